"""Multi-step correlation forecasts from any day, and their distance from realized correlations."""

from collections.abc import Sequence

import numpy as np

from bayesgas.distributions.base import Array
from bayesgas.dynamics.filter import Filter
from bayesgas.evaluation.simulator import Simulator
from bayesgas.threads import thread_map

_PATHS = 200


def anchored(filter_: Filter, position: Array, sample: Array) -> Array:
    """Set the levels that projections revert to: the means of their states over the sample."""
    if not filter_.dynamics.anchors:
        return position
    current, total = position, np.zeros(filter_.state.size)
    for row in sample:
        total += current[0, : len(total)]
        current = filter_.run(current, row[None], "loglik")[1]
    means, found = filter_.state.unpack(total / len(sample)), position.copy()
    targets = found[0, -filter_.targets.size :]
    for target, state in filter_.dynamics.anchors.items():
        targets[filter_.targets.slices[target]] = means[state]
    return found


def project(simulator: Simulator, position: Array) -> Array:
    """Give the correlations below the diagonal, one row a day ahead.

    They come from the model's own forecasting recursion, or else are the mean of some paths.
    """
    filter_ = simulator.filter
    if filter_.dynamics.has_projection:
        return filter_.expect(position, simulator.regressors, "correlation")[0]
    blocks = simulator.pooled(position, _PATHS, "correlation", lambda block: np.nanmean(block, 0))
    return np.asarray(np.mean(blocks, axis=0))


def forecast_errors(
    simulator: Simulator,
    position: Array,
    rows: Array,
    shocks: Array,
    origins: range,
    windows: Sequence[int],
) -> Array:
    """Give each window's mean over origins of the summed squared, and absolute, errors."""
    filter_, below = simulator.filter, np.tril_indices(shocks.shape[1], -1)

    def errors(job: tuple[int, Array]) -> Array:
        origin, start = job
        path, found = project(simulator, start), np.full((len(windows), 2), np.nan)
        for number, window in enumerate(windows):
            if len(part := shocks[origin : origin + window]) == window:
                with np.errstate(invalid="ignore"):  # a series may not move in a short window
                    part = part / np.linalg.norm(part, axis=0)
                realized = (part.T @ part)[below]
                gaps = (realized - path[:window].mean(axis=0))[np.isfinite(realized)]
                gaps[np.isnan(gaps)] = np.inf  # a model that has broken down must not score well
                found[number] = gaps @ gaps, np.abs(gaps).sum()
        return found

    found, day = [], 0
    for batch in np.array_split(origins, -(-len(origins) // 50)):
        jobs = []
        for origin in batch:
            position, day = filter_.run(position, rows[day:origin], "loglik")[1], origin
            jobs.append((origin, position))
        found += thread_map(errors, jobs)
    return np.nanmean(found, axis=0)
