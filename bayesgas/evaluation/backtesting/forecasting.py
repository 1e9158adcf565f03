"""The forecasts of a run of days, from fits whose data already reach to its end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayesgas.dynamics.safeguard import RESCUED
from bayesgas.dynamics.simulator import Simulator
from bayesgas.results.bands import from_triangle
from bayesgas.results.record import FitRecord
from bayesgas.risk.daily import Part, blended_losses, daily_measures, recalibration
from bayesgas.risk.portfolio import marked_returns
from bayesgas.risk.revaluing import Run, book_losses
from bayesgas.risk.valuation import Valuation
from bayesgas.support.types import Array

RISK_MEASURES = ("var", "es", "var_plugin")
SIGNS = {"long": 1, "short": -1}


@dataclass(frozen=True)
class Forecaster:
    """Forecasts each of the last `count` days of its fits' data from the days before it.

    `parts` hold the long portfolio. `joint` names those that model all series.
    """

    parts: dict[str, Part]
    joint: tuple[str, ...]
    count: int

    @property
    def _first(self) -> int:
        return len(next(iter(self.parts.values())).fit.problem.rows) - self.count

    @property
    def is_exact(self) -> bool:
        """Say whether one day ahead needs no simulation."""
        return all(p.fit.problem.filter.dynamics.traits.closed_form for p in self.parts.values())

    @property
    def _has_draws(self) -> bool:
        return any(part.fit.estimate.has_draws for part in self.parts.values())

    def _on(self, side: str) -> list[Part]:
        return [replace(part, held=SIGNS[side] * part.held) for part in self.parts.values()]

    def next_day(self, levels: Sequence[float], side: str) -> Array:
        """Give the one-day risk by day, level and measure."""
        plugin = daily_measures(self._on(side), levels, self._first, plugin=True)
        drawn = (
            daily_measures(self._on(side), levels, self._first, plugin=False)
            if self._has_draws
            else plugin
        )
        return np.concatenate([drawn, plugin[..., :1]], axis=-1)

    def factors(self, levels: Sequence[float], side: str) -> Array:
        """Give the factors of recalibration, by day and level."""
        return recalibration(self._on(side), levels, self._first)[:, :-1, 0].T

    def reaches(self, level: float) -> NDArray[np.bool_]:
        """Mark the days on which some member has such a tail: a resampled one may not."""
        days = range(self._first, self._first + self.count)
        return np.array(
            [any(p.scenario_count(day) * level >= 1 for p in self.parts.values()) for day in days]
        )

    def simulated(
        self,
        simulators: Callable[[int], list[Simulator]],
        paths: int,
        books: list[Valuation] | None,
    ) -> Iterator[tuple[Array, Array]]:
        """Give each day's simulated losses when long: over the draws, and at the estimate.

        With `books`, one for each day, the losses are theirs.
        """
        parts, kinds = (
            list(self.parts.values()),
            ("first_draws", "first_point")[: 1 + self._has_draws],
        )
        daily = [
            [self._positions(part.fit, getattr(part.fit, kind)) for part in parts] for kind in kinds
        ]
        for number in range(self.count):
            day, own = self._first + number, simulators(number)
            own = [
                replace(each, residuals=part.fit.residuals_before(day))
                if part.fit.specification.resample
                else each
                for part, each in zip(parts, own, strict=True)
            ]
            runs = [list(zip(parts, own, map(next, each), strict=True)) for each in daily]
            losses = [np.empty((paths, 0))]  # with nothing held or to resample, no day is forecast
            if all(part.scenario_count(day) for part in parts):
                if books is None:
                    losses = [blended_losses(each, paths, True) for each in runs]
                elif books[number].size and self.joint:
                    losses = self._book_losses(
                        dict(zip(kinds, runs, strict=True)), books[number], day, paths
                    )
            yield losses[0], losses[-1]

    def _book_losses(
        self,
        runs: dict[str, list[tuple[Part, Simulator, Array]]],
        book: Valuation,
        day: int,
        paths: int,
    ) -> list[Array]:
        """Revalue one day's book. Members that model its own return filter that return afresh."""
        joint, found = self.parts[self.joint[0]], []
        returns, nobs = joint.fit.problem.returns.to_numpy()[:day], joint.fit.problem.nobs
        own = marked_returns(returns, book.slopes / book.size)
        for kind, each in runs.items():
            members = [
                Run(part.weight, simulator, positions)
                if name in self.joint
                else _run_on(part, getattr(part.fit, kind), simulator, own, nobs)
                for name, (part, simulator, positions) in zip(self.parts, each, strict=True)
            ]
            found.append(book_losses(members, book, paths))
        return found

    def _positions(self, fit: FitRecord, positions: Array) -> Iterator[Array]:
        filter_, rows = fit.problem.filter, fit.problem.rows
        positions = filter_.run(positions, rows[: self._first])[1]
        for row in rows[self._first :]:
            is_valid = np.isfinite(positions[:, : filter_.state.size]).all(axis=1)
            yield positions[is_valid] if is_valid.any() else positions
            positions = filter_.run(positions, row[None])[1]

    def scores_and_rescues(self) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Give each day's log scores, of the returns and of the realized matrix.

        Also give whether a safeguard acted on the day before it.
        """
        terms, rescued = [], np.zeros(self.count, bool)
        for part in self.parts.values():
            filter_, rows, eve = part.fit.problem.filter, part.fit.problem.rows, self._first - 1
            positions = filter_.run(part.fit.first_draws, rows[:eve])[1]
            found, _ = filter_.run(positions, rows[eve:], "components", RESCUED)
            rescued |= found[RESCUED][:, :-1].any(axis=0)
            blank = np.full(found[RESCUED].shape, np.nan)
            own = np.stack([found.get(kind, blank)[:, 1:] for kind in ("returns", "realized")], 1)
            terms.append(own + np.log(part.weight / len(own)))
        with np.errstate(invalid="ignore"):
            of_returns, of_matrices = np.logaddexp.reduce(np.vstack(terms))
        return of_returns, of_matrices, rescued

    def least_variance(self, k: int) -> Array:
        """Give the weights, summing to one, of each day's minimum-variance portfolio."""
        parts, found = [self.parts[name] for name in self.joint], []
        if not parts:
            return np.full((self.count, k), np.nan)
        for stretch in zip(*map(self._covariances, parts), strict=True):
            covariances = from_triangle(np.sum(stretch, axis=0), k)
            valid = np.isfinite(covariances).all(axis=(1, 2))
            found.append(np.full(covariances.shape[:2], np.nan))
            found[-1][valid] = np.linalg.solve(covariances[valid], np.ones(k))
        weights = np.vstack(found)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def _covariances(self, part: Part) -> Iterator[Array]:
        filter_, rows = part.fit.problem.filter, part.fit.problem.rows
        position, length = (
            filter_.run(part.fit.first_point, rows[: self._first])[1],
            filter_.stretch_length(1),
        )
        for found, _ in filter_.run_in_stretches(
            position, rows[self._first :], length, "covariance"
        ):
            yield part.weight * found["covariance"][:, 0]


def _run_on(part: Part, start: Array, simulator: Simulator, returns: Array, nobs: int) -> Run:
    """Carry a fit to one portfolio over to another, whose returns are brought to its scale."""
    problem = part.fit.problem
    scale = float(np.nanstd(returns[:nobs]) / np.nanstd(problem.rows[:nobs]))
    rows = returns[:, None] / scale
    if simulator.residuals is not None:
        found = problem.filter.run(part.fit.first_point, rows, "innovation")[0]["innovation"][0]
        simulator = replace(simulator, residuals=found[-nobs:][np.isfinite(returns[-nobs:])])
    return Run(part.weight, simulator, problem.filter.run(start, rows)[1], scale)
