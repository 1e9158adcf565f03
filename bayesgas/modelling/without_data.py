"""Where a simulation starts, for a model that has seen no data."""

import math
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesgas.dynamics.abilities import ObservesRealized, Rests, margin_of
from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.parts.links import realized_rows
from bayesgas.errors import SpecError
from bayesgas.support.types import Array, Tensors, Values

_FEWEST_ROWS = 2000


def _resting(filter_: Filter, par: Values) -> Tensors:
    dynamics, k = filter_.dynamics, filter_.k
    covariance = dynamics.resting_covariance(par, k) if isinstance(dynamics, Rests) else None
    unknown = np.full((k, k), np.nan)
    return {"covariance": pt.as_tensor(unknown if covariance is None else covariance)}


def assumed_targets(
    filter_: Filter, point: Array, covariance: Array | None, regressors: Array
) -> tuple[Array, bool]:
    """Give the targets of a normal sample with exactly this covariance and the model's mean.

    Without a covariance, take the one that the parameters imply, or else the identity. The second
    result says whether the identity stood in for variances or correlations.
    """
    dynamics, k = filter_.dynamics, filter_.k
    extra = np.tile(regressors, (math.ceil((_FEWEST_ROWS + k) / len(regressors)), 1))
    noise = np.random.default_rng(0).standard_normal((len(extra), k))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(len(noise))
    par = filter_.parameters.unpack(point)
    effect = dynamics.location.regression.effect(par, {"regressors": extra.mean(axis=0)})
    mean = par.get("mu", 0) + effect

    def targets(matrix: Array) -> Array:
        returns = white @ np.linalg.cholesky(matrix).T
        premium = dynamics.location.premium(par, np.sqrt(matrix.diagonal()))
        returns += mean + premium if dynamics.location.has_constant else 0
        others = realized_rows(matrix[None]) if isinstance(dynamics, ObservesRealized) else extra
        return filter_.targets.pack(dynamics.targets(returns, others))

    guessed = False
    if covariance is None:
        implied = filter_.evaluate(_resting, point[None], targets(np.eye(k)), None)["covariance"][0]
        usable = np.isfinite(implied).all() and np.linalg.eigvalsh(implied)[0] > 0
        covariance = implied if usable else np.eye(k)
        incomplete = not usable or margin_of(dynamics) is not None
        guessed = dynamics.traits.uses_sample_covariance and incomplete
    return targets(covariance), guessed


def series_and_covariance(
    implied: list[str] | int | None, covariance: Any
) -> tuple[list[str], Any]:
    """Name the series, and check the covariance that stands in for a sample's, if any."""
    if isinstance(covariance, pd.DataFrame):
        covariance = covariance.rename(index=str, columns=str)
        implied = implied if isinstance(implied, list) else list(covariance.columns)
        covariance = covariance.reindex(index=implied, columns=implied)
    if implied is None:
        implied = 1 if covariance is None else len(np.atleast_2d(covariance))
    series = implied if isinstance(implied, list) else [str(index) for index in range(implied)]
    k = len(series)
    if covariance is None:
        return series, None
    matrix = np.atleast_2d(np.asarray(covariance, float))
    symmetric = matrix.shape == (k, k) and np.allclose(matrix, matrix.T, atol=0)
    if not symmetric or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise SpecError(f"covariance must be a positive definite matrix for the series {series}.")
    return series, matrix
