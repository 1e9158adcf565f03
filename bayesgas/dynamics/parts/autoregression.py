"""The autoregression that a group of score-driven factors follows."""

import math
from dataclasses import dataclass
from typing import Any

import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.distributions.parameter import Formula
from bayesgas.dynamics.parts import lags
from bayesgas.dynamics.parts.mean import stability
from bayesgas.support.types import Coordinates, Derived, Tensors, Values

# The last start barely moves, so that its path is valid even through extreme outliers.
_REACTIONS = {
    "": (Prior("Beta", alpha=1.5, beta=12), (0.05, 0.12, 0.02, 1e-3)),
    "_corr": (Prior("Beta", alpha=1.5, beta=40), (0.01, 0.03, 2e-3, 1e-5)),
}
_PERSISTENCE = Prior("Beta", alpha=10, beta=1), (0.985, 0.9, 0.997, 0.9)


@dataclass(frozen=True)
class Autoregression:
    """f[t] - f_bar = sum of A[j] s[t - j] + sum of B[j] (f[t - j] - f_bar), entry by entry.

    Its parameters are A and B with `suffix`. `p` counts the lags of the score and `q` those of the
    factors, as in Creal, Koopman and Lucas (2010). The state holds deviations from f_bar.
    """

    name: str
    suffix: str = ""
    dims: tuple[str, ...] = ()
    p: int = 1
    q: int = 1

    def parameters(self, largest_fall: Formula | None = None) -> list[Parameter]:
        """Describe A and B. With `largest_fall`, keep factors that must be positive so."""
        a, b = f"A{self.suffix}", f"B{self.suffix}"
        (a_prior, a_starts), (b_prior, b_starts) = _REACTIONS[self.suffix], _PERSISTENCE
        reach = float(math.comb(self.q, self.q // 2))
        a_bounds: Any = (0, 1)
        b_bounds: Any = (0, 1 if self.q == 1 else lambda par: 1 - sum(par["earlier"]))
        if largest_fall is not None:
            a_bounds = (
                0,
                lambda par: lags.by_lag(par, b, self.q)[len(par["earlier"])] / largest_fall(par),
            )
        elif self.p > 1:  # later lags are often negative
            a_prior, a_bounds = Prior("Normal", mu=0, sigma=0.2), (-1, 1)
        if self.q > 1:
            b_prior = Prior("Normal", mu=0.5, sigma=0.7)
        if self.q > 1 and largest_fall is None:
            b_bounds = (
                -reach,
                lambda par: 1 - sum(par["earlier"]) if len(par["earlier"]) == self.q - 1 else reach,
            )
        return [
            lags.lagged(a, self.p, a_prior, a_starts, self.dims, *a_bounds),
            lags.lagged(b, self.q, b_prior, b_starts, self.dims, *b_bounds),
        ]

    def coordinates(self) -> Coordinates:
        """Label its lag axes."""
        return lags.axis_labels(**{f"A{self.suffix}": self.p, f"B{self.suffix}": self.q})

    def conditions(self, par: Values) -> Tensors:
        """Require stationarity where the bounds do not ensure it."""
        slack = stability(lags.by_lag(par, f"B{self.suffix}", self.q))
        return {f"B{self.suffix} must be stationary": slack} if self.q > 1 else {}

    def persistence(self, par: Values) -> Any:
        """Sum B over its lags."""
        return sum(lags.by_lag(par, f"B{self.suffix}", self.q))

    def derived(self, par: Values) -> Derived:
        """Give its half-life, where deviations fade by a fixed share."""
        found = {f"half_life{self.suffix}": (self.dims, lags.half_life(self.persistence(par)))}
        return found if self.q == 1 else {}

    def start(self, size: int) -> Tensors:
        """Give its first state: at rest."""
        return lags.first_carry(self.name, [pt.zeros(size, dtype="float64")] * max(self.p, self.q))

    def deviation(self, state: Tensors) -> Any:
        """Give the day's f - f_bar."""
        return state[f"{self.name}1"]

    def update(self, state: Tensors, step: Any, par: Values, extra: Any = 0) -> Tensors:
        """Give its next state; `extra` is added to the next day's factors."""
        news = [a * step for a in lags.by_lag(par, f"A{self.suffix}", self.p)]
        memory = [b * self.deviation(state) for b in lags.by_lag(par, f"B{self.suffix}", self.q)]
        return lags.next_carry(self.name, state, lags.add_by_lag(memory, [extra], news))
