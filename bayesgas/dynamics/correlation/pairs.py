"""Recursions for the Fisher transform, chi, of one correlation (Palandri, 2009, section 5.1).

They work elementwise, so the same code runs one pair alone and all pairs together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Innovation, Parameter, Prior
from bayesgas.distributions.elliptical import Normal
from bayesgas.dynamics.core import Average, Dynamics
from bayesgas.dynamics.parts import lags
from bayesgas.dynamics.parts.links import correlation_of, unit_rows
from bayesgas.support.types import Array, Coordinates, Derived, Tensors, Values

BY_PAIR = ("pair",)
_SMALL = Prior("Normal", mu=0, sigma=0.1)
# With less smoothing, the realized correlation is within rounding of plus or minus one.
LEAST_SMOOTHING = 0.05
# A normal score is unbounded, and one outlier could send the correlation to one for good.
_LARGEST_SCORE = 10


def pair_targets(correlation: Array) -> dict[str, Array]:
    """Give where chi starts and rests, and the share of days on which both series fall."""
    chi = np.arctanh(correlation)
    return {"first": chi, "resting": chi, "falls": 0.25 + np.arcsin(correlation) / (2 * np.pi)}


def cosine_and_sine(chi: Any) -> tuple[Any, Any]:
    """Give the correlation, and the root of one less its square."""
    grown = pt.exp(chi)
    sine = 2 * grown / (grown**2 + 1)
    return 1 - sine / grown, sine


@dataclass(frozen=True)
class ConstantPair:
    """A correlation that does not move, and the base of those that do.

        chi[t] = omega

    It has no options. The state's ``chi1`` is the day's chi.

    References
    ----------
    Palandri (2009). Sequential conditional correlations: inference and evaluation. Journal of
    Econometrics 153.
    """

    def of_pair(self, number: int) -> "ConstantPair":
        """Give the recursion of one pair alone."""
        return self

    def entry(self, name: str, number: int) -> tuple[str, int]:
        """Give the name and the row that one pair's parameter has among those of all pairs."""
        return name, number

    def restricted(self) -> dict[str, "ConstantPair"]:
        """Give the simpler dynamic recursions that this one nests, by name."""
        return {}

    def implied(self, par: Values) -> Tensors:
        """Give the values of the parameters that a restriction has taken away."""
        return {}

    def intercept_unit(self) -> Any:
        """Give omega's natural scale."""
        return 1.0

    def intercept(self) -> Parameter:
        """Describe omega, measured from the value that keeps chi where it starts."""
        starts = tuple(
            lambda targets, room=1 - start: room * targets["first"]
            for start in self.start_persistences()
        )
        prior = Prior("Normal", mu=0, sigma=1, relative=True)
        row = Parameter("omega", prior, starts, BY_PAIR, unit=lambda par: self.intercept_unit())
        return replace(row, origin=lambda par: (1 - self.persistence(par)) * par["first"])

    def start_persistences(self) -> list[Any]:
        """Give the persistence at each start of a search."""
        return [0.0]

    def coefficients(self) -> list[Parameter]:
        """List the parameters other than omega."""
        return []

    def coordinates(self, pairs: Sequence[str]) -> Coordinates:
        """Label the axes other than that of all `pairs`."""
        return {}

    def persistence(self, par: Values) -> Any:
        """Give the rate at which forecasts of chi decay."""
        return 0.0

    def averages(self) -> list[Average]:
        """List the passes over one pair's shocks that targeting needs."""
        return []

    def targeted_intercept(self, par: Values) -> Any:
        """Give the omega at which chi's mean is its target."""
        return (1 - self.persistence(par)) * par["resting"]

    def start(self, par: Values) -> Tensors:
        """Give the first day's state."""
        return {"chi1": par["omega"]}

    def update(self, state: Tensors, earlier: Any, later: Any, par: Values) -> Tensors:
        """Give the next day's state from the two series' standardised shocks."""
        return {"chi1": par["omega"]}

    def project(self, state: Tensors, par: Values) -> Tensors:
        """Give the expectation of the next day's state, as in appendix B.3."""
        return {"chi1": par["resting"] + self.persistence(par) * (state["chi1"] - par["resting"])}


