"""VaR and expected shortfall out of sample, against the methods that desks use.

Windows of 1000 days are refitted by ML every 250. Losses are relative to arch's.
"""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from books import Book, set_aside, twelve, wider
from common import run_parts
from scipy import stats

import bayesgas as bg
from bayesgas.evaluation import coverage

WINDOW, REFIT, VAR_LEVEL, SHORTFALL_LEVEL = 1000, 250, 0.01, 0.025
LEVELS = (VAR_LEVEL, SHORTFALL_LEVEL)
ARCH, RIVAL = "arch GJR skew-t", "t-gas-l"
MODELS = {
    "ensemble": bg.model("ensemble"),
    "t-gas-market": bg.model("t-gas-market"),
    "t-DCC over GJR": bg.model("dcc", dist="t", volatility="gjr"),
    RIVAL: bg.model("t-gas-l"),
    "filtered-historical": bg.model("filtered-historical"),
    "historical": bg.model("historical"),
}
# These see only the book's own return, as arch does.
OF_ONE_SERIES = {
    "NGARCH skew-t": bg.model("ngarch", dist="skew-t"),
    "NGARCH JSU": bg.model("ngarch", dist="jsu"),
    "NGARCH moving skew": bg.model("ngarch", dist="skew-t", moving="skew"),
    "component skew-t": bg.model("component-garch", dist="skew-t"),
}
# Ten days ahead is simulated each day, so it is judged on fewer days, series and models.
TEN_DAYS, TEN_DAY_SERIES, TEN_DAY_MODELS = 1250, 10, ("ensemble", "t-gas-market")

# By method and level: each day's var and es, and its log_score if it has one.
type Forecasts = dict[str, dict[float, pd.DataFrame]]


def by_arch(returns: pd.Series) -> dict[float, pd.DataFrame]:
    """Forecast the book's own return by GJR with skewed t errors."""
    found: dict[float, list[pd.DataFrame]] = {level: [] for level in LEVELS}
    for day in range(WINDOW, len(returns), REFIT):
        model = arch_model(returns.iloc[day - WINDOW : day + REFIT], o=1, dist="skewt")
        params = model.fit(last_obs=WINDOW, disp="off").params
        volatility, shape = (
            model.fix(params).conditional_volatility.iloc[WINDOW:],
            params.values[-2:],
        )
        for level, parts in found.items():
            tail = model.distribution.ppf(level * (np.arange(2000) + 0.5) / 2000, shape)
            standard = {"var": model.distribution.ppf(level, shape), "es": tail.mean()}
            parts.append(
                pd.DataFrame({n: -params["mu"] - z * volatility for n, z in standard.items()})
            )
    return {level: pd.concat(parts) for level, parts in found.items()}


def by_riskmetrics(returns: pd.Series) -> dict[float, pd.DataFrame]:
    """Forecast it by a normal with an exponentially weighted variance."""
    volatility = np.sqrt((returns**2).ewm(alpha=0.06).mean().shift(1)).iloc[WINDOW:]
    scores = {level: stats.norm.isf(level) for level in LEVELS}
    return {
        level: pd.DataFrame({"var": z * volatility, "es": stats.norm.pdf(z) / level * volatility})
        for level, z in scores.items()
    }


def by_model(
    name: str, book: Book, levels: tuple[float, ...], horizon: int
) -> dict[float, pd.DataFrame]:
    """Backtest one of ours."""
    design = {"window": WINDOW, "refit_every": REFIT, "level": levels, "horizon": horizon}
    if name in OF_ONE_SERIES:  # its log score is not of all series, so it cannot be compared
        test = bg.backtest(OF_ONE_SERIES[name], book.y @ book.weights, progress=False, **design)
        return dict(list(test.forecasts.drop(columns="log_score").groupby("level")))
    test = bg.backtest(MODELS[name], book.y, weights=book.weights, progress=False, **design)
    return dict(list(test.forecasts.groupby("level")))


def losses(kind: str, realized: pd.Series, table: pd.DataFrame, level: float) -> pd.Series:
    """Give each day's quantile or FZ loss."""
    loss = coverage.quantile_loss if kind == "quantile" else coverage.fz_loss
    return pd.Series(
        loss(-realized.values, table["var"].values, table["es"].values, level), table.index
    )


