"""Whether a filter forgets its start: the empirical invertibility condition.

The Lyapunov exponent is the mean log of the factor by which a day multiplies a small error in the
state. Below zero, the path does not depend on its start (Blasques, Gorgi, Koopman and
Wintenberger, 2018).
"""

import math
from dataclasses import replace

import numpy as np

from bayesgas.dynamics.abilities import MayNotForget
from bayesgas.errors import ConvergenceWarning, warn
from bayesgas.inference.estimate import Estimate
from bayesgas.modelling.problem import Problem
from bayesgas.support.types import Array

LYAPUNOV = "lyapunov"
# In the state's natural units. The error is set back to this before it is lost or grows large.
_ERROR, _MOST_CHANGE = 1e-7, 1e4
_FIRST_STRETCH = 64
_NO_CHANGE = -1e-6


def with_forgetting(problem: Problem, found: Estimate) -> Estimate:
    """Add the exponent at the estimate, for a model that needs it; warn if it is not negative."""
    dynamics = problem.filter.dynamics
    if not (isinstance(dynamics, MayNotForget) and problem.filter.state.size):
        return found
    units = dynamics.state_units(problem.filter.targets.unpack(problem.targets))
    exponent = _exponent(problem, found.point, problem.filter.state.pack(units))
    notes = found.notes
    if exponent > _NO_CHANGE:
        doubt = (
            f"The filter does not forget its start (Lyapunov exponent {exponent:.2g}, not below "
            "zero). Its path depends on the first value, and the estimates and their errors are "
            "not reliable. A posterior, or method='map', keeps A positive by its prior, which "
            "usually mends this."
        )
        warn(doubt, ConvergenceWarning)
        notes += (doubt,)
    return replace(found, diagnostics=found.diagnostics | {LYAPUNOV: exponent}, notes=notes)


def describe_forgetting(estimate: Estimate) -> list[str]:
    """Say how fast the filter forgets, if it is known to."""
    if not (exponent := estimate.diagnostics.get(LYAPUNOV, math.nan)) <= _NO_CHANGE:
        return []
    return [
        f"The filter forgets its start: an error in it shrinks by {-math.expm1(exponent):.1%} a "
        "step."
    ]


def _exponent(problem: Problem, point: Array, units: Array) -> float:
    rows, size = problem.rows[: problem.nobs], len(units)
    pair = np.repeat(problem.positions(point[None]), 2, axis=0)
    direction = np.random.default_rng(0).uniform(0.5, 1, size)
    total, day, length = 0.0, 0, _FIRST_STRETCH
    while day < len(rows):
        pair[1, :size] = pair[0, :size] + _ERROR * units * direction / np.linalg.norm(direction)
        later = problem.filter.run(pair, rows[day : day + length])[1]
        if not np.isfinite(later[0]).all():
            return math.nan
        error = (later[1, :size] - later[0, :size]) / units
        growth = np.linalg.norm(error) / _ERROR
        if length > 1 and not 1 / _MOST_CHANGE < growth < _MOST_CHANGE:
            length //= 2
            continue
        if not growth > 0:
            return -math.inf if growth == 0 else math.inf
        total, day, pair, direction = total + math.log(growth), day + length, later, error
    return total / len(rows)
