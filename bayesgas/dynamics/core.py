"""What every model family writes: a parameter table and one step. See also `abilities`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayesgas.distributions import Conditional, Innovation, Parameter
from bayesgas.dynamics.parts.gaps import covariance_of_seen, has_gaps
from bayesgas.dynamics.parts.mean import BY_SERIES, Mean, parse_mean
from bayesgas.support.limits import SeriesLimit
from bayesgas.support.types import Array, Coordinates, Derived, Tensors, Values


@dataclass(frozen=True)
class Average:
    """Means over the estimation sample that depend on the parameters, found in a first pass.

    `step` maps state, row and `par` to the next state and the terms. `assumed` gives the means
    that the model itself implies, for simulating without data. With `is_target`, they stand for
    the long-run correlations, and `assumed` also replaces them when those are sampled.
    """

    start: Callable[[Values], Tensors]
    step: Callable[[Tensors, Tensors, Values], tuple[Tensors, Tensors]]
    assumed: Callable[[Values], Tensors]
    is_target: bool = False


@dataclass(frozen=True)
class Targeted:
    """The long-run moments that a model takes from the sample. Intervals carry their error.

    Attributes
    ----------
    variances, correlations
        Whether those are targeted. `one_correlation` says that all pairs share one.
    in_logs
        Whether it is the log variance that reverts to the log of the target.
    """

    variances: bool = False
    correlations: bool = False
    one_correlation: bool = False
    in_logs: bool = False


@dataclass(frozen=True)
class Traits:
    """Facts about a model that change a message or a setting, but never its recursion.

    Attributes
    ----------
    assumption
        What forecasts of the returns assume beyond the model, if anything.
    caveat
        What a reader of any estimate of this model should know.
    finite_forecasts
        Whether the expected covariance exists beyond the next day.
    finite_at
        Where that depends on the parameters: a function that marks those for which it does.
    simulated_mean
        Whether the mean holds a function of the variance that only a simulation can forecast.
    simulated_long_run
        Whether there is a long-run variance to report that `derived` has no formula for.
    uses_sample_covariance
        Whether the recursion starts from, or reverts to, the sample covariance.
    fixed_decay
        Whether the variances move whatever the parameters are.
    jumps
        Whether the likelihood is discontinuous in the parameters.
    cusps
        Whether an error is raised to a power that may be below one.
    closed_form
        Whether a portfolio's return is a weighted sum of the innovations, whose law is known.
    any_density
        Whether the density is the user's choice, so that nothing made for a covariance applies:
        neither the safeguard, nor the comparison with constant variances.
    of_returns
        Whether the data may be any real number, and so have a VaR.
    example_size
        A number of series for which the model has every one of its parameters.
    """

    assumption: str = ""
    caveat: str = ""
    finite_forecasts: bool = True
    finite_at: Callable[[Values], Any] = lambda par: True
    simulated_mean: bool = False
    simulated_long_run: bool = False
    uses_sample_covariance: bool = True
    fixed_decay: bool = False
    jumps: bool = False
    cusps: bool = False
    closed_form: bool = True
    any_density: bool = False
    of_returns: bool = True
    example_size: int = 2


class Dynamics(ABC):
    """A recursion for the distribution of returns.

    A family is a frozen dataclass whose fields are the model's options; equal options share
    compiled code. In the symbolic methods `par` holds the parameters, targets, constants and
    averages by name, and `row` holds the day's ``returns``, and ``regressors`` or ``realized``.
    """

    limit: ClassVar[SeriesLimit] = SeriesLimit()
    mean: str

    @property
    @abstractmethod
    def innovation(self) -> Innovation:
        """Give the distribution of the whitened returns."""

    @cached_property
    def location(self) -> Mean:
        """Give the model of the returns' mean. The filter moves its state, so a family need not."""
        return parse_mean(self.mean, BY_SERIES)

    @abstractmethod
    def parameters(self, k: int) -> list[Parameter]:
        """List the parameters for k series."""

    @abstractmethod
    def start(self, par: Values, k: int) -> Tensors:
        """Give the state for the first day."""

    @abstractmethod
    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        """Give the distribution of the day's returns."""

    @abstractmethod
    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        """Give the next day's state, once the day's row is seen."""

    def log_density(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        """Give the log-density of the row's returns, or of those that were seen."""
        count = now.count(k) if k > 1 else k
        whitened = self.innovation.log_density(now.whiten(row["returns"]), par, count)
        return whitened - now.log_volume(row["returns"], k)

    def own_state(self, state: Tensors) -> Tensors:
        """Pick the parts of the state that users know, under their names for them."""
        return {}

    @property
    def traits(self) -> Traits:
        """Give what sets the model apart from the usual one."""
        return Traits()

    @property
    def takes_gaps(self) -> bool:
        """Say whether `update` can be given the marginal of the series that were seen."""
        return False

    @property
    def targeted(self) -> Targeted:
        """Say which long-run moments come from the sample."""
        return Targeted()

    def targeted_covariance(self, par: Values, k: int) -> Any:
        """Give a matrix with the targeted variances and correlations."""
        return par["covariance"]

    @property
    def regressors(self) -> tuple[str, ...]:
        """Name the columns of a row's ``regressors``."""
        return ()

    def check_size(self, k: int) -> None:  # noqa: B027
        """Refuse a number of series that the model is not for."""

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        """Compute the sample moments that a fit freezes. `extras` is the rest of the rows."""
        gaps, centre = has_gaps(returns), np.zeros(returns.shape[1])
        if self.location.has_constant:
            centre = (np.nanmean if gaps else np.mean)(returns, axis=0)
        errors = returns - centre
        covariance = covariance_of_seen(errors) if gaps else errors.T @ errors / len(errors)
        found = {"centre": centre, "variance": covariance.diagonal(), "covariance": covariance}
        if self.regressors:
            found["regressor_mean"] = extras.mean(axis=0)
            found["regressor_size"] = np.sqrt((extras**2).mean(axis=0))
        return found | {"days": np.array(float(len(errors)))}

    def constants(self, par: Values, k: int) -> Tensors:
        """Give functions of the parameters that are too costly to redo for every path."""
        return {}

    def averages(self, k: int) -> list[Average]:
        """List the first passes, in order; each sees the results of those before it."""
        return []

    def conditions(self, par: Values, k: int) -> Tensors:
        """Give what must be positive, beyond the bounds; each under its requirement in words."""
        return self.location.conditions(par)

    def derived(self, par: Values, k: int) -> Derived:
        """Give functions of the parameters that are worth reporting."""
        return {}

    def coordinates(self, series: Sequence[str]) -> Coordinates:
        """Label the entries along each dimension that a parameter may have."""
        pairs = [f"{name}:{other}" for row, name in enumerate(series) for other in series[:row]]
        return {"series": list(series), "pair": pairs} | self.location.coordinates()
