"""Elementwise formulas that are only computed once something needs them in memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgas.engine.arrays.operations import Assign, Operation
from bayesgas.engine.arrays.primitives import Access, Buffer, constant
from bayesgas.engine.lowering import Deferred
from bayesgas.engine.scalar import Scalar

_MOST_SOURCES = 8


def _only(values: Sequence[Scalar]) -> Scalar:
    return values[0]


@dataclass(eq=False)
class Lazy(Deferred):
    """An array whose entries are a formula of the matching entries of its sources."""

    program: Program
    shape: tuple[int, ...]
    sources: list[Access]
    formula: Callable[[Sequence[Scalar]], Scalar] = _only

    @property
    def numbers(self) -> Any:
        """Number the entries."""
        return np.arange(math.prod(self.shape)).reshape(self.shape)

    @property
    def varying(self) -> bool:
        """Say whether it changes over time."""
        return any(source.buffer.varying for source in self.sources)

    def apply(self, node: Any, values: list[Any]) -> list[Any]:
        return self.program.apply(node, values)

    def take(self, numbers: Any) -> Lazy:
        """Rearrange by entry number; a formula is stored first if entries would be repeated."""
        numbers = np.asarray(numbers)
        base = self.settled() if numbers.size > math.prod(self.shape) else self
        sources = [Access(s.buffer, np.asarray(s.index.ravel()[numbers])) for s in base.sources]
        return Lazy(self.program, numbers.shape, sources, base.formula)

    def settled(self) -> Lazy:
        """Give the same values with no formula left to compute."""
        if self.formula is _only or not self.sources:
            return self
        return self.program.view(self.stored(), self.shape)

    def stored(self) -> Buffer:
        """Compute into a buffer of its own."""
        buffer = self.program.allocate(math.prod(self.shape), self)
        self.write(buffer.whole(self.shape))
        return buffer

    def contiguous(self) -> Buffer:
        """Give a buffer that holds exactly these entries in order, copying only if needed."""
        if self.formula is _only:
            (source,) = self.sources
            if np.array_equal(source.index.ravel(), np.arange(source.buffer.size)):
                return source.buffer
        return self.stored()

    def write(self, target: Access, add: bool = False) -> None:
        """Compute into some entries of a buffer."""
        self.program.operations.append(Assign(target, self.sources, self.formula, add))


class Program:
    """The operations of one step, in order, and the workspace that they use."""

    def __init__(self, apply: Callable[[Program, Any, list[Any]], list[Any]]) -> None:
        self.operations: list[Operation] = []
        self.buffers: list[Buffer] = []
        self.size = 0
        self._apply = apply

    def apply(self, node: Any, values: list[Any]) -> list[Any]:
        """Give the outputs of a PyTensor node."""
        return self._apply(self, node, values)

    def allocate(self, size: int, *operands: Lazy) -> Buffer:
        """Reserve a buffer, which varies or is active if any operand does or is."""
        read = [source.buffer for operand in operands for source in operand.sources]
        buffer = Buffer(self.size, size, any(b.varying for b in read), any(b.active for b in read))
        self.buffers.append(buffer)
        self.size += size
        return buffer

    def view(self, buffer: Buffer, shape: tuple[int, ...]) -> Lazy:
        """Read a whole buffer as an array."""
        return Lazy(self, shape, [buffer.whole(shape)])

    def lift(self, value: Any) -> Lazy:
        """Wrap known numbers."""
        if isinstance(value, Lazy):
            return value
        array = np.asarray(value, float)
        if array.size and (array == array.flat[0]).all():
            number = float(array.flat[0])
            return Lazy(self, array.shape, [], lambda _: number)
        return self.view(constant(array), array.shape)

    def combine(self, rule: Callable[..., Scalar], *operands: Lazy) -> Lazy:
        """Apply a scalar rule with broadcasting. What does not vary is computed apart, once."""
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        varying = any(operand.varying for operand in operands)
        crowded = sum(len(operand.sources) for operand in operands) > _MOST_SOURCES
        parts = [o.settled() if crowded or o.varying != varying else o for o in operands]
        parts = [part.take(np.broadcast_to(part.numbers, shape)) for part in parts]

        def formula(values: Sequence[Scalar]) -> Scalar:
            remaining = iter(values)
            return rule(*(part.formula([next(remaining) for _ in part.sources]) for part in parts))

        return Lazy(self, shape, [source for part in parts for source in part.sources], formula)
