"""The distribution of the days after a fit's last."""

import warnings
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.distributions.base import Array
from bayesgas.errors import (
    ConvergenceWarning,
    DataError,
    SpecError,
    require_count,
    require_flag,
    require_probability,
)
from bayesgas.evaluation.bands import band, check_interval, from_triangle, labelled
from bayesgas.evaluation.portfolio import Weights, exposure
from bayesgas.evaluation.simulator import Simulator, simulate_returns, warn_of_lost_paths
from bayesgas.evaluation.tails import (
    RISK_COLUMNS,
    Mixture,
    empirical,
    portfolio_mixture,
    tabulate_risk,
    tail_probability,
    warn_of_assumption,
)
from bayesgas.limits import check_simulation_size

_BAND_DRAWS = 400
# For a band, each draw gets the forecast's paths divided by this. Means need fewer than tails.
_RISK_DIVISOR, _MOMENT_DIVISOR = 10, 100
_FEWEST_TAIL_PATHS = 100


class Forecast:
    """Forecasts for the days after a fit's last. `Fit.forecast` makes one.

    Attributes
    ----------
    origin
        The label of the last observation.
    horizon : int
        How many days ahead it reaches.
    """

    def __init__(
        self,
        simulator: Simulator,
        point: Array,
        draws: Array | None,
        series: list[str],
        origin: Hashable,
        paths: int,
    ) -> None:
        self.origin, self.horizon = origin, simulator.steps
        self._simulator, self._filter = simulator, simulator.filter
        self._series, self._paths = series, paths
        self._has_draws = draws is not None
        self._point = self._valid(point)
        self._draws = self._point if draws is None else self._valid(draws)
        self._index = pd.RangeIndex(1, self.horizon + 1, name="horizon")

    def __repr__(self) -> str:
        return f"<Forecast of {len(self._series)} series, {self.horizon} ahead of {self.origin}>"

    def risk(
        self,
        level: float = 0.01,
        weights: Weights = None,
        side: str = "long",
        *,
        cumulative: bool = True,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Compute value at risk and expected shortfall, positive for a loss.

        Parameters
        ----------
        level : float
            The tail probability; 0.01 and 0.99 mean the same.
        weights : mapping, sequence or str, optional
            By name (absent series get zero), in column order, or one series' name. They are used
            as given, not rescaled. By default they are equal and sum to one.
        side : {"long", "short"}
            A short position holds minus the weights.
        cumulative : bool
            Whether horizon h is the return summed over h days, or that of day h alone.
        interval : float
            The probability of the equal-tailed credible interval.

        Returns
        -------
        DataFrame
            By horizon, in the data's units. ``var`` and ``es`` are of the posterior predictive
            distribution; ``*_lower`` and ``*_upper`` bound them over parameter draws, and are NaN
            for a fit without draws; ``var_plugin`` is at the point estimate.
        """
        level, held = tail_probability(level), exposure(weights, side, self._series)
        require_flag("cumulative", cumulative)
        require_probability("interval", interval)
        warn_of_assumption(self._filter)
        table = np.empty((self.horizon, len(RISK_COLUMNS)))
        posterior, plugin = self._mixture(self._draws, held), self._mixture(self._point, held)
        if self.horizon > 1 or posterior is None:
            table[:] = tabulate_risk(*self._simulated_risk(level, held, cumulative), interval)
        if posterior is not None and plugin is not None:
            each = posterior.each(level) if self._has_draws else None
            table[0] = tabulate_risk(posterior.pooled(level), plugin.pooled(level), each, interval)
        return pd.DataFrame(table, self._index, RISK_COLUMNS)

    def mean(self) -> xr.DataArray:
        """Give the expected return of each day ahead, by horizon and series."""
        means = self._filter.expect(self._draws, self._simulator.regressors, "mean").mean(axis=0)
        return labelled("mean", means, ("horizon", self._index), self._series, None)

    def covariance(self, interval: float | None = None) -> xr.DataArray:
        """Give the expected covariance matrix of each day ahead.

        Parameters
        ----------
        interval : float, optional
            If given, a leading ``band`` dimension holds the credible interval of that
            probability and the median, over parameter draws.

        Returns
        -------
        DataArray
            By horizon, series and series2.
        """
        return self._moments("covariance", lambda matrices: matrices, interval)

    def volatility(self, interval: float | None = None) -> xr.DataArray:
        """Give the roots of the expected variances, by horizon and series; see `covariance`."""
        return self._moments("volatility", _volatilities, interval)

    def correlation(self, interval: float | None = None) -> xr.DataArray:
        """Give the correlations of the expected covariance matrices; see `covariance`."""
        return self._moments("correlation", _correlations, interval)

    def returns(self, paths: int = 1000) -> xr.DataArray:
        """Simulate returns from the posterior predictive distribution.

        Parameters
        ----------
        paths : int
            How many paths. Each follows one parameter draw.

        Returns
        -------
        DataArray
            Daily returns by path, horizon and series.
        """
        require_count("paths", paths)
        values = simulate_returns(self._simulator, self._draws, paths)
        coords = {"horizon": self._index, "series": self._series}
        return xr.DataArray(values, coords, dims=["path", *coords], name="returns")

    def _pooled_risk(self, level: float, held: Array) -> Array:
        """Give simulated VaR and expected shortfall by horizon, and no intervals."""
        return self._simulated_risk(level, held, cumulative=True)[0]

    def _next_day(
        self, positions: Array, records: tuple[str, ...] = ("mean", "root")
    ) -> dict[str, Array]:
        return self._filter.peek(positions, self._simulator.regressors, *records)

    def _valid(self, positions: Array) -> Array:
        valid = np.isfinite(self._next_day(positions)["root"]).all(axis=(1, 2))
        cause = "the covariance matrix after the last observation is not positive definite"
        if not valid.any():
            raise DataError(f"Cannot forecast: {cause}. Refit, or use a Student t score.")
        if not valid.all():
            message = f"{(~valid).sum()} of {len(valid)} draws are left out: for them {cause}."
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return positions[valid]

    def _mixture(self, positions: Array, held: Array) -> Mixture | None:
        return portfolio_mixture(self._filter, positions, self._next_day(positions), held)

    def _next_day_risk(self, level: float, held: Array) -> Array:
        """Give each draw's VaR for the next day if it is exact, else the portfolio's spread."""
        mixture = self._mixture(self._draws, held)
        if mixture is None:
            return np.asarray(np.linalg.norm(held @ self._next_day(self._draws)["root"], axis=1))
        return mixture.each(level)[:, 0]

    def _spread_over(self, key: Array) -> Array:
        """Pick draws evenly along a key, so that a few hundred have the quantiles of all."""
        count = min(_BAND_DRAWS, len(key))
        return self._draws[np.argsort(key)[(2 * np.arange(count) + 1) * len(key) // (2 * count)]]

    def _simulated_risk(
        self, level: float, held: Array, cumulative: bool
    ) -> tuple[Array, Array, Array | None]:
        if self._paths * level < _FEWEST_TAIL_PATHS:
            raise SpecError(
                f"{self._paths} paths are too few for level {level:g}: forecast with "
                f"paths={int(np.ceil(_FEWEST_TAIL_PATHS / level))} or more."
            )
        check_simulation_size(self._paths, self.horizon, self._filter.k, kept_per_day=1)

        def losses(returns: Array) -> Array:
            daily = -np.einsum("psk,k->ps", returns, held)
            return daily.cumsum(axis=1) if cumulative else daily

        def measure(positions: Array) -> tuple[Array, int]:
            found = np.concatenate(
                self._simulator.pooled(positions, self._paths, "returns", losses)
            )
            return empirical(found, level), int((~np.isfinite(found[:, -1])).sum())

        predictive, lost = measure(self._draws)
        warn_of_lost_paths(
            lost,
            self._paths,
            "Leaving them out understates the risk, which is NaN where they outnumber the tail.",
        )
        if not self._has_draws:
            return predictive, predictive, None
        plugin, _ = measure(self._point)
        shifts = self._simulator.shifts(
            self._spread_over(self._next_day_risk(level, held)),
            self._point[0],
            self._paths // _RISK_DIVISOR,
            "returns",
            lambda r: empirical(losses(r), level, True),
        )
        return predictive, plugin, plugin + shifts

    def _moments(
        self, name: str, summarise: Callable[[Array], Array], interval: float | None
    ) -> xr.DataArray:
        if interval is not None:
            check_interval(interval, self._has_draws)
        exact = self._filter.dynamics.has_exact_forecasts
        values = (self._exact_moments if exact else self._simulated_moments)(summarise, interval)
        return labelled(name, values, ("horizon", self._index), self._series, interval)

    def _exact_moments(self, summarise: Callable[[Array], Array], interval: float | None) -> Array:
        k = len(self._series)
        check_simulation_size(len(self._draws), self.horizon, k, k * (k + 1) // 2)
        triangles = self._filter.expect(self._draws, self._simulator.regressors, "covariance")
        if interval is None:
            return summarise(from_triangle(triangles.mean(axis=0), k))
        days = [
            band(summarise(from_triangle(day, k)), interval) for day in triangles.swapaxes(0, 1)
        ]
        return np.stack(days, axis=1)

    def _simulated_moments(
        self, summarise: Callable[[Array], Array], interval: float | None
    ) -> Array:
        if self.horizon > 1 and not self._filter.dynamics.has_finite_forecasts:
            warnings.warn(
                "Beyond one day this model's expected variance is infinite: fat-tailed shocks "
                "enter an exponent. These are averages of simulated paths, which one path can "
                "dominate. VaR is not affected; beta-t-egarch has no such flaw.",
                ConvergenceWarning,
                stacklevel=4,
            )
        k = len(self._series)
        next_day = from_triangle(self._next_day(self._draws, ("covariance",))["covariance"], k)
        if interval is None:
            expected = self._expected_covariance(self._draws)
            expected[0] = next_day.mean(axis=0)
            return summarise(expected)
        shifts = self._simulator.shifts(
            self._spread_over(np.linalg.slogdet(next_day)[1]),
            self._point[0],
            max(1, self._paths // _MOMENT_DIVISOR),
            "covariance",
            lambda paths: summarise(from_triangle(_mean_of_valid([_totals(paths)]), k)),
        )
        values = band(summarise(self._expected_covariance(self._point)) + shifts, interval)
        values[:, 0] = band(summarise(next_day), interval)
        return values

    def _expected_covariance(self, positions: Array) -> Array:
        paths = self._paths if self.horizon > 1 else 1
        blocks = self._simulator.pooled(positions, paths, "covariance", _totals)
        lost = paths - sum(int(counts[-1].min()) for _, counts in blocks)
        warn_of_lost_paths(lost, paths, "They are left out of the average.")
        return from_triangle(_mean_of_valid(blocks), len(self._series))


def _totals(paths: Array) -> tuple[Array, Array]:
    valid = np.isfinite(paths)
    return paths.sum(axis=0, where=valid), valid.sum(axis=0)


def _mean_of_valid(blocks: list[tuple[Array, Array]]) -> Array:
    sums, counts = np.sum(blocks, axis=0)
    return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def _volatilities(covariances: Array) -> Array:
    return np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))


def _correlations(covariances: Array) -> Array:
    volatilities = _volatilities(covariances)
    return covariances / (volatilities[..., :, None] * volatilities[..., None, :])
