"""Scenarios of all series' returns, from every member of a pool.

A model of the portfolio's own return w'x simulates only that return, r. It borrows a scenario x
from the models of all series, and moves it along the regression of the series on that return:

    x + b (r - w'x),  with b = S w / (w' S w)

S is the next day's covariance matrix. The scenario's return is then r, and any position can be
revalued on it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayesgas.errors import DataError
from bayesgas.forecasting.members import Member
from bayesgas.support.limits import check_simulation_size
from bayesgas.support.types import Array, Index

NO_JOINT_MODEL = "This needs a model of all series, and none could be fitted."

# Reduces returns by (path, day, series) to what is kept of them.
type Keep = Callable[[Array], Array]


@dataclass(frozen=True)
class Scenarios:
    """Simulates the members of one forecast."""

    members: Sequence[Member]

    def simulate(self, paths: int, keep: Keep, plugin: bool = False) -> Array:
        """Give each member its share of the paths, and stack what is kept of them by path."""

        def starts(member: Member) -> Array:
            return member.ahead.point if plugin else member.ahead.draws

        shares = _shared_out(paths, [member.weight for member in self.members])
        counts = {member.name: count for member, count in zip(self.members, shares, strict=True)}
        borrowers = sum(counts[own.name] for own in self.members if own.direction is not None)
        # Their returns of all days are held, and then joined.
        check_simulation_size(borrowers, self.members[0].ahead.simulator.steps, 1, 2)
        own_returns = [
            batch
            for member in self.members
            if member.direction is not None
            for batch in member.ahead.simulator.pooled(
                starts(member), counts[member.name], "returns", np.asarray
            )
        ]
        own = np.concatenate(own_returns) if own_returns else np.empty(0)
        loans = np.split(own, np.cumsum(_shared_out(len(own), self._joint_weights))[:-1])
        kept: list[Array] = []
        for member, loan in zip(self._joint, loans, strict=True):
            count = counts[member.name]
            both = partial(self._keep_both, keep, count, loan)
            simulator = member.ahead.simulator
            kept += simulator.numbered(starts(member), max(count, len(loan)), "returns", both)
        return np.concatenate(kept)

    def at_each(self, member: Member, starts: Array, paths: int, statistic: Keep) -> Array:
        """Give a statistic of one member's scenarios from each start, on shared random numbers."""
        simulator = member.ahead.simulator
        if member.direction is None:
            return simulator.at_each(starts, paths, "returns", statistic)
        borrowed = self._borrowed(paths)
        return simulator.at_each(
            starts, paths, "returns", lambda own: statistic(self._completed(own, borrowed))
        )

    def past_days(self, member: Member) -> Array:
        """Give a resampling member's scenarios of the next day: one for each past day."""
        day = member.ahead.next_day(member.ahead.point, "location", "root")
        returns = (day["location"] + member.ahead.simulator.residuals @ day["root"][0].T)[:, None]
        return returns if member.direction is None else returns * self._regression

    def _borrowed(self, paths: int) -> Array:
        lender = self._joint[int(np.argmax(self._joint_weights))].ahead
        return np.concatenate(lender.simulator.pooled(lender.draws, paths, "returns", np.asarray))

    def _keep_both(self, keep: Keep, count: int, loan: Array, first: int, batch: Array) -> Array:
        """Keep a batch's paths among the first `count`, and the paths that borrow from it."""
        own = loan[first : first + len(batch)]
        scenarios = batch[: max(count - first, 0)]
        if len(own):
            scenarios = np.concatenate([scenarios, self._completed(own, batch[: len(own)])])
        return keep(scenarios)

    def _completed(self, own: Array, borrowed: Array) -> Array:
        return borrowed + (own - (borrowed @ self._direction)[..., None]) * self._regression

    @cached_property
    def _joint(self) -> list[Member]:
        joint = [member for member in self.members if member.direction is None]
        if not joint:
            raise DataError(NO_JOINT_MODEL)
        return joint

    @property
    def _joint_weights(self) -> list[float]:
        return [member.weight or 1.0 for member in self._joint]

    @property
    def _direction(self) -> Array:
        return next(member.direction for member in self.members if member.direction is not None)

    @cached_property
    def _regression(self) -> Array:
        covariances = np.zeros_like(self._direction)
        for member, weight in zip(self._joint, self._joint_weights, strict=True):
            root = member.ahead.next_day(member.ahead.point, "location", "root")["root"][0]
            covariances += weight * root @ (self._direction @ root)
        return covariances / (covariances @ self._direction)


def _shared_out(count: int, weights: Sequence[float]) -> Index:
    """Split a count in proportion to some weights."""
    ends = np.round(count * np.cumsum(weights) / np.sum(weights)).astype(np.int64)
    return np.diff(ends, prepend=0)
