"""Value at risk and expected shortfall, exactly or from simulated losses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesgas.distributions.interfaces import Law
from bayesgas.dynamics.filter import Filter
from bayesgas.errors import require_probability, warn
from bayesgas.support.types import Array

RISK_COLUMNS = ["var", "var_lower", "var_upper", "es", "es_lower", "es_upper", "var_plugin"]
_TOLERANCE = 1e-10


def tail_probability(level: float) -> float:
    """Read 0.99 as 0.01."""
    require_probability("level", level)
    return round(min(level, 1 - level), 15)


def warn_of_assumption(filter_: Filter) -> None:
    """Say what risk figures assume, for a model that does not describe the returns."""
    if filter_.dynamics.traits.assumption:
        warn(filter_.dynamics.traits.assumption)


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

        valid = np.isfinite(self.scale)
        count = np.where(valid.any(axis=-1), valid.sum(axis=-1), np.nan)

        def mean(values: Array) -> Array:
            return np.asarray(values.sum(axis=-1, where=valid) / count)

        def standardised(quantile: Array) -> Array:
            return (quantile[..., None] - self.location) / self.scale

        def excess(quantile: Array) -> Array:
            return np.log(mean(self.shape.cdf(standardised(quantile))) / level)

        # The quantile lies among the components', and the log of a tail is nearly straight.
        slack, quantiles = 1e-3 * mean(self.scale), -each[..., 0]
        ends = np.fmin.reduce(quantiles, -1) - slack, np.fmax.reduce(quantiles, -1) + slack
        quantile = _root(excess, *ends)
        z = standardised(quantile)
        below = self.location * self.shape.cdf(z) + self.scale * self.shape.partial_mean(z)
        return np.stack([-quantile, -mean(below) / level], axis=-1)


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
    parameters = filter_.parameters_at(positions)
    shape = filter_.dynamics.innovation.law_of_sum(loadings / scale[..., None], parameters)
    return Mixture(day["mean"] @ held, scale, shape)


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
    return np.where((missing < level * paths)[:, None], measures, np.nan)
