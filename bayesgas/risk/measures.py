"""Value at risk and expected shortfall, exactly or from simulated losses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesgas.distributions.interfaces import Law
from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.simulator import warn_of_lost_paths
from bayesgas.errors import ConvergenceWarning, DataError, SpecError, require_probability, warn
from bayesgas.support.types import Array, Index

RISK_COLUMNS = ["var", "var_lower", "var_upper", "es", "es_lower", "es_upper", "var_plugin"]
MEASURES = np.array([RISK_COLUMNS.index("var"), RISK_COLUMNS.index("es")])
_TOLERANCE = 1e-10
_FEWEST_TAIL_PATHS = 100


def tail_probability(level: float) -> float:
    """Read 0.99 as 0.01."""
    require_probability("level", level)
    return round(min(level, 1 - level), 15)


def require_tail_paths(paths: int, level: float) -> None:
    """Refuse a simulation with too few paths in the tail."""
    if paths * level < _FEWEST_TAIL_PATHS:
        raise SpecError(
            f"{paths} paths are too few for level {level:g}: forecast with "
            f"paths={int(np.ceil(_FEWEST_TAIL_PATHS / level))} or more."
        )


def require_scenarios(days: float, level: float) -> None:
    """Refuse to resample a tail that the past days do not reach."""
    if not days:
        raise DataError("There is no day on which all series were seen, so none to resample.")
    if days * level < 1:
        raise SpecError(f"{days} past days are too few to resample a tail of {level:g}.")


def warn_of_assumption(filter_: Filter, horizon: int = 1, positions: Array | None = None) -> None:
    """Say what risk figures assume beyond the model, and if some do not exist that far ahead."""
    traits = filter_.dynamics.traits
    if traits.assumption:
        warn(traits.assumption)
    if horizon > 1 and positions is not None and not filter_.has_finite_forecasts(positions):
        warn(
            "Beyond one day this model's expected variance and shortfall are infinite, or can be: "
            "large shocks enter an exponent. es is an average of simulated paths, which one path "
            "can dominate. VaR exists; beta-t-egarch and t-gas-l have no such flaw.",
            ConvergenceWarning,
        )


@dataclass(frozen=True)
class Mixture:
    """A portfolio's return as an equal mixture, whose last axis runs over parameter draws.

    A draw whose filter has broken down is NaN. The data has ruled it out, so it gets no weight.
    """

    location: Array
    scale: Array
    shape: Law

    def each(self, level: float) -> Array:
        """Give VaR and expected shortfall of each component, along a new last axis."""
        quantile = self.shape.quantile(level)
        standard = (quantile, self.shape.partial_mean(quantile) / level)
        return np.stack([-(self.location + self.scale * value) for value in standard], axis=-1)

    def pooled(self, level: float, each: Array | None = None) -> Array:
        """Give VaR and expected shortfall of the mixture, in place of the last axis."""
        each = self.each(level) if each is None else each
        if each.shape[-2] == 1:
            return each[..., 0, :]

        return _measures_of(self, level, -each[..., 0], 1e-3 * self._mean(self.scale))

    def cdf(self, x: Array) -> Array:
        """Give the probability of a return below x."""
        return self._mean(self.shape.cdf((x[..., None] - self.location) / self.scale))

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the return where it is below x, and of zero elsewhere."""
        z = (x[..., None] - self.location) / self.scale
        return self._mean(
            self.location * self.shape.cdf(z) + self.scale * self.shape.partial_mean(z)
        )

    def _mean(self, values: Array) -> Array:
        valid = np.isfinite(self.scale)
        count = np.where(valid.any(axis=-1), valid.sum(axis=-1), np.nan)
        return np.asarray(values.sum(axis=-1, where=valid) / count)


