"""Any continuous PyMC distribution as a prior, from its log density and its draws alone.

Truncating it to a parameter's range needs its distribution function, which PyMC may lack. So that
is integrated: once over panels between its quantiles, and in the graph over the last part of one.
"""

import inspect
import itertools
import math
import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import Interval
from pymc.distributions.truncated import TruncatedRV
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.replace import vectorize_graph

from bayesgas.errors import SpecError, unknown
from bayesgas.support.types import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_DRAWS, _INNER_PANELS, _TAIL_PANELS, _PARTS_OF_A_PANEL = 2000, 16, 30, 64
# An end of the support is looked for so many times the draws' range beyond them.
_FURTHEST_END = 20
_MASS_ERROR, _PANEL_ERROR, _MOST_HALVINGS = 0.01, 1e-10, 16


def named_distribution(name: str, arguments: Mapping[str, float], usual: list[str]) -> Any:
    """Give ``pm.<name>.dist``. Bounds that are not its own arguments truncate it."""
    if name not in _kinds():
        raise SpecError(unknown("prior distribution", name, dict.fromkeys([*usual, *_kinds()])))
    allowed = _argument_names(name)
    for argument in arguments:
        if argument not in (choices := [*allowed, "lower", "upper"]):
            raise SpecError(unknown(f"argument of the {name} prior", argument, choices))
    try:
        return _kinds()[name].dist(**{n: arguments[n] for n in allowed if n in arguments})
    except (TypeError, ValueError, AttributeError) as cause:
        raise SpecError(
            f"The {name} prior takes {', '.join(allowed)}. PyMC says: {cause}"
        ) from None


def name_and_arguments(variable: Any) -> tuple[str, dict[str, float]] | None:
    """Find the call of a PyMC distribution that gives a variable, if one does."""
    op = variable.owner.op
    if isinstance(op, TruncatedRV):
        *inner, lower, upper = variable.owner.inputs
        call = name_and_arguments(op.base_rv_op.make_node(*inner).default_output())
        ends = _numbers([lower, upper])
        if call is None or ends is None or {"lower", "upper"} & set(call[1]):
            return None
        return call[0], _finite(call[1] | {"lower": ends[0], "upper": ends[1]})
    names_by_type = {getattr(kind, "rv_type", None): name for name, kind in _kinds().items()}
    name = names_by_type.get(type(op), type(op).__name__)  # some are a CustomDist of their name
    if name not in _kinds() or (inputs := _inputs(variable)) is None:
        return None
    # Where PyMC asks for a rate, PyTensor may hold the scale.
    inverted = [*inputs[:-1], *(float(f"{1 / last:.15g}") for last in inputs[-1:] if last)]
    is_rate = name in ("Gamma", "Exponential")
    given = inverted if is_rate else inputs[name == "HalfNormal" :]  # whose location is zero
    for names in itertools.permutations(_argument_names(name), len(given)):
        arguments = dict(zip(names, given, strict=True))
        try:
            again = _inputs(_kinds()[name].dist(**arguments))
        except (TypeError, ValueError, AttributeError):
            continue
        if again is not None and np.allclose(again, inputs, rtol=1e-12, atol=0):
            return name.removeprefix("Truncated"), _finite(arguments)
    return None


def _finite(arguments: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in arguments.items() if math.isfinite(value)}


def _kinds() -> dict[str, Any]:
    return {name: getattr(pm, name) for name in pm.distributions.continuous.__all__}


