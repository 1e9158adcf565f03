"""A model's one step, compiled for the likelihood, for filtering and for simulation."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesgas.distributions.base import Array, Conditional
from bayesgas.distributions.parameter import Values
from bayesgas.dynamics.base import Dynamics
from bayesgas.engine import Function, Packing, Recursion, Tensors
from bayesgas.engine.once import COMPILING, compiled_once
from bayesgas.engine.recursion import static_shapes


def _correlations(now: Conditional, k: int) -> Any:
    roots = pt.sqrt(pt.diagonal(now.core))
    return (now.core / pt.outer(roots, roots))[np.tril_indices(k, -1)]


# What a pass over the data can record, from the day's distribution, its returns and k.
_RECORDS: dict[str, Callable[[Conditional, Any, int], Any]] = {
    "returns": lambda now, returns, k: returns,
    "mean": lambda now, returns, k: now.mean,
    "root": lambda now, returns, k: now.root,
    "volatility": lambda now, returns, k: pt.sqrt(pt.diagonal(now.core)) / now.precision,
    "correlation": lambda now, returns, k: _correlations(now, k),
    "covariance": lambda now, returns, k: now.covariance[np.tril_indices(k)],
    "innovation": lambda now, returns, k: now.whiten(returns),
}


class Filter:
    """One model for k series. Data and parameters are arguments: refits compile nothing.

    A *position* is a packed vector of the state on some day, the parameters and the targets.
    """

    def __init__(self, dynamics: Dynamics, k: int, engine: str) -> None:
        self.dynamics, self.k = dynamics, k
        self.table = dynamics.parameters(k)
        labels = dynamics.coordinates([""] * k)
        self._sizes = {dim: len(entries) for dim, entries in labels.items()}
        self.parameters = Packing({row.name: self.shape(row.dims) for row in self.table})
        example = dynamics.targets(np.eye(k + 1, k))
        self.targets = Packing({name: value.shape for name, value in example.items()})
        self.row = Packing({"returns": (k,)})
        known = self.parameters.placeholders() | self.targets.placeholders()
        self.state = Packing(static_shapes(dynamics.start(known, k), known.values()))
        self._requested_engine = engine
        self._recorders: dict[tuple[tuple[str, ...], bool], Recursion] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return filter_for, (self.dynamics, self.k, self._requested_engine)

    @property
    def engine(self) -> str:
        """Name the engine that runs the likelihood."""
        return self._likelihood.engine

    def shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        """Give the shape of a quantity with these dims."""
        return tuple(self._sizes[dim] for dim in dims)

    def log_likelihood(self, p: Values, rows: Any) -> Any:
        """Give the symbolic log-density of each row given those before it, as a column."""
        return self._likelihood(rows, self.dynamics.start(p, self.k), dict(p))

    def positions(self, draws: Array, targets: Array) -> Array:
        """Give the first day's position for each row of packed parameters."""
        start = self._start.bind(targets, np.empty((0, self.row.size)))
        states = np.array([start(draw)[0].copy() for draw in draws])
        return np.hstack([states, draws, np.broadcast_to(targets, (len(draws), len(targets)))])

    def run(self, positions: Array, rows: Array, *records: str) -> tuple[dict[str, Array], Array]:
        """Filter rows from each position; give the records and the positions after the last row.

        Besides the keys of `_RECORDS`, ``"loglik"`` can be recorded.
        """
        recorded, last = self._recorder(records, simulated=False).run(rows, positions)
        return recorded, np.hstack([last, positions[:, self.state.size :]])

    def simulate(
        self, positions: Array, which: NDArray[np.int64], noise: Array, *records: str
    ) -> dict[str, Array]:
        """Simulate path i from position `which[i]`, out of normal noise (paths, steps, size)."""
        used = positions if len(positions) == 1 else positions[which]
        innovations = self.dynamics.innovation.from_noise(noise, self.parameters_at(used))
        return self._recorder(records, simulated=True).run(innovations, positions, which)[0]

    def noise(self, generator: np.random.Generator, paths: int, steps: int) -> Array:
        """Draw noise step by step, so that a longer simulation begins like a shorter one."""
        size = self.dynamics.innovation.noise_size(self.k)
        return np.ascontiguousarray(generator.standard_normal((steps, paths, size)).swapaxes(0, 1))

    def parameters_at(self, positions: Array) -> dict[str, Array]:
        """Read the parameters out of positions."""
        return self.parameters.unpack(positions[:, self.state.size :])

    def derived(self, draws: Array, targets: Array) -> dict[str, tuple[tuple[str, ...], Array]]:
        """Evaluate the model's derived quantities for each row of packed parameters."""
        dims, function = self._derived
        bound = function.bind(targets, np.empty((0, self.row.size)))
        values = [[part.copy() for part in bound(draw)] for draw in draws]
        columns = zip(*values, strict=True)
        return {name: (dims[name], np.array(next(columns))) for name in dims}

    def compile(self, outputs: Callable[[Values, Any], list[Any]]) -> Function:
        """Compile a function of the parameters and targets, by name, and the rows."""
        draw, targets = pt.dvector(shape=(self.parameters.size,)), self.symbolic_targets()
        rows = pt.dmatrix("rows")
        p = self.parameters.unpack_tensor(draw) | self.targets.unpack_tensor(targets)
        return Function(draw, targets, rows, outputs(p, rows))

    def symbolic_targets(self) -> Any:
        """Make an input for the packed targets."""
        return pt.dvector("targets", shape=(self.targets.size,))

    @compiled_once
    def _start(self) -> Function:
        return self.compile(lambda p, _: [self.state.pack_tensors(self.dynamics.start(p, self.k))])

    @compiled_once
    def _derived(self) -> tuple[dict[str, tuple[str, ...]], Function]:
        dims: dict[str, tuple[str, ...]] = {}

        def quantities(p: Values, rows: Any) -> list[Any]:
            found = self.dynamics.derived(p, self.k)
            dims.update({name: entry[0] for name, entry in found.items()})
            return [entry[1] for entry in found.values()]

        return dims, self.compile(quantities)

    @compiled_once
    def _likelihood(self) -> Recursion:
        return self._recursion(("loglik",), simulated=False, differentiable=True)

    def _recorder(self, records: tuple[str, ...], simulated: bool) -> Recursion:
        with COMPILING:
            if (records, simulated) not in self._recorders:
                self._recorders[records, simulated] = self._recursion(records, simulated, False)
        return self._recorders[records, simulated]

    def _recursion(
        self, records: tuple[str, ...], simulated: bool, differentiable: bool
    ) -> Recursion:
        dynamics, k = self.dynamics, self.k

        def step(state: Tensors, row: Tensors, p: Tensors) -> tuple[Tensors, Tensors]:
            now = dynamics.predict(state, p, k)
            if simulated:  # the row holds innovations in place of returns
                row = row | {"returns": now.colour(row["returns"])}
            returns = row["returns"]
            density = dynamics.innovation.log_density(now.whiten(returns), p, k) - now.log_volume(k)
            following = dynamics.update(state, now, row, p, k)
            outputs = {n: _RECORDS[n](now, returns, k) for n in records if n != "loglik"}
            if not differentiable:  # a path that has left the cone must not come back
                following, outputs = (
                    _void_if_invalid(now, following),
                    _void_if_invalid(now, outputs),
                )
            if "loglik" in records:
                outputs["loglik"] = pt.switch(pt.isnan(density), -np.inf, density)
            return following, outputs

        packings = (self.state, self.row, self.parameters, self.targets)
        return Recursion(step, *packings, self._requested_engine, differentiable)


def _void_if_invalid(now: Conditional, values: Tensors) -> Tensors:
    invalid = pt.isnan(pt.sum(pt.diagonal(now.factor) * now.precision))
    return {name: pt.switch(invalid, np.nan, value) for name, value in values.items()}


@lru_cache(maxsize=64)
def filter_for(dynamics: Dynamics, k: int, engine: str) -> Filter:
    """Give the one compiled filter for these options."""
    return Filter(dynamics, k, engine)
