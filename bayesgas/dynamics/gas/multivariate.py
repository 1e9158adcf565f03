"""The multivariate GAS model of Creal, Koopman and Lucas (2010), and its GH extension."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter, Prior
from bayesgas.distributions.elliptical import Normal
from bayesgas.distributions.interfaces import ScoreFamily
from bayesgas.distributions.mixing import KINDS
from bayesgas.dynamics.core import Dynamics, Targeted, Traits
from bayesgas.dynamics.gas.mixtures import GivenWeights, NormalMixtures
from bayesgas.dynamics.gas.tails import own_score_is_tame
from bayesgas.dynamics.gas.zero_score import ZeroScore
from bayesgas.dynamics.moments import LONG_RUN_VARIANCE
from bayesgas.dynamics.parts import links
from bayesgas.dynamics.parts.autoregression import Autoregression
from bayesgas.dynamics.parts.lags import by_lag
from bayesgas.dynamics.parts.mean import BY_SERIES, MOST_LAGS
from bayesgas.dynamics.parts.scaling import (
    SCALINGS,
    hold_variances,
    scaled_step,
    variance_directions,
)
from bayesgas.errors import DataError, SpecError, require_choice, require_count, require_flag
from bayesgas.support.limits import HUNDREDS, SeriesLimit
from bayesgas.support.types import Coordinates, Derived, Tensors, Values

# Other scalings than the inverse have no O(k^3) form.
_MOST_SERIES_WITH_FULL_INFORMATION = 10


@dataclass(frozen=True)
class ScoreDriven(NormalMixtures, ZeroScore):
    """Variances and correlations that follow the scaled score of the day's log-density.

        f[t] = f_bar + sum_{j=1..p} A_j s[t-j] + sum_{j=1..q} B_j (f[t-j] - f_bar)
        s[t] = E[g[t] g[t]']^-1 g[t]
        g[t] = d log p(e[t] | f[t]) / d f[t]

    The factors f give the covariance matrix H of the errors e, and start at f_bar. A and B are
    diagonal; those of the correlations are ``A_corr`` and ``B_corr``. For k series under a
    Student t, s is the shortest step in f that changes H, to first order, by

        S = (nu + k + 2) / nu ((nu e e' + m H) / (nu - 2 + m) - H),  with m = e' H^-1 e

    Under the normal, S = e e' - H. The generalized hyperbolic distributions scale their score by
    the information of the Student t with the same E[1 / zeta], zeta being the mixing variable.

    Parameters
    ----------
    dist : {"t", "normal", "ghst", "vg", "nig", "gh"}
        The distribution of the returns. The last four are generalized hyperbolic.
    variance : {"level", "log"}
        Whether f holds the variances or their logarithms.
    correlation : {"q", "hypersphere"}
        Whether f holds the lower triangle of a matrix Q that is rescaled to correlations, or the
        angles of the rows of their Cholesky factor.
    score : {"own", "normal"}
        Whether s is the score of `dist`, or the normal's whatever `dist` is.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    targeting : bool
        Whether f_bar comes from the sample covariance, or is estimated.
    form : {"covariance", "scale"}
        What H is under a generalized hyperbolic distribution. EM needs the scale matrix.
    p, q : int
        The lags of the score and of the factors: the reverse of the univariate models' order.
    scaling : {"inverse", "inverse-sqrt", "identity"}
        The power of the information in s: -1, -1/2 or 0.
    coefficients : {"series", "scalar", "block", "factor"}
        An A and a B for each variance and one for all correlations; one for everything; one for
        the variances and one for the correlations; or one for each factor.
    dynamic : {"both", "variance", "correlation"}
        Which factors move. The score and the information are then those of these factors alone.
    leverage : bool
        Whether the next day's log variance of series i gains -leverage w z_i |z_i|, where z_i is
        its standardised error and, for the t, w = (nu + k + 2) / (nu - 2 + m). A variance in
        levels gains that multiple of itself.
    forecast : {"simulated", "zero-score"}, optional
        Whether forecasts of covariances average simulated paths, as by default, or follow the one
        path whose future scores are zero. Risk and returns are simulated either way.

    References
    ----------
    Creal, Koopman and Lucas (2010). A dynamic multivariate heavy-tailed model for time-varying
    volatilities and correlations. Tinbergen Institute Discussion Paper 2010-032/2.

    Zhang, Creal, Koopman and Lucas (2011). Modeling dynamic volatilities and correlations under
    skewness and fat tails. Tinbergen Institute Discussion Paper 11-078/2.
    """

    limit = SeriesLimit(100, HUNDREDS)

    dist: str = "t"
    variance: str = "level"
    correlation: str = "q"
    score: str = "own"
    mean: str = "constant"
    targeting: bool = True
    form: str = "covariance"
    p: int = 1
    q: int = 1
    scaling: str = "inverse"
    coefficients: str = "series"
    dynamic: str = "both"
    leverage: bool = False
    forecast: str | None = None

    def __post_init__(self) -> None:
        self.check_distribution()
        self.check_forecast()
        require_choice("variance", self.variance, links.VARIANCE_LINKS)
        require_choice("correlation", self.correlation, links.CORRELATION_LINKS)
        require_choice("score", self.score, ("own", "normal"))
        require_choice("scaling", self.scaling, SCALINGS)
        require_choice("coefficients", self.coefficients, ("series", "scalar", "block", "factor"))
        require_choice("dynamic", self.dynamic, ("both", "variance", "correlation"))
        for order in ("p", "q"):
            require_count(order, getattr(self, order), 1, MOST_LAGS)
        for flag in ("targeting", "leverage"):
            require_flag(flag, getattr(self, flag))
        self.location  # noqa: B018
        self._check_combination()

    def _check_combination(self) -> None:
        if self.leverage and self.dynamic == "correlation":
            raise SpecError(
                'leverage acts on the variances, which dynamic="correlation" holds fixed.'
            )
        unbounded = {
            f"dist={self.dist!r}": self.dist in KINDS,
            f"scaling={self.scaling!r}": self.scaling != "inverse",
            'dynamic="variance"': self.dynamic == "variance",
            "p above q": self.p > self.q,
        }
        for option, chosen in unbounded.items():
            if chosen and self._has_levels:
                raise SpecError(
                    f'With {option}, variances in levels can turn negative. Use variance="log".'
                )

    @property
    def traits(self) -> Traits:
        traits = Traits(uses_sample_covariance=self.targeting)
        if self.variance == "level" or self.dynamic == "correlation":
            return traits
        has_fat_squares = self.score == "normal" and self.dist != "normal"
        # Unscaled, the variances' score grows without bound as the correlations near singularity.
        is_unscaled = self.scaling == "identity" and self.dynamic == "both"
        finite = not (has_fat_squares or is_unscaled)
        return replace(traits, finite_forecasts=finite, finite_at=self._finite_at)

    def _finite_at(self, par: Values) -> Any:
        """Mark the draws whose log variances give the variances an expectation; see `tails`."""
        if self.dist != "normal" or not self._has_closed_form:
            return own_score_is_tame(self.dist, par, self.leverage)
        # Each step is then a squared standard normal z, and exp(c z^2) needs c < 1 / 2.
        reaction = par["A"][..., 0] if self.p > 1 else par["A"]
        is_small = reaction + abs(par.get("leverage", 0)) < 0.5
        return is_small.reshape(len(is_small), -1).all(axis=1)

    def complete_data(self) -> Dynamics | None:
        return self.given_weights(_GivenWeights, self.score == "own")

    def processes(self, k: int) -> Iterable[Autoregression]:
        return self._autoregressions(k).values()

    @property
    def targeted(self) -> Targeted:
        return Targeted(
            self.targeting,
            self.targeting,
            in_logs=self.targeting and self.variance == "log" and self.dynamic != "correlation",
        )

    def check_size(self, k: int) -> None:
        if k == 1 and self.dynamic == "correlation":
            raise DataError('With one series there is nothing for dynamic="correlation" to move.')
        if k > _MOST_SERIES_WITH_FULL_INFORMATION and self.scaling != "inverse":
            raise DataError(
                f"scaling={self.scaling!r} takes at most {_MOST_SERIES_WITH_FULL_INFORMATION} "
                f'series, and there are {k}. Use scaling="inverse".'
            )

    def coordinates(self, series: Any) -> Coordinates:
        entries = [f"{series[i]}:{series[j]}" for i in range(len(series)) for j in range(i + 1)]
        found = super().coordinates(series) | {"entry": entries}
        for process in self._autoregressions(2).values():
            found |= process.coordinates()
        return found

    def parameters(self, k: int) -> list[Parameter]:
        table, parts = self.location.parameters(), self._autoregressions(k)
        for name, process in parts.items():
            if name == "variance" and self._has_levels:
                table += process.parameters(lambda par: self._largest_fall(par, k))
            elif name == "variance" or process.suffix or "variance" not in parts:
                table += process.parameters()
        if self.leverage:
            table.append(self._leverage_parameter(parts["variance"], k))
        table += self.innovation.parameters()
        if not self.targeting:
            table += [LONG_RUN_VARIANCE, links.LONG_RUN_PARTIAL] if k > 1 else [LONG_RUN_VARIANCE]
        return table

    def conditions(self, par: Values, k: int) -> Tensors:
        found = self.location.conditions(par)
        for process in self._autoregressions(k).values():
            found |= process.conditions(par)
        return found

    def start(self, par: Values, k: int) -> Tensors:
        state: Tensors = {}
        for name, process in self._autoregressions(k).items():
            state |= process.start(k if name == "variance" else self._link.size(k))
        return state

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        mean, factors = self.location.predict(state, row, par, k), self._factors(state, par, k)
        inverse_scale = links.VARIANCE_LINKS[self.variance].inverse_scale(factors["variance"])
        core = factor = pt.as_tensor(np.eye(1))
        if k > 1:
            core, factor, roots = self._link.matrices(factors["correlation"], k)
            inverse_scale = inverse_scale * roots
        return Conditional(mean, inverse_scale, core, factor, self.innovation.covariance(par, k))

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        factors, returns = self._factors(state, par, k), row["returns"]
        find_steps = self._closed_form_steps if self._has_closed_form else self._projected_steps
        steps = find_steps(factors, now, returns, par, k)
        following: Tensors = {}
        for name, process in self._autoregressions(k).items():
            extra = 0
            if name == "variance" and self.leverage:
                extra = par["leverage"] * self._tilt(factors[name], now, returns, par, k)
            following |= process.update(state, steps[name], par, extra)
        return following

    def derived(self, par: Values, k: int) -> Derived:
        found: Derived = {}
        for name, process in self._autoregressions(k).items():
            if name == "variance":
                omega = (1 - process.persistence(par)) * self._long_run(par, k)[name]
                found["omega"] = (BY_SERIES, omega)
            found |= process.derived(par)
        if k > 1 and not self.targeting:
            below = np.tril_indices(k, -1)
            found["long_run_corr"] = (("pair",), self._long_run_correlation(par, k)[below])
        return found

    @property
    def _driver(self) -> ScoreFamily:
        return self.innovation if self.score == "own" else Normal()

    @property
    def _link(self) -> Any:
        return links.CORRELATION_LINKS[self.correlation]

    @property
    def _has_closed_form(self) -> bool:
        return self.scaling == "inverse" and self.dynamic != "variance"

    @property
    def _has_levels(self) -> bool:
        return self.variance == "level" and self.dynamic != "correlation"

    def _autoregressions(self, k: int) -> dict[str, Autoregression]:
        parts = {}
        if self.dynamic != "correlation":
            dims = BY_SERIES if self.coefficients in ("series", "factor") else ()
            parts["variance"] = Autoregression("variance", "", dims, self.p, self.q)
        if self.dynamic != "variance" and k > 1:
            suffix = "" if self.coefficients == "scalar" else "_corr"
            dims = (self._link.axis,) if self.coefficients == "factor" else ()
            parts["correlation"] = Autoregression("correlation", suffix, dims, self.p, self.q)
        return parts

    def _largest_fall(self, par: Values, k: int) -> Any:
        """Give the most that the scaled score can take off a variance, as a multiple of it."""
        return 1 + (k + 2) * self._driver.inverse_degrees(par)

    def _leverage_parameter(self, process: Autoregression, k: int) -> Parameter:
        free = Parameter("leverage", Prior("Normal", mu=0, sigma=0.1), (0.0,), process.dims, -1, 1)

        def reaction(par: Values) -> Any:
            return by_lag(par, "A", self.p)[0]

        if not self._has_levels:
            return free
        return replace(free, lower=lambda par: -reaction(par), upper=reaction)

    def _tilt(self, factors: Any, now: Conditional, returns: Any, par: Values, k: int) -> Any:
        """Give the weighted squared shock's part of the step, negated for a rise."""
        scaled, weight = (
            now.scaled(returns),
            self._driver.weight(now.whiten(returns), par, now.count(k)),
        )
        signed = -scaled * abs(scaled) / pt.diagonal(now.core)
        growth = weight / self._driver.information_factor(par, now.count(k)) * signed
        return links.VARIANCE_LINKS[self.variance].step(factors, growth)

    def _closed_form_steps(
        self, factors: Tensors, now: Conditional, returns: Any, par: Values, k: int
    ) -> Tensors:
        score, entries = (
            self._driver.scaled_score(now, returns, par, now.count(k)),
            factors.get("correlation"),
        )
        if now.seen is not None:
            score *= pt.outer(now.seen, now.seen)
            entries = now.core[np.tril_indices(k)] if self.correlation == "q" else entries
        if self.dynamic == "correlation":
            change = hold_variances(score, now.core, self._driver.inverse_degrees(par), now.seen)
            return {"correlation": self._link.step(entries, change, k)}
        growth = pt.diagonal(score) / pt.diagonal(now.core)
        steps = {"variance": links.VARIANCE_LINKS[self.variance].step(factors["variance"], growth)}
        if k > 1:
            change = score - now.core * (growth[:, None] / 2 + growth / 2)
            steps["correlation"] = self._link.step(entries, change, k)
        return steps

    def _projected_steps(
        self, factors: Tensors, now: Conditional, returns: Any, par: Values, k: int
    ) -> Tensors:
        moving, parts, size = self._autoregressions(k), [], 0
        if "variance" in moving:
            parts, size = [variance_directions(now.core, pt.as_tensor(np.eye(k)))], k
        if "correlation" in moving:
            parts.append(self._link.directions(factors["correlation"], k))
        total = size + self._link.size(k) if "correlation" in moving else size
        score = self._driver.score_of_seen(now, returns, par, k)
        directions, degrees = pt.concatenate(parts), self._driver.inverse_degrees(par)
        step = scaled_step(
            directions, now.factor, score, degrees, self.scaling, (total, k), now.seen
        )
        return {"variance": step[:size], "correlation": step[size:]}

    def _factors(self, state: Tensors, par: Values, k: int) -> Tensors:
        factors = self._long_run(par, k)
        for name, process in self._autoregressions(k).items():
            factors[name] += process.deviation(state)
        return factors

    def _long_run(self, par: Values, k: int) -> Tensors:
        variance = par["variance"] if self.targeting else par["long_run_var"]
        levels = {"variance": links.VARIANCE_LINKS[self.variance].factors(variance)}
        if k > 1:
            levels["correlation"] = self._link.factors(self._long_run_correlation(par, k), k)
        return levels

    def _long_run_correlation(self, par: Values, k: int) -> Any:
        if self.targeting:
            return links.correlation_of(par["covariance"], pt)
        return links.from_partial_correlations(par["long_run_pcorr"], k)


@dataclass(frozen=True)
class _GivenWeights(GivenWeights, ScoreDriven):
    pass
