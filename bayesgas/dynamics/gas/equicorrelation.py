"""Score-driven log variances with one correlation for all pairs, at O(k) work a day."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter
from bayesgas.distributions.interfaces import log_product
from bayesgas.dynamics.core import Targeted
from bayesgas.dynamics.gas.zero_score import ZeroScore
from bayesgas.dynamics.normal_or_t import NormalOrT
from bayesgas.dynamics.parts.autoregression import Autoregression
from bayesgas.dynamics.parts.links import correlation_of
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.errors import DataError, require_choice
from bayesgas.support.limits import SeriesLimit
from bayesgas.support.types import Array, Derived, Tensors, Values

_CORRELATION = Autoregression("correlation", "_corr")


@dataclass(frozen=True)
class _Equicorrelated(Conditional):
    """The core has two eigenvalues: `common` along the ones, and `own` across them.

    `factor` is its symmetric root. The matrices are only computed if they are asked for.
    """

    common: Any = None
    own: Any = None

    def power(self, vector: Any, exponent: float) -> Any:
        """Multiply by a power of the core."""
        average = self.average(vector)
        return self.where_seen(
            self.common**exponent * average + self.own**exponent * (vector - average)
        )

    def average(self, vector: Any) -> Any:
        """Average over the series that were seen. The others' entries must be zero."""
        return vector.mean() if self.seen is None else vector.sum() / pt.maximum(self.seen.sum(), 1)

    def marginal(self, seen: Any, k: int) -> Conditional:
        common = self.own + pt.maximum(seen.sum(), 1) * (1 - self.own)
        inverse_scale = pt.switch(seen, self.inverse_scale, 1.0)
        return replace(self, inverse_scale=inverse_scale, common=common, seen=seen, whole=self)

    @property
    def volatility(self) -> Any:
        return 1 / self.inverse_scale

    @property
    def invalid(self) -> Any:
        return pt.isnan(self.own * self.inverse_scale.sum())

    def whiten(self, returns: Any) -> Any:
        return self.power(self.scaled(returns), -0.5)

    def colour(self, innovations: Any) -> Any:
        return self.mean + self.power(innovations, 0.5) / self.inverse_scale

    def log_volume(self, returns: Any, k: int) -> Any:
        log_determinant = pt.log(self.common) + (self.count(k) - 1) * pt.log(self.own)
        return log_determinant / 2 - log_product(self.inverse_scale, k)


@dataclass(frozen=True)
class Equicorrelation(NormalOrT, ZeroScore):
    """A score-driven log variance for each of k series, and one correlation for all pairs.

        R[t] = (1 - rho[t]) I + rho[t] 1 1'
        c[t] = log((1 + (k - 1) rho[t]) / (1 - rho[t]))
        c[t+1] = c_bar + B_corr (c[t] - c_bar) + A_corr s_c[t]
        log h[t+1] = log h_bar + B (log h[t] - log h_bar) + A s_h[t]

    c is the log ratio of R's two eigenvalues, so any value gives a valid matrix. h_bar holds the
    sample variances, and c_bar is c at the mean sample correlation. (s_h, s_c) is the score in
    these k + 1 factors, scaled by the inverse of their information.

    Parameters
    ----------
    dist : {"t", "normal"}
        The distribution of the returns.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    coefficients : {"series", "block"}
        Whether each series has its own A and B, or all share them.
    forecast : {"simulated", "zero-score"}, optional
        As in `ScoreDriven`.

    References
    ----------
    Engle and Kelly (2009). Dynamic equicorrelation. Working paper, New York University.

    Creal, Koopman and Lucas (2010). A dynamic multivariate heavy-tailed model for time-varying
    volatilities and correlations. Tinbergen Institute Discussion Paper 2010-032/2.
    Section 4.3 suggests a score-driven equicorrelation.
    """

    limit = SeriesLimit(is_linear=True)

    coefficients: str = "series"
    forecast: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("coefficients", self.coefficients, ("series", "block"))
        self.check_forecast()

    def processes(self, k: int) -> list[Autoregression]:
        return [self._variance, _CORRELATION]

    @property
    def _variance(self) -> Autoregression:
        return Autoregression("variance", "", BY_SERIES if self.coefficients == "series" else ())

    @property
    def targeted(self) -> Targeted:
        return Targeted(variances=True, correlations=True, one_correlation=True, in_logs=True)

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError("An equicorrelation needs two series or more. Use t-gas-l.")

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        found, k = super().targets(returns, extras), returns.shape[1]
        total = correlation_of(found.pop("covariance"), np).sum()
        return found | {"correlation": np.array((total - k) / (k * (k - 1)))}

    def parameters(self, k: int) -> list[Parameter]:
        own = self._variance.parameters() + _CORRELATION.parameters()
        return self.location.parameters() + own + self.innovation.parameters()

    def start(self, par: Values, k: int) -> Tensors:
        return self._variance.start(k) | _CORRELATION.start(1)

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        target = (1 + (k - 1) * par["correlation"]) / (1 - par["correlation"])
        ratio = target * pt.exp(_CORRELATION.deviation(state)[0])
        own = k / (ratio + k - 1)
        common, identity = ratio * own, np.eye(k)
        core = own * identity + (common - own) / k
        factor = pt.sqrt(own) * identity + (pt.sqrt(common) - pt.sqrt(own)) / k
        inverse_scale = pt.exp(-self._variance.deviation(state) / 2) / pt.sqrt(par["variance"])
        mean = self.location.predict(state, row, par, k)
        return _Equicorrelated(mean, inverse_scale, core, factor, common=common, own=own)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        assert isinstance(now, _Equicorrelated)
        common, own, rho = now.common, now.own, 1 - now.own
        n = k if now.seen is None else pt.maximum(now.count(k), 1)
        shocks = now.scaled(row["returns"])
        pulls = now.power(shocks, -1)
        weight = self.innovation.weight(now.whiten(row["returns"]), par, n)
        g = self.innovation.information_factor(par, n)
        # Traces of R^-1 dR and of its square, for a change in the correlation.
        first = (n - 1) * (1 / common - 1 / own)
        second = (n - 1) * ((n - 1) / common**2 + 1 / own**2)
        scores = now.where_seen((weight * shocks * pulls - 1) / 2)
        rho_score = (weight * (pulls.sum() ** 2 - pt.sum(pulls**2)) - first) / 2
        # The variances' information is a multiple of I plus one of 1 1', so their deviations from
        # the average step separate, and two equations remain for that average and the correlation.
        apart = g / 4 * (1 + 1 / own - rho / common)
        together = apart + n * ((g - 1) - g * rho**2 / (common * own)) / 4
        cross = first * (g / (2 * n) + (g - 1) / 4)
        of_rho = g / 2 * second + (g - 1) / 4 * first**2
        if now.seen is not None:  # one series says nothing of the correlation
            of_rho, rho_score = pt.switch(n > 1, of_rho, 1.0), rho_score * (n > 1)
        average = now.average(scores)
        rho_step = (rho_score - n * cross * average / together) / (of_rho - n * cross**2 / together)
        steps = (scores - average) / apart + (average - cross * rho_step) / together
        following = self._variance.update(state, now.where_seen(steps), par)
        slope = (k - 1) / (now.whole or now).common + 1 / own
        return following | _CORRELATION.update(state, rho_step * slope, par)

    def derived(self, par: Values, k: int) -> Derived:
        return self._variance.derived(par) | _CORRELATION.derived(par)

    @property
    def takes_gaps(self) -> bool:
        return True
