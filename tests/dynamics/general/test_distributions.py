"""Every distribution: its score, its information, and its law."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special

import bayesgas as bg
from bayesgas.distributions.general import expectations
from bayesgas.distributions.general.arguments import NAMES
from bayesgas.distributions.general.formula import Compiled
from bayesgas.distributions.general.laws import law_of
from tests.cases.distributions import CASES, PEERS, WITHOUT_A_SCORE, model_of
from tests.helpers import central_difference, density_of, record

QUICK = {"StudentT", "NegativeBinomial", "Censored", "Gamma", "Poisson"}


def marked(name, *rest):
    return pytest.param(name, *rest, marks=() if name in QUICK else pytest.mark.thorough)


def family_of(name):
    return record(model_of(name)).dynamics.family


def evaluated(family, formula, theta):
    compiled = Compiled(lambda _, par: {"found": formula(par)}, family.names)
    return compiled(np.zeros(1), family.pack(theta)[None])["found"][0, 0]


def test_every_distribution_of_pymc_is_tried():
    assert set(NAMES) <= set(CASES) | WITHOUT_A_SCORE
    guide = (Path(__file__).parents[3] / "docs/guides/any-distribution.md").read_text("utf-8")
    assert all(f"`{name}`" in guide for name in NAMES if "Flat" not in name)


@pytest.mark.parametrize("name", [marked(name) for name in CASES])
def test_scores_and_gradients_match_differences_on_the_fast_path(name):
    family = family_of(name)
    theta = family.pack(family.symmetry.standard(family.reference))
    y = law_of(family, theta[None]).quantile(np.random.default_rng(0).uniform(size=60))
    expected = central_difference(lambda at: family.formula.evaluate(y, at[None])[0], theta)
    slopes = family.formula.evaluate_slopes(y, theta)[:, :-1]
    np.testing.assert_allclose(slopes, expected.T, rtol=1e-5, atol=1e-6)

    density = density_of(model_of(name), y)
    point = density.starts()[1]
    found = density.heights(point[None], gradient=True)
    expected = central_difference(lambda at: density.heights(at[None]).values[0], point)
    assert density.filter.engine == "fast"
    assert np.isfinite(found.values[0])
    np.testing.assert_allclose(found.gradients[0], expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("name", "theta", "peer"), [marked(*each) for each in PEERS])
def test_laws_and_moments_match_scipy(name, theta, peer):
    family = family_of(name)
    levels = np.array([1e-4, 0.01, 0.3, 0.9, 0.999])
    values = peer.ppf(levels)
    long, short = (law_of(family, family.pack(theta)[None], sign) for sign in (1, -1))
    np.testing.assert_allclose(long.quantile(levels), values, rtol=1e-5)
    np.testing.assert_allclose(short.quantile(1 - levels), -values, rtol=1e-5)
    np.testing.assert_allclose(long.cdf(values), peer.cdf(values), rtol=1e-6)
    sums = long.partial_mean(values) - short.partial_mean(-values) - values * long.mass(values)
    np.testing.assert_allclose(sums, peer.mean(), rtol=1e-6, atol=1e-7)
    bulk = {"maxcount": 10**5, "tolerance": 1e-14} if family.is_discrete else {}
    below = peer.expect(lambda x: x, lb=peer.ppf(1e-15), ub=values[2], **bulk)
    assert long.partial_mean(values[2:3])[0] == pytest.approx(below, rel=1e-5)

    def moments(par):
        rule = expectations.rule_for(family, par)
        mean = rule.moment(rule.values)
        return pt.stack([mean, rule.moment((rule.values - mean) ** 2)])

    np.testing.assert_allclose(evaluated(family, moments, theta), peer.stats(), 1e-4, 1e-6)


@pytest.mark.parametrize(
    "name",
    [
        marked(name)
        for name in (
            *("Normal", "LogNormal", "StudentT", "Exponential", "Gamma", "Weibull", "Beta"),
            *("Poisson", "Bernoulli", "Binomial", "NegativeBinomial"),
        )
    ],
)
def test_quadrature_matches_each_closed_form_of_the_information(name):
    family, names = family_of(name), list(CASES[name][1])

    def both(par):
        exact = expectations.exact_information(family, par, names)
        return pt.stack([exact, expectations.integrated_information(family, par, names)])

    by = 1.5 if name == "LogNormal" else 12  # its parameters are of the logarithm
    larger = {n: x * by if family.ranges[n].upper > 1 else x for n, x in family.reference.items()}
    for theta in (family.reference, larger):
        exact, integrated = evaluated(family, both, theta)
        sizes = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
        np.testing.assert_allclose(integrated / sizes, exact / sizes, atol=1e-4)


def test_a_censored_normal_has_mass_at_its_ends_and_tobits_information():
    family, theta = family_of("Censored"), {"mu": 1.0, "sigma": 2.0}
    law = law_of(family, family.pack(theta)[None])
    ends = np.array([-0.5, 2.0])
    tails, heights = special.ndtr(ends * [1, -1]), np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(law.mass(np.array([0.0, 1.0, 5.0])), [tails[0], 0, tails[1]])
    np.testing.assert_allclose(law.quantile(np.array([0.1, 0.5, 0.99])), [0, 1, 5], atol=1e-7)
    expected = (1 - tails.sum() - np.diff(ends * heights)[0] + (heights**2 / tails).sum()) / 4
    found = evaluated(family, lambda par: expectations.information(family, par, ["mu"]), theta)
    assert found.item() == pytest.approx(expected, rel=1e-4)


@pytest.mark.thorough
def test_moments_that_do_not_exist_are_not_numbers():
    for name, theta, has_mean in (
        ("Cauchy", {"alpha": 0.0, "beta": 1.0}, False),
        ("Pareto", {"alpha": 1.5}, True),
        ("HalfStudentT", {"nu": 1.8, "sigma": 1.0}, True),
    ):
        family = family_of(name)
        mean, variance = evaluated(
            family, lambda par, own=family: pt.stack(expectations.standard_moments(own, par)), theta
        )
        assert (np.isfinite(mean), variance) == (has_mean, np.inf)
    law = law_of(family_of("Cauchy"), np.array([[0.0, 1.0]]))
    assert law.partial_mean(np.array([-3.0]))[0] == -np.inf


def test_a_law_whose_peak_is_missed_says_so_and_gives_no_number():
    law = law_of(family_of("SkewStudentT"), np.array([[3.0, 3.0, 0, 1], [1e6, 3e3, 0, 1]]))
    with pytest.warns(bg.ConvergenceWarning, match="does not integrate to one"):
        np.testing.assert_allclose(law.quantile(0.5), [0, np.nan], atol=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_engines_polygammas_match_scipy(order):
    x = np.geomspace(1e-3, 1e6, 50)
    found = Compiled(lambda x, _: {"y": pt.polygamma(order, x)}, ["unused"])(x, np.zeros((1, 1)))
    np.testing.assert_allclose(found["y"][0], special.polygamma(order, x), rtol=1e-12)


@pytest.mark.slow
def test_a_density_that_the_engine_lacks_falls_back_with_the_same_numbers():
    def normal(sigma):
        def log_density(y, sigma):
            same = pt.cosh(pt.arccosh(sigma + 1)) - 1
            return pm.logp(pm.Normal.dist(0, same), y)

        return pm.CustomDist.dist(sigma, logp=log_density)

    y = np.random.default_rng(0).standard_normal(100)
    values = {"level_sigma": 0.1, "A_sigma": 0.05, "B_sigma": 0.9}
    with pytest.warns(bg.SlowPathWarning, match="arccosh"):
        slow = bg.score_driven(normal, {"sigma": "log"}).fix(y, values).loglik
    fast = bg.score_driven(pm.Normal, {"sigma": "log"}, {"mu": 0}).fix(y, values)
    assert slow == pytest.approx(fast.loglik)
