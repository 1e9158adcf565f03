"""One window of a backtest: a fit, then forecasts from each day until the next refit."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from bayesgas.dynamics.simulator import Simulator
from bayesgas.evaluation.backtesting.contestant import Contestant
from bayesgas.evaluation.backtesting.forecasting import RISK_MEASURES, SIGNS, Forecaster
from bayesgas.results.record import FitRecord
from bayesgas.risk.daily import Part
from bayesgas.risk.measures import empirical, measure_losses, warn_of_assumption
from bayesgas.support.types import Array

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
    # Whether a safeguard acted on the day before.
    rescued: NDArray[np.bool_]
    matrix_log_score: Array


type MemberFits = dict[str, FitRecord]


@dataclass(frozen=True)
class Job:
    """Runs any group of windows, in any order and on any worker, with the same result.

    `starts` holds, by member, parameters from which searches may also begin.
    """

    contestant: Contestant
    design: Design
    starts: dict[str, Array] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """Count the windows."""
        return len(range(self.design.window, len(self.contestant.returns), self.design.refit_every))

    def days(self, number: int) -> range:
        """Give the days that a window forecasts first. Its sample ends before them."""
        first = self.design.window + number * self.design.refit_every
        return range(first, min(first + self.design.refit_every, len(self.contestant.returns)))

    def groups(self) -> list[range]:
        """Give the windows that are fitted together. The first has no warm start, so is alone."""
        together = self.contestant.first.method == "ml" and not self.design.expanding
        together &= self.contestant.books is None or not self.contestant.on_book
        size = _WINDOWS_TOGETHER if together else 1
        return [
            range(1),
            *(range(n, min(n + size, self.count)) for n in range(1, self.count, size)),
        ]

    def fit(self, numbers: Sequence[int]) -> list[tuple[MemberFits, str]]:
        """Estimate on a group's windows, or on one. Give the good fits, and why any is not."""
        spans = [self._span(number) for number in numbers]
        histories = self._as_held(numbers[0]).contestant.histories
        by_member = [
            history.fit_each(spans, self.starts.get(name) if numbers[0] else None)
            for name, history in histories.items()
        ]
        return [
            self._sorted_out(dict(zip(histories, fits, strict=True)))
            for fits in zip(*by_member, strict=True)
        ]

    def __call__(self, numbers: Sequence[int]) -> list[Outcome]:
        return [
            self.forecast(fits, n, n, why) if fits else self._blank(n, "failed", why)
            for n, (fits, why) in zip(numbers, self.fit(numbers), strict=True)
        ]

    def forecast(self, fits: MemberFits, fitted: int, number: int, message: str = "") -> Outcome:
        """Forecast one window's days with the fits of that window or of an earlier one."""
        return Job._forecast(self._as_held(fitted), fits, fitted, number, message)

    def _as_held(self, number: int) -> "Job":
        """Give the job whose weights are those of the book in a window, or when next it has any."""
        if self.contestant.books is None:
            return self
        held = self.contestant.first_weights(
            range(self.days(number).start, len(self.contestant.returns))
        )
        if held is None:
            return self
        design = replace(self.design, weights=tuple(held))
        return replace(self, contestant=self.contestant.with_weights(held), design=design)

    def _forecast(self, fits: MemberFits, fitted: int, number: int, message: str) -> Outcome:
        days, (first, stop) = self.days(number), self._span(fitted)
        found = self._blank(number, "ok" if fitted == number else "carried", message)
        for fit in fits.values():
            warn_of_assumption(fit.problem.filter, self.design.horizons[-1], fit.first_point)
        if not self.design.learn:
            self._fill(found, fits, first, days)
            return found
        fits = dict(fits)
        for day in days:
            for name in fits if day > stop else ():
                if later := self.contestant.histories[name].learn(fits[name], first, day):
                    fits[name] = later
                else:
                    found = replace(found, message=message or _NOT_LEARNT)
            self._fill(found, fits, first, range(day, day + 1))
        return found

    def _sorted_out(self, fits: dict[str, FitRecord | str]) -> tuple[MemberFits, str]:
        good, reasons = {}, []
        for name, fit in fits.items():
            if not isinstance(fit, str) and fit.converged:
                good[name] = fit
            else:
                reason = fit if isinstance(fit, str) else " ".join(fit.estimate.failures)
                reasons.append(reason if len(fits) == 1 else f"Without {name}: {reason}")
        return good if good and self.contestant.weights(good) else {}, " ".join(reasons)

    def _span(self, number: int) -> tuple[int, int]:
        stop = self.days(number).start
        return 0 if self.design.expanding else stop - self.design.window, stop

    def _blank(self, number: int, status: str, message: str) -> Outcome:
        days, design = len(self.days(number)), self.design
        cases = len(design.horizons), len(design.levels), len(design.sides), len(RISK_MEASURES)
        risk, scores = np.full((days, *cases), np.nan), np.full(days, np.nan)
        weights = np.full((days, len(design.weights)), np.nan)
        rescued = np.zeros(days, bool)
        return Outcome(number, status, message, risk, scores, weights, rescued, scores.copy())

    def _fill(self, found: Outcome, fits: MemberFits, first: int, days: range) -> None:
        """Forecast some of a window's days, with fits whose samples begin at day `first`."""
        contestant, design, parts = self.contestant, self.design, {}
        for name, share in contestant.weights(fits).items():
            held = np.ones(1) if name in contestant.on_book else np.array(design.weights)
            extended = contestant.histories[name].extended(fits[name], first, days.stop)
            parts[name] = Part(extended, held, share)
        joint = tuple(name for name in parts if name not in contestant.on_book)
        forecaster, skipped = (
            Forecaster(parts, joint, len(days)),
            days.start - self.days(found.number).start,
        )
        place = slice(skipped, skipped + len(days))
        risk = found.risk[place]
        is_exact = forecaster.is_exact and contestant.books is None
        if design.horizons != (1,) or not is_exact:
            self._simulate(forecaster, days, risk)
        for column, side in enumerate(design.sides):
            if is_exact and design.horizons[0] == 1:
                risk[:, 0, :, column] = forecaster.next_day(design.levels, side)
            if contestant.recalibrates:
                risk[:, :, :, column] *= forecaster.factors(design.levels, side)[:, None, :, None]
        for row, level in enumerate(design.levels):
            risk[~forecaster.reaches(level), :, row] = np.nan
        scores, found.matrix_log_score[place], found.rescued[place] = (
            forecaster.scores_and_rescues()
        )
        found.log_score[place] = scores if contestant.has_density else np.nan
        found.least_variance[place] = forecaster.least_variance(len(design.weights))

    def _simulate(self, forecaster: Forecaster, days: range, risk: Array) -> None:
        design, horizons = self.design, np.array(self.design.horizons)

        def simulators(number: int) -> list[Simulator]:
            ahead = slice(days[number], days[number] + horizons[-1])
            histories = (self.contestant.histories[name] for name in forecaster.parts)
            return [
                part.fit.simulator(history.sample.regressors[ahead], history.seed + days[number])
                for part, history in zip(forecaster.parts.values(), histories, strict=True)
            ]

        books = self.contestant.books and [self.contestant.books[day] for day in days]
        simulated = forecaster.simulated(simulators, design.paths, books or None)
        for today, (drawn, plugin) in zip(risk, simulated, strict=True):
            reached = horizons[horizons <= drawn.shape[1]] - 1
            if not len(reached):
                continue
            for (row, level), (column, side) in itertools.product(
                enumerate(design.levels), enumerate(design.sides)
            ):
                own = measure_losses(SIGNS[side] * drawn[:, reached], level)
                at_point = (
                    own if plugin is drawn else empirical(SIGNS[side] * plugin[:, reached], level)
                )
                today[: len(reached), row, column] = np.column_stack([own, at_point[:, 0]])
