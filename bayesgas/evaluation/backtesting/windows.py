"""One window of a backtest: a fit, then forecasts from each day until the next refit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesgas.errors import DataError
from bayesgas.evaluation.refitting import History
from bayesgas.results.bands import from_triangle
from bayesgas.results.record import FitRecord
from bayesgas.risk.measures import portfolio_mixture, warn_of_assumption
from bayesgas.risk.predictive import Predictive
from bayesgas.support.types import Array

RISK_MEASURES = ("var", "es", "var_plugin")
SIGNS = {"long": 1, "short": -1}
_WINDOWS_TOGETHER = 8
_NOT_LEARNT = "On some days learning failed, and an earlier day's estimate was kept."


@dataclass(frozen=True)
class Design:
    """What a backtest forecasts, and from which days. Day n is forecast from the n days before."""

    window: int
    refit_every: int
    expanding: bool
    warm_start: bool
    horizons: tuple[int, ...]
    levels: tuple[float, ...]
    sides: tuple[str, ...]
    weights: tuple[float, ...]
    paths: int
    learn: bool = False


@dataclass(frozen=True)
class Outcome:
    """A window's forecasts. `risk` is by day, horizon, level, side and measure."""

    number: int
    status: str
    message: str
    risk: Array
    log_score: Array
    least_variance: Array


