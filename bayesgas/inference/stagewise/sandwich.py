"""The GMM covariance of all fits together: Palandri's equations 5 and 6."""

from functools import partial

import numpy as np
from scipy.linalg import block_diag

from bayesgas.inference.stagewise.degrees_of_freedom import degrees_scores
from bayesgas.inference.stagewise.plan import Plan
from bayesgas.inference.stagewise.stage_fit import StageFit, filtered_at, solve_or_nan
from bayesgas.support.differences import central_differences
from bayesgas.support.types import Array

# The indicator of joint falls makes later conditions jump, so differences must span many jumps.
_STEP_IN_ERRORS, _LONGEST_STEP = 0.25, 0.1


def sandwich(plan: Plan, fits: list[StageFit]) -> Array:
    """Give the covariance of the joint model's parameters."""
    bread, column = block_diag(*(fitted.bread for fitted in fits)), 0
    memory: dict[int, tuple[Array, Array]] = {}
    _later_totals(plan, fits, -1, np.empty((1, 0)), memory)
    for number, fitted in enumerate(fits[:-1] if plan.has_degrees else fits):
        if not (count := len(fitted.bread)):
            continue
        errors = np.nan_to_num(fitted.conditional_errors()[:count], nan=np.inf)
        sizes = np.minimum(_STEP_IN_ERRORS * errors, _LONGEST_STEP)
        totals = partial(_later_totals, plan, fits, number, memory=memory)
        changes = central_differences(totals, fitted.values, fitted.directions.T, sizes).T
        first = max(column + count, len(bread) - len(changes))
        bread[first:, column : column + count] = changes[len(changes) - (len(bread) - first) :]
        column += count
    effects = solve_or_nan(bread, np.vstack([fitted.moments for fitted in fits]))
    influences = np.zeros((plan.density.filter.parameters.size, effects.shape[1]))
    ends = np.cumsum([len(fitted.bread) for fitted in fits])
    for fitted, places, own in zip(fits, plan.places, np.split(effects, ends), strict=False):
        influences[places] = (fitted.directions @ own)[: len(places)]
    return influences @ influences.T


def _later_totals(
    plan: Plan,
    fits: list[StageFit],
    moved: int,
    variants: Array,
    memory: dict[int, tuple[Array, Array]],
) -> Array:
    """Sum the conditions of all fits but the margins, for each variant of one fit's values.

    What that fit does not reach is taken from `memory`, which the first call fills.
    """
    count, shocks, changed, totals = len(variants), [], set(), []

    def values_of(number: int) -> Array:
        return variants if number == moved else np.tile(fits[number].values, (count, 1))

    for series in range(plan.k):
        if series == moved or series not in memory:
            changed.add(series)
            found = (
                filtered_at(plan.margin_density(series), values_of(series), None, "innovation"),
                np.empty(0),
            )
            memory.setdefault(series, found)
        shocks.append(found[0] if series in changed else memory[series][0].repeat(count, axis=0))
    for number, (earlier, later) in enumerate(plan.pairs(), plan.k):
        if number == moved or changed & {earlier, later}:
            changed.add(later)
            task, values = plan.task(earlier, [later]), values_of(number)
            density = task.density(shocks[earlier], shocks[later])
            left = filtered_at(density, values, np.arange(count), "innovation")
            found = left, task.totals(density, values, fits[number])
            memory.setdefault(number, found)
        else:
            found = memory[number][0].repeat(count, axis=0), memory[number][1].repeat(count, axis=0)
        shocks[later] = found[0]
        totals.append(found[1])
    if plan.has_degrees and len(fits[-1].bread):
        log_excess, variant_shocks = np.log(fits[-1].values[0] - 2), np.stack(shocks, axis=1)
        totals.append(
            np.array([[degrees_scores(log_excess, each).sum()] for each in variant_shocks])
        )
    return np.hstack(totals)
