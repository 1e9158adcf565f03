"""ML and MAP estimates with their covariances, carried to the parameters by the delta method."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesgas.inference.densities.density import Density, stacked
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimisation.climbing import FLAT, Peak
from bayesgas.inference.optimisation.search import find_peaks, reached, wall
from bayesgas.support.differences import central_differences, slopes_from, stencil
from bayesgas.support.threads import in_groups, thread_map
from bayesgas.support.types import Array

_DIFFERENCE = 1e-6


class Optimum(NamedTuple):
    """A peak, the parameters there, and their slopes in its free coordinates."""

    peak: Peak
    values: Array
    slopes: Array


def marks_of(peak: Peak, density: Density) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Give a peak's `free` and `pushed` for each parameter. A fixed one counts as free."""
    free, pushed = np.ones_like(density.moving), np.zeros_like(density.moving)
    free[density.moving], pushed[density.moving] = peak.free, peak.pushed
    return free, pushed


def maximise(density: Density, method: str) -> Estimate:
    """Estimate by ML or MAP, for one data set."""
    return as_estimate(reached(find_optima(density)[0]), density, method)


def as_estimate(optimum: Optimum, density: Density, method: str) -> Estimate:
    """Add Hessian, outer-product and sandwich covariances, and say what is amiss."""
    (peak, values, slopes), (free, pushed) = optimum, marks_of(optimum.peak, density)
    scores = peak.scores[peak.free]
    outer_product, bread = scores @ scores.T, _inverse_information(peak)
    unconstrained = {
        "hessian": bread,
        "opg": _inverse_or_nan(outer_product),
        "sandwich": bread @ outer_product @ bread,
    }
    held = np.where(np.outer(free, free), 0.0, np.nan)
    notes = describe_held(density.labels, free, pushed)
    if peak.on_edge:
        held[:] = np.nan
        notes = (
            "The maximum lies on the edge of the model's joint conditions, such as a positive "
            "definite intercept or stationarity, where standard errors do not apply.",
        )
    elif peak.converged and np.isnan(bread).any():
        notes += (
            "The Hessian is singular: the data cannot tell some parameters apart, so there are "
            "no Hessian or sandwich standard errors.",
        )
    if peak.on_cusp and density.marks(lambda row: row.in_mean).any():
        notes += (
            "The maximum lies on a cusp, where one day's error is zero. The likelihood has many "
            "small peaks in the mean, and this is the highest within two standard errors that a "
            "scan found.",
        )
    covariances = {kind: slopes @ part @ slopes.T + held for kind, part in unconstrained.items()}
    failures = (
        ()
        if peak.converged and not _is_stuck(peak)
        else (_why_not_converged(peak, density.filter.k),)
    )
    return Estimate(
        method,
        values,
        peak.loglik,
        covariances,
        failures=failures,
        notes=notes,
        ignores_targets=True,
    )


def find_optima(density: Density) -> list[Optimum | None]:
    """Search each data set. The result is None where no start is valid."""
    peaks, size = find_peaks(density), int(density.moving.sum())
    points = np.array([peak.point if peak else np.zeros(size) for peak in peaks])
    places = np.concatenate([points[:, None], stencil(points, np.eye(size), _DIFFERENCE)], axis=1)
    found = density.constrain(places)
    values, slopes = found[:, 0].copy(), slopes_from(found[:, 1:], _DIFFERENCE)
    return [
        Optimum(peak, values[n], slopes[n, peak.free].T) if peak else None
        for n, peak in enumerate(peaks)
    ]


def find_each_optimum(densities: Sequence[Density]) -> list[Optimum | None]:
    """Search densities of one model and one length, in stacks that fill the lanes and cores."""
    stacks = [
        stacked(group)
        for _, alike in itertools.groupby(densities, lambda density: density.fixed)
        for group in in_groups(list(alike), densities[0].rows.size)
    ]
    return [optimum for found in thread_map(find_optima, stacks) for optimum in found]


def slopes_of(density: Density, point: Array, moving: NDArray[Any]) -> Array:
    """Differentiate the parameters in some unconstrained coordinates."""
    return central_differences(density.constrain, point, np.eye(len(point))[moving], _DIFFERENCE).T


def influence(peak: Peak, scores: Array) -> Array:
    """Give what each day's score adds to the free coordinates of the estimate."""
    return _inverse_information(peak) @ scores[peak.free]


def describe_held(
    labels: list[str], free: NDArray[np.bool_], pushed: NDArray[np.bool_]
) -> tuple[str, ...]:
    """Explain each missing standard error."""
    return tuple(
        f"{', '.join(np.array(labels)[which])}: {reason}, so there is no standard error. The "
        "other standard errors take that as given."
        for which, reason in (
            (~free & pushed, "estimated on the edge of the allowed range"),
            (~free & ~pushed, "the likelihood does not change with it"),
        )
        if which.any()
    )


def _is_stuck(peak: Peak) -> bool:
    """Say whether a search has neither found curvature nor gone anywhere."""
    return bool(peak.point.size and not peak.free.any() and not peak.pushed.any())


def _why_not_converged(peak: Peak, k: int) -> str:
    if _is_stuck(peak):
        return "The optimiser stayed at its start: the likelihood is flat there in every parameter."
    if not np.isfinite(peak.information).all():
        return (
            f"The optimiser stopped at the edge of the values that the model allows, {wall(k)}. "
            "The estimates are not a free maximum. Look for extreme outliers, or try a Student t "
            "or simpler model."
        )
    return (
        "The optimiser stopped before reaching a maximum, so the estimates are not reliable. "
        "A longer sample, a simpler model or a posterior may help."
    )


def _inverse_information(peak: Peak) -> Array:
    return _inverse_or_nan(peak.information[np.ix_(peak.free, peak.free)])


def _inverse_or_nan(matrix: Array) -> Array:
    usable = np.isfinite(matrix).all() and (np.linalg.eigvalsh(matrix) > FLAT / 100).all()
    return np.linalg.inv(matrix) if usable else np.full_like(matrix, np.nan)
