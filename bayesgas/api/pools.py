"""Pools of models, as users meet them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.api.fit import Fit
from bayesgas.api.model import Model
from bayesgas.errors import SpecError
from bayesgas.modelling.pool import PoolSpecification, pool_of
from bayesgas.results.fitted import Fitted, fitted_in
from bayesgas.results.likelihood import pool_loglik
from bayesgas.support.handles import unavailable, unwrap

_OF_MEMBERS = unavailable("A pool has no such result of its own. Each of fit.members has.")
_OF_ONE_MODEL = unavailable("This is a pool, and that is for a single model, such as a member.")


def _of_joint_members(name: str) -> Any:
    """Make a method that a pool lacks if none of its members models all series."""

    def method(fit: Fit) -> Any:
        fitted_in(fit).joint_weights  # noqa: B018
        return getattr(Fit, name).__get__(fit)

    return property(method)


class PoolFit(Fit):
    """The fit of a pool. It lacks what needs one vector of parameters; its `members` have that."""

    idata = pair_status = log_likelihood = param_covariance = _OF_MEMBERS
    simulate = posterior_predictive = to_pymc = _OF_MEMBERS
    volatility = _of_joint_members("volatility")
    correlation = _of_joint_members("correlation")
    covariance = _of_joint_members("covariance")
    projected_correlation = _of_joint_members("projected_correlation")
    moving_parameters = _of_joint_members("moving_parameters")
    standardized_residuals = _of_joint_members("standardized_residuals")
    residual_tests = _of_joint_members("residual_tests")
    news_impact = _of_joint_members("news_impact")

    @property
    def members(self) -> dict[str, Fit]:
        """The fits of the members that model all series."""
        each = {name: Fitted.of(fit) for name, fit in self._record.fits.items()}
        return {name: Fit(fitted, Model(fitted.pool)) for name, fitted in each.items()}

    @property
    def weights(self) -> pd.Series:
        """Each member's share."""
        return pd.Series(self._record.weights, name="weights")

    @property
    def component_loglik(self) -> pd.DataFrame:
        return pool_loglik(self._record)

    @property
    def pointwise_loglik(self) -> pd.Series:
        return self.component_loglik["returns"].rename("loglik")

    @property
    def loglik(self) -> float:
        return float(self.pointwise_loglik.iloc[: self.nobs].sum(skipna=False))

    @property
    def aic(self) -> float:
        return np.nan

    @property
    def bic(self) -> float:
        return np.nan


class Pool(Model):
    """A pool of models. It fits and backtests; what needs one likelihood is for its members."""

    fit_each = fix = simulate = prior_predictive = to_pymc = from_draws = _OF_ONE_MODEL

    def _wrapped(self, fitted: Fitted) -> Fit:
        return PoolFit(fitted, self)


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
    members = {}
    for name, each in models.items():
        record = unwrap(each, PoolSpecification, f"{name} must be a single model")
        if not record.is_single:
            raise SpecError(f"{name} must be a single model, not a pool.")
        members[str(name)] = record.single
    return Pool(pool_of("pool", members, weights, recalibrate))
