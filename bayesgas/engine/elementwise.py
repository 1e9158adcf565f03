"""PyTensor's scalar operations, spelt in the engine's primitives."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from bayesgas.engine.derivatives import polygamma, sign
from bayesgas.engine.scalar import CannotLowerError, Node, Scalar, call, external_result, select

_LARGEST_UNROLLED_POWER = 8


def _power(base: Scalar, exponent: Scalar) -> Scalar:
    if not isinstance(exponent, Node):
        if exponent < 0:
            return call("inv", _power(base, -exponent))
        if exponent == 0.5:
            return call("sqrt", base)
        if exponent <= _LARGEST_UNROLLED_POWER and exponent == int(exponent):
            return _product(1.0, *[base] * int(exponent))
    return call("pow", base, exponent)


def _product(*factors: Scalar) -> Scalar:
    return reduce(operator.mul, factors)


def _is_nan(x: Scalar) -> Scalar:
    return call("ne", x, x)


def _maximum(a: Scalar, b: Scalar) -> Scalar:
    return select(call("lt", a, b), b, select(_is_nan(b), b, a))


def _minimum(a: Scalar, b: Scalar) -> Scalar:
    return -_maximum(-a, -b)


def _softplus(x: Scalar) -> Scalar:
    # Both branches keep the slope of one half at zero, where optimisers like to start.
    positive = call("lt", 0.0, x)
    return select(positive, x, 0.0) + call("log1p", call("exp", select(positive, -x, x)))


def _sigmoid(x: Scalar) -> Scalar:
    positive = call("lt", 0.0, x)
    decay = call("exp", select(positive, -x, x))
    return select(positive, 1.0, decay) * call("inv", 1.0 + decay)


def _log1mexp(x: Scalar) -> Scalar:
    far = call("log1p", -call("exp", x))
    return select(call("lt", x, -math.log(2)), far, call("log", -call("expm1", x)))


def _polygamma(order: Scalar, x: Scalar) -> Scalar:
    if isinstance(order, Node):
        raise CannotLowerError("the order of a polygamma function must be a constant")
    return polygamma(int(order), x)


def _gamma(x: Scalar) -> Scalar:
    whole = call("floor", x)
    is_odd = whole - 2.0 * call("floor", 0.5 * whole)
    return call("exp", call("gammaln", x)) * (1.0 - 2.0 * is_odd * call("lt", x, 0.0))


def _bessel(name: str, x: Scalar) -> Scalar:
    return call(name, x) * call("exp", call("abs", x))


def _scaled_bessel(order: Scalar, x: Scalar) -> Scalar:
    if order not in (0.0, 1.0):
        raise CannotLowerError("no rule for a Bessel function of another order than zero or one")
    return call("i1e" if order else "i0e", x)


_DIRECT = {
    "Abs": "abs",
    "ArcCos": "acos",
    "ArcSin": "asin",
    "ArcTan2": "atan2",
    "ArcSinh": "asinh",
    "Floor": "floor",
    "Reciprocal": "inv",
    "NEQ": "ne",
} | {
    name: name.lower()
    for name in (
        *("Sqrt", "Exp", "Expm1", "Log", "Log1p", "Sin", "Cos", "Tan", "Tanh", "LT", "LE", "EQ"),
        *("Erf", "Erfc", "Erfcx", "Erfcinv", "GammaLn", "Psi", "GammaInc", "GammaIncC", "BetaInc"),
        *("I0e", "I1e"),
    )
}
_RULES: dict[str, Callable[..., Scalar]] = {
    **{name: partial(call, primitive) for name, primitive in _DIRECT.items()},
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": _product,
    "Sub": operator.sub,
    "Neg": operator.neg,
    "TrueDiv": lambda a, b: a * call("inv", b),
    "Sqr": lambda x: x * x,
    "Pow": _power,
    "Sign": sign,
    "ArcTan": lambda x: call("atan2", x, 1.0),
    "ArcTanh": lambda x: 0.5 * (call("log1p", x) - call("log1p", -x)),
    "Sinh": lambda x: 0.5 * (call("expm1", x) - call("expm1", -x)),
    "Cosh": lambda x: 0.5 * (call("exp", x) + call("exp", -x)),
    "Ceil": lambda x: -call("floor", -x),
    "Gamma": _gamma,
    "TriGamma": partial(polygamma, 1),
    "PolyGamma": _polygamma,
    "I0": partial(_bessel, "i0e"),
    "I1": partial(_bessel, "i1e"),
    "Ive": _scaled_bessel,
    "Sigmoid": _sigmoid,
    "Softplus": _softplus,
    "Log1mexp": _log1mexp,
    "GT": lambda a, b: call("lt", b, a),
    "GE": lambda a, b: call("le", b, a),
    "IsNan": _is_nan,
    "IsInf": lambda x: call("eq", call("abs", x), math.inf),
    "Switch": select,
    "Maximum": _maximum,
    "Minimum": _minimum,
    "Clip": lambda x, low, high: _minimum(_maximum(x, low), high),
    "Second": lambda a, b: b,
    "Identity": lambda x: x,
}
_LOGIC: dict[str, Callable[..., Scalar]] = {
    "AND": _product,
    "OR": lambda a, b: a + b - a * b,
    "Invert": lambda x: 1.0 - x,
}


def scalar_rule(scalar_op: Any, input_dtype: str, output_dtype: str) -> Callable[..., Scalar]:
    """Find the function that builds a scalar operation from nodes and constants."""
    name = type(scalar_op).__name__
    if name == "ExternalResult":
        return partial(external_result, scalar_op.external, scalar_op.which)
    if name in _RULES:
        return _RULES[name]
    if name in _LOGIC and output_dtype == "bool":
        return _LOGIC[name]
    if name == "Cast" and output_dtype == "bool":
        return lambda x: call("ne", x, 0.0)
    if name == "Cast" and (output_dtype == "float64" or not input_dtype.startswith("float")):
        return _RULES["Identity"]
    if name == "Cast" and output_dtype == "int64":
        return lambda x: sign(x) * call("floor", call("abs", x))
    raise CannotLowerError(f"no rule for the operation {scalar_op}")
