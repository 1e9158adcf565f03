"""Moves starting points to where the model allows them beside its fixed values."""

from collections.abc import Callable

import numpy as np

from bayesgas.errors import SpecError
from bayesgas.support.types import Array

_STEP, _DIFFERENCE, _MOST_STEPS = 0.25, 1e-5, 200
_TRIES, _FURTHEST = 2000, 4.0


def moved_inside(room: Callable[[Array], Array], starts: Array) -> Array:
    """Walk each start until all that `room` gives for it is positive."""
    walked = [_walked(room, start) for start in starts]
    moved = walked if any(each is not None for each in walked) else _scattered(room, starts)
    if not (inside := [each for each in moved if each is not None]):
        raise SpecError(
            "The fixed values leave no values of the other parameters that the model allows. "
            "They probably break stationarity, or a bound that depends on another parameter."
        )
    return np.array([inside[0] if each is None else each for each in moved])


def _walked(room: Callable[[Array], Array], point: Array) -> Array | None:
    offsets, step = _DIFFERENCE * np.eye(len(point) + 1, len(point), -1), np.zeros(len(point))
    for _ in range(_MOST_STEPS):
        found = room(point + offsets)
        if not (broken := ~(found[0] > 0)).any():
            # A step further keeps the search off the wall, unless there is another behind it.
            return point + step if (room(point[None] + step) > 0).all() else point
        slopes = np.nan_to_num((found[1:, broken] - found[0, broken]).sum(axis=1))
        if not slopes.any():
            break
        step = _STEP * slopes / np.abs(slopes).max()
        point = point + step
    return None


def _scattered(room: Callable[[Array], Array], starts: Array) -> list[Array | None]:
    """Try ever more distant points. A matrix that is not positive definite shows no way to walk."""
    spreads = np.linspace(0, _FURTHEST, _TRIES)[:, None]
    offsets = spreads * np.random.default_rng(0).standard_normal((_TRIES, starts.shape[1]))
    allowed = [(start + offsets)[(room(start + offsets) > 0).all(axis=1)] for start in starts]
    return [each[0] if len(each) else None for each in allowed]
