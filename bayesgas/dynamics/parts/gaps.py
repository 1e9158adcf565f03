"""Days on which some series were not seen. Their rows then have ``seen``, of ones and zeros."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.interfaces import masked
from bayesgas.support.types import Array, Tensors, Values

_SMALLEST_EIGENVALUE = 1e-3


def has_gaps(rows: Array | None) -> bool:
    """Say whether any return is missing."""
    return rows is not None and bool(np.isnan(rows).any())


def with_seen(row: Values) -> Tensors:
    """Mark which returns are there, and put zero in place of the rest."""
    absent = pt.isnan(row["returns"])
    return {
        **row,
        "returns": pt.switch(absent, 0.0, row["returns"]),
        "seen": pt.switch(absent, 0.0, 1.0).astype("float64"),
    }


def at_mean(row: Values, mean: Any) -> Values:
    """Give the unseen series an error of zero."""
    return {**row, "returns": row["returns"] + (1 - row["seen"]) * mean} if "seen" in row else row


def expected_outer(x: Any, matrix: Any, seen: Any, k: int, weight: Any = 1.0) -> Any:
    """Give the expectation of ``weight * x x'`` from x's seen entries. Its covariance is `matrix`.

    Like an outer product it is positive semidefinite. The unseen entries of x must be zero.
    """
    if seen is None:
        return weight * pt.outer(x, x)
    factor = pt.linalg.cholesky(masked(matrix, seen, k))
    gains = pt.linalg.solve_triangular(factor, matrix * seen[:, None], lower=True)
    guess = pt.dot(pt.linalg.solve_triangular(factor, x, lower=True), gains)
    return weight * pt.outer(guess, guess) + matrix - pt.dot(gains.T, gains)


def covariance_of_seen(errors: Array) -> Array:
    """Give each series' own mean square, with correlations from the days that a pair shares.

    Those need not fit together, so the matrix's smallest eigenvalues are raised if necessary.
    """
    seen, known = 1.0 - np.isnan(errors), np.nan_to_num(errors)
    squares = (known**2).T @ seen
    correlation = known.T @ known / np.maximum(np.sqrt(squares * squares.T), 1e-300)
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < _SMALLEST_EIGENVALUE:
        correlation = (
            vectors * np.maximum(values, max(-values[0], _SMALLEST_EIGENVALUE)) @ vectors.T
        )
    scale = np.sqrt(squares.diagonal() / seen.sum(axis=0) / correlation.diagonal())
    return np.asarray(correlation * np.outer(scale, scale))
