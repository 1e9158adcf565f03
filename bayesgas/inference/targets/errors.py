"""How far the targeted moments may be from the truth, without sampling them.

A sample moment's error is a sum over the days. Each adds its surprise, and all that it moves the
later variances or correlations, which is its innovation in the filtered path times the sum of the
powers of the persistence. The days' terms are uncorrelated, so their outer products give the
error's covariance.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pytensor.tensor as pt

from bayesgas.dynamics.filter import Filter
from bayesgas.dynamics.moments import CORRELATION, VARIANCE, correlation_matrices, sample_moments
from bayesgas.inference.densities.density import Density
from bayesgas.support.types import Array, Tensors, Values

_STEP = 0.01
_USUAL_PERSISTENCE = 0.98
# A corrected target rests on bounded scores, so an outlier counts as a squared shock of this size.
_LARGEST_SURPRISE = 10.0
_CORRECTIONS, _LARGEST_CORRECTION, _LEAST_FEEDBACK = 3, 0.5, 0.02


def _moments(filter_: Filter, par: Values) -> Tensors:
    return {
        "moments": filter_.moments.pack_tensors(sample_moments(filter_.dynamics, par, filter_.k))
    }


def moments_of_sample(density: Density, point: Array) -> Array:
    """Give the packed moments at which the model is as its frozen targets make it."""
    found = density.filter.evaluate(_moments, point[None], density.targets, density.rows)
    return found["moments"][0]


def _persistences(filter_: Filter, par: Values) -> Tensors:
    found = {name: value for name, (_, value) in filter_.dynamics.derived(par, filter_.k).items()}
    rates = {"persistence": pt.constant(_USUAL_PERSISTENCE)}
    for suffix in ("", "_corr"):
        if f"half_life{suffix}" in found:
            rates[f"persistence{suffix}"] = pt.exp(-np.log(2) / found[f"half_life{suffix}"])
    return rates


def persistence_of(density: Density, point: Array, kind: str, count: int) -> Array:
    """Give the rate at which each of `count` variances or correlations returns to its level."""
    found = density.filter.evaluate(_persistences, point[None], density.targets, density.rows)
    rates = found.get(kind, found["persistence"]).ravel()
    return np.asarray(np.fmin(rates if len(rates) == count else rates.max(), 1 - 1e-9))


def log_variance_gaps(density: Density, whole: Array) -> Array:
    """Give how far each log target lies above the mean of the filtered log variances."""
    filter_, position = (
        density.filter,
        density.filter.positions(whole[None], density.targets, density.rows),
    )
    path = filter_.run(position, density.rows, "volatility")[0]["volatility"][0]
    target = filter_.targets.unpack(position[0, -filter_.targets.size :])["variance"]
    level = 2 * np.log(path).mean(axis=0, where=np.isfinite(density.rows[:, : filter_.k]))
    return np.nan_to_num(np.log(target) - level, posinf=0, neginf=0)


@dataclass(frozen=True)
class TargetErrors:
    """The errors of the packed `moments`, at the packed parameters `point`."""

    density: Density
    point: Array
    moments: Array
    is_corrected: bool = False

    @classmethod
    def at(cls, density: Density, point: Array) -> Self:
        """Take the sample's moments."""
        return cls(density, point, moments_of_sample(density, point))

    def without_bias(self) -> Self:
        """Move targets of log variances to where the scores have a mean of zero.

        The log of a mean variance is above the mean of the log variances.
        """
        filter_, moments = self.density.filter, self.moments.copy()
        if not filter_.dynamics.targeted.in_logs:
            return self
        feedback = np.maximum(1 - self._pull(), _LEAST_FEEDBACK)
        for _ in range(_CORRECTIONS):
            excess = log_variance_gaps(self.density, np.r_[self.point, moments]) / feedback
            limited = np.clip(excess, -_LARGEST_CORRECTION, _LARGEST_CORRECTION)
            moments[filter_.moments.slices[VARIANCE]] *= np.exp(-limited)
        return replace(self, moments=moments, is_corrected=True)

    @cached_property
    def influences(self) -> Array:
        """Give what each day adds to the error: of the log variances, and of the correlations."""
        days, parts = len(self.density.rows), []
        for name, (surprises, path) in self._surprises_and_paths().items():
            kind = "persistence" if name == VARIANCE else "persistence_corr"
            rate, level = (
                persistence_of(self.density, self.point, kind, path.shape[1]),
                path - path.mean(axis=0),
            )
            innovations = np.vstack([level[1:] - rate * level[:-1], np.zeros_like(level[:1])])
            later_days = np.arange(days)[::-1, None]
            echoes = np.nan_to_num(innovations * (1 - rate**later_days) / (1 - rate))
            # A moment that rests on a share of the days is that much less certain.
            share = np.maximum(np.isfinite(surprises).mean(axis=0), 1 / days)
            terms = (np.nan_to_num(surprises) + echoes) / share
            parts.append((terms - terms.mean(axis=0)) / days)
        return np.hstack(parts)

    def deviations(self, most: int) -> Array:
        """Give changes of the moments whose outer products sum to the errors' covariance.

        With more moments than `most`, that holds only on average over a fixed random choice.
        """
        units = self.density.filter.moments.pack(
            {name: name == VARIANCE for name in self.density.filter.moment_dims}
        )
        return few_rows(self.influences, most) * np.where(units > 0, self.moments, 1.0)

    def draws(self, generator: np.random.Generator, count: int) -> Array:
        """Draw moments around the estimate. Every draw is a positive definite matrix."""
        filter_, k = self.density.filter, self.density.filter.k
        drawn = generator.standard_normal((count, len(self.influences))) @ self.influences
        for name, noise in filter_.moments.unpack(drawn).items():
            known = filter_.moments.unpack(self.moments)[name]
            if name == VARIANCE:
                noise[...] = known * np.exp(noise)
            elif filter_.dynamics.targeted.one_correlation:
                # The ratio of the matrix's two eigenvalues stays positive.
                ratio = (1 + (k - 1) * known) / (1 - known)
                ratio = ratio * np.exp(noise * k / (ratio * (1 - known) ** 2))
                noise[...] = (ratio - 1) / (ratio + k - 1)
            else:
                noise[...] = _moved_correlations(known, noise, k)
        return drawn

    def _paths(self, moments: Array, *quantities: str) -> dict[str, Array]:
        filter_, rows = self.density.filter, self.density.rows
        position = filter_.positions(np.r_[self.point, moments][None], self.density.targets, rows)
        return {name: path[0] for name, path in filter_.run(position, rows, *quantities)[0].items()}

    def _pull(self) -> Array:
        """Give the share of a change in a log target that the filtered log variances follow."""
        smaller = self.moments.copy()
        smaller[self.density.filter.moments.slices[VARIANCE]] *= np.exp(-_STEP)
        before, after = (
            self._paths(each, "volatility")["volatility"] for each in (self.moments, smaller)
        )
        return np.asarray(np.nan_to_num(2 * np.log(before / after).mean(axis=0) / _STEP, nan=1.0))

    def _surprises_and_paths(self) -> dict[str, tuple[Array, Array]]:
        """Give each day's squares and products less their forecasts, and those forecasts."""
        filter_, k, rows = self.density.filter, self.density.filter.k, self.density.rows
        paths, targeted = self._paths(self.moments, "mean", "volatility"), filter_.dynamics.targeted
        errors, variances = rows[:, :k] - paths["mean"], paths["volatility"] ** 2
        realized, on_diagonal = (
            filter_.row.unpack(rows).get("realized"),
            np.equal(*np.tril_indices(k)),
        )
        ratios = (errors**2 if realized is None else realized[:, on_diagonal]) / variances
        spreads, ratios = np.sqrt(variances * (sizes := np.nanmean(ratios, axis=0))), ratios / sizes
        relative, found = variances / variances.mean(axis=0), {}
        if self.is_corrected:
            found[VARIANCE] = np.minimum(ratios, _LARGEST_SURPRISE) - 1, np.log(relative)
        elif targeted.variances:
            found[VARIANCE] = (
                relative * (ratios - 1),
                np.log(relative) if targeted.in_logs else relative,
            )
        if CORRELATION not in filter_.moment_dims:
            return found
        shocks, (i, j) = errors / spreads, np.tril_indices(k, -1)
        if targeted.one_correlation:
            path = self._paths(self.moments, "one_correlation")["one_correlation"][:, None]
            count, squares = (
                np.maximum(np.isfinite(shocks).sum(axis=1), 2),
                np.nansum(ratios, axis=1),
            )
            product = (np.nansum(shocks, axis=1) ** 2 - squares) / (count * (count - 1))
            return found | {
                CORRELATION: (product[:, None] - path * (squares / count)[:, None], path)
            }
        if realized is None:
            products = shocks[:, i] * shocks[:, j]
        else:
            products = realized[:, ~on_diagonal] / (spreads[:, i] * spreads[:, j])
        path = self._paths(self.moments, "correlation")["correlation"]
        return found | {CORRELATION: (products - path * (ratios[:, i] + ratios[:, j]) / 2, path)}


def few_rows(rows: Array, most: int) -> Array:
    """Give at most `most` rows with the same sum of outer products: exactly, if they can have."""
    if min(rows.shape) <= most:
        return rows if len(rows) <= rows.shape[1] else np.linalg.qr(rows, mode="r")
    mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((len(rows), most)))[0]
    return np.asarray(np.sqrt(len(rows) / most) * mixing.T @ rows)


def _moved_correlations(known: Array, changes: Array, k: int) -> Array:
    """Add changes through a matrix exponential, which agrees to first order and stays definite."""
    root = np.linalg.cholesky(correlation_matrices(known, k))
    inverse = np.linalg.inv(root)
    whitened = inverse @ (correlation_matrices(changes, k) - np.eye(k)) @ inverse.T
    values, vectors = np.linalg.eigh(whitened)
    factors = root @ vectors * np.exp(values / 2)[:, None, :]
    factors /= np.linalg.norm(factors, axis=2, keepdims=True)
    return np.asarray((factors @ factors.swapaxes(1, 2))[:, *np.tril_indices(k, -1)])
