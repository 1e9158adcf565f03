"""One fitted model's distribution of the days after some close.

A *start* is a position of the model's filter at that close, under one value of the parameters.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.simulator import Simulator
from bayesgas.errors import ConvergenceWarning, DataError, warn
from bayesgas.forecasting.laws import DayLaw, Empirical, Parametric
from bayesgas.forecasting.measures import VAR
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array

NOTHING_TO_RESAMPLE = "There is no day on which all series were seen, so none to resample."
_VALUES_IN_MEMORY, _VALUES_IN_A_TABLE = 2_000_000, 40
# In standard errors. The safeguard moves in jumps, which a short step would take for a steep slope.
_STEP, _STEP_ACROSS_JUMPS = 0.01, 0.5


class Plausible(NamedTuple):
    """Starts that the estimate's uncertainty allows.

    For a posterior they are draws, and there is no `step`. For a point estimate they are the
    estimate itself, and then a `step` of so many standard errors along each of its errors.
    """

    starts: Array
    step: float | None = None


@dataclass(frozen=True)
class Predictive:
    """A fit after the first `day` rows of its data. Without a posterior, `draws` is `point`."""

    fit: FitRecord
    day: int
    point: Array
    draws: Array
    simulator: Simulator

    @classmethod
    def after(cls, fit: FitRecord, regressors: Array, seed: int, resample: bool) -> Self:
        """Start after the last day, from every draw whose filter has not broken down."""
        day = len(fit.problem.rows)
        residuals = fit.residuals_before(day) if resample else None
        if residuals is not None and not len(residuals):
            raise DataError(NOTHING_TO_RESAMPLE)
        simulator = Simulator(fit.problem.filter, regressors, seed, residuals)
        point = _valid(simulator, fit.final_point)
        draws = _valid(simulator, fit.final_draws) if fit.estimate.has_draws else point
        return cls(fit, day, point, draws, simulator)

    @classmethod
    def within(cls, fit: FitRecord, day: int, horizon: int, seed: int) -> Self:
        """Start on the eve of a day of the data, with a few hundred draws and `seed` plus `day`."""
        blank = np.empty((horizon, 0))
        residuals = blank if fit.specification.resample else None
        simulator = Simulator(fit.problem.filter, blank, seed, residuals)
        return cls(fit, 0, fit.first_point, fit.first_draws, simulator).later(day)

    def later(self, days: int = 1) -> Self:
        """See some more days. The seed moves on with them, and nothing later is read."""
        day = self.day + days
        rows = self.fit.problem.rows[self.day : day]
        point = self.filter.run(self.point, rows)[1] if days else self.point
        draws = point
        if self.has_draws:
            draws = self.filter.run(self.draws, rows)[1] if days else self.draws
            is_valid = np.isfinite(draws[:, : self.filter.state.size]).all(axis=1)
            draws = draws[is_valid] if is_valid.any() else draws
        simulator = Simulator(
            self.filter,
            self.fit.problem.data.regressors_from(day, self.simulator.steps),
            self.simulator.seed + days,
            self.fit.residuals_before(day) if self.resamples else None,
        )
        return replace(self, day=day, point=point, draws=draws, simulator=simulator)

    def rewound(self, day: int) -> Self:
        """Go back to the eve of an earlier day, for the `laws` at the point estimate."""
        point = self.fit.first_point
        if day:
            point = self.filter.run(point, self.fit.problem.rows[:day])[1]
        return replace(self, day=day, point=point, draws=point)

    def shortened(self, horizon: int) -> Self:
        """Look only so many days ahead. The paths of those days stay the same."""
        if horizon == self.simulator.steps:
            return self
        simulator = replace(self.simulator, regressors=self.simulator.regressors[:horizon])
        return replace(self, simulator=simulator)

    @property
    def filter(self) -> Filter:
        """Give the model's filter."""
        return self.fit.problem.filter

    @property
    def has_draws(self) -> bool:
        """Say whether the fit is a posterior."""
        return self.fit.estimate.has_draws

    @property
    def resamples(self) -> bool:
        """Say whether the shocks are past days' residuals."""
        return self.simulator.residuals is not None

    @property
    def has_laws(self) -> bool:
        """Say whether a linear portfolio's return over one day has a known distribution."""
        return self.filter.dynamics.traits.closed_form

    def scenario_count(self, later: int = 0) -> float:
        """Count the past days resampled so many days from now; without resampling, no end."""
        return len(self.fit.residuals_before(self.day + later)) if self.resamples else np.inf

    def next_day(self, starts: Array, *quantities: str) -> dict[str, Array]:
        """Give quantities of the first day ahead, for each start."""
        return self.filter.peek(starts, self.simulator.regressors, *quantities)

    def laws(self, starts: Array, held: Array, days: int = 1, length: int = 1) -> Iterator[DayLaw]:
        """Give the laws of a return on some days, each from those before, `length` at a time."""
        rows = self.fit.problem.rows[self.day : self.day + days]
        if not len(rows):
            ahead = self.next_day(starts, "location", "root")
            yield self._law(
                starts, {name: own[None] for name, own in ahead.items()}, held, self.day
            )
        stretches = self.filter.run_in_stretches(starts, rows, length, "location", "root")
        for number, (stretch, _) in enumerate(stretches):
            yield self._law(starts, stretch, held, self.day + number * length)

    def longest_stretch(self, starts: Array) -> int:
        """Give the days whose laws fit in memory at once."""
        scenarios = self.fit.problem.nobs if self.resamples else 0
        if self.filter.dynamics.innovation.follows_state:
            scenarios = _VALUES_IN_A_TABLE
        return max(1, _VALUES_IN_MEMORY // (len(starts) * max(self.filter.k**2, scenarios)))

    def _law(self, starts: Array, days: dict[str, Array], held: Array, first: int) -> DayLaw:
        if not self.resamples:
            return Parametric.of(self.filter, starts, days, held)
        loadings = held @ days["root"]
        location = days["location"] @ held
        nobs = self.fit.problem.nobs
        window_starts = np.maximum(first + np.arange(len(location)) - nobs, 0)
        shocks = [
            own @ self.fit.innovations[start : start + nobs].T
            for own, start in zip(loadings, window_starts, strict=True)
        ]
        return Empirical(location[..., None] + np.array(shocks))

    def plausible(self, held: Array, most: int) -> Plausible | None:
        """Give starts for an interval, if the estimate's uncertainty is known.

        Draws are picked evenly along their one-day 1% VaR, so that few have the quantiles of all.
        """
        if not self.has_draws:
            return self._nearby
        if self.has_laws:
            risks = next(self.laws(self.draws, held)).each(0.01)[0, :, VAR]
        else:
            risks = np.linalg.norm(
                held @ self.next_day(self.draws, "location", "root")["root"], axis=1
            )
        return Plausible(self.spread_along(risks, most))

    def spread_along(self, key: Array, most: int) -> Array:
        """Pick draws at the midpoints of equal shares, in the order of a key."""
        count = min(most, len(key))
        return self.draws[np.argsort(key)[(2 * np.arange(count) + 1) * len(key) // (2 * count)]]

    @property
    def every_start(self) -> Plausible | None:
        """Do `plausible` with all the draws, where each one's figure needs no simulation."""
        return Plausible(self.draws) if self.has_draws else self._nearby

    @cached_property
    def _nearby(self) -> Plausible | None:
        """Give the starts of the delta method, if the point estimate has a covariance matrix."""
        # A discrete quantile moves in steps, so it has no slope.
        if (normal := self.fit.asymptotic) is None or self.filter.dynamics.innovation.is_discrete:
            return None
        step = _STEP_ACROSS_JUMPS if self.fit.describe_rescues() else _STEP
        starts = self.fit.problem.positions(_inside_bounds(self.filter, normal.nearby(step)))
        if self.day:
            starts = self.filter.run(starts, self.fit.problem.rows[: self.day])[1]
        return Plausible(starts, step)


def _inside_bounds(filter_: Filter, draws: Array) -> Array:
    """Stop each step halfway to a fixed bound, which a vague parameter such as nu could cross."""
    for row in filter_.table:
        own = draws[:, filter_.parameters.slices[row.name]]
        lower = -np.inf if callable(row.lower) else row.lower
        upper = np.inf if callable(row.upper) else row.upper
        own[:] = np.clip(own, (own[0] + lower) / 2, (own[0] + upper) / 2)
    return draws


def _valid(simulator: Simulator, starts: Array) -> Array:
    roots = simulator.filter.peek(starts, simulator.regressors, "location", "root")["root"]
    valid = np.isfinite(roots).all(axis=(1, 2))
    cause = "the covariance matrix after the last observation is not positive definite"
    if simulator.filter.dynamics.traits.any_density:
        cause = "a moving parameter has left its range after the last observation"
    if not valid.any():
        raise DataError(f"Cannot forecast: {cause}. Refit, or use a Student t score.")
    if not valid.all():
        message = f"{(~valid).sum()} of {len(valid)} draws are left out: for them {cause}."
        warn(message, ConvergenceWarning)
    return starts[valid]
