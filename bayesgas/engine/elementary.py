"""Elementary functions written into the loops, to within two units in the last place.

Each reduces its argument to a short range and sums a Taylor series there.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from bayesgas.engine.jit import processor
from bayesgas.engine.lanes import Lanes, Number

# log 2 in two parts. The first is short, so that its products with exponents are exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_HALF_PI_PARTS = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
# Adding this rounds to a whole number, which is then in the last bits.
_ROUNDER = 1.5 * 2**52
_BIAS = 1023
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD

_EXP_SERIES = [1 / math.factorial(n) for n in range(2, 14)]
_LOG_SERIES = [2 / (2 * n + 1) for n in range(1, 13)]
_SIN_SERIES = [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)]
_COS_SERIES = [(-1) ** n / math.factorial(2 * n) for n in range(2, 10)]


def _reduce_exponent(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Give n, and two numbers whose sum is x - n log 2. The first of them is exact."""
    n = x.fma(1 / math.log(2), _ROUNDER) - _ROUNDER
    return n, n.fma(-_LOG2_HIGH, x), n * -_LOG2_LOW


def _power_of_two(n: Lanes) -> Lanes:
    return (n + (_ROUNDER + _BIAS)).on_bits("shl", 52)


def exp(x: Lanes, correction: Lanes | None = None) -> Lanes:
    """Give the exponential of x plus a tiny correction."""
    n, high, low = _reduce_exponent(x.clip(-750, 750))
    r = high + (low if correction is None else low + correction)
    grown = (r * r).fma(r.polynomial(_EXP_SERIES), r) + 1
    # Scaling in two halves overflows, and fades through the subnormals, just when it should.
    half = n.fma(0.5, _ROUNDER) - _ROUNDER
    return grown * _power_of_two(half) * _power_of_two(n - half)


def expm1(x: Lanes) -> Lanes:
    """Give exp(x) - 1."""
    n, high, low = _reduce_exponent(x.clip(-40, 710))
    r, scale = high + low, _power_of_two(n - 1)
    rest = (r * r).fma(r.polynomial(_EXP_SERIES), low)
    return (abs(x) < 1e-20).where(x, 2 * scale.fma(rest, scale.fma(high, scale - 0.5)))


def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """Write a positive number as m 2^e, with m between the roots of a half and of two."""
    subnormal = x < 2.0**-1022
    x = subnormal.where(x * 2.0**54, x)
    exponent = x.on_bits("sub", _ROOT_HALF_BITS).on_bits("ashr", 52)
    rounder = Lanes(x.code, x.spell(_ROUNDER))
    e = exponent.on_bits("add", rounder) - subnormal.where(_ROUNDER + 54, _ROUNDER)
    return x.on_bits("sub", exponent.on_bits("shl", 52)), e


def log(x: Lanes, correction: Number = 0.0) -> Lanes:
    """Give the logarithm, plus a tiny correction."""
    m, e = _split(x)
    # log m = 2 atanh(s), and 2 s = f - s f.
    f = m - 1
    s = f / (m + 1)
    square = s * s
    rest = square.fma(square.polynomial(_LOG_SERIES[:10]), -f)
    found = e.fma(_LOG2_HIGH, f + s.fma(rest, e.fma(_LOG2_LOW, correction)))
    not_positive = (x >= 0).where(-math.inf, math.nan)
    return (x > 0).where((x < math.inf).where(found, x), not_positive)


def log1p(x: Lanes) -> Lanes:
    """Give log(1 + x)."""
    rounded = x + 1
    return (abs(x) < 1e-20).where(x, log(rounded, (x - (rounded - 1)) / rounded))


def _exact_product(a: Lanes, b: Number) -> tuple[Lanes, Lanes]:
    product = a * b
    return product, a.fma(b, -product)


def _exact_sum(large: Lanes, small: Lanes) -> tuple[Lanes, Lanes]:
    total = large + small
    return total, small - (total - large)


def _long_log(x: Lanes) -> tuple[Lanes, Lanes]:
    """Give the logarithm of a positive number as a sum of two doubles, to about 64 bits."""
    m, e = _split(x)
    f, divisor = m - 1, m + 1
    s = f / divisor
    s_low = ((-s).fma(divisor, f) - s * (m - (divisor - 1))) / divisor
    square, square_low = _exact_product(s, s)
    cube, cube_low = _exact_product(s, square)
    term, term_low = _exact_product(cube, 2 / 3)
    term_low += s.fma(square_low, cube_low).fma(
        2 / 3, cube * float(Fraction(2, 3) - Fraction(2 / 3))
    )
    high, first_low = _exact_sum(e * _LOG2_HIGH, 2 * s)
    high, second_low = _exact_sum(high, term)
    low = s_low.fma(
        square.polynomial([2, 2, 2]), e.fma(_LOG2_LOW, first_low + second_low + term_low)
    )
    return _exact_sum(high, (cube * square).fma(square.polynomial(_LOG_SERIES[1:]), low))


def _or_library(name: str, usual: Lanes, found: Lanes, *arguments: Lanes) -> Lanes:
    """Take the C library's result in the rare lanes whose arguments are not the usual ones."""
    code, result = found.code, found.code.array(1)
    code.store(result, [found.name])
    with code.only_if((~usual).anywhere(), rarely=True):
        slow = arguments[0].lane_by_lane(f"@{name}", *arguments[1:])
        code.store(result, [usual.where(found, slow).name])
    return Lanes(code, code.load(result))


def power(x: Lanes, y: Lanes) -> Lanes:
    """Give x to the y."""
    high, low = _long_log(x)
    product, product_low = _exact_product(y, high)
    usual = (x > 0) & (x < math.inf) & (abs(y) < 1e10)
    return _or_library("pow", usual, exp(product, y.fma(low, product_low)), x, y)


def _wave(name: str, quarter_turns: int, x: Lanes) -> Lanes:
    """Give the sine of x plus some quarter turns."""
    n = x.fma(2 / math.pi, _ROUNDER) - _ROUNDER
    exact = n.fma(-_HALF_PI_PARTS[0], x)
    r = n.fma(-_HALF_PI_PARTS[1], exact)
    low = n.fma(-_HALF_PI_PARTS[2], n.fma(-_HALF_PI_PARTS[1], exact - r))
    square = r * r
    sine = r + (r * square).fma(square.polynomial(_SIN_SERIES), low)
    cosine = 1 + square.fma(square.fma(square.polynomial(_COS_SERIES), -0.5), -(r * low))
    turns = (n + quarter_turns) / 4
    phase = turns - turns.intrinsic("floor")
    found = (abs(abs(phase - 0.5) - 0.25) < 0.1).where(cosine, sine)
    signed = (phase > 0.4).where(-found, found)
    return _or_library(name, (abs(x) < 1e6) & (abs(x) > 0), signed, x)


def inline_functions() -> dict[str, Callable[..., Lanes]]:
    """Give the functions that this processor can do in lanes, by their C names."""
    found: dict[str, Callable[..., Lanes]] = {"exp": exp, "log": log, "log1p": log1p}
    if processor().has_fma:  # these need exact products
        found |= {"expm1": expm1, "pow": power}
        found |= {"sin": partial(_wave, "sin", 0), "cos": partial(_wave, "cos", 1)}
    return found
