"""The score-driven recursion for any distribution of one series."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesgas.data.returns import first_where
from bayesgas.distributions import Conditional, Parameter
from bayesgas.distributions.general import arguments
from bayesgas.distributions.general.expectations import information
from bayesgas.distributions.general.family import MASS_ERROR, Family
from bayesgas.distributions.general.formula import Formula
from bayesgas.distributions.general.innovation import Day, Standardised
from bayesgas.distributions.general.laws import law_of
from bayesgas.distributions.general.support import Support
from bayesgas.distributions.prior import as_prior, prior_range
from bayesgas.dynamics.abilities import ChecksValues, MayNotForget
from bayesgas.dynamics.core import Dynamics, Traits
from bayesgas.dynamics.general import options
from bayesgas.dynamics.general.component import Component
from bayesgas.dynamics.general.first_fit import fit_constant
from bayesgas.dynamics.general.links import Link, checked_link, link_of
from bayesgas.dynamics.general.options import DEFAULT, ByName
from bayesgas.dynamics.general.static import WIDE_NORMAL, static_parameter
from bayesgas.dynamics.parts.mean import MOST_LAGS
from bayesgas.engine.once import compiling
from bayesgas.errors import DataError, SpecError, require_choice, require_count
from bayesgas.support.types import Array, Coordinates, Derived, Tensors, Values

# The power of the information by which each scaling divides the score.
_SCALINGS = {"unit": 0.0, "root": 0.5, "inverse": 1.0}
_LEVEL = "level"
_RESERVED = {"centre", "variance", "covariance", "days", "returns", "regressors", "seen", "typical"}
_RESERVED |= {"first_fit", "score_size", "link_level", "series", "time", "chain", "draw", "pair"}


@dataclass(frozen=True, kw_only=True)
class AnyDistribution(Dynamics, ChecksValues, MayNotForget):
    """The recursion that `bayesgas.score_driven` describes, with its options.

        link(theta[t]) = level + coefficients' x[t] + e[t]
        e[t+1] = B e[t] + A s[t]

    References
    ----------
    Creal, Koopman and Lucas (2013). Generalized autoregressive score models with applications.
    Journal of Applied Econometrics 28.
    """

    dist: Any = None
    moving: Any = None
    static: Any = None
    regression: Any = field(default=None, metadata={"option": "regressors"})
    varying: Any = None
    scaling: str = "unit"
    p: int = 1
    q: int = 1
    leverage: Any = ()
    random_walk: Any = ()
    after_gap: str = "decay"

    mean = "zero"

    def __post_init__(self) -> None:
        links = options.as_mapping("moving", self.moving, '{"sigma": "log"}')
        if not links:
            raise SpecError('moving must name a parameter and its link, like {"sigma": "log"}.')
        require_choice("scaling", self.scaling, _SCALINGS)
        require_choice("after_gap", self.after_gap, ("decay", "restart"))
        require_count("p", self.p, least=0, most=MOST_LAGS)
        require_count("q", self.q, most=MOST_LAGS)
        settled = {
            "dist": arguments.name_of(self.dist),
            "moving": ByName({name: checked_link(name, own) for name, own in links.items()}),
            "static": options.checked_static(self.static, links),
            "regression": options.checked_columns("regressors", self.regression, links),
            "varying": options.checked_columns("varying", self.varying, links),
            "leverage": options.checked_subset("leverage", self.leverage, links),
            "random_walk": options.checked_subset("random_walk", self.random_walk, links),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        if self.leverage and not self.family.support.is_whole_line:
            raise SpecError("leverage is for a density of all real numbers, such as of returns.")
        names = [row.name for row in self.parameters(1)]
        if clash := [name for name in names if name in _RESERVED or names.count(name) > 1]:
            raise SpecError(f"{clash[0]!r} cannot name a parameter here. Choose another name.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @cached_property
    def family(self) -> Family:
        """Give the distribution."""
        arguments.maker_of(self.dist)  # refuses what is none, and so may have no hash
        with compiling():
            return _family(self.dist, self.moving, self.static or ByName())

    @cached_property
    def innovation(self) -> Standardised:
        return Standardised(self.family, self.moving, isinstance(self.dist, str))

    @cached_property
    def _links(self) -> dict[str, Link]:
        return {name: link_of(own) for name, own in self.moving.items()}

    @cached_property
    def _columns(self) -> dict[str, tuple[str, ...]]:
        """Name each moving parameter's regressors."""
        found = {}
        for name in self.moving:
            varying = [each for each in (self.varying or {}).get(name, ()) if each != _LEVEL]
            found[name] = tuple(dict.fromkeys([*(self.regression or {}).get(name, ()), *varying]))
        return found

    @cached_property
    def _components(self) -> list[Component]:
        return [
            Component(
                name,
                None if part == _LEVEL else part,
                self.p,
                self.q,
                name in self.random_walk,
                name in self.leverage,
            )
            for name in self.moving
            for part in (self.varying or {}).get(name, [_LEVEL])
        ]

    @property
    def regressors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for own in self._columns.values() for name in own))

    @property
    def traits(self) -> Traits:
        return Traits(
            simulated_mean=True,
            uses_sample_covariance=False,
            any_density=True,
            of_returns=self.family.support.is_whole_line,
        )

    @property
    def takes_gaps(self) -> bool:
        return True

    def check_size(self, k: int) -> None:
        if k > 1:
            raise DataError(
                f"This model is for one series, and there are {k}. Choose a column, or use "
                "fit_each."
            )

    def check_returns(self, returns: pd.DataFrame) -> None:
        support = self.family.support
        values = returns.to_numpy()
        lower, upper = (
            side * np.inf if isinstance(end, str) else end
            for end, side in ((support.lower, -1), (support.upper, 1))
        )
        is_outside = (values < lower) | (values > upper)
        if self.family.is_discrete:
            is_outside |= values % 1 > 0
            wanted = f"whole numbers from {lower:g} to {upper:g}"
        else:
            # An end counts if it has mass, or a density that neither vanishes nor explodes.
            reference = self.family.pack(self.family.reference)[None]
            ends = np.array([lower, upper])
            is_open = ~np.isfinite(self.family.formula.evaluate(ends, reference)[0])
            is_outside |= np.isin(values, ends[is_open])
            strictly = "strictly " if is_open[np.isfinite(ends)].any() else ""
            wanted = f"values {strictly}between {lower:g} and {upper:g}"
        if is_outside.any():
            raise DataError(
                f"The value {values[is_outside][0]:g} in {first_where(returns, is_outside)} is "
                f"outside the distribution's support ({is_outside.sum()} in all): it takes "
                f"{wanted}."
            )

    def check_regressors(self, regressors: Array) -> None:
        """Any number will do."""

    def targets(self, returns: Array, extras: Array) -> dict[str, Array]:
        found = super().targets(returns, extras)
        family = self.family
        values = returns[np.isfinite(returns[:, 0]), 0]
        theta, sizes = fit_constant(family, values)
        levels = np.zeros(len(theta))
        for name, link in self._links.items():
            place = family.names.index(name)
            levels[place] = link.inverse(theta[place])
            step = 1e-6 * min(
                np.abs(theta[place] - np.array(family.ranges[name].ends({}))).min(), 1e6
            )
            if not link.range.is_whole_line:  # the score is in the link
                sizes[place] *= step / (link.inverse(theta[place] + step) - levels[place])
        typical = np.sort(values)[len(values) // 2]
        return found | {
            "first_fit": theta,
            "score_size": sizes,
            "link_level": levels,
            "typical": np.array(typical),
        }

    def parameters(self, k: int) -> list[Parameter]:
        table = []
        for name in self.moving:
            level = partial(_entry, "link_level", self.family.names.index(name))
            unit = partial(self._unit, name, None)
            in_mean = bool(self.family.symmetry.shifts[name])
            table.append(
                Parameter(
                    f"level_{name}",
                    WIDE_NORMAL,
                    (level,),
                    unit=unit,
                    origin=level,
                    in_mean=in_mean,
                )
            )
            for each in self._components:
                if each.parameter == name:
                    unit = partial(self._unit, name, each.regressor)
                    table += each.parameters(unit, partial(self._loading_unit, each))
        for name in self.family.names:
            if name not in self.moving:
                given = (self.static or {}).get(name, DEFAULT)
                table.append(
                    static_parameter(
                        self.family, name, None if given == DEFAULT else as_prior(given)
                    )
                )
        for name, columns in self._columns.items():
            if columns:
                units = partial(self._coefficient_units, name)
                in_mean = bool(self.family.symmetry.shifts[name])
                dims = (f"{name}_regressor",)
                table.append(
                    Parameter(
                        f"coef_{name}", WIDE_NORMAL, (0.0,), dims, unit=units, in_mean=in_mean
                    )
                )
        return table

    def _size(self, regressor: str | None, par: Values) -> Any:
        """Give a regressor's root mean square; the level's is one."""
        return 1.0 if regressor is None else par["regressor_size"][self.regressors.index(regressor)]

    def _unit(self, name: str, regressor: str | None, par: Values) -> Any:
        """Give the natural size of a change in a level or a coefficient."""
        has_units = self.moving[name] in ("identity", "softplus")
        is_shape = self.family.symmetry.scale and self.family.symmetry.is_shape(name)
        own = (
            1 / par["score_size"][self.family.names.index(name)]
            if has_units and not is_shape
            else 1.0
        )
        return own / self._size(regressor, par)

    def _coefficient_units(self, name: str, par: Values) -> Any:
        return pt.stack([self._unit(name, each, par) for each in self._columns[name]])

    def _loading_unit(self, component: Component, par: Values) -> Any:
        """Give the A at which a typical score moves e by the error of one observation."""
        size = par["score_size"][self.family.names.index(component.parameter)]
        size = size * self._size(component.regressor, par)
        # A parameter of which one day says little must not leap by more than its own unit.
        error = 1 / size
        unit = self._unit(component.parameter, component.regressor, par)
        step = error * unit / (error**2 + unit**2) ** 0.5
        return step * size ** (2 * _SCALINGS[self.scaling] - 1)

    def coordinates(self, series: Sequence[str]) -> Coordinates:
        found = super().coordinates(series)
        for each in self._components:
            found |= each.coordinates()
        return found | {f"{n}_regressor": list(own) for n, own in self._columns.items() if own}

    def conditions(self, par: Values, k: int) -> Tensors:
        return {n: own for each in self._components for n, own in each.conditions(par).items()}

    def derived(self, par: Values, k: int) -> Derived:
        return {n: own for each in self._components for n, own in each.derived(par).items()}

    def start(self, par: Values, k: int) -> Tensors:
        return {n: own for each in self._components for n, own in each.start().items()}

    def state_units(self, targets: Values) -> dict[str, float]:
        return {
            name: self._unit(each.parameter, each.regressor, targets)
            for each in self._components
            for name in each.start()
        }

    def _coefficients(self, state: Tensors, par: Values) -> dict[tuple[str, str | None], Any]:
        """Give the day's level and coefficients, by parameter and regressor."""
        found: dict[tuple[str, str | None], Any] = {}
        for name, columns in self._columns.items():
            found[name, None] = par[f"level_{name}"]
            found |= {(name, each): par[f"coef_{name}"][n] for n, each in enumerate(columns)}
        for each in self._components:
            found[each.parameter, each.regressor] += each.value(state)
        return found

    def _value_of(self, regressor: str | None, row: Values) -> Any:
        return 1.0 if regressor is None else row["regressors"][self.regressors.index(regressor)]

    def _linked(self, state: Tensors, row: Values, par: Values) -> dict[str, tuple[Any, Any]]:
        """Give each moving parameter, and its slope in its link."""
        sums = dict.fromkeys(self.moving, 0)
        for (name, regressor), coefficient in self._coefficients(state, par).items():
            sums[name] += coefficient * self._value_of(regressor, row)
        return {name: link.value(sums[name]) for name, link in self._links.items()}

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        shown = {name: value for name, (value, _) in self._linked(state, row, par).items()}
        theta = {name: shown[name] if name in shown else par[name] for name in self.family.names}
        coefficients = self._coefficients(state, par)
        for each in self._components:
            if each.regressor is not None:
                label = f"coef_{each.parameter}[{each.regressor}]"
                shown[label] = coefficients[each.parameter, each.regressor]
        return Day.of(self.family, theta, shown)

    def log_density(self, now: Conditional, row: Values, par: Values, k: int) -> Any:
        assert isinstance(now, Day)
        return self.family.formula.log_density(_observed(row, par), now.theta)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        assert isinstance(now, Day)
        formula = self.family.formula
        value = _observed(row, par)
        names = list(self.moving)
        slopes = pt.stack([slope for _, slope in self._linked(state, row, par).values()])
        scores = pt.stack(formula.scores(value, now.theta, names)) * slopes
        if self.scaling != "unit":
            matrix = information(self.family, now.theta, names) * pt.outer(slopes, slopes)
            scores = _scaled(scores, matrix, self.scaling, len(names))
        fall = formula.slope(value, now.theta) / now.inverse_scale[0] if self.leverage else 0.0
        seen = row["seen"][0] if "seen" in row else 1.0
        following: Tensors = {}
        for each in self._components:
            size = self._size(each.regressor, par) ** (2 * _SCALINGS[self.scaling])
            score = scores[names.index(each.parameter)] * self._value_of(each.regressor, row) / size
            following |= each.update(state, seen * score, seen * fall, par)
        if self.after_gap == "restart":
            return {name: seen * own for name, own in following.items()}
        return following


def _entry(target: str, place: int, targets: Values) -> Any:
    return targets[target][place]


def _observed(row: Values, par: Values) -> Any:
    """Give the day's value. On a missing day any value in the support stands in."""
    value = row["returns"][0]
    return pt.switch(row["seen"][0], value, par["typical"]) if "seen" in row else value


def _scaled(scores: Any, matrix: Any, scaling: str, count: int) -> Any:
    if count == 1:
        return scores / (matrix[0, 0] if scaling == "inverse" else pt.sqrt(matrix[0, 0]))
    factor = pt.linalg.cholesky(matrix)
    whitened = pt.linalg.solve_triangular(factor, scores, lower=True)
    return whitened if scaling == "root" else pt.linalg.solve_triangular(factor.T, whitened)


@lru_cache(maxsize=64)
def _family(dist: Any, moving: ByName, static: ByName) -> Family:
    known = {name: own for name, own in static.items() if isinstance(own, float)}
    constants = {name: int(own) if own.is_integer() else own for name, own in known.items()}
    names = arguments.all_arguments(dist, [*moving, *(set(static) - set(known))], constants)
    allowed = dict.fromkeys(names, Support())
    allowed |= {name: link_of(own).range for name, own in moving.items()}
    for name, own in static.items():
        if name not in known and own != DEFAULT:
            allowed[name] = Support(*prior_range(as_prior(own)))
    family = Family(Formula(arguments.maker_of(dist), names, constants, moving), allowed, moving)
    if family.is_discrete:
        (total,) = law_of(family, family.pack(family.reference)[None]).whole_masses
        if not abs(total - 1) < MASS_ERROR:
            raise SpecError(
                f"These probabilities sum to {total:.4g}, not to one. If a parameter is a whole "
                "number, give its value, as in static={'n': 10}."
            )
    return family
