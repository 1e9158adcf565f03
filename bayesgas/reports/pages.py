"""What the report of a fit holds."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesgas import plots
from bayesgas.data.returns import Returns, describe_label
from bayesgas.evaluation.residuals import residual_tests
from bayesgas.inference.methods import ORIGINS
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import Specification
from bayesgas.plots.panels import correlation_panels, volatility_panels
from bayesgas.pools.predictive import predict_pool
from bayesgas.pools.record import PoolRecord
from bayesgas.pools.summary import pool_facts
from bayesgas.reports.blocks import Block, Table, Text
from bayesgas.reports.document import Document
from bayesgas.reports.markup import estimates, fit_blocks
from bayesgas.reports.verdict import p_value
from bayesgas.results import summary
from bayesgas.results.record import FitRecord
from bayesgas.risk.measures import tail_probability
from bayesgas.risk.portfolio import Weights, describe_portfolio, exposure, warn_of_amounts
from bayesgas.risk.predictive import predict
from bayesgas.support.notices import listed, plain_number

RECENT_DAYS = 120
_FAN_DAYS, _MOST_SERIES_PAIR_BY_PAIR, _MOST_SERIES_ONE_BY_ONE = 10, 4, 6
_RESIDUAL_TESTS = {
    "ljung_box": "Autocorrelation",
    "ljung_box_squares": "Autocorrelated squares",
    "arch_lm": "ARCH effects",
    "sign_bias": "Sign bias",
    "pit_uniform": "Distribution",
    "realized_pit_uniform": "Distribution of realized variances",
    "portmanteau": "Lagged links",
    "portmanteau_squares": "Lagged links of squares",
}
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
    page.add(Text(summary.facts(fit)))
    if not fit.converged:
        page.alarm(f"Do not rely on this fit. {' '.join(fit.messages)}")

    _add_risk(page, fit, fit.problem.returns, ahead, level, weights, side)
    page.heading("Paths")
    _add_volatilities(page, fit)
    if len(series) > _MOST_SERIES_PAIR_BY_PAIR:
        page.plot(plots.correlation, fit)
    elif len(series) > 1:
        page.plots(lambda: correlation_panels(fit, None))

    page.heading("Estimates")
    page.add(*estimates(fit))
    if len(series) <= _MOST_SERIES_FOR_RISK_PLOTS and fit.problem.realized is None:
        page.plot(plots.news_impact, fit)

    page.heading("Residuals")
    for names in (
        [[name] for name in series] if len(series) <= _MOST_SERIES_PAIR_BY_PAIR else [series]
    ):
        for draw in (plots.quantiles, plots.calibration, plots.autocorrelation):
            page.plot(draw, fit, names)
    page.aside("In a plot of quantiles, steeper ends mean fatter tails than the model has.")
    caption = "Approximate p-values. A small one points to something that the model misses."
    page.attempt(lambda: _residual_tables(fit), caption)
    add_model(page, fit.specification, fit.estimate.method)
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
    page.add(Text(pool_facts(pool)))
    if not pool.converged:
        page.alarm(f"Do not rely on this fit. {' '.join(pool.messages)}")
    ahead = partial(predict_pool, pool, seed=None, paths=None, regressors=regressors)
    _add_risk(page, pool, pool.returns, ahead, tail_probability(level), weights, side)
    for name, fit in pool.fits.items():
        page.heading(f"Member {name}")
        _add_volatilities(page, fit)
        page.add(*fit_blocks(fit))
    add_model(page, pool.specification, pool.request.method)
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
    page.add(Text([describe_portfolio(exposure(weights, "long", series), side, series)]))

    def risk_table() -> list[Block]:
        warn_of_amounts(weights, series)
        row = ahead(1).risk(level, weights, side, True, 0.95).iloc[0]
        rows = [
            [label, *(plain_number(row[name + end]) for end in ("", "_lower", "_upper"))]
            for name, label in (("var", "Value at risk"), ("es", "Expected shortfall"))
        ]
        return [Table(["", "Loss", "Lower", "Upper"], rows)]

    page.attempt(
        risk_table,
        "Next-day losses, in the units of the returns. Lower and upper bound a 95% interval for "
        "the uncertainty of the parameters.",
    )
    if len(series) <= _MOST_SERIES_FOR_RISK_PLOTS:
        page.plot(lambda ax: plots.fan(ahead(_FAN_DAYS), held, ax=ax))
        page.plot(plots.value_at_risk, fit, level, weights, side, last=RECENT_DAYS)
        page.aside("The parameters have seen the estimation sample, so there this is no backtest.")


def _add_volatilities(page: Document, fit: FitRecord) -> None:
    """Show each series' whole path beside its last days, on which the bands can be seen."""
    if len(series := fit.problem.series) > _MOST_SERIES_ONE_BY_ONE:
        page.plot(plots.volatility, fit)
        return

    def side_by_side() -> list[Any]:
        spans = (volatility_panels(fit, series, last) for last in (None, RECENT_DAYS))
        return [panel for pair in zip(*spans, strict=True) for panel in pair]

    page.plots(side_by_side)


def _residual_tables(fit: FitRecord) -> list[Block]:
    p_values = residual_tests(fit, 10)["p_value"].rename_axis([None, None])
    joint = p_values.index.get_level_values(0).str.startswith("portmanteau")
    tables = [
        part.unstack(0, sort=False) for part in (p_values[~joint], p_values[joint]) if len(part)
    ]
    return [
        Table(
            ["", *(_RESIDUAL_TESTS.get(name, name) for name in own)],
            [[name, *map(p_value, row)] for name, row in own.iterrows()],
        )
        for own in tables
    ]


def add_model(page: Document, model: Specification | PoolSpecification, method: str) -> None:
    """End a page with the model's options and priors."""
    page.heading("Model")
    page.aside(model.options_text)
    if ORIGINS[method].uses_priors:
        page.add(Text([f"{name} ~ {prior}" for name, prior in model.priors.items()], "aside"))