@dataclass(frozen=True)
class Scenarios:
    """Does as `Mixture` for equally likely returns, by draw and then scenario. NaN is left out."""

    returns: Array

    def each(self, level: float) -> Array:
        """Give VaR and expected shortfall under each draw, in place of the last axis."""
        losses = -self.returns.reshape(-1, self.returns.shape[-1]).T
        return _empirical_of_valid(losses, level).reshape(*self.returns.shape[:-1], 2)

    def pooled(self, level: float, each: Array | None = None) -> Array:
        """Give VaR and expected shortfall of all draws together, in place of the last two axes."""
        return Scenarios(self._sorted).each(level)

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.returns.reshape(*self.returns.shape[:-2], -1), axis=-1)

    @cached_property
    def _count(self) -> Index:
        return np.asarray(np.isfinite(self._sorted).sum(axis=-1))

    def _count_up_to(self, x: Array) -> Index:
        """Count the scenarios at or below x, by bisecting all rows at once."""
        size = self._sorted.shape[-1]
        found = np.zeros(self._sorted.shape[:-1], np.int64)
        for step in 2 ** np.arange(size.bit_length())[::-1]:
            trial = np.minimum(found + step, size)
            is_below = np.take_along_axis(self._sorted, trial[..., None] - 1, -1)[..., 0] <= x
            found = np.where(is_below, trial, found)
        return found

    def cdf(self, x: Array) -> Array:
        """Give the probability of a return below x, rising evenly between the scenarios."""
        count = self._count
        rank = np.clip(self._count_up_to(x), 1, np.maximum(count - 1, 1))
        below, above = (
            np.take_along_axis(self._sorted, r[..., None], -1)[..., 0] for r in (rank - 1, rank)
        )
        with np.errstate(all="ignore"):
            between = np.nan_to_num((x - below) / (above - below), nan=1.0)
            return np.asarray(np.clip((rank - 0.5 + between) / count, 0, 1))

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the return where it is below x, and of zero elsewhere."""
        shortfalls = np.minimum(self._sorted[..., : self._count_up_to(x).max()] - x[..., None], 0)
        count = np.maximum(self._count, 1)
        return np.asarray(x * self.cdf(x) + np.nansum(shortfalls, axis=-1) / count)


@dataclass(frozen=True)
class Blend:
    """A weighted mixture of several models' distributions of the same return."""

    laws: Sequence[Mixture | Scenarios]
    weights: Sequence[float]

    def pooled(self, level: float) -> Array:
        """Give VaR and expected shortfall, along a new last axis."""
        each = np.stack([law.pooled(level) for law in self.laws], axis=-2)
        if len(self.laws) == 1:
            return each[..., 0, :]
        return _measures_of(self, level, -each[..., 0], 0.05 * np.abs(each).max(axis=(-1, -2)))

    def cdf(self, x: Array) -> Array:
        """Give the probability of a return below x."""
        return np.tensordot(self.weights, [law.cdf(x) for law in self.laws], 1)

    def partial_mean(self, x: Array) -> Array:
        """Give the expectation of the return where it is below x, and of zero elsewhere."""
        return np.tensordot(self.weights, [law.partial_mean(x) for law in self.laws], 1)


def _measures_of(law: Mixture | Blend, level: float, quantiles: Array, slack: Array) -> Array:
    """Give a mixture's VaR and expected shortfall, from its components' quantiles."""
    # The quantile lies among the components', and the log of a tail is nearly straight.
    ends = np.fmin.reduce(quantiles, -1) - slack, np.fmax.reduce(quantiles, -1) + slack
    quantile = _root(lambda x: np.log(law.cdf(x) / level), *ends)
    beyond = law.partial_mean(quantile) - quantile * law.cdf(quantile)
    return np.stack([-quantile, -quantile - beyond / level], axis=-1)


