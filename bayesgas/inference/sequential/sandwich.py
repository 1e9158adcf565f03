"""The GMM covariance of all blocks together: Palandri's equations 5 and 6."""

import numpy as np
from scipy.linalg import block_diag

from bayesgas.distributions.base import Array
from bayesgas.inference.sequential.blocks import Block, shocks_of, solve_or_nan
from bayesgas.inference.sequential.plan import Plan
from bayesgas.inference.sequential.tails import tail_scores

# The indicator of joint falls makes later conditions jump, so differences must span many jumps.
_STEP_IN_ERRORS, _LONGEST_STEP = 0.25, 0.1


def sandwich(plan: Plan, blocks: list[Block]) -> Array:
    """Give the covariance of the joint model's parameters."""
    bread, column = block_diag(*(block.bread for block in blocks)), 0
    values = [block.values for block in blocks]
    memory: dict[int, tuple[Array, Array]] = {}
    _later_totals(plan, blocks, values, -1, memory)
    for number, block in enumerate(blocks[: len(blocks) - plan.has_tails]):
        errors = np.nan_to_num(block.conditional_errors(), nan=np.inf)
        after = column + len(block.bread)
        for direction, error in zip(block.directions.T, errors, strict=False):
            size = min(_STEP_IN_ERRORS * error, _LONGEST_STEP)
            moved = (
                [*values[:number], block.values + step * direction, *values[number + 1 :]]
                for step in (size, -size)
            )
            ahead, behind = (_later_totals(plan, blocks, each, number, memory) for each in moved)
            change = (ahead - behind) / (2 * size)
            first = max(after, len(bread) - len(change))
            bread[first:, column] = change[len(change) - (len(bread) - first) :]
            column += 1
    effects = solve_or_nan(bread, np.vstack([block.moments for block in blocks]))
    influences = np.zeros((plan.density.filter.parameters.size, effects.shape[1]))
    ends = np.cumsum([len(block.bread) for block in blocks])
    for block, places, own in zip(blocks, plan.places, np.split(effects, ends), strict=False):
        influences[places] = (block.directions @ own)[: len(places)]
    return influences @ influences.T


def _later_totals(
    plan: Plan,
    blocks: list[Block],
    values: list[Array],
    moved: int,
    memory: dict[int, tuple[Array, Array]],
) -> Array:
    """Sum the conditions of all blocks but the margins, with one block's values moved.

    What that block does not reach is taken from `memory`, which the first call fills.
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
            task, block = plan.task(earlier, later), blocks[number]
            density = task.density(shocks[earlier], shocks[later])
            own = task.totals(density, values[number], block.directions, block.status)
            found = shocks_of(density, values[number]), own
            memory.setdefault(number, found)
        else:
            found = memory[number]
        shocks[later] = found[0]
        totals.append(found[1])
    if plan.has_tails and len(blocks[-1].bread):
        totals.append(tail_scores(np.log(values[-1][0] - 2), np.array(shocks)).sum(keepdims=True))
    return np.concatenate(totals)
