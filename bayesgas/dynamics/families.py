"""The register of model families. Model files and saved fits name them by these keys."""

from collections.abc import Mapping
from dataclasses import Field, fields
from pkgutil import resolve_name
from typing import Any

import numpy as np

from bayesgas.dynamics.core import Dynamics
from bayesgas.errors import require_choice

# Named as text, so that a family takes one line, and is imported only when it is used.
FAMILIES = {
    "gas": "gas.multivariate:ScoreDriven",
    "univariate": "univariate.one_series:Univariate",
    "conditional-correlation": "correlation.dcc:ConditionalCorrelation",
    "bekk": "covariance.bekk:Bekk",
    "ewma": "covariance.ewma:Ewma",
    "gas-copula": "gas.copula:Copula",
    "gas-factor": "gas.factors:CommonFactors",
    "gas-deco": "gas.equicorrelation:Equicorrelation",
    "gas-market": "gas.market:Market",
    "historical": "covariance.historical:Historical",
    "heavy": "realized.heavy:Heavy",
    "hjk": "realized.hjk:Hjk",
    "caw": "realized.caw:Caw",
    "realized-ewma": "realized.caw:RealizedEwma",
    "sequential": "correlation.scc:Sequential",
    "score-driven": "general.recursion:AnyDistribution",
}


def make_dynamics(family: str, options: Mapping[str, Any]) -> Dynamics:
    """Make a family's dynamics, refusing options that it does not have."""
    require_choice("family", family, FAMILIES)
    kind = resolve_name(f"bayesgas.dynamics.{FAMILIES[family]}")
    names = {option_name(each): each.name for each in fields(kind)}
    for option in options:
        require_choice("option", option, [*names, "priors"])
    # NumPy's scalars become Python's, which can be saved.
    given = {n: v.item() if isinstance(v, np.generic) else v for n, v in options.items()}
    return kind(**{names[option]: value for option, value in given.items()})


def option_name(field: Field[Any]) -> str:
    """Give users' name for a field, which differs where `Dynamics` has taken that."""
    return str(field.metadata.get("option", field.name))