def judged(
    realized: pd.Series, forecasts: Forecasts, horizon: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give one book's results by method, and each day's quantile loss over arch's mean loss."""
    rows, daily = {}, {}
    benchmark = losses("quantile", realized, forecasts[ARCH][VAR_LEVEL], VAR_LEVEL)
    for name, tables in forecasts.items():
        table = tables[VAR_LEVEL]
        days = np.column_stack([-realized, table["var"], table["es"]])
        daily[name] = (
            losses("quantile", realized, table, VAR_LEVEL) - benchmark
        ) / benchmark.mean()
        statistic, p_value = coverage.diebold_mariano(daily[name].dropna().values, horizon)
        rows[name] = {
            "loss": 1 + daily[name].mean(),
            "violations %": 100 * (days[:, 0] > days[:, 1]).mean(),
            **{
                test: coverage.without_overlap(coverage.TESTS[test], days, VAR_LEVEL, horizon)
                > 0.05
                for test in ("kupiec", "christoffersen")
            },
            "wins": p_value < 0.05 and statistic < 0,
            "defeats": p_value < 0.05 and statistic > 0,
            "lost days": table["var"].isna().sum(),
        }
        if horizon == 1:
            fz = [
                losses("fz", realized, forecasts[n][SHORTFALL_LEVEL], SHORTFALL_LEVEL)
                for n in (name, ARCH)
            ]
            score = table.get("log_score", np.nan) - forecasts[RIVAL][VAR_LEVEL]["log_score"]
            rows[name] |= {"fz": (fz[0] - fz[1]).mean(), "log score": score.mean()}
    return pd.DataFrame(rows).T.astype(float), pd.DataFrame(daily)


def one_day(book: Book) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Judge every method on a book."""
    returns = book.y @ book.weights
    forecasts = {ARCH: by_arch(returns), "RiskMetrics": by_riskmetrics(returns)}
    forecasts |= {name: by_model(name, book, LEVELS, 1) for name in MODELS | OF_ONE_SERIES}
    return judged(returns.iloc[WINDOW:], forecasts, 1)


def ten_days(book: Book) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Judge the ten-day VaR. The desks' methods scale their one-day VaR by the root of ten."""
    book = book._replace(y=book.y.iloc[-WINDOW - TEN_DAYS :])
    returns = book.y @ book.weights
    desks = {ARCH: by_arch(returns), "RiskMetrics": by_riskmetrics(returns)}
    forecasts = {
        n: {VAR_LEVEL: np.sqrt(10) * own[VAR_LEVEL].shift(9).iloc[9:]} for n, own in desks.items()
    }
    forecasts |= {name: by_model(name, book, (VAR_LEVEL,), 10) for name in TEN_DAY_MODELS}
    return judged(returns.rolling(10).sum().iloc[WINDOW + 9 :], forecasts, 10)


def show(title: str, books: list[Book], horizon: int) -> None:
    """Print a league. Its Diebold-Mariano test is of each date's mean over the books."""
    books = [book for book in books if horizon == 1 or book.y.shape[1] <= TEN_DAY_SERIES]
    tables, daily = zip(*map(one_day if horizon == 1 else ten_days, books), strict=True)
    each = pd.concat(tables, keys=[book.name for book in books])
    counted = ["kupiec", "christoffersen", "wins", "defeats", "lost days"]
    league = each.groupby(level=1).agg(
        {name: "sum" if name in counted else "mean" for name in each}
    )
    by_date = pd.concat(daily).groupby(level=0).mean()
    league["p against arch"] = by_date.apply(
        lambda own: coverage.diebold_mariano(own.dropna().values, horizon)[1]
    )
    print(f"\n{title}: {len(books)} books, {horizon} days ahead")
    print(league.sort_values("loss").round(4).to_string())
    if horizon == 1:
        scores = each["log score"].unstack()
        margins = scores["t-gas-market"] - scores[[RIVAL, "t-DCC over GJR"]].max(axis=1)
        by_book = each["loss"].unstack()[["ensemble", "t-gas-market"]].assign(score_margin=margins)
        print(by_book.round(3).to_string(), flush=True)


def design() -> None:
    """Judge one day ahead on the books that the models were designed on."""
    show("The twelve", twelve(), 1)
    show("Ten series", wider(), 1)


def aside() -> None:
    """Judge one day ahead on the books that were set aside."""
    show("Set aside", set_aside(), 1)


def longer() -> None:
    """Judge ten days ahead."""
    show("The twelve", twelve(), 10)
    show("Set aside", set_aside(), 10)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(design, aside, longer)
