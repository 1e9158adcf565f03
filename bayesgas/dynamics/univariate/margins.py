"""Series with a mean and a variance recursion each, and nothing that joins them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter
from bayesgas.distributions.copula_parts import Uniform
from bayesgas.dynamics.core import Average, Targeted, Traits
from bayesgas.dynamics.parts.gaps import at_mean
from bayesgas.dynamics.parts.mean import BY_SERIES, Mean, parse_mean
from bayesgas.dynamics.parts.renaming import Renaming
from bayesgas.dynamics.univariate.volatility import Day, Volatility
from bayesgas.errors import DataError
from bayesgas.support.types import Array, Coordinates, Derived, Tensors, Values


@dataclass(frozen=True)
class Margins:
    """The part of a model that describes each series by itself. Its methods are `Dynamics`'s.

    `renaming` keeps the recursion's parameters apart from others of the same name.
    """

    location: Mean
    recursion: Volatility
    presample: float | None
    renaming: Renaming = field(default_factory=Renaming)

    @property
    def traits(self) -> Traits:
        finite = self.recursion.has_finite_forecasts
        return Traits(
            finite_forecasts=finite,
            finite_at=self.recursion.finite_at,
            simulated_long_run=finite and not self.recursion.has_long_run_formula,
            fixed_decay="decay" in self.recursion.options,
            cusps=self.recursion.has_cusps or self.recursion.innovation.has_cusps,
        )

    @property
    def targeted(self) -> Targeted:
        return Targeted(
            variances=self.recursion.targeting,
            in_logs=self.recursion.targeting and not self.recursion.level_is_positive,
        )

    def check_regressors(self, regressors: Array) -> None:
        regression = self.recursion.regression
        negative = (regression.own(regressors) < 0).any(axis=0)
        if self.recursion.level_is_positive and negative.any():
            raise DataError(
                f"The variance regressor {regression.names[negative.argmax()]!r} has "
                "negative values, which could make a variance negative. Square or shift it, or "
                "use a model in logarithms such as egarch."
            )

    def parameters(self) -> list[Parameter]:
        own = [self.renaming.parameter(row) for row in self.recursion.parameters()]
        return self.location.parameters() + own

    def coordinates(self) -> Coordinates:
        return self.recursion.coordinates()

    def constants(self, par: Values, k: int) -> Tensors:
        found = self.recursion.constants(self.renaming.inner(par), k)
        return {self.renaming.outer(name): value for name, value in found.items()}

    def conditions(self, par: Values) -> Tensors:
        return self.location.conditions(par) | self.recursion.conditions(self.renaming.inner(par))

    def averages(self, k: int) -> list[Average]:
        def terms(error: Any, par: Values) -> Tensors:
            return self.recursion.averaged(error, self.renaming.inner(par))

        def step(state: Tensors, row: Values, par: Values) -> tuple[Tensors, Tensors]:
            mean = self.location.predict(state, row, par, k)
            row = at_mean(row, mean)
            found = terms(row["returns"] - mean, par)
            if "seen" in row:
                found = {n: pt.switch(row["seen"], x, assumed(par)[n]) for n, x in found.items()}
            return self.location.update(state, mean, row, par), found

        def assumed(par: Values) -> Tensors:  # a rise and a fall of the typical size
            size = pt.sqrt(par["variance"])
            rise, fall = terms(size, par), terms(-size, par)
            return {name: (rise[name] + fall[name]) / 2 for name in rise}

        first = Average(lambda par: self.location.start(k), step, assumed)
        return [first] if self.recursion.has_averages else []

    def start(self, par: Values, k: int) -> Tensors:
        variance = par["variance"]
        if self.presample is not None:
            variance = pt.as_tensor(np.full(k, float(self.presample)))
        elif not self.recursion.targeting:  # the mean squared error at the current mean
            variance = variance + self.location.offset(par) ** 2
        return self.recursion.start(variance, self.renaming.inner(par))

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        own, identity = self.renaming.inner(par), pt.as_tensor(np.eye(k))
        inverse_scale = self.recursion.inverse_scale(self.recursion.level(state, row, own), own)
        mean = self.location.predict(state, row, par, k, 1 / inverse_scale)
        return Conditional(mean, inverse_scale, identity, identity)

    def update(self, state: Tensors, mean: Any, row: Values, par: Values) -> Tensors:
        own, error = self.renaming.inner(par), row["returns"] - mean
        level = self.recursion.level(state, row, own)
        day = Day(level, error, error * self.recursion.inverse_scale(level, own))
        following = self.recursion.update(state, day, own)
        if "seen" not in row:
            return following
        expected = self.recursion.expect(state, level, own)
        return {
            name: pt.switch(pt.shape_padright(row["seen"], value.ndim - 1), value, expected[name])
            for name, value in following.items()
        }

    def resting_covariance(self, par: Values, k: int) -> Any:
        if self.recursion.targeting:
            return None
        return np.eye(k) * self.recursion.resting_variance(self.renaming.inner(par))

    def derived(self, par: Values) -> Derived:
        recursion, own = self.recursion, self.renaming.inner(par)
        found = recursion.derived(own)
        if recursion.has_memory:
            found |= {
                "persistence": recursion.persistence(own),
                "half_life": recursion.half_life(own),
            }
        if recursion.has_long_run_formula:
            found["long_run_var"] = recursion.long_run_variance(own)
        elif not recursion.has_finite_forecasts:
            found["long_run_var"] = pt.full_like(found["persistence"], np.inf)
        return {name: (recursion.dims, value) for name, value in found.items() if value is not None}


class UniformMargins:
    """Stands in for `Margins` where the data are uniforms already, with nothing to estimate."""

    location, targeted = parse_mean("zero", BY_SERIES), Targeted()
    traits = Traits(assumption="The data are uniforms, so any VaR is of uniforms, not of returns.")

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        mean, identity = pt.as_tensor(np.full(k, 0.5)), pt.as_tensor(np.eye(k))
        return Conditional(mean, pt.as_tensor(np.full(k, Uniform.WIDTH)), identity, identity)

    def _no_entries(self, *arguments: Any) -> dict[str, Any]:
        return {}

    def _no_items(self, *arguments: Any) -> list[Any]:
        return []

    def _nothing(self, *arguments: Any) -> None:
        return None

    coordinates = constants = conditions = start = update = derived = _no_entries
    parameters = averages = _no_items
    check_regressors = resting_covariance = _nothing
