"""Slow variances and correlations, under two fast factors that all series share."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.interfaces import Conditional
from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.core import Targeted
from bayesgas.dynamics.moments import LONG_RUN_VARIANCE
from bayesgas.dynamics.normal_or_t import NormalOrT
from bayesgas.dynamics.parts import links
from bayesgas.dynamics.parts.gaps import expected_outer
from bayesgas.dynamics.parts.lags import half_life
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.errors import require_choice
from bayesgas.support.limits import HUNDREDS, SeriesLimit
from bayesgas.support.types import Derived, Tensors, Values

_LEVERAGE = Prior("Normal", mu=0, sigma=0.1)
# Slow parts halve a deviation in 69 days or more, and fast ones in 34 or fewer. Without that
# they trade places on short samples, and forecast worse.
_LEAST_SLOW, _MOST_FAST = 0.99, 0.98
# With less, one shock could multiply a variance without bound.
_LEAST_ROBUSTNESS = 0.2


def _slow(suffix: str, dims: tuple[str, ...], reaction: Prior, start: float) -> list[Parameter]:
    return [
        Parameter(f"A{suffix}", reaction, (start, start / 3), dims, 0, 0.25),
        Parameter(
            f"B{suffix}", Prior("Beta", alpha=60, beta=1), (0.995, 0.998), dims, _LEAST_SLOW, 1
        ),
    ]


def _fast(suffix: str) -> list[Parameter]:
    return [
        Parameter(f"A{suffix}", Prior("Beta", alpha=1.5, beta=25), (0.03, 0.06), (), 0, 1),
        Parameter(f"B{suffix}", Prior("Beta", alpha=10, beta=1.5), (0.93, 0.8), (), 0, _MOST_FAST),
        Parameter(f"leverage{suffix}", _LEVERAGE, (0.02,), (), -1, 1),
    ]


@dataclass(frozen=True)
class Market(NormalOrT):
    """A Student t model in which volatilities can rise together, and correlations with them.

        Sigma[t] = D C D,   log D[i]^2 = log long_run_var[i] + h[i] + g
        C = R + (exp(m) - 1) u u',   u = R 1 / sqrt(1' R 1)
        h[t+1] = B h[t] + A s(x) - leverage l(x)
        g[t+1] = B_common g[t] + A_common s_g[t] - leverage_common l(f)
        m[t+1] = market_level + B_market (m[t] - market_level) + A_market s(f)
                 - leverage_market l(f)
        Q[t+1] = (1 - B_corr) Q_bar + (B_corr - A_corr) Q[t] + A_corr w q e e' q

    R is Q rescaled to correlations, and q holds the roots of Q's diagonal. g moves all variances.
    exp(m) multiplies the variance of the market, the sum of the scaled returns, and leaves alone
    what is uncorrelated with it. x and f are each series' and the market's standardised shocks; s
    is the score of one alone, and l the shock as that score weighs it. s_g is the joint density's
    scaled score, w its weight, and e the scaled returns with m taken out. All scores are those of
    a t with nu / robustness degrees of freedom.

    Parameters
    ----------
    dist : {"t"}
        The distribution of the returns.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    coefficients : {"block", "series"}
        Whether all series share A, B and leverage, or each has its own.

    References
    ----------
    Blasques, Francq and Laurent (2023). Quasi score-driven models. Journal of Econometrics 234.

    Aielli (2013). Dynamic conditional correlation: on properties and estimation. Journal of
    Business and Economic Statistics 31.
    """

    limit = SeriesLimit(100, HUNDREDS)
    coefficients: str = "block"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("dist", self.dist, ("t",))
        require_choice("coefficients", self.coefficients, ("block", "series"))

    @property
    def takes_gaps(self) -> bool:
        return True

    @property
    def targeted(self) -> Targeted:
        return Targeted(correlations=True)

    def parameters(self, k: int) -> list[Parameter]:
        dims = BY_SERIES if self.coefficients == "series" else ()
        level = replace(LONG_RUN_VARIANCE, starts=(lambda targets: 0.8 * targets["variance"],))
        table = [*self.location.parameters(), level]
        table += _slow("", dims, Prior("Beta", alpha=1.5, beta=50), 0.02)
        table += [Parameter("leverage", Prior("Normal", mu=0, sigma=0.03), (0.0,), dims, -1, 1)]
        table += _fast("_common")
        if k > 1:
            table += _slow("_corr", (), Prior("Beta", alpha=1.5, beta=150), 0.02 / (k + 2)) + _fast(
                "_market"
            )
            table.append(
                Parameter("market_level", Prior("Normal", mu=0, sigma=0.3), (0.0,), (), -3, 3)
            )
        prior = Prior("Beta", alpha=2, beta=2)
        robustness = Parameter("robustness", prior, (0.6,), (), _LEAST_ROBUSTNESS, 1)
        return [*table, robustness, *self.innovation.parameters()]

    def start(self, par: Values, k: int) -> Tensors:
        state = {"slow": pt.zeros(k, dtype="float64"), "common": pt.zeros((), dtype="float64")}
        return state | ({"market": par["market_level"], "q": _resting(par, k)} if k > 1 else {})

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        inverse_scale = pt.exp(-(state["slow"] + state["common"]) / 2) / pt.sqrt(
            par["long_run_var"]
        )
        core = pt.as_tensor(np.eye(1))
        if k > 1:
            correlation, direction = _correlation_and_direction(state, k)
            core = correlation + (pt.exp(state["market"]) - 1) * pt.outer(direction, direction)
        mean = self.location.predict(state, row, par, k)
        return Conditional(mean, inverse_scale, core, pt.linalg.cholesky(core) if k > 1 else core)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        shocks, z, n = now.scaled(row["returns"]), now.whiten(row["returns"]), now.count(k)
        # The scores are those of a t that may have thinner tails than the density.
        nu, distance = par["nu"] / par["robustness"], pt.sum(z * z)
        weight, following, market = (nu + n) / (nu - 2 + distance), {}, shocks[0]
        if k > 1:
            direction = _correlation_and_direction(state, k)[1] * pt.exp(state["market"] / 2)
            # It has unit length, unless some series were not seen.
            along = pt.linalg.solve_triangular(now.factor, now.where_seen(direction), lower=True)
            market, length = pt.sum(along * z), pt.sqrt(pt.sum(along**2) + 1e-12)
            score, shock = _alone(market / length, nu)
            deviation = state["market"] - par["market_level"]
            score = score * length**2
            following["market"] = par["market_level"] + _step(
                par, "_market", deviation, score, shock * length
            )
            following["q"] = _next_q(state, now, shocks, weight, par, k)
            market = shock * length
        else:
            market = _alone(market, nu)[1]
        score = (weight * distance - n) * (nu + n + 2) / (nu * pt.maximum(n, 1))
        following["common"] = _step(par, "_common", state["common"], score, market)
        score, shock = _alone(shocks / pt.sqrt(pt.diagonal(now.core)), nu)
        return following | {"slow": _step(par, "", state["slow"], now.where_seen(score), shock)}

    def derived(self, par: Values, k: int) -> Derived:
        suffixes = ("", "_common", "_corr", "_market")[: 4 if k > 1 else 2]
        return {
            f"half_life{suffix}": (
                BY_SERIES if par[f"B{suffix}"].ndim else (),
                half_life(par[f"B{suffix}"]),
            )
            for suffix in suffixes
        }


def _alone(shock: Any, nu: Any) -> tuple[Any, Any]:
    """Give the score of a unit-variance t in its log variance, and the shock as it is weighted."""
    weight = (nu + 1) / (nu - 2 + shock**2)
    return weight * shock**2 - 1, pt.sqrt(weight) * shock


def _step(par: Values, suffix: str, deviation: Any, score: Any, shock: Any) -> Any:
    return (
        par[f"B{suffix}"] * deviation + par[f"A{suffix}"] * score - par[f"leverage{suffix}"] * shock
    )


def _resting(par: Values, k: int) -> Any:
    return links.correlation_of(par["covariance"], pt)[np.tril_indices(k)]


def _correlation_and_direction(state: Tensors, k: int) -> tuple[Any, Any]:
    """Give R, and each series' correlation with the market under R."""
    correlation = links.correlation_of(links.symmetric(state["q"], k), pt)
    sums = correlation.sum(axis=1)
    return correlation, sums / pt.sqrt(sums.sum())


def _next_q(state: Tensors, now: Conditional, shocks: Any, weight: Any, par: Values, k: int) -> Any:
    """Mix positive definite matrices: the bounds keep A_corr below B_corr."""
    correlation, direction = _correlation_and_direction(state, k)
    # Adding this times the shocks' sum takes m out of them.
    undo = (pt.exp(-state["market"] / 2) - 1) * direction / pt.sqrt(correlation.sum())
    if now.seen is None:
        products = weight * links.lower_outer(shocks + undo * shocks.sum(), k)
    else:
        expected, undoing = (
            expected_outer(shocks, now.whole.core, now.seen, k, weight),
            np.eye(k) + undo[:, None],
        )
        products = pt.dot(undoing, pt.dot(expected, undoing.T))[np.tril_indices(k)]
    news = products * links.lower_outer(pt.sqrt(pt.diagonal(links.symmetric(state["q"], k))), k)
    reaction, persistence = par["A_corr"], par["B_corr"]
    return (
        (1 - persistence) * _resting(par, k)
        + (persistence - reaction) * state["q"]
        + reaction * news
    )
