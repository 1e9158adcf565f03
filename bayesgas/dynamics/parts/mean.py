"""The conditional mean: zero, constant or ARMA, series by series, with optional regressors."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.dynamics.parts import lags
from bayesgas.errors import SpecError, unknown
from bayesgas.support.types import Coordinates, Tensors, Values

BY_SERIES = ("series",)
MOST_LAGS = 30
# What the mean may hold, as a power of the volatility.
IN_MEAN = {"volatility": 1, "variance": 2}
_RELATIVE = Prior("Normal", mu=0, sigma=1, relative=True)
_NEAR_ZERO = Prior("Normal", mu=0, sigma=0.5)


def sample_variance(par: Values, dims: tuple[str, ...]) -> Any:
    """Give the series' sample variances, or the lone series' if parameters have no such axis."""
    return par["variance"] if dims else par["variance"][0]


@dataclass(frozen=True)
class Regression:
    """Coefficients on some of a row's regressors."""

    role: str
    names: tuple[str, ...] = ()
    first: int = 0

    @property
    def parameter(self) -> str:
        """Name the coefficients."""
        return f"{self.role}_coef"

    @property
    def axis(self) -> str:
        """Name their axis."""
        return f"{self.role}_regressor"

    def own(self, regressors: Any) -> Any:
        """Pick its regressors from all."""
        return regressors[..., self.first : self.first + len(self.names)]

    def effect(self, par: Values, source: Values, key: str = "regressors") -> Any:
        """Sum coefficients times regressors."""
        return (par[self.parameter] * self.own(source[key])).sum(axis=-1) if self.names else 0

    def unit(self, par: Values, of_response: Any) -> Any:
        """Give the coefficients' units, from those of what they explain."""
        return pt.shape_padright(of_response) / self.own(par["regressor_size"])

    def coordinates(self) -> Coordinates:
        """Label its axis."""
        return {self.axis: list(self.names)} if self.names else {}


def regressor_names(option: str, given: Any) -> tuple[str, ...]:
    """Check an option that names regressors."""
    names = (given,) if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise SpecError(
            f"{option} takes column names, like ['monday']. The values go to fit(regressors=...)."
        )
    if len(set(names)) < len(names):
        raise SpecError(f"{option} names a column twice.")
    return tuple(names)


def parse_mean(text: Any, dims: tuple[str, ...], regressors: tuple[str, ...] = ()) -> "Mean":
    """Read "zero", "constant", "ar(1)", "ma(2)" or "arma(1, 2)"."""
    regression = Regression("mean", regressors)
    if text in ("zero", "constant"):
        return Mean(text == "constant", 0, 0, dims, regression)
    forms = {r"ar\((\d+)\)()", r"ma()\((\d+)\)", r"arma\((\d+),(\d+)\)"}
    for form in forms:
        if match := re.fullmatch(form, str(text).lower().replace(" ", "")):
            ar, ma = (int(order or 0) for order in match.groups())
            if max(ar, ma) > MOST_LAGS:
                raise SpecError(f"The mean may have at most {MOST_LAGS} lags, not {text!r}.")
            return Mean(True, ar, ma, dims, regression)
    raise SpecError(unknown("mean", text, ("constant", "zero", "ar(1)", "ma(1)", "arma(1,1)")))


def stability(coefficients: Sequence[Any]) -> Any:
    """Give numbers that are all positive just if x[t] = sum of c[j] x[t - j] dies out.

    They come from Levinson's recursion, run backwards.
    """
    slack, remaining = [], list(coefficients)
    while remaining:
        *rest, last = remaining
        slack.append(1 - last**2)
        remaining = [(c + last * m) / slack[-1] for c, m in zip(rest, rest[::-1], strict=True)]
    return pt.stack(slack)


