"""One-day risk for each day of the sample, and the response of the variance to news."""

import warnings
from collections.abc import Iterator

import numpy as np

from bayesgas.distributions.base import Array
from bayesgas.dynamics.filter import Filter
from bayesgas.errors import ConvergenceWarning, SpecError
from bayesgas.evaluation.simulator import Simulator
from bayesgas.evaluation.stretches import by_stretch, stretch_length
from bayesgas.evaluation.tails import Mixture, portfolio_mixture, tabulate_risk
from bayesgas.threads import thread_map

_LONG_RUN_DAYS, _LONG_RUN_PATHS, _LONG_RUN_SHARED_PATHS = 4000, 2000, 20
_LONG_RUN_ERROR = 0.03


def daily_risk(
    filter_: Filter,
    point: Array,
    draws: Array | None,
    rows: Array,
    held: Array,
    level: float,
    interval: float,
) -> Array:
    """Give the columns of a risk table for each row, from the rows before it."""
    drawn = point if draws is None else draws
    length, stretches = stretch_length(filter_, len(drawn)), []

    def mixtures(positions: Array) -> Iterator[Mixture]:
        for days, _ in by_stretch(filter_, positions, rows, length, "mean", "root"):
            if (found := portfolio_mixture(filter_, positions, days, held)) is None:
                raise SpecError("This model's portfolio quantiles have no closed form.")
            yield found

    for plugin, posterior in zip(mixtures(point), mixtures(drawn), strict=True):
        each = None if draws is None else posterior.each(level).swapaxes(0, 1)
        stretches.append(
            tabulate_risk(posterior.pooled(level), plugin.pooled(level), each, interval)
        )
    return np.concatenate(stretches)


def news_impact(filter_: Filter, positions: Array, resting_row: Array, errors: Array) -> Array:
    """Give tomorrow's variance of each series after each of its errors today, for each position.

    `errors` has one column a series. The other series' errors are zero.
    """
    k = filter_.k
    mean = filter_.run(positions, resting_row[None], "mean")[0]["mean"][:, 0]

    def after(place: tuple[int, ...]) -> Array:
        rows = np.tile(resting_row, (len(positions), 2, 1))
        rows[:, 0, :k] = mean
        rows[:, 0, place[1]] += errors[place]
        return filter_.run(positions, rows, "volatility")[0]["volatility"][:, 1, place[1]] ** 2

    return np.transpose(thread_map(after, np.ndindex(errors.shape))).reshape(-1, *errors.shape)


def simulated_long_run(
    filter_: Filter, point: Array, draws: Array | None, regressors: Array, seed: int
) -> Array:
    """Average each variance over the later half of long paths: at the point, or for each draw."""
    simulator = Simulator(filter_, np.tile(regressors, (_LONG_RUN_DAYS, 1)), seed)

    def by_path(volatilities: Array) -> Array:
        return np.mean(volatilities[:, _LONG_RUN_DAYS // 2 :] ** 2, axis=1)

    paths = np.concatenate(simulator.pooled(point, _LONG_RUN_PATHS, "volatility", by_path))
    level = paths.mean(axis=0)[None]
    error = np.max(paths.std(axis=0) / level) / np.sqrt(len(paths))
    if not error < _LONG_RUN_ERROR:
        warnings.warn(
            f"The simulated long-run variance has a Monte Carlo error of {error:.0%} or more: rare "
            "paths dominate it, so it is probably too low, and may be infinite.",
            ConvergenceWarning,
            stacklevel=4,
        )
    if draws is None:
        return level
    return level * np.exp(
        simulator.shifts(
            draws,
            point[0],
            _LONG_RUN_SHARED_PATHS,
            "volatility",
            lambda v: np.log(by_path(v).mean(axis=0)),
        )
    )
