"""The two things that array code is made of: elementwise maps, and BLAS calls."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bayesgas.engine.code import Code, function_at
from bayesgas.engine.codegen import NodeCode
from bayesgas.engine.jit import linear_algebra_address
from bayesgas.engine.scalar import Graph, Node, Scalar, ancestors


@dataclass(eq=False)
class Buffer:
    """A stretch of the workspace, or else a constant array."""

    offset: int
    size: int
    varying: bool = False
    active: bool = False
    constant: NDArray[Any] | None = None

    def whole(self, shape: tuple[int, ...] = (-1,)) -> "Access":
        """Give all entries, in order."""
        return Access(self, np.arange(self.size).reshape(shape))

    def pointer(self, code: Code) -> str:
        """Point at the first entry. A constant is a plain array, which the lanes share."""
        if self.constant is not None:
            return function_at(self.constant.ctypes.data)
        return code.offset("%work", self.offset)


def constant(values: Any, dtype: type = float) -> Buffer:
    """Hold an array for native code to read."""
    array: NDArray[Any] = np.array(values, dtype, order="C").ravel()
    return Buffer(0, array.size, constant=array)


@dataclass(frozen=True, eq=False)
class Access:
    """Entries of a buffer, arranged as `index` is."""

    buffer: Buffer
    index: NDArray[np.intp]

    def __getitem__(self, key: Any) -> "Access":
        return Access(self.buffer, np.asarray(self.index[key]))

    @property
    def transposed(self) -> "Access":
        """Swap rows and columns."""
        return Access(self.buffer, self.index.T)


class Map:
    """Computes entry by entry from `sources`, and stores in or adds to `targets`.

    Any pattern of indices is cut into runs along which each has a constant stride, so that
    broadcasts, triangles, gathers and sums all become inner loops that LLVM can vectorise.
    """

    def __init__(
        self,
        targets: Sequence[Access],
        sources: Sequence[Access],
        formula: Callable[[list[Node]], Sequence[Scalar]],
        add: bool = False,
    ) -> None:
        self.targets, self.add = list(targets), add
        graph = Graph()
        seen: dict[tuple[Buffer, bytes], Node] = {}
        nodes = [
            seen.setdefault((s.buffer, s.index.tobytes()), graph.inputs(1)[0]) for s in sources
        ]
        self._results = formula(nodes)
        used = set(ancestors(self._results))
        self._sources = {n: source for n, source in zip(nodes, sources, strict=True) if n in used}
        self.cost = len(used) * (self.targets[0].index.size if self.targets else 0)
        self.reads = {source.buffer for source in self._sources.values()}
        self.writes = {target.buffer for target in self.targets}
        self._buffers = list(dict.fromkeys(a.buffer for a in [*self._sources.values(), *targets]))

    @cached_property
    def _runs(self) -> tuple[list[int], Buffer]:
        """Give each access's stride, and a table of each run's length and starting indices."""
        indices = np.array([a.index.ravel() for a in [*self._sources.values(), *self.targets]])
        gaps = np.diff(indices, axis=1)
        strides = np.zeros(len(indices), int)
        if gaps.size:
            patterns, counts = np.unique(gaps, axis=1, return_counts=True)
            strides = patterns[:, counts.argmax()]
        firsts = np.flatnonzero(np.r_[True, (gaps != strides[:, None]).any(axis=0)])
        lengths = np.diff(firsts, append=indices.shape[1])
        return strides.tolist(), constant(np.vstack([lengths, indices[:, firsts]]).T, np.int64)

    def call(self, code: Code, functions: dict[str, str]) -> None:
        """Add this map's function to `functions`, and call it."""
        if not self.targets or not self.targets[0].index.size:
            return
        name, signature = f"map{id(self)}", {f"buffer{n}": "ptr" for n in range(len(self._buffers))}
        if name not in functions:
            functions[name] = self._function(NodeCode(name, signature, code.width))
        code.call(f"@{name}", signature, *(buffer.pointer(code) for buffer in self._buffers))

    def _function(self, code: NodeCode) -> str:
        accesses = [*self._sources.values(), *self.targets]
        strides, table = self._runs
        width, count = len(accesses) + 1, len(self._sources)
        kinds = ["" if access.buffer.constant is None else "double" for access in accesses]
        # What is added to one place all along a run is summed in a register.
        summed = [n for n in range(count, len(accesses)) if self.add and not strides[n]]

        def run(number: str, nothing: list[str]) -> Sequence[str]:
            assert table.constant is not None
            if table.size == width:
                length, *firsts = map(str, table.constant)
            else:
                row = code.offset(table.pointer(code), number, width, "i64")
                length, *firsts = (code.load(row, n, "i64") for n in range(width))
            starts = [
                code.offset(f"%buffer{self._buffers.index(access.buffer)}", first, kind=kind)
                for access, first, kind in zip(accesses, firsts, kinds, strict=True)
            ]

            def entry(turn: str, sums: list[str]) -> Sequence[str]:
                ways = zip(starts, strides, kinds, strict=True)
                places = [code.offset(at, turn, by, kind) for at, by, kind in ways]
                for node, place, kind in zip(self._sources, places, kinds, strict=False):
                    code.locate([node], place, shared=bool(kind))
                code.plan(self._results)
                values = dict(enumerate(code.values(self._results), count))
                for n in values:
                    if n not in summed:
                        self._put(code, places[n], values[n])
                return [
                    code.assign(f"fadd reassoc nsz {code.real} {total}, {values[n]}")
                    for n, total in zip(summed, sums, strict=True)
                ]

            totals = code.repeat(length, [code.constant(0.0)] * len(summed), entry)
            for n, total in zip(summed, totals, strict=True):
                self._put(code, starts[n], total)
            return nothing

        code.repeat(str(table.size // width), [], run)
        return code.text()

    def _put(self, code: Code, place: str, value: str) -> None:
        if self.add:
            value = code.assign(f"fadd {code.real} {code.load(place)}, {value}")
        code.store(place, [value])


def copy(target: Access, source: Access, factor: float = 1.0, add: bool = False) -> Map:
    """Copy or add a multiple of some entries."""
    return Map([target], [source], lambda x: [factor * x[0]], add)


def clear(target: Access) -> Map:
    """Set entries to zero."""
    return Map([target], [], lambda x: [0.0])


class Routine:
    """A call to SciPy's BLAS or LAPACK, which take every argument by address."""

    def __init__(self, name: str, target: Buffer, *arguments: Buffer | str | float) -> None:
        self._address = linear_algebra_address(name)
        self.reads = {argument for argument in arguments if isinstance(argument, Buffer)}
        self.writes, self.cost = {target}, target.size
        self._arguments = [a if isinstance(a, Buffer) else _by_address(a) for a in arguments]

    def call(self, code: Code, functions: dict[str, str]) -> None:
        """Write the call."""
        pointers = ", ".join(f"ptr {argument.pointer(code)}" for argument in self._arguments)
        code.do(f"call void {function_at(self._address)}({pointers})")


def _by_address(value: str | float) -> Buffer:
    if isinstance(value, str):
        return constant(ord(value), np.int64)
    return constant(value, float if isinstance(value, float) else np.int64)


class Primitive(Protocol):
    """A piece of array code."""

    reads: set[Buffer]
    writes: set[Buffer]
    cost: int

    def call(self, code: Code, functions: dict[str, str]) -> None:
        """Write the call, adding any function that it needs to `functions`."""


class ByWidth:
    """One job, done by some primitives for a single item and by another one in lanes."""

    def __init__(self, single: Sequence[Primitive], in_lanes: Primitive) -> None:
        self._single, self._in_lanes = single, in_lanes
        self.reads, self.writes, self.cost = in_lanes.reads, in_lanes.writes, in_lanes.cost

    def call(self, code: Code, functions: dict[str, str]) -> None:
        """Write the calls."""
        for primitive in self._single if code.width == 1 else [self._in_lanes]:
            primitive.call(code, functions)
