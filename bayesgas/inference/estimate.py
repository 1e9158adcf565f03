"""What every inference method hands back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgas.inference.densities.density import Density
from bayesgas.support.types import Array

_LARGEST_MATRIX = 2000
# The kind of covariance that goes with slopes at the estimate, where the others were widened to
# reach rival peaks. It serves for what those peaks share, such as forecasts, and is not reported.
LOCAL = "local"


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
    moments
        Shape (chain, draw, moment): the long-run moments that go with the draws.
    conditioned_on
        If `moments` are only approximate: the moments given which the parameters were drawn.
        It is empty if those were the frozen targets.
    ignores_targets
        Whether `covariances` have yet to be widened by the error of the targeted moments.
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
    moments: Array | None = None
    conditioned_on: Array | None = None
    ignores_targets: bool = False

    @property
    def has_draws(self) -> bool:
        """Say whether this is a posterior."""
        return self.draws is not None

    @property
    def parameter_count(self) -> int:
        """Count the parameters that the estimate uses, those that the model fixes too."""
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

    @property
    def whole_draws(self) -> Array:
        """Give `flat_draws`, each followed by its moments if there are any."""
        if self.moments is None:
            return self.flat_draws
        return np.hstack([self.flat_draws, self.moments.reshape(-1, self.moments.shape[-1])])

    @property
    def whole_point(self) -> Array:
        """Give `point` as one row, followed by the moments' mean if there are any."""
        if self.moments is None:
            return self.point[None]
        return np.r_[self.point, self.moments.mean(axis=(0, 1))][None]

    def thinned(self, most: int = 400) -> Array:
        """Give whole draws at even distances."""
        draws = self.whole_draws
        count = min(most, len(draws))
        return draws[np.arange(count) * len(draws) // count]

    @property
    def likelihood_draws(self) -> Array:
        """Give the draws as the sampler's likelihood saw them, which LOO's weights rest on."""
        if self.conditioned_on is None:
            return self.whole_draws
        return np.hstack([self.flat_draws, np.tile(self.conditioned_on, (len(self.flat_draws), 1))])

    @property
    def sampled_moments(self) -> bool:
        """Say whether the moments were sampled with the parameters."""
        return self.moments is not None and self.conditioned_on is None


def from_draws(method: str, density: Density, values: Array, **evidence: Any) -> Estimate:
    """Summarise draws of a density's constrained values. The caller fills in the log-likelihood."""
    filter_, moments = density.filter, None
    if density.samples_moments:
        values, moments = np.split(density.whole(values), [filter_.parameters.size], axis=-1)
    return summarised(method, values, moments=moments, **evidence)


def summarised(method: str, draws: Array, **evidence: Any) -> Estimate:
    """Summarise posterior draws."""
    flat = draws.reshape(-1, draws.shape[-1])
    small = flat.shape[1] <= _LARGEST_MATRIX
    steps = flat - flat[0]  # exactly zero for a fixed parameter
    covariance = np.atleast_2d(np.cov(steps, rowvar=False)) if small else steps.var(axis=0, ddof=1)
    mean = flat[0] + steps.mean(axis=0)
    return Estimate(method, mean, np.nan, {"posterior": covariance}, draws, **evidence)
