"""A step that is unrolled to scalar nodes, with the state in registers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesgas.engine.code import Code
from bayesgas.engine.codegen import NodeCode
from bayesgas.engine.derivatives import dependents, pull_back
from bayesgas.engine.listing import Listing, Passage
from bayesgas.engine.lowering import as_objects, lower
from bayesgas.engine.packing import Packing
from bayesgas.engine.scalar import LIBM, SPECIAL, Graph, Node, Scalar, ancestors
from bayesgas.engine.step import ADVANCE, RETREAT, Workspace, day_of_rows

# The backward loop reads these from the tape, and recomputes sums and products.
_WORTH_TAPING = {*LIBM, *SPECIAL, "inv", "sqrt", "result"}


class UnrolledStep:
    """Lowers a scan's inner graph; `inputs` lays out row, state, parameters and fixed values.

    It is a `Writer`. What does not change over time is left to the interpreter.
    """

    def __init__(
        self, scan: Any, inputs: Sequence[Packing], differentiable: bool, most_nodes: int
    ) -> None:
        self._graph = graph = Graph(most_nodes)
        groups = [graph.inputs(packing.size, varying=n < 2) for n, packing in enumerate(inputs)]
        arrays = [
            array
            for packing, nodes in zip(inputs, groups, strict=True)
            for array in packing.unpack(np.array(nodes, dtype=object)).values()
        ]
        found = lower(graph, dict(zip(scan.inner_inputs, arrays, strict=True)), scan.inner_outputs)
        graph.most_nodes = math.inf  # the derivatives come on top
        results = [entry for result in found for entry in as_objects(result).flat]
        self._row, self._state, parameters, fixed = groups
        self._next, self._outputs = results[: len(self._state)], results[len(self._state) :]
        self.cost = sum(node.varying for node in ancestors(results))

        self._listing = listing = Listing()
        listing.reserve(len(self._state))
        listing.reserve(len(parameters) + len(fixed), [*parameters, *fixed])
        self._taped: list[Node] = []
        self._sums: list[Node] = []
        if differentiable:
            self.workspace = self._differentiate(results, parameters)
        else:
            self._preparation = self._invariants(results)
            self.workspace = Workspace(listing.size)

    def _invariants(self, roots: list[Scalar]) -> Passage:
        self._listing.compute(node for node in ancestors(roots) if not node.varying)
        self._slots = {n: slot for n, slot in self._listing.slots.items() if isinstance(n, Node)}
        return self._listing.cut()

    def _differentiate(self, results: list[Scalar], parameters: list[Node]) -> Workspace:
        graph, listing, size = self._graph, self._listing, len(self._state)
        self._first_backward_node = graph.size
        seeds = graph.inputs(len(results), varying=True)
        active = dependents(results, [*self._state, *parameters])
        found = pull_back(zip(results, seeds, strict=True), active, lambda node: not node.varying)
        # Each day adds to the cotangents of the nodes that do not change over time.
        lasting = [node for node in found if not node.varying]
        totals = graph.inputs(len(lasting), varying=True)
        self._weights, self._carried = seeds[size:], [*seeds[:size], *totals]
        self._carried_back = [found.get(node, 0.0) for node in self._state]
        self._carried_back += [total + found[n] for total, n in zip(totals, lasting, strict=True)]
        self._sums = graph.inputs(len(self._outputs), varying=True)
        state = set(self._state)

        def taped(node: Node) -> bool:
            return node.varying and (node in state or node.op in _WORTH_TAPING)

        self._taped = [node for node in ancestors(self._carried_back, taped) if taped(node)]
        self._preparation = self._invariants([*results, *self._carried_back])
        sums, cotangents = (
            listing.reserve(len(self._sums)),
            listing.reserve(len(self._carried), self._carried),
        )
        ended = pull_back(zip(lasting, totals, strict=True), active, mask_unused=True)
        gradient = listing.gather([ended.get(node, 0.0) for node in parameters])
        self._ending = listing.cut()
        return Workspace(listing.size, len(self._taped), sums, cotangents, gradient)

    def prepare(self, code: Code, functions: dict[str, str]) -> None:
        self._preparation.write_call(code, "%work")
        code.clear(code.offset("%work", self.workspace.sums), len(self._sums))

    def advance(self, width: int, shared: bool, functions: dict[str, str]) -> None:
        code, size = NodeCode("advance", ADVANCE, width), len(self._state)
        code.locate_each(self._slots, "%work")
        slots = {node: slot for slot, node in enumerate(self._taped)}
        totals = [total + term for total, term in zip(self._sums, self._outputs, strict=False)]

        def step(time: str, carried: list[str]) -> Sequence[str]:
            code.name([*self._state, *self._sums], carried)
            code.locate(self._row, day_of_rows(code, "%rows", time, len(self._row), shared), shared)
            tape = code.offset("%tape", time, "%tape_stride")
            taped_state = [node for node in self._state if node in slots]
            for node in taped_state + code.plan([*self._next, *self._outputs, *self._taped]):
                value = code.value(node)
                if node in slots:
                    code.store(tape, [value], slots[node])
            code.store(code.offset("%out", time, "%out_stride"), code.values(self._outputs))
            return code.values([*self._next, *totals])

        places = [*range(size), *range(self.workspace.sums, self.workspace.sums + len(totals))]
        functions["advance"] = _carry_through(code, places, step)

    def prepare_retreat(self, code: Code) -> None:
        code.clear(code.offset("%work", self.workspace.cotangents), len(self._carried))

    def retreat(self, width: int, shared: bool, functions: dict[str, str]) -> None:
        code = NodeCode("retreat", RETREAT, width)
        code.locate_each(self._slots, "%work")
        last = code.count("sub", "%steps", 1)

        def step(turn: str, carried: list[str]) -> Sequence[str]:
            time = code.count("sub", last, turn)
            code.name(self._carried, carried)
            code.locate(self._row, day_of_rows(code, "%rows", time, len(self._row), shared), shared)
            code.locate(self._taped, code.offset("%tape", time, len(self._taped)))
            code.locate(self._weights, code.offset("%weights", time, "%weight_stride"))
            # Forward values are recomputed only when first needed, to spare registers.
            needed = code.plan(self._carried_back)
            code.values(node for node in needed if node.index >= self._first_backward_node)
            return code.values(self._carried_back)

        first = self.workspace.cotangents
        functions["retreat"] = _carry_through(code, range(first, first + len(self._carried)), step)

    def finish(self, code: Code, functions: dict[str, str]) -> None:
        self._ending.write_call(code, "%work")


def _carry_through(
    code: Code, places: Sequence[int], step: Callable[[str, list[str]], Sequence[str]]
) -> str:
    """Write a loop whose carried values come from the workspace and go back to it."""
    ended = code.repeat("%steps", [code.load("%work", place) for place in places], step)
    for place, value in zip(places, ended, strict=True):
        code.store("%work", [value], place)
    return code.text()