@dataclass(frozen=True)
class Mean:
    """An ARMA process around a constant, a regression and a premium for risk.

    Before the sample it is at rest. The premium is kappa times the volatility to `power`, if any.
    """

    has_constant: bool
    ar: int
    ma: int
    dims: tuple[str, ...]
    regression: Regression
    power: int = 0

    @property
    def may_cancel(self) -> bool:
        """Say whether AR and MA terms can offset each other, which gives rival maxima."""
        return bool(self.ar and self.ma)

    def parameters(self) -> list[Parameter]:
        """List its parameters."""

        def spread(par: Values) -> Any:
            return pt.sqrt(sample_variance(par, self.dims))

        def centre(targets: Values) -> Any:
            return targets["centre"] if self.dims else targets["centre"][0]

        mu = Parameter("mu", _RELATIVE, (centre,), self.dims, unit=spread, in_mean=True)
        table = [mu] if self.has_constant else []
        table += [self._arma(name, n) for name, n in (("ar", self.ar), ("ma", self.ma)) if n]
        if (regression := self.regression).names:
            slopes = replace(mu, name=regression.parameter, dims=(*self.dims, regression.axis))
            table.append(
                replace(slopes, starts=(0.0,), unit=lambda par: regression.unit(par, spread(par)))
            )
        if self.power:
            kappa = replace(mu, name="kappa", starts=(0.0,))
            table.append(replace(kappa, unit=lambda par: spread(par) ** (1 - self.power)))
        return table

    def _arma(self, name: str, order: int) -> Parameter:
        # The last starts are ARMA terms that nearly cancel, where a maximum often hides.
        cancelling = (0.8 if name == "ar" else -0.8) / order
        starts = (0.0, 0.0, 0.0, 0.0, cancelling, -cancelling) if self.may_cancel else (0.0,)
        reach, dims = float(math.comb(order, order // 2)), self.dims + lags.axis_of(name, order)
        return Parameter(name, _NEAR_ZERO, starts, dims, -reach, reach, strict=True, in_mean=True)

    def coordinates(self) -> Coordinates:
        """Label its axes."""
        return lags.axis_labels(ar=self.ar, ma=self.ma) | self.regression.coordinates()

    def conditions(self, par: Values) -> Tensors:
        """Require stationarity and invertibility where the bounds do not ensure them."""
        found = {}
        if self.ar > 1:
            found["the AR terms must be stationary"] = stability(lags.by_lag(par, "ar", self.ar))
        if self.ma > 1:
            negated = [-term for term in lags.by_lag(par, "ma", self.ma)]
            found["the MA terms must be invertible"] = stability(negated)
        return found

    def start(self, k: int) -> Tensors:
        """Give its first state."""
        return lags.first_carry("mean", [pt.zeros(k, dtype="float64")] * max(self.ar, self.ma))

    def predict(
        self, state: Tensors, row: Values, par: Values, k: int, volatility: Any = None
    ) -> Any:
        """Give the day's mean. Without the day's volatility, a premium takes the sample's."""
        level = self._level(par, row) + self.premium(par, volatility)
        return np.zeros(k) + pt.as_tensor(level) + state.get("mean1", 0)

    def premium(self, par: Values, volatility: Any = None) -> Any:
        """Give what a volatility adds to the mean; by default, what the sample's does."""
        if not self.power:
            return 0
        volatility = par["variance"] ** 0.5 if volatility is None else volatility
        return par["kappa"] * volatility**self.power

    def update(self, state: Tensors, mean: Any, row: Values, par: Values) -> Tensors:
        """Give its next state."""
        error = row["returns"] - mean
        deviation = state.get("mean1", 0) + error
        echoes = [term * deviation for term in lags.by_lag(par, "ar", self.ar)]
        shocks = [term * error for term in lags.by_lag(par, "ma", self.ma)]
        return lags.next_carry("mean", state, lags.add_by_lag(echoes, shocks))

    def offset(self, par: Values) -> Any:
        """Give how far the sample mean lies from the model's."""
        if not self.has_constant:
            return 0
        return par["centre"] - self._level(par, par, "regressor_mean") - self.premium(par)

    def _level(self, par: Values, source: Values, key: str = "regressors") -> Any:
        return (par["mu"] if self.has_constant else 0) + self.regression.effect(par, source, key)
