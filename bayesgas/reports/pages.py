"""What the report of a fit, and of a backtest, holds."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesgas import plots
from bayesgas.evaluation.backtesting.track_record import TrackRecord
from bayesgas.evaluation.backtesting.verdicts import summarise
from bayesgas.evaluation.residuals import residual_tests
from bayesgas.inference.methods import ORIGINS
from bayesgas.io.returns import Returns, describe_label
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import Specification
from bayesgas.pools.predictive import predict_pool
from bayesgas.pools.record import PoolRecord
from bayesgas.pools.summary import pool_facts
from bayesgas.reports.document import Document
from bayesgas.reports.markup import backtest_table, estimates, fit_fragment, lines, table, tag
from bayesgas.results import summary
from bayesgas.results.record import FitRecord
from bayesgas.risk.measures import tail_probability
from bayesgas.risk.portfolio import Weights, describe_portfolio, exposure
from bayesgas.risk.predictive import predict
from bayesgas.support.notices import listed

_FAN_DAYS, _MOST_SERIES_PAIR_BY_PAIR = 10, 4
# Beyond this, the fan's simulation and the daily VaR of each draw would take minutes.
_MOST_SERIES_FOR_RISK_PLOTS = 40


def write_fit_page(
    fit: FitRecord,
    path: Path,
    level: float,
    weights: Weights,
    side: str,
    regressors: Returns | None,
) -> None:
    """Write a fit's page."""
    series, level = fit.problem.series, tail_probability(level)
    exposure(weights, side, series)
    ahead = partial(predict, fit, seed=None, paths=None, regressors=regressors)
    page = Document(f"{fit.specification.name}: {listed(series, 6)}")
    page.add(lines(summary.facts(fit)))
    if not fit.converged:
        page.add(tag("p", f"Do not rely on this fit. {' '.join(fit.messages)}", "alarm"))

    _add_risk(page, fit, fit.problem.returns, ahead, level, weights, side)
    page.heading("Paths")
    page.plot(plots.volatility, fit)
    if len(series) > _MOST_SERIES_PAIR_BY_PAIR:
        page.plot(plots.correlation, fit)
    else:
        for place, name in enumerate(series[:-1]):
            page.plot(plots.correlation, fit, series[place:], against=name)

    page.heading("Estimates")
    page.add(estimates(fit) + lines(summary.remarks(fit)))
    if len(series) <= _MOST_SERIES_FOR_RISK_PLOTS and fit.problem.realized is None:
        page.plot(plots.news_impact, fit)

    page.heading("Residuals")
    page.plot(plots.quantiles, fit, caption="Steeper ends mean fatter tails than the model has.")
    page.plot(plots.calibration, fit)
    page.plot(plots.autocorrelation, fit)
    caption = "Approximate p-values. A small one points to something that the model misses."
    page.attempt(lambda: _residual_tables(fit), caption)
    _add_model(page, fit.specification, fit.estimate.method)
    page.write(path)


def write_pool_page(
    pool: PoolRecord,
    path: Path,
    level: float,
    weights: Weights,
    side: str,
    regressors: Returns | None,
) -> None:
    """Write the page of a pool's fit."""
    page = Document(f"{pool.specification.name}: {listed(list(pool.returns), 6)}")
    page.add(lines(pool_facts(pool)))
    if not pool.converged:
        page.add(tag("p", f"Do not rely on this fit. {' '.join(pool.messages)}", "alarm"))
    ahead = partial(predict_pool, pool, seed=None, paths=None, regressors=regressors)
    _add_risk(page, pool, pool.returns, ahead, tail_probability(level), weights, side)
    for name, fit in pool.fits.items():
        page.heading(f"Member {name}")
        page.plot(plots.volatility, fit)
        page.add(fit_fragment(fit))
    _add_model(page, pool.specification, pool.request.method)
    page.write(path)


def write_backtest_page(test: TrackRecord, path: Path) -> None:
    """Write a backtest's page."""
    model, series = test.model, list(test.returns)
    page = Document(f"Backtest of {model.name}: {listed(series, 6)}")
    page.add(lines([*test.facts, describe_portfolio(test.design.weights, "long", series)]))
    if len(failed := test.windows[test.windows["status"] != "ok"]):
        first = f"The first, at {describe_label(failed.index[0])}: {failed['message'].iloc[0]}"
        page.add(tag("p", f"{len(failed)} windows failed. {first}", "alarm"))
    for caution in (*test.gaps, model.assumption):
        page.add(tag("p", caution, "alarm"))

    page.heading("Tests and losses")
    page.attempt(
        lambda: backtest_table(test),
        "A small p-value rejects: the rate of violations (kupiec), their independence, both "
        "(christoffersen), their unpredictability (dq), or the expected shortfall (es). Lower "
        "losses and a higher log score are better.",
    )
    page.heading("VaR against what happened")
    for horizon, level, side in summarise(test).index:
        page.plot(plots.value_at_risk, test, level, side=side, horizon=horizon)
    _add_model(page, model, test.method)
    page.write(path)


def _add_risk(
    page: Document,
    fit: Any,
    returns: pd.DataFrame,
    ahead: Any,
    level: float,
    weights: Weights,
    side: str,
) -> None:
    series = list(returns)
    held = exposure(weights, side, series)
    page.heading(f"{100 * level:g}% VaR after {describe_label(returns.index[-1])}")
    page.add(tag("p", describe_portfolio(exposure(weights, "long", series), side, series)))
    page.attempt(
        lambda: _risk_table(ahead(1).risk(level, weights, side, True, 0.95)),
        "Next-day losses, in the units of the returns. var and es include parameter uncertainty "
        "if the fit is a posterior. lower and upper bound a 95% interval.",
    )
    if len(series) <= _MOST_SERIES_FOR_RISK_PLOTS:
        page.plot(lambda ax: plots.fan(ahead(_FAN_DAYS), held, ax=ax))
        caption = "The parameters have seen the estimation sample, so there this is no backtest."
        page.plot(plots.value_at_risk, fit, level, weights, side, caption=caption)


def _risk_table(risk: pd.DataFrame) -> str:
    return table(risk.dropna(axis=1, how="all").rename_axis(index=None, columns="horizon"))


def _residual_tables(fit: FitRecord) -> str:
    p_values = residual_tests(fit, 10)["p_value"].rename_axis([None, None])
    joint = p_values.index.get_level_values(0).str.startswith("portmanteau")
    parts = p_values[~joint], p_values[joint]
    return "".join(table(part.unstack(0)) for part in parts if len(part))


def _add_model(page: Document, model: Specification | PoolSpecification, method: str) -> None:
    page.heading("Model")
    page.add(tag("p", model.options_text))
    if ORIGINS[method].uses_priors:
        page.add(lines(f"{name} ~ {prior}" for name, prior in model.priors.items()))
