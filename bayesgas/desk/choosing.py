"""Chooses a model and a method that suit the size of a book."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesgas.inference.methods import METHODS
from bayesgas.io.storage.catalogue import read_specification
from bayesgas.modelling.pool import PoolSpecification, named_model, pool_from_dict
from bayesgas.results.fitted import Fitted

_MOST_FOR_A_POSTERIOR, _MOST_FOR_THE_ENSEMBLE = 15, 40
_FEWEST_SCENARIOS = 500
_OWN_CHOICES = ("ensemble", "ensemble-wide")
# Half the usual number. They pass the same checks, and each day's learning takes half the time.
_PARTICLES = 1000


@dataclass(frozen=True)
class Choice:
    """How to fit, and why if that is not the usual way."""

    model: PoolSpecification
    method: str
    options: dict[str, Any]
    note: str


def choose(returns: pd.DataFrame, request: dict[str, Any], kept: Fitted | None = None) -> Choice:
    """Fill in what was left open. There is no drift unless the settings ask for it.

    A fit that was `kept`, and that the job did not choose, keeps its model.
    """
    if kept and kept.pool.name not in _OWN_CHOICES and "model" not in request:
        usual = choose(returns, request)
        own = kept.request.method if kept.request.method in METHODS else usual.method
        settings = request.get("settings")
        model = pool_from_dict(kept.pool.to_dict(), settings) if settings else kept.pool
        return Choice(model, request.get("method", own), {}, "")
    k = returns.shape[1]
    name = request.get("model")
    method = request.get("method")
    options = {"mean": "zero"} | request.get("settings", {})
    reasons = []
    is_small = k <= _MOST_FOR_A_POSTERIOR
    if name is None and k > _MOST_FOR_THE_ENSEMBLE:
        name = "ensemble-wide"
        joint = "filtered historical simulation"
        if len(returns.dropna()) < _FEWEST_SCENARIOS:
            members = read_specification(name)["members"] | {"scenarios": {"model": "t-gas-deco"}}
            options = {"members": members} | options
            joint = "t-gas-deco, as few days are complete"
        reasons.append(f"members that scale are used: a GJR model of the book, and {joint}")
    if method is None and not is_small:
        reasons.append("estimates are by maximum likelihood, with large-sample intervals")
    note = f"With {k} series, {'; '.join(reasons)}." if reasons else ""
    is_usual = method is None and name in (None, "ensemble") and is_small
    return Choice(
        named_model(name or "ensemble", options),
        method or ("smc" if is_small else "ml"),
        {"draws": _PARTICLES} if is_usual else {},
        note,
    )