def _argument_names(name: str) -> list[str]:
    found = inspect.signature(_kinds()[name].dist).parameters.values()
    return [each.name for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def _inputs(variable: Any) -> list[float] | None:
    """Give a distribution's arguments as PyTensor holds them."""
    return _numbers(variable.owner.op.dist_params(variable.owner))


def _numbers(tensors: Sequence[Any]) -> list[float] | None:
    """Give the values of tensors, if they are single known numbers."""
    if rvs_in_graph(tensors):
        return None
    values = [np.asarray(each.eval(mode="FAST_COMPILE")) for each in tensors]
    if any(each.size != 1 for each in values):
        return None
    return [float(each.item()) for each in values]


def _draws_of(variable: Any) -> Array:
    try:
        many = change_dist_size(variable, _DRAWS, expand=True)
    except NotImplementedError:  # a function of a distribution
        return np.asarray(pm.draw(variable, _DRAWS, random_seed=0, mode="FAST_COMPILE"))
    return np.asarray(pm.draw(many, random_seed=0, mode="FAST_COMPILE"))


class Tabulated:
    """A distribution of one number, with its support and its distribution function."""

    def __init__(self, variable: Any) -> None:
        if math.prod(size or 2 for size in variable.type.shape) != 1:
            raise SpecError("A prior's arguments must be single numbers: all entries share it.")
        if not variable.dtype.startswith("float"):
            raise SpecError("A prior must be a continuous distribution.")
        self._value = pt.dscalar("value")
        try:
            value = self._value.reshape(variable.type.shape) if variable.ndim else self._value
            self._log_density = pm.logp(variable, value, warn_rvs=False).sum()
            if rvs_in_graph(self._log_density):
                raise ValueError("its arguments are random too; for that, use to_pymc")
            drawn = _draws_of(variable)
        except Exception as cause:
            raise SpecError(f"PyMC cannot give this prior's density and draws: {cause}") from None
        self._quantiles = np.quantile(drawn, np.linspace(0, 1, _INNER_PANELS + 1))
        if not (np.diff(self._quantiles) > 0).all():
            raise SpecError("A prior must be continuous, and this one has mass on single values.")
        self.support = self._end(0), self._end(-1)
        self._edges = self._refined(np.r_[self._tail(0)[::-1], self._quantiles, self._tail(-1)])
        self._masses = self._integrals(self._edges)
        if not abs(self._masses.sum() - 1) < _MASS_ERROR:
            raise SpecError("This prior's density does not integrate to one. Check its arguments.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_at"}

    @property
    def checksum(self) -> int:
        """Give a number that tells it from other distributions."""
        marks = np.array([self._quantiles, self._at(self._quantiles)], np.float32)
        return zlib.crc32(marks.tobytes())

    @property
    def median(self) -> float:
        """Give a typical value."""
        return float(np.median(self._quantiles))

    def log_density(self, value: Any) -> Any:
        """Give it symbolically, for each entry."""
        return vectorize_graph(self._log_density, {self._value: pt.cast(value, "float64")})

    def cdf(self, value: Any) -> Any:
        """Give the symbolic probability below each entry."""
        value = pt.shape_padright(pt.clip(value, self._edges[0], self._edges[-1]))
        is_passed = pt.switch(value > self._edges[1:], 1.0, 0.0)
        is_within = pt.concatenate([pt.ones_like(value), is_passed[..., :-1]], axis=-1) - is_passed
        start = (is_within * self._edges[:-1]).sum(axis=-1, keepdims=True)
        half = (value - start) / 2
        last = half * _WEIGHTS * pt.exp(self.log_density(start + half * (1 + _NODES)))
        return (is_passed * self._masses).sum(axis=-1) + last.sum(axis=-1)

    def draw(self, lower: Array, upper: Array, shares: Array) -> Array:
        """Turn uniform shares into draws between two bounds."""
        edges, below = self._fine_table
        low, high = (np.interp(end, edges, below) for end in (lower, upper))
        return np.asarray(np.interp(low + shares * (high - low), below, edges))

    @cached_property
    def _fine_table(self) -> tuple[Array, Array]:
        steps = np.arange((len(self._edges) - 1) * _PARTS_OF_A_PANEL + 1) / _PARTS_OF_A_PANEL
        edges = np.interp(steps, np.arange(len(self._edges)), self._edges)
        return edges, np.r_[0, self._integrals(edges).cumsum()]

    @cached_property
    def _at(self) -> Any:
        values = pt.dvector()
        function = pytensor.function([values], self.log_density(values), mode="FAST_COMPILE")
        return np.errstate(all="ignore")(lambda points: function(np.asarray(points, float)))

    def _integrals(self, edges: Array) -> Array:
        half = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + half * (1 + _NODES)
        densities = np.nan_to_num(np.exp(self._at(nodes.ravel())), posinf=0).reshape(nodes.shape)
        return np.asarray((half * densities) @ _WEIGHTS)

    def _refined(self, edges: Array) -> Array:
        """Halve each panel until that no longer changes its integral."""
        for _ in range(_MOST_HALVINGS):
            finer = np.sort(np.r_[edges, (edges[1:] + edges[:-1]) / 2])
            halves = self._integrals(finer).reshape(-1, 2).sum(axis=1)
            is_rough = np.abs(halves - self._integrals(edges)) > _PANEL_ERROR
            if not is_rough.any():
                break
            edges = np.sort(np.r_[edges, finer[1::2][is_rough]])
        return edges

    def _end(self, side: int) -> float:
        """Find where the density ends beyond the lowest or the highest draw, by bisection."""
        inside = self._quantiles[side]
        span = inside - self._quantiles[-1 - side]
        outside = inside + _FURTHEST_END * span
        if np.isfinite(self._at([outside])[0]):
            return math.copysign(math.inf, span)
        for _ in range(120):
            middle = (inside + outside) / 2
            is_inside = np.isfinite(self._at([middle])[0])
            inside, outside = (middle, outside) if is_inside else (inside, middle)
        return float(f"{inside:.12g}") if abs(inside) > 1e-20 * abs(span) else 0.0

    def _tail(self, side: int) -> Array:
        """Give edges beyond the draws: ever closer to an end, or ever further apart."""
        last = self._quantiles[side]
        growth = 2.0 ** np.arange(1, _TAIL_PANELS + 1)
        if math.isfinite(end := self.support[side]):
            return np.asarray(end + (last - end) / growth)
        return np.asarray(last + (last - self.median) * (growth - 1) / 8)


def bounded_variable(
    name: str,
    base: Tabulated | None,
    bounds: tuple[Any, Any],
    origin: Any,
    unit: Any,
    **kwargs: Any,
) -> Any:
    """Add the variable origin + unit * base, within bounds. Without a base, it is flat."""
    has_lower, has_upper = (
        not (isinstance(end, int | float) and math.isinf(end)) for end in bounds
    )

    def below(value: Any, origin: Any, unit: Any) -> Any:
        assert base is not None
        return base.cdf((value - origin) / unit)

    def mass(lower: Any, upper: Any, *scale: Any) -> tuple[Any, Any]:
        """Give the probability below the bounds, and between them."""
        low = below(lower, *scale) if has_lower else 0.0
        return low, (below(upper, *scale) if has_upper else 1.0) - low

    def log_density(value: Any, lower: Any, upper: Any, origin: Any, unit: Any) -> Any:
        found = pt.zeros_like(value)
        if base is not None:
            share = mass(lower, upper, origin, unit)[1]
            found = base.log_density((value - origin) / unit) - pt.log(unit * share)
        return pt.switch((lower <= value) & (value <= upper), found, -np.inf)

    def log_cdf(value: Any, lower: Any, upper: Any, *scale: Any, **_: Any) -> Any:
        low, share = mass(lower, upper, *scale)
        return pt.log((below(value, *scale) - low) / share)

    def draw(lower: Any, upper: Any, origin: Any, unit: Any, rng: Any, size: Any) -> Array:
        if base is None:
            raise SpecError(f"{name} has an improper prior, which cannot be drawn from.")
        shares = rng.random(
            np.broadcast(lower, upper, origin, unit).shape if size is None else size
        )
        return np.asarray(
            origin + unit * base.draw((lower - origin) / unit, (upper - origin) / unit, shares)
        )

    def typical(rv: Any, size: Any, lower: Any, upper: Any, origin: Any, unit: Any) -> Any:
        middle = origin + unit * (base.median if base else 0.0)
        inside = lower + unit if has_lower else upper - unit
        if has_lower and has_upper:
            inside = (lower + upper) / 2
        return pt.zeros(rv.shape) + pt.switch((lower < middle) & (middle < upper), middle, inside)

    def ends(*inputs: Any) -> tuple[Any, Any]:
        return inputs[-4] if has_lower else None, inputs[-3] if has_upper else None

    if has_lower or has_upper:
        kwargs.setdefault("default_transform", Interval(bounds_fn=ends))
    inputs = [pt.as_tensor(each, dtype="float64") for each in (*bounds, origin, unit)]
    return pm.CustomDist(
        name,
        *inputs,
        logp=log_density,
        logcdf=log_cdf,
        random=draw,
        support_point=typical,
        **kwargs,
    )
