"""Sequential conditional correlations (Palandri, 2009).

The product of the K matrices is the correlation matrix's Cholesky factor: entry (j, i) is the
partial correlation of series i and j, times the sines of j's earlier partial correlations.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import ELLIPTICAL, Conditional, Innovation, Parameter
from bayesgas.dynamics.abilities import Expects, PairByPair
from bayesgas.dynamics.core import Dynamics, Traits
from bayesgas.dynamics.correlation.mixed_pairs import KINDS, ByNumber, MixedPairs, checked_choices
from bayesgas.dynamics.correlation.pairs import (
    BY_PAIR,
    LEAST_SMOOTHING,
    Acc,
    ConstantPair,
    Pair,
    ScorePair,
    cosine_and_sine,
    pair_targets,
)
from bayesgas.dynamics.parts.links import partial_correlations, unit_rows
from bayesgas.dynamics.parts.mean import BY_SERIES, MOST_LAGS
from bayesgas.dynamics.parts.renaming import Renaming
from bayesgas.dynamics.univariate.margins import Margins
from bayesgas.dynamics.univariate.one_series import WithMargins
from bayesgas.errors import DataError, SpecError, require_choice, require_count, require_flag
from bayesgas.support.limits import THOUSANDS, SeriesLimit
from bayesgas.support.types import Array, Coordinates, Derived, Tensors, Values

_ACC_DEFAULTS = {"pair_p": 1, "pair_q": 1, "asymmetric": True, "smoothing": None}
_ACC_CAVEAT = (
    "A pair's delta and alpha can nearly change places, and a joint method may find only one of "
    'the two peaks. For intervals of the pairs\' parameters, use method="ml".'
)
_PAIR_NAMES = frozenset(("omega", "delta", "theta", "beta", "alpha"))


@cache
def _names_of(recursion: ConstantPair) -> tuple[str, ...]:
    return "omega", *(row.name for row in recursion.coefficients())


@dataclass(frozen=True)
class _InOrder(Conditional):
    """`factor` is triangular with the series in `order`; all else is in column order."""

    order: Any = None

    @property
    def volatility(self) -> Any:
        return 1 / self.inverse_scale

    @property
    def root(self) -> Any:
        back = np.argsort(self.order)
        return self.factor[back][:, back] / self.inverse_scale[:, None]

    def ordered_innovations(self, returns: Any) -> Any:
        return pt.linalg.solve_triangular(self.factor, self.scaled(returns)[self.order], lower=True)

    def whiten(self, returns: Any) -> Any:
        return self.ordered_innovations(returns)[np.argsort(self.order)]

    def colour(self, innovations: Any) -> Any:
        shocks = pt.dot(self.factor, innovations[self.order])[np.argsort(self.order)]
        return self.mean + shocks / self.inverse_scale


@dataclass(frozen=True)
class Sequential(WithMargins, PairByPair, Expects):
    """Margins that share a recursion, and one recursion for each partial correlation.

    The standardised errors z are put in order. For each series i in turn, and each later one j:

        rho_ij[t] = tanh(chi_ij[t])
        z_j[t] <- (z_j[t] - rho_ij[t] z_i[t]) / sqrt(1 - rho_ij[t]^2)

    chi_ij follows a recursion of `pairs`, driven by z_i and z_j as they are just before this step.
    Any such partial correlations give a valid matrix.

    Parameters
    ----------
    pair : {"acc", "gas", "constant"} or mapping
        The recursion of chi: `Acc`, `ScorePair` or `ConstantPair`. A mapping chooses by pair, as in
        ``{"KO:IBM": "gas", "other": "constant"}``; without ``"other"`` the rest have the ACC.
    pair_p, pair_q : int, optional
        The ACC's lags of chi and of psi; one each by default.
    asymmetric : bool, optional
        Whether the ACC has beta, as it has by default.
    smoothing : float or "tied", optional
        The ACC's alpha, if it is not to be estimated: a number, or equal to the pair's delta.
    pair_targeting : bool
        Whether ML in steps sets each omega from the pair's sample correlation, or estimates it.
    selection : {"none", "sic", "sic-nested"}
        With "sic", a pair stays constant unless Schwarz's criterion prefers its dynamics.
        "sic-nested" also offers it the ACC without beta, with alpha tied, and with both.
    order : {"correlation", "given"} or sequence
        By decreasing sum of squared correlations; as the columns come; or the series' names or
        column numbers. A filter needs the numbers, which `arranged` finds.
    dist : {"normal", "t"}
        The joint distribution.
    volatility, mean, p, q, ...
        The margins' options, as in `Univariate`.
        The names of the variances' parameters begin with ``margin_``.

    References
    ----------
    Palandri (2009). Sequential conditional correlations: inference and evaluation. Journal of
    Econometrics 153.
    """

    limit = SeriesLimit(500, THOUSANDS)
    expected = "correlation"
    anchors: ClassVar[dict[str, str]] = {"resting": "chi1"}

    pair: Any = "acc"
    pair_p: int | None = None
    pair_q: int | None = None
    asymmetric: bool | None = None
    pair_targeting: bool = True
    selection: str = "none"
    order: Any = "correlation"
    smoothing: float | str | None = None

    def __post_init__(self) -> None:
        self.settle(("normal", "t"))
        self.each_series  # noqa: B018
        require_flag("pair_targeting", self.pair_targeting)
        self._settle_pairs()
        if isinstance(self.order, str) or not isinstance(self.order, Collection):
            if self.order not in ("correlation", "given"):
                raise SpecError(
                    f'order must be "correlation", "given" or a list like ["KO", "IBM"], '
                    f"not {self.order!r}."
                )
        else:
            entries = (each.item() if isinstance(each, np.generic) else each for each in self.order)
            object.__setattr__(self, "order", tuple(entries))

    def _settle_pairs(self) -> None:
        if isinstance(self.pair, str):
            require_choice("pair", self.pair, KINDS)
        elif not self._by_number:
            object.__setattr__(self, "pair", checked_choices(self.pair))
        require_choice("selection", self.selection, ("none", "sic", "sic-nested"))
        if self.pair == "constant" and self.selection != "none":
            raise SpecError(
                f'selection="{self.selection}" needs a dynamic pair model to choose against.'
            )
        if self.pair == "gas" and self.selection == "sic-nested":
            raise SpecError('selection="sic-nested" is for pair="acc". Use "sic".')
        is_acc = self.pair not in ("gas", "constant")
        for option, default in _ACC_DEFAULTS.items():
            if not is_acc and getattr(self, option) is not None:
                raise SpecError(f'{option} is for pair="acc".')
            if is_acc and getattr(self, option) is None:
                object.__setattr__(self, option, default)
        if is_acc:
            require_count("pair_p", self.pair_p, 1, MOST_LAGS)
            require_count("pair_q", self.pair_q, 1, MOST_LAGS)
            require_flag("asymmetric", self.asymmetric)
        given = self.smoothing
        is_number = isinstance(given, float) and LEAST_SMOOTHING <= given < 1
        if not (is_number or given is None or (isinstance(given, str) and given == "tied")):
            raise SpecError(
                f'smoothing must be "tied" or a number from {LEAST_SMOOTHING} to below 1, not '
                f"{given!r}."
            )

    @property
    def _by_number(self) -> bool:
        """Say whether `pair` lists a recursion for each pair, as `arranged` leaves it."""
        return isinstance(self.pair, ByNumber)

    @cached_property
    def pairs(self) -> ConstantPair:
        """Give the recursion of the partial correlations."""
        acc = Acc(self.pair_p or 1, self.pair_q or 1, bool(self.asymmetric), self.smoothing)
        recursions = (acc, ScorePair(), ConstantPair())
        if isinstance(self.pair, str):
            return recursions[KINDS.index(self.pair)]
        # Until the series are known, the table must have the parameters of every kind.
        return MixedPairs(recursions, self.pair.kinds if self._by_number else KINDS)

    @cached_property
    def each_series(self) -> Margins:
        margins = self.make_margins(ELLIPTICAL[self.dist], BY_SERIES)
        names = _PAIR_NAMES | {row.name for row in margins.recursion.parameters()}
        return replace(margins, renaming=Renaming("margin_", names))

    @property
    def innovation(self) -> Innovation:
        return ELLIPTICAL[self.dist]

    @property
    def margin_names(self) -> dict[str, str]:
        return {name: self.each_series.renaming.outer(name) for name in super().margin_names}

    @property
    def margin(self) -> Dynamics:
        return self.alone(self.dist)

    @property
    def traits(self) -> Traits:
        names = {row.name for row in self.pairs.coefficients()}
        caveat = _ACC_CAVEAT if "alpha" in names else ""
        return replace(super().traits, caveat=caveat, jumps="beta" in names)

    def pair_models(self, number: int, targeting: bool) -> dict[str, Dynamics]:
        own = self.pairs.of_pair(number)
        forms = {"dynamic" if _names_of(own)[1:] else "constant": own}
        forms |= own.restricted() if self.selection == "sic-nested" else {}
        return {status: Pair(recursion, targeting) for status, recursion in forms.items()}

    def pair_entries(self, number: int) -> dict[str, tuple[str, int]]:
        names = _names_of(self.pairs.of_pair(number))
        return {name: self.pairs.entry(name, number) for name in names}

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError(f"scc needs two series or more. Use {self.volatility}.")

    def arranged(
        self, series: Sequence[str], returns: Array | None, given: Mapping[str, Any]
    ) -> Dynamics:
        series, k, labels = list(series), len(series), given.get("omega")
        if self.order == "correlation" and isinstance(labels, dict) and labels:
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
        pair = self.pair
        if isinstance(pair, tuple):
            pair = ByNumber.of(pair, [series[column] for column in order])
        return replace(self, order=tuple(order), pair=pair)

    def named(self, series: Sequence[str]) -> Dynamics:
        pair = self.pair.named(self.coordinates(series)["pair"]) if self._by_number else self.pair
        return replace(self, order=tuple(series[column] for column in self.order), pair=pair)

    def parameters(self, k: int) -> list[Parameter]:
        own = [self.pairs.intercept(), *self.pairs.coefficients()]
        return self.each_series.parameters() + own + self.innovation.parameters()

    def coordinates(self, series: Any) -> Coordinates:
        in_order = super().coordinates([series[column] for column in self.order])
        return in_order | {"series": list(series)} | self.pairs.coordinates(in_order["pair"])

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        found = super().targets(returns, extras)
        covariance = found.pop("covariance")[np.ix_(self.order, self.order)]
        return found | pair_targets(partial_correlations(covariance))

    def start(self, par: Values, k: int) -> Tensors:
        return self.each_series.start(par, k) | self.pairs.start(par)

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        margins = self.each_series.predict(state, row, par, k)
        factor, _ = unit_rows(*cosine_and_sine(state["chi1"]), k)
        order = np.array(self.order)
        rows = factor[np.argsort(order)]
        core = pt.dot(rows, rows.T)
        return _InOrder(margins.mean, margins.inverse_scale, core, factor, order=order)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        assert isinstance(now, _InOrder)
        # Equation 3 for all pairs at once: what is left of series j before i is taken out.
        z = now.ordered_innovations(row["returns"])
        _, lengths = unit_rows(*cosine_and_sine(state["chi1"]), k)
        left, below = pt.cumsum((now.factor * z)[:, ::-1], axis=1)[:, ::-1], np.tril_indices(k, -1)
        own = self.pairs.update(state, z[below[1]], left[below] / lengths[below], par)
        return self.each_series.update(state, now.mean, row, par) | own

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return self.pairs.project(state, par)

    def derived(self, par: Values, k: int) -> Derived:
        found = self.each_series.derived(par)
        if self.pair == "constant":
            return found
        return found | {"persistence_corr": (BY_PAIR, self.pairs.persistence(par))}
