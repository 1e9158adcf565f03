"""Evaluates the graph around a recursion: transforms, priors, starting states."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.traversal import toposort
from pytensor.scan.op import Scan
from pytensor.tensor.math import Sum
from pytensor.tensor.subtensor import Subtensor

from bayesgas.engine.batch import Script, width_for
from bayesgas.engine.derivatives import dependents, pull_back
from bayesgas.engine.jit import processor
from bayesgas.engine.listing import Listing, Passage
from bayesgas.engine.lowering import Deferred, as_objects, lower
from bayesgas.engine.op import FastScan, teach_numba
from bayesgas.engine.recursion import warn_slow
from bayesgas.engine.scalar import CannotLowerError, Graph, Node, ancestors
from bayesgas.support.types import Array, Index

_MOST_NODES = 3_000_000
# Beyond this many arguments, NumPy has long finished before a node for each is made.
_LONGEST_UNROLLED = 3000
# Beyond this many slots, a listing in lanes would take too much memory.
_MOST_SLOTS_IN_LANES = 300_000
# The places of the arrays that a script reads. Those that it writes follow.
_ARGUMENTS, _FIXED, _ROWS, _WHICH, _RESULTS = range(5)


class Function:
    """A function of a vector, a vector of fixed values and a matrix of rows, for many at once.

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
        self._sizes = argument.type.shape, fixed.type.shape
        self._everything = tuple(range(len(outputs) + gradient))
        self._evaluate: _Lowered | _Stock
        if any(isinstance(node.op, Scan) for node in toposort(outputs)):
            self._evaluate = _Stock(*parts)
        elif argument.type.shape[0] > _LONGEST_UNROLLED and not gradient:
            self._evaluate = _Stock(*parts, mode=Mode("py", None))
        else:
            try:
                self._evaluate = _Lowered(*parts)
            except CannotLowerError as error:
                warn_slow("this model's priors or starting state", error)
                self._evaluate = _Stock(*parts)

    def __call__(
        self,
        arguments: Array,
        fixed: Array,
        rows: Array,
        which: Index | None = None,
        wanted: tuple[int, ...] | None = None,
    ) -> list[Array]:
        """Give the outputs, each with one entry for each row of `arguments`.

        With `which`, `fixed` and perhaps `rows` have a leading axis of data sets, and argument i
        takes set ``which[i]``. `wanted` numbers the outputs to compute; by default all.
        """
        arguments, fixed = (
            np.ascontiguousarray(arguments, float),
            np.ascontiguousarray(fixed, float),
        )
        rows, count = np.ascontiguousarray(rows, float), len(arguments)
        if which is None:
            which, fixed, fits = np.zeros(count, np.int64), fixed[None], rows.ndim == 2
        else:
            which = np.ascontiguousarray(which, np.int64)
            fits = rows.shape[:-2] in ((), (len(fixed),)) and which.shape == (count,)
            fits = fits and bool((which.view(np.uint64) < len(fixed)).all())
        # Native code checks no bounds.
        if not fits or (arguments.shape[1:], fixed.shape[1:]) != self._sizes:
            raise ValueError("the arguments or the data do not fit this function")
        return self._evaluate(arguments, fixed, rows, which, wanted or self._everything)


class _Stock:
    def __init__(
        self, argument: Any, fixed: Any, rows: Any, outputs: Any, gradient: bool, mode: Any = None
    ) -> None:
        if gradient:
            outputs = [*outputs, pt.grad(outputs[0], argument, disconnected_inputs="ignore")]
        if mode is None:
            teach_numba()
        self._function = pytensor.function(
            [argument, fixed, rows], outputs, mode, on_unused_input="ignore"
        )
        self._lock = threading.Lock()

    def __call__(
        self, arguments: Array, fixed: Array, rows: Array, which: Index, wanted: tuple[int, ...]
    ) -> list[Array]:
        if not len(arguments):  # one is evaluated for the shapes
            one = self(np.zeros((1, arguments.shape[1])), fixed, rows, np.zeros(1, int), wanted)
            return [part[:0] for part in one]
        with self._lock, np.errstate(all="ignore"):
            found = [
                self._function(argument, fixed[n], rows[n] if rows.ndim == 3 else rows)
                for argument, n in zip(arguments, which, strict=True)
            ]
        return [np.array([each[output] for each in found]) for output in wanted]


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
    # Whether it has one value a step, and its axis for them has been dropped.
    is_flat: bool = False

    def apply(self, node: Any, values: list[Any]) -> list[Any]:
        if isinstance(node.op, Subtensor) and self.loop.info.outputs.size == 1:
            is_column = node.op.idx_list[0] == slice(None) and node.outputs[0].ndim == 1
            if is_column and not self.is_flat:
                return [_LoopOutput(self.loop, is_flat=True)]
        if not isinstance(node.op, Sum) or node.op.axis not in (None, (0,)):
            raise CannotLowerError(f"no rule for {node.op} on a recursion's output")
        sums = [
            self.loop.graph.node("result", self.loop, info=index)
            for index in range(self.loop.info.outputs.size)
        ]
        return [np.array(sums, dtype=object) if node.outputs[0].ndim else sum(sums)]


@dataclass(frozen=True)
class _Call:
    """A loop, forward or backward, with the slots of what it reads and of what it gives."""

    node: Node
    reads: int
    gives: int


