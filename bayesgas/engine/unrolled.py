"""The forward and backward loops of a recursion whose step is unrolled to scalars.

`inputs` holds the first state, the parameters and the fixed values, in that order. `result`
receives the last state and, from the taping loop, the sum over time of each output after it.
`gradient` receives the derivatives for the first state and the parameters.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesgas.engine.codegen import DECLARATIONS, Code
from bayesgas.engine.derivatives import dependents, pull_back
from bayesgas.engine.lowering import as_objects, lower
from bayesgas.engine.packing import Packing
from bayesgas.engine.scalar import LIBM, SPECIAL, Graph, Node, Scalar, ancestors

FORWARD = {"steps": "i64", "out_stride": "i64"} | dict.fromkeys(
    ("inputs", "rows", "out", "tape", "result"), "ptr"
)
BACKWARD = {"steps": "i64", "weight_stride": "i64"} | dict.fromkeys(
    ("inputs", "rows", "tape", "weights", "gradient"), "ptr"
)

# The backward loop reads these from the tape, and recomputes sums and products.
_WORTH_TAPING = {*LIBM, *SPECIAL, "inv", "sqrt", "result"}


@dataclass
class _Adjoint:
    """One backward step: from the cotangents of its results to those of what it read."""

    first_node: int
    next_state: list[Node]
    outputs: list[Node]
    state: list[Scalar]
    invariants: dict[Node, Scalar]
    active: set[Node]

    @property
    def roots(self) -> list[Scalar]:
        return [*self.state, *self.invariants.values()]


@dataclass
class UnrolledStep:
    """One step as scalar nodes."""

    graph: Graph
    state: list[Node]
    row: list[Node]
    parameters: list[Node]
    fixed: list[Node]
    next_state: list[Scalar]
    outputs: list[Scalar]

    needs_optimising = False

    @property
    def tape_width(self) -> int:
        """Give the number of values that the forward loop stores at each step."""
        return len(self._taped)

    def plain_source(self) -> str:
        """Write `forward` with neither tape nor sums."""
        return DECLARATIONS + self._forward([], summed=False)

    def gradient_source(self) -> str:
        """Write `forward` with its tape, and `backward`."""
        return DECLARATIONS + self._forward(self._taped, summed=True) + self._backward()

    @cached_property
    def _adjoint(self) -> _Adjoint:
        first_node = self.graph.size
        results = [*self.next_state, *self.outputs]
        cotangents = self.graph.inputs(len(results), varying=True)
        active = dependents(results, [*self.state, *self.parameters])
        found = pull_back(zip(results, cotangents, strict=True), active, lambda n: not n.varying)
        return _Adjoint(
            first_node,
            next_state=cotangents[: len(self.state)],
            outputs=cotangents[len(self.state) :],
            state=[found.get(node, 0.0) for node in self.state],
            invariants={node: amount for node, amount in found.items() if not node.varying},
            active=active,
        )

    @cached_property
    def _taped(self) -> list[Node]:
        state = set(self.state)

        def taped(node: Node) -> bool:
            return node.varying and (node in state or node.op in _WORTH_TAPING)

        return [node for node in ancestors(self._adjoint.roots, taped) if taped(node)]

    def _begin(self, name: str, signature: dict[str, str], roots: Iterable[Scalar]) -> Code:
        """Open a function and compute, once, all that does not change over time."""
        code = Code(name, signature)
        code.locate([*self.parameters, *self.fixed], code.offset("%inputs", len(self.state)))
        code.values(node for node in ancestors(roots) if not node.varying)
        return code

    def _forward(self, taped: list[Node], summed: bool) -> str:
        roots = [*self.next_state, *self.outputs, *taped]
        code = self._begin("forward", FORWARD, roots)
        size = len(self.state)
        slots = {node: slot for slot, node in enumerate(taped)}

        def step(time: str, carried: list[str]) -> Sequence[str]:
            code.name(self.state, carried[:size])
            code.locate(self.row, code.offset("%rows", time, len(self.row)))
            tape = code.offset("%tape", time, len(taped))
            for node in ancestors(roots):
                if node in slots:
                    code.store(tape, [code.value(node)], slots[node])
                elif node.op != "input":
                    code.value(node)
            outputs = code.values(self.outputs)
            code.store(code.offset("%out", time, "%out_stride"), outputs)
            sums = zip(carried[size:], outputs, strict=False)
            return code.values(self.next_state) + [
                code.assign(f"fadd double {total}, {term}") for total, term in sums
            ]

        first = [code.load("%inputs", index) for index in range(size)]
        first += ["0.0"] * (len(self.outputs) if summed else 0)
        code.store("%result", code.repeat("%steps", first, step))
        return code.text()

    def _backward(self) -> str:
        adjoint = self._adjoint
        code = self._begin("backward", BACKWARD, adjoint.roots)
        size = len(self.state)
        totals = self.graph.inputs(len(adjoint.invariants))
        last = code.assign("sub i64 %steps, 1")

        def step(turn: str, carried: list[str]) -> Sequence[str]:
            time = code.assign(f"sub i64 {last}, {turn}")
            code.name(adjoint.next_state, carried[:size])
            code.locate(self.row, code.offset("%rows", time, len(self.row)))
            code.locate(self._taped, code.offset("%tape", time, self.tape_width))
            code.locate(adjoint.outputs, code.offset("%weights", time, "%weight_stride"))
            # Forward values are recomputed only when first needed, to spare registers.
            needed = ancestors(adjoint.roots, set(self._taped).__contains__)
            code.values(node for node in needed if node.index >= adjoint.first_node)
            sums = zip(carried[size:], code.values(adjoint.invariants.values()), strict=True)
            return code.values(adjoint.state) + [
                code.assign(f"fadd contract double {total}, {term}") for total, term in sums
            ]

        ended = code.repeat("%steps", ["0.0"] * (size + len(totals)), step)
        code.store("%gradient", ended[:size])
        code.name(totals, ended[size:])
        seeds = zip(adjoint.invariants, totals, strict=True)
        found = pull_back(seeds, adjoint.active, mask_unused=True)
        code.store("%gradient", code.values(found.get(p, 0.0) for p in self.parameters), size)
        return code.text()


def unroll(scan: Any, inputs: Sequence[Packing], most_nodes: int) -> UnrolledStep:
    """Lower a scan's inner graph; `inputs` lays out row, state, parameters and fixed values."""
    graph = Graph(most_nodes)
    groups = [graph.inputs(packing.size, varying=n < 2) for n, packing in enumerate(inputs)]
    arrays = [
        array
        for packing, nodes in zip(inputs, groups, strict=True)
        for array in packing.unpack(np.array(nodes, dtype=object)).values()
    ]
    found = lower(graph, dict(zip(scan.inner_inputs, arrays, strict=True)), scan.inner_outputs)
    graph.most_nodes = math.inf  # the derivatives come on top
    results = [entry for result in found for entry in as_objects(result).flat]
    row, state, parameters, fixed = groups
    size = len(state)
    return UnrolledStep(graph, state, row, parameters, fixed, results[:size], results[size:])
