"""Warns when a target for log variances lifts a forecast."""

import numpy as np

from bayesgas.errors import warn
from bayesgas.inference.targets.errors import log_variance_gaps, persistence_of
from bayesgas.results.record import FitRecord

_MATERIAL_RISE = 0.05


def warn_of_drift(fit: FitRecord, horizon: int) -> None:
    """Say so if frozen targets raise some volatility materially within the horizon."""
    problem, estimate = fit.problem, fit.estimate
    is_frozen = estimate.moments is None and estimate.method != "fixed"
    if horizon == 1 or not (is_frozen and problem.filter.dynamics.targeted.in_logs):
        return
    gaps = log_variance_gaps(fit.density, estimate.point)
    persistence = persistence_of(fit.density, estimate.point, "persistence", len(gaps))
    rises = np.expm1(gaps * (1 - persistence ** (horizon - 1)) / 2)
    if rises.max() > _MATERIAL_RISE:
        warn(
            f"By day {horizon} the volatility of {problem.series[rises.argmax()]} is about "
            f"{rises.max():.0%} too high. This fit's log variances revert to the log of the sample "
            "variance, which lies above their mean. A new posterior has no such bias."
        )
