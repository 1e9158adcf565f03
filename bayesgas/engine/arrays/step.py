"""The forward and backward loops of a recursion whose step works on buffers.

They have the signatures of the unrolled loops. The tape holds the states alone, and the backward
loop recomputes each step from them.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pytensor.graph.traversal import toposort

from bayesgas.engine.arrays.lazy import Lazy, Program
from bayesgas.engine.arrays.primitives import Buffer, Primitive, copy
from bayesgas.engine.arrays.rules import apply_rule
from bayesgas.engine.codegen import DECLARATIONS, Code
from bayesgas.engine.lowering import lower
from bayesgas.engine.packing import Packing
from bayesgas.engine.scalar import Graph
from bayesgas.engine.unrolled import BACKWARD, FORWARD

_MEMORY = """declare noalias ptr @calloc(i64, i64)
declare void @free(ptr)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
"""


def _move(code: Code, target: str, source: str, words: int) -> None:
    code.do(f"call void @llvm.memcpy.p0.p0.i64(ptr {target}, ptr {source}, i64 {8 * words}, i1 0)")


class ArrayStep:
    """One step as operations on buffers.

    `inputs` lays out the scan's row, state, parameters and fixed values.
    """

    needs_optimising = True

    def __init__(self, scan: Any, inputs: Sequence[Packing], outputs: Packing) -> None:
        # A scan's inner graph has equal nodes merged already. What it uses twice is stored.
        uses = Counter(used for node in toposort(scan.inner_outputs) for used in node.inputs)

        def apply(program: Program, node: Any, values: list[Any]) -> list[Any]:
            results = apply_rule(program, node, values)
            return [
                r.settled() if isinstance(r, Lazy) and uses[out] > 1 else r
                for r, out in zip(results, node.outputs, strict=True)
            ]

        self._program = program = Program(apply)
        given = [program.allocate(packing.size) for packing in inputs]
        self._row, self._state, self._parameters, self._fixed = given
        self._row.varying = self._state.varying = True
        self._state.active = self._parameters.active = True
        views = [
            Lazy(program, index.shape, [buffer.whole()[index]])
            for packing, buffer in zip(inputs, given, strict=True)
            for index in packing.unpack(buffer.whole().index).values()
        ]
        results = lower(
            Graph(), dict(zip(scan.inner_inputs, views, strict=True)), scan.inner_outputs
        )
        self._next, self._out = program.allocate(inputs[1].size), program.allocate(outputs.size)
        remaining = iter(results)
        for packing, buffer in ((inputs[1], self._next), (outputs, self._out)):
            buffer.varying = buffer.active = True
            for index in packing.unpack(buffer.whole().index).values():
                value = program.lift(next(remaining))
                (value if value.varying else value.settled()).write(buffer.whole()[index])
        self.tape_width = self._state.size
        self._sums = program.allocate(outputs.size)
        self._summing = copy(self._sums.whole(), self._out.whole(), add=True)
        self._forward: dict[bool, list[Primitive]] = {False: [], True: []}
        for operation in program.operations:
            self._forward[operation.result.varying] += operation.forward(program.allocate)

    def plain_source(self) -> str:
        """Write `forward` with neither tape nor sums."""
        functions: list[str] = []
        functions.append(self._write_forward(functions, taped=False))
        return DECLARATIONS + _MEMORY + "".join(functions)

    def gradient_source(self) -> str:
        """Write `forward` with its tape, and `backward`."""
        functions: list[str] = []
        functions.append(self._write_forward(functions, taped=True))
        functions.append(self._write_backward(functions))
        return DECLARATIONS + _MEMORY + "".join(functions)

    @cached_property
    def _backward(self) -> tuple[dict[Buffer, Buffer], dict[bool, list[Primitive]]]:
        program = self._program
        # The adjoints that vary lie together at the end, to be cleared at one stroke.
        active = sorted((b for b in program.buffers if b.active), key=lambda b: b.varying)
        adjoints = {buffer: program.allocate(buffer.size) for buffer in active}
        primitives: dict[bool, list[Primitive]] = {False: [], True: []}
        for operation in reversed(program.operations):
            if operation.result.active:
                steps = operation.backward(adjoints, program.allocate)
                primitives[operation.result.varying] += steps
        return adjoints, primitives

    def _begin(self, name: str, signature: dict[str, str], functions: list[str]) -> Code:
        code = Code(name, signature)
        code.do(f"%work = call ptr @calloc(i64 {self._program.size}, i64 8)")
        # These three buffers are adjacent, in the order of `inputs`.
        words = self._state.size + self._parameters.size + self._fixed.size
        _move(code, self._state.pointer(code), "%inputs", words)
        for primitive in self._forward[False]:
            primitive.call(code, functions)
        return code

    def _load_row(self, code: Code, time: str) -> None:
        size = self._row.size
        _move(code, self._row.pointer(code), code.offset("%rows", time, size), size)

    def _write_forward(self, functions: list[str], taped: bool) -> str:
        code, size = self._begin("forward", FORWARD, functions), self._state.size

        def step(time: str, nothing: list[str]) -> Sequence[str]:
            self._load_row(code, time)
            if taped:
                _move(code, code.offset("%tape", time, size), self._state.pointer(code), size)
            for primitive in self._forward[True] + [self._summing] * taped:
                primitive.call(code, functions)
            out = code.offset("%out", time, "%out_stride")
            _move(code, out, self._out.pointer(code), self._out.size)
            _move(code, self._state.pointer(code), self._next.pointer(code), size)
            return nothing

        code.repeat("%steps", [], step)
        _move(code, "%result", self._state.pointer(code), size)
        if taped:
            _move(code, code.offset("%result", size), self._sums.pointer(code), self._sums.size)
        code.do("call void @free(ptr %work)")
        return code.text()

    def _write_backward(self, functions: list[str]) -> str:
        adjoints, backward = self._backward
        code, size = self._begin("backward", BACKWARD, functions), self._state.size
        varying = [adjoint for buffer, adjoint in adjoints.items() if buffer.varying]
        needed = set().union(*(primitive.reads for primitive in backward[True]))
        recomputed: list[Primitive] = []
        for primitive in reversed(self._forward[True]):
            if primitive.writes & needed:
                needed |= primitive.reads
                recomputed.insert(0, primitive)
        last = code.assign("sub i64 %steps, 1")
        _move(code, "%gradient", adjoints[self._state].pointer(code), size)

        def step(turn: str, nothing: list[str]) -> Sequence[str]:
            time = code.assign(f"sub i64 {last}, {turn}")
            self._load_row(code, time)
            _move(code, self._state.pointer(code), code.offset("%tape", time, size), size)
            start, length = varying[0].pointer(code), 8 * sum(buffer.size for buffer in varying)
            code.do(f"call void @llvm.memset.p0.i64(ptr {start}, i8 0, i64 {length}, i1 0)")
            _move(code, adjoints[self._next].pointer(code), "%gradient", size)
            weights = code.offset("%weights", time, "%weight_stride")
            _move(code, adjoints[self._out].pointer(code), weights, self._out.size)
            for primitive in recomputed + backward[True]:
                primitive.call(code, functions)
            _move(code, "%gradient", adjoints[self._state].pointer(code), size)
            return nothing

        code.repeat("%steps", [], step)
        for primitive in backward[False]:
            primitive.call(code, functions)
        found = adjoints[self._parameters]
        _move(code, code.offset("%gradient", size), found.pointer(code), found.size)
        code.do("call void @free(ptr %work)")
        return code.text()
