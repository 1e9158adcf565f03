"""ML and MAP estimates with their covariances, carried to the parameters by the delta method."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgas.inference.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.search import FLAT, Peak, find_peak
from bayesgas.support.differences import central_differences
from bayesgas.support.types import Array

_DIFFERENCE = 1e-6


def maximise(density: Density, method: str) -> Estimate:
    """Estimate by ML or MAP, with Hessian, outer-product and sandwich covariances."""
    peak, values, slopes = find_optimum(density)
    free = peak.free
    scores = peak.curvature.scores[free]
    outer_product, bread = scores @ scores.T, _inverse_information(peak)
    unconstrained = {
        "hessian": bread,
        "opg": _inverse_or_nan(outer_product),
        "sandwich": bread @ outer_product @ bread,
    }
    held = np.where(np.outer(free, free), 0.0, np.nan)
    notes = describe_held(density.labels, free, peak.pushed)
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
    covariances = {kind: slopes @ part @ slopes.T + held for kind, part in unconstrained.items()}
    failures = () if peak.converged and not _is_stuck(peak) else (_why_not_converged(peak),)
    return Estimate(method, values, peak.loglik, covariances, failures=failures, notes=notes)


def find_optimum(density: Density) -> tuple[Peak, Array, Array]:
    """Give the peak, the parameters there, and their slopes in its free coordinates."""
    peak = find_peak(density)
    return peak, density.constrain(peak.point), slopes_of(density, peak.point, peak.free)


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


def _why_not_converged(peak: Peak) -> str:
    if _is_stuck(peak):
        return "The optimiser stayed at its start: the likelihood is flat there in every parameter."
    if not np.isfinite(peak.curvature.information).all():
        return (
            "The optimiser stopped at the edge of the values that the model allows, where a "
            "covariance matrix or an intercept stops being positive definite or a lag polynomial "
            "stable. The estimates are not a free maximum. Look for extreme outliers, or try a "
            "Student t or simpler model."
        )
    return (
        "The optimiser stopped before reaching a maximum, so the estimates are not reliable. "
        "A longer sample, a simpler model or a posterior may help."
    )


def _inverse_information(peak: Peak) -> Array:
    return _inverse_or_nan(peak.curvature.information[np.ix_(peak.free, peak.free)])


def _inverse_or_nan(matrix: Array) -> Array:
    usable = np.isfinite(matrix).all() and (np.linalg.eigvalsh(matrix) > FLAT / 100).all()
    return np.linalg.inv(matrix) if usable else np.full_like(matrix, np.nan)
