"""A book's simulated losses, under one fit or a blend of several."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesgas.dynamics.filter import Portfolio
from bayesgas.dynamics.simulator import Simulator
from bayesgas.errors import SpecError
from bayesgas.risk.daily import SEED_SPACING
from bayesgas.risk.valuation import Valuation
from bayesgas.support.types import Array


class Run(NamedTuple):
    """A share of the paths.

    With `on_book`, what it simulates times that number is the book's linear return over its size.
    """

    weight: float
    simulator: Simulator
    positions: Array
    on_book: float = 0.0


def require_joint(count: int) -> None:
    """Refuse a pool in which nothing models the positions."""
    if not count:
        raise SpecError("Revaluing positions needs a member that models all series, and converged.")


def book_losses(runs: Sequence[Run], book: Valuation, paths: int, cumulative: bool = True) -> Array:
    """Simulate losses by path and day, revaluing every position where a run has all series.

    The other runs know only the linear return. Its losses become those of the same rank among
    the revalued paths, which is exact for a single position.
    """
    runs = [
        run._replace(simulator=replace(run.simulator, seed=run.simulator.seed + n * SEED_SPACING))
        for n, run in enumerate(runs)
        if round(run.weight * paths)
    ]
    joint, others = ([run for run in runs if bool(run.on_book) == kind] for kind in (False, True))
    require_joint(len(joint))

    def revalued_and_linear(returns: Array) -> Array:
        linear = [-(returns @ book.slopes).cumsum(axis=1)] if others else []
        both = np.stack([book.losses(returns), *linear])
        return both if cumulative else np.diff(both, axis=-1, prepend=0)

    batches = [
        batch
        for weight, simulator, positions, _ in joint
        for batch in simulator.pooled(
            positions, round(weight * paths), "returns", revalued_and_linear
        )
    ]
    both = np.concatenate(batches, axis=1)
    if not others:
        return both[0]
    linear = [
        simulator.losses(
            positions, round(weight * paths), Portfolio(np.array([scale * book.size]), cumulative)
        )
        for weight, simulator, positions, scale in others
    ]
    days = zip(np.concatenate(linear).T, both[1].T, both[0].T, strict=True)
    return np.vstack([both[0], np.column_stack([_at_same_rank(*day) for day in days])])


def _at_same_rank(losses: Array, linear: Array, revalued: Array) -> Array:
    valid = np.isfinite(linear + revalued)
    if not valid.any():
        return losses * np.nan
    linear, revalued = np.sort(linear[valid]), np.sort(revalued[valid])
    inside = np.clip(losses, linear[0], linear[-1])
    # Beyond the worst revalued path, losses grow as the linear ones do.
    return np.asarray(np.interp(inside, linear, revalued) + losses - inside)
