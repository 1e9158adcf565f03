"""What models and forecasts need from a distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.parameter import Parameter
from bayesgas.support.types import Array, Values

# Factors multiplied under one logarithm: few enough not to overflow in any real units.
_FACTORS_PER_LOG = 12


@dataclass(frozen=True)
class Conditional:
    """The symbolic mean and covariance of one day's returns, given the past.

    The covariance is ``core / outer(inverse_scale, inverse_scale)``, and `factor` is the core's
    lower Cholesky factor. A model's state often is the core, which saves normalising it.
    """

    mean: Any
    inverse_scale: Any
    core: Any
    factor: Any

    # The innovations' covariance, where that is not the identity and the above is a scale matrix.
    spread: Any = None
    # For a marginal: a one for each series that was seen, and the distribution of all series.
    seen: Any = field(default=None, kw_only=True)
    whole: Any = field(default=None, kw_only=True)
    # The day's values of those parameters of the innovation that move.
    shapes: Values = field(default_factory=dict, kw_only=True)

    def marginal(self, seen: Any, k: int) -> "Conditional":
        """Give the distribution of the series that were seen. The rest become constants.

        Their returns must be set to the mean. They then add nothing to a distance or a volume.
        """
        core, inverse_scale = masked(self.core, seen, k), pt.switch(seen, self.inverse_scale, 1.0)
        return Conditional(
            self.mean, inverse_scale, core, pt.linalg.cholesky(core), seen=seen, whole=self
        )

    def count(self, k: int) -> Any:
        """Count the series that were seen."""
        return k if self.seen is None else self.seen.sum()

    def where_seen(self, values: Any) -> Any:
        """Set to zero the entries of the series that were not seen."""
        return values if self.seen is None else values * self.seen

    @property
    def expectation(self) -> Any:
        """Give the expected returns. That is `mean`, unless the innovations have one too."""
        return self.mean

    @property
    def unscaled(self) -> Any:
        """Give the covariance of the scaled returns."""
        if self.spread is None:
            return self.core
        return pt.dot(self.factor, pt.dot(self.spread, self.factor.T))

    @property
    def covariance(self) -> Any:
        """Give the covariance matrix."""
        return self.unscaled * pt.outer(1 / self.inverse_scale, 1 / self.inverse_scale)

    @property
    def volatility(self) -> Any:
        """Give the standard deviations."""
        return pt.sqrt(pt.diagonal(self.unscaled)) / self.inverse_scale

    @property
    def invalid(self) -> Any:
        """Say whether the matrix fails to be positive definite."""
        return pt.isnan(pt.sum(pt.diagonal(self.factor) * self.inverse_scale))

    @property
    def root(self) -> Any:
        """Give the covariance's lower Cholesky factor."""
        return self.factor / self.inverse_scale[:, None]

    def scaled(self, returns: Any) -> Any:
        """Centre and scale returns so that their covariance is the core."""
        return (returns - self.mean) * self.inverse_scale

    def whiten(self, returns: Any) -> Any:
        """Turn returns into innovations."""
        return pt.linalg.solve_triangular(self.factor, self.scaled(returns), lower=True)

    def colour(self, innovations: Any) -> Any:
        """Turn innovations into returns."""
        return self.mean + pt.dot(self.factor, innovations) / self.inverse_scale

    def normal_score(self, returns: Any) -> Any:
        """Map each return to a standard normal, where a model has no closed form."""
        raise NotImplementedError

    def log_volume(self, returns: Any, k: int) -> Any:
        """Give the log-determinant of the map from innovations to returns."""
        return log_product(pt.diagonal(self.factor) / self.inverse_scale, k)


def masked(matrix: Any, seen: Any, k: int) -> Any:
    """Put the identity's rows and columns in place of those of the unseen series."""
    return matrix * pt.outer(seen, seen) + np.eye(k) * (1 - seen)


def log_product(terms: Any, k: int) -> Any:
    """Sum the logarithms of k sizes, taking few logarithms."""
    groups = [terms[at : at + _FACTORS_PER_LOG] for at in range(0, k, _FACTORS_PER_LOG)]
    return sum(pt.log(abs(pt.prod(group, no_zeros_in_input=True))) for group in groups)


