"""The Fisher information, the mean and the variance: in closed form, or else by quadrature."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from bayesgas.distributions.general.family import Family
from bayesgas.distributions.general.quadrature import rule_for
from bayesgas.support.types import Values

type Entries = dict[tuple[int, int], Any]


@dataclass(frozen=True)
class _Known:
    """Functions of the arguments that PyTensor holds.

    `information` gives the upper triangle's entries that are not zero. It lacks the rows of the
    arguments whose diagonal entry is absent.
    """

    information: Callable[..., Entries]
    moments: Callable[..., tuple[Any, Any]] | None = None


def _trigamma(x: Any) -> Any:
    return pt.polygamma(1, x)


def _of_normal(mu: Any, sigma: Any) -> Entries:
    return {(0, 0): 1 / sigma**2, (1, 1): 2 / sigma**2}


def _of_t(nu: Any, mu: Any, sigma: Any) -> Entries:
    curvature = (_trigamma(nu / 2) - _trigamma((nu + 1) / 2)) / 4
    return {
        (0, 0): curvature - (nu + 5) / (2 * nu * (nu + 1) * (nu + 3)),
        (0, 2): -2 / ((nu + 1) * (nu + 3) * sigma),
        (1, 1): (nu + 1) / ((nu + 3) * sigma**2),
        (2, 2): 2 * nu / ((nu + 3) * sigma**2),
    }


def _of_beta(a: Any, b: Any) -> Entries:
    shared = _trigamma(a + b)
    return {(0, 0): _trigamma(a) - shared, (0, 1): -shared, (1, 1): _trigamma(b) - shared}


def _of_weibull(shape: Any, scale: Any) -> Entries:
    return {
        (0, 0): ((1 - np.euler_gamma) ** 2 + np.pi**2 / 6) / shape**2,
        (0, 1): (np.euler_gamma - 1) / scale,
        (1, 1): (shape / scale) ** 2,
    }


_KNOWN = {
    "normal": _Known(_of_normal, lambda mu, sigma: (mu, sigma**2)),
    "lognormal": _Known(_of_normal),
    "t": _Known(
        _of_t,
        lambda nu, mu, sigma: (
            pt.switch(nu > 1, mu, np.inf),
            pt.switch(nu > 2, sigma**2 * nu / (nu - 2), np.inf),
        ),
    ),
    "exponential": _Known(lambda scale: {(0, 0): 1 / scale**2}, lambda scale: (scale, scale**2)),
    "gamma": _Known(
        lambda k, scale: {(0, 0): _trigamma(k), (0, 1): 1 / scale, (1, 1): k / scale**2},
        lambda k, scale: (k * scale, k * scale**2),
    ),
    "weibull": _Known(_of_weibull),
    "beta": _Known(_of_beta, lambda a, b: (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1)))),
    "poisson": _Known(lambda mu: {(0, 0): 1 / mu}, lambda mu: (mu, mu)),
    "bernoulli": _Known(lambda p: {(0, 0): 1 / (p * (1 - p))}, lambda p: (p, p * (1 - p))),
    "binomial": _Known(
        lambda n, p: {(1, 1): n / (p * (1 - p))}, lambda n, p: (n * p, n * p * (1 - p))
    ),
    "negative_binomial": _Known(
        lambda n, p: {(1, 1): n / (p**2 * (1 - p))},
        lambda n, p: (n * (1 - p) / p, n * (1 - p) / p**2),
    ),
}


def _closed_form(family: Family) -> tuple[_Known, list[Any]] | None:
    """Give the formulas, and each of PyTensor's arguments with its slopes in the parameters."""
    node = family.formula.variable.owner
    is_pymcs = type(node.op).__module__.startswith(("pymc.", "pytensor."))
    if not is_pymcs or (known := _KNOWN.get(getattr(node.op, "name", ""))) is None:
        return None
    arguments = [family.formula.slopes_of(each) for each in node.op.dist_params(node)]
    return (known, arguments) if all(arguments) else None


def information(family: Family, theta: Values, names: Sequence[str]) -> Any:
    """Give the symbolic information matrix of some parameters."""
    exact = exact_information(family, theta, names)
    return integrated_information(family, theta, names) if exact is None else exact


def exact_information(family: Family, theta: Values, names: Sequence[str]) -> Any:
    """Give it by a formula and the chain rule, or None."""
    if (found := _closed_form(family)) is None:
        return None
    known, arguments = found
    entries = known.information(*family.formula.at([own for own, _ in arguments], 0.0, theta))
    rows = {}
    for number, (_, slopes) in enumerate(arguments):
        own = [slopes[name] for name in names]
        if not all(isinstance(slope, Constant) and slope.data == 0 for slope in own):
            rows[number] = pt.stack(family.formula.at(own, 0.0, theta))
    if any((number, number) not in entries for number in rows):
        return None
    entries |= {(j, i): entry for (i, j), entry in entries.items()}
    used = ((i, j) for i, j in entries if i in rows and j in rows)
    return sum(entries[i, j] * pt.outer(rows[i], rows[j]) for i, j in used)


def integrated_information(family: Family, theta: Values, names: Sequence[str]) -> Any:
    """Give it by quadrature. That is in standard units, where often nothing moves."""
    symmetry = family.symmetry
    standard = symmetry.standard(theta)
    rule = rule_for(family, standard)
    scores = family.formula.scores(rule.values, standard, names)
    unit = symmetry.placement(theta)[1]
    units = [unit ** symmetry.powers[name] for name in names]
    places = range(len(names))
    lower = {
        (i, j): rule.expect(scores[i] * scores[j]) / (units[i] * units[j])
        for i in places
        for j in places[: i + 1]
    }
    return pt.stack([pt.stack([lower[max(i, j), min(i, j)] for j in places]) for i in places])


def standard_moments(family: Family, theta: Values) -> tuple[Any, Any]:
    """Give the symbolic mean and variance in standard units. A mean that diverges is NaN."""
    standard = family.symmetry.standard(theta)
    if (found := _closed_form(family)) is not None and found[0].moments:
        arguments = family.formula.at([own for own, _ in found[1]], 0.0, standard)
        mean, variance = found[0].moments(*arguments)
    else:
        rule = rule_for(family, standard)
        mean = rule.moment(rule.values)
        variance = rule.moment((rule.values - rule.expect(rule.values) * ~pt.isinf(mean)) ** 2)
    return pt.switch(pt.isinf(mean), np.nan, mean), variance
