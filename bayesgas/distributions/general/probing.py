"""Learns by trial what PyMC does not tell: a density's support, ranges, location and scale."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgas.distributions.general.formula import Formula
from bayesgas.distributions.general.support import End, Support
from bayesgas.errors import SpecError
from bayesgas.support.types import Array, Tensors, Values

_LIKELY_VALUES = (2.6, 0.6, 0.15, -0.4, 12.0)
_MOST_TRIALS, _TRIALS_AT_ONCE = 4096, 64
_LADDER = np.geomspace(1.1e-4, 1.3e4, 33)
_COUNTS = np.arange(-2.0, 130.0)
_BESIDE = 1e-7


@dataclass(frozen=True)
class Symmetry:
    """How the parameters change with the origin and the units of the data.

    When the data becomes m + s y, a parameter becomes ``shift * m + s ** power * itself``. The
    `location` and the `scale` are parameters from which m and s can be read, if there are any.
    """

    shifts: Mapping[str, float]
    powers: Mapping[str, float]
    location: str | None
    scale: str | None

    def placement(self, theta: Values) -> tuple[Any, Any]:
        """Give m and s."""
        return (
            theta[self.location] if self.location else 0.0,
            theta[self.scale] ** (1 / self.powers[self.scale]) if self.scale else 1.0,
        )

    def is_shape(self, name: str) -> bool:
        """Say whether a parameter is free of the origin and the units."""
        return not (self.shifts[name] or self.powers[name])

    def standard(self, theta: Values) -> Tensors:
        """Give the parameters of (y - m) / s. Those that it fixes need not be given."""
        found: Tensors = {}
        for name, power in self.powers.items():
            if name in (self.location, self.scale):
                found[name] = np.float64(name == self.scale)
            elif self.is_shape(name):
                found[name] = theta[name]
            else:
                origin, unit = self.placement(theta)
                found[name] = (theta[name] - self.shifts[name] * origin) / unit**power
        return found

    def moved(self, theta: Values, origin: float, unit: float) -> Array:
        """Give the parameters of origin + unit * y."""
        return np.array(
            [self.shifts[n] * origin + unit**p * theta[n] for n, p in self.powers.items()]
        )


def trial_values(formula: Formula, theta: Array) -> Array:
    """Give values of the data, of which some must lie in the support."""
    marks = np.unique(np.r_[formula.constants, theta])
    if formula.is_discrete:
        return np.unique(np.r_[_COUNTS, np.add.outer(marks.round(), [-1, 0, 1]).ravel()])
    return np.unique(np.r_[-_LADDER, _LADDER, (marks[1:] + marks[:-1]) / 2])


def find_references(formula: Formula, allowed: Mapping[str, Support]) -> Array:
    """Find two nearby vectors of parameters at which there is a density."""
    choices = [_choices(allowed[name], 1 + n / 31) for n, name in enumerate(formula.names)]
    picks = itertools.product(*(range(len(own)) for own in choices))
    ordered = sorted(itertools.islice(picks, 100 * _MOST_TRIALS), key=sum)[:_MOST_TRIALS]
    trials = np.array([[own[n] for own, n in zip(choices, pick, strict=True)] for pick in ordered])
    uppers = np.array([allowed[name].upper for name in formula.names], float)
    for first in range(0, len(trials), _TRIALS_AT_ONCE):
        some = trials[first : first + _TRIALS_AT_ONCE]
        nearby = some + 0.04 * np.minimum(np.abs(some), uppers - some)
        values = trial_values(formula, np.concatenate(choices))
        is_valid = _has_density(formula, values, some) & _has_density(formula, values, nearby)
        if is_valid.any():
            return np.array([some[is_valid][0], nearby[is_valid][0]])
    raise SpecError(
        f"No trial values of {', '.join(formula.names)} gave this distribution a density. Say "
        "where each may lie: by its link, or by a prior in static."
    )


def _choices(allowed: Support, jitter: float) -> list[float]:
    likely = [value * jitter for value in _LIKELY_VALUES if allowed.holds(value * jitter, {})]
    return likely or [float(allowed.from_line(np.float64(jitter - 1), {})[0])]


def _has_density(formula: Formula, values: Array, theta: Array) -> Any:
    # One value is not enough: a hurdle keeps its zero whatever becomes of the rest.
    return np.isfinite(formula.evaluate(values, theta)).sum(axis=1) > 1


def find_range(formula: Formula, reference: Array, place: int) -> Support:
    """Find the nearest numbers at which one parameter stops giving a density."""
    marks = np.unique(np.r_[formula.constants, -1, 1, 2])
    values = trial_values(formula, reference)
    sides = []
    for side in (-_BESIDE, _BESIDE):
        trials = np.tile(reference, (len(marks), 1))
        trials[:, place] = marks + side * np.maximum(np.abs(marks), 1)
        sides.append(_has_density(formula, values, trials))
    below, above = sides
    return Support(
        float(marks[above & ~below & (marks < reference[place])].max(initial=-math.inf)),
        float(marks[below & ~above & (marks > reference[place])].min(initial=math.inf)),
    )


def find_support(formula: Formula, references: Array) -> Support:
    """Find the ends that hold at both references: numbers, or parameters."""
    marks = trial_values(formula, references[0]) if formula.is_discrete else formula.constants
    labels: list[End] = [*marks.tolist(), *([] if formula.is_discrete else formula.names)]
    begins, stops = np.ones((2, len(labels)), bool)
    for theta in references:
        places = np.r_[marks, theta][: len(labels)]
        step = 1.0 if formula.is_discrete else _BESIDE * np.maximum(np.abs(places), 1)
        below, at, above = (
            np.isfinite(formula.evaluate(places + side * step, theta[None])[0])
            for side in (-1, 0, 1)
        )
        begins &= ~below & (at if formula.is_discrete else above)
        stops &= ~above & (at if formula.is_discrete else below)
    order = np.argsort(places)
    lower = next((labels[n] for n in order if begins[n]), -math.inf)
    return Support(lower, next((labels[n] for n in order[::-1] if stops[n]), math.inf))


def find_symmetry(formula: Formula, references: Array, support: Support, moving: Any) -> Symmetry:
    """Solve the equations that a location and a scale satisfy, and check the solutions.

    Where there is a choice, a parameter that moves stands for each.
    """
    names = formula.names
    none = dict.fromkeys(names, 0.0)
    theta = dict(zip(names, references[0], strict=True))
    values = support.from_line(np.linspace(-2.03, 3.1, 40), theta)[0]
    slopes = None if formula.is_discrete else formula.evaluate_slopes(values, references[0])
    if slopes is None or not np.isfinite(slopes).all():
        return Symmetry(none, none, None, None)
    numbers = [end for end in (support.lower, support.upper) if not isinstance(end, str)]

    def solved(columns: Array, rest: Array) -> dict[str, float]:
        halves = np.linalg.lstsq(columns, -rest)[0] * 2
        return dict(zip(names, (halves.round().clip(-8, 8) / 2).tolist(), strict=True))

    def holds(symmetry: Symmetry, origin: float, unit: float) -> bool:
        trial = np.r_[values, -_LADDER, _LADDER]
        before = formula.evaluate(trial, references[1:])[0]
        moved = symmetry.moved(dict(zip(names, references[1], strict=True)), origin, unit)
        after = formula.evaluate(origin + unit * trial, moved[None])[0] + math.log(unit)
        keeps_ends = all(origin + unit * end == end for end in numbers)
        matters = np.maximum(before, after) > -30
        return keeps_ends and np.allclose(before[matters], after[matters], rtol=1e-7, atol=1e-7)

    shifts = solved(slopes[:, :-1], slopes[:, -1])
    if not (set(shifts.values()) <= {0, 1} and holds(Symmetry(shifts, none, None, None), 0.37, 1)):
        shifts = none
    powers = solved(slopes[:, :-1] * references[0], slopes[:, -1] * values + 1)
    preferred = sorted(names, key=lambda name: name not in moving)
    location = next((name for name in preferred if shifts[name]), None)
    scales = (name for name in preferred if powers[name] and not shifts[name])
    scale = next(
        (n for n in scales if find_range(formula, references[0], names.index(n)).lower == 0), None
    )
    if scale is None or not holds(Symmetry(none, powers, None, None), 0, 1.7):
        powers, scale = none, None
    return Symmetry(shifts, powers, location, scale)
