"""The fast loops as PyTensor operations, for graphs that PyTensor itself compiles."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key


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
    """Maps rows and packed inputs to the outputs of every step, and the tape."""

    def make_node(self, rows: Any, inputs: Any) -> Any:
        out = pt.tensor(shape=(None, self.recursion.outputs.size), dtype="float64")
        return Apply(self, [pt.cast(rows, "float64"), inputs], [out, pt.dmatrix()])

    def infer_shape(self, node: Any, shapes: Any) -> Any:
        steps = shapes[0][0]
        return [(steps, self.recursion.outputs.size), (steps, self.recursion.kernels.tape_width)]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> Any:
        weights = cotangents[0]
        if isinstance(weights.type, DisconnectedType):
            weights = pt.zeros_like(outputs[0])
        gradient = FastScanGradient(self.recursion)(*inputs, outputs[1], weights)
        return [grad_not_implemented(self, 0, inputs[0], 'Use engine="scan".'), gradient]

    def implementation(self) -> Callable[..., Any]:
        recursion = self.recursion
        forward, tape_width = recursion.kernels.forward, recursion.kernels.tape_width
        width, row_width = recursion.outputs.size, recursion.row.size
        result_size = recursion.state.size + width

        def fast_scan(rows: Any, inputs: Any) -> Any:
            if rows.shape[0] == 0 or rows.shape[1] != row_width:
                raise ValueError("the data's shape does not fit this model")
            own_rows, own_inputs = np.ascontiguousarray(rows), np.ascontiguousarray(inputs)
            steps = len(rows)
            out, tape = np.empty((steps, width)), np.empty((steps, tape_width))
            result = np.empty(result_size)
            forward(
                steps,
                width,
                own_inputs.ctypes,
                own_rows.ctypes,
                out.ctypes,
                tape.ctypes,
                result.ctypes,
            )
            return out, tape

        return fast_scan


class FastScanGradient(_LoopOp):
    """Maps rows, inputs, tape and the outputs' cotangents to the inputs' cotangents."""

    def make_node(self, rows: Any, inputs: Any, tape: Any, weights: Any) -> Any:
        return Apply(self, [rows, inputs, tape, pt.cast(weights, "float64")], [inputs.type()])

    def infer_shape(self, node: Any, shapes: Any) -> Any:
        return [shapes[1]]

    def implementation(self) -> Callable[..., Any]:
        backward = self.recursion.kernels.backward

        def fast_scan_gradient(rows: Any, inputs: Any, tape: Any, weights: Any) -> Any:
            own_rows, own_inputs = np.ascontiguousarray(rows), np.ascontiguousarray(inputs)
            own_tape, own_weights = np.ascontiguousarray(tape), np.ascontiguousarray(weights)
            gradient = np.zeros(len(inputs))
            backward(
                len(rows),
                weights.shape[1],
                own_inputs.ctypes,
                own_rows.ctypes,
                own_tape.ctypes,
                own_weights.ctypes,
                gradient.ctypes,
            )
            return gradient

        return fast_scan_gradient


@register_funcify_and_cache_key(_LoopOp)  # type: ignore[untyped-decorator]
def _numba_loop(op: _LoopOp, **kwargs: Any) -> tuple[Any, None]:
    # No cache key: the loops' addresses hold for this process only.
    return numba_njit(op.implementation()), None
