"""Compiles the graph around a recursion: transforms, priors, starting states."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import toposort
from pytensor.scan.op import Scan
from pytensor.tensor.math import Sum

from bayesgas.engine.codegen import DECLARATIONS, Code, function_at
from bayesgas.engine.derivatives import dependents, pull_back
from bayesgas.engine.jit import Native
from bayesgas.engine.lowering import Deferred, as_objects, lower
from bayesgas.engine.op import FastScan
from bayesgas.engine.recursion import warn_slow
from bayesgas.engine.scalar import CannotLowerError, Graph, Node, ancestors
from bayesgas.support.types import Array

BoundFunction = Callable[[Array], list[Array]]

_MOST_NODES, _MOST_POLISHED = 3_000_000, 1000
# Beyond this many arguments, NumPy has long finished before a line for each is compiled.
_LONGEST_UNROLLED = 3000
_SIGNATURE = {"steps": "i64"} | dict.fromkeys(("inputs", "rows", "buffers", "outputs"), "ptr")


class Function:
    """A compiled function of a vector, a vector of fixed values and a matrix of rows.

    Parameters
    ----------
    argument, fixed
        Symbolic vectors of static length.
    rows
        A symbolic matrix with any number of rows. The fast path lets it enter recursions, whose
        outputs may be summed over time or returned.
    outputs
        What to compute.
    gradient
        Whether to append the gradient of the first output, a scalar, in `argument`.
    """

    def __init__(
        self, argument: Any, fixed: Any, rows: Any, outputs: Sequence[Any], gradient: bool = False
    ) -> None:
        parts = (argument, fixed, rows, list(outputs), gradient)
        self._compiled: _Lowered | _Stock
        if any(isinstance(node.op, Scan) for node in toposort(outputs)):
            self._compiled = _Stock(*parts)
            return
        if argument.type.shape[0] > _LONGEST_UNROLLED and not gradient:
            self._compiled = _Stock(*parts, mode=Mode("py", None))
            return
        try:
            self._compiled = _Lowered(*parts)
        except CannotLowerError as error:
            warn_slow("this model's priors or starting state", error)
            self._compiled = _Stock(*parts)

    def bind(self, fixed: Array, rows: Array) -> BoundFunction:
        """Give a function of the argument alone, for one thread.

        The arrays that it returns are overwritten by its next call.
        """
        return self._compiled.bind(np.asarray(fixed, float), np.ascontiguousarray(rows, float))


class _Stock:
    def __init__(
        self, argument: Any, fixed: Any, rows: Any, outputs: Any, gradient: bool, mode: Any = None
    ) -> None:
        if gradient:
            outputs = [*outputs, pt.grad(outputs[0], argument)]
        self._function = pytensor.function(
            [argument, fixed, rows], outputs, mode, on_unused_input="ignore"
        )
        self._lock = threading.Lock()

    def bind(self, fixed: Array, rows: Array) -> BoundFunction:
        def evaluate(argument: Array) -> list[Array]:
            with self._lock, np.errstate(all="ignore"):
                return list(self._function(argument, fixed, rows))

        return evaluate


@dataclass
class _Rows(Deferred):
    graph: Graph

    def apply(self, node: Any, values: list[Any]) -> list[Any]:
        if not isinstance(node.op, FastScan):
            raise CannotLowerError(f"no rule for {node.op} on the data")
        loop = self.graph.node("loop", *as_objects(values[1]), info=node.op.recursion)
        return [_LoopOutput(loop), None]


@dataclass
class _LoopOutput(Deferred):
    loop: Node

    def apply(self, node: Any, values: list[Any]) -> list[Any]:
        if not isinstance(node.op, Sum) or node.op.axis not in (None, (0,)):
            raise CannotLowerError(f"no rule for {node.op} on a recursion's output")
        sums = [
            self.loop.graph.node("result", self.loop, info=index)
            for index in range(self.loop.info.outputs.size)
        ]
        return [np.array(sums, dtype=object) if node.op.axis else sum(sums)]


class _CodeWithLoops(Code):
    """Adds calls to compiled loops, each with an output buffer and a tape of its own."""

    def __init__(self, loops: list[Node], returned: list[Node]) -> None:
        super().__init__("function", _SIGNATURE)
        self._loops, self._returned = loops, returned
        self._arguments: dict[Node, tuple[str, str]] = {}

    def write(self, node: Node, args: list[str]) -> str:
        if node.op == "loop":
            slot = 2 * self._loops.index(node)
            out, tape = self.load("%buffers", slot, "ptr"), self.load("%buffers", slot + 1, "ptr")
            inputs = self._array(len(args), args)
            self._arguments[node] = inputs, tape
            result = self._array(node.info.state.size + node.info.outputs.size)
            # Outputs that are only summed all go to the same row.
            stride = node.info.outputs.size * (node in self._returned)
            self._call(
                node, "forward", f"i64 %steps, i64 {stride}", inputs, "%rows", out, tape, result
            )
            return self.offset(result, node.info.state.size)
        if node.op == "loop_back":
            assert isinstance(node.args[0], Node)
            inputs, tape = self._arguments[node.args[0]]
            weights = self._array(len(args) - 1, args[1:])
            result = self._array(node.info.differentiable)
            self._call(
                node, "backward", "i64 %steps, i64 0", inputs, "%rows", tape, weights, result
            )
            return result
        return super().write(node, args)

    def _array(self, size: int, values: Sequence[str] = ()) -> str:
        pointer = self.array(size)
        self.store(pointer, values)
        return pointer

    def _call(self, node: Node, name: str, counts: str, *pointers: str) -> None:
        target = function_at(node.info.kernels.gradient_code.address(name))
        self.do(f"call void {target}({counts}, {', '.join(f'ptr {p}' for p in pointers)})")


class _Lowered:
    def __init__(self, argument: Any, fixed: Any, rows: Any, outputs: Any, gradient: bool) -> None:
        graph = Graph(_MOST_NODES)
        variables, knowns = (graph.inputs(vector.type.shape[0]) for vector in (argument, fixed))
        givens = {
            argument: np.array(variables, dtype=object),
            fixed: np.array(knowns, dtype=object),
            rows: _Rows(graph),
        }
        results = [
            result.loop if isinstance(result, _LoopOutput) else as_objects(result)
            for result in lower(graph, givens, outputs)
        ]
        if gradient:
            value = np.asarray(results[0]).item()
            found = pull_back([(value, 1.0)], dependents([value], variables), mask_unused=True)
            results.append(np.array([found.get(node, 0.0) for node in variables], dtype=object))
        scalars = [entry for r in results if not isinstance(r, Node) for entry in r.flat]
        self._returned = [result for result in results if isinstance(result, Node)]
        needed = ancestors([*scalars, *self._returned])
        self._loops = [node for node in needed if node.op == "loop"]
        code = _CodeWithLoops(self._loops, self._returned)
        code.locate([*variables, *knowns], "%inputs")
        code.values(needed)
        code.store("%outputs", code.values(scalars))
        self._native = Native(DECLARATIONS + code.text(), hurry=len(needed) > _MOST_POLISHED)
        self._function = self._native.function("function", _SIGNATURE)
        self._results = [r if isinstance(r, Node) else r.shape for r in results]
        self._sizes = len(variables), len(knowns), len(scalars)

    def bind(self, fixed: Array, rows: Array) -> BoundFunction:
        variable_count, fixed_count, output_count = self._sizes
        if any(not len(rows) or rows.shape[1:] != (loop.info.row.size,) for loop in self._loops):
            raise ValueError(f"rows of shape {rows.shape} do not fit this scan")
        inputs, outputs = np.empty(variable_count + fixed_count), np.empty(output_count)
        inputs[variable_count:] = fixed
        buffers = [
            np.empty(shape)
            for loop in self._loops
            for shape in (
                (len(rows) if loop in self._returned else 1, loop.info.outputs.size),
                (len(rows), loop.info.kernels.tape_width),
            )
        ]
        table = np.array([buffer.ctypes.data for buffer in buffers], dtype=np.uintp)
        results, used = [], 0
        for result in self._results:
            if isinstance(result, Node):
                results.append(buffers[2 * self._loops.index(result)])
            else:
                results.append(outputs[used : used + int(np.prod(result))].reshape(result))
                used += results[-1].size
        arrays = (inputs, rows, table, outputs)
        call_arguments = (len(rows), *(array.ctypes.data for array in arrays))

        def evaluate(argument: Array, _alive: Any = (arrays, buffers)) -> list[Array]:
            inputs[:variable_count] = argument
            self._function(*call_arguments)
            return results

        return evaluate
