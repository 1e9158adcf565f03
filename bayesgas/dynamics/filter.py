"""A model's one step, compiled for the likelihood, for filtering and for simulation."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import ndtr

from bayesgas.distributions.parameter import Parameter
from bayesgas.dynamics.abilities import ObservesRealized
from bayesgas.dynamics.core import Average, Dynamics
from bayesgas.dynamics.moments import moment_dims, moment_table, replaced_targets
from bayesgas.dynamics.parts.gaps import has_gaps, with_seen
from bayesgas.dynamics.passes import DAILY, Pass, void_if
from bayesgas.dynamics.safeguard import RESCUED, Safeguard
from bayesgas.engine import Function, Packing, Recursion
from bayesgas.engine.once import compiling
from bayesgas.engine.recursion import static_shapes
from bayesgas.support.types import Array, Index, Tensors, Values

_VALUES_IN_MEMORY = 2_000_000
Named = Callable[[Values], dict[str, Any]]


class Filter:
    """One model for k series. Data and parameters are arguments: refits compile nothing.

    A row holds a day's returns, then its regressors or realized matrix. A *position* is a
    packed vector of the state on some day, the parameters, the constants and averages that they
    imply, and the targets.
    """

    def __init__(self, dynamics: Dynamics, k: int, engine: str) -> None:
        self.dynamics, self.k, self.requested_engine = dynamics, k, engine
        self.table = dynamics.parameters(k)
        self._sizes = {dim: len(labels) for dim, labels in dynamics.coordinates([""] * k).items()}
        self.parameters = Packing({row.name: self.shape(row.dims) for row in self.table})
        self.moment_dims = moment_dims(dynamics.targeted, k)
        self.moments = Packing({name: self.shape(dims) for name, dims in self.moment_dims.items()})
        self.row = self._row_packing("observed")
        example = dynamics.targets(np.eye(k + 2, k), np.ones((k + 2, self.row.size - k)))
        self.targets = Packing({name: value.shape for name, value in example.items()})
        self._known = self._extended(self.parameters, self._constants)
        # Each average, with its pass as a function of whether there are gaps.
        self._first_passes: list[tuple[Average, Callable[[bool], Recursion]]] = []
        for average in dynamics.averages(k):
            first_pass = cache(partial(self._first_pass, average, self._known))
            self._first_passes.append((average, first_pass))
            self._known = Packing(self._known.shapes | first_pass(False).outputs.shapes)
        self.state = self._packing_of(self._known, self._start)
        conditions = self._packing_of(self._known, partial(dynamics.conditions, k=k))
        self.conditions = list(conditions.shapes)
        self.has_conditions = bool(conditions.size)
        self._compiled_passes: dict[tuple[Pass, bool], Recursion] = {}
        self._functions: dict[tuple[Any, ...], tuple[list[str], Function]] = {}
        can_shrink = not dynamics.traits.any_density
        judges_leaps = can_shrink and "variance" in self.targets.shapes and self.row.size == k
        self._safeguard = Safeguard(self._compiled, k, self.state, judges_leaps, can_shrink)

    def __reduce__(self) -> tuple[Any, ...]:
        return filter_for, (self.dynamics, self.k, self.requested_engine)

    @property
    def engine(self) -> str:
        """Name the engine that runs the likelihood."""
        return self._compiled(Pass(("loglik",), differentiable=True)).engine

    @property
    def operations_per_day(self) -> int:
        """Count the operations of the likelihood's step on the fast engine."""
        return int(self._compiled(Pass(("loglik",), differentiable=True)).kernels.cost)

    @property
    def whole(self) -> Packing:
        """Lay out the parameters, and after them the moments."""
        return Packing(self.parameters.shapes | self.moments.shapes)

    def free(self, with_moments: bool) -> tuple[list[Parameter], Packing]:
        """Give the table of what is estimated, and its layout."""
        if not with_moments:
            return self.table, self.parameters
        table = self.table + moment_table(self.dynamics.targeted, self.k)
        return table, Packing({row.name: self.shape(row.dims) for row in table})

    def of(self, dynamics: Dynamics, k: int | None = None) -> "Filter":
        """Give the filter of a related model, on the same engine."""
        return filter_for(dynamics, k or self.k, self.requested_engine)

    def shape(self, dims: tuple[str, ...]) -> tuple[int, ...]:
        """Give the shape of a quantity with these dims."""
        return tuple(self._sizes[dim] for dim in dims)

    def symbolic_targets(self) -> Any:
        """Make an input for the packed targets."""
        return pt.dvector("targets", shape=(self.targets.size,))

    def log_likelihood(
        self, par: Values, rows: Any, moments: str = "frozen", gaps: bool = False
    ) -> Any:
        """Give the symbolic log-density of each row given those before it, as a column.

        The moments are "frozen" at the targets, or are in `par`: "given", or "sampled", for which
        there is a gradient too.
        """
        known = self._complete(par, rows, moments != "frozen", gaps)
        kind = Pass(("loglik",), gaps=gaps, differentiable=True)
        return self._compiled(kind, moments == "sampled")(rows, self._first_state(known), known)

    def paths(
        self, par: Values, rows: Any, quantities: tuple[str, ...], moments: str, gaps: bool
    ) -> Tensors:
        """Give symbolic quantities of `passes` for each row. They have no gradient."""
        known = self._complete(par, rows, moments != "frozen", gaps)
        recursion = self._compiled(Pass(quantities, gaps=gaps))
        return recursion.outputs.unpack_tensor(recursion(rows, self._first_state(known), known))

    def barrier(self, par: Values, has_moments: bool) -> Any:
        """Give a symbolic function that falls to minus infinity where a condition fails."""
        conditions = self.dynamics.conditions(self._complete(par, None, has_moments), self.k)
        return sum(pt.log(slack).mean() for slack in conditions.values())

    def evaluate(
        self,
        formulas: Callable[["Filter", Values], Tensors],
        draws: Array,
        targets: Array,
        sample: Array | None,
        which: Index | None = None,
    ) -> dict[str, Array]:
        """Evaluate symbolic quantities for each row of packed parameters, or of whole draws.

        `formulas` is compiled once, so it must be a lasting function. `sample` holds the rows of
        the estimation sample; without it, averages take the values that the model implies.
        With `which`, targets and samples are stacked, and draw i takes set ``which[i]``.
        """
        is_whole = draws.shape[1] > self.parameters.size
        gaps = bool(self._first_passes) and has_gaps(sample)
        with compiling():
            if (key := (formulas, sample is None, is_whole, gaps)) not in self._functions:
                packing = self.whole if is_whole else self.parameters
                draw, fixed = pt.dvector(shape=(packing.size,)), self.symbolic_targets()
                rows = pt.dmatrix("rows")
                par = packing.unpack_tensor(draw) | self.targets.unpack_tensor(fixed)
                known = self._complete(par, None if sample is None else rows, is_whole, gaps)
                found = formulas(self, known)
                outputs = [pt.cast(value, "float64") for value in found.values()]
                self._functions[key] = list(found), Function(draw, fixed, rows, outputs)
        names, function = self._functions[key]
        data = np.empty((*targets.shape[:-1], 0, self.row.size)) if sample is None else sample
        return dict(zip(names, function(draws, targets, data, which), strict=True))

    def positions(
        self, draws: Array, targets: Array, sample: Array | None, which: Index | None = None
    ) -> Array:
        """Give the first day's position for each row of packed parameters; see `evaluate`."""
        if draws.shape[1] > self.parameters.size:
            found = self.evaluate(Filter._whole_position, draws, targets, sample, which)
            return np.hstack(list(found.values()))
        found = self.evaluate(Filter._first_position, draws, targets, sample, which)
        own = (
            np.broadcast_to(targets, (len(draws), len(targets)))
            if which is None
            else targets[which]
        )
        return np.hstack([*found.values(), own])

    def run(
        self, positions: Array, rows: Array, *quantities: str, sets: Index | None = None
    ) -> tuple[dict[str, Array], Array]:
        """Filter rows from each position; give the quantities and the positions after the last row.

        Besides the quantities of `passes`, ``"loglik"`` can be asked for, or alone its
        ``"components"``, which come under their own names. Stacked rows are taken by `sets`.
        Otherwise the safeguard is on, and ``"rescued"`` marks the days on which it acted.
        """
        kind = Pass(tuple(name for name in quantities if name != RESCUED), gaps=has_gaps(rows))
        if rows.ndim == 3:
            found, last = self._compiled(kind).run(rows, positions, sets=sets)
            return found, np.hstack([last, positions[:, self.state.size :]])
        found, following = self._safeguard.run(kind, positions, rows)
        if RESCUED not in quantities:
            del found[RESCUED]
        return found, following

    def run_in_stretches(
        self, positions: Array, rows: Array, length: int, *quantities: str
    ) -> Iterator[tuple[dict[str, Array], Array]]:
        """Do `run` on `length` days at a time, so that many draws' daily matrices fit in memory.

        The quantities are by day first, and then by position.
        """
        for first in range(0, len(rows), length):
            found, positions = self.run(positions, rows[first : first + length], *quantities)
            yield {name: values.swapaxes(0, 1) for name, values in found.items()}, positions

    def stretch_length(self, draws: int) -> int:
        """Give the days for which each draw's matrices can be held at once."""
        return max(1, _VALUES_IN_MEMORY // (draws * self.k**2))

    def simulate(
        self,
        positions: Array,
        which: Index,
        noise: Array,
        regressors: Array,
        quantity: str,
        residuals: Array | None = None,
    ) -> Array:
        """Simulate path i from position `which[i]`, out of normal noise (paths, steps, size).

        With `residuals`, the noise picks the innovations among their rows.
        """
        rows, innovation = noise, self.dynamics.innovation
        if innovation.follows_state:
            return self._simulate_by_day(positions[which], noise, regressors, quantity)
        if not innovation.draw:
            par = self.parameters_at(positions)
            by_pair = {row.name for row in self.table if "pair" in row.dims}
            if len(positions) > 1:  # no distribution has parameters by pair, and there may be many
                par = {name: value[which] for name, value in par.items() if name not in by_pair}
            rows = innovation.from_noise(noise, par)
        if residuals is not None:
            picks = np.minimum(ndtr(noise[..., 0]) * len(residuals), len(residuals) - 1).astype(int)
            rows = (
                residuals[picks]
                if innovation.draw
                else np.dstack([residuals[picks], rows[..., self.k :]])
            )
        if regressors.size:
            rows = np.dstack([rows, np.broadcast_to(regressors, (len(rows), *regressors.shape))])
        kind = Pass((quantity,), "simulated" if residuals is None else "resampled")
        return self._compiled(kind).run(rows, positions, which)[0][quantity]

    def _simulate_by_day(
        self, positions: Array, noise: Array, regressors: Array, quantity: str
    ) -> Array:
        """Draw each day from its own distribution, and filter that as data."""
        advance, found = self._compiled(Pass((quantity,))), []
        for day in range(noise.shape[1]):
            today = self.peek(positions, regressors[day:], "location", "root")
            par = self.parameters_on(positions, today)
            shocks = self.dynamics.innovation.from_noise(noise[:, [day]], par)
            returns = today["location"][:, None] + shocks @ today["root"].mT
            rows = np.dstack([returns, np.tile(regressors[day], (len(positions), 1, 1))])
            outputs, positions[:, : self.state.size] = advance.run(rows, positions)
            found.append(outputs[quantity])
        return np.concatenate(found, axis=1)

    def expect(self, positions: Array, regressors: Array, quantity: str) -> Array:
        """Give the expected ``"mean"``, or what the model projects, for each day."""
        compiled = self._compiled(Pass((quantity,), "expected"))
        return compiled.run(_blank_rows(compiled.row, regressors), positions)[0][quantity]

    def peek(self, positions: Array, regressors: Array, *quantities: str) -> dict[str, Array]:
        """Give quantities that do not depend on the day's own data, for one day."""
        found = self._safeguard.peek(
            Pass(quantities), positions, _blank_rows(self.row, regressors[:1])
        )
        return {name: values[:, 0] for name, values in found.items()}

    def noise(self, generator: np.random.Generator, paths: int, steps: int) -> Array:
        """Draw noise step by step, so that a longer simulation begins like a shorter one."""
        size = self.dynamics.innovation.noise_size(self.k)
        return np.ascontiguousarray(generator.standard_normal((steps, paths, size)).swapaxes(0, 1))

    def parameters_at(self, positions: Array) -> dict[str, Array]:
        """Read the parameters out of positions."""
        return self.parameters.unpack(positions[:, self.state.size :])

    def parameters_on(self, positions: Array, days: dict[str, Array]) -> dict[str, Array]:
        """Do `parameters_at` for some days whose ``"root"`` was found: those that move, by day."""
        daily = {n.removeprefix(DAILY): own for n, own in days.items() if n.startswith(DAILY)}
        return self.parameters_at(positions) | daily

    def has_finite_forecasts(self, positions: Array) -> bool:
        """Say whether, from each position, the expected covariance exists beyond the next day."""
        traits = self.dynamics.traits
        finite = traits.finite_at(self.parameters_at(positions))
        return traits.finite_forecasts and bool(np.all(finite))

    def _packing_of(self, known: Packing, formulas: Named) -> Packing:
        inputs = known.placeholders() | self.targets.placeholders()
        return Packing(static_shapes(formulas(inputs), inputs.values()))

    def _extended(self, known: Packing, formulas: Named) -> Packing:
        return Packing(known.shapes | self._packing_of(known, formulas).shapes)

    def _constants(self, par: Values) -> Tensors:
        return self.dynamics.innovation.constants(par) | self.dynamics.constants(par, self.k)

    def _complete(
        self, par: Values, rows: Any, has_moments: bool = False, gaps: bool = False
    ) -> Tensors:
        known = dict(par)
        if has_moments:
            known |= replaced_targets(self.dynamics.targeted, par, self.k)
        known |= self._constants(known)
        for average, first_pass in self._first_passes:
            if rows is None or (has_moments and average.is_target):
                known |= average.assumed(known)
            else:
                recursion = first_pass(gaps)
                sums = recursion(rows, average.start(known), known).sum(axis=0)
                known |= recursion.outputs.unpack_tensor(sums / known["days"])
        return known

    def _start(self, par: Values) -> Tensors:
        return self.dynamics.location.start(self.k) | self.dynamics.start(par, self.k)

    def _first_state(self, par: Values) -> Tensors:
        state = self._start(par)
        if conditions := list(self.dynamics.conditions(par, self.k).values()):
            return void_if(~pt.all([pt.all(slack > 0) for slack in conditions]), state)
        return state

    def _first_position(self, par: Values) -> Tensors:
        state = self.state.pack_tensors(self._first_state(par))
        return {"state": state, "known": self._known.pack_tensors(par)}

    def _whole_position(self, par: Values) -> Tensors:
        return self._first_position(par) | {"targets": self.targets.pack_tensors(par)}

    def _first_pass(self, average: Average, known: Packing, gaps: bool) -> Recursion:
        def step(state: Tensors, row: Values, par: Values) -> tuple[Tensors, Tensors]:
            return average.step(state, with_seen(row) if gaps else dict(row), par)

        state = self._packing_of(known, average.start)
        return Recursion(step, state, self.row, known, self.targets, self.requested_engine)

    def _compiled(self, kind: Pass, moves_targets: bool = False) -> Recursion:
        """Compile a pass. With `moves_targets`, the gradient is also in the targeted moments."""
        with compiling():
            if (key := (kind, moves_targets)) not in self._compiled_passes:
                carried, known, fixed = self._layouts(kind, moves_targets)
                step, row = (
                    partial(kind.step, self.dynamics, self.k),
                    self._row_packing(kind.source),
                )
                engine = self.requested_engine
                self._compiled_passes[key] = Recursion(
                    step, carried, row, known, fixed, engine, kind.differentiable
                )
        return self._compiled_passes[key]

    def _layouts(self, kind: Pass, moves_targets: bool) -> list[Packing]:
        """Lay out what a pass carries, what it has a gradient in, and the rest."""
        carried, known, fixed = (
            self.state.shapes,
            dict(self._known.shapes),
            dict(self.targets.shapes),
        )
        if moves_targets:
            inputs = self.moments.placeholders() | self.targets.placeholders()
            known |= {
                n: fixed.pop(n) for n in replaced_targets(self.dynamics.targeted, inputs, self.k)
            }
        if kind.guarded:
            carried = {"ceiling": (self.k,), "floor": (self.k,)} | carried
        return [Packing(shapes) for shapes in (carried, known, fixed)]

    def _row_packing(self, source: str) -> Packing:
        """Lay out a row: of data, or of the draws from which a simulation makes data."""
        shapes: dict[str, tuple[int, ...]] = {"returns": (self.k,)}
        if source == "simulated" and self.dynamics.innovation.draw:
            shapes["returns"] = (self.dynamics.innovation.noise_size(self.k),)
        if self.dynamics.regressors:
            shapes["regressors"] = (len(self.dynamics.regressors),)
        if isinstance(self.dynamics, ObservesRealized):
            shapes |= self.dynamics.realized_shapes(self.k, source in ("simulated", "resampled"))
        return Packing(shapes)


def _blank_rows(row: Packing, regressors: Array) -> Array:
    return np.hstack([np.zeros((len(regressors), row.size - regressors.shape[1])), regressors])


@lru_cache(maxsize=64)
def filter_for(dynamics: Dynamics, k: int, engine: str) -> Filter:
    """Give the one compiled filter for these options."""
    with compiling():
        return Filter(dynamics, k, engine)