class Law(Protocol):
    """The distribution of a weighted sum of innovations, for each parameter draw."""

    def cdf(self, x: Array) -> Array:
        """Give the probability of a value below x."""

    def quantile(self, probability: float) -> Array:
        """Invert the cdf."""

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the value where it is below x, and of zero elsewhere."""


class WithAtoms(ABC):
    """A `Law` that may give single values a probability. Its cdf includes them."""

    @abstractmethod
    def mass(self, x: Array) -> Array:
        """Give the probability of exactly x."""


class Innovation(ABC):
    """A distribution with mean zero and identity covariance."""

    is_discrete = False
    # Whether its shape depends on the past in a way that only a day-by-day simulation can follow.
    follows_state = False
    # A parameter, and the value below which the density is little but a spike at its mode.
    collapse: ClassVar[tuple[str, float]] = ("nu", 2.01)

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """List the shape parameters."""

    @abstractmethod
    def log_density(self, z: Any, par: Values, k: int) -> Any:
        """Give the symbolic log-density of one vector."""

    @abstractmethod
    def noise_size(self, k: int) -> int:
        """Count the standard normal numbers that one draw takes."""

    @abstractmethod
    def from_noise(self, noise: Array, par: Values) -> Array:
        """Turn normal noise (paths, steps, noise size) into draws, smoothly in the parameters.

        Each parameter has a leading axis of length one, or one entry a path. Smoothness lets
        different parameter draws share their random numbers.
        """

    # The same for one draw, symbolically, if that can be: a simulation is then all in its loop.
    draw: Callable[[Any, Values], Any] | None = None

    @abstractmethod
    def law_of_sum(self, direction: Array, par: Values) -> Law:
        """Give the law of ``direction @ z`` for unit vectors, one a draw."""

    def derived(self, par: Values) -> dict[str, Any]:
        """Give functions of the shape parameters that are worth reporting."""
        return {}

    def constants(self, par: Values) -> dict[str, Any]:
        """Give costly functions of the shape parameters, which then join them in `par`."""
        return {}

    def covariance(self, par: Values, k: int) -> Any:
        """Give the symbolic covariance if it is not the identity after all, else None."""
        return None

    @property
    def simpler_limit(self) -> tuple[str, float, str] | None:
        """Name a parameter, the value at which the model is a simpler one, and what to say then."""
        return None

    def cautions(self, par: Values) -> tuple[str, ...]:
        """Say what is misleading at these values of the parameters."""
        return ()

    def failures(self, par: Values) -> tuple[str, ...]:
        """Say what is wrong at these values of the parameters, of which some may be by day."""
        return ()


class ScoreFamily(Innovation):
    """An innovation whose score can drive a covariance matrix."""

    @abstractmethod
    def weight(self, z: Any, par: Values, k: int) -> Any:
        """Give the weight of the day's squares in the score: one, for the normal."""

    @abstractmethod
    def inverse_degrees(self, par: Values) -> Any:
        """Give 1 / nu of the Student t whose information scales the score."""

    def information_factor(self, par: Values, k: int) -> Any:
        """Give g = (nu + k) / (nu + k + 2)."""
        return (1 + k * self.inverse_degrees(par)) / (1 + (k + 2) * self.inverse_degrees(par))

    def whitened_score(self, z: Any, par: Values, k: int) -> Any:
        """Give the symmetric U such that the score in the matrix L L' is L^-T U L^-1 / 2."""
        return self.weight(z, par, k) * pt.outer(z, z) - np.eye(k)

    def scaled_score(self, now: Conditional, returns: Any, par: Values, k: int) -> Any:
        """Give the score in the core matrix, scaled by the inverse information."""
        score = self.whitened_score(now.whiten(returns), par, k)
        along = pt.diagonal(score).sum() * self.inverse_degrees(par) * now.core
        step = pt.dot(now.factor, pt.dot(score, now.factor.T)) + along
        rows, columns = np.indices((k, k))  # one triangle serves both
        mirrored = step[np.maximum(rows, columns), np.minimum(rows, columns)]
        return mirrored / self.information_factor(par, k)

    def score_of_seen(self, now: Conditional, returns: Any, par: Values, k: int) -> Any:
        """Give `whitened_score` of the returns, or of an elliptical marginal's."""
        z = now.whiten(returns)
        if now.seen is None:
            return self.whitened_score(z, par, k)
        return self.weight(z, par, now.count(k)) * pt.outer(z, z) - np.eye(k) * now.seen


class ScaleFamily(ABC):
    """A distribution for each series by itself, symbolically and elementwise."""

    # Whether its log density may have a cusp at zero.
    has_cusps: ClassVar[bool] = False

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """List the shape parameters."""

    @property
    def is_symmetric(self) -> bool:
        """Say whether z and -z are alike."""
        return False

    @property
    def has_all_moments(self) -> bool:
        """Say whether every power of z has an expectation."""
        return False

    @property
    def has_exponential_moments(self) -> bool:
        """Say whether exp(c |z|) has one for every c, at least at some values of the parameters."""
        return self.has_all_moments

    def exponential_moments_at(self, par: Values) -> Any:
        """Mark those values, among arrays of numbers."""
        return self.has_exponential_moments

    def moment_limit(self, par: Values) -> Any:
        """Give the order below which moments exist, if not all do."""
        return par["nu"]

    @abstractmethod
    def log_pdf(self, z: Any, par: Values) -> Any:
        """Give the log-density."""

    def to_score(self, z: Any, par: Values) -> Any:
        """Give the standard normal value with the same probability below it, for a copula."""
        raise NotImplementedError

    def from_score(self, score: Any, par: Values) -> Any:
        """Undo `to_score`."""
        raise NotImplementedError

    @abstractmethod
    def half_moments(self, power: Any, par: Values) -> tuple[Any, Any]:
        """Give the parts of E|z|^power that come from negative and from positive z."""

    @abstractmethod
    def scale_score(self, z: Any, par: Values) -> Any:
        """Give -z times the slope of one series' log-density: z squared, for the normal."""

    def scale_score_floor(self, par: Values) -> Any:
        """Give a lower bound of `scale_score`."""
        return 0.0
