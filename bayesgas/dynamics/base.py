"""What a model family writes: a parameter table and one step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from bayesgas.distributions.base import Array, Conditional, Innovation
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.engine import Tensors

Coordinates = dict[str, list[str]]


class Dynamics(ABC):
    """A recursion for the distribution of returns.

    A subclass is a frozen dataclass whose fields are the model's options; equal options share
    compiled code. In the symbolic methods `p` holds the parameters and the targets by name.
    """

    family: ClassVar[str]

    @property
    @abstractmethod
    def innovation(self) -> Innovation:
        """Give the distribution of the whitened returns."""

    @property
    @abstractmethod
    def has_mean(self) -> bool:
        """Say whether the returns' mean is estimated."""

    @abstractmethod
    def parameters(self, k: int) -> list[Parameter]:
        """List the parameters for k series."""

    @abstractmethod
    def start(self, p: Values, k: int) -> Tensors:
        """Give the state for the first day."""

    @abstractmethod
    def predict(self, state: Tensors, p: Values, k: int) -> Conditional:
        """Give the distribution of the day's returns."""

    @abstractmethod
    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        """Give the next day's state, once the day's row is seen."""

    def targets(self, returns: Array) -> dict[str, Array]:
        """Compute the sample moments that a fit freezes."""
        centre = returns.mean(axis=0) if self.has_mean else np.zeros(returns.shape[1])
        errors = returns - centre
        return {"centre": centre, "covariance": errors.T @ errors / len(errors)}

    def derived(self, p: Values, k: int) -> dict[str, tuple[tuple[str, ...], object]]:
        """Give functions of the parameters worth reporting, each with its dims."""
        return {}

    def coordinates(self, series: Sequence[str]) -> Coordinates:
        """Label the entries along each dimension that a parameter may have."""
        pairs = [f"{name}:{other}" for row, name in enumerate(series) for other in series[:row]]
        return {"series": list(series), "pair": pairs}
