"""What searches and samplers see of a density: its heights, at many points in one call."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bayesgas.support.types import Array, Index


class Heights(NamedTuple):
    """A density at some points. An invalid one has the value -inf, and a gradient of zero."""

    values: Array
    gradients: Array
    # The log-likelihood of each day.
    pointwise: Array


class Surface(Protocol):
    """One or more functions to maximise, each of a data set of its own."""

    def __call__(
        self, points: Array, which: Index, gradient: bool = False, pointwise: bool = False
    ) -> Heights:
        """Evaluate function ``which[i]`` at row i. What is not asked for may be left empty."""


def around(surface: Surface, points: Array, which: Index, gradient: bool = False) -> Heights:
    """Evaluate each function, day by day, at several points: shape (functions, points, size)."""
    count, each, size = points.shape
    found = surface(points.reshape(count * each, size), which.repeat(each), gradient, True)
    return Heights(*(part.reshape(count, each, *part.shape[1:]) for part in found))


def restricted(surface: Surface, point: Array, moving: NDArray[np.bool_]) -> Surface:
    """Give a surface as a function of some coordinates, with the others as in `point`."""

    def of_some(
        points: Array, which: Index, gradient: bool = False, pointwise: bool = False
    ) -> Heights:
        whole = np.tile(point, (len(points), 1))
        whole[:, moving] = points
        found = surface(whole, which, gradient, pointwise)
        return found._replace(gradients=found.gradients[:, moving]) if gradient else found

    return of_some
