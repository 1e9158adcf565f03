"""What a model family writes: a parameter table and one step."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesgas.distributions.base import Array, Conditional, Innovation
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.dynamics.mean import Mean
from bayesgas.engine import Tensors
from bayesgas.errors import SpecError

Coordinates = dict[str, list[str]]
# Each quantity's dims and symbolic value.
Derived = dict[str, tuple[tuple[str, ...], Any]]


@dataclass(frozen=True)
class Average:
    """Means over the estimation sample that depend on the parameters, found in a first pass.

    `step` maps state, row and `p` to the next state and the terms. `assumed` gives the means that
    the model itself implies, for simulating without data.
    """

    start: Callable[[Values], Tensors]
    step: Callable[[Tensors, Tensors, Values], tuple[Tensors, Tensors]]
    assumed: Callable[[Values], Tensors]


class Dynamics(ABC):
    """A recursion for the distribution of returns.

    A subclass is a frozen dataclass whose fields are the model's options; equal options share
    compiled code. In the symbolic methods `p` holds the parameters, targets, constants and
    averages by name, and `row` holds the day's ``returns``, and ``regressors`` or ``realized``.
    """

    family: ClassVar[str]
    uses_realized: ClassVar[bool] = False
    # The targets that `expect` reverts to, each with the state whose sample mean should replace it.
    anchors: ClassVar[dict[str, str]] = {}

    @property
    @abstractmethod
    def innovation(self) -> Innovation:
        """Give the distribution of the whitened returns."""

    @property
    @abstractmethod
    def location(self) -> Mean:
        """Give the model of the returns' mean."""

    @abstractmethod
    def parameters(self, k: int) -> list[Parameter]:
        """List the parameters for k series."""

    @abstractmethod
    def start(self, p: Values, k: int) -> Tensors:
        """Give the state for the first day."""

    @abstractmethod
    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        """Give the distribution of the day's returns."""

    @abstractmethod
    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        """Give the next day's state, once the day's row is seen."""

    def row_shapes(self, k: int, simulated: bool) -> dict[str, tuple[int, ...]]:
        """Lay out a row: of data, or of the draws from which `observe` makes data."""
        return {"returns": (k,)} | (
            {"regressors": (len(self.regressors),)} if self.regressors else {}
        )

    def observe(self, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        """Turn a row of draws, with innovations in place of returns, into a row of data."""
        return row | {"returns": now.colour(row["returns"])}

    def log_densities(self, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        """Give the log-density of each kind of observation in the row."""
        density = self.innovation.log_density(now.whiten(row["returns"]), p, k)
        return {"returns": density - now.log_volume(row["returns"], k)}

    @property
    def assumption(self) -> str:
        """Give what forecasts of the returns assume beyond the model, if anything."""
        return ""

    @property
    def caveat(self) -> str:
        """Give what a reader of any estimate of this model should know."""
        return ""

    @property
    def has_own_scale(self) -> bool:
        """Say whether the returns' variances may differ from the realized ones by a factor."""
        return False

    @property
    def regressors(self) -> tuple[str, ...]:
        """Name the columns of a row's ``regressors``."""
        return ()

    @property
    def margin(self) -> "Dynamics | None":
        """Give the model of one series alone, if its parameters can be estimated first."""
        return None

    @property
    def margin_names(self) -> dict[str, str]:
        """Give the model's names for those of a margin's shape parameters that it keeps."""
        return {}

    @property
    def example_size(self) -> int:
        """Give a number of series for which the model has every one of its parameters."""
        return 2

    def complete_data(self) -> "Dynamics":
        """Give the model that EM maximises, with the mixing weights as regressors."""
        raise SpecError(
            'method="em" is for generalized hyperbolic score-driven models, such as '
            'model("gh-gas", form="scale"). Use method="ml".'
        )

    @property
    def has_exact_forecasts(self) -> bool:
        """Say whether `expect` gives the expected covariance of every later day."""
        return False

    @property
    def has_projection(self) -> bool:
        """Say whether `expect` gives later days' correlations, if only approximately."""
        return self.has_exact_forecasts

    @property
    def has_finite_forecasts(self) -> bool:
        """Say whether the expected covariance exists beyond the next day."""
        return True

    @property
    def needs_simulated_long_run(self) -> bool:
        """Say whether there is a long-run variance to report that `derived` has no formula for."""
        return False

    @property
    def uses_sample_covariance(self) -> bool:
        """Say whether the recursion starts from, or reverts to, the sample covariance."""
        return True

    @property
    def has_fixed_decay(self) -> bool:
        """Say whether the variances move whatever the parameters are."""
        return False

    @property
    def has_jumps(self) -> bool:
        """Say whether the likelihood is discontinuous in the parameters."""
        return False

    @property
    def has_rival_maxima(self) -> bool:
        """Say whether a clean maximum is often not the highest, so that all starts are tried."""
        return bool(self.location.ar and self.location.ma)

    def check_size(self, k: int) -> None:  # noqa: B027
        """Refuse a number of series that the model is not for."""

    def parameters_per_series(self, size: int, k: int) -> float:
        """Give how many of `size` parameters one series' days must determine."""
        return size / k

    def arranged(
        self, series: Sequence[str], returns: Array | None, labels: Collection[str] = ()
    ) -> "Dynamics":
        """Settle the options that depend on the data, or on the labels of given values."""
        return self

    def named(self, series: Sequence[str]) -> "Dynamics":
        """Restate what `arranged` settled in the series' names, so that it holds in any order."""
        return self

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        """Compute the sample moments that a fit freezes. `extras` is the rest of the rows."""
        centre = returns.mean(axis=0) if self.location.has_constant else np.zeros(returns.shape[1])
        errors = returns - centre
        covariance = errors.T @ errors / len(errors)
        found = {"centre": centre, "variance": covariance.diagonal(), "covariance": covariance}
        if self.regressors:
            found["regressor_mean"] = extras.mean(axis=0)
            found["regressor_size"] = np.sqrt((extras**2).mean(axis=0))
        return found | {"days": np.array(float(len(errors)))}

    def check_returns(self, returns: Array) -> None:  # noqa: B027
        """Refuse returns that the model cannot take."""

    def check_regressors(self, regressors: Array) -> None:  # noqa: B027
        """Refuse values of the regressors that the model cannot take."""

    def constants(self, p: Values, k: int) -> Tensors:
        """Give functions of the parameters that are too costly to redo for every path."""
        return {}

    def averages(self, k: int) -> list[Average]:
        """List the first passes, in order; each sees the results of those before it."""
        return []

    def conditions(self, p: Values, k: int) -> Tensors:
        """Give what must be positive, beyond the bounds; each under its requirement in words."""
        return {}

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        """Give the expectation of the next day's state, where `has_projection`."""
        raise NotImplementedError

    def resting_covariance(self, p: Values, k: int) -> Any:
        """Give a covariance that is typical of these parameters; NaN or None if there is none."""
        return None

    def derived(self, p: Values, k: int) -> Derived:
        """Give functions of the parameters that are worth reporting."""
        return {}

    def coordinates(self, series: Sequence[str]) -> Coordinates:
        """Label the entries along each dimension that a parameter may have."""
        pairs = [f"{name}:{other}" for row, name in enumerate(series) for other in series[:row]]
        return {"series": list(series), "pair": pairs} | self.location.coordinates()