@dataclass(frozen=True)
class ScorePair(ConstantPair):
    """chi follows the bivariate normal score, scaled by its inverse information and capped.

        chi[t+1] = omega + delta chi[t] + theta s[t] / sqrt(1 + (s[t] / 10)^2)
        s = (u v - rho - rho (u^2 + v^2 - 2) / (1 + rho^2)) / (1 - rho^2)

    u and v are the two shocks, and rho = tanh(chi). delta and theta lie between 0 and 1. It has no
    options. The step is that of a score-driven model with unit variances; the cap is added here.

    References
    ----------
    Creal, Koopman and Lucas (2010). A dynamic multivariate heavy-tailed model for time-varying
    volatilities and correlations. Tinbergen Institute Discussion Paper 2010-032/2.
    """

    deltas: ClassVar[tuple[float, ...]] = (0.98, 0.85)

    def intercept_unit(self) -> float:
        return 0.1

    def start_persistences(self) -> list[float]:
        return list(self.deltas)

    def coefficients(self) -> list[Parameter]:
        return [
            Parameter("delta", Prior("Beta", alpha=10, beta=1), self.deltas, BY_PAIR, 0, 1),
            Parameter("theta", Prior("Beta", alpha=1.5, beta=40), (0.01, 0.02), BY_PAIR, 0, 1),
        ]

    def persistence(self, par: Values) -> Any:
        return par["delta"]

    def start(self, par: Values) -> Tensors:
        return {"chi1": par["omega"] + par["delta"] * par["first"]}

    def update(self, state: Tensors, earlier: Any, later: Any, par: Values) -> Tensors:
        rho, sine = cosine_and_sine(state["chi1"])
        score = earlier * later - rho - rho * (earlier**2 + later**2 - 2) / (1 + rho**2)
        step = score / pt.sqrt(sine**4 + (score / _LARGEST_SCORE) ** 2)
        return {"chi1": par["omega"] + par["delta"] * state["chi1"] + par["theta"] * step}


