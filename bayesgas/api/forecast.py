"""Forecasts for the days after a fit's last."""

import pandas as pd
import xarray as xr

from bayesgas.risk.portfolio import Weights
from bayesgas.risk.predictive import Predictive
from bayesgas.support.handles import Handle, record_field


class Forecast(Handle[Predictive]):
    """Forecasts for the days after a fit's last. `Fit.forecast` makes one.

    Attributes
    ----------
    origin
        The label of the last observation.
    horizon : int
        How many days ahead it reaches.
    """

    origin = record_field("origin")
    horizon = record_field("horizon")

    def __repr__(self) -> str:
        count = len(self._record.series)
        return f"<Forecast of {count} series, {self.horizon} ahead of {self.origin}>"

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
        return self._record.risk(level, weights, side, cumulative, interval)

    def mean(self) -> xr.DataArray:
        """Give the expected return of each day ahead, by horizon and series."""
        return self._record.mean()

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
        return self._record.moments("covariance", interval)

    def volatility(self, interval: float | None = None) -> xr.DataArray:
        """Give the roots of the expected variances, by horizon and series; see `covariance`."""
        return self._record.moments("volatility", interval)

    def correlation(self, interval: float | None = None) -> xr.DataArray:
        """Give the correlations of the expected covariance matrices; see `covariance`."""
        return self._record.moments("correlation", interval)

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
        return self._record.returns(paths)
