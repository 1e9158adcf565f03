"""Makes models, from their parts, by name or from a file; and opens saved fits."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from bayesgas.api.fit import Fit
from bayesgas.api.model import Model
from bayesgas.api.pools import Pool, PoolFit
from bayesgas.dynamics.families import make_dynamics
from bayesgas.io.storage.catalogue import read_specification
from bayesgas.modelling.pool import POOL, pool_from_dict
from bayesgas.modelling.specification import shared_options, specify, with_overrides
from bayesgas.pools.record import PoolRecord
from bayesgas.pools.saving import fit_or_pool_from_tree
from bayesgas.results.record import FitRecord
from bayesgas.results.saving import read_saved
from bayesgas.support.handles import unwrap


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
        super().__init__(specify("GAS", "gas", dynamics, priors, **shared))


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
    contents = read_specification(name)
    if contents.get("family") == POOL:
        return Pool(pool_from_dict(contents, options))
    return Model(with_overrides(contents, options))


def load(path: str | PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote. The file holds data only, and no code is run.

    Parameters
    ----------
    path : path
        The NetCDF file.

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
    return fit_of(read_saved(path, fit_or_pool_from_tree))


def fit_of(record: FitRecord | PoolRecord) -> Fit:
    """Give a record its public face."""
    if isinstance(record, PoolRecord):
        return PoolFit(record, Pool(record.specification))
    return Fit(record, Model(record.specification))


def record_of(fit: Fit) -> FitRecord | PoolRecord:
    """Undo `fit_of`."""
    kinds: tuple[type[FitRecord | PoolRecord], ...] = FitRecord, PoolRecord
    return unwrap(fit, kinds, "A fit is needed")
