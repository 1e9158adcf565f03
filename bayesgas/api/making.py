"""Makes models, from their parts, by name or from a file; and opens saved fits."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from bayesgas.api.fit import Fit
from bayesgas.api.model import Model
from bayesgas.api.pools import Pool, PoolFit
from bayesgas.dynamics.families import make_dynamics
from bayesgas.modelling.pool import PoolSpecification, model_in, named_model
from bayesgas.modelling.specification import shared_options, specify
from bayesgas.results.saving import fitted_from_tree, read_saved


class GAS(Model):
    """The multivariate score-driven model of Creal, Koopman and Lucas (2010).

    Parameters
    ----------
    dist : {"t", "normal", "ghst", "vg", "nig", "gh"}
        The distribution of the returns.
    variance : {"level", "log"}
        Whether the recursion is in the variances or their logarithms.
    correlation : {"q", "hypersphere"}
        Whether it is in a matrix rescaled to correlations, as in DCC, or in angles.
    score : {"own", "normal"}
        Whether it follows the score of `dist`, or the normal's whatever `dist` is.
    mean : str
        ``"constant"``, ``"zero"``, or an ARMA order for each series, like ``"arma(1,1)"``.
    targeting : bool
        Whether the long-run state is the sample covariance, or estimated.
    priors : dict, optional
        Replacements for default priors: `Prior` objects, their printed form, or PyMC ``.dist()``.
    **options
        `form`, `p`, `q`, `scaling`, `coefficients`, `dynamic`, `leverage` and `forecast`: see
        docs/models/score-driven.md.

    Examples
    --------
    >>> import bayesgas as bg
    >>> gas = bg.GAS("t", variance="log")
    >>> gas.options == bg.model("t-gas-l").options
    True
    >>> list(gas.priors)
    ['mu', 'A', 'B', 'A_corr', 'B_corr', 'nu']
    """

    def __init__(
        self,
        dist: str = "t",
        *,
        variance: str = "level",
        correlation: str = "q",
        score: str = "own",
        mean: str = "constant",
        targeting: bool = True,
        priors: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        chosen = {"dist": dist, "variance": variance, "correlation": correlation, "score": score}
        shared = shared_options(options)
        dynamics = make_dynamics("gas", chosen | {"mean": mean, "targeting": targeting} | options)
        super().__init__(PoolSpecification.of(specify("GAS", "gas", dynamics, priors, **shared)))


def model(name: str | PathLike[str], **options: Any) -> Model:
    """Make a named model, or one described in a TOML file.

    Parameters
    ----------
    name : str or path
        A name from `named_models`, or the path of a TOML file.
    **options
        Override the file's options. ``priors={...}`` replaces the priors that it names;
        a name like ``"A[KO]"`` is one series' prior. ``hierarchical=True`` draws the series'
        coefficients towards each other, and ``resample=True`` forecasts from the residuals.
        ``fixed={"nu": 5}`` holds parameters, or entries like ``"A[KO]"``, at values.

    Returns
    -------
    Model

    Examples
    --------
    >>> import bayesgas as bg
    >>> bg.model("t-gas-l", mean="zero").options["variance"]
    'log'
    >>> list(bg.model("gjr", dist="t").priors)
    ['mu', 'omega', 'alpha', 'gamma', 'beta', 'nu']
    """
    record = named_model(name, options)
    return Model(record) if record.is_single else Pool(record)


def load(path: str | PathLike[str], *, model: Model | None = None) -> Fit:
    """Open a fit that `Fit.save` wrote. The file holds data only, and no code is run.

    Parameters
    ----------
    path : path
        The NetCDF file.
    model : Model, optional
        The model that was fitted, if it has code of your own. It must give the saved likelihood.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the file is missing, damaged, not a fit, or from a later release.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="ml")
    >>> fit.save("yen.nc")
    >>> again = bg.load("yen.nc")
    >>> again.model.name, again.nobs
    ('garch', 500)
    """
    given = None if model is None else model_in(model)
    fitted = read_saved(path, lambda tree: fitted_from_tree(tree, given))
    if fitted.pool.is_single:
        return Fit(fitted, Model(fitted.pool))
    return PoolFit(fitted, Pool(fitted.pool))
