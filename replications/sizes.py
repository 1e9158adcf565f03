"""How often each test rejects a true model at 5%."""

from typing import Any

import numpy as np
import pandas as pd
from harness import Run, main, show
from scipy import stats

import bayesgas as bg
from bayesgas.evaluation import coverage, ratio_test
from bayesgas.evaluation.confidence_set import confidence_p_values
from bayesgas.results.fitted import fitted_in

OMEGA, ALPHA, BETA, NU = 0.02, 0.08, 0.9, 5
GARCH = {"mu": 0.0, "omega": OMEGA, "alpha": ALPHA, "beta": BETA}
VARIANCES = np.geomspace(0.15, 500, 25)
# Days, horizon and level.
DESIGNS = [
    (250, 1, 0.01),
    (250, 1, 0.05),
    (1000, 1, 0.01),
    (2500, 1, 0.01),
    (250, 10, 0.01),
    (2500, 10, 0.01),
    (2500, 10, 0.05),
]


def garch_paths(variance: np.ndarray, days: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the returns and the variances of GARCH-t paths, one row a day."""
    shocks = np.random.default_rng(seed).standard_t(NU, (days, len(variance)))
    shocks, variances = shocks * np.sqrt(1 - 2 / NU), [variance]
    for shock in shocks[:-1]:
        variances.append(OMEGA + (ALPHA * shock**2 + BETA) * variances[-1])
    return shocks * np.sqrt(variances), np.array(variances)


def true_risk(horizon: int, level: float) -> np.ndarray:
    """Give the logs of VaR and ES at each of `VARIANCES`."""
    found = []
    for variance in VARIANCES:
        losses = garch_paths(np.full(500_000, variance), horizon, 0)[0].sum(axis=0)
        var = np.quantile(losses, 1 - level)
        found.append((var, losses[losses > var].mean()))
    return np.log(found).T


def true_forecasts(days: int, horizon: int, logs: np.ndarray, seed: int) -> np.ndarray:
    """Give the loss, VaR and ES of each day of one path, from the `logs` of `true_risk`."""
    returns, variances = garch_paths(np.ones(1), days + horizon - 1, seed)
    places = np.log(variances[:days, 0])
    risk = [np.exp(np.interp(places, np.log(VARIANCES), own)) for own in logs]
    return np.column_stack([np.convolve(returns[:, 0], np.ones(horizon), "valid"), *risk])


def backtest_p_values(
    days: int, horizon: int, level: float, logs: np.ndarray, seed: int
) -> dict[str, float]:
    """Test true forecasts; ones whose ES is a normal's; and rivals that are equally good."""
    table = true_forecasts(days, horizon, logs, seed)
    found = {
        name: coverage.without_overlap(test, table, level, horizon)
        for name, test in coverage.TESTS.items()
    }
    loss, var, es = table.T
    quantile = stats.norm.isf(level)
    thin = np.column_stack([loss, var, var * stats.norm.pdf(quantile) / level / quantile])
    found["es, power"] = coverage.without_overlap(coverage.shortfall, thin, level, horizon)
    # Each rival errs by a fifth, and its error lasts a week.
    errors = np.random.default_rng([seed, 1]).normal(0, 0.2, (3, days // 5)).repeat(5, axis=1)
    losses = np.transpose(
        [coverage.quantile_loss(loss, var * np.exp(e), es, level) for e in errors]
    )
    found["diebold_mariano"] = coverage.diebold_mariano(losses[:, 0] - losses[:, 1], horizon)[1]
    found["confidence set"] = confidence_p_values(losses, horizon, 0).min()
    return found


def rejections(p_values: pd.DataFrame) -> pd.Series:
    """Give the percentage that are at most 5%. A test that does not apply rejects nothing."""
    return (100 * (p_values <= 0.05).mean()).round(1)


def backtests(run: Run) -> None:
    """The tests of a backtest, on the true VaR and ES."""
    found = {}
    for number, design in enumerate(DESIGNS):
        logs = true_risk(*design[1:])
        found[design] = rejections(run.repeat(backtest_p_values, *design, logs, case=number))
    show("Percent rejected, by days, horizon and level", pd.DataFrame(found))


def residual_p_values(dist: str, days: int, seed: int) -> dict[str, float]:
    """Test the residuals of the true model of three series; of the first, where each has a test."""
    model, covariance = bg.model("ccc", dist=dist), 0.5 + 0.5 * np.eye(3)
    values = GARCH | ({"nu": NU} if dist == "t" else {})
    y = model.simulate(values, days, seed=seed, covariance=covariance)
    tests = model.fit(y, method="ml", progress=False).residual_tests()
    return tests["p_value"].groupby("test").first().to_dict()


def residuals(run: Run) -> None:
    """The tests of a fit's residuals."""
    designs = [(dist, days) for dist in ("normal", "t") for days in (250, 1000)]
    found = {
        design: rejections(run.repeat(residual_p_values, *design, case=number))
        for number, design in enumerate(designs)
    }
    show("Percent rejected, by errors and days", pd.DataFrame(found))


def ratio_p_value(models: tuple[Any, Any], k: int, seed: int) -> dict[str, float]:
    """Test the true model against a wider one, on 1000 days."""
    covariance = 0.5 + 0.5 * np.eye(k) if k > 1 else None
    y = models[0].simulate(GARCH, 1000, seed=seed, covariance=covariance)
    methods = ["two-step" if k > 1 else "ml"] * 2
    fits = [m.fit(y, method=how, progress=False) for m, how in zip(models, methods, strict=True)]
    return {"p": bg.likelihood_ratio(*fits)["p_value"]}


def _show_ratios(run: Run, cases: list[tuple[str, str, dict[str, str], int]]) -> None:
    found = {}
    for number, (true, wider, options, k) in enumerate(cases):
        models = bg.model(true), bg.model(wider, **options)
        p_values = run.repeat(ratio_p_value, models, k, case=number)
        found[f"{true} in {wider} {options or ''}, {k} series"] = rejections(p_values)["p"]
    show("Percent rejected", pd.Series(found))


def ratios(run: Run) -> None:
    """The likelihood ratio test."""
    wider = [("garch", "gjr", {}, 1), ("garch", "garch", {"dist": "t"}, 1), ("ccc", "dcc", {}, 3)]
    _show_ratios(run, wider)


def statistics_with_a_null(seed: int) -> dict[str, float]:
    """Give the statistic of five constantly correlated series, and one simulated from their fit."""
    true, wider = bg.model("ccc"), bg.model("scc", volatility="garch")
    y = true.simulate(GARCH, 1000, seed=seed, covariance=0.5 + 0.5 * np.eye(5))
    fits = [model.fit(y, method="two-step", progress=False) for model in (true, wider)]
    null = ratio_test.null_statistics(*(fitted_in(fit).single for fit in fits), 1)
    return {"statistic": 2 * (fits[1].loglik - fits[0].loglik), "null": null[0]}


def sequential(run: Run) -> None:
    """The test of constant correlations against scc. The samples share their simulated nulls."""
    rows, generator = run.repeat(statistics_with_a_null), np.random.default_rng(run.seed)
    p_values = [
        ratio_test.tail_beyond(
            generator.choice(rows["null"], ratio_test.FEWEST_SAMPLES, replace=False), statistic
        )
        for statistic in rows["statistic"].repeat(100)
    ]
    show("The statistics", rows.describe().round(1))
    show("Percent rejected", rejections(pd.DataFrame({"ccc in scc, 5 series": p_values})))


def selected(run: Run) -> None:
    """The test of constant correlations against scc-sic."""
    _show_ratios(run, [("ccc", "scc-sic", {"volatility": "garch"}, 5)])


if __name__ == "__main__":
    main(__doc__, {backtests: 1000, residuals: 1000, ratios: 1000, sequential: 150, selected: 100})
