"""Forecasts for the days after a fit's last."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesgas.forecasting import moments, questions
from bayesgas.forecasting.future import Future
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.portfolios.weights import Weights
from bayesgas.support.handles import Handle, record_field


class Forecast(Handle[Future]):
    """Forecasts for the days after a fit's last. `Fit.forecast` makes one.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="ml")
    >>> ahead = fit.forecast(10)
    >>> ahead.horizon, str(ahead.origin.date())
    (10, '2025-12-31')
    """

    origin = record_field("origin")
    """The label of the last observation."""

    horizon = record_field("horizon")
    """How many days ahead it reaches."""

    def __repr__(self) -> str:
        count = len(self._record.fitted.data.series)
        return f"<Forecast of {count} series, {self.horizon} ahead of {self.origin}>"

    def risk(
        self,
        level: float | Sequence[float] = 0.01,
        weights: Weights = None,
        side: str = "long",
        *,
        cumulative: bool = True,
        interval: float = 0.95,
        horizons: int | Sequence[int] | None = None,
    ) -> pd.DataFrame:
        """Compute value at risk and expected shortfall, positive for a loss.

        Parameters
        ----------
        level : float or list of float
            The tail probability; 0.01 and 0.99 mean the same. A list adds ``level`` to the index.
        weights : Book, mapping, sequence or str, optional
            By name (absent series get zero), in column order, or one series' name. They are used
            as given, not rescaled. By default they are equal and sum to one. A `Book` is
            revalued in every scenario, and gives money.
        side : {"long", "short"}
            A short position holds minus the weights.
        cumulative : bool
            Whether horizon h is the return summed over h days, or that of day h alone.
        interval : float
            The probability of the equal-tailed credible interval.
        horizons : int or list of int, optional
            The days to show; by default all.

        Returns
        -------
        DataFrame
            By horizon, in the data's units. ``var`` and ``es`` are of the posterior predictive
            distribution; ``*_lower`` and ``*_upper`` bound them over parameter draws;
            ``var_plugin`` is at the point estimate. For a fit without draws, ``var`` is the
            plug-in, and the bounds come from the estimate's large-sample distribution; they are
            NaN if it has no standard errors or did not converge.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> table = fit.forecast().risk(0.01, {"USD": 0.6, "JPY": 0.4})
        >>> table.loc[1, ["var", "es"]].round(1).to_dict()
        {'var': 0.7, 'es': 0.9}
        """
        held = self._held(weights, side)
        return questions.risk(self._record, level, held, cumulative, interval, horizons)

    def contributions(
        self,
        level: float = 0.01,
        weights: Weights = None,
        side: str = "long",
        *,
        horizon: int | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Split VaR and expected shortfall among the positions.

        Parameters
        ----------
        level, weights, side, interval
            As in `risk`.
        horizon : int, optional
            The days over which losses add up; by default all of the forecast's.

        Returns
        -------
        DataFrame
            By series: the ``position``; ``var`` and ``es``, which sum to those of `risk`; and
            ``marginal_var`` and ``marginal_es``, the change for one more unit of position. Each has
            a ``_lower`` and an ``_upper`` bound.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml", seed=1)
        >>> book = bg.Book({"USD": 2e6, "JPY": -1e6})
        >>> es = fit.forecast().contributions(0.025, weights=book)["es"]
        >>> (es / es.sum()).round(1).to_dict()
        {'USD': 0.7, 'JPY': 0.3}
        """
        held = self._held(weights, side)
        return questions.attribution(self._record, level, held, horizon, interval).contributions

    def diversification(
        self,
        level: float = 0.01,
        weights: Weights = None,
        side: str = "long",
        *,
        horizon: int | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Compare the risk of the positions one by one with that of all together.

        Parameters
        ----------
        level, weights, side, horizon, interval
            As in `contributions`.

        Returns
        -------
        DataFrame
            For ``var`` and ``es``: the sum of the positions' risks ``alone``, the risk
            ``together``, and their difference, the ``benefit``, with its bounds.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml", seed=1)
        >>> book = bg.Book({"USD": 2e6, "JPY": -1e6})
        >>> table = fit.forecast().diversification(weights=book)
        >>> (table["benefit"] / table["alone"]).round(1).to_dict()
        {'var': 0.3, 'es': 0.3}
        """
        held = self._held(weights, side)
        return questions.attribution(self._record, level, held, horizon, interval).diversification

    def trade(
        self,
        trade: Weights,
        level: float = 0.01,
        weights: Weights = None,
        *,
        horizon: int | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Give the change in risk that a proposed trade would bring.

        Parameters
        ----------
        trade : Book or dict
            What would be added. Beside a book, a dict holds market values; beside weights, weights.
        level, weights, horizon, interval
            As in `contributions`.

        Returns
        -------
        DataFrame
            For ``var`` and ``es``: ``before``, ``after``, and the ``change`` with its bounds.
            ``after`` is what `risk` gives for the changed portfolio.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml", seed=1)
        >>> book = bg.Book({"USD": 2e6, "JPY": -1e6})
        >>> table = fit.forecast().trade({"JPY": 1e6}, weights=book)
        >>> (table["change"] / table["before"]).round(1).to_dict()
        {'var': -0.2, 'es': -0.2}
        """
        return questions.trade(self._record, trade, level, weights, horizon, interval)

    def quantile(
        self,
        probability: float | Sequence[float],
        weights: Weights = None,
        *,
        cumulative: bool = True,
    ) -> pd.DataFrame:
        """Give quantiles of a portfolio's return, or of a book's profit.

        Parameters
        ----------
        probability : float or list of float
            The probability of a lower return. At 0.01 the quantile is minus the 99% VaR.
        weights, cumulative
            As in `risk`.

        Returns
        -------
        DataFrame
            By horizon and probability, of the posterior predictive distribution.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch", mean="zero").fit(y, method="ml")
        >>> low, high = fit.forecast().quantile([0.05, 0.95]).loc[1]
        >>> round(high / low, 6)
        -1.0
        """
        return questions.quantiles(self._record, probability, self._held(weights), cumulative)

    def density(
        self,
        values: ArrayLike,
        weights: Weights = None,
        *,
        horizon: int | None = None,
        cumulative: bool = True,
    ) -> pd.Series:
        """Give the predictive density of a portfolio's return, or of a book's profit.

        Parameters
        ----------
        values : float or array
            The returns at which to take it.
        weights, cumulative
            As in `risk`.
        horizon : int, optional
            The day ahead; by default the forecast's last.

        Returns
        -------
        Series
            By value. It is exact where `risk` is, and otherwise a kernel estimate from the
            simulated paths or resampled days. A pool's is that before any recalibration.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch", dist="t").fit(y, method="ml")
        >>> float(fit.forecast().density([-2, 0, 2]).idxmax())
        0.0
        """
        return questions.density(self._record, values, self._held(weights), horizon, cumulative)

    def mean(self) -> xr.DataArray:
        """Give the expected return of each day ahead.

        Returns
        -------
        DataArray
            By horizon and series.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> fit.forecast(3).mean().sel(series="JPY").values.round(3).tolist()
        [0.045, 0.045, 0.045]
        """
        return moments.mean(self._record)

    def covariance(self, interval: float | None = None) -> xr.DataArray:
        """Give the expected covariance matrix of each day ahead.

        A model with ``forecast="zero-score"`` gives that of the path whose scores are all zero.

        Parameters
        ----------
        interval : float, optional
            If given, a leading ``band`` dimension holds the credible interval of that
            probability and the median, over parameter draws.

        Returns
        -------
        DataArray
            By horizon, series and series2.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> fit.forecast().covariance().sel(horizon=1).values.round(2).tolist()
        [[0.12, 0.0], [0.0, 0.2]]
        """
        return moments.moments(self._record, "covariance", interval)

    def volatility(self, interval: float | None = None) -> xr.DataArray:
        """Give the root of the expected variance of each day ahead.

        Parameters
        ----------
        interval : float, optional
            As in `covariance`.

        Returns
        -------
        DataArray
            By horizon and series.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> path = fit.forecast(100).volatility().sel(series="JPY")
        >>> path.sel(horizon=[1, 10, 100]).values.round(2).tolist()
        [0.41, 0.48, 0.55]
        """
        return moments.moments(self._record, "volatility", interval)

    def correlation(self, interval: float | None = None) -> xr.DataArray:
        """Give the correlations of the expected covariance matrix of each day ahead.

        Parameters
        ----------
        interval : float, optional
            As in `covariance`.

        Returns
        -------
        DataArray
            By horizon, series and series2.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> fit.forecast().correlation().sel(horizon=1).values.round(2).tolist()
        [[1.0, 0.01], [0.01, 1.0]]
        """
        return moments.moments(self._record, "correlation", interval)

    def returns(
        self,
        paths: int = 1000,
        weights: Weights = None,
        side: str = "long",
        *,
        level: float = 0.01,
    ) -> xr.DataArray:
        """Simulate returns from the posterior predictive distribution.

        Parameters
        ----------
        paths : int
            How many paths. Each follows one parameter draw.
        weights, side, level : optional
            As in `risk`. With `weights`, a pool gives the scenarios behind that portfolio's VaR and
            shortfall at that level: from all its members, and recalibrated. Without, they come
            from the members that model all series. A single model's are the same either way.

        Returns
        -------
        DataArray
            Daily returns by path, horizon and series.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> dict(fit.forecast(5).returns(paths=100).sizes)
        {'path': 100, 'horizon': 5, 'series': 2}
        """
        held = None if weights is None else self._held(weights, side)
        return questions.returns(self._record, paths, held, level)

    def _held(self, weights: Weights, side: str = "long") -> Portfolio:
        return questions.portfolio_of(self._record.fitted, weights, side)
