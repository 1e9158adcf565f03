"""What the report of a fit holds."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesgas import plots
from bayesgas.data.returns import Returns, describe_label
from bayesgas.errors import collected_warnings
from bayesgas.evaluation.residuals import residual_tests
from bayesgas.forecasting import questions
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.measures import tail_probability
from bayesgas.forecasting.sheet import Asked, Sheet, make_sheet
from bayesgas.inference.methods import ORIGINS
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import Specification
from bayesgas.plots.panels import RECENT_DAYS, correlation_panels, volatility_panels
from bayesgas.portfolios.holdings import Holdings
from bayesgas.portfolios.valuing import holdings_in
from bayesgas.portfolios.weights import Weights, describe_portfolio, exposure
from bayesgas.reports.blocks import Block, Table, Text
from bayesgas.reports.document import Document
from bayesgas.reports.markup import estimates, fit_blocks
from bayesgas.reports.risk_page import write_risk_page
from bayesgas.reports.verdict import p_value
from bayesgas.results import summary
from bayesgas.results.fitted import Fitted
from bayesgas.results.moving import moving_quantities
from bayesgas.support.notices import listed, plain_number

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


def write_page(
    fitted: Fitted,
    path: Path,
    level: float,
    weights: Weights,
    side: str,
    regressors: Returns | None,
) -> None:
    """Write a fit's page; or with a book, its risk report."""
    level = tail_probability(level)
    doubts = [] if fitted.converged else [f"Do not rely on this fit. {' '.join(fitted.messages)}"]
    if (book := holdings_in(weights)) is not None:
        sheet = _sheet(fitted, book, level, side, regressors)
        write_risk_page(replace(sheet, cautions=[*doubts, *sheet.cautions]), fitted, book, path)
        return

    series = fitted.data.series
    page = Document(f"{fitted.pool.name}: {listed(series, 6)}")
    page.add(Text(summary.heading(fitted)))
    page.alarm(*doubts)
    if fitted.pool.of_returns:
        _add_risk(page, fitted, level, weights, side, regressors)
    else:
        _add_quantiles(page, fitted, regressors)

    page.heading("Paths")
    if fitted.pool.of_returns:
        _add_volatilities(page, fitted)
    for name in moving_quantities(fitted):
        if name not in ("mean", "volatility") or not fitted.pool.of_returns:
            page.plot(plots.moving_parameter, fitted, name)
    if len(series) > _MOST_SERIES_PAIR_BY_PAIR:
        page.plot(plots.correlation, fitted)
    elif len(series) > 1:
        page.plots(lambda: correlation_panels(fitted, None))

    page.heading("Estimates")
    for name, fit in fitted.fits.items():
        if not fitted.pool.is_single:
            page.heading(f"Member {name}", 3)
        page.add(*(estimates(fit) if fitted.pool.is_single else fit_blocks(fit)))
    uses_realized = any(fit.problem.data.realized is not None for fit in fitted.fits.values())
    has_news = fitted.pool.of_returns and not uses_realized
    if len(series) <= _MOST_SERIES_FOR_RISK_PLOTS and has_news:
        page.plot(plots.news_impact, fitted)

    _add_residuals(page, fitted)
    add_model(page, fitted.pool.described, fitted.request.method)
    page.write(path)


def _sheet(
    fitted: Fitted, book: Holdings, level: float, side: str, regressors: Returns | None
) -> Sheet:
    asked = Asked(levels=sorted({level, max(level, Asked.levels[-1])}), side=side)
    with collected_warnings() as cautions:
        future = Future.of(fitted, asked.horizons[-1], regressors=regressors)
        sheet = make_sheet(future, book, asked)
    return replace(sheet, cautions=cautions)


def _add_residuals(page: Document, fitted: Fitted) -> None:
    series = fitted.data.series
    page.heading("Residuals")
    groups = [[name] for name in series] if len(series) <= _MOST_SERIES_PAIR_BY_PAIR else [series]
    for names in groups:
        for draw in (plots.quantiles, plots.calibration, plots.autocorrelation):
            page.plot(draw, fitted, names)
    page.aside("In a plot of quantiles, steeper ends mean fatter tails than the model has.")
    caption = "Approximate p-values. A small one points to something that the model misses."
    page.attempt(lambda: _residual_tables(fitted), caption)


def _add_risk(
    page: Document,
    fit: Fitted,
    level: float,
    weights: Weights,
    side: str,
    regressors: Returns | None,
) -> None:
    returns = fit.data.returns
    series = fit.data.series
    held = exposure(weights, side, series)
    ahead = partial(Future.of, fit, regressors=regressors)
    page.heading(f"{100 * level:g}% VaR after {describe_label(returns.index[-1])}")
    page.add(Text([describe_portfolio(exposure(weights, "long", series), side, series)]))

    def risk_table() -> list[Block]:
        row = questions.risk(ahead(1), level, questions.portfolio_of(fit, weights, side)).iloc[0]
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


def _add_quantiles(page: Document, fit: Fitted, regressors: Returns | None) -> None:
    page.heading(f"Forecast after {describe_label(fit.data.returns.index[-1])}")

    def table() -> list[Block]:
        future = Future.of(fit, regressors=regressors)
        held = questions.portfolio_of(fit, None)
        row = questions.quantiles(future, questions.USUAL_QUANTILES, held, False).iloc[0]
        return [Table([f"{share:.0%}" for share in row.index], [list(map(plain_number, row))])]

    page.attempt(table, "Quantiles of the next value.")


def _add_volatilities(page: Document, fit: Fitted) -> None:
    """Show each series' whole path beside its last days, on which the bands can be seen."""
    if len(series := fit.data.series) > _MOST_SERIES_ONE_BY_ONE:
        page.plot(plots.volatility, fit)
        return

    def side_by_side() -> list[Any]:
        spans = (volatility_panels(fit, series, last) for last in (None, RECENT_DAYS))
        return [panel for pair in zip(*spans, strict=True) for panel in pair]

    page.plots(side_by_side)


def _residual_tables(fit: Fitted) -> list[Block]:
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