def _root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Find the zeros of an elementwise function that only takes whole arrays; NaN if that fails."""
    from scipy.optimize.elementwise import find_root  # slow to load

    trial = np.array(lower)

    def at_some(values: Array, places: Any) -> Array:
        trial.flat[places] = values
        return function(trial).flat[places]

    places = np.arange(trial.size).reshape(trial.shape)
    with np.errstate(divide="ignore"):  # a tail may be empty at the far end
        found = find_root(at_some, (lower, upper), args=(places,), tolerances={"fatol": _TOLERANCE})
    return np.where(found.success, found.x, np.nan)


def portfolio_mixture(
    filter_: Filter, positions: Array, day: dict[str, Array], held: Array
) -> Mixture:
    """Give a portfolio's law from each draw's ``mean`` and ``root``, for a closed form."""
    loadings = held @ day["root"]
    scale = np.linalg.norm(loadings, axis=-1)
    parameters = filter_.parameters_on(positions, day)
    shape = filter_.dynamics.innovation.law_of_sum(loadings / scale[..., None], parameters)
    return Mixture(day["mean"] @ held, scale, shape)


def portfolio_scenarios(day: dict[str, Array], held: Array, residuals: Array) -> Scenarios:
    """Do as `portfolio_mixture` for innovations that are resampled, one a row."""
    return Scenarios(
        (day["mean"] @ held)[..., None] + held @ day["root"] @ residuals.swapaxes(-1, -2)
    )


def widened(table: Array, relative_error: Any, interval: float) -> Array:
    """Add an independent error to the bounds of a risk table. A bound that is NaN had none."""
    found, reach = table.copy(), ndtri((1 + interval) / 2) * relative_error
    for column in MEASURES:
        value = table[..., column]
        for place, sign in ((column + 1, -1), (column + 2, 1)):
            found[..., place] = value + sign * np.hypot(
                np.nan_to_num(table[..., place] - value), reach * value
            )
    return found


def quantile_error(law: Scenarios, level: float, count: int) -> Array:
    """Give the standard error of a VaR from so many past days, as a share of it."""
    step = min(np.sqrt(level * (1 - level) / count), 0.9 * level)
    high, var, low = (law.pooled(level + shift)[..., 0] for shift in (-step, 0, step))
    with np.errstate(all="ignore"):
        return np.asarray(np.abs((high - low) / (2 * var)))


def tabulate_risk(predictive: Array, plugin: Array, bounds: Array | None) -> Array:
    """Arrange measures as `RISK_COLUMNS`. `bounds` runs from the lower to the upper."""
    lower, upper = [plugin * np.nan] * 2 if bounds is None else bounds[[0, -1]]
    columns = [part[..., measure] for measure in (0, 1) for part in (predictive, lower, upper)]
    return np.stack([*columns, plugin[..., 0]], axis=-1)


def empirical(losses: Array, level: float, smooth: bool = False) -> Array:
    """Give VaR and expected shortfall, as two columns, for each column of simulated losses.

    NaN losses are left out, unless they are so many that they could be the whole tail. With
    `smooth`, VaR averages the losses ranked around the quantile: slightly biased, but free of the
    jitter that would blur a comparison between parameter values.
    """
    is_whole = np.count_nonzero(~np.isfinite(losses), axis=0) < level * len(losses)
    return np.where(is_whole[:, None], _empirical_of_valid(losses, level, smooth), np.nan)


def _empirical_of_valid(losses: Array, level: float, smooth: bool = False) -> Array:
    days, paths = losses.T.copy(), len(losses)
    lost = ~np.isfinite(days)
    days[lost] = -np.inf
    missing, first = np.count_nonzero(lost, axis=1), max(0, paths - int(2 * level * paths) - 2)
    days.partition(first, axis=1)
    worst = np.sort(days[:, first:], axis=1)[:, ::-1]
    worst[np.isinf(worst)] = 0.0  # these ranks have no weight
    count, ranks = level * np.maximum(paths - missing, 1)[:, None], np.arange(paths - first)
    reach = np.maximum(count / 2, 1) if smooth else 1
    nearness = np.maximum(0, 1 - np.abs(ranks + 0.5 - count) / reach)
    shares = [nearness / nearness.sum(axis=1, keepdims=True), np.clip(count - ranks, 0, 1) / count]
    measures = np.column_stack([np.vecdot(worst, each) for each in shares])
    return np.where((missing < paths)[:, None], measures, np.nan)


def measure_losses(losses: Array, level: float) -> Array:
    """Do `empirical`, and warn of the paths that were lost."""
    consequence = (
        "Leaving them out understates the risk, which is NaN where they outnumber the tail."
    )
    warn_of_lost_paths(int((~np.isfinite(losses[:, -1])).sum()), len(losses), consequence)
    return empirical(losses, level)
