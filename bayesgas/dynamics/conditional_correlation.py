"""Constant and dynamic conditional correlations over univariate margins.

Bollerslev (1990), Engle (2002), and Cappiello, Engle and Sheppard (2006).
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import scipy.linalg

from bayesgas.distributions.base import Array, Conditional, Innovation, ScaleFamily
from bayesgas.distributions.elliptical import ELLIPTICAL
from bayesgas.distributions.hyperbolic import Hyperbolic
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.base import Average, Derived, Dynamics
from bayesgas.dynamics.lags import half_life
from bayesgas.dynamics.links import (
    LONG_RUN_PARTIAL,
    QCorrelation,
    correlation_of,
    from_partial_correlations,
    lower_outer,
    symmetric,
)
from bayesgas.dynamics.margins import JoinedMargins, Univariate
from bayesgas.engine import Tensors
from bayesgas.errors import DataError, SpecError, require_choice

_REACTION = Prior("Beta", alpha=1.5, beta=40)
_PROXY_WEIGHT = 0.06
# Margins that need nothing of the distribution but its variance.
_PLAIN = ("garch", "igarch", "riskmetrics", "figarch")


def _expected_falls(correlation: Any, library: Any, k: int) -> Any:
    """Give E[min(u, 0) min(u, 0)'] for elliptical u with unit variances."""
    rho = correlation * (1 - np.eye(k))
    cross = (rho * (np.pi / 2 + library.arcsin(rho)) + library.sqrt(1 - rho**2)) / (2 * np.pi)
    return cross * (1 - np.eye(k)) + np.eye(k) / 2


@dataclass(frozen=True)
class ConditionalCorrelation(JoinedMargins):
    """Margins that share a recursion, joined by a matrix Q that is rescaled to correlations."""

    family: ClassVar[str] = "conditional-correlation"
    distributions: ClassVar[tuple[str, ...]] = ("normal", "t", "ghst")

    correlation: str = "dcc"
    long_run: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dist == "ghst" and (self.volatility not in _PLAIN or self._asymmetric):
            raise SpecError(f'dist="ghst" is for ccc and dcc with the margins {", ".join(_PLAIN)}.')
        require_choice("correlation", self.correlation, ("ccc", "dcc", "adcc"))
        if self.long_run is None:
            object.__setattr__(self, "long_run", "returns" if self.targeting else "residuals")
        require_choice("long_run", self.long_run, ("residuals", "returns", "estimated"))

    @property
    def margin(self) -> Dynamics:
        return self.alone("normal" if self.dist == "normal" else "t")

    @property
    def innovation(self) -> Innovation:
        return Hyperbolic("ghst") if self.dist == "ghst" else ELLIPTICAL[self.dist]

    @property
    def marginal(self) -> ScaleFamily:
        return ELLIPTICAL["normal" if self.dist == "normal" else "t"]

    @property
    def caveat(self) -> str:
        if self.correlation != "ccc" or self.long_run == "estimated":
            return ""
        return (
            "The correlations are sample moments, and no interval carries their uncertainty. "
            'With long_run="estimated" they are parameters.'
        )

    @property
    def _asymmetric(self) -> bool:
        return self.correlation == "adcc"

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError(f"{self.correlation} needs two series or more. Use {self.volatility}.")

    def parameters(self, k: int) -> list[Parameter]:
        def used(p: Values) -> Any:
            return p["alpha_corr"] + (p["fall_weight"] * p["gamma_corr"] if self._asymmetric else 0)

        alpha = Parameter("alpha_corr", _REACTION, (0.004, 0.03, 0.001), (), 0, 1)
        gamma = replace(
            alpha, name="gamma_corr", upper=lambda p: (1 - p["alpha_corr"]) / p["fall_weight"]
        )
        prior = Prior("Beta", alpha=10, beta=1)
        beta = Parameter("beta_corr", prior, (0.97, 0.85, 0.5), (), 0, lambda p: 1 - used(p))
        own = {"ccc": [], "dcc": [alpha, beta], "adcc": [alpha, gamma, beta]}[self.correlation]
        own += [LONG_RUN_PARTIAL] if self.long_run == "estimated" else []
        return self.margin_parameters() + own + self.innovation.parameters()

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        found = super().targets(returns, extras)
        if self._asymmetric:
            found["fall_weight"] = np.array(self._fall_weight(returns - found["centre"]))
        return found

    def _fall_weight(self, errors: Array) -> float:
        """Give the largest eigenvalue of the falls' moments relative to the shocks'.

        It bounds gamma, so it must be known before the margins are: a moving average stands in.
        """
        k, squares = errors.shape[1], np.vstack([(errors**2).mean(axis=0), errors[:-1] ** 2])
        if self.long_run == "residuals":
            variances = pd.DataFrame(squares).ewm(alpha=_PROXY_WEIGHT, adjust=False).mean()
            shocks = errors / np.sqrt(variances.to_numpy() + _PROXY_WEIGHT * squares[0])
            moments, falls = shocks.T @ shocks, np.minimum(shocks, 0).T @ np.minimum(shocks, 0)
        else:
            moments = correlation_of(errors.T @ errors, np)
            falls = _expected_falls(moments, np, k)
        return float(scipy.linalg.eigvalsh(falls, moments)[-1])

    def constants(self, p: Values, k: int) -> Tensors:
        own = {} if self.long_run == "residuals" else self._implied_moments(p, k)
        return super().constants(p, k) | own

    def averages(self, k: int) -> list[Average]:
        def step(state: Tensors, row: Tensors, p: Values) -> tuple[Tensors, Tensors]:
            margins = Univariate.predict(self, state, row, p, k)
            following = Univariate.update(self, state, margins, row, p, k)
            return following, self._products(margins.scaled(row["returns"]), k)

        own = Average(
            lambda p: Univariate.start(self, p, k), step, lambda p: self._implied_moments(p, k)
        )
        return super().averages(k) + ([own] if self.long_run == "residuals" else [])

    def start(self, p: Values, k: int) -> Tensors:
        return super().start(p, k) | ({} if self.correlation == "ccc" else {"q": p["shocks"]})

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        margins = super().predict(state, row, p, k)
        core, factor, roots = QCorrelation().matrices(state.get("q", p["shocks"]), k)
        return Conditional(margins.mean, margins.precision * roots, core, factor)

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        following = super().update(state, now, row, p, k)
        if self.correlation == "ccc":
            return following
        today = self._products(super().predict(state, row, p, k).scaled(row["returns"]), k)
        q = (1 - p["alpha_corr"] - p["beta_corr"]) * p["shocks"] + p["alpha_corr"] * today["shocks"]
        if self._asymmetric:
            q = q + p["gamma_corr"] * (today["falls"] - p["falls"])
        return following | {"q": q + p["beta_corr"] * state["q"]}

    def expect(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        if self.correlation == "ccc":
            return state
        # Engle and Sheppard's approximation: the shocks' expected products are Q.
        return state | {"q": p["shocks"] + self._persistence(p) * (state["q"] - p["shocks"])}

    def _persistence(self, p: Values) -> Any:
        falls = p["fall_weight"] * p["gamma_corr"] if self._asymmetric else 0
        return p["alpha_corr"] + p["beta_corr"] + falls

    def derived(self, p: Values, k: int) -> Derived:
        found = super().derived(p, k)
        if self.correlation != "ccc":
            persistence = self._persistence(p)
            found["persistence_corr"] = ((), persistence)
            found["half_life_corr"] = ((), half_life(persistence))
        if self.long_run != "estimated":  # a sample moment, whose uncertainty is not measured
            return found
        long_run = correlation_of(symmetric(p["shocks"], k), pt)
        return found | {"long_run_corr": (("pair",), long_run[np.tril_indices(k, -1)])}

    def _products(self, shocks: Any, k: int) -> Tensors:
        falls = {"falls": lower_outer(pt.minimum(shocks, 0), k)} if self._asymmetric else {}
        return {"shocks": lower_outer(shocks, k)} | falls

    def _implied_moments(self, p: Values, k: int) -> Tensors:
        if self.long_run == "estimated":
            correlation = from_partial_correlations(p["long_run_pcorr"], k)
        else:
            correlation = correlation_of(p["covariance"], pt)
        falls = {"falls": _expected_falls(correlation, pt, k)} if self._asymmetric else {}
        return {n: m[np.tril_indices(k)] for n, m in ({"shocks": correlation} | falls).items()}
