"""A recursion's loops as machine code, compiled when first used."""

from collections.abc import Sequence
from typing import Any

from bayesgas.engine.arrays.step import ArrayStep
from bayesgas.engine.codegen import Code
from bayesgas.engine.jit import Native
from bayesgas.engine.once import compiled_once
from bayesgas.engine.packing import Packing
from bayesgas.engine.scalar import TooLargeError
from bayesgas.engine.unrolled import BACKWARD, FORWARD, UnrolledStep, unroll

# Unrolled code grows as the cube of a matrix's size. It runs faster than loops on buffers, but
# beyond this size it takes too long to compile.
MOST_UNROLLED_NODES = 15_000
_LARGEST_UNROLLED_STATE = 300

_MANY = dict.fromkeys(("paths", "steps", "row_stride"), "i64") | dict.fromkeys(
    ("which", "inputs", "rows", "out", "result"), "ptr"
)


class Kernels:
    """The entry points for one scan. They keep no state, so threads may share them.

    `inputs` lays out the row, the state, the parameters and the fixed values.
    """

    def __init__(
        self, scan: Any, inputs: Sequence[Packing], outputs: Packing, differentiable: bool
    ) -> None:
        self._step: UnrolledStep | ArrayStep
        try:
            small = inputs[1].size <= _LARGEST_UNROLLED_STATE
            self._step = unroll(scan, inputs, MOST_UNROLLED_NODES * small)
        except TooLargeError:
            self._step = ArrayStep(scan, inputs, outputs)
        self._sizes = inputs[1].size, sum(packing.size for packing in inputs[1:]), outputs.size
        # Written now, so that a missing derivative is known before a back end is chosen.
        self._gradient_source = self._step.gradient_source() if differentiable else ""
        self.tape_width = self._step.tape_width if differentiable else 0

    @compiled_once
    def gradient_code(self) -> Native:
        """Compile the taping forward loop and the backward loop."""
        return Native(self._gradient_source, self._step.needs_optimising)

    @compiled_once
    def forward(self) -> Any:
        """Give the taping forward loop."""
        return self.gradient_code.function("forward", FORWARD)

    @compiled_once
    def backward(self) -> Any:
        """Give the backward loop."""
        return self.gradient_code.function("backward", BACKWARD)

    @compiled_once
    def many(self) -> Any:
        """Give the forward loop over many paths, path i taking row `which[i]` of the inputs."""
        state_size, input_size, output_size = self._sizes
        code = Code("many", _MANY)
        path_size = code.assign(f"mul i64 %steps, {output_size}")

        def path(index: str, carried: list[str]) -> Sequence[str]:
            inputs = code.offset("%inputs", code.load("%which", index, "i64"), input_size)
            rows = code.offset("%rows", index, "%row_stride")
            out = code.offset("%out", index, path_size)
            result = code.offset("%result", index, state_size)
            code.do(
                f"call void @forward(i64 %steps, i64 {output_size}, ptr {inputs}, ptr {rows},"
                f" ptr {out}, ptr null, ptr {result}) noinline"
            )
            return carried

        code.repeat("%paths", [], path)
        source = self._step.plain_source() + code.text()
        return Native(source, self._step.needs_optimising).function("many", _MANY)