@dataclass(frozen=True)
class Job:
    """Runs any group of windows, in any order and on any worker, with the same result."""

    history: History
    design: Design
    start: Array | None = None

    @property
    def count(self) -> int:
        """Count the windows."""
        return len(
            range(self.design.window, len(self.history.sample.returns), self.design.refit_every)
        )

    def days(self, number: int) -> range:
        """Give the days that a window forecasts first. Its sample ends before them."""
        first = self.design.window + number * self.design.refit_every
        return range(first, min(first + self.design.refit_every, len(self.history.sample.returns)))

    def groups(self) -> list[range]:
        """Give the windows that are fitted together. The first has no warm start, so is alone."""
        together = self.history.method == "ml" and not self.design.expanding
        size = _WINDOWS_TOGETHER if together else 1
        return [
            range(1),
            *(range(n, min(n + size, self.count)) for n in range(1, self.count, size)),
        ]

    def fit(self, numbers: Sequence[int]) -> list[FitRecord | str]:
        """Estimate on a group's windows, or on one; for each that fails, say why."""
        stops = [self.days(number).start for number in numbers]
        spans = [
            (0 if self.design.expanding else stop - self.design.window, stop) for stop in stops
        ]
        fits = self.history.fit_each(spans, self.start if numbers[0] else None)
        return [
            fit if isinstance(fit, str) or fit.converged else " ".join(fit.estimate.failures)
            for fit in fits
        ]

    def __call__(self, numbers: Sequence[int]) -> list[Outcome]:
        return [
            self._blank(n, "failed", fit) if isinstance(fit, str) else self.forecast(fit, n, n)
            for n, fit in zip(numbers, self.fit(numbers), strict=True)
        ]

    def forecast(self, fit: FitRecord, fitted: int, number: int, message: str = "") -> Outcome:
        """Forecast one window's days with the fit of that window or of an earlier one."""
        days, stop = self.days(number), self.days(fitted).start
        found = self._blank(number, "ok" if fitted == number else "carried", message)
        warn_of_assumption(fit.problem.filter)
        if not self.design.learn:
            self._fill(found, fit, stop, days)
            return found
        first = stop - fit.problem.nobs
        for day in days:
            later = self.history.learn(fit, first, day) if day > stop else fit
            if later is None:
                found = replace(found, message=message or _NOT_LEARNT)
            else:
                fit, stop = later, day
            self._fill(found, fit, stop, range(day, day + 1))
        return found

    def _fill(self, found: Outcome, fit: FitRecord, stop: int, days: range) -> None:
        """Forecast some of a window's days, with a fit to the days before `stop`."""
        filter_, rows = fit.problem.filter, self.history.rows
        skipped = days.start - self.days(found.number).start
        starts = [fit.estimate.whole_point]
        starts += [] if not fit.estimate.has_draws else [fit.estimate.thinned()]
        between = np.vstack([fit.problem.rows, rows(stop, days.start)])
        # At the point estimate first, and over the draws last; for ML these are one.
        positions = [filter_.run(fit.problem.positions(s), between)[1] for s in starts]
        exact = filter_.dynamics.traits.closed_form
        simulated = not exact or self.design.horizons != (1,)
        length = 1 if simulated else filter_.stretch_length(len(starts[-1]))
        ahead, wanted = rows(days.start, days.stop), ("mean", "root", "components")
        runs = [filter_.run_in_stretches(positions[0], ahead, length, *wanted, "covariance")]
        runs += [filter_.run_in_stretches(each, ahead, length, *wanted) for each in positions[1:]]
        for first, stretch in zip(
            range(skipped, skipped + len(days), length), zip(*runs, strict=True), strict=True
        ):
            place, by_day = (
                slice(first, min(first + length, skipped + len(days))),
                [daily for daily, _ in stretch],
            )
            if simulated:
                self._simulate(fit, positions, days[first - skipped], found.risk[first])
            if exact and self.design.horizons[0] == 1:
                self._next_day(fit, positions, by_day, found.risk[place, 0])
            covariances = from_triangle(by_day[0]["covariance"][:, 0], filter_.k)
            found.least_variance[place] = _least_variance(covariances)
            if (terms := by_day[-1].get("returns")) is not None:
                found.log_score[place] = np.logaddexp.reduce(terms, axis=1) - np.log(terms.shape[1])
            positions = [following for _, following in stretch]

    def _blank(self, number: int, status: str, message: str) -> Outcome:
        days, design = len(self.days(number)), self.design
        cases = len(design.horizons), len(design.levels), len(design.sides), len(RISK_MEASURES)
        shapes = (days, *cases), (days,), (days, len(design.weights))
        return Outcome(number, status, message, *(np.full(shape, np.nan) for shape in shapes))

    def _cases(self) -> list[tuple[Any, float, Array]]:
        """List each level and side: its place, the level, and the amounts held."""
        return [
            ((slice(None), row, column), level, SIGNS[side] * np.array(self.design.weights))
            for row, level in enumerate(self.design.levels)
            for column, side in enumerate(self.design.sides)
        ]

    def _next_day(
        self, fit: FitRecord, positions: list[Array], by_day: list[dict[str, Array]], risk: Array
    ) -> None:
        for place, level, held in self._cases():
            measures = [
                portfolio_mixture(fit.problem.filter, each, day, held).pooled(level)
                for each, day in zip(positions, by_day, strict=True)
            ]
            risk[place] = np.column_stack([measures[-1], measures[0][:, 0]])

    def _simulate(self, fit: FitRecord, positions: list[Array], day: int, risk: Array) -> None:
        history, horizons = self.history, np.array(self.design.horizons)
        ahead = history.sample.regressors[day : day + horizons[-1]]
        reached = horizons[horizons <= len(ahead)]
        simulator, series = fit.simulator(ahead, history.seed + day), fit.problem.series
        try:
            forecasts = [
                Predictive.of(simulator, each, None, series, day, self.design.paths)
                for each in positions
            ]
        except DataError:  # the filter has broken down; the rows stay blank
            return
        for place, level, held in self._cases():
            tables = [each.pooled_risk(level, held)[reached - 1] for each in forecasts]
            risk[: len(reached)][place] = np.column_stack([tables[-1], tables[0][:, 0]])


def _least_variance(covariances: Array) -> Array:
    """Give the weights, summing to one, of each day's minimum-variance portfolio."""
    valid = np.isfinite(covariances).all(axis=(1, 2))
    weights = np.full(covariances.shape[:2], np.nan)
    weights[valid] = np.linalg.solve(covariances[valid], np.ones(covariances.shape[1]))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
