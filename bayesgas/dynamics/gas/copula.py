"""Student t and Gaussian copulas with score-driven correlations (Creal et al., section 3.3)."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesgas.distributions import ELLIPTICAL, Conditional, Parameter
from bayesgas.distributions.copula_parts import BySeries, Uniform
from bayesgas.distributions.interfaces import Innovation, log_product
from bayesgas.dynamics.abilities import HasMargins
from bayesgas.dynamics.core import Average, Dynamics, Targeted, Traits
from bayesgas.dynamics.gas.multivariate import ScoreDriven
from bayesgas.dynamics.parts import links
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.dynamics.univariate.margins import Margins, UniformMargins
from bayesgas.dynamics.univariate.one_series import WithMargins
from bayesgas.dynamics.univariate.options import COPULA_MARGINS, INNOVATIONS
from bayesgas.errors import DataError, SpecError, require_choice
from bayesgas.support.limits import HUNDREDS, SeriesLimit
from bayesgas.support.types import Derived, Tensors, Values


@dataclass(frozen=True)
class _Joined(Conditional):
    """Returns whose margins map, through normal scores, to one elliptical vector."""

    inner: Any = None
    margins: Any = None
    marginal: Any = None
    joining: Any = None
    par: Any = None

    def latent(self, returns: Any) -> Any:
        """Map returns to the elliptical vector."""
        return _to_latent(self.margins.scaled(returns), self.marginal, self.joining, self.par)

    def normal_score(self, returns: Any) -> Any:
        return self.marginal.to_score(self.margins.scaled(returns), self.par)

    def scaled(self, returns: Any) -> Any:
        return self.inner.scaled(self.latent(returns))

    def colour(self, innovations: Any) -> Any:
        scores = self.joining.to_score(self.inner.colour(innovations), self.par)
        return self.mean + self.marginal.from_score(scores, self.par) / self.margins.inverse_scale

    def log_volume(self, returns: Any, k: int) -> Any:
        stretch = self.joining.log_pdf(self.latent(returns), self.par)
        stretch -= self.marginal.log_pdf(self.margins.scaled(returns), self.par)
        volume = self.inner.log_volume(returns, k) + stretch.sum()
        return volume - log_product(self.margins.inverse_scale, k)


def _to_latent(z: Any, marginal: Any, joining: Any, par: Values) -> Any:
    return joining.from_score(marginal.to_score(z, par), par)


@dataclass(frozen=True)
class Copula(WithMargins, HasMargins):
    """Univariate margins, joined by a copula whose correlation matrix R is score-driven.

        x_i[t] = G^-1(F_i(z_i[t]))
        p(e[t]) = g_k(x[t] | R[t]) prod_i p_i(z_i[t]) / (g_1(x_i[t]) sqrt(h_i[t]))
        f[t+1] = f_bar + A_corr s[t] + B_corr (f[t] - f_bar)

    Series i has the variance h_i, and its standardised error z_i the density p_i and distribution
    function F_i. G is the copula's distribution with unit variance, and g_k its density in k
    dimensions. The factors f give R, and s is the scaled score of g_k, as in `ScoreDriven` with
    the variances held at one.

    Parameters
    ----------
    dist : {"t", "normal"}
        The copula.
    margin_dist : {"t", "normal", "skew-t", "jsu"}
        The distribution of each z_i. Its shape parameters are by series, like ``nu_margin``.
    margins : {"model", "uniform"}
        With "uniform" the data are F_i(z_i) themselves, and the margins have no options.
    correlation : {"q", "hypersphere"}
        How f gives R, as in `ScoreDriven`.
    long_run : {"residuals", "estimated"}
        Whether f_bar comes from the sample mean of x x' at the current parameters, or from the
        parameters ``long_run_pcorr``.
    volatility, mean, p, q, ...
        The margins' options, as in `Univariate`.

    References
    ----------
    Creal, Koopman and Lucas (2010). A dynamic multivariate heavy-tailed model for time-varying
    volatilities and correlations. Tinbergen Institute Discussion Paper 2010-032/2.
    Section 3.3.
    """

    limit = SeriesLimit(100, HUNDREDS)

    dist: str = "t"
    margin_dist: str = "t"
    margins: str = "model"
    correlation: str = "q"
    long_run: str = "residuals"

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, ELLIPTICAL)
        require_choice("margin_dist", self.margin_dist, COPULA_MARGINS)
        require_choice("margins", self.margins, ("model", "uniform"))
        require_choice("long_run", self.long_run, ("residuals", "estimated"))
        self._inner  # noqa: B018
        if not self._is_uniform:
            self.settle(ELLIPTICAL)
            self.each_series  # noqa: B018
            return
        for field in fields(self):
            own = field.name in ("dist", "margins", "correlation", "long_run")
            if not own and (getattr(self, field.name) or field.default) != field.default:
                raise SpecError(f'With margins="uniform" there is no option {field.name}.')
        for option in ("mean_regressors", "variance_regressors"):
            object.__setattr__(self, option, ())

    @property
    def _is_uniform(self) -> bool:
        return self.margins == "uniform"

    @cached_property
    def _inner(self) -> ScoreDriven:
        return ScoreDriven(self.dist, "log", self.correlation, mean="zero", dynamic="correlation")

    @property
    def innovation(self) -> Innovation:
        return ELLIPTICAL[self.dist]

    @property
    def traits(self) -> Traits:
        return replace(super().traits, closed_form=False)

    @cached_property
    def each_series(self) -> Margins | UniformMargins:
        return UniformMargins() if self._is_uniform else self.make_margins(self._law, BY_SERIES)

    @property
    def margin(self) -> Dynamics | None:
        return None if self._is_uniform else self.alone(self.margin_dist)

    @property
    def margin_names(self) -> dict[str, str]:
        shapes = INNOVATIONS[self.margin_dist].parameters()
        return super().margin_names | {row.name: f"{row.name}_margin" for row in shapes}

    @property
    def targeted(self) -> Targeted:
        return replace(super().targeted, correlations=self.long_run != "estimated")

    def targeted_covariance(self, par: Values, k: int) -> Any:
        return links.with_variances(links.symmetric(par["latent"], k), par["variance"])

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError("A copula needs two series or more.")

    def check_returns(self, returns: pd.DataFrame) -> None:
        values = returns.to_numpy()
        inside = (values > 0) & (values < 1)
        if self._is_uniform and not inside.all():
            row, column = np.argwhere(~inside)[0]
            raise DataError(
                f"Uniforms lie strictly between 0 and 1, but row {row + 1} of column {column + 1} "
                f"is {values[row, column]:g}."
            )
        if not self._is_uniform and inside.all() and len(returns) > 50:
            raise DataError(
                'These look like uniforms, not returns. Make the model with margins="uniform".'
            )

    def parameters(self, k: int) -> list[Parameter]:
        shapes = [] if self._is_uniform else self._law.parameters()
        long_run = [links.LONG_RUN_PARTIAL] if self.long_run == "estimated" else []
        return [*self.each_series.parameters(), *shapes, *self._inner.parameters(k), *long_run]

    def constants(self, par: Values, k: int) -> Tensors:
        found = super().constants(par, k)
        if self.long_run == "estimated":
            correlation = links.from_partial_correlations(par["long_run_pcorr"], k)
            found["latent"] = correlation[np.tril_indices(k)]
        return found

    def averages(self, k: int) -> list[Average]:
        def products(shocks: Any, par: Values) -> Tensors:
            latent = _to_latent(shocks, self._law, ELLIPTICAL[self.dist], par)
            return {"latent": links.lower_outer(latent, k)}

        def assumed(par: Values) -> Tensors:
            return {"latent": links.correlation_of(par["covariance"], pt)[np.tril_indices(k)]}

        own = self.average_of_shocks(products, assumed, k)
        return super().averages(k) + ([own] if self.long_run == "residuals" else [])

    def start(self, par: Values, k: int) -> Tensors:
        return self.each_series.start(par, k) | self._inner.start(self._unit(par, k), k)

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        margins = self.each_series.predict(state, row, par, k)
        inner = self._inner.predict(state, row, self._unit(par, k), k)
        shared = margins.mean, margins.inverse_scale * inner.inverse_scale, inner.core, inner.factor
        return _Joined(*shared, None, inner, margins, self._law, ELLIPTICAL[self.dist], par)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        assert isinstance(now, _Joined)
        latent = {"returns": now.latent(row["returns"])}
        following = self._inner.update(state, now.inner, latent, self._unit(par, k), k)
        return self.each_series.update(state, now.mean, row, par) | following

    def derived(self, par: Values, k: int) -> Derived:
        return self.each_series.derived(par) | self._inner.derived(self._unit(par, k), k)

    @property
    def _law(self) -> Any:
        return Uniform() if self._is_uniform else BySeries(INNOVATIONS[self.margin_dist])

    def _unit(self, par: Values, k: int) -> Values:
        """Give the inner model unit variances, and the latent vector's correlations to target."""
        ones = pt.as_tensor(np.ones(k))
        return {**par, "variance": ones, "covariance": links.symmetric(par["latent"], k)}
