"""Value at risk and expected shortfall of a sample of losses, and the table that reports them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from bayesgas.errors import SpecError, require_probability
from bayesgas.support.types import Array, Index

# The last axis of every array of risk figures.
MEASURES = pd.Index(["var", "es"], name="measure")
VAR, ES = range(2)
_FEWEST_TAIL_PATHS = 100


@dataclass(frozen=True)
class Risk:
    """Figures by level, then by day or horizon, then by measure. NaN if unknown or not asked for.

    `value` is of the predictive distribution, and `plugin` at the point estimates.
    """

    value: Array
    plugin: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, value: Array, plugin: Array | None, bounds: Array | None) -> Self:
        """Fill in what was not asked for."""
        unknown = np.full_like(value, np.nan)
        lower, upper = (unknown, unknown) if bounds is None else bounds
        return cls(value, unknown if plugin is None else plugin, lower, upper)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Put later days or horizons after earlier ones."""
        arrays = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(each, axis=1) for each in arrays))

    def frames(self, index: pd.Index) -> list[pd.DataFrame]:
        """Give each level's table."""
        columns = {}
        for place, name in enumerate(MEASURES):
            columns[name] = self.value[..., place]
            columns[f"{name}_lower"] = self.lower[..., place]
            columns[f"{name}_upper"] = self.upper[..., place]
        columns["var_plugin"] = self.plugin[..., VAR]
        return [
            pd.DataFrame({name: values[level] for name, values in columns.items()}, index)
            for level in range(len(self.value))
        ]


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


def tail_weights(ranks: Array, count: Array | float, smooth: bool = False) -> Array:
    """Weigh the losses of some ranks, the worst being zero, for VaR and then for shortfall.

    `count` is the level times the number of losses. With `smooth`, VaR averages the losses ranked
    around the quantile: slightly biased, but free of the jitter that would blur a comparison.
    """
    reach = np.maximum(count / 2, 1) if smooth else 1
    nearness = np.maximum(0, 1 - np.abs(ranks + 0.5 - count) / reach)
    around = nearness / nearness.sum(axis=-1, keepdims=True)
    return np.array([around, np.clip(count - ranks, 0, 1) / count])


def worst_needed(losses: Array, level: float) -> int:
    """Count the worst losses along the last axis on which the measures can depend."""
    return min(int(2 * level * losses.shape[-1]) + 2, losses.shape[-1])


def measures_of_worst(worst: Array, valid: Index, level: float, smooth: bool = False) -> Array:
    """Give each row's VaR and shortfall from its worst losses, in order, among so many valid."""
    ranks = np.arange(worst.shape[1], dtype=float)
    weights = tail_weights(ranks, level * np.maximum(valid, 1)[:, None], smooth)
    found = np.vecdot(np.where(np.isfinite(worst), worst, 0.0), weights).T
    return np.where(valid[:, None] > 0, found, np.nan)


def measures_of(losses: Array, level: float, smooth: bool = False) -> Array:
    """Give VaR and shortfall in place of the last axis of some losses. NaN is left out."""
    gains = np.negative(losses, order="C").reshape(-1, losses.shape[-1])
    is_valid = np.isfinite(gains)
    gains[~is_valid] = np.inf
    count = worst_needed(gains, level)
    gains.partition(count - 1, axis=1)
    worst = -np.sort(gains[:, :count], axis=1)
    found = measures_of_worst(worst, np.count_nonzero(is_valid, axis=1), level, smooth)
    return found.reshape(*losses.shape[:-1], 2)


def measures_of_paths(losses: Array, level: float, smooth: bool = False) -> Array:
    """Do `measures_of` along the first axis; NaN where the lost paths could be the whole tail."""
    is_whole = np.count_nonzero(~np.isfinite(losses), axis=0) < level * len(losses)
    found = measures_of(np.moveaxis(losses, 0, -1), level, smooth)
    return np.where(is_whole[..., None], found, np.nan)
