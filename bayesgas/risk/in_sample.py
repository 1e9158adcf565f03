"""One-day risk and probability transforms for each day of the data."""

import numpy as np
import pandas as pd
from scipy import special

from bayesgas.errors import SpecError, require_probability
from bayesgas.results.bands import band
from bayesgas.results.record import FitRecord
from bayesgas.risk.daily import Part
from bayesgas.risk.delta_method import nearby_at_start, normal_bounds
from bayesgas.risk.measures import (
    RISK_COLUMNS,
    Scenarios,
    portfolio_mixture,
    quantile_error,
    require_scenarios,
    tabulate_risk,
    tail_probability,
    warn_of_assumption,
    widened,
)
from bayesgas.risk.plausibility import warn_of_added_days
from bayesgas.risk.portfolio import Weights, exposure, marked_returns
from bayesgas.support.types import Array


def daily_risk(
    fit: FitRecord, level: float, weights: Weights, side: str, interval: float, first: int = 0
) -> pd.DataFrame:
    """Give a risk table with a row for each day from `first` on, each from the days before it."""
    problem, filter_ = fit.problem, fit.problem.filter
    level, held = tail_probability(level), exposure(weights, side, problem.series)
    require_probability("interval", interval)
    warn_of_assumption(filter_)
    if not filter_.dynamics.traits.closed_form:
        raise SpecError("This model's portfolio quantiles have no closed form.")
    require_scenarios(Part(fit, held).scenario_count(0), level)
    numbers = daily_table(Part(fit, held), level, interval, first)
    table = pd.DataFrame(numbers, problem.returns.index[first:], RISK_COLUMNS)
    returns = marked_returns(problem.returns.to_numpy(), held)
    warn_of_added_days(table["var"], returns, level, problem.nobs)
    return table


def daily_table(part: Part, level: float, interval: float, first: int) -> Array:
    """Give the numbers of `daily_risk`."""
    fit, has_draws = part.fit, part.fit.estimate.has_draws
    nearby = nearby_at_start(fit)
    drawn = fit.first_draws if nearby is None else nearby.positions
    length, stretches = part.longest_stretch(len(drawn)), []
    for plugin, spread in zip(
        *(part.laws(own, first, length) for own in (fit.first_point, drawn)), strict=True
    ):
        each, at_point = spread.each(level), plugin.pooled(level)
        by_draw = each.swapaxes(0, 1)
        if has_draws:
            table = tabulate_risk(spread.pooled(level, each), at_point, band(by_draw, interval))
        else:
            changes = by_draw - by_draw[0]
            bounds = (
                None if nearby is None else normal_bounds(at_point, changes, nearby.step, interval)
            )
            table = tabulate_risk(at_point, at_point, bounds)
        if isinstance(plugin, Scenarios):
            error = quantile_error(plugin, level, fit.problem.nobs)
            table = widened(table, error, interval)
        stretches.append(table)
    return np.concatenate(stretches)


def transforms(fit: FitRecord) -> pd.DataFrame:
    """Give each return's probability integral transform under its own series' distribution."""
    filter_, returns = fit.problem.filter, fit.problem.returns
    warn_of_assumption(filter_)
    if not filter_.dynamics.traits.closed_form:
        return pd.DataFrame(special.ndtr(fit.filtered("normal_score")), *returns.axes)
    length, values = filter_.stretch_length(1), returns.to_numpy(copy=True)
    stretches = filter_.run_in_stretches(fit.first_point, fit.problem.rows, length, "mean", "root")
    for number, (days, _) in enumerate(stretches):
        part = values[number * length : (number + 1) * length]
        for series, held in enumerate(np.eye(filter_.k)):
            law = portfolio_mixture(filter_, fit.first_point, days, held)
            part[:, [series]] = law.shape.cdf((part[:, [series]] - law.location) / law.scale)
    return pd.DataFrame(values, *returns.axes)
