"""One autoregression of scores: that of a parameter's level, or of a regressor's coefficient."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.dynamics.parts import lags
from bayesgas.dynamics.parts.mean import stability
from bayesgas.support.types import Coordinates, Derived, Tensors, Values

# The searches' starts: loadings in their natural units, and the persistence that goes with each.
_LOADINGS, _PERSISTENCES = (0.04, 0.01, 0.1), (0.95, 0.99, 0.7)
_POSITIVE = Prior("HalfNormal", sigma=0.3, relative=True)
_EITHER_SIGN = Prior("Normal", mu=0, sigma=0.3, relative=True)
_PERSISTENT, _ANY_MEMORY = Prior("Beta", alpha=4, beta=1), Prior("Normal", mu=0, sigma=1)


@dataclass(frozen=True)
class Component:
    """e[t+1] = sum of B_j e[t+1-j] + sum of A_j s[t+1-j] + leverage v[t], from e = 0.

    It belongs to `parameter`, and with a `regressor` to that one's coefficient. A random walk
    has B = 1.
    """

    parameter: str
    regressor: str | None
    p: int
    q: int
    is_walk: bool
    has_leverage: bool

    @property
    def name(self) -> str:
        """Give what ends the names of its own parameters."""
        return self.parameter if self.regressor is None else f"{self.parameter}_{self.regressor}"

    @property
    def _memory_order(self) -> int:
        return 0 if self.is_walk else self.p

    def parameters(
        self, unit: Callable[[Values], Any], loading_unit: Callable[[Values], Any]
    ) -> list[Parameter]:
        """List them, given the natural sizes of e and of A as functions of the targets."""
        a, b = f"A_{self.name}", f"B_{self.name}"
        starts = tuple(
            lambda targets, size=size: size / self.q * loading_unit(targets) for size in _LOADINGS
        )
        prior = _POSITIVE if self.q == 1 else _EITHER_SIGN
        table = [Parameter(a, prior, starts, lags.axis_of(a, self.q), unit=loading_unit)]
        if self._memory_order == 1:
            table.append(Parameter(b, _PERSISTENT, _PERSISTENCES, (), -1.0, 1.0, strict=True))
        elif self._memory_order:
            table.append(lags.lagged(b, self.p, _ANY_MEMORY, _PERSISTENCES, ()))
        if self.has_leverage:
            leverage = Parameter(f"leverage_{self.name}", _EITHER_SIGN, (0.0,))
            table.append(replace(leverage, unit=unit))
        return table

    def coordinates(self) -> Coordinates:
        """Label its lags."""
        return lags.axis_labels(**{f"A_{self.name}": self.q, f"B_{self.name}": self._memory_order})

    def conditions(self, par: Values) -> Tensors:
        """Require stationarity where the bounds do not ensure it."""
        if self._memory_order < 2:
            return {}
        return {f"B_{self.name} must be stationary": stability(self._memories(par))}

    def derived(self, par: Values) -> Derived:
        """Give the days in which a deviation halves, where one number says that."""
        if self._memory_order != 1:
            return {}
        return {
            f"half_life_{self.name.replace(' ', '_')}": ((), lags.half_life(par[f"B_{self.name}"]))
        }

    def start(self) -> Tensors:
        """Give its first state."""
        zero = pt.constant(np.float64(0))
        return lags.first_carry(f"deviation {self.name} ", [zero] * max(self._memory_order, self.q))

    def value(self, state: Tensors) -> Any:
        """Give e."""
        return state[f"deviation {self.name} 1"]

    def update(self, state: Tensors, score: Any, fall: Any, par: Values) -> Tensors:
        """Give its next state, from the day's s and v."""
        news = [loading * score for loading in lags.by_lag(par, f"A_{self.name}", self.q)]
        echoes = [memory * self.value(state) for memory in self._memories(par)]
        leverage = [par[f"leverage_{self.name}"] * fall] if self.has_leverage else []
        return lags.next_carry(
            f"deviation {self.name} ", state, lags.add_by_lag(news, echoes, leverage)
        )

    def _memories(self, par: Values) -> list[Any]:
        return [1.0] if self.is_walk else lags.by_lag(par, f"B_{self.name}", self.p)
