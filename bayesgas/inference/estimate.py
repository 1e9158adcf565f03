"""What every inference method hands back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgas.support.types import Array

_LARGEST_MATRIX = 2000


@dataclass(frozen=True)
class Estimate:
    """Packed parameter values and the evidence on them.

    Attributes
    ----------
    covariances
        Covariance matrices of the parameters by kind; the first is the default. Where a matrix
        would be too large or is not known, its diagonal stands in.
    draws
        Shape (chain, draw, parameter), for a posterior.
    failures
        Why the estimate cannot be trusted. None means that it converged.
    notes
        What a reader should know although it converged.
    trace
        The log-likelihood after each iteration of EM.
    statuses
        How each pair of a sequential model ended.
    uncounted
        How many entries of `point` are no free parameters.
    """

    method: str
    point: Array
    loglik: float
    covariances: dict[str, Array] = field(default_factory=dict)
    draws: Array | None = None
    sample_stats: dict[str, NDArray[Any]] = field(default_factory=dict)
    diagnostics: dict[str, float] = field(default_factory=dict)
    failures: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    trace: Array | None = None
    statuses: tuple[str, ...] = ()
    uncounted: int = 0

    @property
    def has_draws(self) -> bool:
        """Say whether this is a posterior."""
        return self.draws is not None

    @property
    def parameter_count(self) -> int:
        """Count the parameters, as information criteria do."""
        return len(self.point) - self.uncounted

    @property
    def errors(self) -> dict[str, Array]:
        """Give the standard errors of each kind."""
        return {
            kind: np.sqrt(matrix.diagonal() if matrix.ndim == 2 else matrix)
            for kind, matrix in self.covariances.items()
        }

    @property
    def flat_draws(self) -> Array:
        """Give one row a draw; a point estimate is its own single draw."""
        return self.point[None] if self.draws is None else self.draws.reshape(-1, len(self.point))

    def thinned(self, most: int = 400) -> Array:
        """Give draws at even distances."""
        draws = self.flat_draws
        count = min(most, len(draws))
        return draws[np.arange(count) * len(draws) // count]


def from_draws(method: str, draws: Array, **evidence: Any) -> Estimate:
    """Summarise posterior draws. The caller fills in the maximised log-likelihood."""
    flat = draws.reshape(-1, draws.shape[-1])
    small = flat.shape[1] <= _LARGEST_MATRIX
    covariance = np.atleast_2d(np.cov(flat, rowvar=False)) if small else flat.var(axis=0, ddof=1)
    return Estimate(method, flat.mean(axis=0), np.nan, {"posterior": covariance}, draws, **evidence)
