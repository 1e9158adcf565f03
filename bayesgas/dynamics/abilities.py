"""What a family may add to `Dynamics`. Code elsewhere asks for an ability, never for a family."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import pandas as pd

from bayesgas.distributions import Conditional
from bayesgas.dynamics.core import Dynamics
from bayesgas.support.types import Array, Tensors, Values


class Expects:
    """Forecasts by a recursion of its own, without simulating."""

    # The targets that `expect` reverts to, each with the state whose sample mean should replace it.
    anchors: ClassVar[dict[str, str]] = {}

    @property
    def expected(self) -> str | None:
        """Say what `expect` gives: the "covariance" to report, a rough "correlation" or nothing."""
        return "covariance"

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        """Give the expectation of the next day's state. What it leaves out stays as it is."""
        return {}


class Rests(ABC):
    """Implies a long-run covariance, from which a simulation without data can start."""

    @abstractmethod
    def resting_covariance(self, par: Values, k: int) -> Any:
        """Give a covariance that is typical of these parameters; NaN or None if there is none."""


class ChecksValues(ABC):
    """Cannot take every finite number as data."""

    def check_returns(self, returns: pd.DataFrame) -> None:  # noqa: B027
        """Refuse returns that the model cannot take."""

    @abstractmethod
    def check_regressors(self, regressors: Array) -> None:
        """Refuse values of the regressors that the model cannot take."""


class MayNotForget(ABC):
    """Has no bounds that make its filter forget its start, so that is measured on the data."""

    @abstractmethod
    def state_units(self, targets: Values) -> dict[str, float]:
        """Give the natural size of a change in each part of the state."""


class ObservesRealized(ABC):
    """Describes each day's realized covariance matrix, which then follows the returns in a row."""

    # Whether the returns' variances may differ from the realized ones by a factor.
    scale: bool
    describes_returns: ClassVar[bool] = True

    @abstractmethod
    def realized_shapes(self, k: int, simulated: bool) -> dict[str, tuple[int, ...]]:
        """Lay out the rest of a row: of data, or of the draws that `draw_realized` takes."""

    @abstractmethod
    def draw_realized(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        """Turn a row's draws into the lower triangle of a realized matrix."""

    @abstractmethod
    def realized_density(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        """Give the log-density of the row's realized matrix."""


class HasCompleteData(ABC):
    """Is a mixture that EM can estimate."""

    @abstractmethod
    def complete_data(self) -> Dynamics | None:
        """Give the model that EM maximises, with the mixing weights as regressors, if any."""


class HasMargins(ABC):
    """Joins series whose own parameters can be estimated first, one series at a time."""

    @property
    @abstractmethod
    def margin(self) -> Dynamics | None:
        """Give the model of one series alone; None if the margins have no parameters."""

    @property
    def margin_names(self) -> dict[str, str]:
        """Give the joint model's name for each parameter of `margin` that it keeps.

        By default it keeps all but the distribution's, under their own names.
        """
        assert self.margin is not None
        dropped = {row.name for row in self.margin.innovation.parameters()}
        return {row.name: row.name for row in self.margin.parameters(1) if row.name not in dropped}


class PairByPair(HasMargins):
    """Puts the series in an order, and can be estimated one pair at a time in that order."""

    # Column numbers, once `arranged`.
    order: Any
    # Whether each pair's intercept is targeted, and "none" unless the SIC chooses its model.
    pair_targeting: bool
    selection: str

    @abstractmethod
    def pair_models(self, number: int, targeting: bool) -> dict[str, Dynamics]:
        """Give the models that one pair's shocks may get, by status. The first nests the others.

        Each derives the ``persistence``, and those parameters of the first that it lacks.
        """

    @abstractmethod
    def pair_entries(self, number: int) -> dict[str, tuple[str, int]]:
        """Give the joint model's name and row for each of a pair's parameters, omega first."""

    @abstractmethod
    def arranged(
        self, series: Sequence[str], returns: Array | None, given: Mapping[str, Any]
    ) -> Dynamics:
        """Settle the order, from the data or from the labels of given parameter values."""

    @abstractmethod
    def named(self, series: Sequence[str]) -> Dynamics:
        """Restate the order in the series' names, so that it holds however columns come."""


def expected_by(dynamics: Dynamics) -> str | None:
    """Say what a model forecasts without simulating; see `Expects.expected`."""
    return dynamics.expected if isinstance(dynamics, Expects) else None


def margin_of(dynamics: Dynamics) -> Dynamics | None:
    """Give the model of one series alone, if its parameters can be estimated first."""
    return dynamics.margin if isinstance(dynamics, HasMargins) else None


def arrange(
    dynamics: Dynamics, series: Sequence[str], returns: Array | None, given: Mapping[str, Any]
) -> Dynamics:
    """Settle the order of the series, for a model that has one."""
    if isinstance(dynamics, PairByPair):
        return dynamics.arranged(series, returns, given)
    return dynamics