class _Lowered:
    """Passages of a listing, and calls of the compiled loops between them."""

    def __init__(self, argument: Any, fixed: Any, rows: Any, outputs: Any, gradient: bool) -> None:
        graph, self._listing = Graph(_MOST_NODES), Listing()
        variables, knowns = (graph.inputs(vector.type.shape[0]) for vector in (argument, fixed))
        givens = {
            argument: np.array(variables, object),
            fixed: np.array(knowns, object),
            rows: _Rows(graph),
        }
        results = [
            result.loop if isinstance(result, _LoopOutput) else as_objects(result)
            for result in lower(graph, givens, outputs)
        ]
        self._dimensions = [output.ndim for output in outputs] + [1] * gradient
        self._listing.reserve(len(variables) + len(knowns), [*variables, *knowns])
        self._sizes = len(variables), len(knowns)
        self._stages: list[Passage | _Call] = []
        # For each output: a loop or else its shape, its first slot, and the stages that it needs.
        self._outputs = [self._add(result) for result in results]
        if gradient:
            value = np.asarray(results[0]).item()
            found = pull_back([(value, 1.0)], dependents([value], variables), mask_unused=True)
            self._outputs.append(
                self._add(np.array([found.get(n, 0.0) for n in variables], object))
            )
        self._kernels = [each.node.info.kernels for each in self._stages if isinstance(each, _Call)]
        self._row_sizes = {
            each.node.info.row.size for each in self._stages if isinstance(each, _Call)
        }
        self._script = lru_cache(maxsize=64)(self._write_script)

    def _add(self, result: Any) -> tuple[Any, int, int]:
        listing, is_loop = self._listing, isinstance(result, Node)
        scalars = [] if is_loop else list(result.flat)
        for node in ancestors([result] if is_loop else scalars, listing.slots.__contains__):
            if node.op in ("loop", "loop_back") and node not in listing.slots:
                recursion, forward = node.info, node.op == "loop"
                reads = listing.gather(node.args if forward else node.args[1:])
                state = recursion.state.size if forward else 0
                gives = listing.reserve(
                    state + recursion.outputs.size if forward else recursion.differentiable
                )
                listing.slots[node] = gives + state
                self._stages += [listing.cut(), _Call(node, reads, gives)]
        first = listing.gather(scalars)
        self._stages.append(listing.cut())
        return result if is_loop else result.shape, first, len(self._stages)

    def __call__(
        self, arguments: Array, fixed: Array, rows: Array, which: Index, wanted: tuple[int, ...]
    ) -> list[Array]:
        count, (steps, row_size) = len(arguments), rows.shape[-2:]
        if self._row_sizes and (not steps or self._row_sizes != {row_size}):
            raise ValueError(f"rows of shape {rows.shape} do not fit this scan")
        widest = processor().width if self._listing.size <= _MOST_SLOTS_IN_LANES else 1
        widest = min([widest, *(kernels.widest for kernels in self._kernels)])
        # Among many data sets, one's result must not depend on how many others are asked for, and
        # a step on buffers rounds differently without lanes.
        width = widest if rows.ndim == 3 else width_for(count, widest)
        script, shapes = self._script(width, steps, row_size, rows.ndim == 2, wanted)
        results = [np.empty((count, *shape)) for shape in shapes]
        script.run(count, [arguments, fixed, rows, which, *results])
        return results

    def _write_script(
        self, width: int, steps: int, row_size: int, shared: bool, wanted: tuple[int, ...]
    ) -> tuple[Script, list[tuple[int, ...]]]:
        outputs, script = [self._outputs[n] for n in wanted], Script(width, self._listing.size)
        stages = self._stages[: max((needs for _, _, needs in outputs), default=0)]
        calls = [stage.node for stage in stages if isinstance(stage, _Call)]
        undone = {node.args[0] for node in calls if node.op == "loop_back"}
        script.gather(0, self._sizes[0], _ARGUMENTS)
        script.gather(*self._sizes, _FIXED, _WHICH)
        rows = -1 - _ROWS
        if calls and not shared:
            rows = script.reserve(steps * row_size)
            script.gather(rows, steps * row_size, _ROWS, _WHICH)
        work: dict[Any, int] = {}
        daily: dict[Node, int] = {}
        for stage in stages:
            if isinstance(stage, Passage):
                script.interpret(stage)
                continue
            node, kernels, size = stage.node, stage.node.info.kernels, stage.node.info.outputs.size
            loops, cost = kernels.loops(width, shared), steps * kernels.cost
            if node.op == "loop":
                # Outputs that are only summed all go to the same place.
                stride = size if any(node is kind for kind, _, _ in outputs) else 0
                daily[node] = script.reserve(max(steps * stride, size))
                work[node] = script.reserve(kernels.work_size(steps, width, node in undone))
                places = stage.reads, rows, daily[node], work[node], stage.gives
                script.loop(loops.address("forward"), (steps, stride, node in undone), places, cost)
            else:
                places = 0, rows, stage.reads, work[node.args[0]], stage.gives
                script.loop(loops.address("backward"), (steps, 0, 0), places, 3 * cost)
        shapes = []
        for array, (kind, first, _) in enumerate(outputs, _RESULTS):
            is_loop = isinstance(kind, Node)
            dimensions = self._dimensions[wanted[array - _RESULTS]]
            shapes.append((steps, kind.info.outputs.size)[:dimensions] if is_loop else kind)
            script.scatter(daily[kind] if is_loop else first, math.prod(shapes[-1]), array)
        return script, shapes