@dataclass(frozen=True)
class Acc(ConstantPair):
    """ACC(p, q): chi follows psi, the Fisher transform of an exponentially smoothed correlation.

        chi[t] = omega + sum_{j=1..p} delta_j chi[t-j] + sum_{j=1..q} news_j[t-j]
        news_j[t] = (theta_j + beta_j d[t]) psi[t]
        psi[t] = atanh(M_12[t] / sqrt(M_11[t] M_22[t]))
        M[t] = alpha M[t-1] + (1 - alpha) x[t] x[t]'

    x holds the two shocks, and d is one if both are negative, else zero. With the coefficients
    summed over their lags, and f for the chance that both fall, the paper requires

        (delta + theta + beta f)^2 + beta^2 f (1 - f) < 1

    Here, besides, no delta, theta or theta + beta is negative, delta + theta is at most one, and
    alpha lies between 0.05 and 1.

    Parameters
    ----------
    p, q : int
        The lags of chi and of psi.
    asymmetric : bool
        Whether there is a beta.
    smoothing : float or "tied", optional
        alpha, if it is not estimated: a number, or delta summed over its lags but at least 0.05.

    References
    ----------
    Palandri (2009). Sequential conditional correlations: inference and evaluation. Journal of
    Econometrics 153.
    Section 5.1 and appendix B.
    """

    # Each start's delta, theta and alpha.
    starts: ClassVar[tuple[tuple[float, float, float], ...]] = (
        (0.9, 0.05, 0.95),
        (0.98, 0.005, 0.6),
        (0.4, 0.05, 0.8),
    )

    p: int
    q: int
    asymmetric: bool
    smoothing: float | str | None = None

    def restricted(self) -> dict[str, ConstantPair]:
        found: dict[str, ConstantPair] = {}
        if self.asymmetric:
            found["symmetric"] = replace(self, asymmetric=False)
        if self.smoothing is None:
            found["tied"] = replace(self, smoothing="tied")
        if len(found) == 2:
            found["symmetric-tied"] = replace(self, asymmetric=False, smoothing="tied")
        return found

    def implied(self, par: Values) -> Tensors:
        found = {} if self.asymmetric else {"beta": pt.zeros_like(par["theta"])}
        return found | {"alpha": self._alpha(par)} if self.smoothing == "tied" else found

    def intercept_unit(self) -> float:
        return 0.1

    def start_persistences(self) -> list[float]:
        return [delta + theta for delta, theta, _ in self.starts]

    def coefficients(self) -> list[Parameter]:
        deltas, thetas, alphas = zip(*self.starts, strict=True)
        own = BY_PAIR + lags.axis_of("pair_p", self.p)
        news = BY_PAIR + lags.axis_of("pair_q", self.q)

        # The paper's condition alone lets delta reach one while negative slopes offset it. chi is
        # then a random walk on real data, whose psi does not follow chi. So no slope is negative.
        def theta_room(par: Values) -> Any:
            return 1.0 - sum(lags.by_lag(par, "delta", self.p)) - sum(par["earlier"])

        def beta_floor(par: Values) -> Any:
            return -lags.by_lag(par, "theta", self.q)[len(par["earlier"])]

        def beta_room(par: Values) -> Any:
            # The root of (rest + beta falls)^2 + beta^2 falls (1 - falls) = 1.
            rest = sum(lags.by_lag(par, "delta", self.p)) + sum(lags.by_lag(par, "theta", self.q))
            return pt.sqrt(rest**2 + (1 - rest**2) / par["falls"]) - rest - sum(par["earlier"])

        deltas, thetas = tuple(s / self.p for s in deltas), tuple(s / self.q for s in thetas)
        prior = Prior("Beta", alpha=3, beta=1)
        delta = Parameter("delta", prior, deltas, own, 0, lambda par: 1.0 - sum(par["earlier"]))
        theta = Parameter("theta", _SMALL, thetas, news, 0, theta_room)
        beta = Parameter("beta", _SMALL, (0.0,), news, beta_floor, beta_room)
        smoothing = Prior("Beta", alpha=6, beta=1.5)
        alpha = Parameter("alpha", smoothing, alphas, BY_PAIR, LEAST_SMOOTHING, 1)
        rows = [delta, theta, beta] if self.asymmetric else [delta, theta]
        return [*rows, alpha] if self.smoothing is None else rows

    def coordinates(self, pairs: Sequence[str]) -> Coordinates:
        return lags.axis_labels(pair_p=self.p, pair_q=self.q)

    def persistence(self, par: Values) -> Any:
        return sum(self._loadings(par))

    def averages(self) -> list[Average]:
        def step(state: Tensors, row: Values, par: Values) -> tuple[Tensors, Tensors]:
            following, psi, fell = self._realize(state, row["returns"][:1], row["returns"][1:], par)
            return following, {"mean_psi": psi, "mean_falls_psi": fell * psi}

        def assumed(par: Values) -> Tensors:
            return {"mean_psi": par["resting"], "mean_falls_psi": par["falls"] * par["resting"]}

        return [Average(self._first_moments, step, assumed)]

    def targeted_intercept(self, par: Values) -> Any:
        delta = sum(lags.by_lag(par, "delta", self.p))
        theta = sum(lags.by_lag(par, "theta", self.q))
        news = theta * par["mean_psi"] + sum(self._betas(par)) * par["mean_falls_psi"]
        return (1 - delta) * par["resting"] - news

    def start(self, par: Values) -> Tensors:
        carry = lags.first_carry("chi", [loading * par["first"] for loading in self._loadings(par)])
        return carry | {"chi1": carry["chi1"] + par["omega"]} | self._first_moments(par)

    def update(self, state: Tensors, earlier: Any, later: Any, par: Values) -> Tensors:
        moments, psi, fell = self._realize(state, earlier, later, par)
        own = [delta * state["chi1"] for delta in lags.by_lag(par, "delta", self.p)]
        news = [slope * psi for slope in self._slopes(par, fell)]
        return lags.next_carry("chi", state, lags.add_by_lag([par["omega"]], own, news)) | moments

    def project(self, state: Tensors, par: Values) -> Tensors:
        # Deviations from rest decay by the loadings. What past days carry is taken as it is.
        terms = [loading * state["chi1"] for loading in self._loadings(par)]
        intercept = (1 - self.persistence(par)) * par["resting"]
        return lags.next_carry("chi", state, lags.add_by_lag([intercept], terms))

    def _alpha(self, par: Values) -> Any:
        if self.smoothing == "tied":
            return pt.maximum(sum(lags.by_lag(par, "delta", self.p)), LEAST_SMOOTHING)
        return par["alpha"] if self.smoothing is None else np.float64(self.smoothing)

    def _betas(self, par: Values) -> list[Any]:
        return lags.by_lag(par, "beta", self.q) if self.asymmetric else []

    def _slopes(self, par: Values, fell: Any) -> list[Any]:
        after_falls = [beta * fell for beta in self._betas(par)]
        return lags.add_by_lag(lags.by_lag(par, "theta", self.q), after_falls)

    def _loadings(self, par: Values) -> list[Any]:
        return lags.add_by_lag(lags.by_lag(par, "delta", self.p), self._slopes(par, par["falls"]))

    def _first_moments(self, par: Values) -> Tensors:
        ones = pt.ones_like(par["first"])
        return {"earlier": ones, "later": ones, "product": cosine_and_sine(par["first"])[0]}

    def _realize(
        self, state: Tensors, earlier: Any, later: Any, par: Values
    ) -> tuple[Tensors, Any, Any]:
        """Give the smoothed moments with today's shocks, their psi, and whether both fell."""
        today = {"earlier": earlier**2, "later": later**2, "product": earlier * later}
        alpha = self._alpha(par)
        moments = {name: new + alpha * (state[name] - new) for name, new in today.items()}
        root, product = pt.sqrt(moments["earlier"] * moments["later"]), moments["product"]
        fell = pt.switch(pt.maximum(earlier, later) < 0, 1.0, 0.0)
        return moments, pt.log((root + product) / (root - product)) / 2, fell


