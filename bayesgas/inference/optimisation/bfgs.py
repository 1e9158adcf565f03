"""Quasi-Newton ascent, of many climbs in step so that their evaluations fill the lanes.

SciPy's line searches lose their way where the density is minus infinity, which is just one
long step from many a maximum here; backtracking does not.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgas.inference.densities.surface import Surface
from bayesgas.support.types import Array, Index

_MOST_TRIALS = 1500
_SUFFICIENT_RISE = 1e-4
# Longer steps can land where a transform is flat, and the gradient no longer shows the way back.
_LONGEST_STEP = 2.0
# The gain that ends a climb, and how many steps it may take whose rise is lost in rounding. In few
# dimensions that is cheap, and it makes Newton's path and BFGS's end at the same point.
_USUAL_FINISH, _FINE_FINISH = (1e-9, 0), (1e-14, 4)
# A line search cannot see a rise below this share of the value.
_ROUNDING = 1e-12
_LEAST_BEND = 1e-10
_LANES, _DIFFERENCE = 8, 1e-6
# Towards a bound, BFGS marches on in equal steps that each gain half as much as the last. Once
# they gain this little, one leap finishes the march.
_MARCHING_GAIN, _MARCHING_STEP, _LEAP = 5e-3, 0.4, 10.0


# From the climbs' numbers, points and values to whether each has gone far enough.
type Enough = Callable[[Index, Array, Array], NDArray[np.bool_]]


class Pace(NamedTuple):
    """Whether idle lanes measure the curvature, and a gain that ends a climb sooner than usual."""

    newton: bool = False
    negligible_gain: float | None = None


USUAL_PACE = Pace()


@np.errstate(over="ignore", invalid="ignore")  # a gradient may be huge beside a wall
def ascend(
    surface: Surface,
    points: Array,
    which: Index,
    inverse: Array,
    enough: Enough | None = None,
    pace: Pace = USUAL_PACE,
) -> tuple[Array, Array, Array]:
    """Climb by BFGS from each point and guess at the inverse information, until level or `enough`.

    Give the points where they end, with their values and gradients. `newton` allows Newton's steps.
    """
    value, gradient, _ = surface(points, which, gradient=True)
    ends = points.copy(), value.copy(), gradient.copy()
    climbs, point, inverse = np.arange(len(points)), points, inverse.copy()
    # The share of the full step to try, which is NaN after a step was taken.
    length, step = np.full(len(points), np.nan), np.zeros_like(points)
    negligible, most_blind = _FINE_FINISH if points.shape[1] < _LANES else _USUAL_FINISH
    if pace.negligible_gain:
        negligible, most_blind = pace.negligible_gain, 0
    blind_left = np.full(len(points), most_blind)
    for trial in itertools.count():
        direction = _times(inverse, gradient)
        slope = np.vecdot(gradient, direction)
        done = (blind_left < 0) | (slope < negligible) | (trial == _MOST_TRIALS)
        done |= ~np.isfinite(slope)  # the caller may start again, with a new guess
        if enough is not None:
            done |= enough(climbs, point, value)
        if done.any():
            for end, reached in zip(ends, (point, value, gradient), strict=True):
                end[climbs[done]] = reached[done]
            if done.all():
                break
            climbs, which, point, value = (x[~done] for x in (climbs, which, point, value))
            gradient, inverse, slope = (x[~done] for x in (gradient, inverse, slope))
            direction, length, step = (x[~done] for x in (direction, length, step))
            blind_left = blind_left[~done]
        length = np.where(np.isnan(length), _first_length(direction, slope, step), length)
        step = length[:, None] * direction
        new_value, new_gradient, measured = _look(surface, point + step, which, pace.newton)
        rise, promised = new_value - value, length * slope
        taken = rise > _SUFFICIENT_RISE * promised
        if (blind := promised < (noise := _ROUNDING * np.maximum(np.abs(value), 1))).any():
            blind_left = blind_left - (blind & ~taken)
            taken |= blind & (rise > -noise)
        if measured is not None and taken.all():
            inverse = measured
        else:
            _learn(inverse, step, gradient - new_gradient, taken, (length == 1) / slope)
        if taken.all():
            point, value, gradient = point + step, new_value, new_gradient
            length = length * np.nan
            continue
        # The top of the parabola through both points, but no less than a tenth of the step.
        shorter = np.maximum(0.1, 0.5 * promised / np.where(taken, 1, promised - rise))
        length, value = np.where(taken, np.nan, length * shorter), np.where(taken, new_value, value)
        point = np.where(taken[:, None], point + step, point)
        gradient = np.where(taken[:, None], new_gradient, gradient)
    return ends


def _look(
    surface: Surface, points: Array, which: Index, newton: bool
) -> tuple[Array, Array, Array | None]:
    """Give values and gradients, and the inverse information where that comes for nothing.

    A lone climb in few dimensions leaves enough lanes idle to measure it, and take Newton's steps.
    """
    count, size = points.shape
    if not newton or count > 1 or size >= _LANES:
        return *surface(points, which, gradient=True)[:2], None
    places = points + _DIFFERENCE * np.eye(size + 1, size, -1)
    values, gradients, _ = surface(places, which.repeat(size + 1), gradient=True)
    information = (gradients[0] - gradients[1:]) / _DIFFERENCE
    curvatures, axes = np.linalg.eigh(information + information.T)
    usable = curvatures[0] > 0 and np.isfinite(values.sum())
    return values[:1], gradients[:1], (2 * axes / curvatures @ axes.T)[None] if usable else None


def _first_length(direction: Array, slope: Array, last_step: Array) -> Array:
    reach = np.abs(direction).max(axis=1)
    length = _LONGEST_STEP / np.maximum(reach, _LONGEST_STEP)
    if (marching := (slope < _MARCHING_GAIN) & (reach > _MARCHING_STEP)).any():
        marching &= np.abs(direction - last_step).max(axis=1) < 0.15 * reach
        length[marching] = _LEAP / reach[marching]
    return length


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _learn(inverse: Array, step: Array, change: Array, taken: Any, stride: Array) -> None:
    """Update the inverses in place, from the steps taken and the falls in the gradient."""
    bend = np.vecdot(step, change)
    curved = taken & (
        bend > _LEAST_BEND * np.sqrt(np.vecdot(step, step) * np.vecdot(change, change))
    )
    pulled, share = _times(inverse, change), curved / np.where(curved, bend, 1)
    along = share * (1 + np.vecdot(change, pulled) * share)
    if not curved.all():  # where the surface curves upward, stride further
        along = np.where(taken & ~curved, stride, along)
    other = along[:, None] / 2 * step - share[:, None] * pulled
    cross = step[:, :, None] * other[:, None, :]
    inverse += cross
    inverse += cross.swapaxes(1, 2)
