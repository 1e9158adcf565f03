"""A recursion's loops as machine code, compiled for each width when first used.

A long tape would not stay in the cache. So the forward loop keeps only the state at the start of
each stretch of days, and the backward loop tapes one stretch again before it undoes it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bayesgas.engine.arrays.buffered import ArrayStep
from bayesgas.engine.code import Code
from bayesgas.engine.codegen import DECLARATIONS
from bayesgas.engine.jit import Native, processor
from bayesgas.engine.once import once
from bayesgas.engine.packing import Packing
from bayesgas.engine.scalar import TooLargeError
from bayesgas.engine.step import ADVANCE, RETREAT, Writer, day_of_rows
from bayesgas.engine.unrolled import UnrolledStep

# Unrolled code grows as the cube of a matrix's size. It runs faster than loops on buffers, but
# beyond this size it takes too long to compile.
MOST_UNROLLED_NODES = 15_000
# So many states or parameters are mostly elementwise work, at which loops do better.
_LONGEST_UNROLLED_VECTOR = 150
# In bytes: a tape that is cheaper to keep whole than to redo, and the tape of one stretch.
WHOLE_TAPE, STRETCH_TAPE = 10 << 20, 256 << 10
_SHORTEST_STRETCH = 16
# A step on buffers tapes only its state, and takes far longer than to fetch that from memory.
_WHOLE_TAPE_OF_STATES = 96 << 20
# Beyond this workspace, in bytes, lanes would push each other out of every cache.
_LARGEST_WORKSPACE = 32 << 20

# `inputs` holds the first state, the parameters and the fixed values. `work` is scratch memory,
# which the backward loop needs as the forward loop left it, if `taping`. `result` receives the last
# state and, if there is a gradient, each output's sum over time.
FORWARD = dict.fromkeys(("steps", "out_stride", "taping"), "i64") | dict.fromkeys(
    ("inputs", "rows", "out", "work", "result"), "ptr"
)
# `result` receives the derivatives in the first state and the parameters.
BACKWARD = dict.fromkeys(("steps", "weight_stride", "unused"), "i64") | dict.fromkeys(
    ("inputs", "rows", "weights", "work", "result"), "ptr"
)


@dataclass(frozen=True)
class _Stretch:
    """The names, in the code, of a stretch's first day, its length, and where its things lie."""

    first: str
    steps: str
    is_last: str
    rows: str
    tape: str
    state: str


