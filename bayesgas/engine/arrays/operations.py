"""Array operations, each with its forward and backward primitives.

Matrices are row-major, so BLAS sees their transposes, and a lower triangle as an upper one.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from bayesgas.engine.arrays.primitives import (
    Access,
    Buffer,
    ByWidth,
    Map,
    Primitive,
    Routine,
    clear,
    copy,
)
from bayesgas.engine.arrays.sweeps import WIDEST, Sweep
from bayesgas.engine.arrays.tiles import tiled_factorisation, tiled_product, tiled_triangular
from bayesgas.engine.derivatives import dependents, pull_back
from bayesgas.engine.scalar import Node, Scalar, call, select

Adjoints = Mapping[Buffer, Buffer]
Scratch = Callable[[int], Buffer]


class Operation(Protocol):
    """Writes one buffer."""

    @property
    def result(self) -> Buffer:
        """Give the buffer written."""

    def forward(self, scratch: Scratch) -> list[Primitive]:
        """Compute the result."""

    def backward(self, adjoints: Adjoints, scratch: Scratch) -> list[Primitive]:
        """Carry the result's cotangent to the active operands."""


@dataclass
class Assign:
    """Stores in, or adds to, some entries a formula of others."""

    target: Access
    sources: Sequence[Access]
    formula: Callable[[Sequence[Scalar]], Scalar]
    add: bool = False

    @property
    def result(self) -> Buffer:
        return self.target.buffer

    def forward(self, scratch: Scratch) -> list[Primitive]:
        return [Map([self.target], self.sources, lambda x: [self.formula(x)], self.add)]

    def backward(self, adjoints: Adjoints, scratch: Scratch) -> list[Primitive]:
        # A running sum or product reads its own earlier entries, and is undone from its end.
        running = any(source.buffer is self.result for source in self.sources)
        order = slice(None, None, -1 if running else 1)
        sources = [Access(source.buffer, source.index.ravel()[order]) for source in self.sources]
        active = list(
            {
                (s.buffer, s.index.tobytes()): n for n, s in enumerate(sources) if s.buffer.active
            }.values()
        )

        def slopes(nodes: list[Node]) -> list[Scalar]:
            value, wanted = self.formula(nodes[:-1]), [nodes[n] for n in active]
            found = pull_back([(value, nodes[-1])], dependents([value], wanted))
            return [found.get(node, 0.0) for node in wanted]

        cotangent = Access(adjoints[self.result], self.target.index.ravel()[order])
        targets = [Access(adjoints[sources[n].buffer], sources[n].index) for n in active]
        return [Map(targets, [*sources, cotangent], slopes, add=True)]


def _triangular(
    kind: Literal["divide", "multiply"], factor: Buffer, other: Buffer, transposed: bool
) -> Primitive:
    """Divide or multiply `other` in place, from the left, by a lower triangular matrix."""
    size = math.isqrt(factor.size)
    columns = other.size // size
    single: Primitive
    if max(size, columns) <= WIDEST:
        single = Sweep(kind, factor, other, transposed)
    elif kind == "divide" and columns == 1:
        single = Routine(
            "dtrsv", other, "U", "N" if transposed else "T", "N", size, factor, size, other, 1
        )
    else:
        shape = ("R", "U", "T" if transposed else "N", "N", columns, size)
        name = "dtrsm" if kind == "divide" else "dtrmm"
        single = Routine(name, other, *shape, 1.0, factor, size, other, columns)
    return ByWidth([single], tiled_triangular(kind, factor, other, transposed))


def _product(
    result: Buffer, a: Buffer, b: Buffer, sizes: tuple[int, int, int], flags: str, keep: float
) -> Primitive:
    """Set result to op(a) op(b) + keep result. Sizes are of the rows, the sum and the columns."""
    rows, inner, columns = sizes
    width_a, width_b = rows if flags[0] == "T" else inner, inner if flags[1] == "T" else columns
    shape = (flags[1], flags[0], columns, rows, inner)
    single = Routine("dgemm", result, *shape, 1.0, b, width_b, a, width_a, keep, result, columns)
    return ByWidth([single], tiled_product(result, a, b, sizes, flags, bool(keep)))


def _void_unless_positive(values: list[Node]) -> list[Scalar]:
    return [select(call("lt", 0.0, values[1]), values[0], math.nan)]


