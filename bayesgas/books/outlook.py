"""A forecast as seen from one book: its simulated risk, and the bounds of any figure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from bayesgas.errors import ConvergenceWarning, warn
from bayesgas.pools.predictive import PoolPredictive, check_scenarios
from bayesgas.risk.daily import recalibration
from bayesgas.risk.delta_method import Nearby, normal_bounds
from bayesgas.risk.measures import (
    empirical,
    measure_losses,
    require_scenarios,
    warn_of_assumption,
)
from bayesgas.risk.plausibility import warn_if_implausible
from bayesgas.risk.portfolio import marked_returns
from bayesgas.risk.predictive import Predictive
from bayesgas.risk.revaluing import Run, book_losses, require_joint
from bayesgas.risk.valuation import Valuation
from bayesgas.support.types import Array

type Ahead = Predictive | PoolPredictive

# For bounds, so many draws each run the same paths, with at least so many in the tail.
_DRAWS_FOR_A_DAY, _DRAWS_FOR_LONGER, _TAIL_PATHS, _PATHS_DIVISOR = 120, 60, 20, 50
_PATHS_DIVISOR_FOR_SLOPES = 10
_LARGEST_SHARE_OF_ONE_PATH = 0.1


class Member(NamedTuple):
    """One fit's forecast, and its share in the whole."""

    weight: float
    ahead: Predictive
    on_book: bool = False


