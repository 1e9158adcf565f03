"""Makes models: from their parts, by name, or from a file."""

from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from typing import Any

import numpy as np

from bayesgas.dynamics.common_factors import CommonFactors
from bayesgas.dynamics.conditional_correlation import ConditionalCorrelation
from bayesgas.dynamics.copula import Copula
from bayesgas.dynamics.covariance import Bekk, Ewma
from bayesgas.dynamics.equicorrelation import Equicorrelation
from bayesgas.dynamics.margins import Univariate
from bayesgas.dynamics.realized import Caw, Heavy, Hjk, RealizedEwma
from bayesgas.dynamics.score_driven import ScoreDriven
from bayesgas.dynamics.sequential import Sequential
from bayesgas.errors import SpecError, require_choice
from bayesgas.io.catalogue import read_specification
from bayesgas.modelling import Model

_FAMILIES: dict[str, Any] = {
    kind.family: kind
    for kind in (
        ScoreDriven,
        Univariate,
        ConditionalCorrelation,
        Bekk,
        Ewma,
        Copula,
        CommonFactors,
        Equicorrelation,
        Heavy,
        Hjk,
        Caw,
        RealizedEwma,
        Sequential,
    )
}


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
        `form`, `p`, `q`, `scaling`, `coefficients`, `dynamic` and `leverage`: see docs/models.md.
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
        options = _checked(ScoreDriven, options)
        dynamics = ScoreDriven(dist, variance, correlation, score, mean, targeting, **options)
        super().__init__(dynamics, priors, "GAS")


def model(name: str | PathLike[str], **options: Any) -> Model:
    """Make a named model, or one described in a TOML file.

    Parameters
    ----------
    name : str or path
        A name from `named_models`, or the path of a TOML file.
    **options
        Override the file's options. ``priors={...}`` replaces the priors that it names.

    Returns
    -------
    Model

    Examples
    --------
    >>> model("t-gas-l", mean="zero").options["variance"]
    'log'
    """
    specification = read_specification(name)
    as_written = from_specification(specification)
    own_priors = options.pop("priors", None) or {}
    if not isinstance(own_priors, Mapping):
        raise SpecError(f"priors must map parameter names to priors, not {own_priors!r}.")
    # Other options may change what a parameter means, so the file's default priors do not carry.
    defaults = from_specification(specification | {"priors": {}}).priors
    changed = specification | options
    remaining = from_specification(changed | {"priors": {}}).priors
    priors = {
        key: prior
        for key, prior in as_written.priors.items()
        if key in remaining and prior != defaults[key]
    }
    return from_specification(changed | {"priors": priors | dict(own_priors)})


def from_specification(specification: Mapping[str, Any]) -> Model:
    """Make a model from the contents of a model file."""
    options = dict(specification)
    options.pop("description", None)
    name, priors = str(options.pop("name")), options.pop("priors", None)
    if "family" not in options:
        raise SpecError(f'The model file of {name} needs a line like: family = "gas"')
    require_choice("family", options["family"], _FAMILIES)
    dynamics = _FAMILIES[options.pop("family")]
    return Model(dynamics(**_checked(dynamics, options)), priors, name)


def _checked(dynamics: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """Refuse unknown options, and turn NumPy's scalars into Python's, which can be saved."""
    for option in options:
        require_choice("option", option, [*(field.name for field in fields(dynamics)), "priors"])
    return {key: v.item() if isinstance(v, np.generic) else v for key, v in options.items()}


def to_specification(model: Model) -> dict[str, Any]:
    """Describe a model in full, so that it does not depend on later defaults."""
    if model._dynamics.family not in _FAMILIES:
        raise SpecError(
            f"{model.name} has a step of your own, and files never hold code. So it has no "
            "saved fits or checkpoints. Keep fit.params for model.fix, or write fit.idata."
        )
    priors = {name: repr(prior) for name, prior in model.priors.items()}
    return {"name": model.name, "family": model._dynamics.family, **model.options, "priors": priors}
