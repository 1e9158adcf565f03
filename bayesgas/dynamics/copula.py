"""Student t and Gaussian copulas with score-driven correlations (Creal et al., section 3.3)."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Array, Conditional, ScaleFamily, log_product
from bayesgas.distributions.elliptical import ELLIPTICAL
from bayesgas.distributions.margins import BySeries, CopulaInnovation, Uniform
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.dynamics.base import Average, Coordinates, Derived, Dynamics
from bayesgas.dynamics.links import (
    LONG_RUN_PARTIAL,
    correlation_of,
    from_partial_correlations,
    lower_outer,
    symmetric,
)
from bayesgas.dynamics.margins import INNOVATIONS, Univariate
from bayesgas.dynamics.mean import BY_SERIES, Mean, parse_mean
from bayesgas.dynamics.score_driven import ScoreDriven
from bayesgas.engine import Tensors
from bayesgas.errors import DataError, SpecError, require_choice


@dataclass(frozen=True)
class _Joined(Conditional):
    """Returns whose margins map, through normal scores, to one elliptical vector."""

    inner: Any = None
    margins: Any = None
    marginal: Any = None
    joining: Any = None
    p: Any = None

    def latent(self, returns: Any) -> Any:
        """Map returns to the elliptical vector."""
        return _to_latent(self.margins.scaled(returns), self.marginal, self.joining, self.p)

    def normal_score(self, returns: Any) -> Any:
        return self.marginal.to_score(self.margins.scaled(returns), self.p)

    def scaled(self, returns: Any) -> Any:
        return self.inner.scaled(self.latent(returns))

    def colour(self, innovations: Any) -> Any:
        scores = self.joining.to_score(self.inner.colour(innovations), self.p)
        return self.mean + self.marginal.from_score(scores, self.p) / self.margins.precision

    def log_volume(self, returns: Any, k: int) -> Any:
        stretch = self.joining.log_pdf(self.latent(returns), self.p)
        stretch -= self.marginal.log_pdf(self.margins.scaled(returns), self.p)
        return (
            self.inner.log_volume(returns, k)
            + stretch.sum()
            - log_product(self.margins.precision, k)
        )


def _to_latent(z: Any, marginal: Any, joining: Any, p: Values) -> Any:
    return joining.from_score(marginal.to_score(z, p), p)


@dataclass(frozen=True)
class Copula(Univariate):
    """`dist` is the copula's, `margin_dist` the margins', unless `margins="uniform"`."""

    family: ClassVar[str] = "gas-copula"
    dims: ClassVar[tuple[str, ...]] = BY_SERIES

    dist: str = "t"
    margin_dist: str = "t"
    margins: str = "model"
    correlation: str = "q"
    long_run: str = "residuals"

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, ELLIPTICAL)
        require_choice("margin_dist", self.margin_dist, INNOVATIONS)
        require_choice("margins", self.margins, ("model", "uniform"))
        require_choice("long_run", self.long_run, ("residuals", "estimated"))
        self._inner  # noqa: B018
        if not self._is_uniform:
            super().__post_init__()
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
    def innovation(self) -> Any:
        return CopulaInnovation(ELLIPTICAL[self.dist])

    @property
    def marginal(self) -> ScaleFamily:
        return BySeries(INNOVATIONS[self.margin_dist])

    @cached_property
    def location(self) -> Mean:
        return parse_mean(
            "zero" if self._is_uniform else self.mean, self.dims, self.mean_regressors
        )

    @property
    def margin(self) -> Dynamics | None:
        return None if self._is_uniform else self.alone(self.margin_dist)

    @property
    def margin_names(self) -> dict[str, str]:
        return {
            row.name: f"{row.name}_margin" for row in INNOVATIONS[self.margin_dist].parameters()
        }

    @property
    def assumption(self) -> str:
        return (
            "The data are uniforms, so any VaR is of uniforms, not of returns." * self._is_uniform
        )

    @property
    def has_exact_forecasts(self) -> bool:
        return False

    @property
    def has_finite_forecasts(self) -> bool:
        return self._is_uniform or super().has_finite_forecasts

    @property
    def needs_simulated_long_run(self) -> bool:
        return not self._is_uniform and super().needs_simulated_long_run

    def check_size(self, k: int) -> None:
        if k < 2:
            raise DataError("A copula needs two series or more.")

    def check_returns(self, returns: Array) -> None:
        inside = (returns > 0) & (returns < 1)
        if self._is_uniform and not inside.all():
            row, column = np.argwhere(~inside)[0]
            raise DataError(
                f"Uniforms lie strictly between 0 and 1, but row {row + 1} of column {column + 1} "
                f"is {returns[row, column]:g}."
            )
        if not self._is_uniform and inside.all() and len(returns) > 50:
            raise DataError(
                'These look like uniforms, not returns. Make the model with margins="uniform".'
            )

    def check_regressors(self, regressors: Array) -> None:
        if not self._is_uniform:
            super().check_regressors(regressors)

    def coordinates(self, series: Any) -> Coordinates:
        return (
            Dynamics.coordinates(self, series) if self._is_uniform else super().coordinates(series)
        )

    def parameters(self, k: int) -> list[Parameter]:
        own = self._inner.parameters(k) + [LONG_RUN_PARTIAL] * (self.long_run == "estimated")
        return (
            own if self._is_uniform else self.margin_parameters() + self.marginal.parameters() + own
        )

    def constants(self, p: Values, k: int) -> Tensors:
        found = {} if self._is_uniform else super().constants(p, k)
        if self.long_run == "estimated":
            found["latent"] = from_partial_correlations(p["long_run_pcorr"], k)[np.tril_indices(k)]
        return found

    def conditions(self, p: Values, k: int) -> Tensors:
        return {} if self._is_uniform else super().conditions(p, k)

    def averages(self, k: int) -> list[Average]:
        def step(state: Tensors, row: Tensors, p: Values) -> tuple[Tensors, Tensors]:
            margins = self._predict_margins(state, row, p, k)
            latent = _to_latent(margins.scaled(row["returns"]), self._law, ELLIPTICAL[self.dist], p)
            return self._update_margins(state, margins, row, p, k), {
                "latent": lower_outer(latent, k)
            }

        def assumed(p: Values) -> Tensors:
            return {"latent": correlation_of(p["covariance"], pt)[np.tril_indices(k)]}

        own = [Average(lambda p: self._start_margins(p, k), step, assumed)]
        earlier = [] if self._is_uniform else super().averages(k)
        return earlier + (own if self.long_run == "residuals" else [])

    def start(self, p: Values, k: int) -> Tensors:
        return self._start_margins(p, k) | self._inner.start(self._unit(p, k), k)

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        margins = self._predict_margins(state, row, p, k)
        inner = self._inner.predict(state, row, self._unit(p, k), k)
        shared = margins.mean, margins.precision * inner.precision, inner.core, inner.factor
        return _Joined(*shared, None, inner, margins, self._law, ELLIPTICAL[self.dist], p)

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        assert isinstance(now, _Joined)
        latent = {"returns": now.latent(row["returns"])}
        following = self._inner.update(state, now.inner, latent, self._unit(p, k), k)
        return self._update_margins(state, now.margins, row, p, k) | following

    def resting_covariance(self, p: Values, k: int) -> Any:
        return None if self._is_uniform else super().resting_covariance(p, k)

    def derived(self, p: Values, k: int) -> Derived:
        own = self._inner.derived(self._unit(p, k), k)
        return own if self._is_uniform else super().derived(p, k) | own

    @property
    def _law(self) -> Any:
        return Uniform() if self._is_uniform else self.marginal

    def _unit(self, p: Values, k: int) -> Values:
        """Give the inner model unit variances, and the latent vector's correlations to target."""
        return {**p, "variance": pt.as_tensor(np.ones(k)), "covariance": symmetric(p["latent"], k)}

    def _start_margins(self, p: Values, k: int) -> Tensors:
        return {} if self._is_uniform else super().start(p, k)

    def _predict_margins(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        if not self._is_uniform:
            return super().predict(state, row, p, k)
        mean, precision, identity = map(
            pt.as_tensor, (np.full(k, 0.5), np.full(k, Uniform.WIDTH), np.eye(k))
        )
        return Conditional(mean, precision, identity, identity)

    def _update_margins(
        self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int
    ) -> Tensors:
        return {} if self._is_uniform else super().update(state, now, row, p, k)
