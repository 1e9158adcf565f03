"""A recursion's loops as machine code, compiled when first used."""

from collections.abc import Sequence
from typing import Any

from bayesgas.engine.codegen import Code
from bayesgas.engine.jit import Native
from bayesgas.engine.once import compiled_once
from bayesgas.engine.unrolled import BACKWARD, FORWARD, UnrolledStep

_MANY = dict.fromkeys(("paths", "steps", "row_stride"), "i64") | dict.fromkeys(
    ("which", "inputs", "rows", "out", "result"), "ptr"
)


class Kernels:
    """The entry points for one step. They allocate nothing and keep no state."""

    def __init__(self, step: UnrolledStep, differentiable: bool) -> None:
        self._step = step
        # Written now, so that a missing derivative is known before a back end is chosen.
        self._gradient_source = step.gradient_source() if differentiable else ""
        self.tape_width = step.tape_width if differentiable else 0

    @compiled_once
    def gradient_code(self) -> Native:
        """Compile the taping forward loop and the backward loop."""
        return Native(self._gradient_source)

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
        return self._plain_code.function("many", _MANY)

    @compiled_once
    def _plain_code(self) -> Native:
        step = self._step
        code = Code("many", _MANY)
        width = len(step.state) + len(step.parameters) + len(step.fixed)
        out_stride = code.assign(f"mul i64 %steps, {len(step.outputs)}")

        def path(index: str, carried: list[str]) -> Sequence[str]:
            inputs = code.offset("%inputs", code.load("%which", index, "i64"), width)
            rows = code.offset("%rows", index, "%row_stride")
            out = code.offset("%out", index, out_stride)
            result = code.offset("%result", index, len(step.state))
            code.do(
                f"call void @forward(i64 %steps, ptr {inputs}, ptr {rows}, ptr {out},"
                f" ptr null, ptr {result})"
            )
            return carried

        code.repeat("%paths", [], path)
        return Native(step.plain_source() + code.text())