@dataclass(frozen=True)
class Outlook:
    """The members that forecast a book, and by level the factor of recalibration and its error."""

    book: Valuation
    members: list[Member]
    factors: dict[float, Array]

    @classmethod
    def of(cls, ahead: Ahead, book: Valuation, levels: Sequence[float]) -> Self:
        """Fit what members model the book itself, and refuse a tail that cannot be reached."""
        level, factors = min(levels), np.tile([1.0, 0.0], (len(levels), 1))
        if isinstance(ahead, Predictive):
            members = [Member(1.0, ahead)]
            if ahead.simulator.residuals is not None:
                require_scenarios(len(ahead.simulator.residuals), level)
        else:
            pool = ahead.pool
            named = pool.parts(book.slopes / book.size, "long", quickly=True)
            check_scenarios(named, level, len(pool.returns))
            members = [
                Member(part.weight, ahead.of_member(name, part), name not in pool.fits)
                for name, part in named.items()
            ]
            if pool.specification.recalibrate:
                factors = recalibration(list(named.values()), levels, len(pool.returns))[:, 0]
        for member in members:
            warn_of_assumption(member.ahead.simulator.filter, ahead.horizon, member.ahead.draws)
        found = cls(book, members, dict(zip(levels, factors, strict=True)))
        found.joint[0].ahead.check_paths(level)
        return found

    @property
    def joint(self) -> list[Member]:
        """Give the members that model all series, with weights that sum to one."""
        own = [member for member in self.members if not member.on_book]
        require_joint(len(own))
        total = sum(member.weight for member in own)
        return [member._replace(weight=member.weight / total) for member in own]

    @property
    def paths(self) -> int:
        """Count the paths of a simulation."""
        return self.members[0].ahead.paths

    def shortened(self, horizon: int) -> Self:
        """Look only so many days ahead."""
        members = [each._replace(ahead=each.ahead.shortened(horizon)) for each in self.members]
        return replace(self, members=members)

    def on_joint_paths(self, keep: Callable[[Array], Array]) -> Array:
        """Simulate the members that model all series, and keep something of each path."""
        return np.concatenate(
            [
                batch
                for weight, own, _ in self.joint
                for batch in own.simulator.pooled(
                    own.draws, round(weight * own.paths), "returns", keep
                )
            ]
        )

    def measures(
        self, levels: Sequence[float], cumulative: bool = True, plugin: bool = False
    ) -> Array:
        """Give VaR and expected shortfall by level, day and measure."""
        runs = [
            Run(weight, own.simulator, own.point if plugin else own.draws, on_book)
            for weight, own, on_book in self.members
        ]
        losses = book_losses(runs, self.book, self.paths, cumulative)
        measure = empirical if plugin else measure_losses
        found = np.array([measure(losses, level) * self.factors[level][0] for level in levels])
        if not plugin:
            past = self.joint[0].ahead.past
            assert past is not None
            linear = marked_returns(past.to_numpy(), self.book.slopes)
            warn_if_implausible(found[0], linear, levels[0])
            _warn_of_one_path(losses[:, -1], levels[0], found[0, -1, 1])
        return found

    def smooth_measures(self, losses: Array, level: float) -> Array:
        """Give the measures of few paths, by day, so that draws can be compared."""
        return empirical(losses, level, smooth=True) * self.factors[level][0]

    def bounds(
        self, value: Array, statistic: Callable[[Array], Array], level: float, interval: float
    ) -> Array:
        """Bound figures by how a like statistic of simulated returns varies with the parameters.

        `level` is the smallest that the figures involve.
        """

        def changes(ahead: Predictive, positions: Array) -> Array:
            # Slopes at a point estimate are few, but need more paths than a draw's distance does.
            divisor = _PATHS_DIVISOR if ahead.has_draws else _PATHS_DIVISOR_FOR_SLOPES
            paths = max(round(_TAIL_PATHS / level), self.paths // divisor)
            return ahead.simulator.shifts(positions[1:], positions[0], paths, "returns", statistic)

        most = _DRAWS_FOR_A_DAY if self.members[0].ahead.horizon == 1 else _DRAWS_FOR_LONGER
        plausible = partial(
            Predictive.plausible_positions, level=level, held=self.book.slopes, most=most
        )
        return mean_bounds(value, self.joint, plausible, changes, interval)

    def widened(
        self, value: Array, bounds: Array, level: float, interval: float, noise: Array | float = 0.0
    ) -> Array:
        """Add to bounds the errors of recalibrating and of resampling, and some further `noise`."""
        factor, error = self.factors[level]
        resampled = sum(
            each.weight * each.ahead.resampling_error(level, self.book.slopes)
            for each in self.joint
        )
        relative = np.hypot(error / factor, resampled)
        more = ndtri((1 + interval) / 2) * np.hypot(relative * value, noise)
        reach = np.hypot(np.nan_to_num(bounds - value) if relative else bounds - value, more)
        return np.array([value - reach[0], value + reach[1]])


def mean_bounds(
    value: Array,
    members: Sequence[Member],
    plausible: Callable[[Predictive], Nearby | None],
    changes: Callable[[Predictive, Array], Array],
    interval: float,
) -> Array:
    """Give lower and upper bounds at the members' mean distances; NaN if none has any.

    `changes` gives the figures at all positions but the first, less those at the first.
    """
    each, weights = [], []
    for weight, ahead, _ in members:
        if (nearby := plausible(ahead)) is None:
            continue
        moved = changes(ahead, nearby.positions)
        if ahead.has_draws:
            valid = np.isfinite(moved.reshape(len(moved), -1))
            moved = np.nan_to_num(moved[valid[:, valid.any(axis=0)].all(axis=1)])
            # The draws lie at the midpoints of equal shares, as Hazen's rule takes them.
            shares = [(1 - interval) / 2, 0.5, (1 + interval) / 2]
            lower, median, upper = np.quantile(moved, shares, axis=0, method="hazen")
            each.append(value + np.array([lower, upper]) - median)
        else:
            each.append(normal_bounds(value, moved, nearby.step, interval))
        weights.append(weight)
    return np.average(each, 0, weights) if each else np.full((2, *value.shape), np.nan)


def _warn_of_one_path(losses: Array, level: float, shortfall: float) -> None:
    """A short position's loss has no upper limit, and under fat tails no finite mean."""
    share = np.nanmax(losses, initial=0) / (level * len(losses) * shortfall) if shortfall > 0 else 0
    if share > _LARGEST_SHARE_OF_ONE_PATH:
        warn(
            f"One simulated path makes up {min(share, 1):.0%} of the expected shortfall, so that "
            "figure is unreliable: under fat tails a short position can lose without limit. VaR "
            "is not affected.",
            ConvergenceWarning,
        )