@dataclass(frozen=True)
class Pair(Dynamics):
    """One step of the sequence: two series with unit variances, under the normal likelihood.

        (u[t], v[t]) ~ N(0, [[1, rho[t]], [rho[t], 1]]),  with rho[t] = tanh(chi[t])

    Parameters
    ----------
    recursion : ConstantPair
        The recursion of chi.
    targeting : bool
        Whether omega makes the mean of chi the Fisher transform of the sample correlation, or is
        estimated.

    References
    ----------
    Palandri (2009). Sequential conditional correlations: inference and evaluation. Journal of
    Econometrics 153.
    Section 3.
    """

    mean = "zero"

    recursion: ConstantPair
    targeting: bool

    @property
    def innovation(self) -> Innovation:
        return Normal()

    def parameters(self, k: int) -> list[Parameter]:
        intercept = [] if self.targeting else [self.recursion.intercept()]
        return intercept + self.recursion.coefficients()

    def coordinates(self, series: Any) -> Coordinates:
        found = super().coordinates(series)
        return found | self.recursion.coordinates(found["pair"])

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        correlation = correlation_of(returns.T @ returns, np)[1, :1]
        return pair_targets(correlation) | {"days": np.array(float(len(returns)))}

    def averages(self, k: int) -> list[Average]:
        return self.recursion.averages() if self.targeting else []

    def _with_intercept(self, par: Values) -> Values:
        """Add omega, if it is targeted."""
        return {**par, "omega": self.recursion.targeted_intercept(par)} if self.targeting else par

    def start(self, par: Values, k: int) -> Tensors:
        return self.recursion.start(self._with_intercept(par))

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        factor, _ = unit_rows(*cosine_and_sine(state["chi1"]), k)
        return Conditional(pt.zeros(k), pt.ones(k), pt.dot(factor, factor.T), factor)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        shocks = row["returns"]
        return self.recursion.update(state, shocks[:1], shocks[1:], self._with_intercept(par))

    def derived(self, par: Values, k: int) -> Derived:
        found = self.recursion.implied(par) | {
            "omega": self._with_intercept(par)["omega"],
            "persistence": self.recursion.persistence(par) + pt.zeros_like(par["first"]),
        }
        return {name: (BY_PAIR, value) for name, value in found.items()}
