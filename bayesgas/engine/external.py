"""Special functions that need tables or loops, written once in `Lanes` for every back end."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.gradient import grad_not_implemented
from pytensor.tensor.elemwise import Elemwise

from bayesgas.engine.code import Code, function_at
from bayesgas.engine.jit import Native, processor
from bayesgas.engine.lanes import Lanes
from bayesgas.engine.once import once
from bayesgas.support.types import Array

_MOST_ONE_BY_ONE = 64
# It works through `count` vectors of arguments. One result lies `stride` vectors after another.
EXTERNAL = {"count": "i64", "stride": "i64", "first": "ptr", "second": "ptr", "out": "ptr"}


@dataclass(frozen=True, eq=False)
class External:
    """A function of two numbers that gives several results at the cost of one.

    Attributes
    ----------
    formula
        Writes the results. It must be a lasting function, and so must any table that it reads.
    size
        How many there are.
    partials
        For a result's index, a function of the list of all results that gives that result's
        slopes in the two arguments. Other results have no gradient.
    """

    formula: Callable[[Lanes, Lanes], Sequence[Lanes]]
    size: int
    partials: Mapping[int, Callable[..., Any]] = field(default_factory=dict)

    def __call__(self, first: Any, second: Any, which: int = 0) -> Any:
        """Give one result, symbolically and elementwise."""
        return Elemwise(ExternalResult(self, which))(first, second)

    def native(self, width: int) -> Native:
        """Give the compiled function."""
        return _compile(self.formula, width)

    def write_call(self, first: Lanes, second: Lanes) -> str:
        """Call it from compiled code, and point at the results."""
        code = first.code
        places = code.array(1), code.array(1), code.array(self.size)
        code.store(places[0], [first.name])
        code.store(places[1], [second.name])
        code.call(function_at(self.native(code.width).address("external")), EXTERNAL, 1, 1, *places)
        return places[2]

    def evaluate(self, first: Any, second: Any) -> Array:
        """Give all results for NumPy arrays, along a new first axis."""
        shape = np.broadcast_shapes(np.shape(first), np.shape(second))
        length = math.prod(shape)
        width = processor().width if length > _MOST_ONE_BY_ONE else 1
        count = math.ceil(length / width)
        memory = np.empty((2 + self.size, count * width))
        memory[:2, length:] = 0
        arrays = memory[:, :length].reshape(len(memory), *shape)
        arrays[0], arrays[1] = first, second
        pointers = (row.ctypes.data for row in memory[:3])
        self.native(width).function("external", EXTERNAL)(count, count, *pointers)
        return arrays[2:]


@once
def _compile(formula: Callable[[Lanes, Lanes], Sequence[Lanes]], width: int) -> Native:
    code = Code("external", EXTERNAL, width)

    def turn(number: str) -> None:
        first, second = (Lanes(code, code.load(name, number)) for name in ("%first", "%second"))
        for place, result in enumerate(formula(first, second)):
            code.store(code.offset(code.offset("%out", number), "%stride", place), [result.name])

    code.for_each("%count", turn)
    return Native(code.text())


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
        return float(self.external.evaluate(first, second)[self.which])

    def c_code(self, *args: Any) -> Any:
        raise NotImplementedError

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        if self.which not in self.external.partials:
            return [grad_not_implemented(self, n, value) for n, value in enumerate(inputs)]
        results = [ExternalResult(self.external, n)(*inputs) for n in range(self.external.size)]
        return [cotangents[0] * slope for slope in self.external.partials[self.which](results)]
