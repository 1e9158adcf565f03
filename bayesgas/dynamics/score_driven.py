"""The multivariate GAS(1, 1) model of Creal, Koopman and Lucas (2010)."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions.base import Conditional
from bayesgas.distributions.elliptical import Normal, StudentT
from bayesgas.distributions.parameter import Parameter, Values
from bayesgas.distributions.prior import Prior
from bayesgas.dynamics.base import Dynamics
from bayesgas.dynamics.links import (
    CORRELATION_LINKS,
    VARIANCE_LINKS,
    partial_correlations,
    unit_rows,
)
from bayesgas.engine import Tensors
from bayesgas.errors import require_choice, require_flag

_INNOVATIONS: dict[str, Normal | StudentT] = {"normal": Normal(), "t": StudentT()}
_BY_SERIES = ("series",)

_MU = Parameter(
    "mu",
    Prior("Normal", mu=0, sigma=1, relative=True),
    (lambda targets: targets["centre"],),
    _BY_SERIES,
    unit_power=1,
)
# The last start barely moves, so that its path is valid even through extreme outliers.
_A = Parameter("A", Prior("Beta", alpha=1.5, beta=12), (0.05, 0.12, 0.02, 1e-3), _BY_SERIES, 0, 1)
_B = Parameter("B", Prior("Beta", alpha=10, beta=1), (0.985, 0.9, 0.997, 0.9), _BY_SERIES, 0, 1)
_A_CORR = Parameter("A_corr", Prior("Beta", alpha=1.5, beta=40), (0.01, 0.03, 2e-3, 1e-5), (), 0, 1)
_B_CORR = replace(_B, name="B_corr", dims=())
_LONG_RUN_VARIANCE = Parameter(
    "long_run_var",
    Prior("LogNormal", mu=0, sigma=1, relative=True),
    (lambda targets: np.diag(targets["covariance"]),),
    _BY_SERIES,
    lower=0,
    strict=True,
    unit_power=2,
)
_LONG_RUN_PARTIAL = Parameter(
    "long_run_pcorr",
    Prior("Normal", mu=0, sigma=0.5),
    (lambda targets: partial_correlations(targets["covariance"]),),
    ("pair",),
    lower=-1,
    upper=1,
    strict=True,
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
        require_choice("dist", self.dist, _INNOVATIONS)
        require_choice("variance", self.variance, VARIANCE_LINKS)
        require_choice("correlation", self.correlation, CORRELATION_LINKS)
        require_choice("score", self.score, ("own", "normal"))
        require_choice("mean", self.mean, ("constant", "zero"))
        require_flag("targeting", self.targeting)

    @property
    def innovation(self) -> Normal | StudentT:
        return _INNOVATIONS[self.dist]

    @property
    def has_mean(self) -> bool:
        return self.mean != "zero"

    @property
    def _driver(self) -> Normal | StudentT:
        return self.innovation if self.score == "own" else Normal()

    def parameters(self, k: int) -> list[Parameter]:
        reaction = _A
        if self.variance == "level":  # the bound keeps variances positive on every path
            reaction = replace(_A, upper=lambda p: p["B"] / self._driver.largest_fall(p, k))
        table = [_MU] if self.has_mean else []
        table += [reaction, _B, _A_CORR, _B_CORR] if k > 1 else [reaction, _B]
        table += self.innovation.parameters()
        if not self.targeting:
            table += [_LONG_RUN_VARIANCE, _LONG_RUN_PARTIAL] if k > 1 else [_LONG_RUN_VARIANCE]
        return table

    def start(self, p: Values, k: int) -> Tensors:
        variance = pt.diagonal(p["covariance"]) if self.targeting else p["long_run_var"]
        state = {"variance": VARIANCE_LINKS[self.variance].factors(variance)}
        if k > 1:
            link = CORRELATION_LINKS[self.correlation]
            state["correlation"] = link.factors(self._long_run_correlation(p, k), k)
        return state

    def predict(self, state: Tensors, p: Values, k: int) -> Conditional:
        mean = p["mu"] if self.has_mean else pt.zeros(k)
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
        return {
            name: level + p[persistence[name]] * (state[name] - level) + moves[name]
            for name, level in self.start(p, k).items()
        }

    def derived(self, p: Values, k: int) -> dict[str, tuple[tuple[str, ...], object]]:
        found: dict[str, tuple[tuple[str, ...], object]] = {
            "omega": (_BY_SERIES, (1 - p["B"]) * self.start(p, k)["variance"]),
            "half_life": (_BY_SERIES, np.log(2) / abs(pt.log(p["B"]))),
        }
        if k > 1:
            below = np.tril_indices(k, -1)
            found["half_life_corr"] = ((), np.log(2) / abs(pt.log(p["B_corr"])))
            found["long_run_corr"] = (("pair",), self._long_run_correlation(p, k)[below])
        return found

    def _long_run_correlation(self, p: Values, k: int) -> Any:
        if self.targeting:
            deviations = pt.sqrt(pt.diagonal(p["covariance"]))
            return p["covariance"] / pt.outer(deviations, deviations)
        partial = p["long_run_pcorr"]
        factor, _ = unit_rows(partial, pt.sqrt(1 - partial**2), k)
        return pt.dot(factor, factor.T)
