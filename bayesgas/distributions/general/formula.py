"""A distribution's log density and its slopes: in a graph, and at arrays of numbers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.basic import Constant
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import ancestors

from bayesgas.distributions.log_gamma import log_gamma_calls
from bayesgas.engine import Packing, Recursion
from bayesgas.engine.once import compiled_once
from bayesgas.engine.scalar import CannotLowerError
from bayesgas.engine.symbolic import with_slopes
from bayesgas.errors import SpecError
from bayesgas.support.types import Array, Tensors, Values

# Beyond this, a difference of log-gamma functions is rounding error, which a search would climb.
_LARGEST_SHAPE = 1e9


class Compiled:
    """Symbolic functions of a value and of named numbers, for many of each."""

    def __init__(self, formulas: Callable[[Any, Values], Tensors], names: Sequence[str]) -> None:
        def step(state: Tensors, row: Tensors, par: Tensors) -> tuple[Tensors, Tensors]:
            return {}, formulas(row[" value"], par)

        layout = Packing({}), Packing({" value": ()}), Packing(dict.fromkeys(names, ()))
        self._recursion = Recursion(step, *layout, Packing({}), differentiable=False)

    def __call__(self, values: Array, numbers: Array) -> dict[str, Array]:
        """Give each result by row of `numbers` and value. The rows share a vector of values."""
        return self._recursion.run(values[..., None], numbers)[0]


class Formula:
    """The log density of what `maker` returns, as a function of the parameters in `names`.

    `moving` are those that change from day to day. `in_gamma` names those that enter a gamma
    function.
    """

    def __init__(
        self,
        maker: Callable[..., Any],
        names: Sequence[str],
        constants: Mapping[str, float],
        moving: Collection[str],
    ) -> None:
        self.names = list(names)
        self._value = pt.dscalar("value")
        self._inputs = {name: pt.dscalar(name) for name in names}
        try:
            self.variable = maker(**self._inputs, **constants)
            if not isinstance(self.variable, pt.TensorVariable) or self.variable.ndim:
                raise ValueError("it must be the .dist() of a single number")
            self.is_discrete = not self.variable.dtype.startswith("float")
            log_density = _log_density(self.variable, self._value)
            if rvs_in_graph(log_density):
                raise ValueError("its arguments are random too")
        except Exception as cause:  # the user's own code runs here
            reason = str(cause).partition("\n")[0]
            raise SpecError(f"PyMC cannot give this distribution's density: {reason}") from cause
        varying = [self._value, *(self._inputs[name] for name in moving)]
        inputs = [self._value, *self._inputs.values()]
        try:
            self._log_density, slopes = with_slopes(log_density, inputs, varying)
        except CannotLowerError:
            without_raising = in2out(local_check_parameter_to_ninf_switch)
            self._log_density = rewrite_graph(log_density, (), without_raising)
            slopes = [_stock_slope(self._log_density, each) for each in inputs]
        calls = log_gamma_calls(self._log_density)
        shapes = [call.owner.inputs[0] for call in calls if not call.ndim]
        self.in_gamma = {
            name for name, own in self._inputs.items() if own in set(ancestors(shapes))
        }
        if shapes:
            is_lost = pt.any([shape > _LARGEST_SHAPE for shape in shapes])
            self._log_density = pt.switch(is_lost, np.nan, self._log_density)
        self._value_slope = slopes[0]
        self._slopes = dict(zip(names, slopes[1:], strict=True))
        if lacking := [name for name, slope in self._slopes.items() if slope is None]:
            raise SpecError(
                f"PyTensor has no derivative of this density in {lacking[0]}. Hold it at a "
                f"number, as in static={{{lacking[0]!r}: 2.0}}."
            )

    def at(self, expressions: list[Any], value: Any, theta: Values) -> list[Any]:
        """Give expressions of the parameters at other ones, and at a value or a vector of them."""
        given = {own: theta[name] for name, own in self._inputs.items()} | {self._value: value}
        replace = {own: pt.cast(other, "float64") for own, other in given.items()}
        return list(vectorize_graph(expressions, replace))

    def log_density(self, value: Any, theta: Values) -> Any:
        """Give the symbolic log density."""
        return self.at([self._log_density], value, theta)[0]

    def scores(self, value: Any, theta: Values, names: Sequence[str]) -> list[Any]:
        """Give its symbolic slopes in some parameters."""
        return self.at([self._slopes[name] for name in names], value, theta)

    def slope(self, value: Any, theta: Values) -> Any:
        """Give its symbolic slope in the value."""
        if self._value_slope is None or self.is_discrete:
            return pt.zeros_like(value)
        return self.at([self._value_slope], value, theta)[0]

    def slopes_of(self, expression: Any) -> tuple[Any, Tensors] | None:
        """Give a function of the parameters with its slopes, if the engine can compile it."""
        with suppress(CannotLowerError):
            value, slopes = with_slopes(expression, list(self._inputs.values()))
            return value, dict(zip(self.names, slopes, strict=True))
        return None

    def typical(self, theta: Values) -> list[Any]:
        """Give symbolic values near which the mass may lie: PyMC's own, and the parameters."""
        return self.at(self._support_points, 0.0, theta) + [theta[name] for name in self.names]

    @compiled_once
    def _support_points(self) -> list[Any]:
        with suppress(NotImplementedError, TypeError, ValueError, AttributeError):
            if found := self.slopes_of(support_point(self.variable)):
                return [found[0]]
        return []

    @property
    def constants(self) -> Array:
        """List the numbers in the formula, among which are the ends of its ranges."""
        own = (each.data for each in ancestors([self._log_density]) if isinstance(each, Constant))
        numbers = [np.ravel(each) for each in own if np.asarray(each).dtype.kind in "fiu"]
        found = np.concatenate([[0.0], *numbers])
        return np.unique(np.r_[found, -found][np.isfinite(np.tile(found, 2))] + 0.0)

    def evaluate(self, values: Array, theta: Array) -> Array:
        """Give the log density by row of parameters and value; minus infinity where it has none."""
        found = self._compiled(values, theta)["log density"]
        return np.where(found < np.inf, found, -np.inf)

    def evaluate_slopes(self, values: Array, theta: Array) -> Array:
        """Give the slopes at one vector of parameters, by value: in each, and last in the value."""
        return self._compiled_slopes(values, theta[None])["slopes"][0]

    @compiled_once
    def _compiled(self) -> Compiled:
        return Compiled(lambda x, theta: {"log density": self.log_density(x, theta)}, self.names)

    @compiled_once
    def _compiled_slopes(self) -> Compiled:
        def slopes(x: Any, theta: Values) -> Tensors:
            return {"slopes": pt.stack([*self.scores(x, theta, self.names), self.slope(x, theta)])}

        return Compiled(slopes, self.names)


def _log_density(variable: Any, value: Any) -> Any:
    try:
        return pm.logp(variable, value, warn_rvs=False)
    except (TypeError, IndexError):  # it uses its value as an index
        return pm.logp(variable, value.astype(variable.dtype), warn_rvs=False)


def _stock_slope(log_density: Any, variable: Any) -> Any:
    with suppress(NotImplementedError, TypeError):
        return pt.grad(log_density, variable, disconnected_inputs="ignore")
    return None
