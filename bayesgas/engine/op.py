"""The fast loops as PyTensor operations, for graphs that PyTensor itself compiles."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesgas.engine.external import EXTERNAL, ExternalResult
from bayesgas.engine.kernels import BACKWARD, FORWARD
from bayesgas.engine.once import once


class _LoopOp(Op):
    __props__ = ("recursion",)

    def __init__(self, recursion: Any) -> None:
        self.recursion = recursion

    def __str__(self) -> str:
        return type(self).__name__

    def implementation(self) -> Callable[..., Any]:
        """Give a function that both Python and Numba can run."""
        raise NotImplementedError

    def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
        results = self.implementation()(*inputs)
        for cell, result in zip(
            output_storage, results if node.nout > 1 else [results], strict=True
        ):
            cell[0] = result


class FastScan(_LoopOp):
    """Maps rows and packed inputs to the outputs of every step, and the memory with the tape."""

    def make_node(self, rows: Any, inputs: Any) -> Any:
        out = pt.tensor(shape=(None, self.recursion.outputs.size), dtype="float64")
        return Apply(self, [pt.cast(rows, "float64"), inputs], [out, pt.dvector()])

    def infer_shape(self, node: Any, shapes: Any) -> Any:
        steps = shapes[0][0]
        return [(steps, self.recursion.outputs.size), (self._work_size(steps),)]

    def _work_size(self, steps: Any) -> Any:
        fixed, daily = self.recursion.kernels.work_bound()
        return fixed + daily * steps

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        weights = cotangents[0]
        if isinstance(weights.type, DisconnectedType):
            weights = pt.zeros_like(outputs[0])
        gradient = FastScanGradient(self.recursion)(*inputs, outputs[1], weights)
        return [grad_not_implemented(self, 0, inputs[0], 'Use engine="scan".'), gradient]

    def implementation(self) -> Callable[..., Any]:
        recursion = self.recursion
        forward = recursion.kernels.loops(1, True).function("forward", FORWARD)
        size, row_size = recursion.outputs.size, recursion.row.size
        result_size, (fixed, daily) = recursion.state.size + size, recursion.kernels.work_bound()

        def fast_scan(rows: Any, inputs: Any) -> Any:
            if rows.shape[0] == 0 or rows.shape[1] != row_size:
                raise ValueError("the data's shape does not fit this model")
            data, given, steps = np.ascontiguousarray(rows), np.ascontiguousarray(inputs), len(rows)
            out, work, last = (
                np.empty((steps, size)),
                np.empty(fixed + daily * steps),
                np.empty(result_size),
            )
            forward(steps, size, 1, given.ctypes, data.ctypes, out.ctypes, work.ctypes, last.ctypes)
            return out, work

        return fast_scan


class FastScanGradient(_LoopOp):
    """Maps rows, inputs, tape and the outputs' cotangents to the inputs' cotangents."""

    def make_node(self, rows: Any, inputs: Any, tape: Any, weights: Any) -> Any:
        return Apply(self, [rows, inputs, tape, pt.cast(weights, "float64")], [inputs.type()])

    def infer_shape(self, node: Any, shapes: Any) -> Any:
        return [shapes[1]]

    def implementation(self) -> Callable[..., Any]:
        backward = self.recursion.kernels.loops(1, True).function("backward", BACKWARD)

        def fast_scan_gradient(rows: Any, inputs: Any, tape: Any, weights: Any) -> Any:
            data, seeds = np.ascontiguousarray(rows), np.ascontiguousarray(weights)
            work, found = tape.copy(), np.zeros(len(inputs))  # the loop writes over its memory
            steps, stride = weights.shape
            backward(steps, stride, 0, 0, data.ctypes, seeds.ctypes, work.ctypes, found.ctypes)
            return found

        return fast_scan_gradient


@once
def teach_numba() -> None:
    """Let PyTensor's Numba back end run the engine's operations. Numba is slow to import."""
    from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

    def external(op: ExternalResult, **unused: Any) -> tuple[Any, None]:
        function = op.external.native(1).function("external", EXTERNAL)
        size, which = op.external.size, op.which

        def result(first: float, second: float) -> float:
            memory = np.empty(2 + size)
            memory[0], memory[1] = first, second
            function(1, 1, memory.ctypes, memory[1:].ctypes, memory[2:].ctypes)
            return memory[2 + which]

        return numba_njit(result), None

    # No cache keys: the addresses hold for this process only.
    register_funcify_and_cache_key(ExternalResult)(external)
    register_funcify_and_cache_key(_LoopOp)(lambda op, **_: (numba_njit(op.implementation()), None))
