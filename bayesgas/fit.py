"""A fitted model: its filtered paths, forecasts and simulations."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesgas.distributions.base import Array
from bayesgas.errors import (
    ConvergenceWarning,
    DataError,
    SpecError,
    require_count,
    require_probability,
)
from bayesgas.estimates import Estimates
from bayesgas.evaluation.bands import band, check_interval, filtered_band, from_triangle, labelled
from bayesgas.evaluation.forecast import Forecast
from bayesgas.evaluation.in_sample import daily_risk, news_impact
from bayesgas.evaluation.portfolio import Weights, exposure
from bayesgas.evaluation.projection import anchored, project
from bayesgas.evaluation.residuals import residual_tests, transforms
from bayesgas.evaluation.simulator import Simulator
from bayesgas.evaluation.tails import RISK_COLUMNS, tail_probability, warn_of_assumption
from bayesgas.io.regressors import rows_after
from bayesgas.io.returns import Returns
from bayesgas.limits import MOST_DRAWS, MOST_HORIZON, MOST_PATHS
from bayesgas.reports.markup import fit_fragment
from bayesgas.samples import replicate, simulate_sample
from bayesgas.summary import describe

_MOST_SERIES_FOR_MANY_PATHS = 8


class Fit(Estimates):
    """A model with its data and parameters, whichever method found them.

    `Model.fit`, `Model.fix` and `load` make one. Printing it gives a full report.

    Attributes
    ----------
    model : Model
    seed : int
        The seed of the draws, and the default seed of forecasts and simulations.
    """

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return fit_fragment(self)

    def volatility(self, interval: float | None = None) -> xr.DataArray:
        """Give the filtered standard deviations. The one dated t uses data up to t - 1.

        Parameters
        ----------
        interval : float, optional
            If given, a leading ``band`` dimension holds the credible interval of that
            probability and the median, over all draws. Else the path is at `params`.

        Returns
        -------
        DataArray
            By time and series.
        """
        return self._path("volatility", interval)

    def correlation(self, interval: float | None = None) -> xr.DataArray:
        """Give the filtered correlations, by time, series and series2; see `volatility`."""
        return self._path("correlation", interval)

    def covariance(self, interval: float | None = None) -> xr.DataArray:
        """Give the filtered covariances, by time, series and series2; see `volatility`."""
        return self._path("covariance", interval)

    def standardized_residuals(self, decorrelate: bool = False) -> pd.DataFrame:
        """Give the returns less their mean, over their volatility, at `params`.

        Parameters
        ----------
        decorrelate : bool
            Whether to divide by the covariance's Cholesky factor instead, which also takes out
            the correlations, in column order or a sequential model's own.

        Returns
        -------
        DataFrame
        """
        if decorrelate:
            values = self._recorded("innovation")
        else:
            values = (self._problem.returns.to_numpy() - self._recorded("mean")) / self._recorded(
                "volatility"
            )
        return pd.DataFrame(values, self._problem.returns.index, self._problem.series)

    def pit(self) -> pd.DataFrame:
        """Give each return's probability integral transform, at `params`: uniform if all is well.

        Returns
        -------
        DataFrame
        """
        problem = self._problem
        warn_of_assumption(problem.filter)
        values = transforms(problem.filter, self._first_point, problem.rows)
        return pd.DataFrame(values, problem.returns.index, problem.series)

    def residual_tests(self, lags: int = 10) -> pd.DataFrame:
        """Test the standardised residuals for what the model should have removed.

        Parameters
        ----------
        lags : int
            For the Ljung-Box, ARCH-LM and portmanteau tests.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``p_value``, by test and series. See docs/comparison.md.
        """
        location = self._problem.filter.dynamics.location
        order = location.ar + location.ma
        require_count("lags", lags, order + 1, len(self._problem.rows) // 3)
        shocks, whitened = self._valid_shocks(), self._recorded("innovation")
        return residual_tests(shocks, whitened, self.pit().to_numpy(), lags, order)

    def risk(
        self,
        level: float = 0.01,
        weights: Weights = None,
        side: str = "long",
        *,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Compute the one-day VaR and expected shortfall of each day in the data.

        A day's figures use the returns before it, but parameters estimated on the whole sample.

        Parameters
        ----------
        level, weights, side, interval
            As in `Forecast.risk`.

        Returns
        -------
        DataFrame
            The columns of `Forecast.risk`, by date. A posterior lends 400 of its draws.
        """
        problem = self._problem
        level, held = tail_probability(level), exposure(weights, side, problem.series)
        require_probability("interval", interval)
        warn_of_assumption(problem.filter)
        draws = (
            None if self._estimate.draws is None else problem.positions(self._estimate.thinned())
        )
        values = daily_risk(
            problem.filter, self._first_point, draws, problem.rows, held, level, interval
        )
        return pd.DataFrame(values, problem.returns.index, RISK_COLUMNS)

    def news_impact(
        self, shocks: ArrayLike | None = None, interval: float | None = None
    ) -> xr.DataArray:
        """Give tomorrow's variance as a function of today's shock.

        Today's state is the first day's, whose variance is close to the sample's. Each series is
        shocked alone, with the others at their mean and regressors at their average.

        Parameters
        ----------
        shocks : array, optional
            Errors in sample standard deviations; by default 101 values from -5 to 5.
        interval : float, optional
            As in `volatility`.

        Returns
        -------
        DataArray
            By shock and series.
        """
        problem = self._problem
        sizes = np.linspace(-5, 5, 101) if shocks is None else np.ravel(np.asarray(shocks, float))
        if not (sizes.size and np.isfinite(sizes).all()):
            raise SpecError("shocks must be one or more finite numbers.")
        positions = self._first_point
        if interval is not None:
            check_interval(interval, self._estimate.draws is not None)
            positions = problem.positions(self._estimate.flat_draws)
        spreads = np.sqrt(problem.filter.targets.unpack(problem.targets)["variance"])
        resting = problem.rows[: self.nobs].mean(axis=0)
        curves = news_impact(problem.filter, positions, resting, np.outer(sizes, spreads))
        values = curves[0] if interval is None else band(curves, interval)
        return labelled("variance", values, ("shock", sizes), problem.series, interval)

    def forecast(
        self,
        horizon: int = 1,
        *,
        seed: int | None = None,
        paths: int | None = None,
        regressors: Returns | None = None,
    ) -> Forecast:
        """Forecast the days after the last observation.

        Parameters
        ----------
        horizon : int
            How many days ahead.
        seed : int, optional
            Seeds the simulation; by default the fit's seed.
        paths : int, optional
            Simulated paths, where there is no exact result: 100,000, or 20,000 above 8 series.
        regressors : DataFrame, optional
            Their values on the days ahead, if the model has any. Of dated rows, the first after
            the last observation are used.

        Returns
        -------
        Forecast
        """
        require_count("horizon", horizon, most=MOST_HORIZON)
        problem = self._problem
        if paths is None:
            paths = 100_000 if problem.filter.k <= _MOST_SERIES_FOR_MANY_PATHS else 20_000
        require_count("paths", paths, most=MOST_PATHS)
        draws = None if self._estimate.draws is None else self._final_draws
        origin = problem.returns.index[-1]
        ahead = rows_after(regressors, problem.returns.index, horizon)
        future = problem.regressors_for(ahead, pd.RangeIndex(horizon), f"the next {horizon} days")
        simulator = Simulator(problem.filter, future, self._seed_or_own(seed))
        return Forecast(simulator, self._final_point, draws, problem.series, origin, paths)

    def projected_correlation(self, horizon: int) -> xr.DataArray:
        """Forecast correlations quickly, at `params`, by the model's forecasting recursion.

        It is Palandri's appendix B.3 for scc, and Engle and Sheppard's approximation for DCC.
        A model without one averages 200 paths. `Forecast.correlation` needs no approximation.

        Parameters
        ----------
        horizon : int
            How many days after the last observation.

        Returns
        -------
        DataArray
            By horizon, series and series2.
        """
        require_count("horizon", horizon, most=MOST_HORIZON)
        problem, (simulator, first) = self._problem, self._projection(horizon)
        below = project(simulator, problem.filter.run(first, problem.rows, "loglik")[1])
        days = ("horizon", pd.RangeIndex(1, horizon + 1))
        return labelled(
            "correlation", from_triangle(below, problem.filter.k), days, problem.series, None
        )

    def update(
        self, new_rows: Returns, *, realized: object = None, regressors: Returns | None = None
    ) -> Fit:
        """Carry the filter through later returns, without estimating again.

        Parameters
        ----------
        new_rows : DataFrame, Series or array
            Returns after the last one, in the same units.
        realized, regressors : optional
            Their values on those days, if the model uses them.

        Returns
        -------
        Fit
            A new fit. Parameters, draws, targets, `loglik`, `aic` and `bic` stay as they were.
        """
        problem, estimate = self._problem.extended(new_rows, regressors, realized), self._estimate
        invalid = problem.describe_invalid_path(problem.pointwise_loglik(estimate.point[None])[0])
        if invalid and invalid[0] not in estimate.problems:
            warnings.warn(invalid[0], ConvergenceWarning, stacklevel=2)
            estimate = replace(estimate, problems=estimate.problems + invalid)
        return Fit(self.model, problem, estimate, self.seed)

    def simulate(
        self,
        n: int,
        *,
        seed: int | None = None,
        regressors: Returns | None = None,
        realized: bool = False,
    ) -> Any:
        """Simulate returns at `params`, from the fit's first state and with its targets.

        Parameters
        ----------
        n : int
            How many days.
        seed : int, optional
            Seeds the simulation; by default the fit's seed.
        regressors : DataFrame, optional
            Their values on the n days, if the model has any.
        realized : bool
            Whether to return the simulated realized matrices too, as a second result.

        Returns
        -------
        DataFrame
        """
        require_count("n", n, most=MOST_PATHS)
        extra = self._problem.regressors_for(regressors, pd.RangeIndex(n), "the simulated days")
        simulator = Simulator(self._problem.filter, extra, self._seed_or_own(seed))
        return simulate_sample(simulator, self._first_point, self._problem.series, realized)

    def posterior_predictive(self, draws: int = 200, *, seed: int | None = None) -> xr.DataTree:
        """Simulate whole samples like the data, each from one parameter draw.

        Parameters
        ----------
        draws : int
            How many samples. A fit without draws uses `params` for all.
        seed : int, optional
            Seeds the simulation; by default the fit's seed.

        Returns
        -------
        DataTree
            ArviZ groups ``posterior``, ``posterior_predictive`` and ``observed_data``.
        """
        require_count("draws", draws, most=MOST_DRAWS)
        available = self._estimate.flat_draws
        chosen = available[np.arange(draws) * len(available) // draws]
        return replicate(self._problem, chosen, self._seed_or_own(seed), "posterior")

    def save(self, path: str | PathLike[str]) -> None:
        """Save the model, the data and the results as NetCDF, for `load`.

        Parameters
        ----------
        path : path
            The file to write. If saving fails, a file already there stays whole.
        """
        from bayesgas.saving import save  # saving rebuilds fits, so it imports this module

        save(self, path)

    def report(
        self,
        path: str | PathLike[str],
        level: float = 0.01,
        weights: Weights = None,
        side: str = "long",
        *,
        regressors: Returns | None = None,
    ) -> None:
        """Write one self-contained HTML page: risk, estimates, paths and diagnostics.

        Parameters
        ----------
        path : path
            The file to write.
        level, weights, side
            As in `Forecast.risk`.
        regressors : DataFrame, optional
            Their values on the next day, if the model has any.
        """
        from bayesgas.reports.pages import write_fit  # Matplotlib is slow to load

        write_fit(self, Path(path), level, weights, side, regressors)

    def _require_variances(self) -> None:
        first, _ = self._problem.filter.run(self._first_point, self._problem.rows[:1], "volatility")
        if np.isinf(first["volatility"]).any():
            raise DataError(
                "At these parameters the tails are so fat that the returns have no variance. "
                "VaR and pit() still hold."
            )

    def _valid_shocks(self) -> pd.DataFrame:
        self._require_variances()
        if not np.isfinite(shocks := self.standardized_residuals()).all(axis=None):
            raise DataError(" ".join(self.messages))
        return shocks

    def _projection(self, days: int) -> tuple[Simulator, Array]:
        """Give a simulator with regressors at their mean, and the position to project from."""
        problem = self._problem
        resting = np.tile(problem.regressors[: self.nobs].mean(axis=0), (days, 1))
        first = anchored(problem.filter, self._first_point, problem.rows[: self.nobs])
        return Simulator(problem.filter, resting, self.seed), first

    def _seed_or_own(self, seed: int | None) -> int:
        if seed is None:
            return self.seed
        require_count("seed", seed, least=0)
        return int(seed)

    @cached_property
    def _final_point(self) -> Array:
        return self._problem.final_positions(self._estimate.point[None])

    @cached_property
    def _final_draws(self) -> Array:
        return self._problem.final_positions(self._estimate.flat_draws)

    def _recorded(self, record: str) -> Array:
        recorded, _ = self._problem.filter.run(self._first_point, self._problem.rows, record)
        return np.asarray(recorded[record][0])

    def _path(self, record: str, interval: float | None) -> xr.DataArray:
        problem = self._problem
        if interval is None:
            values = self._recorded(record)
        else:
            check_interval(interval, self._estimate.draws is not None)
            positions = problem.positions(self._estimate.flat_draws)
            values = filtered_band(problem.filter, positions, problem.rows, record, interval)
        if record != "volatility":
            values = from_triangle(values, len(problem.series))
        return labelled(record, values, ("time", problem.returns.index), problem.series, interval)
