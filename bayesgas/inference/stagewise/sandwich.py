"""The GMM covariance of all fits together: Palandri's equations 5 and 6."""

import numpy as np
from scipy.linalg import block_diag

from bayesgas.inference.stagewise.degrees_of_freedom import degrees_scores
from bayesgas.inference.stagewise.plan import Plan
from bayesgas.inference.stagewise.stage_fit import StageFit, shocks_of, solve_or_nan
from bayesgas.support.types import Array

# The indicator of joint falls makes later conditions jump, so differences must span many jumps.
_STEP_IN_ERRORS, _LONGEST_STEP = 0.25, 0.1


def sandwich(plan: Plan, fits: list[StageFit]) -> Array:
    """Give the covariance of the joint model's parameters."""
    bread, column = block_diag(*(fitted.bread for fitted in fits)), 0
    values = [fitted.values for fitted in fits]
    memory: dict[int, tuple[Array, Array]] = {}
    _later_totals(plan, fits, values, -1, memory)
    for number, fitted in enumerate(fits[:-1] if plan.has_degrees else fits):
        errors = np.nan_to_num(fitted.conditional_errors(), nan=np.inf)
        after = column + len(fitted.bread)
        for direction, error in zip(fitted.directions.T, errors, strict=False):
            size = min(_STEP_IN_ERRORS * error, _LONGEST_STEP)
            moved = (
                [*values[:number], fitted.values + step * direction, *values[number + 1 :]]
                for step in (size, -size)
            )
            ahead, behind = (_later_totals(plan, fits, each, number, memory) for each in moved)
            change = (ahead - behind) / (2 * size)
            first = max(after, len(bread) - len(change))
            bread[first:, column] = change[len(change) - (len(bread) - first) :]
            column += 1
    effects = solve_or_nan(bread, np.vstack([fitted.moments for fitted in fits]))
    influences = np.zeros((plan.density.filter.parameters.size, effects.shape[1]))
    ends = np.cumsum([len(fitted.bread) for fitted in fits])
    for fitted, places, own in zip(fits, plan.places, np.split(effects, ends), strict=False):
        influences[places] = (fitted.directions @ own)[: len(places)]
    return influences @ influences.T


def _later_totals(
    plan: Plan,
    fits: list[StageFit],
    values: list[Array],
    moved: int,
    memory: dict[int, tuple[Array, Array]],
) -> Array:
    """Sum the conditions of all fits but the margins, with one fit's values moved.

    What that fit does not reach is taken from `memory`, which the first call fills.
    """
    shocks, changed, totals = [], set(), [np.empty(0)]
    for series in range(plan.k):
        if series == moved or series not in memory:
            changed.add(series)
            found = shocks_of(plan.margin_density(series), values[series]), np.empty(0)
            memory.setdefault(series, found)
        shocks.append(found[0] if series in changed else memory[series][0])
    for number, (earlier, later) in enumerate(plan.pairs(), plan.k):
        if number == moved or changed & {earlier, later}:
            changed.add(later)
            task, fitted = plan.task(earlier, later), fits[number]
            density = task.density(shocks[earlier], shocks[later])
            own = task.totals(density, values[number], fitted.directions, fitted.status)
            found = shocks_of(density, values[number]), own
            memory.setdefault(number, found)
        else:
            found = memory[number]
        shocks[later] = found[0]
        totals.append(found[1])
    if plan.has_degrees and len(fits[-1].bread):
        totals.append(
            degrees_scores(np.log(values[-1][0] - 2), np.array(shocks)).sum(keepdims=True)
        )
    return np.concatenate(totals)
