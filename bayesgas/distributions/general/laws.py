"""Distribution functions, quantiles and partial means, from a density alone."""

from functools import cached_property

import numpy as np

from bayesgas.distributions.general.family import LARGEST_MASS_ERROR, MASS_ERROR, Family
from bayesgas.distributions.general.quadrature import gauss_legendre
from bayesgas.distributions.interfaces import WithAtoms
from bayesgas.errors import ConvergenceWarning, warn
from bayesgas.support.types import Array, Index

_OUTWARDS = [0.25, 0.5, 0.8, 1.1, 1.5, 1.9, 2.3, 2.8, 3.4, 4.2, 5.2, 6.5, 8, 10, 13, 17, 23, 32]
_EDGES = np.r_[-np.array(_OUTWARDS[::-1]), 0, _OUTWARDS]
_SHARES, _WEIGHTS = gauss_legendre(0.0, 1.0, 6)
_VALUES_AT_ONCE = 400_000
_MOST_STEPS, _LAST_STEP = 60, 1e-5
_FIRST_BLOCK, _MOST_COUNTED = 16, 1_000_000


class _Law(WithAtoms):
    """The law of ``sign * z``. The last axis of `theta` holds z's standard parameters."""

    def __init__(self, family: Family, theta: Array, sign: float = 1.0) -> None:
        self._family = family
        self._sign = sign
        self._theta = np.ascontiguousarray(theta.reshape(-1, theta.shape[-1]))
        self._rows = np.arange(len(self._theta)).reshape(theta.shape[:-1])

    def _paired(self, x: Array | float) -> tuple[Array, Index, tuple[int, ...]]:
        """Give flat values, the row of parameters for each, and their shape."""
        values, rows = np.broadcast_arrays(np.asarray(x, float), self._rows)
        return values.ravel(), rows.ravel(), values.shape


