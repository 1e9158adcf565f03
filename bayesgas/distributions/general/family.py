"""A distribution with all that is known of it."""

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.general import probing
from bayesgas.distributions.general.formula import Compiled, Formula
from bayesgas.distributions.general.support import Support
from bayesgas.engine.once import compiled_once
from bayesgas.errors import SpecError
from bayesgas.support.types import Array, Tensors, Values

# A normal density's peak is this over its deviation.
PEAK = 0.4
_WIDEST_ON_LOG_SCALE = 3.0
# An integral of the density that misses one by the first is in doubt, and by the second useless.
MASS_ERROR, LARGEST_MASS_ERROR = 1e-3, 1e-2


class Family:
    """A `Formula` with its support, its parameters' ranges, and its location and scale.

    A continuous one is integrated along u, where the value, stretched over the whole line, is
    ``centre + width * sinh(u)``. Even a tail that falls as a power then fades quickly.

    Attributes
    ----------
    reference
        Parameters at which there is a density.
    ranges
        What each parameter may be, as far as `allowed` and the formula show.
    """

    def __init__(
        self, formula: Formula, allowed: Mapping[str, Support], moving: Collection[str]
    ) -> None:
        self.formula = formula
        self.names = formula.names
        self.is_discrete = formula.is_discrete
        references = probing.find_references(formula, allowed)
        self.reference = dict(zip(self.names, references[0].tolist(), strict=True))
        self.support = probing.find_support(formula, references)
        if self.is_discrete and not self.support.has_ends[0]:
            raise SpecError("A discrete distribution needs a lowest value that is a fixed number.")
        if ends := [name for name in moving if name in (self.support.lower, self.support.upper)]:
            raise SpecError(f"{ends[0]} is an end of the support, so it has no score to follow.")
        self._require_effects(references[0])
        self.ranges = {
            name: probing.find_range(formula, references[0], place).within(allowed[name])
            for place, name in enumerate(self.names)
        }
        self.symmetry = probing.find_symmetry(formula, references, self.support, moving)
        self.atoms = (False, False) if self.is_discrete else self._find_atoms(references[0])

    def _require_effects(self, reference: Array) -> None:
        values = probing.trial_values(self.formula, reference)
        is_seen = np.isfinite(self.formula.evaluate(values, reference[None])[0])
        slopes = self.formula.evaluate_slopes(values[is_seen], reference)
        for name, own in zip(self.names, slopes.T, strict=False):
            if not np.nan_to_num(own).any():
                raise SpecError(
                    f"The density has no slope in {name}, so it cannot be estimated. If it is a "
                    f"whole number or is known, give its value, as in static={{{name!r}: 10}}."
                )

    def _find_atoms(self, reference: Array) -> tuple[bool, bool]:
        """Find the ends that hold the mass which the density between them lacks."""
        places, step = np.linspace(-30, 30, 6001, retstep=True)
        theta = self.pack(self.symmetry.standard(self.reference))[None]
        between = step * self.curve(places, self.placed(theta))["density"].sum()
        at_ends = np.exp(
            self.formula.evaluate(np.array(self.support.ends(self.reference)), reference[None])
        )[0]
        choices = list(itertools.product(*({False, has} for has in self.support.has_ends)))
        lower, upper = min(
            sorted(choices), key=lambda own: round(abs(between + at_ends @ own - 1), 4)
        )
        if not abs((total := between + at_ends @ (lower, upper)) - 1) < LARGEST_MASS_ERROR:
            where = ", ".join(f"{name}={value:.3g}" for name, value in self.reference.items())
            raise SpecError(
                f"At {where} this density integrates to {total:.4g}, not to one. It must include "
                "its constant. Single values may have mass only at the ends of its support."
            )
        return lower, upper

    def pack(self, theta: Values) -> Array:
        """Lay arrays of parameters along a last axis."""
        return np.stack(np.broadcast_arrays(*(theta[name] for name in self.names)), axis=-1)

    def unpack(self, packed: Array) -> dict[str, Array]:
        """Undo `pack`."""
        return dict(zip(self.names, np.moveaxis(packed, -1, 0), strict=False))

    def centre_and_width(self, theta: Values) -> tuple[Any, Any]:
        """Give the symbolic centre and width for standard parameters."""
        support, symmetry = self.support, self.symmetry
        if support.is_whole_line and symmetry.scale:
            return pt.zeros(()), pt.ones(())
        usual = support.from_line(pt.zeros(()), theta, pt)[0]
        has_origin = support.is_whole_line and symmetry.location
        typical = [] if has_origin else self.formula.typical(theta)
        inside = [pt.switch(support.holds(each, theta), each, usual) for each in typical]
        points = [support.to_line(each, theta, pt) for each in (*inside, usual)]
        centre = densest(points, lambda point: self.log_density_on_line(point, theta))
        log_width = np.log(PEAK) - self.log_density_on_line(centre, theta)
        if not support.is_whole_line:
            # A wide density of a logarithm often ends in a cliff, which needs closer nodes.
            log_width = pt.minimum(
                log_width, pt.minimum(log_width / 2, np.log(_WIDEST_ON_LOG_SCALE))
            )
        return centre, pt.exp(pt.minimum(log_width, 50.0))

    def log_density_on_line(self, point: Any, theta: Values) -> Any:
        """Give the symbolic log density of the stretched value."""
        value, slope = self.support.from_line(point, theta, pt)
        return self.formula.log_density(value, theta) + pt.log(slope)

    def placed(self, theta: Array) -> Array:
        """Append the centre and the width to each row of standard parameters."""
        return np.hstack([theta, self._placement(np.zeros(1), theta)["both"][:, 0]])

    @compiled_once
    def _placement(self) -> Compiled:
        return Compiled(lambda _, par: {"both": pt.stack(self.centre_and_width(par))}, self.names)

    @compiled_once
    def curve(self) -> Compiled:
        """Give the ``density`` of u and the ``value`` there, for rows that were `placed`."""

        def at(place: Any, par: Values) -> Tensors:
            grown = pt.exp(place)
            point = par[" centre"] + par[" width"] * (grown - 1 / grown) / 2
            value, slope = self.support.from_line(point, par, pt)
            density = pt.exp(self.formula.log_density(value, par)) * slope
            density *= par[" width"] * (grown + 1 / grown) / 2
            is_usable = self.support.holds(value, par) & (density < np.inf)
            return {"density": pt.switch(is_usable, density, 0.0), "value": value}

        return Compiled(at, [*self.names, " centre", " width"])


def densest(candidates: list[Any], log_density: Any) -> Any:
    """Pick the symbolic candidate with the highest density; the last, if none has any."""
    heights = log_density(pt.stack(candidates))
    best, highest = candidates[-1], -np.inf
    for number, candidate in enumerate(candidates):
        is_higher = heights[number] > highest
        best = pt.switch(is_higher, candidate, best)
        highest = pt.switch(is_higher, heights[number], highest)
    return best
