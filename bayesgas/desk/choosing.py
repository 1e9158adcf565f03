"""Chooses a model and a method that suit the size of a book."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayesgas.api.making import model
from bayesgas.api.model import Model
from bayesgas.io.storage.catalogue import read_specification

_MOST_FOR_A_POSTERIOR, _MOST_FOR_THE_ENSEMBLE = 15, 40
_FEWEST_SCENARIOS = 500
# Half the usual number. They pass the same checks, and each day's learning takes half the time.
_PARTICLES = 1000


@dataclass(frozen=True)
class Choice:
    """How to fit, and why if that is not the usual way."""

    model: Model
    method: str
    draws: int | None
    note: str


def choose(
    returns: pd.DataFrame, name: str | None, settings: dict[str, Any], method: str | None
) -> Choice:
    """Fill in what was left open. There is no drift unless the settings ask for it."""
    k, reasons, options = returns.shape[1], [], {"mean": "zero"} | settings
    is_small = k <= _MOST_FOR_A_POSTERIOR
    if name is None and k > _MOST_FOR_THE_ENSEMBLE:
        name, joint = "ensemble-wide", "filtered historical simulation"
        if len(returns.dropna()) < _FEWEST_SCENARIOS:
            members = read_specification(name)["members"] | {"scenarios": {"model": "t-gas-deco"}}
            options, joint = {"members": members} | options, "t-gas-deco, as few days are complete"
        reasons.append(f"members that scale are used: a GJR model of the book, and {joint}")
    if method is None and not is_small:
        reasons.append("estimates are by maximum likelihood, with large-sample intervals")
    note = f"With {k} series, {'; '.join(reasons)}." if reasons else ""
    is_usual = method is None and name in (None, "ensemble") and is_small
    return Choice(
        model(name or "ensemble", **options),
        method or ("smc" if is_small else "ml"),
        _PARTICLES if is_usual else None,
        note,
    )
