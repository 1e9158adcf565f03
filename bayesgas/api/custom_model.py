"""Makes a model from a step function of the user's own."""

from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Real
from typing import Any

from bayesgas.api.model import Model
from bayesgas.distributions import Parameter
from bayesgas.distributions.prior import as_prior, prior_range
from bayesgas.dynamics.covariance.user_step import Custom
from bayesgas.dynamics.parts.mean import BY_SERIES, regressor_names
from bayesgas.errors import SpecError, require_choice, require_flag
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.priors import split_label
from bayesgas.modelling.specification import specify

_RESERVED = {"centre", "variance", "covariance", "sample_covariance", "days", "returns", "own"}
_RESERVED |= {"mu", "ar", "ma", "nu", "series", "time", "chain", "draw", "regressors"}


def custom(
    step: Callable[[Any, Any, Mapping[str, Any]], Any],
    priors: Mapping[str, Any],
    start: Mapping[str, float],
    *,
    by_series: Collection[str] = (),
    first: Callable[[Mapping[str, Any]], Any] | None = None,
    covariance: Callable[[Any, Mapping[str, Any]], Any] | None = None,
    dist: str = "normal",
    mean: str = "constant",
    name: str = "custom",
    targeting: bool = False,
    fixed: Mapping[str, Any] | None = None,
    regressors: Sequence[str] = (),
) -> Model:
    """Make a model from your own recursion, written with ``pytensor.tensor``.

    It is compiled, fitted, forecast, compared and backtested like any other. Files never hold code,
    so a saved fit opens with ``load(path, model=...)``. In each function ``p`` maps names to
    tensors: your parameters, those of `dist`, such as ``"nu"``, and ``"sample_covariance"``.

    Parameters
    ----------
    step : callable
        ``step(state, error, p)`` gives the next day's state. `error` is the vector of the day's
        returns less their mean.
    priors : dict
        A prior for each of your parameters, whose range is also that of ML. It may also replace
        the priors of the mean and of `dist`.
    start : dict
        For each of your parameters, a plausible value from which searches begin.
    by_series : list of str
        The parameters that have one entry for each series. The others are scalars.
    first : callable, optional
        ``first(p)`` gives the first day's state: one tensor of any shape, or a dict of named
        tensors, which `step` then takes and returns. By default it is the sample covariance.
    covariance : callable, optional
        ``covariance(state, p)`` gives the day's covariance matrix; by default the state itself,
        which must then be one tensor. Where it is not positive definite, the likelihood is zero.
    dist : str
        The distribution of the returns: "normal", "t", or the generalized hyperbolic "ghst", "vg",
        "nig" or "gh". One series may also have any other of the univariate models', like "skew-t".
    mean : str
        As in `GAS`.
    name : str
        What summaries call it.
    targeting : bool
        Whether the step reverts to ``p["sample_covariance"]``. Intervals then carry its error.
    fixed : dict, optional
        Parameters to hold at values, as in `model`.
    regressors : list of str
        Columns of ``fit(regressors=)``. `covariance` and `step` find the day's values in ``p``.

    Returns
    -------
    Model

    Examples
    --------
    >>> import bayesgas as bg
    >>> import pytensor.tensor as pt
    >>> def step(state, error, p):
    ...     return p["decay"] * state + (1 - p["decay"]) * pt.outer(error, error)
    >>> average = bg.custom(step, {"decay": "Beta(alpha=20, beta=1)"}, {"decay": 0.95})
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> average.fit(y, method="ml").params.round(2).to_dict()
    {'mu[JPY]': 0.04, 'decay': 0.93}
    """
    require_flag("targeting", targeting)
    if not callable(step) or not all(callable(f) or f is None for f in (first, covariance)):
        raise SpecError("step, first and covariance must be functions.")
    if not isinstance(priors, Mapping) or not isinstance(start, Mapping):
        raise SpecError("priors and start must be dicts, by the parameters' names.")
    by_series = [by_series] if isinstance(by_series, str) else by_series
    for parameter in by_series:
        require_choice("parameter in by_series", parameter, start)
    table = tuple(_row(each, priors, value, each in by_series) for each, value in start.items())
    dynamics = Custom(
        dist=dist,
        mean=mean,
        table=table,
        step=step,
        first=first,
        covariance=covariance,
        targeting=targeting or None,
        columns=regressor_names("regressors", regressors),
    )
    known = _RESERVED | {row.name for row in dynamics.parameters(1)}
    if taken := known & set(dynamics.columns):
        raise SpecError(f"The regressor {min(taken)!r} has the name of something else in p.")
    if unstarted := sorted({split_label(label)[0] for label in priors} - known):
        raise SpecError(f"start needs a value for {', '.join(unstarted)}.")
    return Model(PoolSpecification.of(specify(name, "custom", dynamics, priors, fixed=fixed)))


def _row(name: str, priors: Mapping[str, Any], start: float, by_series: bool) -> Parameter:
    if name in _RESERVED or not str(name).isidentifier():
        raise SpecError(f"{name!r} cannot name a parameter of your own. Choose another name.")
    if name not in priors:
        raise SpecError(f"priors needs a prior for {name}.")
    prior = as_prior(priors[name])
    lower, upper = prior_range(prior)
    if not isinstance(start, Real) or not lower < float(start) < upper:
        raise SpecError(f"The start of {name} must be a number inside {prior}, not {start!r}.")
    return Parameter(name, prior, (float(start),), BY_SERIES if by_series else (), lower, upper)
