import warnings

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from arch import arch_model
from scipy import integrate, stats

import bayesgas as bg
from bayesgas.distributions.johnson import JohnsonSU
from tests.cases.univariate import SHAPES, VALUES
from tests.oracles.univariate import unit_ged, unit_johnson

CASES = [("ged", {"nu": nu}) for nu in (0.6, 1.3, 5.0)]
CASES += [("jsu", {"skew": skew, "shape": shape}) for skew, shape in ((-0.4, 1.6), (1.5, 0.9))]


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


@pytest.mark.parametrize(("dist", "shapes"), CASES)
def test_density_risk_and_draws_equal_scipys(dist, shapes, y):
    law = (unit_ged if dist == "ged" else unit_johnson)(**shapes)
    fit = bg.model("arma", mean="zero", dist=dist).fix(y, {"omega": 1.0} | shapes)
    np.testing.assert_allclose(fit.pointwise_loglik, law.logpdf(y), atol=1e-10)
    np.testing.assert_allclose(fit.pit().iloc[:, 0], law.cdf(y), atol=1e-12)
    for level in (0.01, 0.49):
        for side, loss in (("long", lambda p: -law.ppf(p)), ("short", law.isf)):
            expected = [loss(level), integrate.quad(loss, 0, level)[0] / level]
            risk = fit.forecast().risk(level, side=side).loc[1]
            assert risk[["var", "es"]].tolist() == pytest.approx(expected, rel=1e-6)
    draws = fit.simulate(100_000, seed=1).to_numpy()[:, 0]
    assert stats.kstest(draws, law.cdf).pvalue > 0.01
    assert (draws < law.ppf(0.002)).mean() == pytest.approx(0.002, abs=5e-4)


def test_johnsons_half_moments_and_score_floor_over_its_range():
    par, power, z = {name: pt.dscalar() for name in ("skew", "shape")}, pt.dscalar(), pt.dvector()
    law = JohnsonSU()
    outputs = [*law.half_moments(power, par), law.scale_score(z, par), law.scale_score_floor(par)]
    found = pytensor.function([*par.values(), power, z], outputs, mode="FAST_COMPILE")
    for skew, shape, order in ((0, 2, 0.1), (-3, 0.7, 2), (1, 1.2, 5), (8, 20, 1), (-0.5, 1, 0)):
        peer = unit_johnson(skew, shape)
        below, above, scores, floor = found(skew, shape, order, np.linspace(-1, 1, 2001))

        def size(r, peer=peer, order=order):
            return abs(
                peer.isf(stats.norm.sf(r)) if r > 0 else peer.ppf(stats.norm.cdf(r))
            ) ** order * stats.norm.pdf(r)

        middle = stats.norm.ppf(peer.cdf(0))
        halves = [integrate.quad(size, *ends)[0] for ends in ((-15, middle), (middle, 15))]
        assert [below, above] == pytest.approx(halves, rel=1e-7)
        assert floor <= scores.min()


def test_ml_with_ged_errors_equals_archs(y):
    theirs = arch_model(y, dist="ged", rescale=False).fit(disp="off", backcast=0.3, tol=1e-12)
    ours = bg.model("garch", dist="ged", presample=0.3).fit(y, method="ml")
    assert ours.loglik == pytest.approx(theirs.loglikelihood, abs=1e-4)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize("dist", ["ged", "jsu"])
def test_ml_recovers_the_shape(dist):
    model, truth = bg.model("garch", dist=dist), VALUES["garch"] | SHAPES[dist] | {"mu": 0.03}
    fit = model.fit(model.simulate(truth, 6000, seed=2), method="ml")
    assert (abs(fit.params - pd.Series(truth)) < 3.5 * fit.std_errors[sorted(truth)]).all()


@pytest.mark.parametrize(
    ("dist", "shapes", "finite"),
    [("ged", {"nu": 1.5}, True), ("ged", {"nu": 0.95}, False), ("jsu", SHAPES["jsu"], False)],
)
def test_egarch_says_when_its_expected_variance_is_infinite(dist, shapes, finite, y):
    fit = bg.model("egarch", dist=dist, mean="zero").fix(y, VALUES["egarch"] | shapes)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit.forecast(3, paths=1000).volatility()
        fit.forecast(3, paths=1000).risk(0.1)
    assert len(caught) == (0 if finite else 2)
    assert all("infinite" in str(each.message) for each in caught)
    assert np.isfinite(fit.derived().loc["long_run_var", "estimate"]) == finite


def test_a_skewed_error_does_not_shift_the_forecast_mean(y):
    values = {"mu": 0.0, "ar": 0.5, "omega": 1.0} | SHAPES["jsu"]
    found = bg.model("arma", mean="ar(1)", dist="jsu").fix(y, values).forecast(3).mean()
    np.testing.assert_allclose(found[:, 0], y.iloc[-1] * 0.5 ** np.arange(1, 4))


def test_nor_does_a_skewed_margin_of_a_copula(pair):
    values = VALUES["garch"] | {"mu": 0.0, "ar": 0.5, "A_corr": 0.02, "B_corr": 0.9, "nu": 8}
    model = bg.model("t-gas-copula", margin_dist="skew-t", volatility="garch", mean="ar(1)")
    found = model.fix(pair, values | {"nu_margin": 6, "xi_margin": 0.7}).forecast(3).mean()
    np.testing.assert_allclose(found, np.outer(0.5 ** np.arange(1, 4), pair.iloc[-1]))


@pytest.mark.parametrize("dist", ["ged", "jsu"])
def test_a_collapse_onto_zeros_is_a_failure(dist, y):
    stale = y.where(np.random.default_rng(0).random(len(y)) < 0.55, 0.0)
    with warnings.catch_warnings(action="ignore"):
        fit = bg.model("garch", dist=dist, mean="zero").fit(stale, method="ml")
    assert not fit.converged and "collapsed" in " ".join(fit.messages)


def test_johnson_margins_of_an_independence_copula_have_their_own_likelihoods(pair):
    shapes = {f"{name}_margin": value for name, value in SHAPES["jsu"].items()}
    options = {"volatility": "gjr", "mean": "zero"}
    joint = bg.model(
        "t-gas-copula", dist="normal", margin_dist="jsu", long_run="estimated", **options
    ).fix(pair, VALUES["gjr"] | shapes | {"A_corr": 0, "B_corr": 0.5, "long_run_pcorr": 0})
    alone = bg.model("garch", dist="jsu", **options)
    each = [alone.fix(pair[name], VALUES["gjr"] | SHAPES["jsu"]).loglik for name in pair]
    assert joint.loglik == pytest.approx(sum(each))
