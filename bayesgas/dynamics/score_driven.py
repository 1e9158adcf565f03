"""The multivariate GAS model of Creal, Koopman and Lucas (2010), and its GH extension."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Conditional, ScoreFamily
from bayesgas.distributions.elliptical import ELLIPTICAL, Normal
from bayesgas.distributions.hyperbolic import FrozenMixture, Hyperbolic
from bayesgas.distributions.mixing import KINDS
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.base import Coordinates, Derived, Dynamics
from bayesgas.dynamics.blocks import Block
from bayesgas.dynamics.lags import by_lag
from bayesgas.dynamics.links import (
    CORRELATION_LINKS,
    LONG_RUN_PARTIAL,
    VARIANCE_LINKS,
    correlation_of,
    from_partial_correlations,
)
from bayesgas.dynamics.mean import BY_SERIES, MOST_LAGS, Mean, parse_mean
from bayesgas.dynamics.scaling import SCALINGS, hold_variances, scaled_step, variance_directions
from bayesgas.engine import Tensors
from bayesgas.errors import DataError, SpecError, require_choice, require_count, require_flag

# Other scalings than the inverse have no O(k^3) form.
_MOST_SERIES_WITH_FULL_INFORMATION = 10

_LONG_RUN_VARIANCE = Parameter(
    "long_run_var",
    Prior("LogNormal", mu=0, sigma=1, relative=True),
    (lambda targets: targets["variance"],),
    BY_SERIES,
    lower=0,
    strict=True,
    unit=lambda p: p["variance"],
)


@dataclass(frozen=True)
class ScoreDriven(Dynamics):
    """Variances and correlations that follow the scaled score of the day's log-density."""

    family: ClassVar[str] = "gas"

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

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, [*ELLIPTICAL, *KINDS])
        require_choice("variance", self.variance, VARIANCE_LINKS)
        require_choice("correlation", self.correlation, CORRELATION_LINKS)
        require_choice("score", self.score, ("own", "normal"))
        require_choice("form", self.form, ("covariance", "scale"))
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
        if self.form == "scale" and self.dist not in KINDS:
            raise SpecError(f'form="scale" is for the distributions {", ".join(KINDS)}.')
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

    @cached_property
    def innovation(self) -> ScoreFamily:
        return ELLIPTICAL.get(self.dist) or Hyperbolic(self.dist, self.form == "covariance")

    @cached_property
    def location(self) -> Mean:
        return parse_mean(self.mean, BY_SERIES)

    @property
    def uses_sample_covariance(self) -> bool:
        return self.targeting

    def complete_data(self) -> Dynamics:
        if self.dist not in KINDS:
            return super().complete_data()
        if self.form != "scale" or self.score != "own":
            raise SpecError(
                "EM is defined on the scale-matrix form with its own score. Make the model with "
                'form="scale", or use method="ml".'
            )
        return _GivenWeights(**{field.name: getattr(self, field.name) for field in fields(self)})

    def check_size(self, k: int) -> None:
        if k == 1 and self.dynamic == "correlation":
            raise DataError('With one series there is nothing for dynamic="correlation" to move.')
        if k > _MOST_SERIES_WITH_FULL_INFORMATION and self.scaling != "inverse":
            raise DataError(
                f"scaling={self.scaling!r} takes at most {_MOST_SERIES_WITH_FULL_INFORMATION} "
                f'series, and there are {k}. Use scaling="inverse".'
            )

    def coordinates(self, series: Any) -> Coordinates:
        entries = [
            f"{name}:{other}" for row, name in enumerate(series) for other in series[: row + 1]
        ]
        found = super().coordinates(series) | {"entry": entries}
        for block in self._blocks(2).values():
            found |= block.coordinates()
        return found

    def parameters(self, k: int) -> list[Parameter]:
        table, blocks = self.location.parameters(), self._blocks(k)
        for name, block in blocks.items():
            if name == "variance" and self._has_levels:
                table += block.parameters(lambda p: self._largest_fall(p, k))
            elif name == "variance" or block.suffix or "variance" not in blocks:
                table += block.parameters()
        if self.leverage:
            table.append(self._leverage_parameter(blocks["variance"], k))
        table += self.innovation.parameters()
        if not self.targeting:
            table += [_LONG_RUN_VARIANCE, LONG_RUN_PARTIAL][:k]
        return table

    def conditions(self, p: Values, k: int) -> Tensors:
        found = self.location.conditions(p)
        for block in self._blocks(k).values():
            found |= block.conditions(p)
        return found

    def start(self, p: Values, k: int) -> Tensors:
        state = self.location.start(k)
        for name, block in self._blocks(k).items():
            state |= block.start(k if name == "variance" else self._link.size(k))
        return state

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        mean, factors = self.location.predict(state, row, p, k), self._factors(state, p, k)
        precision = VARIANCE_LINKS[self.variance].precision(factors["variance"])
        core = factor = pt.as_tensor(np.eye(1))
        if k > 1:
            core, factor, roots = self._link.matrices(factors["correlation"], k)
            precision = precision * roots
        return Conditional(mean, precision, core, factor, self.innovation.covariance(p, k))

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        factors, returns = self._factors(state, p, k), row["returns"]
        closed_form = self.scaling == "inverse" and self.dynamic != "variance"
        steps = (self._closed_form_steps if closed_form else self._projected_steps)(
            factors, now, returns, p, k
        )
        following = self.location.update(state, now.mean, row, p)
        for name, block in self._blocks(k).items():
            tilted = name == "variance" and self.leverage
            extra = p["leverage"] * self._tilt(factors[name], now, returns, p, k) if tilted else 0
            following |= block.update(state, steps[name], p, extra)
        return following

    def derived(self, p: Values, k: int) -> Derived:
        found: Derived = {}
        for name, block in self._blocks(k).items():
            if name == "variance":
                found["omega"] = (
                    BY_SERIES,
                    (1 - block.persistence(p)) * self._long_run(p, k)[name],
                )
            found |= block.derived(p)
        if k > 1 and not self.targeting:
            below = np.tril_indices(k, -1)
            found["long_run_corr"] = (("pair",), self._long_run_correlation(p, k)[below])
        return found

    @property
    def _driver(self) -> ScoreFamily:
        return self.innovation if self.score == "own" else Normal()

    @property
    def _link(self) -> Any:
        return CORRELATION_LINKS[self.correlation]

    @property
    def _has_levels(self) -> bool:
        return self.variance == "level" and self.dynamic != "correlation"

    def _blocks(self, k: int) -> dict[str, Block]:
        blocks = {}
        if self.dynamic != "correlation":
            dims = BY_SERIES if self.coefficients in ("series", "factor") else ()
            blocks["variance"] = Block("variance", "", dims, self.p, self.q)
        if self.dynamic != "variance" and k > 1:
            suffix = "" if self.coefficients == "scalar" else "_corr"
            dims = (self._link.axis,) if self.coefficients == "factor" else ()
            blocks["correlation"] = Block("correlation", suffix, dims, self.p, self.q)
        return blocks

    def _largest_fall(self, p: Values, k: int) -> Any:
        """Give the most that the scaled score can take off a variance, as a multiple of it."""
        return 1 + (k + 2) * self._driver.inverse_degrees(p)

    def _leverage_parameter(self, block: Block, k: int) -> Parameter:
        free = Parameter("leverage", Prior("Normal", mu=0, sigma=0.1), (0.0,), block.dims, -1, 1)

        def reaction(p: Values) -> Any:
            return by_lag(p, "A", self.p)[0]

        return (
            replace(free, lower=lambda p: -reaction(p), upper=reaction)
            if self._has_levels
            else free
        )

    def _tilt(self, factors: Any, now: Conditional, returns: Any, p: Values, k: int) -> Any:
        """Give the weighted squared shock's part of the step, negated for a rise."""
        scaled, weight = now.scaled(returns), self._driver.weight(now.whiten(returns), p, k)
        signed = -scaled * abs(scaled) / pt.diagonal(now.core)
        growth = weight / self._driver.information_factor(p, k) * signed
        return VARIANCE_LINKS[self.variance].step(factors, growth)

    def _closed_form_steps(
        self, factors: Tensors, now: Conditional, returns: Any, p: Values, k: int
    ) -> Tensors:
        score = self._driver.scaled_score(now, returns, p, k)
        if self.dynamic == "correlation":
            change = hold_variances(score, now.core, self._driver.inverse_degrees(p))
            return {"correlation": self._link.step(factors["correlation"], change, k)}
        growth = pt.diagonal(score) / pt.diagonal(now.core)
        steps = {"variance": VARIANCE_LINKS[self.variance].step(factors["variance"], growth)}
        if k > 1:
            change = score - now.core * (growth[:, None] / 2 + growth / 2)
            steps["correlation"] = self._link.step(factors["correlation"], change, k)
        return steps

    def _projected_steps(
        self, factors: Tensors, now: Conditional, returns: Any, p: Values, k: int
    ) -> Tensors:
        blocks, parts, size = self._blocks(k), [], 0
        if "variance" in blocks:
            parts, size = [variance_directions(now.core, pt.as_tensor(np.eye(k)))], k
        if "correlation" in blocks:
            parts.append(self._link.directions(factors["correlation"], k))
        total = size + self._link.size(k) * ("correlation" in blocks)
        score = self._driver.whitened_score(now.whiten(returns), p, k)
        degrees = self._driver.inverse_degrees(p)
        step = scaled_step(
            pt.concatenate(parts), now.factor, score, degrees, self.scaling, (total, k)
        )
        return {"variance": step[:size], "correlation": step[size:]}

    def _factors(self, state: Tensors, p: Values, k: int) -> Tensors:
        moving = {name: block.deviation(state) for name, block in self._blocks(k).items()}
        return {name: level + moving.get(name, 0) for name, level in self._long_run(p, k).items()}

    def _long_run(self, p: Values, k: int) -> Tensors:
        variance = p["variance"] if self.targeting else p["long_run_var"]
        levels = {"variance": VARIANCE_LINKS[self.variance].factors(variance)}
        if k > 1:
            levels["correlation"] = self._link.factors(self._long_run_correlation(p, k), k)
        return levels

    def _long_run_correlation(self, p: Values, k: int) -> Any:
        if self.targeting:
            return correlation_of(p["covariance"], pt)
        return from_partial_correlations(p["long_run_pcorr"], k)


@dataclass(frozen=True)
class _GivenWeights(ScoreDriven):
    """The objective of EM's first M-step: equations A17 to A19 of Zhang et al. (2011)."""

    @cached_property
    def innovation(self) -> ScoreFamily:
        return FrozenMixture()

    @property
    def regressors(self) -> tuple[str, ...]:
        return ("inverse_mixing", "mixing", "inverse_degrees")
