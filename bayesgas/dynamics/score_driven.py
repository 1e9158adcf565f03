"""The multivariate GAS(1, 1) model of Creal, Koopman and Lucas (2010)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Conditional
from bayesgas.distributions.elliptical import ELLIPTICAL, Normal, StudentT
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.base import Derived, Dynamics
from bayesgas.dynamics.lags import half_life
from bayesgas.dynamics.links import (
    CORRELATION_LINKS,
    LONG_RUN_PARTIAL,
    VARIANCE_LINKS,
    correlation_of,
    from_partial_correlations,
)
from bayesgas.dynamics.mean import BY_SERIES, Mean, parse_mean
from bayesgas.engine import Tensors
from bayesgas.errors import require_choice, require_flag

# The last start barely moves, so that its path is valid even through extreme outliers.
_A = Parameter("A", Prior("Beta", alpha=1.5, beta=12), (0.05, 0.12, 0.02, 1e-3), BY_SERIES, 0, 1)
_B = Parameter("B", Prior("Beta", alpha=10, beta=1), (0.985, 0.9, 0.997, 0.9), BY_SERIES, 0, 1)
_A_CORR = Parameter("A_corr", Prior("Beta", alpha=1.5, beta=40), (0.01, 0.03, 2e-3, 1e-5), (), 0, 1)
_B_CORR = replace(_B, name="B_corr", dims=())
_LONG_RUN_VARIANCE = Parameter(
    "long_run_var",
    Prior("LogNormal", mu=0, sigma=1, relative=True),
    (lambda targets: np.diag(targets["covariance"]),),
    BY_SERIES,
    lower=0,
    strict=True,
    unit=lambda p: p["covariance"].diagonal(),
)


@dataclass(frozen=True)
class ScoreDriven(Dynamics):
    """Variances and correlations that follow the score, scaled by its inverse information."""

    family: ClassVar[str] = "gas"

    dist: str = "t"
    variance: str = "level"
    correlation: str = "q"
    score: str = "own"
    mean: str = "constant"
    targeting: bool = True

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, ELLIPTICAL)
        require_choice("variance", self.variance, VARIANCE_LINKS)
        require_choice("correlation", self.correlation, CORRELATION_LINKS)
        require_choice("score", self.score, ("own", "normal"))
        self.location  # noqa: B018
        require_flag("targeting", self.targeting)

    @property
    def innovation(self) -> Normal | StudentT:
        return ELLIPTICAL[self.dist]

    @cached_property
    def location(self) -> Mean:
        return parse_mean(self.mean, BY_SERIES)

    @property
    def uses_sample_covariance(self) -> bool:
        return self.targeting

    @property
    def _driver(self) -> Normal | StudentT:
        return self.innovation if self.score == "own" else Normal()

    def parameters(self, k: int) -> list[Parameter]:
        reaction = _A
        if self.variance == "level":  # the bound keeps variances positive on every path
            reaction = replace(_A, upper=lambda p: p["B"] / self._driver.largest_fall(p, k))
        table = self.location.parameters()
        table += [reaction, _B, _A_CORR, _B_CORR] if k > 1 else [reaction, _B]
        table += self.innovation.parameters()
        if not self.targeting:
            table += [_LONG_RUN_VARIANCE, LONG_RUN_PARTIAL] if k > 1 else [_LONG_RUN_VARIANCE]
        return table

    def start(self, p: Values, k: int) -> Tensors:
        return self.location.start(k) | self._long_run(p, k)

    def _long_run(self, p: Values, k: int) -> Tensors:
        variance = pt.diagonal(p["covariance"]) if self.targeting else p["long_run_var"]
        state = {"variance": VARIANCE_LINKS[self.variance].factors(variance)}
        if k > 1:
            link = CORRELATION_LINKS[self.correlation]
            state["correlation"] = link.factors(self._long_run_correlation(p, k), k)
        return state

    def predict(self, state: Tensors, row: Tensors, p: Values, k: int) -> Conditional:
        mean = self.location.predict(state, row, p, k)
        precision = VARIANCE_LINKS[self.variance].precision(state["variance"])
        if k == 1:
            return Conditional(mean, precision, pt.ones((1, 1)), pt.ones((1, 1)))
        core, factor, roots = CORRELATION_LINKS[self.correlation].matrices(state["correlation"], k)
        return Conditional(mean, precision * roots, core, factor)

    def update(self, state: Tensors, now: Conditional, row: Tensors, p: Values, k: int) -> Tensors:
        score = self._driver.scaled_score(now, row["returns"], p, k)
        growth = pt.diagonal(score) / pt.diagonal(now.core)
        moves = {"variance": p["A"] * VARIANCE_LINKS[self.variance].step(state["variance"], growth)}
        if k > 1:
            change = score - now.core * (growth[:, None] / 2 + growth / 2)
            link = CORRELATION_LINKS[self.correlation]
            moves["correlation"] = p["A_corr"] * link.step(state["correlation"], change, k)
        persistence = {"variance": "B", "correlation": "B_corr"}
        resting = self._long_run(p, k)
        return self.location.update(state, now.mean, row, p) | {
            name: level + p[persistence[name]] * (state[name] - level) + moves[name]
            for name, level in resting.items()
        }

    def conditions(self, p: Values, k: int) -> Tensors:
        return self.location.conditions(p)

    def derived(self, p: Values, k: int) -> Derived:
        found: Derived = {
            "omega": (BY_SERIES, (1 - p["B"]) * self._long_run(p, k)["variance"]),
            "half_life": (BY_SERIES, half_life(p["B"])),
        }
        if k > 1:
            below = np.tril_indices(k, -1)
            found["half_life_corr"] = ((), half_life(p["B_corr"]))
            found["long_run_corr"] = (("pair",), self._long_run_correlation(p, k)[below])
        return found

    def _long_run_correlation(self, p: Values, k: int) -> Any:
        if self.targeting:
            return correlation_of(p["covariance"], pt)
        return from_partial_correlations(p["long_run_pcorr"], k)