@dataclass
class Factorise:
    """Replaces a lower triangle by its Cholesky factor; NaN leads it if there is none."""

    result: Buffer

    def forward(self, scratch: Scratch) -> list[Primitive]:
        corner, last = self.result.whole()[:1], self.result.whole()[-1:]
        factorise = ByWidth(self._single(scratch), tiled_factorisation(self.result))
        return [factorise, Map([corner], [corner, last], _void_unless_positive)]

    def _single(self, scratch: Scratch) -> list[Primitive]:
        size, status, last = math.isqrt(self.result.size), scratch(1), self.result.whole()[-1:]
        if size <= WIDEST:
            upper, triangle = scratch(size * size), np.tril_indices(size)
            lower, mirror = self.result.whole((size, size)), upper.whole((size, size)).transposed
            sweep = Sweep("factorise", upper, upper, transposed=True)
            return [copy(mirror, lower), sweep, copy(lower[triangle], mirror[triangle])]
        # LAPACK's integer status is zero exactly when the same bits, read as a float, are.
        return [
            Routine("dpotrf", self.result, "U", size, self.result, size, status),
            Map([last], [last, status.whole()], lambda x: [select(x[1], math.nan, x[0])]),
        ]

    def backward(self, adjoints: Adjoints, scratch: Scratch) -> list[Primitive]:
        size, cotangent = math.isqrt(self.result.size), adjoints[self.result]
        matrix = cotangent.whole((size, size))
        above, diagonal = matrix[np.triu_indices(size, 1)], matrix[np.diag_indices(size)]
        turned, below = scratch(size * size), np.tril_indices(size, -1)
        final, triangle = turned.whole((size, size)), np.tril_indices(size)
        return [
            clear(above),
            _triangular("multiply", self.result, cotangent, transposed=True),
            clear(above),
            copy(diagonal, diagonal, 0.5),
            _triangular("divide", self.result, cotangent, transposed=True),
            copy(final, matrix.transposed),
            _triangular("divide", self.result, turned, transposed=True),
            copy(matrix[triangle], final[triangle]),
            copy(matrix[below], final.transposed[below], add=True),
        ]


@dataclass
class Divide:
    """Solves in place with a lower triangular factor, or its transpose."""

    factor: Buffer
    result: Buffer
    transposed: bool

    def forward(self, scratch: Scratch) -> list[Primitive]:
        return [_triangular("divide", self.factor, self.result, self.transposed)]

    def backward(self, adjoints: Adjoints, scratch: Scratch) -> list[Primitive]:
        size, cotangent = math.isqrt(self.factor.size), adjoints[self.result]
        steps: list[Primitive] = [
            _triangular("divide", self.factor, cotangent, not self.transposed)
        ]
        if not self.factor.active:
            return steps
        rows, columns = triangle = np.tril_indices(size)
        target = adjoints[self.factor].whole((size, size))[triangle]
        a, b = (self.result, cotangent) if self.transposed else (cotangent, self.result)
        if a.size == size:
            sources = [a.whole()[rows], b.whole()[columns]]
            return [*steps, Map([target], sources, lambda x: [-(x[0] * x[1])], add=True)]
        outer = scratch(size * size)
        return [
            *steps,
            _product(outer, a, b, (size, a.size // size, size), "NT", 0.0),
            copy(target, outer.whole((size, size))[triangle], -1.0, add=True),
        ]


@dataclass
class Multiply:
    """The product of two matrices."""

    left: Buffer
    right: Buffer
    result: Buffer
    sizes: tuple[int, int, int]

    def forward(self, scratch: Scratch) -> list[Primitive]:
        return [_product(self.result, self.left, self.right, self.sizes, "NN", 0.0)]

    def backward(self, adjoints: Adjoints, scratch: Scratch) -> list[Primitive]:
        (m, k, n), cotangent = self.sizes, adjoints[self.result]
        steps: list[Primitive] = []
        if self.left.active:
            steps.append(_product(adjoints[self.left], cotangent, self.right, (m, n, k), "NT", 1.0))
        if self.right.active:
            steps.append(_product(adjoints[self.right], self.left, cotangent, (k, m, n), "TN", 1.0))
        return steps