class Integrated(_Law):
    """A continuous law, integrated over panels. Each end of its support may have mass."""

    def cdf(self, x: Array) -> Array:
        """Give the probability of a value up to x."""
        return self._up_to(x, 0)

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the value where it is up to x, and of zero elsewhere."""
        return self._up_to(x, 1)

    def mass(self, x: Array) -> Array:
        values, rows, shape = self._paired(x)
        return np.asarray(
            (self._atoms[rows] * (values[:, None] == self._ends[rows])).sum(1)
        ).reshape(shape)

    def quantile(self, probability: Array | float) -> Array:
        """Invert the cdf, by Newton's steps that stay inside a shrinking bracket."""
        shares, rows, shape = self._paired(probability)
        wanted = shares * self._totals[rows]
        panel = np.zeros(len(rows), np.int64)
        for step in 2 ** np.arange(len(_EDGES).bit_length())[::-1]:
            trial = np.minimum(panel + step, len(_EDGES) - 2)
            panel = np.where(self._masses[rows, trial] <= wanted, trial, panel)
        rest = wanted - self._masses[rows, panel]
        low, high = _EDGES[panel], _EDGES[panel + 1]
        with np.errstate(all="ignore"):
            share = rest / (self._masses[rows, panel + 1] - self._masses[rows, panel])
            places = low + np.clip(share, 0, 1) * (high - low)
            unsettled = np.flatnonzero((share > 0) & (share < 1))
            for _ in range(_MOST_STEPS):
                if not len(at := unsettled):
                    break
                found, density = self._part(rows[at], _EDGES[panel[at]], places[at], 0)
                is_short = found < rest[at]
                low[at] = np.where(is_short, places[at], low[at])
                high[at] = np.where(is_short, high[at], places[at])
                move = (rest[at] - found) / density
                is_inside = (places[at] + move >= low[at]) & (places[at] + move <= high[at])
                places[at] = np.where(is_inside, places[at] + move, (low[at] + high[at]) / 2)
                unsettled = at[~(is_inside & (np.abs(move) < _LAST_STEP))]
        values = self._curve(places[:, None], rows)[1][:, 0]
        values = np.where(wanted <= self._atoms[rows, 0], self._ends[rows, 0], values)
        values = np.where(wanted > self._masses[rows, -1], self._ends[rows, 1], values)
        return np.where(np.isnan(wanted), np.nan, values).reshape(shape)

    @property
    def whole_masses(self) -> Array:
        """Give each row's whole mass; NaN if there is none."""
        found = self._masses[:, -1] + self._atoms[:, 1]
        return np.where(found > 0, found, np.nan)

    @cached_property
    def _totals(self) -> Array:
        found = self.whole_masses
        if (np.abs(found - 1) > MASS_ERROR).any():
            warn(
                "At some parameters the density does not integrate to one: it may lack a constant, "
                "or have too far or narrow a peak. Probabilities, quantiles and draws are less "
                "exact there, and NaN if the error is over 1%.",
                ConvergenceWarning,
            )
        return np.where(np.abs(found - 1) < LARGEST_MASS_ERROR, found, np.nan)

    @cached_property
    def _placed(self) -> Array:
        return self._family.placed(self._theta)

    @cached_property
    def _ends(self) -> Array:
        ends = self._family.support.ends(self._family.unpack(self._theta))
        both = np.column_stack([np.broadcast_to(end, len(self._theta)) for end in ends])
        return np.sort(self._sign * both, axis=1)

    @cached_property
    def _atoms(self) -> Array:
        if not any(self._family.atoms):
            return np.zeros_like(self._ends)
        log_masses = self._family.formula.evaluate(self._sign * self._ends, self._theta)
        return np.where(self._family.atoms[:: int(self._sign)], np.exp(log_masses), 0.0)

    @cached_property
    def _masses(self) -> Array:
        return self._accumulated(0)

    @cached_property
    def _means(self) -> Array:
        found = self._accumulated(1)
        # A tail whose furthest part still matters has no mean.
        steps = np.abs(np.diff(found, axis=1))
        is_remote = np.diff(self._masses[:, : len(_EDGES) // 2], axis=1) < 1e-20
        is_remote[:, 0] = True
        furthest = (steps[:, : is_remote.shape[1]] * is_remote).sum(axis=1)
        return np.where(
            (furthest > MASS_ERROR * steps[:, : len(_EDGES) // 2].sum(axis=1))[:, None],
            -np.inf,
            found,
        )

    def _at_end(self, side: int, power: int) -> Array:
        atoms = self._atoms[:, side]
        return atoms * np.where(atoms > 0, self._ends[:, side], 0.0) ** power

    def _curve(self, places: Array, rows: Index) -> tuple[Array, Array]:
        found = self._family.curve(self._sign * places, self._placed[rows])
        return found["density"], self._sign * found["value"]

    def _accumulated(self, power: int) -> Array:
        """Integrate a power of the value up to each edge."""
        widths = np.diff(_EDGES)
        places = (_EDGES[:-1, None] + widths[:, None] * _SHARES).ravel()
        found = np.empty((len(self._theta), len(_EDGES)))
        found[:, 0] = self._at_end(0, power)
        for rows in _in_pieces(len(found), len(places)):
            density, value = self._curve(places, rows)
            heights = density * value if power else density
            found[rows, 1:] = heights.reshape(len(rows), len(widths), -1) @ _WEIGHTS * widths
        return np.cumsum(found, axis=1)

    def _part(self, rows: Index, start: Array, end: Array, power: int) -> tuple[Array, Array]:
        """Integrate it over part of a panel, and give the density where that ends."""
        found = np.empty((2, len(rows)))
        for at in _in_pieces(len(rows), len(_SHARES)):
            width = end[at] - start[at]
            places = start[at, None] + width[:, None] * np.r_[_SHARES, 1]
            density, value = self._curve(places, rows[at])
            heights = density * value if power else density
            found[:, at] = heights[:, :-1] @ _WEIGHTS * width, density[:, -1]
        return found[0], found[1]

    def _up_to(self, x: Array, power: int) -> Array:
        values, rows, shape = self._paired(x)
        lowest, highest = self._ends[rows].T
        placed = self._placed[rows]
        inside = self._sign * np.clip(values, lowest, highest)
        with np.errstate(divide="ignore"):
            point = self._family.support.to_line(inside, self._family.unpack(placed))
        places = self._sign * np.arcsinh((point - placed[:, -2]) / placed[:, -1])
        places = np.clip(places, _EDGES[0], _EDGES[-1])
        panel = np.clip(np.searchsorted(_EDGES, places) - 1, 0, len(_EDGES) - 2)
        found = (self._means if power else self._masses)[rows, panel]
        found += self._part(rows, _EDGES[panel], places, power)[0]
        found += (values >= highest) * self._at_end(1, power)[rows]
        return (np.where(values < lowest, 0.0, found) / self._totals[rows]).reshape(shape)


class Summed(_Law):
    """A discrete law, summed from its lowest value. The work grows with the counts."""

    def cdf(self, x: Array) -> Array:
        """Give the probability of a value up to x."""
        if self._sign > 0:
            return self._summed(np.floor(x), 1.0)[1]
        return np.maximum(1 - self._summed(np.ceil(-x) - 1, 1.0)[1], 0)

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the value where it is up to x, and of zero elsewhere."""
        if self._sign > 0:
            return self._summed(np.floor(x), 1.0)[2]
        return self._summed(np.ceil(-x) - 1, 1.0)[2] - self._whole[2]

    def mass(self, x: Array) -> Array:
        values, rows, shape = self._paired(self._sign * x)
        found = self._family.formula.evaluate(values[:, None], self._theta[rows])[:, 0]
        return np.where(values == values.round(), np.exp(found), 0.0).reshape(shape)

    def quantile(self, probability: Array | float) -> Array:
        """Give the lowest value at which the cdf reaches a probability."""
        wanted = probability if self._sign > 0 else 1 - probability
        return self._sign * self._summed(np.inf, wanted)[0]

    @property
    def whole_masses(self) -> Array:
        """Give each row's whole mass."""
        return self._whole[1].ravel()

    @cached_property
    def _whole(self) -> Array:
        return self._summed(np.inf, 1.0)

    def _summed(self, last: Array | float, enough: Array | float) -> Array:
        """Add up to a last value, or until the mass is enough: give the value, mass and mean."""
        last, enough = np.broadcast_arrays(last, enough)
        (last, rows, shape), enough = self._paired(last), self._paired(enough)[0]
        first, highest = self._family.support.ends({})
        last = np.minimum(last, highest)
        found = np.zeros((3, len(rows)))
        is_known = np.isfinite(self._theta[rows]).all(axis=1) & ~np.isnan(last + enough)
        found[:, ~is_known] = np.nan
        unfinished = np.flatnonzero(is_known & (last >= first))
        counted = 0
        while len(unfinished) and counted < _MOST_COUNTED:
            values = first + counted + np.arange(min(max(counted // 2, _FIRST_BLOCK), 4096))
            remaining = []
            for piece in _in_pieces(len(unfinished), len(values)):
                at = unfinished[piece]
                masses = np.exp(self._family.formula.evaluate(values, self._theta[rows[at]]))
                sums = found[1, at, None] + masses.cumsum(axis=1)
                is_spent = (sums > 1 - 1e-6) & (masses < 1e-17)
                stops = (values >= last[at, None]) | (sums >= enough[at, None]) | is_spent
                stop = np.where(stops.any(axis=1), stops.argmax(axis=1), len(values) - 1)
                found[2, at] += (masses * (values <= values[stop, None])) @ values
                found[:2, at] = values[stop], sums[np.arange(len(at)), stop]
                remaining.append(at[~stops.any(axis=1)])
            unfinished, counted = np.concatenate(remaining), counted + len(values)
        found[::2, unfinished] = np.nan
        return found.reshape(3, *shape)


def law_of(family: Family, theta: Array, sign: float = 1.0) -> Integrated | Summed:
    """Give the law for rows of standard parameters."""
    return (Summed if family.is_discrete else Integrated)(family, theta, sign)


def _in_pieces(count: int, width: int) -> list[Index]:
    size = max(1, _VALUES_AT_ONCE // width)
    return [np.arange(first, min(first + size, count)) for first in range(0, count, size)]
