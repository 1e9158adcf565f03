"""Targets for simulating a model that has seen no data."""

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Array
from bayesgas.distributions.parameter import Values
from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.realized import realized_rows
from bayesgas.engine import Tensors

_FEWEST_ROWS = 2000


def _resting(filter_: Filter, p: Values) -> Tensors:
    covariance = filter_.dynamics.resting_covariance(p, filter_.k)
    unknown = np.full((filter_.k, filter_.k), np.nan)
    return {"covariance": pt.as_tensor(unknown if covariance is None else covariance)}


def assumed_targets(
    filter_: Filter, point: Array, covariance: Array | None, regressors: Array
) -> tuple[Array, bool]:
    """Give the targets of a normal sample with exactly this covariance and the model's mean.

    Without a covariance, take the one that the parameters imply, or else the identity. The second
    result says whether the identity stood in for variances or correlations.
    """
    dynamics, k = filter_.dynamics, filter_.k
    extra = np.tile(regressors, (-(-(_FEWEST_ROWS + k) // len(regressors)), 1))
    noise = np.random.default_rng(0).standard_normal((len(extra), k))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(len(noise))
    p = filter_.parameters.unpack(point)
    mean = p.get("mu", 0) + dynamics.location.regression.effect(
        p, {"regressors": extra.mean(axis=0)}
    )

    def targets(matrix: Array) -> Array:
        returns = white @ np.linalg.cholesky(matrix).T + mean * dynamics.location.has_constant
        others = realized_rows(matrix[None]) if dynamics.uses_realized else extra
        return filter_.targets.pack(dynamics.targets(returns, others))

    guessed = False
    if covariance is None:
        implied = filter_.evaluate(_resting, point[None], targets(np.eye(k)), None)["covariance"][0]
        usable = np.isfinite(implied).all() and np.linalg.eigvalsh(implied)[0] > 0
        covariance = implied if usable else np.eye(k)
        guessed = dynamics.uses_sample_covariance and (not usable or dynamics.margin is not None)
    return targets(covariance), guessed
