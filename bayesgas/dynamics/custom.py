"""A recursion whose step the user writes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Conditional
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.dynamics.covariance import CovarianceRecursion
from bayesgas.engine import Packing, Tensors
from bayesgas.engine.recursion import static_shapes
from bayesgas.errors import SpecError


@dataclass(frozen=True, kw_only=True)
class Custom(CovarianceRecursion):
    """See `bayesgas.custom`. Without `first` and `covariance`, the state is the covariance."""

    family: ClassVar[str] = "custom"

    table: tuple[Parameter, ...] = field(repr=False)
    step: Callable[[Any, Any, Values], Any] = field(repr=False)
    first: Callable[[Values], Any] | None = field(repr=False)
    covariance: Callable[[Any, Values], Any] | None = field(repr=False)

    def parameters(self, k: int) -> list[Parameter]:
        return [*self.location.parameters(), *self.table, *self.innovation.parameters()]

    def check_size(self, k: int) -> None:
        shapes = {row.name: (k,) * len(row.dims) for row in self.table}
        p = Packing(shapes | {"nu": (), "covariance": (k, k)}).placeholders()

        def shape_of(what: str, value: Any, *more: Any) -> tuple[int, ...]:
            if not isinstance(value, pt.TensorVariable):
                raise SpecError(f"{what} must return a PyTensor expression, not {value!r}.")
            return static_shapes({what: value}, [*p.values(), *more])[what]

        shape = shape_of("first", self._first(p))
        state, error = Packing({"state": shape, "error": (k,)}).placeholders().values()
        if (found := shape_of("covariance", self._matrix(state, p), state)) != (k, k):
            raise SpecError(f"The covariance must have the shape {(k, k)}, not {found}.")
        following = self.step(state, error, self._visible(p))
        if (found := shape_of("step", following, state, error)) != shape:
            raise SpecError(f"step must return the state's shape, {shape}, not {found}.")

    def start(self, p: Values, k: int) -> Tensors:
        return self.location.start(k) | {"own": self._first(p)}

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        triangle = self._matrix(state["own"], p)[np.tril_indices(k)]
        return self._conditional(triangle, state, row, p, k)

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        own = self.step(state["own"], row["returns"] - now.mean, self._visible(p))
        return self.location.update(state, now.mean, row, p) | {"own": own}

    def _visible(self, p: Values) -> Tensors:
        """Give only what is promised to the user's functions."""
        rows = [*self.table, *self.innovation.parameters()]
        return {row.name: p[row.name] for row in rows} | {"sample_covariance": p["covariance"]}

    def _first(self, p: Values) -> Any:
        own = p["covariance"] if self.first is None else self.first(self._visible(p))
        return pt.as_tensor(own).astype("float64")

    def _matrix(self, own: Any, p: Values) -> Any:
        return own if self.covariance is None else self.covariance(own, self._visible(p))
