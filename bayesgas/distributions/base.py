"""What models and forecasts need from a distribution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgas.distributions.parameter import Parameter, Values

Array = NDArray[np.float64]

# Factors multiplied under one logarithm: few enough not to overflow in any real units.
_FACTORS_PER_LOG = 12


@dataclass(frozen=True)
class Conditional:
    """The symbolic mean and covariance of one day's returns, given the past.

    The covariance is ``core / outer(precision, precision)``, and `factor` is the core's lower
    Cholesky factor. A model's state often is the core, which saves normalising it.
    """

    mean: Any
    precision: Any
    core: Any
    factor: Any

    @property
    def covariance(self) -> Any:
        """Give the covariance matrix."""
        return self.core * pt.outer(1 / self.precision, 1 / self.precision)

    @property
    def root(self) -> Any:
        """Give the covariance's lower Cholesky factor."""
        return self.factor / self.precision[:, None]

    def scaled(self, returns: Any) -> Any:
        """Centre and scale returns so that their covariance is the core."""
        return (returns - self.mean) * self.precision

    def whiten(self, returns: Any) -> Any:
        """Turn returns into innovations."""
        return pt.linalg.solve_triangular(self.factor, self.scaled(returns), lower=True)

    def colour(self, innovations: Any) -> Any:
        """Turn innovations into returns."""
        return self.mean + pt.dot(self.factor, innovations) / self.precision

    def log_volume(self, k: int) -> Any:
        """Give half the covariance's log-determinant."""
        terms = pt.diagonal(self.factor) / self.precision
        groups = [terms[at : at + _FACTORS_PER_LOG] for at in range(0, k, _FACTORS_PER_LOG)]
        return sum(pt.log(abs(pt.prod(group, no_zeros_in_input=True))) for group in groups)


class Projection(Protocol):
    """The distribution of a weighted sum of innovations, for each parameter draw."""

    def cdf(self, x: Array) -> Array:
        """Give the probability of a value below x."""

    def quantile(self, probability: float) -> Array:
        """Invert the cdf."""

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the value where it is below x, and of zero elsewhere."""


class Innovation(ABC):
    """A distribution with mean zero and identity covariance."""

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """List the shape parameters."""

    @abstractmethod
    def log_density(self, z: Any, p: Values, k: int) -> Any:
        """Give the symbolic log-density of one vector."""

    @abstractmethod
    def noise_size(self, k: int) -> int:
        """Count the standard normal numbers that one draw takes."""

    @abstractmethod
    def from_noise(self, noise: Array, p: Values) -> Array:
        """Turn normal noise (paths, steps, noise size) into draws, smoothly in the parameters.

        Each parameter has a leading axis of length one, or one entry a path. Smoothness lets
        different parameter draws share their random numbers.
        """

    @abstractmethod
    def project(self, direction: Array, p: Values) -> Projection | None:
        """Give the law of ``direction @ z`` for unit vectors, one a draw, if it is known."""

    def derived(self, p: Values) -> dict[str, Any]:
        """Give functions of the shape parameters that are worth reporting."""
        return {}


class ScaleFamily(Innovation):
    """An innovation that can drive the variance of each series by itself."""

    @property
    def is_symmetric(self) -> bool:
        """Say whether z and -z are alike."""
        return False

    @property
    def fewest_moments(self) -> float:
        """Give the order up to which moments exist whatever the parameters are."""
        return 2

    @abstractmethod
    def half_moments(self, power: Any, p: Values) -> tuple[Any, Any]:
        """Give the parts of E|z|^power that come from negative and from positive z."""

    @abstractmethod
    def scale_score(self, z: Any, p: Values) -> Any:
        """Give -z times the slope of one series' log-density: z squared, for the normal."""

    def scale_score_floor(self, p: Values) -> Any:
        """Give a lower bound of `scale_score`."""
        return 0.0
