"""What the report of a fit, and of a backtest, holds."""

from pathlib import Path

import pandas as pd

from bayesgas import plots, summary
from bayesgas.backtesting.results import Backtest
from bayesgas.evaluation.portfolio import Weights, describe_portfolio, exposure
from bayesgas.evaluation.tails import tail_probability
from bayesgas.fit import Fit
from bayesgas.io.returns import Returns, describe_label
from bayesgas.modelling import Model
from bayesgas.notices import listed
from bayesgas.reports.document import Document
from bayesgas.reports.markup import estimates, lines, table, tag

_FAN_DAYS, _MOST_SERIES_PAIR_BY_PAIR = 10, 4
# Beyond this, the fan's simulation and the daily VaR of each draw would take minutes.
_MOST_SERIES_FOR_RISK_PLOTS = 40


def write_fit(
    fit: Fit, path: Path, level: float, weights: Weights, side: str, regressors: Returns | None
) -> None:
    """Write a fit's page."""
    series, level = fit._problem.series, tail_probability(level)
    held = exposure(weights, side, series)
    page = Document(f"{fit.model.name}: {listed(series, 6)}")
    page.add(lines(summary.facts(fit)))
    if not fit.converged:
        page.add(tag("p", f"Do not rely on this fit. {' '.join(fit.messages)}", "alarm"))

    page.heading(f"{100 * level:g}% VaR after {describe_label(fit.data.index[-1])}")
    page.add(tag("p", describe_portfolio(exposure(weights, "long", series), side, series)))
    page.attempt(
        lambda: _risk_table(fit.forecast(regressors=regressors).risk(level, weights, side)),
        "Next-day losses, in the units of the returns. var and es include parameter uncertainty "
        "if the fit is a posterior; lower and upper then bound a 95% credible interval.",
    )
    if len(series) <= _MOST_SERIES_FOR_RISK_PLOTS:
        page.plot(lambda ax: plots.fan(fit.forecast(_FAN_DAYS, regressors=regressors), held, ax=ax))
        caption = "The parameters have seen the estimation sample, so there this is no backtest."
        page.plot(plots.value_at_risk, fit, level, weights, side, caption=caption)

    page.heading("Paths")
    page.plot(plots.volatility, fit)
    if len(series) > _MOST_SERIES_PAIR_BY_PAIR:
        page.plot(plots.correlation, fit)
    else:
        for place, name in enumerate(series[:-1]):
            page.plot(plots.correlation, fit, series[place:], against=name)

    page.heading("Estimates")
    page.add(estimates(fit) + lines(summary.remarks(fit)))
    if len(series) <= _MOST_SERIES_FOR_RISK_PLOTS and fit._problem.realized is None:
        page.plot(plots.news_impact, fit)

    page.heading("Residuals")
    page.plot(plots.quantiles, fit, caption="Steeper ends mean fatter tails than the model has.")
    page.plot(plots.calibration, fit)
    page.plot(plots.autocorrelation, fit)
    page.attempt(
        lambda: _residual_tables(fit),
        "Approximate p-values. A small one points to something that the model misses.",
    )
    _add_model(page, fit.model, fit.method)
    page.write(path)


def write_backtest(test: Backtest, path: Path) -> None:
    """Write a backtest's page."""
    history, series = test._history, list(test._days.columns)
    page = Document(f"Backtest of {history.model.name}: {listed(series, 6)}")
    page.add(lines([*test._facts(), describe_portfolio(test._design.weights, "long", series)]))
    if len(failed := test.windows[test.windows["status"] != "ok"]):
        first = f"The first, at {describe_label(failed.index[0])}: {failed['message'].iloc[0]}"
        page.add(tag("p", f"{len(failed)} windows failed. {first}", "alarm"))
    for caution in (*test._gaps(), history.model._dynamics.assumption):
        page.add(tag("p", caution, "alarm"))

    page.heading("Tests and losses")
    page.attempt(
        test._table_html,
        "A small p-value rejects: the rate of violations (kupiec), their independence, both "
        "(christoffersen), their unpredictability (dq), or the expected shortfall (es). Lower "
        "losses and a higher log score are better.",
    )
    page.heading("VaR against what happened")
    for horizon, level, side in test.summary().index:
        page.plot(plots.value_at_risk, test, level, side=side, horizon=horizon)
    _add_model(page, history.model, history.method)
    page.write(path)


def _risk_table(risk: pd.DataFrame) -> str:
    return table(risk.dropna(axis=1, how="all").rename_axis(index=None, columns="horizon"))


def _residual_tables(fit: Fit) -> str:
    p_values = fit.residual_tests()["p_value"].rename_axis([None, None])
    joint = p_values.index.get_level_values(0).str.startswith("portmanteau")
    return "".join(
        table(part.unstack(0)) for part in (p_values[~joint], p_values[joint]) if len(part)
    )


def _add_model(page: Document, model: Model, method: str) -> None:
    page.heading("Model")
    page.add(tag("p", ", ".join(f"{key}={value!r}" for key, value in model.options.items())))
    if method not in ("ml", "two-step", "em", "fixed"):  # these use no priors
        page.add(lines(f"{name} ~ {prior}" for name, prior in model.priors.items()))
