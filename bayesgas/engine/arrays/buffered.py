"""A step that works on buffers.

The tape holds the states alone, and the backward loop recomputes each step from them.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pytensor.graph.traversal import toposort

from bayesgas.engine.arrays.lazy import Lazy, Program
from bayesgas.engine.arrays.primitives import Primitive, copy
from bayesgas.engine.arrays.rules import apply_rule
from bayesgas.engine.code import Code
from bayesgas.engine.lowering import lower
from bayesgas.engine.packing import Packing
from bayesgas.engine.scalar import Graph
from bayesgas.engine.step import ADVANCE, RETREAT, Workspace, day_of_rows


class ArrayStep:
    """One step as operations on buffers. It is a `Writer`.

    `inputs` lays out the scan's row, state, parameters and fixed values.
    """

    def __init__(
        self, scan: Any, inputs: Sequence[Packing], outputs: Packing, differentiable: bool
    ) -> None:
        # A scan's inner graph has equal nodes merged already. What it uses twice is stored.
        uses = Counter(used for node in toposort(scan.inner_outputs) for used in node.inputs)

        def apply(program: Program, node: Any, values: list[Any]) -> list[Any]:
            results = apply_rule(program, node, values)
            return [
                r.settled() if isinstance(r, Lazy) and uses[out] > 1 else r
                for r, out in zip(results, node.outputs, strict=True)
            ]

        self._program = program = Program(apply)
        self._state, self._parameters, self._fixed, self._row = (
            program.allocate(packing.size) for packing in (*inputs[1:], inputs[0])
        )
        given = [self._row, self._state, self._parameters, self._fixed]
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
        self._sums = program.allocate(outputs.size)
        self._forward: dict[bool, list[Primitive]] = {False: [], True: []}
        for operation in program.operations:
            self._forward[operation.result.varying] += operation.forward(program.allocate)

        self.cost = sum(primitive.cost for primitive in self._forward[True])
        self._forward_size, self.workspace = program.size, Workspace(program.size)
        if differentiable:
            self._forward[True].append(copy(self._sums.whole(), self._out.whole(), add=True))
            self.workspace = self._differentiate()

    def _differentiate(self) -> Workspace:
        program = self._program
        self._carried = program.allocate(self._state.size)
        # The adjoints that vary lie together at the end, to be cleared at one stroke.
        active = sorted((b for b in program.buffers if b.active), key=lambda b: b.varying)
        self._adjoints = {buffer: program.allocate(buffer.size) for buffer in active}
        self._backward: dict[bool, list[Primitive]] = {False: [], True: []}
        for operation in reversed(program.operations):
            if operation.result.active:
                steps = operation.backward(self._adjoints, program.allocate)
                self._backward[operation.result.varying] += steps
        places = self._sums, self._carried, self._adjoints[self._parameters]
        return Workspace(program.size, self._state.size, *(buffer.offset for buffer in places))

    def prepare(self, code: Code, functions: dict[str, str]) -> None:
        code.clear(self._row.pointer(code), self._forward_size - self._row.offset)
        for primitive in self._forward[False]:
            primitive.call(code, functions)

    def advance(self, width: int, shared: bool, functions: dict[str, str]) -> None:
        code, state = Code("advance", ADVANCE, width), self._state

        def step(time: str) -> None:
            self._load_row(code, time, shared)
            tape = code.offset("%tape", time, "%tape_stride")
            with code.only_if(code.count("icmp ne", "%tape_stride", 0)):
                code.copy(tape, state.pointer(code), state.size)
            for primitive in self._forward[True]:
                primitive.call(code, functions)
            out = code.offset("%out", time, "%out_stride")
            code.copy(out, self._out.pointer(code), self._out.size)
            code.copy(state.pointer(code), self._next.pointer(code), state.size)

        code.for_each("%steps", step)
        functions["advance"] = code.text()

    def prepare_retreat(self, code: Code) -> None:
        code.clear(self._carried.pointer(code), self.workspace.size - self._forward_size)

    def retreat(self, width: int, shared: bool, functions: dict[str, str]) -> None:
        code, size, adjoints = Code("retreat", RETREAT, width), self._state.size, self._adjoints
        varying = [adjoint for buffer, adjoint in adjoints.items() if buffer.varying]
        needed = set().union(*(primitive.reads for primitive in self._backward[True]))
        recomputed: list[Primitive] = []
        for primitive in reversed(self._forward[True]):
            if primitive.writes & needed:
                needed |= primitive.reads
                recomputed.insert(0, primitive)
        last = code.count("sub", "%steps", 1)

        def step(turn: str) -> None:
            time = code.count("sub", last, turn)
            self._load_row(code, time, shared)
            code.copy(self._state.pointer(code), code.offset("%tape", time, size), size)
            code.clear(varying[0].pointer(code), sum(buffer.size for buffer in varying))
            code.copy(adjoints[self._next].pointer(code), self._carried.pointer(code), size)
            weights = code.offset("%weights", time, "%weight_stride")
            code.copy(adjoints[self._out].pointer(code), weights, self._out.size)
            for primitive in recomputed + self._backward[True]:
                primitive.call(code, functions)
            code.copy(self._carried.pointer(code), adjoints[self._state].pointer(code), size)

        code.for_each("%steps", step)
        functions["retreat"] = code.text()

    def finish(self, code: Code, functions: dict[str, str]) -> None:
        for primitive in self._backward[False]:
            primitive.call(code, functions)

    def _load_row(self, code: Code, time: str, shared: bool) -> None:
        size, target = self._row.size, self._row.pointer(code)
        row = day_of_rows(code, "%rows", time, size, shared)
        if shared and code.width > 1:
            code.for_each(
                size, lambda n: code.store(code.offset(target, n), [code.load_shared(row, n)])
            )
        else:
            code.copy(target, row, size)