class Kernels:
    """The entry points for one scan. They keep no state, so threads may share them.

    `inputs` lays out the row, the state, the parameters and the fixed values.
    """

    def __init__(
        self, scan: Any, inputs: Sequence[Packing], outputs: Packing, differentiable: bool
    ) -> None:
        self._step: Writer
        try:
            longest = max(inputs[1].size, inputs[2].size)
            most_nodes = MOST_UNROLLED_NODES if longest <= _LONGEST_UNROLLED_VECTOR else 0
            self._step, self.is_unrolled = (
                UnrolledStep(scan, inputs, differentiable, most_nodes),
                True,
            )
        except TooLargeError:
            self._step, self.is_unrolled = ArrayStep(scan, inputs, outputs, differentiable), False
        self._row, self._state, self._parameters, self._fixed = (packing.size for packing in inputs)
        self._outputs, self._differentiable = outputs.size, differentiable
        self._space, self.cost = self._step.workspace, self._step.cost
        self._tape_limits = WHOLE_TAPE if self.is_unrolled else _WHOLE_TAPE_OF_STATES, STRETCH_TAPE
        self.loops = once(self._compile)

    @property
    def widest(self) -> int:
        """Give the most lanes that are worth filling."""
        width = processor().width
        return width if 8 * width * self._space.size <= _LARGEST_WORKSPACE else 1

    def work_size(self, steps: int, width: int, taping: bool) -> int:
        """Count the entries of `work`: the step's own, a day's outputs, the tape, the states."""
        most, short = self._stretches(width)
        length = steps if steps <= most else short
        taped = length * self._space.tape_width + math.ceil(steps / length) * self._state
        return self._space.size + self._outputs + (taped if taping else self._space.tape_width)

    def work_bound(self) -> tuple[int, int]:
        """Give a and b such that a + b steps entries are enough to tape one lane."""
        day = self._space.tape_width + math.ceil(self._state / _SHORTEST_STRETCH)
        return self.work_size(1, 1, True) + self._stretches(1)[1] * self._space.tape_width, day

    def _stretches(self, width: int) -> tuple[int, int]:
        """Give the most days that are taped whole, and the days of a stretch beyond that."""
        day = 8 * width * max(self._space.tape_width, 1)
        return self._tape_limits[0] // day, max(self._tape_limits[1] // day, _SHORTEST_STRETCH)

    def _compile(self, width: int, shared: bool) -> Native:
        """Compile ``forward``, and ``backward`` if there is one, for shared or own rows."""
        functions: dict[str, str] = {}
        self._step.advance(width, shared, functions)
        functions["forward"] = self._forward(Code("forward", FORWARD, width), shared, functions)
        if self._differentiable:
            self._step.retreat(width, shared, functions)
            functions["backward"] = self._backward(
                Code("backward", BACKWARD, width), shared, functions
            )
        optimise = width == 1 and not self.is_unrolled
        return Native(DECLARATIONS + "".join(functions.values()), optimise)

    def _for_each_stretch(
        self, code: Code, shared: bool, backwards: bool, body: Callable[[_Stretch], None]
    ) -> None:
        most, short = self._stretches(code.width)
        length = code.choose(code.count("icmp sle", "%steps", most), "%steps", short)
        last = code.count("sdiv", code.count("sub", "%steps", 1), length)
        tape = code.offset("%work", self._space.size + self._outputs)
        states = code.offset(tape, length, self._space.tape_width)

        def turn(turns: str) -> None:
            number = code.count("sub", last, turns) if backwards else turns
            first, is_last = code.count("mul", number, length), code.count("icmp eq", number, last)
            steps = code.choose(is_last, code.count("sub", "%steps", first), length)
            rows = day_of_rows(code, "%rows", first, self._row, shared)
            body(
                _Stretch(
                    first, steps, is_last, rows, tape, code.offset(states, number, self._state)
                )
            )

        code.for_each(code.count("add", last, 1), turn)

    def _forward(self, code: Code, shared: bool, functions: dict[str, str]) -> str:
        code.copy("%work", "%inputs", self._state + self._parameters + self._fixed)
        self._step.prepare(code, functions)
        taping = code.count("icmp ne", "%taping", 0)

        def advance(days: _Stretch) -> None:
            with code.only_if(taping):
                code.copy(days.state, "%work", self._state)
            # The last stretch is the first to be undone, so its tape is worth keeping.
            kept = code.assign(f"and i1 {taping}, {days.is_last}")
            strides = "%out_stride", code.choose(kept, self._space.tape_width, 0)
            out = code.offset("%out", days.first, "%out_stride")
            code.call("@advance", ADVANCE, days.steps, *strides, "%work", days.rows, out, days.tape)

        self._for_each_stretch(code, shared, False, advance)
        code.copy("%result", "%work", self._state)
        if self._differentiable:
            sums = code.offset("%work", self._space.sums)
            code.copy(code.offset("%result", self._state), sums, self._outputs)
        return code.text()

    def _backward(self, code: Code, shared: bool, functions: dict[str, str]) -> str:
        self._step.prepare_retreat(code)
        space, discarded = self._space, code.offset("%work", self._space.size)

        def retreat(days: _Stretch) -> None:
            with code.only_if(code.assign(f"xor i1 {days.is_last}, 1")):
                code.copy("%work", days.state, self._state)
                places = "%work", days.rows, discarded, days.tape
                code.call("@advance", ADVANCE, days.steps, 0, space.tape_width, *places)
            weights = code.offset("%weights", days.first, "%weight_stride")
            places = "%work", days.rows, days.tape, weights
            code.call("@retreat", RETREAT, days.steps, "%weight_stride", *places)

        self._for_each_stretch(code, shared, True, retreat)
        self._step.finish(code, functions)
        code.copy("%result", code.offset("%work", space.cotangents), self._state)
        gradient = code.offset("%work", space.gradient)
        code.copy(code.offset("%result", self._state), gradient, self._parameters)
        return code.text()
