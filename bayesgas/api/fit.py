"""A fitted model, as users meet it."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesgas.api.forecast import Forecast
from bayesgas.data.observations import Inputs
from bayesgas.data.returns import Returns
from bayesgas.errors import Unavailable, require_count
from bayesgas.evaluation.residuals import residual_tests
from bayesgas.forecasting import questions, stress
from bayesgas.forecasting.daily import in_sample
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.projection import projected_correlation
from bayesgas.forecasting.transforms import transforms
from bayesgas.io.storage.netcdf import write_tree
from bayesgas.portfolios.weights import Weights
from bayesgas.reports.markup import fit_fragment
from bayesgas.results import likelihood, saving
from bayesgas.results.derived import derived_table
from bayesgas.results.estimates import parameter_table
from bayesgas.results.fitted import Fitted
from bayesgas.results.lazy_groups import lazy_groups
from bayesgas.results.long_run import long_run_table
from bayesgas.results.moving import moving_table, own_states
from bayesgas.results.paths import (
    filtered,
    filtered_path,
    impact_curves,
    standardized_residuals,
)
from bayesgas.results.pooling import update_pool
from bayesgas.results.simulation import replicate, simulate_sample
from bayesgas.results.summary import covariance_table, describe, standard_errors
from bayesgas.support.handles import Handle
from bayesgas.support.limits import MOST_DRAWS, MOST_PATHS


class Fit(Handle[Fitted]):
    """A model with its data and parameters, whichever method found them.

    `Model.fit`, `Model.fix` and `load` make one. Printing it gives a full report.

    Attributes
    ----------
    model : Model
        The model that was fitted.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="ml")
    >>> fit.converged, fit.nobs, round(fit.loglik, 1)
    (True, 500, -369.5)
    """

    def __init__(self, record: Fitted, model: Any) -> None:
        super().__init__(record)
        self.model = model

    def __repr__(self) -> str:
        return describe(self._record)

    def _repr_html_(self) -> str:
        return fit_fragment(self._record)

    @property
    def seed(self) -> int:
        """The seed of the draws, and the default seed of forecasts and simulations."""
        return self._record.seed

    @seed.setter
    def seed(self, seed: int) -> None:
        self._record = self._record.with_seed(seed)

    @property
    def method(self) -> str:
        """The inference method, or ``"fixed"`` for given parameters."""
        return self._record.request.method

    @property
    def engine(self) -> str:
        """The engine that runs the likelihood: ``"fast"`` or ``"scan"``."""
        fitted = self._record
        return fitted.single.problem.filter.engine if fitted.pool.is_single else fitted.engine

    @property
    def data(self) -> pd.DataFrame:
        """The returns, with any that `update` added."""
        return self._record.data.returns.copy()

    @property
    def nobs(self) -> int:
        """The number of days on which the parameters were estimated."""
        return self._record.nobs

    @property
    def converged(self) -> bool:
        """Whether every convergence check passed. `messages` says which did not."""
        return self._record.converged

    @property
    def messages(self) -> list[str]:
        """Failed checks and other cautions, in plain words."""
        return self._record.messages

    @property
    def diagnostics(self) -> dict[str, float]:
        """``max_r_hat``, ``min_ess``, ``divergences`` and ``pareto_k``, where they apply.

        ``divergences`` and ``max_treedepth_hits`` count what NUTS met in the run that was kept,
        whatever came after it.
        """
        return self._record.diagnostics

    @property
    def params(self) -> pd.Series:
        """The estimates; for a posterior, its mean."""
        return self._record.joined(
            lambda fit: pd.Series(fit.estimate.point, fit.problem.labels, name="params", copy=True)
        )

    @property
    def std_errors(self) -> pd.Series:
        """Hessian (two-step: sandwich) standard errors; a posterior's deviations; NaN if fixed."""
        return self._record.joined(standard_errors)

    @property
    def loglik(self) -> float:
        """The log-likelihood of the estimation sample: at `params`, or a posterior's maximum.

        That maximum holds targeted moments at the sample's. A posterior that samples them can
        rise above it, as `pointwise_loglik` shows.
        """
        return self._record.single.estimate.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion. Targeted moments are not counted as parameters."""
        return self._record.single.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with `nobs` days. Targeted moments are not counted."""
        return self._record.single.bic

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood, from ``method="smc"``; else NaN."""
        return self.diagnostics.get("log_evidence", np.nan)

    @property
    def log_evidence_error(self) -> float:
        """The Monte Carlo standard error of `log_evidence`."""
        return self.diagnostics.get("log_evidence_error", np.nan)

    @property
    def pointwise_loglik(self) -> pd.Series:
        """The log-density of each day's returns given the days before, at `params`."""
        return pd.Series(self._record.single.filtered("loglik"), self.data.index, name="loglik")

    @property
    def component_loglik(self) -> pd.DataFrame:
        """`pointwise_loglik` split into the columns ``returns`` and ``realized``, as modelled."""
        return likelihood.component_loglik(self._record.single)

    def log_likelihood(self, *components: str) -> xr.DataArray:
        """Give each draw's log-density of each day of the estimation sample, as ArviZ wants it.

        Parameters
        ----------
        *components : {"returns", "realized"}
            The parts to add up; by default all.

        Returns
        -------
        DataArray
            By chain, draw and time.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="laplace", draws=1000, seed=1)
        >>> dict(fit.log_likelihood().sizes)
        {'chain': 1, 'draw': 1000, 'time': 500}
        """
        return likelihood.log_likelihood(self._record.single, components)

    @property
    def pair_status(self) -> pd.Series:
        """How each pair of a sequential fit ended, such as ``dynamic`` or ``constant``."""
        fit = self._record.single
        if not (statuses := fit.estimate.statuses):
            raise Unavailable(
                'Only scc and scc-sic, by "ml" or "stagewise", have a status by pair.'
            )
        return pd.Series(statuses, fit.problem.coordinates["pair"], name="status")

    @cached_property
    def idata(self) -> xr.DataTree:
        """The fit for ArviZ: ``posterior`` and ``sample_stats`` if any, ``estimate``, the data.

        A posterior's ``log_likelihood``, ``log_prior``, ``prior`` and ``posterior_predictive`` are
        computed when first read. The last draws each day given the real days before it.
        """
        fit = self._record.single
        return xr.DataTree.from_dict(saving.arviz_groups(fit) | lazy_groups(fit))

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the parameters.

        Parameters
        ----------
        interval : float
            The probability of the interval between ``lower`` and ``upper``: equal-tailed for a
            posterior, else the estimate plus or minus a multiple of the Hessian standard error,
            as far as the parameter's range allows.

        Returns
        -------
        DataFrame
            For a posterior: mean, sd, the interval and, from MCMC, effective sample sizes and
            R-hat. Else: the estimate, the three kinds of standard error and the interval.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> fit.summary().loc["alpha", ["estimate", "lower", "upper"]].round(2).to_dict()
        {'estimate': 0.14, 'lower': 0.06, 'upper': 0.23}
        """
        table = self._record.joined(
            lambda fit: parameter_table(fit.problem, fit.reported, interval)
        )
        return pd.DataFrame(table)

    def long_run(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the long-run variances and correlations: targeted, estimated or implied.

        Parameters
        ----------
        interval : float
            As in `summary`. A point estimate's interval is symmetric in the log of a variance,
            and in Fisher's z of a correlation.

        Returns
        -------
        DataFrame
            In the columns of `summary`. A variance that has no formula is left to `derived`.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> list(fit.long_run().index)
        ['long_run_var[USD]', 'long_run_var[JPY]', 'long_run_corr[JPY:USD]']
        """
        return pd.DataFrame(self._record.joined(lambda fit: long_run_table(fit, interval)))

    def to_pymc(self, *, paths: bool = False, name: str | None = None) -> Any:
        """Give the PyMC model whose posterior this is, with the estimation sample as ``returns``.

        Long-run moments are variables if the fit sampled them, and else constants as in the fit.
        For a point estimate or stagewise draws, it is the joint model under its priors.

        Parameters
        ----------
        paths : bool
            Whether to add the filtered ``volatility`` and ``correlation`` as deterministics.
        name : str, optional
            As in `Model.to_pymc`.

        Returns
        -------
        pymc.Model

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch", targeting=True).fit(y, method="laplace", seed=1)
        >>> sorted(variable.name for variable in fit.to_pymc().basic_RVs)
        ['alpha', 'beta', 'long_run_var', 'mu', 'returns']
        """
        from bayesgas.inference.pymc_model import build_model  # PyMC is slow to load

        fit = self._record.single
        return build_model(fit.whole_density, fit.problem.axes, name=name, paths=paths)[0]

    def derived(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate functions of the parameters, such as persistence and half-life.

        Parameters
        ----------
        interval : float
            The probability of the credible interval.

        Returns
        -------
        DataFrame
            Median, lower and upper for a posterior; else the value at `params` and its standard
            error. A long-run variance that has no formula is simulated, and has no standard error.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> fit.derived()["estimate"].round(1).to_dict()
        {'persistence': 0.9, 'half_life': 9.8, 'long_run_var': 0.3}
        """
        return pd.DataFrame(self._record.joined(lambda fit: derived_table(fit, interval, fit.seed)))

    def param_covariance(self, kind: str | None = None) -> pd.DataFrame:
        """Give the covariance matrix of the estimates.

        Parameters
        ----------
        kind : {"hessian", "opg", "sandwich", "posterior"}, optional
            By default the kind behind `std_errors`.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> variance = fit.param_covariance("sandwich").loc["alpha", "alpha"]
        >>> print(f"{variance**0.5:.2f}")
        0.06
        """
        return covariance_table(self._record.single, kind)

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

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> fit.volatility().sel(time="2025-12-31").to_pandas().round(2).to_dict()
        {'USD': 0.35, 'JPY': 0.46}
        """
        return filtered_path(self._record, "volatility", interval)

    def correlation(self, interval: float | None = None) -> xr.DataArray:
        """Give the filtered correlations. The matrix dated t uses data up to t - 1.

        Parameters
        ----------
        interval : float, optional
            As in `volatility`.

        Returns
        -------
        DataArray
            By time, series and series2.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> path = fit.correlation().sel(series="USD", series2="JPY")
        >>> round(path.sel(time="2024-12-31").item(), 2)
        0.16
        """
        return filtered_path(self._record, "correlation", interval)

    def covariance(self, interval: float | None = None) -> xr.DataArray:
        """Give the filtered covariances. The matrix dated t uses data up to t - 1.

        Parameters
        ----------
        interval : float, optional
            As in `volatility`.

        Returns
        -------
        DataArray
            By time, series and series2.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> fit.covariance().sel(time="2024-12-31").values.round(2).tolist()
        [[0.17, 0.03], [0.03, 0.26]]
        """
        return filtered_path(self._record, "covariance", interval)

    def moving_parameters(self, interval: float | None = None) -> pd.DataFrame:
        """Give each day's mean and volatility, and whichever other parameters move.

        Parameters
        ----------
        interval : float, optional
            The probability of a band for the static parameters' uncertainty: a posterior's
            credible band, or the delta method's around a point estimate.

        Returns
        -------
        DataFrame
            At `params`, with columns by parameter and series. Day t uses data up to t - 1. With an
            interval there is a level between those, of ``lower``, ``median`` and ``upper``.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-1000:]
        >>> fit = bg.model("beta-t-egarch", moving="tails").fit(y, method="ml")
        >>> list(fit.moving_parameters().columns)
        [('mean', 'JPY'), ('volatility', 'JPY'), ('nu', 'JPY')]
        """
        return moving_table(self._record, interval)

    def states(self) -> xr.Dataset:
        """Give the state of a model made by `custom`, on each day before its return is seen.

        Returns
        -------
        Dataset
            At `params`: each named part, or one variable called ``state``.

        Examples
        --------
        >>> import bayesgas as bg
        >>> def step(state, error, p):
        ...     return p["decay"] * state + (1 - p["decay"]) * error**2
        >>> average = bg.custom(step, {"decay": "Beta(alpha=20, beta=1)"}, {"decay": 0.95})
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> average.fix(y, {"mu": 0, "decay": 0.94}).states()["state"].shape
        (500, 1, 1)
        """
        return own_states(self._record.single)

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

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> fit.standardized_residuals().std().round(1).to_dict()
        {'USD': 1.0, 'JPY': 0.9}
        """
        if not decorrelate:
            return standardized_residuals(self._record)
        whitened = pd.DataFrame(filtered(self._record, "innovation"), *self.data.axes)
        return whitened.where(self.data.notna())

    def pit(self) -> pd.DataFrame:
        """Give each return's probability integral transform, at `params`: uniform if all is well.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> (fit.pit() < 0.05).sum().to_dict()  # 25 of the 500 days are expected
        {'USD': 25, 'JPY': 27}
        """
        return transforms(self._record, self._record.data.series)

    def residual_tests(self, lags: int = 10) -> pd.DataFrame:
        """Test the standardised residuals for what the model should have removed.

        Parameters
        ----------
        lags : int
            For the Ljung-Box, ARCH-LM and portmanteau tests.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``p_value``, by test and series; see
            docs/guides/comparison.md.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> tests = fit.residual_tests(lags=5)
        >>> tests.loc[("arch_lm", "JPY"), ["df", "p_value"]].round(1).to_dict()
        {'df': 5.0, 'p_value': 0.4}
        """
        return residual_tests(self._record, lags)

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
        A book's positions are those after the last day, and are revalued on every day.

        Parameters
        ----------
        level, weights, side, interval
            As in `Forecast.risk`.

        Returns
        -------
        DataFrame
            The columns of `Forecast.risk`, by date. A posterior lends 400 of its draws.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> var = fit.risk(level=0.05)["var"]
        >>> int((-y > var).sum())  # 25 of the 500 days are expected
        26
        """
        portfolio = questions.portfolio_of(self._record, weights, side)
        return in_sample(self._record, level, portfolio, interval)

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

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> fit.news_impact([-3, 0, 3]).sel(series="JPY").values.round(1).tolist()
        [0.7, 0.3, 0.7]
        """
        return impact_curves(self._record, shocks, interval)

    def forecast(
        self,
        horizon: int = 1,
        *,
        seed: int | None = None,
        paths: int | None = None,
        regressors: Returns | None = None,
        resample: bool | None = None,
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
        resample : bool, optional
            Whether the shocks are the fit's own residuals of the last `nobs` days, in place of
            the model's distribution. By default it is the model's option ``resample``.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> fit.forecast(10)
        <Forecast of 1 series, 10 ahead of 2025-12-31 00:00:00>
        """
        return Forecast(Future.of(self._record, horizon, seed, paths, regressors, resample))

    def stress(
        self,
        shocks: Mapping[str, float | str],
        weights: Weights = None,
        *,
        interval: float = 0.95,
        regressors: Returns | None = None,
    ) -> pd.DataFrame:
        """Shock some series on the next day; give the others' expected moves, and the loss.

        Parameters
        ----------
        shocks : dict
            Moves by series, in the units of the returns. As a log return in percent, -20 takes
            18.1% off a price. For a book, ``"-20%"`` is a change in price.
        weights, interval
            As in `Forecast.risk`.
        regressors : DataFrame, optional
            As in `forecast`.

        Returns
        -------
        DataFrame
            By series: the ``move`` and the ``loss``, with bounds for the parameters' uncertainty,
            whether the move was ``given``, and its ``move_units``. The last row, ``Total``, has
            the loss of the whole.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml", seed=1)
        >>> book = bg.Book({"USD": 2e6, "JPY": -1e6})
        >>> fit.stress({"USD": -5}, weights=book)["loss"].round(-4).to_dict()["USD"]
        100000.0
        """
        future = Future.of(self._record, regressors=regressors)
        portfolio = questions.portfolio_of(self._record, weights)
        return stress.stress_table(future, portfolio, shocks, interval)

    def replay(
        self,
        start: Any,
        end: Any = None,
        weights: Weights = None,
        *,
        interval: float = 0.95,
        regressors: Returns | None = None,
    ) -> pd.DataFrame:
        """Give the loss on today's positions if a stretch of history came again.

        Parameters
        ----------
        start, end : date or str
            The first and the last day whose return counts. By default the end is the start, which
            can be a month like ``"2020-03"``.
        weights, interval, regressors
            As in `stress`.

        Returns
        -------
        DataFrame
            As from `stress`. A series without prices for the stretch makes its expected move.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml", seed=1)
        >>> book = bg.Book({"USD": 2e6, "JPY": -1e6})
        >>> table = fit.replay("2024-07-11", "2024-08-05", weights=book)
        >>> table["move"].round().tolist()[:2]
        [1.0, -11.0]
        """
        future = Future.of(self._record, regressors=regressors)
        portfolio = questions.portfolio_of(self._record, weights)
        return stress.replay_table(future, portfolio, start, end, interval)

    def projected_correlation(self, horizon: int) -> xr.DataArray:
        """Forecast correlations quickly, at `params`, by the model's forecasting recursion.

        It is Palandri's appendix B.3 for scc, and Engle and Sheppard's approximation for DCC.
        With ``forecast="zero-score"`` it is the path of zero scores. A model without one averages
        200 paths. `Forecast.correlation` needs no approximation.

        Parameters
        ----------
        horizon : int
            How many days after the last observation.

        Returns
        -------
        DataArray
            By horizon, series and series2.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> path = fit.projected_correlation(20).sel(series="USD", series2="JPY")
        >>> path.sizes["horizon"], round(path.sel(horizon=1).item(), 2)
        (20, 0.01)
        """
        return projected_correlation(self._record, horizon)

    def update(
        self,
        new_rows: Returns,
        *,
        learn: bool = False,
        realized: object = None,
        regressors: Returns | None = None,
        missing: str | None = None,
    ) -> "Fit":
        """Carry the filter through later returns, and if asked learn from them.

        Parameters
        ----------
        new_rows : DataFrame, Series or array
            Returns after the last one, in the same units.
        learn : bool
            Whether the result is the fit to all days, old and new. A posterior's draws are
            reweighted and moved, and its method becomes ``"smc"``. Other fits are made again.
        realized, regressors : optional
            Their values on those days, if the model uses them.
        missing : {"error", "drop", "keep"}, optional
            As in `Model.fit`. By default gaps are kept if the fit has some, and else refused.

        Returns
        -------
        Fit
            A new fit. Without `learn`, the parameters, draws, targets, `loglik`, `aic` and `bic`
            stay as they were.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y.iloc[:-20], method="ml")
        >>> later = fit.update(y.iloc[-20:])
        >>> later.nobs, len(later.data), later.params.equals(fit.params)
        (480, 500, True)
        """
        has_gaps = self._record.data.returns.isna().any(axis=None)
        later = Inputs(new_rows, realized, regressors, missing or ("keep" if has_gaps else "error"))
        return type(self)(update_pool(self._record, later, learn), self.model)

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

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
        >>> fit = bg.model("t-gas-l").fit(y, method="ml")
        >>> simulated = fit.simulate(250, seed=1)
        >>> len(simulated), list(simulated.columns)
        (250, ['USD', 'JPY'])
        """
        require_count("n", n, most=MOST_PATHS)
        fit = self._record.single
        problem = fit.problem
        extra = problem.regressors_for(regressors, pd.RangeIndex(n), "the simulated days")
        simulator = fit.simulator(extra, seed)
        return simulate_sample(simulator, fit.first_point, problem.series, realized)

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

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="laplace", seed=1)
        >>> drawn = fit.posterior_predictive(draws=10)
        >>> dict(drawn["posterior_predictive"]["returns"].sizes)
        {'chain': 1, 'draw': 10, 'time': 500, 'series': 1}
        """
        require_count("draws", draws, most=MOST_DRAWS)
        fit = self._record.single
        available = fit.estimate.whole_draws
        chosen = available[np.arange(draws) * len(available) // draws]
        simulator = fit.simulator(fit.problem.data.regressors, seed)
        return replicate(fit.problem, chosen, simulator, "posterior")

    def save(self, path: str | PathLike[str]) -> None:
        """Save the model, the data and the results as NetCDF, for `load`.

        Parameters
        ----------
        path : path
            The file to write. If saving fails, a file already there stays whole.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> fit.save("yen.nc")
        >>> bg.load("yen.nc").params.equals(fit.params)
        True
        """
        write_tree(saving.tree_of(self._record), Path(path))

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
            As in `Forecast.risk`. With a `Book`, the page is its risk report: VaR at `level` and
            97.5% shortfall over 1 and 10 days, and what drives them.
        regressors : DataFrame, optional
            Their values on the days ahead, if the model has any.

        Examples
        --------
        >>> from pathlib import Path
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> bg.model("garch").fit(y, method="ml").report("yen.html", level=0.05)
        >>> "5% VaR after 2025-12-31" in Path("yen.html").read_text("utf-8")
        True
        """
        from bayesgas.reports.pages import write_page  # Matplotlib is slow to load

        write_page(self._record, Path(path), level, weights, side, regressors)
