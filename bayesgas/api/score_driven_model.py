"""Makes a score-driven model from any PyMC distribution."""

from collections.abc import Mapping, Sequence
from typing import Any

from pytensor.graph.basic import Variable

from bayesgas.api.model import Model
from bayesgas.distributions import Prior
from bayesgas.dynamics.families import make_dynamics
from bayesgas.errors import SpecError
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.modelling.specification import specify


def score_driven(
    dist: Any,
    moving: Mapping[str, Any],
    static: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    regressors: Mapping[str, Sequence[str]] | None = None,
    varying: Mapping[str, Sequence[str]] | None = None,
    scaling: str = "unit",
    p: int = 1,
    q: int = 1,
    leverage: bool | Sequence[str] = False,
    random_walk: bool | Sequence[str] = False,
    after_gap: str = "decay",
    priors: Mapping[str, Any] | None = None,
    fixed: Mapping[str, Any] | None = None,
    name: str | None = None,
) -> Model:
    """Make a model of one series in which some parameters follow the score of a distribution.

    For each moving parameter theta::

        link(theta[t]) = level + coefficients' x[t] + e[t]
        e[t+1] = B e[t] + A s[t],  e[1] = 0

    s is the derivative of the day's log density in link(theta), scaled. It is derived for you.

    Parameters
    ----------
    dist : PyMC distribution, its name, or callable
        Such as ``pm.Gamma``, or a function of the parameters that returns a ``.dist()``.
    moving : dict
        The link of each parameter that moves: "identity", "log", "logit", "probit", "softplus" or
        "atanh"; or two bounds like ``(2, 50)``, of which the upper may be infinite.
    static : dict or list, optional
        For other parameters, a prior, whose range is also that of ML, or a known number. Those
        left out are estimated with default priors, unless your function gives them a default.
    regressors : dict, optional
        For a moving parameter, the columns of ``fit(regressors=)`` that enter its link.
    varying : dict, optional
        For a moving parameter, the regressors whose coefficients follow the score. Its level then
        stands still, unless "level" is among them.
    scaling : {"unit", "inverse", "root"}
        Whether the score is used as it is, or times the inverse Fisher information or its root.
    p, q : int
        The lags of e and of the score.
    leverage : bool or list of str
        The parameters that also answer to the sign of the day's value.
    random_walk : bool or list of str
        The parameters whose B is one.
    after_gap : {"decay", "restart"}
        With ``missing="keep"``: whether a missing day's score is zero, or e starts again at zero.
    priors, fixed : dict, optional
        As in `model`, by the names in ``fit.params``.
    name : str, optional
        What summaries call it.

    Returns
    -------
    Model

    Examples
    --------
    >>> import bayesgas as bg
    >>> import pymc as pm
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.score_driven(pm.StudentT, moving={"sigma": "log"}).fit(y, method="ml")
    >>> list(fit.params.index)
    ['level_sigma', 'A_sigma', 'B_sigma', 'nu', 'mu']
    """
    options = {"dist": dist, "moving": moving, "static": static, "regressors": regressors}
    options |= {"varying": varying, "scaling": scaling, "p": p, "q": q, "leverage": leverage}
    options |= {"random_walk": random_walk, "after_gap": after_gap}
    dynamics: Any = make_dynamics("score-driven", options)
    if not isinstance(priors, Mapping | None):
        raise SpecError(f"priors must map parameter names to priors, not {priors!r}.")
    # The options hold priors as text, which one with code of its own does not fit in.
    given = static.items() if isinstance(static, Mapping) else ()
    own = {label: prior for label, prior in given if isinstance(prior, Variable | Prior)}
    if name is None:
        name = f"{dynamics.dist}-gas" if isinstance(dynamics.dist, str) else "score-driven"
    model = specify(name, "score-driven", dynamics, {**own, **(priors or {})}, fixed=fixed)
    return Model(PoolSpecification.of(model))
