"""Special functions written in plain Python, compiled by Numba and usable on either back end."""

from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
import pytensor.scalar as ps
from pytensor.gradient import grad_not_implemented
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.elemwise import Elemwise

from bayesgas.engine.once import compiled_once


class External:
    """A function of two floats that gives several results at the cost of one.

    Parameters
    ----------
    make
        Gives the Python function, when it is first needed.
    size
        How many floats it returns.
    partials
        For a result's index, a function of the list of all results that gives that result's
        slopes in the two arguments. Other results have no gradient.
    """

    def __init__(
        self, make: Callable[[], Any], size: int, partials: Mapping[int, Callable[..., Any]]
    ) -> None:
        self._make, self.size, self.partials = make, size, partials

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_make", "size", "partials")}

    def __call__(self, first: Any, second: Any, which: int) -> Any:
        """Give one result, symbolically and elementwise."""
        return Elemwise(ExternalResult(self, which))(first, second)

    @compiled_once
    def function(self) -> Any:
        """Compile for floats."""
        return numba.njit(self._make(), error_model="numpy", fastmath={"contract"})

    @compiled_once
    def native(self) -> Any:
        """Compile as a C function that writes its results through a pointer."""
        function, size = self.function, self.size

        def write(first: float, second: float, out: Any) -> None:
            results = function(first, second)
            for index in range(size):
                out[index] = results[index]

        return numba.cfunc("void(float64, float64, CPointer(float64))")(write)

    def evaluate(self, first: Any, second: Any) -> Any:
        """Give all results for NumPy arrays, along a new first axis."""
        first, second = np.broadcast_arrays(np.asarray(first, float), np.asarray(second, float))
        found = [self.function(*pair) for pair in zip(first.flat, second.flat, strict=True)]
        return np.transpose(found).reshape(self.size, *first.shape)


class ExternalResult(ps.BinaryScalarOp):
    """One result of an external function, as a PyTensor scalar operation."""

    def __init__(self, external: External, which: int) -> None:
        self.external, self.which, self.name = external, which, f"external{which}"

    def resolve_dtypes(self, input_dtypes: Any) -> Any:
        return ("float64", "float64"), ("float64",)

    def __eq__(self, other: object) -> bool:
        same_kind = isinstance(other, ExternalResult)
        return same_kind and (other.external, other.which) == (self.external, self.which)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash((self.external, self.which))

    def impl(self, first: float, second: float) -> float:
        return self.external.function(float(first), float(second))[self.which]

    def c_code(self, *args: Any) -> Any:
        raise NotImplementedError

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        if self.which not in self.external.partials:
            return [grad_not_implemented(self, n, value) for n, value in enumerate(inputs)]
        results = [ExternalResult(self.external, n)(*inputs) for n in range(self.external.size)]
        return [cotangents[0] * slope for slope in self.external.partials[self.which](results)]


@register_funcify_and_cache_key(ExternalResult)  # type: ignore[untyped-decorator]
def _numba_external(op: ExternalResult, **kwargs: Any) -> tuple[Any, None]:
    function, which = op.external.function, op.which
    return numba_njit(lambda first, second: function(float(first), float(second))[which]), None
