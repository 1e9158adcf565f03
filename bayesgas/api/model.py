"""A model, as users meet it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from bayesgas.api.fit import Fit
from bayesgas.api.fits import Fits, gather_fits
from bayesgas.data.observations import Inputs
from bayesgas.data.returns import Returns
from bayesgas.distributions import Prior
from bayesgas.dynamics.simulator import Simulator
from bayesgas.errors import require_count, require_flag
from bayesgas.inference.methods import checked_options, density_for
from bayesgas.inference.procedures import Request
from bayesgas.inference.targets.long_run import MOST_SAMPLED
from bayesgas.modelling.given_values import Given
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.printing import describe_priors
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
from bayesgas.results.fitted import Fitted
from bayesgas.results.fitting import estimated_each, fixed, from_given_draws
from bayesgas.results.pooling import fit_pool
from bayesgas.results.record import FitRecord
from bayesgas.results.simulation import replicate, simulate_given
from bayesgas.support.handles import Handle
from bayesgas.support.limits import MOST_DRAWS, settle_seed


class Model(Handle[PoolSpecification]):
    """A volatility model with its priors. Make one with `model`, `GAS` or `custom`.

    Examples
    --------
    >>> import bayesgas as bg
    >>> garch = bg.model("garch")
    >>> garch.name, garch.options["dist"], garch.priors["beta"]
    ('garch', 'normal', Beta(alpha=3, beta=1))
    """

    @property
    def name(self) -> str:
        """What summaries call it."""
        return self._record.name

    @name.setter
    def name(self, name: str) -> None:
        self._record = self._record.renamed(name)

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each parameter."""
        return dict(self._record.described.priors)

    @property
    def options(self) -> dict[str, Any]:
        """The choices that define the model, as keywords of `model`."""
        return self._record.described.options

    def __repr__(self) -> str:
        heading = f"{self.name}({self._record.described.options_text})"
        return "\n".join([heading, *(f"  {line}" for line in describe_priors(self._record))])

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
        sampler: str | None = None,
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
        method : {"mcmc", "smc", "laplace", "ml", "map", "two-step", "em", "stagewise"}
            NUTS; sequential Monte Carlo, which needs no smoothness and gives the evidence;
            importance-corrected Laplace draws; maximum likelihood; the posterior mode;
            for conditional correlations, ML of the margins and then of the rest; for
            generalized hyperbolic models in the scale form, EM; for sequential correlations,
            draws of each margin and pair given the earlier estimates.
        seed : int, optional
            Seeds the draws and, by default, the fit's forecasts. One is chosen if none is given.
        draws : int, optional
            Draws for each chain (750, and more if the checks call for it), or in all for
            ``"smc"`` (2000 or more), ``"laplace"`` (2000) and ``"stagewise"`` (400).
        tune, chains : int, optional
            Warm-up iterations (300) and chains (4) of ``"mcmc"``.
        cores : int, optional
            Threads for posteriors and sequential fits (all). They do not change the result.
        target_accept : float, optional
            NUTS's acceptance target (0.85; 0.55 for an asymmetric scc). If it is left open, the
            sampler raises it after divergences.
        sampler : {"bayesgas", "nutpie", "pymc"}, optional
            Whose NUTS ``"mcmc"`` runs. The other two sample `Fit.to_pymc`, with 1000 draws after
            1000 of warm-up and a `target_accept` of 0.9, and change nothing by themselves.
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
        missing : {"error", "drop", "keep"}
            Whether a day on which a return is NaN is refused, left out, or used for the series that
            were seen. An empty first row is always trimmed.

        Returns
        -------
        Fit

        Warns
        -----
        ConvergenceWarning
            If the fit did not converge.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fit(y, method="ml")
        >>> fit.params.round(2).to_dict()
        {'mu': 0.05, 'omega': 0.02, 'alpha': 0.14, 'beta': 0.79}
        >>> bg.model("garch").fit(y, method="laplace", seed=1).converged
        True
        """
        counts = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
        options = counts | {"polish": polish, "target_accept": target_accept, "sampler": sampler}
        require_flag("progress", progress)
        given = {name: value for name, value in options.items() if value is not None}
        request = Request(method, settle_seed(seed), progress, given)
        inputs = Inputs(y, realized, regressors, missing)
        return self._wrapped(fit_pool(self._record, inputs, engine, request))

    def fit_each(
        self,
        y: Returns,
        *,
        method: str = "ml",
        seed: int | None = None,
        progress: bool = True,
        engine: str = "fast",
        regressors: Returns | None = None,
        missing: str = "error",
        **options: Any,
    ) -> Fits:
        """Fit each column by itself, as `fit` would. By ML, many are searched at once.

        One bad series does not stop the rest.

        Parameters
        ----------
        y : DataFrame or array
            Returns, one column a series.
        method, progress, engine, regressors
            As in `fit`, but the default method is ML. All series share the regressors.
        seed : int, optional
            The fit of column n, counting from zero, has this seed plus n.
        missing : {"error", "drop", "keep"}
            Whether a series with a NaN fails, loses those days, or filters through them.
        **options
            The method's options, as in `fit`.

        Returns
        -------
        dict
            A `Fit` for each series that could be fitted. Its attribute ``status`` is a table
            that says of every series whether it ``converged``, is ``not converged`` or
            ``failed``, and why.

        Warns
        -----
        ConvergenceWarning
            If any series failed or did not converge.

        Examples
        --------
        >>> import bayesgas as bg
        >>> fits = bg.model("garch").fit_each(bg.datasets.euro_rates()[["USD", "JPY"]][-500:])
        >>> fits.status["status"].to_dict(), fits["USD"].nobs
        ({'USD': 'converged', 'JPY': 'converged'}, 500)
        """
        given = checked_options(self._single.dynamics, method, options)
        require_flag("progress", progress)
        request = Request(method, settle_seed(seed), progress, given)
        found = estimated_each(self._single, Inputs(y, None, regressors, missing), engine, request)
        return gather_fits(found, self)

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

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> fit = bg.model("garch").fix(y, {"mu": 0, "omega": 0.02, "alpha": 0.1, "beta": 0.8})
        >>> fit.method, round(fit.loglik, 1)
        ('fixed', -375.7)
        """
        sample = Sample.of(self._single, Inputs(y, realized, regressors, missing))
        return self._fit_of(fixed(sample, engine, params))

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

        Examples
        --------
        >>> import bayesgas as bg
        >>> params = {"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
        >>> y = bg.model("garch").simulate(params, 5000, seed=1)
        >>> y.shape, round(y.var().item())  # the long-run variance is 0.1 / (1 - 0.1 - 0.8)
        ((5000, 1), 1)
        """
        return simulate_given(self._single, params, n, seed, covariance, regressors, realized)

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
            Returns, which lend their length, labels and scale. Long-run moments are drawn too, if
            `fit` would sample them or they were given a prior; else they are those of `y`.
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

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> drawn = bg.model("garch").prior_predictive(y, draws=10, seed=1)
        >>> dict(drawn["prior_predictive"]["returns"].sizes)
        {'chain': 1, 'draw': 10, 'time': 500, 'series': 1}
        """
        from bayesgas.inference.sampling.prior_draws import draw_prior  # PyMC is slow to load

        require_count("draws", draws, most=MOST_DRAWS)
        problem = Sample.of(self._single, Inputs(y, realized, regressors, missing)).pose("fast")
        simulator = Simulator(problem.filter, problem.data.regressors, settle_seed(seed))
        has_own_prior = any(label.startswith("long_run") for label in self.priors)
        draws_moments = problem.filter.moments.size <= MOST_SAMPLED or has_own_prior
        density = replace(density_for(problem, self._single), samples_moments=draws_moments)
        drawn = draw_prior(density, draws, simulator.seed)
        return replicate(problem, drawn, simulator, "prior")

    def to_pymc(
        self,
        y: Returns,
        *,
        variables: Mapping[str, Any] | None = None,
        name: str | None = None,
        sample_targets: bool = False,
        paths: bool = False,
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
        name : str, optional
            Prefixes the variables, as in ``name::A``, so that several models can share a PyMC
            model. Without it, a second one is ``model2``.
        sample_targets : bool
            Whether the targeted moments are variables too, as in `fit`'s posteriors. Else they
            are the sample's, and `from_draws` approximates their uncertainty.
        paths : bool
            As in `Fit.to_pymc`.
        engine, realized, regressors, missing
            As in `fit`.

        Returns
        -------
        pymc.Model

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> built = bg.model("garch").to_pymc(y, variables={"mu": 0.0})
        >>> sorted(variable.name for variable in built.free_RVs)
        ['alpha', 'beta', 'omega']
        """
        from bayesgas.inference.pymc_model import build_model  # PyMC is slow to load

        problem = Sample.of(self._single, Inputs(y, realized, regressors, missing)).pose(engine)
        require_flag("sample_targets", sample_targets)
        density = replace(density_for(problem, self._single), samples_moments=sample_targets)
        return build_model(density, problem.axes, variables, name, paths)[0]

    def from_draws(
        self,
        y: Returns,
        idata: Any,
        *,
        name: str | None = None,
        seed: int | None = None,
        engine: str = "fast",
        realized: object = None,
        regressors: Returns | None = None,
        missing: str = "error",
    ) -> Fit:
        """Make a fit from the draws of a PyMC model that was built on `to_pymc`.

        The draws are checked as those of ``"mcmc"`` are.

        Parameters
        ----------
        y : DataFrame, Series or array
            The returns that `to_pymc` was given.
        idata : DataTree
            The result of `pm.sample`. Variables of your own are ignored.
        name : str, optional
            The name given to `to_pymc`. By default, the part that observed `y`.
        seed : int, optional
            The default seed of the fit's forecasts.
        engine, realized, regressors, missing
            As in `fit`.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> idata = bg.model("garch").fit(y, method="smc", seed=1).idata  # or from pm.sample
        >>> bg.model("garch").from_draws(y, idata).converged
        True
        """
        sample = Sample.of(self._single, Inputs(y, realized, regressors, missing))
        return self._fit_of(from_given_draws(sample, engine, idata, name, settle_seed(seed)))

    @property
    def _single(self) -> Specification:
        return self._record.single

    def _fit_of(self, record: FitRecord) -> Fit:
        return self._wrapped(Fitted.of(record))

    def _wrapped(self, fitted: Fitted) -> Fit:
        # Fitting can settle an option, such as the order of the series.
        return Fit(fitted, self if fitted.pool == self._record else Model(fitted.pool))
