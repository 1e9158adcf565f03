"""What a fit says about the parameters and the likelihood."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.derived import derived_table
from bayesgas.distributions.base import Array
from bayesgas.errors import (
    SpecError,
    require_choice,
)
from bayesgas.inference.estimate import Estimate
from bayesgas.problem import Problem
from bayesgas.summary import parameter_table
from bayesgas.threads import thread_map

if TYPE_CHECKING:
    from bayesgas.modelling import Model

_DRAWS_PER_TASK = 200


class Estimates:
    """The part of `Fit` that reports what was estimated."""

    def __init__(self, model: Model, problem: Problem, estimate: Estimate, seed: int) -> None:
        self.model, self.seed = model, seed
        self._problem, self._estimate = problem, estimate

    @property
    def method(self) -> str:
        """The inference method, or ``"fixed"`` for given parameters."""
        return self._estimate.method

    @property
    def engine(self) -> str:
        """The engine that runs the likelihood: ``"fast"`` or ``"scan"``."""
        return self._problem.filter.engine

    @property
    def data(self) -> pd.DataFrame:
        """The returns, with any that `update` added."""
        return self._problem.returns.copy()

    @property
    def nobs(self) -> int:
        """The number of days on which the parameters were estimated."""
        return self._problem.nobs

    @property
    def converged(self) -> bool:
        """Whether every convergence check passed. `messages` says which did not."""
        return not self._estimate.problems

    @property
    def messages(self) -> list[str]:
        """Failed checks and other cautions, in plain words."""
        dynamics = self._problem.filter.dynamics
        standing = [dynamics.assumption, dynamics.caveat * (self.method != "fixed")]
        return [*self._estimate.problems, *self._estimate.notes, *filter(None, standing)]

    @property
    def diagnostics(self) -> dict[str, float]:
        """``max_r_hat``, ``min_ess``, ``divergences`` and ``pareto_k``, where they apply."""
        return dict(self._estimate.diagnostics)

    @property
    def params(self) -> pd.Series:
        """The estimates; for a posterior, its mean."""
        return pd.Series(self._estimate.point, self._problem.labels, name="params", copy=True)

    @property
    def std_errors(self) -> pd.Series:
        """Hessian (two-step: sandwich) standard errors; a posterior's deviations; NaN if fixed."""
        errors = next(iter(self._estimate.errors.values()), np.nan)
        return pd.Series(errors, self._problem.labels, name="std_errors")

    @property
    def loglik(self) -> float:
        """The log-likelihood of the estimation sample: at `params`, or a posterior's maximum."""
        return self._estimate.loglik

    @property
    def aic(self) -> float:
        """Akaike's criterion. Targeted moments are not counted as parameters."""
        return 2 * self._estimate.parameter_count - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with `nobs` days. Targeted moments are not counted."""
        return math.log(self.nobs) * self._estimate.parameter_count - 2 * self.loglik

    @property
    def pointwise_loglik(self) -> pd.Series:
        """The log-density of each day's returns given the days before, at `params`."""
        values = self._problem.pointwise_loglik(self._estimate.point[None])[0]
        return pd.Series(values, self._problem.returns.index, name="loglik")

    @property
    def component_loglik(self) -> pd.DataFrame:
        """`pointwise_loglik` split into the columns ``returns`` and ``realized``, as modelled."""
        parts, _ = self._problem.filter.run(self._first_point, self._problem.rows, "components")
        return pd.DataFrame(
            {name: part[0] for name, part in parts.items()}, self._problem.returns.index
        )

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
        """
        problem, draws = self._problem, self._estimate.draws
        if draws is None:
            raise SpecError("A point estimate has no draws. See pointwise_loglik.")
        for name in components:
            require_choice("component", name, self.component_loglik)

        def terms(group: Array) -> Array:
            parts, _ = problem.filter.run(
                problem.positions(group), problem.rows[: self.nobs], "components"
            )
            return np.asarray(np.sum([parts[name] for name in components or parts], axis=0))

        flat = self._estimate.flat_draws
        values = np.vstack(
            thread_map(terms, np.array_split(flat, -(-len(flat) // _DRAWS_PER_TASK)))
        )
        coords = {"chain": np.arange(len(draws)), "draw": np.arange(draws.shape[1])}
        coords["time"] = problem.returns.index[: self.nobs].rename("time")
        return xr.DataArray(values.reshape(*draws.shape[:2], -1), coords, list(coords), "loglik")

    @property
    def pair_status(self) -> pd.Series:
        """How each pair of a sequential fit ended: ``dynamic``, ``constant`` or ``fallback``."""
        if not self._estimate.statuses:
            raise SpecError('Only scc and scc-sic, by "ml" or "stagewise", have a status by pair.')
        return pd.Series(self._estimate.statuses, self._problem.coordinates["pair"], name="status")

    @cached_property
    def idata(self) -> xr.DataTree:
        """The fit for ArviZ: ``posterior`` and ``sample_stats`` if any, ``estimate``, the data."""
        return xr.DataTree.from_dict(self._groups())

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the parameters.

        Parameters
        ----------
        interval : float
            The probability of the interval between ``lower`` and ``upper``: equal-tailed for a
            posterior, else the estimate plus or minus a multiple of the Hessian standard error.

        Returns
        -------
        DataFrame
            For a posterior: mean, sd, the interval and, from MCMC, effective sample sizes and
            R-hat. Else: the estimate, the three kinds of standard error and the interval.
        """
        return parameter_table(self._problem, self._estimate, interval)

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
        """
        return derived_table(self._problem, self._estimate, interval, self.seed)

    def param_covariance(self, kind: str | None = None) -> pd.DataFrame:
        """Give the covariance matrix of the estimates.

        Parameters
        ----------
        kind : {"hessian", "opg", "sandwich", "posterior"}, optional
            By default the kind behind `std_errors`.

        Returns
        -------
        DataFrame
        """
        available, labels = self._estimate.covariances, self._problem.labels
        if not available:
            raise SpecError("Given parameters have no covariance matrix.")
        kind = next(iter(available)) if kind is None else kind
        require_choice(f"covariance for method {self.method!r}", kind, available)
        if available[kind].ndim == 1:
            raise SpecError(
                f"Of {len(labels)} parameters only the variances are kept: see std_errors."
            )
        return pd.DataFrame(available[kind], labels, labels, copy=True)

    def _groups(self) -> dict[str, xr.Dataset]:
        problem, estimate, batch = self._problem, self._estimate, ("chain", "draw")
        groups = {}
        if estimate.draws is not None:
            groups["posterior"] = problem.parameter_dataset(estimate.draws, batch)
        if estimate.sample_stats:
            stats = {name: (batch, value.copy()) for name, value in estimate.sample_stats.items()}
            groups["sample_stats"] = problem.dataset(stats)
        groups["estimate"] = problem.parameter_dataset(estimate.point)
        if estimate.trace is not None:
            groups["em"] = problem.dataset({"loglik": (("iteration",), estimate.trace.copy())})
        if problem.regressors.size:
            groups["constant_data"] = problem.constant()
        return groups | {"observed_data": problem.observed()}

    @cached_property
    def _first_point(self) -> Array:
        return self._problem.positions(self._estimate.point[None])
