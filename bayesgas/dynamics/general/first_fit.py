"""A quick fit in which nothing moves. It gives the searches' starts and the priors' units."""

import numpy as np

from bayesgas.distributions.general.family import Family
from bayesgas.support.types import Array

_STEPS = 2.0 ** np.arange(-9, 7)
_MOST_ROUNDS, _MOST_VALUES, _SMALL_GAIN = 60, 2000, 0.01
# A bounded parameter is held to its start with this precision, so that it stays finite.
_PULL = 0.2


def fit_constant(family: Family, values: Array) -> tuple[Array, Array]:
    """Give the parameters, and the root mean square of the score in each.

    The search takes the steps of Berndt, Hall, Hall and Hausman (1974).
    """
    ranges = [family.ranges[name] for name in family.names]
    starts = _starts(family, values)
    values = np.sort(values)[:: -(-len(values) // _MOST_VALUES)]

    def natural(points: Array) -> Array:
        """Give the parameters, and then their slopes."""
        columns = [own.from_line(points[..., n], {}) for n, own in enumerate(ranges)]
        return np.stack(columns, axis=-1)

    with np.errstate(all="ignore"):
        start = starts[family.formula.evaluate(values, starts).sum(axis=1).argmax()]
        origin = point = np.array(
            [own.to_line(x, {}) for own, x in zip(ranges, start, strict=True)]
        )
        pull = _PULL * np.array([not own.is_whole_line for own in ranges])

        def heights(points: Array) -> Array:
            found = family.formula.evaluate(values, natural(points)[0]).sum(axis=1)
            return np.asarray(found - (points - origin) ** 2 @ pull / 2)

        height = heights(point[None])[0]
        for _ in range(_MOST_ROUNDS):
            theta, slopes = natural(point)
            scores = np.nan_to_num(
                family.formula.evaluate_slopes(values, theta)[:, :-1], posinf=0, neginf=0
            )
            spread = np.sqrt((scores**2).mean(axis=0))
            scores = scores * slopes
            outer = scores.T @ scores + np.diag(pull)
            units = np.sqrt(np.where(outer.diagonal() > 0, outer.diagonal(), 1.0))
            if not np.isfinite(outer).all():
                break
            gradient = (scores.sum(axis=0) - pull * (point - origin)) / units
            step = np.linalg.lstsq(outer / np.outer(units, units), gradient, rcond=1e-8)[0] / units
            trials = point + np.outer(_STEPS, step)
            found = heights(trials)
            if not found.max() > height + _SMALL_GAIN:
                break
            point, height = trials[found.argmax()], found.max()
    return theta, np.where((spread > 0) & np.isfinite(spread), spread, 1.0)


def _starts(family: Family, values: Array) -> Array:
    """Move the reference to the data: by its symmetry, or one parameter at a time."""
    symmetry = family.symmetry
    origin = float(np.median(values)) if symmetry.location else 0.0
    unit = float(np.abs(values - origin).mean()) or 1.0
    first = symmetry.moved(symmetry.standard(family.reference), origin, unit)
    ends = family.support.lower, family.support.upper
    for end, extreme, side in zip(ends, (values.min(), values.max()), (-1, 1), strict=True):
        if isinstance(end, str):
            first[family.names.index(end)] = extreme + side * 0.05 * (abs(extreme) or unit)
    guesses = [values.mean(), values.std(), np.log(np.abs(values).mean() or 1.0)]
    alone = np.eye(len(first), dtype=bool)
    found = np.vstack(
        [family.pack(family.reference), first, *(np.where(alone, x, first) for x in guesses)]
    )
    inside = [family.ranges[name].holds(own, {}) for name, own in family.unpack(found).items()]
    return found[np.all(inside, axis=0)]
