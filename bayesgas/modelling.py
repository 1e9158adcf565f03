"""The model: a recursion with its priors."""

from __future__ import annotations

import secrets
import warnings
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.distributions.prior import Prior, as_prior
from bayesgas.dynamics.assumed import assumed_targets
from bayesgas.dynamics.base import Dynamics
from bayesgas.dynamics.filter import filter_for
from bayesgas.dynamics.support import check_support
from bayesgas.errors import (
    ConvergenceWarning,
    SpecError,
    require_choice,
    require_count,
    unknown,
)
from bayesgas.evaluation.simulator import Simulator
from bayesgas.fit import Fit
from bayesgas.given import Given, implied_series, pack_given, pair_labels
from bayesgas.inference.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.methods import check_options, estimate
from bayesgas.inference.pymc_model import build_model, draw_prior
from bayesgas.io.returns import Returns
from bayesgas.limits import MOST_DRAWS, MOST_PATHS, check_sample_size
from bayesgas.posing import Sample
from bayesgas.problem import (
    Problem,
    checked_regressors,
    parameter_labels,
)
from bayesgas.samples import replicate, simulate_sample


class Model:
    """A volatility model with its priors. Make one with `model`, `GAS` or `custom`.

    Attributes
    ----------
    name : str
        What summaries call it.
    """

    def __init__(self, dynamics: Dynamics, priors: Mapping[str, Any] | None, name: str) -> None:
        self.name = name
        self._dynamics = dynamics
        table = {row.name: row for row in dynamics.parameters(dynamics.example_size)}
        self._priors = {name: row.prior for name, row in table.items()}
        if not isinstance(priors, Mapping | None):
            raise SpecError(f"priors must map parameter names to priors, not {priors!r}.")
        for parameter, given in (priors or {}).items():
            if parameter not in table:
                raise SpecError(unknown("parameter in the priors", parameter, table))
            self._priors[parameter] = as_prior(given)
            table[parameter].check_prior(self._priors[parameter])

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each parameter."""
        return dict(self._priors)

    @property
    def options(self) -> dict[str, Any]:
        """The choices that define the model, as keywords of `model`."""
        shown = [each.name for each in fields(self._dynamics) if each.repr]  # type: ignore[arg-type]
        chosen = {name: getattr(self._dynamics, name) for name in shown}
        return {key: value for key, value in chosen.items() if value is not None and value != ()}

    def __repr__(self) -> str:
        options = ", ".join(f"{key}={value!r}" for key, value in self.options.items())
        width = max(map(len, self._priors), default=0)
        priors = [f"  {name:<{width}} ~ {prior}" for name, prior in self._priors.items()]
        return "\n".join([f"{self.name}({options})", *priors])

    def fit(
        self,
        y: Returns,
        *,
        method: str = "mcmc",
        seed: int | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        cores: int | None = None,
        target_accept: float | None = None,
        polish: bool | None = None,
        progress: bool = True,
        engine: str = "fast",
        realized: object = None,
        regressors: Returns | None = None,
        missing: str = "error",
    ) -> Fit:
        """Estimate the parameters.

        Parameters
        ----------
        y : DataFrame, Series or array
            Returns in any units, one row a day, oldest first.
        method : {"mcmc", "laplace", "ml", "map", "two-step", "em", "stagewise"}
            NUTS; importance-corrected Laplace draws; maximum likelihood; the posterior mode;
            for conditional correlations, ML of the margins and then of the rest; for
            generalized hyperbolic models in the scale form, EM; for sequential correlations,
            draws of each margin and pair given the earlier estimates.
        seed : int, optional
            Seeds the draws and, by default, the fit's forecasts. One is chosen if none is given.
        draws : int, optional
            Draws for each chain (750), or in all for ``"laplace"`` (2000) and
            ``"stagewise"`` (400).
        tune, chains : int, optional
            Warm-up iterations (300) and chains (4) of ``"mcmc"``.
        cores : int, optional
            Threads for ``"mcmc"``, ``"laplace"`` and sequential fits (all). They do not change
            the result.
        target_accept : float, optional
            NUTS's acceptance target (0.85; 0.55 for an asymmetric scc). Raise it against
            divergences.
        polish : bool, optional
            Whether ``"em"`` finishes by direct maximisation (no).
        progress : bool
            Whether to show progress.
        engine : {"fast", "scan"}
            ``"scan"`` is PyTensor's stock back end: the same numbers, far more slowly.
        realized : DataArray or array, optional
            Realized covariances (T, k, k), for models that use them, in the returns' units squared.
        regressors : DataFrame, optional
            The columns that the model's `mean_regressors` and `variance_regressors` name. The
            row dated t enters the mean and the variance of day t.
        missing : {"error", "drop"}
            What to do with a day on which a return is NaN. An empty first row is always trimmed.

        Returns
        -------
        Fit

        Warns
        -----
        ConvergenceWarning
            If the fit did not converge.
        """
        options = {"draws": draws, "tune": tune, "chains": chains, "cores": cores, "polish": polish}
        given = {
            k: v for k, v in (options | {"target_accept": target_accept}).items() if v is not None
        }
        check_options(self._dynamics, method, progress, given)
        seed = _settle_seed(seed)
        problem = self._problem(y, engine, realized, regressors, missing, estimating=True)
        found = self._estimate(problem, method, seed, progress, given)
        values = problem.filter.parameters.unpack(found.point)
        if cautions := problem.filter.dynamics.innovation.cautions(values):
            warnings.warn(" ".join(cautions), ConvergenceWarning, stacklevel=2)
        notes = found.notes + cautions + problem.describe_stray_mean(found.point)
        return self._judged(problem, replace(found, notes=notes), seed)

    def fix(
        self,
        y: Returns,
        params: Given,
        *,
        engine: str = "fast",
        realized: object = None,
        regressors: Returns | None = None,
        missing: str = "error",
    ) -> Fit:
        """Filter returns at given parameter values.

        Parameters
        ----------
        y : DataFrame, Series or array
            Returns. Targets and the first state come from them, as in `fit`.
        params : dict or Series
            A value for every parameter: one number for all its entries, a list in column order,
            a dict by series, or a fit's `params`.
        engine, realized, regressors, missing
            As in `fit`.

        Returns
        -------
        Fit
        """
        problem = self._problem(
            y, engine, realized, regressors, missing, labels=pair_labels(params)
        )
        point = pack_given(params, problem.filter, problem.coordinates)
        check_support(problem.filter, point, problem.targets, problem.labels)
        pointwise = problem.pointwise_loglik(point[None])[0]
        problems = problem.describe_invalid_path(pointwise)
        fixed = Estimate("fixed", point, float(pointwise.sum()), problems=problems)
        return self._judged(problem, fixed, _settle_seed(None))

    def simulate(
        self,
        params: Given,
        n: int,
        *,
        seed: int | None = None,
        covariance: Any = None,
        regressors: Returns | None = None,
        realized: bool = False,
    ) -> Any:
        """Simulate returns, starting from the long-run covariance or from `covariance`.

        Parameters
        ----------
        params : dict or Series
            As in `fix`. The series' names or number are read from them.
        n : int
            How many days.
        seed : int, optional
            Seeds the simulation.
        covariance : DataFrame or array, optional
            What stands in for the sample covariance that a model starts from or targets. By
            default it is the long-run covariance that the parameters imply, or else the identity;
            scc starts uncorrelated, so drop its first days.
            `Fit.simulate` uses the fit's own.
        regressors : DataFrame, optional
            Their values on the n days.
        realized : bool
            Whether to return the simulated realized matrices too, as a second result.

        Returns
        -------
        DataFrame
            One row a day and one column a series.
        """
        require_count("n", n, most=MOST_PATHS)
        dynamics = self._dynamics
        if covariance is not None and not dynamics.uses_sample_covariance:
            raise SpecError("Without targeting, the long-run covariance is set by the parameters.")
        series, matrix = _simulation_target(implied_series(params, dynamics), covariance)
        check_sample_size(dynamics.family, self.name, 1, len(series), estimating=False)
        dynamics.check_size(len(series))
        dynamics = dynamics.arranged(series, None, pair_labels(params))
        filter_, coordinates = (
            filter_for(dynamics, len(series), "fast"),
            dynamics.coordinates(series),
        )
        point = pack_given(params, filter_, coordinates)
        extra = checked_regressors(dynamics, regressors, pd.RangeIndex(n), "the simulated days")
        targets, guessed = assumed_targets(filter_, point, matrix, extra)
        if guessed and isinstance(params, pd.Series):
            warnings.warn(
                "A fit's params do not hold its sample covariance, so unit variances or zero "
                "correlations stand in for it. Use fit.simulate, or give covariance=.",
                stacklevel=2,
            )
        check_support(filter_, point, targets, parameter_labels(filter_, coordinates))
        simulator = Simulator(filter_, extra, _settle_seed(seed))
        return simulate_sample(
            simulator, filter_.positions(point[None], targets, None), series, realized
        )

    def prior_predictive(
        self,
        y: Returns,
        draws: int = 200,
        *,
        seed: int | None = None,
        realized: object = None,
        regressors: Returns | None = None,
        missing: str = "error",
    ) -> xr.DataTree:
        """Draw parameters from the prior, and a sample like `y` for each.

        Parameters
        ----------
        y : DataFrame, Series or array
            Returns, which lend their length, labels, scale and targets.
        draws : int
            How many samples.
        seed : int, optional
            Seeds the simulation.
        realized, regressors, missing
            As in `fit`.

        Returns
        -------
        DataTree
            ArviZ groups ``prior``, ``prior_predictive`` and ``observed_data``.
        """
        require_count("draws", draws, most=MOST_DRAWS)
        seed, problem = _settle_seed(seed), self._problem(y, "fast", realized, regressors, missing)
        parameters = draw_prior(problem.filter, self._priors, problem.targets, draws, seed)
        return replicate(problem, parameters, seed, "prior")

    def to_pymc(
        self,
        y: Returns,
        *,
        variables: Mapping[str, Any] | None = None,
        engine: str = "fast",
        realized: object = None,
        regressors: Returns | None = None,
        missing: str = "error",
    ) -> Any:
        """Build the PyMC model, to extend or to pass to `pm.sample` or `pm.find_MAP`.

        Inside a ``with pm.Model()`` block it adds to that model.

        Parameters
        ----------
        y : DataFrame, Series or array
            Returns. They become the observed variable ``returns``.
        variables : dict, optional
            Your own PyMC variables or constants, to stand in for the parameters of those names.
        engine, realized, regressors, missing
            As in `fit`.

        Returns
        -------
        pymc.Model
        """
        problem = self._problem(y, engine, realized, regressors, missing)
        for name in variables or {}:
            require_choice("parameter", name, problem.filter.parameters.shapes)
        coords = {**problem.coordinates, "time": problem.returns.index}
        return build_model(
            problem.filter, self._priors, problem.rows, problem.targets, coords, variables or {}
        )

    def _problem(
        self,
        y: Returns,
        engine: str,
        realized: object = None,
        regressors: Returns | None = None,
        missing: str = "error",
        estimating: bool = False,
        labels: Collection[str] = (),
    ) -> Problem:
        sample = Sample.of(self._dynamics, self.name, y, realized, regressors, missing, estimating)
        return sample.pose(engine, estimating, labels)

    def _estimate(
        self,
        problem: Problem,
        method: str,
        seed: int,
        progress: bool,
        options: dict[str, Any],
        start: Any = None,
    ) -> Estimate:
        priors = tuple((row.name, self._priors[row.name]) for row in problem.filter.table)
        density = Density(
            problem.filter, problem.rows, problem.targets, problem.labels, priors, start=start
        )
        return estimate(density, method, seed, progress, options)

    def _judged(self, problem: Problem, found: Estimate, seed: int) -> Fit:
        if found.problems:
            warnings.warn(" ".join(found.problems), ConvergenceWarning, stacklevel=3)
        settled = problem.filter.dynamics.named(problem.series)
        model = self if settled == self._dynamics else Model(settled, self._priors, self.name)
        return Fit(model, problem, found, seed)


def _settle_seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbits(32)
    require_count("seed", seed, least=0)
    if seed >= 2**63:
        raise SpecError(f"seed must be below 2**63, not {seed}.")
    return int(seed)


def _simulation_target(implied: list[str] | int | None, covariance: Any) -> tuple[list[str], Any]:
    if isinstance(covariance, pd.DataFrame):
        covariance = covariance.rename(index=str, columns=str)
        implied = implied if isinstance(implied, list) else list(covariance.columns)
        covariance = covariance.reindex(index=implied, columns=implied)
    if implied is None:
        implied = 1 if covariance is None else len(np.atleast_2d(covariance))
    series = implied if isinstance(implied, list) else [str(index) for index in range(implied)]
    k = len(series)
    if covariance is None:
        return series, None
    matrix = np.atleast_2d(np.asarray(covariance, float))
    symmetric = matrix.shape == (k, k) and np.allclose(matrix, matrix.T, atol=0)
    if not symmetric or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise SpecError(f"covariance must be a positive definite matrix for the series {series}.")
    return series, matrix
