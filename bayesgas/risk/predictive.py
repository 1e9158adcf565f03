"""The distribution of the days after a fit's last."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.regressors import rows_after
from bayesgas.data.returns import Returns
from bayesgas.dynamics.abilities import expected_by
from bayesgas.dynamics.filter import Filter, Portfolio
from bayesgas.dynamics.simulator import (
    Simulator,
    expected_returns,
    simulate_returns,
    warn_of_lost_paths,
)
from bayesgas.errors import (
    ConvergenceWarning,
    DataError,
    require_count,
    require_flag,
    require_probability,
    warn,
)
from bayesgas.results.bands import band, check_interval, from_triangle, labelled
from bayesgas.results.record import FitRecord
from bayesgas.risk.delta_method import Nearby, nearby_at_end, normal_bounds
from bayesgas.risk.densities import next_day_density, smoothed_density
from bayesgas.risk.drift import warn_of_drift
from bayesgas.risk.measures import (
    MEASURES,
    RISK_COLUMNS,
    Mixture,
    Scenarios,
    empirical,
    measure_losses,
    portfolio_mixture,
    portfolio_scenarios,
    quantile_error,
    require_scenarios,
    require_tail_paths,
    tabulate_risk,
    tail_probability,
    warn_of_assumption,
    widened,
)
from bayesgas.risk.plausibility import warn_if_implausible
from bayesgas.risk.portfolio import Weights, exposure, marked_returns
from bayesgas.support.limits import MOST_HORIZON, MOST_PATHS, check_simulation_size
from bayesgas.support.types import Array

_BAND_DRAWS = 400
# A forecast mentions the safeguard if it acted on so many last days.
_RECENT_DAYS = 20
# For a band, each draw gets the forecast's paths divided by this. Means need fewer than tails.
_RISK_DIVISOR, _MOMENT_DIVISOR = 10, 100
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
    nearby: Callable[[], Nearby | None] | None = None
    # The returns so far, which value a book, and against which a VaR is checked.
    past: pd.DataFrame | None = None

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
        warn_of_assumption(self._filter, self.horizon, self.draws)
        if self.simulator.residuals is not None:
            require_scenarios(len(self.simulator.residuals), level)
        table = self.table(level, held, cumulative, interval)
        if self.past is not None:
            warn_if_implausible(
                table[:, MEASURES], marked_returns(self.past.to_numpy(), held), level
            )
        return pd.DataFrame(table, self._index, RISK_COLUMNS)

    def table(self, level: float, held: Array, cumulative: bool, interval: float) -> Array:
        """Give the numbers of `risk`."""
        table = np.empty((self.horizon, len(RISK_COLUMNS)))
        closed_form = self._filter.dynamics.traits.closed_form
        if self.horizon > 1 or not closed_form:
            table[:] = self._simulated_table(level, held, cumulative, interval)
        if closed_form:
            table[0] = self._exact_table(level, held, interval)
        if self.simulator.residuals is None:
            return table
        return widened(table, self.resampling_error(level, held), interval)

    def density(
        self, values: Sequence[float], weights: Weights, horizon: int, cumulative: bool
    ) -> Array:
        """Give the density of a portfolio's return at one horizon."""
        held = exposure(weights, "long", self.series)
        warn_of_assumption(self._filter)
        if horizon == 1 and self._filter.dynamics.traits.closed_form:
            long, short = (self.next_law(self.draws, own) for own in (held, -held))
            return next_day_density(long, short, values)
        check_simulation_size(self.paths, horizon, self._filter.k, kept_per_day=1)
        simulator = self.shortened(horizon).simulator
        losses = simulator.losses(self.draws, self.paths, Portfolio(held, cumulative))
        return smoothed_density(-losses[:, -1], values, self.paths)

    def mean(self) -> xr.DataArray:
        """Give the expected return of each day ahead, by horizon and series."""
        if self._filter.dynamics.traits.simulated_mean:
            self._warn_of_infinite_variance()
        means = expected_returns(self.simulator, self.draws, self.paths)
        return labelled("mean", means, ("horizon", self._index), self.series, None)

    def returns(self, paths: int) -> xr.DataArray:
        """Simulate returns, by path, horizon and series."""
        require_count("paths", paths)
        values = simulate_returns(self.simulator, self.draws, paths)
        coords = {"horizon": self._index, "series": self.series}
        return xr.DataArray(values, coords, dims=["path", *coords], name="returns")

    def next_day(
        self, positions: Array, quantities: tuple[str, ...] = ("mean", "root")
    ) -> dict[str, Array]:
        """Give quantities of the first day ahead, for each position."""
        return self._filter.peek(positions, self.simulator.regressors, *quantities)

    def next_law(self, positions: Array, held: Array) -> Mixture | Scenarios:
        """Give the distribution of a portfolio's next return, for a model with a closed form."""
        if self.simulator.residuals is None:
            return portfolio_mixture(self._filter, positions, self.next_day(positions), held)
        return portfolio_scenarios(self.next_day(positions), held, self.simulator.residuals)

    def _next_day_risk(self, level: float, held: Array) -> Array:
        """Give each draw's VaR for the next day if it is exact, else the portfolio's spread."""
        if not self._filter.dynamics.traits.closed_form:
            return np.asarray(np.linalg.norm(held @ self.next_day(self.draws)["root"], axis=1))
        return self.next_law(self.draws, held).each(level)[:, 0]

    def _spread_over(self, key: Array, most: int = _BAND_DRAWS) -> Array:
        """Pick draws evenly along a key, so that a few hundred have the quantiles of all."""
        count = min(most, len(key))
        return self.draws[np.argsort(key)[(2 * np.arange(count) + 1) * len(key) // (2 * count)]]

    def plausible_positions(self, level: float, held: Array, most: int) -> Nearby | None:
        """Give the estimate's position, and then others that its uncertainty allows.

        For a posterior these are draws, and the step is NaN.
        """
        if not self.has_draws:
            return self._nearby
        chosen = self._spread_over(self._next_day_risk(level, held), most)
        return Nearby(np.vstack([self.point, chosen]), np.nan)

    def resampling_error(self, level: float, held: Array) -> float:
        """Give the standard error that resampling few days brings, as a share of the VaR."""
        if (residuals := self.simulator.residuals) is None:
            return 0.0
        law = portfolio_scenarios(self.next_day(self.point), held, residuals)
        return float(quantile_error(law, level, len(residuals)))

    def shortened(self, horizon: int) -> Self:
        """Give the forecast of the first days, whose paths are the same."""
        simulator = replace(self.simulator, regressors=self.simulator.regressors[:horizon])
        return replace(self, simulator=simulator, horizon=horizon)

    @cached_property
    def _nearby(self) -> Nearby | None:
        return self.nearby() if self.nearby else None

    def _exact_table(self, level: float, held: Array, interval: float) -> Array:
        plugin = self.next_law(self.point, held).pooled(level)
        if self.has_draws:
            posterior = self.next_law(self.draws, held)
            return tabulate_risk(
                posterior.pooled(level), plugin, band(posterior.each(level), interval)
            )
        if self._nearby is None:
            return tabulate_risk(plugin, plugin, None)
        each = self.next_law(self._nearby.positions, held).each(level)
        return tabulate_risk(
            plugin, plugin, normal_bounds(plugin, each - each[0], self._nearby.step, interval)
        )

    def _simulated_table(
        self, level: float, held: Array, cumulative: bool, interval: float
    ) -> Array:
        loss, smoothly = Portfolio(held, cumulative), partial(empirical, level=level, smooth=True)
        self.check_paths(level)
        losses, paths = (
            self.simulator.losses(self.draws, self.paths, loss),
            self.paths // _RISK_DIVISOR,
        )
        predictive = measure_losses(losses, level)
        if self.has_draws:
            plugin = empirical(self.simulator.losses(self.point, self.paths, loss), level)
            chosen = self._spread_over(self._next_day_risk(level, held))
            shifts = self.simulator.shifts(chosen, self.point[0], paths, loss, smoothly)
            return tabulate_risk(predictive, plugin, band(plugin + shifts, interval))
        if self._nearby is None:
            return tabulate_risk(predictive, predictive, None)
        positions, step = self._nearby
        shifts = self.simulator.shifts(positions[1:], positions[0], paths, loss, smoothly)
        return tabulate_risk(
            predictive, predictive, normal_bounds(predictive, shifts, step, interval)
        )

    def check_paths(self, level: float) -> None:
        """Refuse a simulation with too few paths in the tail, or too many to keep."""
        require_tail_paths(self.paths, level)
        check_simulation_size(self.paths, self.horizon, self._filter.k, kept_per_day=1)

    def moments(self, name: str, interval: float | None) -> xr.DataArray:
        """Give the expected "covariance", or its "volatility" or "correlation", by horizon."""
        summarise = {"volatility": volatilities_of, "correlation": correlations_of}.get(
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

    def _warn_of_infinite_variance(self) -> None:
        if self.horizon > 1 and not self._filter.has_finite_forecasts(self.draws):
            warn(
                "Beyond one day this model's expected variance is infinite, or can be: large "
                "shocks enter an exponent. These are averages of simulated paths, which one path "
                "can dominate. VaR is not affected; beta-t-egarch has no such flaw.",
                ConvergenceWarning,
            )

    def _simulated_moments(
        self, summarise: Callable[[Array], Array], interval: float | None
    ) -> Array:
        self._warn_of_infinite_variance()
        k = len(self.series)
        next_day = from_triangle(self.next_day(self.draws, ("covariance",))["covariance"], k)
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
    fit: FitRecord,
    horizon: int,
    seed: int | None,
    paths: int | None,
    regressors: Returns | None,
    resample: bool | None = None,
) -> Predictive:
    """Start a forecast after a fit's last day."""
    require_count("horizon", horizon, most=MOST_HORIZON)
    problem, index = fit.problem, fit.problem.returns.index
    paths = settle_paths(paths, problem.filter.k)
    draws = fit.final_draws if fit.estimate.has_draws else None
    ahead = rows_after(regressors, index, horizon)
    future = problem.regressors_for(ahead, pd.RangeIndex(horizon), f"the next {horizon} days")
    simulator = fit.simulator(future, seed)
    resample = fit.specification.resample if resample is None else resample
    require_flag("resample", resample)
    if resample:
        simulator = replace(simulator, residuals=fit.residuals_before(len(index)))
        require_scenarios(len(fit.residuals_before(len(index))), level=1)
    found = Predictive.of(simulator, fit.final_point, draws, problem.series, index[-1], paths)
    warn_of_drift(fit, horizon)
    for rescue in fit.describe_rescues(max(len(index) - _RECENT_DAYS, 0), in_draws=True):
        warn(rescue, ConvergenceWarning)
    return replace(found, nearby=partial(nearby_at_end, fit), past=problem.returns)


def settle_paths(paths: int | None, k: int) -> int:
    """Check a number of paths, or choose one."""
    if paths is None:
        return 100_000 if k <= _MOST_SERIES_FOR_MANY_PATHS else 20_000
    require_count("paths", paths, most=MOST_PATHS)
    return paths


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


def volatilities_of(covariances: Array) -> Array:
    """Give the standard deviations of stacked covariance matrices."""
    return np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))


def correlations_of(covariances: Array) -> Array:
    """Rescale stacked covariance matrices to correlations."""
    volatilities = volatilities_of(covariances)
    return covariances / (volatilities[..., :, None] * volatilities[..., None, :])
