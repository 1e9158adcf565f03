"""Sequential conditional correlations (Palandri, 2009).

The product of the K matrices is the correlation matrix's Cholesky factor: entry (j, i) is the
partial correlation of series i and j, times the sines of j's earlier partial correlations.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Array, Conditional
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.dynamics.base import Average, Coordinates, Derived, Dynamics
from bayesgas.dynamics.links import partial_correlations, unit_rows
from bayesgas.dynamics.margins import JoinedMargins
from bayesgas.dynamics.mean import MOST_LAGS
from bayesgas.dynamics.pairs import (
    BY_PAIR,
    Acc,
    ConstantPair,
    ScorePair,
    cosine_and_sine,
    pair_targets,
)
from bayesgas.dynamics.renaming import Renaming
from bayesgas.engine import Tensors
from bayesgas.errors import DataError, SpecError, require_choice, require_count, require_flag

_ACC_DEFAULTS = {"pair_p": 1, "pair_q": 1, "asymmetric": True}
_PAIR_NAMES = frozenset(("omega", "delta", "theta", "beta", "alpha"))


@dataclass(frozen=True)
class _InOrder(Conditional):
    """`factor` is triangular with the series in `order`; all else is in column order."""

    order: Any = None

    @property
    def volatility(self) -> Any:
        return 1 / self.precision

    @property
    def root(self) -> Any:
        back = np.argsort(self.order)
        return self.factor[back][:, back] / self.precision[:, None]

    def ordered_innovations(self, returns: Any) -> Any:
        return pt.linalg.solve_triangular(self.factor, self.scaled(returns)[self.order], lower=True)

    def whiten(self, returns: Any) -> Any:
        return self.ordered_innovations(returns)[np.argsort(self.order)]

    def colour(self, innovations: Any) -> Any:
        shocks = pt.dot(self.factor, innovations[self.order])[np.argsort(self.order)]
        return self.mean + shocks / self.precision


@dataclass(frozen=True)
class Sequential(JoinedMargins):
    """Margins that share a recursion, and one recursion for each partial correlation.

    `order` is a rule, or the series' names or column numbers. A filter needs the numbers.
    """

    family: ClassVar[str] = "sequential"
    distributions: ClassVar[tuple[str, ...]] = ("normal", "t")
    anchors: ClassVar[dict[str, str]] = {"resting": "chi1"}

    pair: str = "acc"
    pair_p: int | None = None
    pair_q: int | None = None
    asymmetric: bool | None = None
    pair_targeting: bool = True
    selection: str = "none"
    order: Any = "correlation"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("pair", self.pair, ("acc", "gas", "constant"))
        require_choice("selection", self.selection, ("none", "sic"))
        require_flag("pair_targeting", self.pair_targeting)
        for option, default in _ACC_DEFAULTS.items():
            if self.pair != "acc" and getattr(self, option) is not None:
                raise SpecError(f'{option} is for pair="acc".')
            if self.pair == "acc" and getattr(self, option) is None:
                object.__setattr__(self, option, default)
        if self.pair == "acc":
            require_count("pair_p", self.pair_p, 1, MOST_LAGS)
            require_count("pair_q", self.pair_q, 1, MOST_LAGS)
            require_flag("asymmetric", self.asymmetric)
        if self.pair == "constant" and self.selection == "sic":
            raise SpecError('selection="sic" needs a dynamic pair model to choose against.')
        if isinstance(self.order, str) or not isinstance(self.order, Collection):
            if self.order not in ("correlation", "given"):
                raise SpecError(
                    f'order must be "correlation", "given" or a list like ["KO", "IBM"], '
                    f"not {self.order!r}."
                )
        else:
            entries = (each.item() if isinstance(each, np.generic) else each for each in self.order)
            object.__setattr__(self, "order", tuple(entries))

    @cached_property
    def pairs(self) -> ConstantPair:
        """Give the recursion of each partial correlation."""
        if self.pair_p and self.pair_q:
            return Acc(self.pair_p, self.pair_q, bool(self.asymmetric))
        return ScorePair() if self.pair == "gas" else ConstantPair()

    @cached_property
    def renaming(self) -> Renaming:
        """Keep the variances' parameters apart from the pairs'."""
        return Renaming("margin_", _PAIR_NAMES | {row.name for row in self.recursion.parameters()})

    @property
    def margin(self) -> Dynamics:
        return self.alone(self.dist)

    @property
    def caveat(self) -> str:
        return (self.pair == "acc") * (
            "A pair's delta and alpha are hard to tell apart, and its standard errors are too "
            "small: in simulations, 5% tests rejected the truth 11% to 33% of the time."
        )

    @property
    def has_jumps(self) -> bool:
        return bool(self.asymmetric)

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError(f"scc needs two series or more. Use {self.volatility}.")

    def parameters_per_series(self, size: int, k: int) -> float:
        # Each block is estimated by itself, so the days are not shared out among all parameters.
        return 2 * size / (k * (k - 1) / 2 + k)

    def arranged(
        self, series: Sequence[str], returns: Array | None, labels: Collection[str] = ()
    ) -> Dynamics:
        series, k = list(series), len(series)
        if self.order == "correlation" and labels:
            before = [sum(f"{name}:{other}" in labels for other in series) for name in series]
            order = np.argsort(before, kind="stable").tolist()
        elif self.order == "correlation" and returns is not None:
            totals = (np.corrcoef(returns, rowvar=False) ** 2).sum(axis=0)
            # Rounded, so that a tie, as between two series, keeps the columns' order.
            order = np.argsort(-totals.round(10), kind="stable").tolist()
        elif isinstance(self.order, str):
            order = list(range(k))
        else:
            by_name = all(str(name) in series for name in self.order)
            order = [series.index(str(name)) if by_name else name for name in self.order]
            if len(order) != k or set(order) != set(range(k)):
                raise SpecError(f"order must name each of {series} once, not {list(self.order)}.")
        return replace(self, order=tuple(order))

    def named(self, series: Sequence[str]) -> Dynamics:
        return replace(self, order=tuple(series[column] for column in self.order))

    def margin_parameters(self) -> list[Parameter]:
        return [self.renaming.parameter(row) for row in super().margin_parameters()]

    def parameters(self, k: int) -> list[Parameter]:
        own = [self.pairs.intercept(), *self.pairs.coefficients()]
        return self.margin_parameters() + own + self.innovation.parameters()

    def coordinates(self, series: Any) -> Coordinates:
        in_order = super().coordinates([series[column] for column in self.order])
        return in_order | {"series": list(series)} | self.pairs.coordinates()

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        found = super().targets(returns, extras)
        covariance = found.pop("covariance")[np.ix_(self.order, self.order)]
        return found | pair_targets(partial_correlations(covariance))

    def constants(self, p: Values, k: int) -> Tensors:
        found = super().constants(self.renaming.inner(p), k)
        return {self.renaming.outer(name): value for name, value in found.items()}

    def conditions(self, p: Values, k: int) -> Tensors:
        return super().conditions(self.renaming.inner(p), k)

    def averages(self, k: int) -> list[Average]:
        def renamed(average: Average) -> Average:
            inner = self.renaming.inner
            return Average(
                lambda p: average.start(inner(p)),
                lambda state, row, p: average.step(state, row, inner(p)),
                lambda p: average.assumed(inner(p)),
            )

        return [renamed(average) for average in super().averages(k)]

    def start(self, p: Values, k: int) -> Tensors:
        return super().start(self.renaming.inner(p), k) | self.pairs.start(p)

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        margins = super().predict(state, row, self.renaming.inner(p), k)
        factor, _ = unit_rows(*cosine_and_sine(state["chi1"]), k)
        order = np.array(self.order)
        rows = factor[np.argsort(order)]
        return _InOrder(margins.mean, margins.precision, pt.dot(rows, rows.T), factor, order=order)

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        assert isinstance(now, _InOrder)
        # Equation 3 for all pairs at once: what is left of series j before i is taken out.
        z = now.ordered_innovations(row["returns"])
        _, lengths = unit_rows(*cosine_and_sine(state["chi1"]), k)
        left, below = pt.cumsum((now.factor * z)[:, ::-1], axis=1)[:, ::-1], np.tril_indices(k, -1)
        own = self.pairs.update(state, z[below[1]], left[below] / lengths[below], p)
        return super().update(state, now, row, self.renaming.inner(p), k) | own

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        return state | self.pairs.project(state, p)

    def resting_covariance(self, p: Values, k: int) -> Any:
        return super().resting_covariance(self.renaming.inner(p), k)

    def derived(self, p: Values, k: int) -> Derived:
        found = super().derived(self.renaming.inner(p), k)
        if self.pair == "constant":
            return found
        return found | {"persistence_corr": (BY_PAIR, self.pairs.persistence(p))}
