import numpy as np
import pytest
from arch import univariate as peer
from scipy import special, stats

import bayesgas as bg
from bayesgas.distributions.log_gamma import _LOG_GAMMA
from tests.cases.univariate import SHAPES, VALUES
from tests.helpers import central_difference, density_of, evaluator
from tests.oracles.univariate import literal_moving, unit_johnson

LOCATION = {"A_location": 0.05, "B_location": 0.8}
SKEW, TAILS = {"A_skew": 0.2, "B_skew": 0.95}, {"A_tails": 1.0, "B_tails": 0.95}


def values_for(dist):
    moving = LOCATION | TAILS | ({} if dist == "t" else SKEW)
    return {"mu": 0.02} | VALUES["beta-t-egarch"] | SHAPES[dist] | moving


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-150:]


def test_log_gamma_and_its_derivatives_equal_scipys():
    x = np.geomspace(0.05, 500, 200)
    expected = [special.gammaln(x), special.psi(x), special.polygamma(1, x)]
    np.testing.assert_allclose(_LOG_GAMMA.evaluate(x, 0.0), expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("dist", ["t", "skew-t", "jsu"])
def test_the_filter_and_its_risk_follow_the_numerical_scores(dist, y):
    fit = bg.model("univariate-gas", dist=dist).fix(y, values_for(dist))
    days = literal_moving(y.to_numpy(), dist, values_for(dist))
    np.testing.assert_allclose(fit.pointwise_loglik, days["loglik"], atol=1e-6)
    if dist == "jsu":
        law = unit_johnson(days["skew"], days["shape"])
        low, high = law.ppf(0.01), law.ppf(0.99)
    else:
        squares = days.get("xi", 1 + 0 * days["nu"]) ** 2
        shapes = zip(days["nu"], (squares - 1) / (squares + 1), strict=True)
        low, high = np.transpose([peer.SkewStudent().ppf([0.01, 0.99], [*s]) for s in shapes])
    for side, sign, quantile in (("long", -1, low), ("short", 1, high)):
        expected = sign * (days["mean"] + days["volatility"] * quantile)
        np.testing.assert_allclose(fit.risk(side=side)["var"], expected, rtol=1e-6)


def test_factors_fade_over_a_gap(y):
    holed = y.where(np.arange(len(y)) % 20 != 7)
    fit = bg.model("univariate-gas", dist="t").fix(holed, values_for("t"), missing="keep")
    expected = literal_moving(holed.to_numpy(), "t", values_for("t"))["loglik"]
    np.testing.assert_allclose(
        fit.pointwise_loglik[holed.notna()], expected[holed.notna()], atol=1e-6
    )


def test_the_gradient_equals_finite_differences(y):
    density = density_of(bg.model("univariate-gas"), y)
    evaluate, point = evaluator(density), density.starts()[1] + 0.3
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-6)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-6)


def test_a_normal_moving_location_is_arma(y):
    shared = {"mu": 0.02} | VALUES["garch"]
    moving = bg.model("garch", moving="location").fix(y, shared | LOCATION)
    arma = bg.model("garch", mean="arma(1,1)").fix(y, shared | {"ar": 0.8, "ma": 0.05 - 0.8})
    np.testing.assert_allclose(moving.pointwise_loglik, arma.pointwise_loglik)
    np.testing.assert_allclose(moving.forecast(5).mean(), arma.forecast(5).mean())


@pytest.mark.parametrize(("dist", "reaction"), [("skew-t", 1.0), ("jsu", 0.3)])
def test_simulated_days_have_their_own_shapes_and_ml_recovers_them(dist, reaction):
    model, truth = bg.model("univariate-gas", dist=dist), values_for(dist) | {"A_tails": reaction}
    y = model.simulate(truth, 6000, seed=1)
    true, fit = model.fix(y, truth), model.fit(y, method="ml")
    assert stats.kstest(true.pit().iloc[:, 0], "uniform").pvalue > 0.01
    # A likelihood ratio, since the estimate of a B near one is far from normal.
    assert 0 < 2 * (fit.loglik - true.loglik) < stats.chi2.isf(0.01, len(truth))
    assert fit.params["A_skew"] > 3 * fit.std_errors["A_skew"]


def test_the_simulated_next_day_is_the_exact_one(y):
    values = values_for("skew-t") | {"A_skew": 1.0, "A_tails": 4.0}
    forecast = bg.model("univariate-gas").fix(y, values).forecast(2, seed=1)
    returns = forecast.returns(100_000).values[..., 0]
    for side, losses in (("long", -returns[:, 0]), ("short", returns[:, 0])):
        var = forecast.risk(0.05, side=side).loc[1, "var"]
        assert (losses > var).mean() == pytest.approx(0.05, abs=0.0025)
    np.testing.assert_allclose(forecast.mean()[:, 0], returns.mean(axis=0), atol=0.005)


def test_the_option_chooses_what_moves():
    assert bg.model("univariate-gas", dist="t").options["moving"] == ("location", "tails")
    chosen = bg.model("ngarch", dist="jsu", moving="tails, skew")
    assert list(chosen.priors)[-4:] == ["A_skew", "B_skew", "A_tails", "B_tails"]
    still = bg.model("univariate-gas", moving=[])
    assert still.options == bg.model("beta-t-egarch", dist="skew-t").options


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moving": "skew", "dist": "t"}, "has no skew to move"),
        ({"moving": ["scale"]}, "follows the option volatility"),
        ({"moving": "tail"}, "Did you mean 'tails'"),
        ({"moving": True}, "moving takes"),
        ({"dist": "ged"}, "dist must be one of"),
        ({"volatility": "gjr"}, "skew and tails cannot move"),
    ],
)
def test_what_cannot_move_is_refused(options, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model("univariate-gas", **options)


@pytest.mark.filterwarnings("ignore:The new rows are typically")
def test_a_crash_does_not_lower_the_next_var(y):
    before = bg.model("univariate-gas").fix(y.to_numpy(), values_for("skew-t") | {"A_tails": 10.0})
    risks = [fit.forecast().risk().loc[1, "var"] for fit in (before, before.update(-15.0))]
    assert risks[1] > risks[0]
