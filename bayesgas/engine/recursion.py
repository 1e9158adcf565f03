"""A step function run by `scan`, on the fast path or on PyTensor's own back end."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayesgas.engine.batch import Script, width_for
from bayesgas.engine.kernels import Kernels
from bayesgas.engine.once import compiled_once
from bayesgas.engine.op import FastScan, teach_numba
from bayesgas.engine.packing import Packing
from bayesgas.engine.scalar import CannotLowerError
from bayesgas.errors import SlowPathWarning, warn
from bayesgas.support.types import Array, Index, Tensors

ENGINES = ("fast", "scan")

Step = Callable[[Tensors, Tensors, Tensors], tuple[Tensors, Tensors]]


def warn_slow(what: str, error: CannotLowerError) -> None:
    """Say that a graph falls back to the stock back end, and why."""
    warn(
        f"The fast path cannot compile {what}: {error}. It runs on PyTensor's stock back end "
        "instead, with the same results but much more slowly.",
        SlowPathWarning,
    )


class Recursion:
    """A scan over the rows of a matrix.

    Parameters
    ----------
    step
        Maps the state, one row and the constants, each a dict of tensors, to the next state
        and that step's outputs.
    state, row
        Names and shapes of the state and of one row.
    parameters, fixed
        Names and shapes of the constants: those with a gradient, and those without.
    engine
        ``"fast"`` or ``"scan"``. The attribute of that name holds the one in use.
    differentiable
        Whether the recursion goes into graphs, or is only `run`.
    """

    def __init__(
        self,
        step: Step,
        state: Packing,
        row: Packing,
        parameters: Packing,
        fixed: Packing,
        engine: str = "fast",
        differentiable: bool = True,
    ) -> None:
        self.state, self.row = state, row
        self._layout = (row, state, parameters, fixed)
        self.constants = Packing(parameters.shapes | fixed.shapes)
        self.inputs = Packing(
            {f"first {name}": shape for name, shape in state.shapes.items()} | self.constants.shapes
        )
        self.differentiable = state.size + parameters.size
        self._needs_gradient = differentiable
        self._arguments = [row.placeholders((None,)), state.placeholders()]
        self._arguments.append(self.constants.placeholders())
        self._states, self._outputs = self._scan(step)
        self.engine = engine
        if engine == "fast":
            try:
                self.kernels  # noqa: B018
            except CannotLowerError as error:
                warn_slow("this model's step", error)
                self.engine = "scan"

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("kernels", "_stock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        teach_numba()  # it comes inside a PyMC model, which this process will compile
        vars(self).update(state)

    def __call__(self, rows: Any, first: Tensors, constants: Tensors) -> Any:
        """Give the symbolic outputs, one packed row a step, for a symbolic matrix of rows."""
        if self.engine == "fast":
            inputs = {f"first {name}": value for name, value in first.items()} | constants
            return FastScan(self)(rows, self.inputs.pack_tensors(inputs))[0]
        return self._stock_graph(rows, first, constants)[0]

    def run(
        self, rows: Array, inputs: Array, which: Index | None = None, sets: Index | None = None
    ) -> tuple[dict[str, Array], Array]:
        """Run many paths.

        Parameters
        ----------
        rows
            Shape (steps, width) if the paths share them, else (paths, steps, width).
        inputs
            One packed vector of first state and constants a row.
        which
            The row of `inputs` for each path. By default each has one path.
        sets
            The entry of `rows` for each path, if they are not shared. By default its own number.

        Returns
        -------
        outputs : dict
            Arrays of shape (paths, steps, ...).
        last : ndarray
            The packed state after the last step, for each path.
        """
        rows, inputs = np.ascontiguousarray(rows, float), np.ascontiguousarray(inputs, float)
        which = np.arange(len(inputs)) if which is None else which
        which = np.ascontiguousarray(which, np.int64)
        paths, steps = len(which), rows.shape[-2]
        sets = np.arange(paths) if sets is None else np.ascontiguousarray(sets, np.int64)
        # Native code checks no bounds.
        if (
            rows.shape[-1] != self.row.size
            or sets.shape != which.shape
            or (rows.ndim != 2 and not (rows.ndim == 3 and _are_below(sets, len(rows))))
            or inputs.shape[1:] != (self.inputs.size,)
            or not _are_below(which, len(inputs))
        ):
            raise ValueError(f"rows {rows.shape} and inputs {inputs.shape} do not fit this scan")
        out = np.empty((paths, steps, self.outputs.size))
        last = inputs[which, : self.state.size]
        if paths and steps and self.engine == "fast":
            width = width_for(paths, self.kernels.widest)
            self._script(width, steps, rows.ndim == 2).run(
                paths, [inputs, which, rows, out, last, sets]
            )
        elif steps:
            function, lock = self._stock
            with lock:
                for path, index in enumerate(which):
                    own_rows = rows[sets[path]] if rows.ndim == 3 else rows
                    out[path], last[path] = function(own_rows, inputs[index])
        return self.outputs.unpack(out), last

    def _script(self, width: int, steps: int, shared: bool) -> Script:
        """Say how `run` gets from its inputs, `which` and rows to the outputs and last states."""
        script, kernels, size = Script(width), self.kernels, self.outputs.size
        inputs, out = script.reserve(self.inputs.size), script.reserve(steps * size)
        work, result = (
            script.reserve(kernels.work_size(steps, width, False)),
            script.reserve(self.state.size + size),
        )
        script.gather(inputs, self.inputs.size, 0, index=1)
        rows = -1 - 2
        if not shared:
            rows = script.reserve(steps * self.row.size)
            script.gather(rows, steps * self.row.size, 2, index=5)
        forward = kernels.loops(width, shared).address("forward")
        script.loop(
            forward, (steps, size, 0), (inputs, rows, out, work, result), steps * kernels.cost
        )
        script.scatter(out, steps * size, 3)
        script.scatter(result, self.state.size, 4)
        return script

    def _scan(self, step: Step) -> tuple[list[Any], list[Any]]:
        rows, first, constants = self._arguments

        def flat_step(*flat: Any) -> list[Any]:
            remaining = iter(flat)
            row, state, known = [
                {name: next(remaining) for name in group} for group in self._arguments
            ]
            following, outputs = step(state, row, known)
            outputs = {name: pt.cast(value, "float64") for name, value in outputs.items()}
            self.outputs = Packing(static_shapes(outputs, flat))
            return [
                *(pt.specify_shape(following[name], state[name].type.shape) for name in state),
                *outputs.values(),
            ]

        # Traced once beforehand, because scan must be told how many outputs to expect.
        flat_step(*self.row.placeholders().values(), *first.values(), *constants.values())
        results = pytensor.scan(
            flat_step,
            sequences=list(rows.values()),
            outputs_info=[*first.values(), *[None] * len(self.outputs.shapes)],
            non_sequences=list(constants.values()),
            strict=True,
            return_list=True,
            return_updates=False,
        )
        return results[: len(first)], results[len(first) :]

    @compiled_once
    def kernels(self) -> Kernels:
        """Lower the scan's inner graph."""
        return Kernels(self._outputs[0].owner.op, self._layout, self.outputs, self._needs_gradient)

    def _stock_graph(self, rows: Any, first: Tensors, constants: Tensors) -> tuple[Any, Any]:
        values = [self.row.unpack_tensor(rows), first, constants]
        replacements = {
            holder: holder.type.filter_variable(pt.cast(given[name], "float64"))
            for group, given in zip(self._arguments, values, strict=True)
            for name, holder in group.items()
        }
        results = graph_replace(self._outputs + self._states, replacements, strict=False)
        count = len(self._outputs)
        out = pt.concatenate(
            [part.reshape((rows.shape[0], -1)) for part in results[:count]], axis=1
        )
        last = {name: path[-1] for name, path in zip(first, results[count:], strict=True)}
        return out, self.state.pack_tensors(last)

    @compiled_once
    def _stock(self) -> tuple[Any, threading.Lock]:
        teach_numba()
        rows, inputs = pt.dmatrix("rows"), pt.dvector("inputs")
        values = self.inputs.unpack_tensor(inputs)
        first = {name: values[f"first {name}"] for name in self.state.shapes}
        results = list(self._stock_graph(rows, first, values))
        return pytensor.function(
            [rows, inputs], results, on_unused_input="ignore"
        ), threading.Lock()


def _are_below(numbers: Index, limit: int) -> bool:
    return bool(((numbers >= 0) & (numbers < limit)).all())


def static_shapes(outputs: Tensors, inputs: Any) -> dict[str, tuple[int, ...]]:
    """Find the outputs' shapes, evaluating those that PyTensor does not know by type."""
    zeros = {variable: np.zeros(variable.type.shape) for variable in inputs}
    shapes = {}
    for name, value in outputs.items():
        shape = value.type.shape
        if None in shape:
            shape = value.shape.eval(zeros, mode="FAST_COMPILE", on_unused_input="ignore")
        shapes[name] = tuple(map(int, shape))
    return shapes
