"""The distribution of the days after a fit's last."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.dynamics.abilities import expected_by
from bayesgas.dynamics.filter import Filter, Portfolio
from bayesgas.dynamics.simulator import Simulator, simulate_returns, warn_of_lost_paths
from bayesgas.errors import (
    ConvergenceWarning,
    DataError,
    SpecError,
    require_count,
    require_flag,
    require_probability,
    warn,
)
from bayesgas.io.regressors import rows_after
from bayesgas.io.returns import Returns
from bayesgas.results.bands import band, check_interval, from_triangle, labelled
from bayesgas.results.record import FitRecord
from bayesgas.risk.delta_method import final_nearby_positions, normal_bounds
from bayesgas.risk.drift import warn_of_drift
from bayesgas.risk.measures import (
    RISK_COLUMNS,
    Mixture,
    empirical,
    portfolio_mixture,
    tabulate_risk,
    tail_probability,
    warn_of_assumption,
)
from bayesgas.risk.portfolio import Weights, exposure
from bayesgas.support.limits import MOST_HORIZON, MOST_PATHS, check_simulation_size
from bayesgas.support.types import Array

_BAND_DRAWS = 400
# For a band, each draw gets the forecast's paths divided by this. Means need fewer than tails.
_RISK_DIVISOR, _MOMENT_DIVISOR = 10, 100
_FEWEST_TAIL_PATHS = 100
_MOST_SERIES_FOR_MANY_PATHS = 8


@dataclass(frozen=True)
class Predictive:
    """The positions from which forecasts start. It is what a `Forecast` holds.

    `draws` is `point` again for a fit without any. Then `nearby` may give the positions from which
    the delta method makes intervals.
    """

    simulator: Simulator
    point: Array
    draws: Array
    has_draws: bool
    series: list[str]
    origin: Hashable
    horizon: int
    paths: int
    nearby: Callable[[], Array | None] | None = None

    @classmethod
    def of(
        cls,
        simulator: Simulator,
        point: Array,
        draws: Array | None,
        series: list[str],
        origin: Hashable,
        paths: int,
    ) -> Self:
        """Leave out the draws whose filter has broken down."""
        point = _valid(simulator, point)
        drawn = point if draws is None else _valid(simulator, draws)
        return cls(
            simulator, point, drawn, draws is not None, series, origin, simulator.steps, paths
        )

    @property
    def _filter(self) -> Filter:
        return self.simulator.filter

    @property
    def _index(self) -> pd.Index:
        return pd.RangeIndex(1, self.horizon + 1, name="horizon")

    def risk(
        self, level: float, weights: Weights, side: str, cumulative: bool, interval: float
    ) -> pd.DataFrame:
        """Give VaR and expected shortfall by horizon: exact for one day, if the model allows."""
        level, held = tail_probability(level), exposure(weights, side, self.series)
        require_flag("cumulative", cumulative)
        require_probability("interval", interval)
        warn_of_assumption(self._filter)
        table = np.empty((self.horizon, len(RISK_COLUMNS)))
        closed_form = self._filter.dynamics.traits.closed_form
        if self.horizon > 1 or not closed_form:
            table[:] = self._simulated_table(level, held, cumulative, interval)
        if closed_form:
            table[0] = self._exact_table(level, held, interval)
        return pd.DataFrame(table, self._index, RISK_COLUMNS)

    def mean(self) -> xr.DataArray:
        """Give the expected return of each day ahead, by horizon and series."""
        means = self._filter.expect(self.draws, self.simulator.regressors, "mean").mean(axis=0)
        return labelled("mean", means, ("horizon", self._index), self.series, None)

    def returns(self, paths: int) -> xr.DataArray:
        """Simulate returns, by path, horizon and series."""
        require_count("paths", paths)
        values = simulate_returns(self.simulator, self.draws, paths)
        coords = {"horizon": self._index, "series": self.series}
        return xr.DataArray(values, coords, dims=["path", *coords], name="returns")

    def pooled_risk(self, level: float, held: Array) -> Array:
        """Give simulated VaR and expected shortfall by horizon, and no intervals."""
        return self._simulated_risk(self.draws, level, Portfolio(held, True))

    def _next_day(
        self, positions: Array, quantities: tuple[str, ...] = ("mean", "root")
    ) -> dict[str, Array]:
        return self._filter.peek(positions, self.simulator.regressors, *quantities)

    def _mixture(self, positions: Array, held: Array) -> Mixture:
        return portfolio_mixture(self._filter, positions, self._next_day(positions), held)

    def _next_day_risk(self, level: float, held: Array) -> Array:
        """Give each draw's VaR for the next day if it is exact, else the portfolio's spread."""
        if not self._filter.dynamics.traits.closed_form:
            return np.asarray(np.linalg.norm(held @ self._next_day(self.draws)["root"], axis=1))
        return self._mixture(self.draws, held).each(level)[:, 0]

    def _spread_over(self, key: Array) -> Array:
        """Pick draws evenly along a key, so that a few hundred have the quantiles of all."""
        count = min(_BAND_DRAWS, len(key))
        return self.draws[np.argsort(key)[(2 * np.arange(count) + 1) * len(key) // (2 * count)]]

    @cached_property
    def _nearby(self) -> Array | None:
        return self.nearby() if self.nearby else None

    def _exact_table(self, level: float, held: Array, interval: float) -> Array:
        plugin = self._mixture(self.point, held).pooled(level)
        if self.has_draws:
            posterior = self._mixture(self.draws, held)
            return tabulate_risk(
                posterior.pooled(level), plugin, band(posterior.each(level), interval)
            )
        if self._nearby is None:
            return tabulate_risk(plugin, plugin, None)
        each = self._mixture(self._nearby, held).each(level)
        return tabulate_risk(plugin, plugin, normal_bounds(plugin, each - each[0], interval))

    def _simulated_table(
        self, level: float, held: Array, cumulative: bool, interval: float
    ) -> Array:
        loss, smoothly = Portfolio(held, cumulative), partial(empirical, level=level, smooth=True)
        predictive, paths = (
            self._simulated_risk(self.draws, level, loss),
            self.paths // _RISK_DIVISOR,
        )
        if self.has_draws:
            plugin = empirical(self._losses(self.point, loss), level)
            chosen = self._spread_over(self._next_day_risk(level, held))
            shifts = self.simulator.shifts(chosen, self.point[0], paths, loss, smoothly)
            return tabulate_risk(predictive, plugin, band(plugin + shifts, interval))
        if self._nearby is None:
            return tabulate_risk(predictive, predictive, None)
        shifts = self.simulator.shifts(self._nearby[1:], self._nearby[0], paths, loss, smoothly)
        return tabulate_risk(predictive, predictive, normal_bounds(predictive, shifts, interval))

    def _losses(self, positions: Array, loss: Portfolio) -> Array:
        return np.concatenate(self.simulator.pooled(positions, self.paths, loss, np.asarray))

    def _simulated_risk(self, positions: Array, level: float, loss: Portfolio) -> Array:
        if self.paths * level < _FEWEST_TAIL_PATHS:
            raise SpecError(
                f"{self.paths} paths are too few for level {level:g}: forecast with "
                f"paths={int(np.ceil(_FEWEST_TAIL_PATHS / level))} or more."
            )
        check_simulation_size(self.paths, self.horizon, self._filter.k, kept_per_day=1)
        losses = self._losses(positions, loss)
        warn_of_lost_paths(
            int((~np.isfinite(losses[:, -1])).sum()),
            self.paths,
            "Leaving them out understates the risk, which is NaN where they outnumber the tail.",
        )
        return empirical(losses, level)

    def moments(self, name: str, interval: float | None) -> xr.DataArray:
        """Give the expected "covariance", or its "volatility" or "correlation", by horizon."""
        summarise = {"volatility": _volatilities, "correlation": _correlations}.get(
            name, np.asarray
        )
        if interval is not None:
            check_interval(interval, self.has_draws)
        exact = expected_by(self._filter.dynamics) == "covariance"
        values = (self._exact_moments if exact else self._simulated_moments)(summarise, interval)
        return labelled(name, values, ("horizon", self._index), self.series, interval)

    def _exact_moments(self, summarise: Callable[[Array], Array], interval: float | None) -> Array:
        k = len(self.series)
        check_simulation_size(len(self.draws), self.horizon, k, k * (k + 1) // 2)
        triangles = self._filter.expect(self.draws, self.simulator.regressors, "covariance")
        if interval is None:
            return summarise(from_triangle(triangles.mean(axis=0), k))
        days = [
            band(summarise(from_triangle(day, k)), interval) for day in triangles.swapaxes(0, 1)
        ]
        return np.stack(days, axis=1)

    def _simulated_moments(
        self, summarise: Callable[[Array], Array], interval: float | None
    ) -> Array:
        if self.horizon > 1 and not self._filter.dynamics.traits.finite_forecasts:
            warn(
                "Beyond one day this model's expected variance is infinite: fat-tailed shocks "
                "enter an exponent. These are averages of simulated paths, which one path can "
                "dominate. VaR is not affected; beta-t-egarch has no such flaw.",
                ConvergenceWarning,
            )
        k = len(self.series)
        next_day = from_triangle(self._next_day(self.draws, ("covariance",))["covariance"], k)
        if interval is None:
            expected = self._expected_covariance(self.draws)
            expected[0] = next_day.mean(axis=0)
            return summarise(expected)
        shifts = self.simulator.shifts(
            self._spread_over(np.linalg.slogdet(next_day)[1]),
            self.point[0],
            max(1, self.paths // _MOMENT_DIVISOR),
            "covariance",
            lambda paths: summarise(from_triangle(_mean_of_valid([_totals(paths)]), k)),
        )
        values = band(summarise(self._expected_covariance(self.point)) + shifts, interval)
        values[:, 0] = band(summarise(next_day), interval)
        return values

    def _expected_covariance(self, positions: Array) -> Array:
        paths = self.paths if self.horizon > 1 else 1
        batches = self.simulator.pooled(positions, paths, "covariance", _totals)
        lost = paths - sum(int(counts[-1].min()) for _, counts in batches)
        warn_of_lost_paths(lost, paths, "They are left out of the average.")
        return from_triangle(_mean_of_valid(batches), len(self.series))


def predict(
    fit: FitRecord, horizon: int, seed: int | None, paths: int | None, regressors: Returns | None
) -> Predictive:
    """Start a forecast after a fit's last day."""
    require_count("horizon", horizon, most=MOST_HORIZON)
    problem, index = fit.problem, fit.problem.returns.index
    if paths is None:
        paths = 100_000 if problem.filter.k <= _MOST_SERIES_FOR_MANY_PATHS else 20_000
    require_count("paths", paths, most=MOST_PATHS)
    draws = fit.final_draws if fit.estimate.has_draws else None
    ahead = rows_after(regressors, index, horizon)
    future = problem.regressors_for(ahead, pd.RangeIndex(horizon), f"the next {horizon} days")
    simulator = fit.simulator(future, seed)
    found = Predictive.of(simulator, fit.final_point, draws, problem.series, index[-1], paths)
    warn_of_drift(fit, horizon)
    return replace(found, nearby=partial(final_nearby_positions, fit))


def _valid(simulator: Simulator, positions: Array) -> Array:
    roots = simulator.filter.peek(positions, simulator.regressors, "mean", "root")["root"]
    valid = np.isfinite(roots).all(axis=(1, 2))
    cause = "the covariance matrix after the last observation is not positive definite"
    if not valid.any():
        raise DataError(f"Cannot forecast: {cause}. Refit, or use a Student t score.")
    if not valid.all():
        message = f"{(~valid).sum()} of {len(valid)} draws are left out: for them {cause}."
        warn(message, ConvergenceWarning)
    return positions[valid]


def _totals(paths: Array) -> tuple[Array, Array]:
    valid = np.isfinite(paths)
    return paths.sum(axis=0, where=valid), valid.sum(axis=0)


def _mean_of_valid(batches: list[tuple[Array, Array]]) -> Array:
    sums, counts = np.sum(batches, axis=0)
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def _volatilities(covariances: Array) -> Array:
    return np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))


def _correlations(covariances: Array) -> Array:
    volatilities = _volatilities(covariances)
    return covariances / (volatilities[..., :, None] * volatilities[..., None, :])
