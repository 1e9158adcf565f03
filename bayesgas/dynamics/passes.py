"""What one step of a pass over the days computes, around a model's own step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.interfaces import Conditional
from bayesgas.dynamics.abilities import Expects, ObservesRealized
from bayesgas.dynamics.parts.gaps import at_mean, with_seen
from bayesgas.dynamics.parts.links import correlation_of
from bayesgas.support.types import Tensors, Values

# What a pass can give, from the day's distribution, its row and k.
_QUANTITIES: dict[str, Callable[[Conditional, Any, int], Any]] = {
    "returns": lambda now, row, k: row["returns"],
    "realized": lambda now, row, k: row["realized"],
    "mean": lambda now, row, k: now.expectation,
    "location": lambda now, row, k: now.mean,
    "root": lambda now, row, k: now.root,
    "volatility": lambda now, row, k: now.volatility,
    "correlation": lambda now, row, k: correlation_of(now.unscaled, pt)[np.tril_indices(k, -1)],
    "covariance": lambda now, row, k: now.covariance[np.tril_indices(k)],
    "normal_score": lambda now, row, k: now.normal_score(row["returns"]),
    "one_correlation": lambda now, row, k: (
        now.core[-1, 0] / pt.sqrt(now.core[0, 0] * now.core[-1, -1])
    ),
    "innovation": lambda now, row, k: now.whiten(row["returns"]),
}
# These come before a name, for a parameter's value on each day, and for a part of the state.
# `STATE` alone asks for all parts.
DAILY, STATE = "daily_", "state_"
# On a day with a shock of this many volatilities, the next day's volatility has limits. It may grow
# by this multiple of the shock, or to so many sample deviations, and shrink to this share.
_SHOCK, _LARGEST_GROWTH, _HARMLESS_LEVEL, _SMALLEST_SHARE = 4.0, 2.0, 10.0, 1 / 3


@dataclass(frozen=True)
class Pass:
    """One kind of pass.

    Attributes
    ----------
    quantities
        What it gives for each day.
    source
        Whether its rows are "observed" data, "simulated" noise, "resampled" innovations, or blank
        for an "expected" path.
    gaps
        Whether a return may be NaN.
    guarded
        Whether a volatility that leaps absurdly voids the path. The state then begins with the
        day's ``ceiling`` and ``floor``.
    differentiable
        Whether it has a gradient, and serves only as the likelihood.
    """

    quantities: tuple[str, ...]
    source: str = "observed"
    gaps: bool = False
    guarded: bool = False
    differentiable: bool = False

    def step(
        self, dynamics: Any, k: int, state: Tensors, row: Values, par: Tensors
    ) -> tuple[Tensors, Tensors]:
        """Give the next state and the day's quantities."""
        par = par | {name: value for name, value in row.items() if name != "returns"}
        now = part = dynamics.predict(state, row, par, k)
        if self.source in ("simulated", "resampled"):
            row = self._drawn(dynamics, k, now, row, {**par, **now.shapes})
        elif self.gaps:
            row = at_mean(with_seen(row), now.mean)
            part = now.marginal(row["seen"], k)
        # The mean's state is linear in the errors, so its expectation is its path without them.
        returns = now.mean if self.source == "expected" else row["returns"]
        following = state | dynamics.location.update(state, now.mean, {"returns": returns}, par)
        if self.source != "expected":
            following |= dynamics.update(state, part, row, par, k)
        elif isinstance(dynamics, Expects):
            following |= dynamics.expect(state, now, row, par, k)
        outputs = {
            name: _QUANTITIES[name](part if name == "innovation" else now, row, k)
            for name in self.quantities
            if name in _QUANTITIES
        }
        for name, value in now.shapes.items():
            # With the location and the root, these complete the day's distribution.
            if {"root", DAILY + name} & set(self.quantities):
                outputs[DAILY + name] = value
        if STATE in self.quantities:
            outputs |= {STATE + name: part for name, part in dynamics.own_state(state).items()}
        invalid = now.invalid
        if self.guarded:
            outside = (now.volatility > state["ceiling"]) | (now.volatility < state["floor"])
            invalid |= pt.switch(outside, 1.0, 0.0).sum() > 0
            following |= _limits(now, row["returns"], par, k)
        if not self.differentiable:  # a path that has left the cone must not come back
            following, outputs = void_if(invalid, following), void_if(invalid, outputs)
        if {"loglik", "components"} & set(self.quantities):
            parts = _log_densities(dynamics, k, part, row, {**par, **now.shapes})
            parts = parts if "components" in self.quantities else {"loglik": sum(parts.values())}
            outputs |= {n: pt.switch(pt.isnan(x), -np.inf, x) for n, x in parts.items()}
        return following, outputs or {"nothing": pt.zeros(0)}

    def _drawn(self, dynamics: Any, k: int, now: Conditional, row: Values, par: Values) -> Tensors:
        """Turn a row of draws into a row of data."""
        draw = dynamics.innovation.draw if self.source == "simulated" else None
        data = {**row, "returns": now.colour(draw(row["returns"], par) if draw else row["returns"])}
        if isinstance(dynamics, ObservesRealized):
            data["realized"] = dynamics.draw_realized(now, row, par, k)
        return data


def _log_densities(dynamics: Any, k: int, now: Conditional, row: Values, par: Values) -> Tensors:
    """Give the log-density of each kind of observation in the row."""
    found = {"returns": dynamics.log_density(now, row, par, k)}
    if now.seen is not None:
        return {"returns": found["returns"] * (now.count(k) > 0)}
    if not isinstance(dynamics, ObservesRealized):
        return found
    realized = {"realized": dynamics.realized_density(now, row, par, k)}
    return found | realized if dynamics.describes_returns else realized


def _limits(now: Conditional, returns: Any, par: Values, k: int) -> Tensors:
    """Give the range of tomorrow's volatilities that today's shocks can justify."""
    usual, own = pt.sqrt(par["variance"]), ((returns - now.mean) / now.volatility) ** 2
    size = own + own.sum() / k
    ceiling = pt.maximum(_LARGEST_GROWTH * now.volatility * pt.sqrt(size), _HARMLESS_LEVEL * usual)
    floor = _SMALLEST_SHARE * pt.minimum(now.volatility, usual)
    return {
        "ceiling": pt.switch(size > _SHOCK**2, ceiling, np.inf),
        "floor": pt.switch(own > _SHOCK**2, floor, 0.0),
    }


def void_if(invalid: Any, values: Tensors) -> Tensors:
    """Give NaN in place of every value, under a condition."""
    return {name: pt.switch(invalid, np.nan, value) for name, value in values.items()}
