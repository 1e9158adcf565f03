"""Pools of models, as users meet them."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.api.fit import Fit
from bayesgas.api.forecast import Forecast
from bayesgas.api.model import Model
from bayesgas.data.returns import Returns
from bayesgas.errors import SpecError
from bayesgas.inference.procedures import Request
from bayesgas.modelling.pool import PoolSpecification, pool_of
from bayesgas.modelling.specification import Specification
from bayesgas.pools.predictive import daily_pool_risk, mixed_moments, predict_pool
from bayesgas.pools.record import PoolRecord, fit_pool, update_pool
from bayesgas.pools.saving import write_pool
from bayesgas.pools.summary import describe_pool
from bayesgas.reports.markup import pool_fragment
from bayesgas.results.paths import filtered_path
from bayesgas.risk.portfolio import Weights, warn_of_amounts
from bayesgas.support.handles import unwrap


class PoolFit(Fit):
    """The fit of a pool. What only a single model has, such as residuals, is in `members`."""

    def __init__(self, record: PoolRecord, model: Model) -> None:
        super().__init__(record, model)  # type: ignore[arg-type]

    @property
    def _pool(self) -> PoolRecord:
        return cast(PoolRecord, self._record)

    def __repr__(self) -> str:
        return describe_pool(self._pool)

    def _repr_html_(self) -> str:
        return pool_fragment(self._pool)

    @property
    def members(self) -> dict[str, Fit]:
        """The fits of the members that model all series."""
        return {name: Fit(fit, Model(fit.specification)) for name, fit in self._pool.fits.items()}

    @property
    def weights(self) -> pd.Series:
        """Each member's share."""
        return pd.Series(self._pool.weights, name="weights")

    @property
    def method(self) -> str:
        return self._pool.request.method

    @property
    def engine(self) -> str:
        return self._pool.engine

    @property
    def data(self) -> pd.DataFrame:
        return self._pool.returns.copy()

    @property
    def nobs(self) -> int:
        return self._pool.nobs

    @property
    def diagnostics(self) -> dict[str, float]:
        table = pd.DataFrame([fit.diagnostics for fit in self.members.values()])
        worst = {"max_r_hat": "max", "min_ess": "min", "divergences": "sum", "pareto_k": "max"}
        return {name: float(table[name].agg(how)) for name, how in worst.items() if name in table}

    @property
    def params(self) -> pd.Series:
        return self._joined(lambda fit: fit.params)

    @property
    def std_errors(self) -> pd.Series:
        return self._joined(lambda fit: fit.std_errors)

    @property
    def pointwise_loglik(self) -> pd.Series:
        pool = self._pool
        if not pool.specification.has_density(pool.returns.shape[1]):
            return pd.Series(np.nan, pool.returns.index, name="loglik")
        terms = [
            np.log(share) + self.members[name].component_loglik.get("returns", np.nan)
            for name, share in pool.joint_weights.items()
        ]
        return pd.Series(np.logaddexp.reduce(terms), pool.returns.index, name="loglik")

    @property
    def loglik(self) -> float:
        return float(self.pointwise_loglik.iloc[: self.nobs].sum(skipna=False))

    @property
    def aic(self) -> float:
        return np.nan

    @property
    def bic(self) -> float:
        return np.nan

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        return pd.DataFrame(self._joined(lambda fit: fit.summary(interval)))

    def derived(self, interval: float = 0.95) -> pd.DataFrame:
        return pd.DataFrame(self._joined(lambda fit: fit.derived(interval)))

    def volatility(self, interval: float | None = None) -> xr.DataArray:
        return self._path("volatility", interval)

    def correlation(self, interval: float | None = None) -> xr.DataArray:
        return self._path("correlation", interval)

    def covariance(self, interval: float | None = None) -> xr.DataArray:
        return self._path("covariance", interval)

    def risk(
        self,
        level: float = 0.01,
        weights: Weights = None,
        side: str = "long",
        *,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        warn_of_amounts(weights, list(self._pool.returns))
        return daily_pool_risk(self._pool, level, weights, side, interval)

    def forecast(
        self,
        horizon: int = 1,
        *,
        seed: int | None = None,
        paths: int | None = None,
        regressors: Returns | None = None,
        resample: bool | None = None,
    ) -> Forecast:
        if resample is not None:
            raise SpecError("In a pool, resample is an option of each member's model.")
        return Forecast(predict_pool(self._pool, horizon, seed, paths, regressors))

    def update(
        self,
        new_rows: Returns,
        *,
        learn: bool = False,
        realized: object = None,
        regressors: Returns | None = None,
        missing: str | None = None,
    ) -> Fit:
        return PoolFit(
            update_pool(self._pool, new_rows, realized, regressors, learn, missing), self.model
        )

    def save(self, path: str | PathLike[str]) -> None:
        write_pool(self._pool, path)

    def _path(self, quantity: str, interval: float | None) -> xr.DataArray:
        def of_member(name: str, *asked: Any) -> xr.DataArray:
            return filtered_path(self._pool.fits[name], *asked)

        return mixed_moments(self._pool, of_member, quantity, interval)

    def _joined(self, of_member: Callable[[Fit], Any]) -> Any:
        """Join the members' tables, with each label after its member's name."""
        each = [of_member(fit).add_prefix(f"{name}.", axis=0) for name, fit in self.members.items()]
        return pd.concat(each) if each else pd.Series(dtype=float)


class Pool(Model):
    """A pool of models. It fits and backtests; what needs one likelihood is for its members."""

    def __init__(self, record: PoolSpecification) -> None:
        super().__init__(record)  # type: ignore[arg-type]

    def _estimate(
        self,
        y: Returns,
        realized: object,
        regressors: Any,
        missing: str,
        engine: str,
        request: Request,
    ) -> Fit:
        pool = cast(PoolSpecification, self._record)
        return PoolFit(fit_pool(pool, y, realized, regressors, missing, engine, request), self)

    @property
    def _single(self) -> Specification:
        raise SpecError(f"{self.name} is a pool, and this is for a single model, such as a member.")


def pool(
    models: Mapping[str, Model], weights: Any = "equal", *, recalibrate: bool = False
) -> Model:
    """Mix the predictive distributions of several models.

    The result fits, forecasts, updates, backtests and saves like any model. Its fit also has
    ``weights`` and ``members``. Among several series, a member for one series models the
    portfolio's own return, and is fitted when that portfolio's risk is asked for.

    Parameters
    ----------
    models : dict
        The members, by name.
    weights : {"equal", "stacked"}, dict or sequence
        Their shares. Stacked ones give the best log score on the days of the fit.
    recalibrate : bool
        Whether VaR and expected shortfall are rescaled by the pool's own past errors.

    Returns
    -------
    Model

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
    >>> both = bg.pool({"gas": bg.model("t-gas-l"), "own": bg.model("gjr", dist="t")})
    >>> fit = both.fit(y, method="ml")
    >>> fit.weights.to_dict(), list(fit.members)
    ({'gas': 0.5, 'own': 0.5}, ['gas'])
    """
    if not isinstance(models, Mapping):
        raise SpecError('Give the models by name, like {"gas": model, "dcc": other}.')
    members = {
        str(n): unwrap(each, Specification, f"{n} must be a single model")
        for n, each in models.items()
    }
    return Pool(pool_of("pool", members, weights, recalibrate))
