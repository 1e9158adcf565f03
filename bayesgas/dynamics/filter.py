"""A model's one step, compiled for the likelihood, for filtering and for simulation."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgas.distributions.base import Array, Conditional
from bayesgas.distributions.parameter import Values
from bayesgas.dynamics.base import Average, Dynamics
from bayesgas.dynamics.links import correlation_of
from bayesgas.engine import Function, Packing, Recursion, Tensors
from bayesgas.engine.once import COMPILING, compiled_once
from bayesgas.engine.recursion import static_shapes

# What a pass can record, from the day's distribution, its row and k.
_RECORDS: dict[str, Callable[[Conditional, Any, int], Any]] = {
    "returns": lambda now, row, k: row["returns"],
    "realized": lambda now, row, k: row["realized"],
    "mean": lambda now, row, k: now.mean,
    "root": lambda now, row, k: now.root,
    "volatility": lambda now, row, k: now.volatility,
    "correlation": lambda now, row, k: correlation_of(now.unscaled, pt)[np.tril_indices(k, -1)],
    "covariance": lambda now, row, k: now.covariance[np.tril_indices(k)],
    "normal_score": lambda now, row, k: now.normal_score(row["returns"]),
    "innovation": lambda now, row, k: now.whiten(row["returns"]),
}
Named = Callable[[Values], dict[str, Any]]


class Filter:
    """One model for k series. Data and parameters are arguments: refits compile nothing.

    A row holds a day's returns, then its regressors or realized matrix. A *position* is a
    packed vector of the state on some day, the parameters, the constants and averages that they
    imply, and the targets.
    """

    def __init__(self, dynamics: Dynamics, k: int, engine: str) -> None:
        self.dynamics, self.k, self._requested_engine = dynamics, k, engine
        self.table = dynamics.parameters(k)
        self._sizes = {dim: len(labels) for dim, labels in dynamics.coordinates([""] * k).items()}
        self.parameters = Packing({row.name: self.shape(row.dims) for row in self.table})
        self.row = Packing(dynamics.row_shapes(k, simulated=False))
        example = dynamics.targets(np.eye(k + 2, k), np.ones((k + 2, self.row.size - k)))
        self.targets = Packing({name: value.shape for name, value in example.items()})
        self._known = self._extended(self.parameters, self._constants)
        self._passes: list[tuple[Average, Recursion]] = []
        for average in dynamics.averages(k):
            state = self._packing_of(self._known, average.start)
            recursion = Recursion(average.step, state, self.row, self._known, self.targets, engine)
            self._passes.append((average, recursion))
            self._known = Packing(self._known.shapes | recursion.outputs.shapes)
        self.state = self._packing_of(self._known, lambda p: dynamics.start(p, k))
        self.has_conditions = bool(
            self._packing_of(self._known, lambda p: dynamics.conditions(p, k)).size
        )
        self._recorders: dict[tuple[tuple[str, ...], str], Recursion] = {}
        self._functions: dict[tuple[Any, bool], tuple[list[str], Function]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return filter_for, (self.dynamics, self.k, self._requested_engine)

    @property
    def engine(self) -> str:
        """Name the engine that runs the likelihood."""
        return self._likelihood.engine

    def of(self, dynamics: Dynamics, k: int | None = None) -> "Filter":
        """Give the filter of a related model, on the same engine."""
        return filter_for(dynamics, k or self.k, self._requested_engine)

    def shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        """Give the shape of a quantity with these dims."""
        return tuple(self._sizes[dim] for dim in dims)

    def symbolic_targets(self) -> Any:
        """Make an input for the packed targets."""
        return pt.dvector("targets", shape=(self.targets.size,))

    def log_likelihood(self, p: Values, rows: Any) -> Any:
        """Give the symbolic log-density of each row given those before it, as a column."""
        known = self._complete(p, rows)
        return self._likelihood(rows, self._first_state(known), known)

    def barrier(self, p: Values) -> Any:
        """Give a symbolic function that falls to minus infinity where a condition fails."""
        conditions = self.dynamics.conditions(self._complete(p, None), self.k)
        return sum(pt.log(margins).mean() for margins in conditions.values())

    def evaluate(
        self,
        quantities: Callable[["Filter", Values], Tensors],
        draws: Array,
        targets: Array,
        sample: Array | None,
    ) -> dict[str, Array]:
        """Evaluate symbolic quantities for each row of packed parameters.

        `quantities` is compiled once, so it must be a lasting function. `sample` holds the rows of
        the estimation sample; without it, averages take the values that the model implies.
        """
        with COMPILING:
            if (key := (quantities, sample is None)) not in self._functions:
                draw, fixed = pt.dvector(shape=(self.parameters.size,)), self.symbolic_targets()
                rows = pt.dmatrix("rows")
                p = self.parameters.unpack_tensor(draw) | self.targets.unpack_tensor(fixed)
                found = quantities(self, self._complete(p, None if sample is None else rows))
                outputs = [pt.cast(value, "float64") for value in found.values()]
                self._functions[key] = list(found), Function(draw, fixed, rows, outputs)
        names, function = self._functions[key]
        bound = function.bind(targets, np.empty((0, self.row.size)) if sample is None else sample)
        columns = zip(*([part.copy() for part in bound(draw)] for draw in draws), strict=True)
        return {name: np.array(column) for name, column in zip(names, columns, strict=True)}

    def positions(self, draws: Array, targets: Array, sample: Array | None) -> Array:
        """Give the first day's position for each row of packed parameters; see `evaluate`."""
        found = self.evaluate(Filter._first_position, draws, targets, sample)
        return np.hstack([*found.values(), np.broadcast_to(targets, (len(draws), len(targets)))])

    def run(self, positions: Array, rows: Array, *records: str) -> tuple[dict[str, Array], Array]:
        """Filter rows from each position; give the records and the positions after the last row.

        Besides the keys of `_RECORDS`, ``"loglik"`` can be recorded, or alone its
        ``"components"``, which come under their own names.
        """
        recorded, last = self._recorder(records, "observed").run(rows, positions)
        return recorded, np.hstack([last, positions[:, self.state.size :]])

    def simulate(
        self,
        positions: Array,
        which: NDArray[np.int64],
        noise: Array,
        regressors: Array,
        record: str,
    ) -> Array:
        """Simulate path i from position `which[i]`, out of normal noise (paths, steps, size)."""
        p, by_pair = self.parameters_at(positions), {r.name for r in self.table if "pair" in r.dims}
        if len(positions) > 1:  # no distribution has parameters by pair, and there may be many
            p = {name: value[which] for name, value in p.items() if name not in by_pair}
        rows = self.dynamics.innovation.from_noise(noise, p)
        if regressors.size:
            rows = np.dstack([rows, np.broadcast_to(regressors, (len(rows), *regressors.shape))])
        return self._recorder((record,), "simulated").run(rows, positions, which)[0][record]

    def expect(self, positions: Array, regressors: Array, record: str) -> Array:
        """Give the expected ``"mean"``, or another record as the model projects it, of each day."""
        # The mean is linear in the innovations, so its expectation is its path without them.
        recorder = self._recorder((record,), "simulated" if record == "mean" else "expected")
        rows = _blank_rows(recorder.row, regressors)
        if record == "mean":
            quiet = self.dynamics.innovation.quiet_draw(self.k)
            rows[:, : len(quiet)] = quiet
        return recorder.run(rows, positions)[0][record]

    def peek(self, positions: Array, regressors: Array, *records: str) -> dict[str, Array]:
        """Give records that do not depend on the day's own data, for one day."""
        recorded, _ = self.run(positions, _blank_rows(self.row, regressors[:1]), *records)
        return {name: values[:, 0] for name, values in recorded.items()}

    def noise(self, generator: np.random.Generator, paths: int, steps: int) -> Array:
        """Draw noise step by step, so that a longer simulation begins like a shorter one."""
        size = self.dynamics.innovation.noise_size(self.k)
        return np.ascontiguousarray(generator.standard_normal((steps, paths, size)).swapaxes(0, 1))

    def parameters_at(self, positions: Array) -> dict[str, Array]:
        """Read the parameters out of positions."""
        return self.parameters.unpack(positions[:, self.state.size :])

    def _packing_of(self, known: Packing, quantities: Named) -> Packing:
        inputs = known.placeholders() | self.targets.placeholders()
        return Packing(static_shapes(quantities(inputs), inputs.values()))

    def _extended(self, known: Packing, quantities: Named) -> Packing:
        return Packing(known.shapes | self._packing_of(known, quantities).shapes)

    def _constants(self, p: Values) -> Tensors:
        return self.dynamics.innovation.constants(p) | self.dynamics.constants(p, self.k)

    def _complete(self, p: Values, rows: Any) -> Tensors:
        known = dict(p) | self._constants(p)
        for average, recursion in self._passes:
            if rows is None:
                known |= average.assumed(known)
            else:
                sums = recursion(rows, average.start(known), known).sum(axis=0)
                known |= recursion.outputs.unpack_tensor(sums / known["days"])
        return known

    def _first_state(self, p: Values) -> Tensors:
        state = self.dynamics.start(p, self.k)
        if conditions := list(self.dynamics.conditions(p, self.k).values()):
            return _void_if(~pt.all([pt.all(margins > 0) for margins in conditions]), state)
        return state

    def _first_position(self, p: Values) -> Tensors:
        state = self.state.pack_tensors(self._first_state(p))
        return {"state": state, "known": self._known.pack_tensors(p)}

    @compiled_once
    def _likelihood(self) -> Recursion:
        return self._recursion(("loglik",), "observed", differentiable=True)

    def _recorder(self, records: tuple[str, ...], mode: str) -> Recursion:
        with COMPILING:
            if (records, mode) not in self._recorders:
                self._recorders[records, mode] = self._recursion(records, mode, False)
        return self._recorders[records, mode]

    def _recursion(self, records: tuple[str, ...], mode: str, differentiable: bool) -> Recursion:
        dynamics, k = self.dynamics, self.k
        advance = dynamics.expect if mode == "expected" else dynamics.update

        def step(state: Tensors, row: Tensors, p: Tensors) -> tuple[Tensors, Tensors]:
            p = p | {name: value for name, value in row.items() if name != "returns"}
            now = dynamics.predict(state, row, p, k)
            row = dynamics.observe(now, row, p, k) if mode == "simulated" else row
            following = advance(state, now, row, p, k)
            outputs = {name: _RECORDS[name](now, row, k) for name in records if name in _RECORDS}
            if not differentiable:  # a path that has left the cone must not come back
                following, outputs = (
                    _void_if(now.invalid, following),
                    _void_if(now.invalid, outputs),
                )
            if {"loglik", "components"} & set(records):
                parts = dynamics.log_densities(now, row, p, k)
                parts = parts if "components" in records else {"loglik": sum(parts.values())}
                outputs |= {
                    n: pt.switch(pt.isnan(part), -np.inf, part) for n, part in parts.items()
                }
            return following, outputs

        packings = (
            self.state,
            Packing(dynamics.row_shapes(k, mode == "simulated")),
            self._known,
            self.targets,
        )
        return Recursion(step, *packings, self._requested_engine, differentiable)


def _blank_rows(row: Packing, regressors: Array) -> Array:
    return np.hstack([np.zeros((len(regressors), row.size - regressors.shape[1])), regressors])


def _void_if(invalid: Any, values: Tensors) -> Tensors:
    return {name: pt.switch(invalid, np.nan, value) for name, value in values.items()}


@lru_cache(maxsize=64)
def filter_for(dynamics: Dynamics, k: int, engine: str) -> Filter:
    """Give the one compiled filter for these options."""
    return Filter(dynamics, k, engine)
