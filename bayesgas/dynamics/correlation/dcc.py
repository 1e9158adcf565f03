"""Constant and dynamic conditional correlations over univariate margins.

Bollerslev (1990), Engle (2002), and Cappiello, Engle and Sheppard (2006).
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import scipy.linalg

from bayesgas.distributions import ELLIPTICAL, Conditional, Innovation, Parameter, Prior
from bayesgas.distributions.hyperbolic import HYPERBOLIC
from bayesgas.dynamics.abilities import Expects, HasMargins
from bayesgas.dynamics.core import Average, Dynamics, Targeted
from bayesgas.dynamics.parts import links
from bayesgas.dynamics.parts.gaps import expected_outer
from bayesgas.dynamics.parts.lags import half_life
from bayesgas.dynamics.parts.links import expected_falls
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.dynamics.univariate.margins import Margins
from bayesgas.dynamics.univariate.one_series import WithMargins
from bayesgas.errors import DataError, SpecError, require_choice
from bayesgas.support.limits import HUNDREDS, SeriesLimit
from bayesgas.support.types import Array, Derived, Tensors, Values

_DISTRIBUTIONS = ELLIPTICAL | HYPERBOLIC
_REACTION = Prior("Beta", alpha=1.5, beta=40)
_PROXY_WEIGHT = 0.06
# Margins that need nothing of the distribution but its variance.
_PLAIN = ("garch", "igarch", "riskmetrics", "figarch")


@dataclass(frozen=True)
class ConditionalCorrelation(WithMargins, HasMargins, Expects):
    """Margins that share a recursion, joined by a matrix Q that is rescaled to correlations.

        Q[t+1] = (1 - a - b) Q_bar + a z[t] z[t]' + g (n[t] n[t]' - N_bar) + b Q[t]
        R_ij[t] = Q_ij[t] / sqrt(Q_ii[t] Q_jj[t])

    z holds the margins' standardised errors, and n = min(z, 0). Q starts at Q_bar. The parameters
    a, b and g are ``alpha_corr``, ``beta_corr`` and ``gamma_corr``. None is negative, and
    a + b + w g < 1, where w approximates the largest eigenvalue of Q_bar^-1 N_bar.

    Parameters
    ----------
    correlation : {"dcc", "adcc", "ccc"}
        Only "adcc" has g. In "ccc", Q stays at Q_bar.
    long_run : {"residuals", "returns", "estimated"}, optional
        Q_bar and N_bar are the sample means of z z' and n n' at the current parameters; or follow
        from the returns' correlations; or from the parameters ``long_run_pcorr``. The default is
        "returns" if the margins are targeted, else "residuals".
    dist : {"normal", "t", "ghst", "vg", "nig", "gh"}
        The joint distribution. The last four, which are generalized hyperbolic, are for ccc and
        dcc, over the margins garch, igarch, riskmetrics or figarch.
    volatility, mean, p, q, ...
        The margins' options, as in `Univariate`.

    References
    ----------
    Bollerslev (1990). Modelling the coherence in short-run nominal exchange rates: a multivariate
    generalized ARCH model. Review of Economics and Statistics 72.

    Engle (2002). Dynamic conditional correlation: a simple class of multivariate generalized
    autoregressive conditional heteroskedasticity models. Journal of Business and Economic
    Statistics 20.

    Cappiello, Engle and Sheppard (2006). Asymmetric dynamics in the correlations of global equity
    and bond returns. Journal of Financial Econometrics 4.

    Zhang, Creal, Koopman and Lucas (2011). Modeling dynamic volatilities and correlations under
    skewness and fat tails. Tinbergen Institute Discussion Paper 11-078/2.
    """

    limit = SeriesLimit(300, HUNDREDS)
    expected = "correlation"

    correlation: str = "dcc"
    long_run: str | None = None

    def __post_init__(self) -> None:
        self.settle(_DISTRIBUTIONS)
        self.each_series  # noqa: B018
        if self.dist in HYPERBOLIC and (self.volatility not in _PLAIN or self._asymmetric):
            raise SpecError(
                f'dist="{self.dist}" is for ccc and dcc with the margins {", ".join(_PLAIN)}.'
            )
        require_choice("correlation", self.correlation, ("ccc", "dcc", "adcc"))
        if self.long_run is None:
            object.__setattr__(self, "long_run", "returns" if self.targeting else "residuals")
        require_choice("long_run", self.long_run, ("residuals", "returns", "estimated"))

    @property
    def margin(self) -> Dynamics:
        return self.alone("normal" if self.dist == "normal" else "t")

    @property
    def innovation(self) -> Innovation:
        return _DISTRIBUTIONS[self.dist]

    @cached_property
    def each_series(self) -> Margins:
        return self.make_margins(ELLIPTICAL["normal" if self.dist == "normal" else "t"], BY_SERIES)

    @property
    def _asymmetric(self) -> bool:
        return self.correlation == "adcc"

    @property
    def targeted(self) -> Targeted:
        return replace(super().targeted, correlations=self.long_run != "estimated")

    def targeted_covariance(self, par: Values, k: int) -> Any:
        return links.with_variances(links.symmetric(par["shocks"], k), par["variance"])

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError(f"{self.correlation} needs two series or more. Use {self.volatility}.")

    def parameters(self, k: int) -> list[Parameter]:
        def used(par: Values) -> Any:
            return par["alpha_corr"] + self._share_of_falls(par)

        alpha = Parameter("alpha_corr", _REACTION, (0.004, 0.03, 0.001), (), 0, 1)
        gamma = replace(
            alpha, name="gamma_corr", upper=lambda par: (1 - par["alpha_corr"]) / par["fall_weight"]
        )
        prior = Prior("Beta", alpha=10, beta=1)
        beta = Parameter("beta_corr", prior, (0.97, 0.85, 0.5), (), 0, lambda par: 1 - used(par))
        own = {"ccc": [], "dcc": [alpha, beta], "adcc": [alpha, gamma, beta]}[self.correlation]
        own += [links.LONG_RUN_PARTIAL] if self.long_run == "estimated" else []
        return self.each_series.parameters() + own + self.innovation.parameters()

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        found = super().targets(returns, extras)
        if self._asymmetric:
            found["fall_weight"] = np.array(
                self._fall_weight(np.nan_to_num(returns - found["centre"]))
            )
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
            moments = links.correlation_of(errors.T @ errors, np)
            falls = expected_falls(moments, np, k)
        return float(scipy.linalg.eigvalsh(falls, moments)[-1])

    def constants(self, par: Values, k: int) -> Tensors:
        own = {} if self.long_run == "residuals" else self._implied_moments(par, k)
        return super().constants(par, k) | own

    def averages(self, k: int) -> list[Average]:
        implied = partial(self._implied_moments, k=k)

        def products(shocks: Any, par: Values) -> Tensors:
            return self._products(shocks, par["covariance"], par.get("seen"), k)

        own = self.average_of_shocks(products, implied, k)
        return super().averages(k) + ([own] if self.long_run == "residuals" else [])

    def start(self, par: Values, k: int) -> Tensors:
        own = {} if self.correlation == "ccc" else {"q": par["shocks"]}
        return self.each_series.start(par, k) | own

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        margins = self.each_series.predict(state, row, par, k)
        core, factor, roots = links.QCorrelation().matrices(state.get("q", par["shocks"]), k)
        return Conditional(margins.mean, margins.inverse_scale * roots, core, factor)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        following = self.each_series.update(state, now.mean, row, par)
        if self.correlation == "ccc":
            return following
        shocks = self.each_series.predict(state, row, par, k).scaled(row["returns"])
        today = self._products(shocks, (now.whole or now).core, now.seen, k)
        alpha, beta = par["alpha_corr"], par["beta_corr"]
        q = (1 - alpha - beta) * par["shocks"] + alpha * today["shocks"]
        if self._asymmetric:
            q = q + par["gamma_corr"] * (today["falls"] - par["falls"])
        return following | {"q": q + beta * state["q"]}

    def expect(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        if self.correlation == "ccc":
            return state
        # Engle and Sheppard's approximation: the shocks' expected products are Q.
        return {"q": par["shocks"] + self._persistence(par) * (state["q"] - par["shocks"])}

    def _share_of_falls(self, par: Values) -> Any:
        """Give what the asymmetric term adds to the persistence."""
        return par["fall_weight"] * par["gamma_corr"] if self._asymmetric else 0

    def _persistence(self, par: Values) -> Any:
        return par["alpha_corr"] + par["beta_corr"] + self._share_of_falls(par)

    def derived(self, par: Values, k: int) -> Derived:
        found = self.each_series.derived(par)
        if self.correlation != "ccc":
            persistence = self._persistence(par)
            found["persistence_corr"] = ((), persistence)
            found["half_life_corr"] = ((), half_life(persistence))
        if self.long_run != "estimated":  # then it is among the moments
            return found
        long_run = links.correlation_of(links.symmetric(par["shocks"], k), pt)
        return found | {"long_run_corr": (("pair",), long_run[np.tril_indices(k, -1)])}

    def _products(self, shocks: Any, matrix: Any, seen: Any, k: int) -> Tensors:
        """Give the day's products; if unseen, their expectation at `matrix`'s correlations."""
        found = {"shocks": links.lower_outer(shocks, k)}
        if self._asymmetric:
            found["falls"] = links.lower_outer(pt.minimum(shocks, 0), k)
        if seen is None:
            return found
        correlation, lower = links.correlation_of(matrix, pt), np.tril_indices(k)
        found["shocks"] = expected_outer(shocks, correlation, seen, k)[lower]
        if self._asymmetric:
            usual = expected_falls(correlation, pt, k)[lower]
            found["falls"] += usual * (1 - links.lower_outer(seen, k))
        return found

    def _implied_moments(self, par: Values, k: int) -> Tensors:
        if self.long_run == "estimated":
            correlation = links.from_partial_correlations(par["long_run_pcorr"], k)
        else:
            correlation = links.correlation_of(par["covariance"], pt)
        falls = {"falls": expected_falls(correlation, pt, k)} if self._asymmetric else {}
        return {n: m[np.tril_indices(k)] for n, m in ({"shocks": correlation} | falls).items()}

    @property
    def takes_gaps(self) -> bool:
        return self.dist in ELLIPTICAL
