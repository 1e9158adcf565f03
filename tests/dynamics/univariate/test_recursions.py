import numpy as np
import pandas as pd
import pytest
from arch import univariate as peer

import bayesgas as bg
from tests.cases.univariate import RISE, SHAPES, TWO_LAGS, VALUES, assert_filter
from tests.helpers import central_difference, density_of, evaluator, record
from tests.oracles.univariate import arch_variances, expectation, literal_beta_t, literal_figarch


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


@pytest.mark.parametrize(
    ("name", "options", "values", "process", "theirs"),
    [
        ("garch", {}, VALUES["garch"], peer.GARCH(), None),
        ("garch", {"p": 2, "q": 2}, TWO_LAGS, peer.GARCH(2, 0, 2), None),
        ("garch", {"p": 0, "q": 3}, {"omega": 0.2, "alpha": [0.1, 0.2, 0.1]}, peer.ARCH(3), None),
        ("gjr", {}, VALUES["gjr"], peer.GARCH(1, 1, 1), None),
        ("igarch", {}, VALUES["igarch"], peer.GARCH(), [0.002, 0.07, 0.93]),
        (
            "igarch",
            {"p": 2},
            VALUES["igarch"] | {"beta": 0.5},
            peer.GARCH(1, 0, 2),
            [0.002, 0.07, 0.5, 0.43],
        ),
        ("riskmetrics", {}, {}, peer.EWMAVariance(0.94), [[]]),
        ("figarch", {}, VALUES["figarch"], peer.FIGARCH(), None),
        ("ngarch", {}, VALUES["ngarch"], peer.NGARCH(), None),
        (
            "ngarch",
            {"p": 2, "q": 2},
            {"omega": 0.01, "alpha": [0.04, 0.03], "gamma": [0.7, -0.2], "beta": [0.5, 0.38]},
            peer.NGARCH(2, 2, 2),
            None,
        ),
    ],
)
def test_likelihood_equals_archs(name, options, values, process, theirs, y):
    errors = y.to_numpy() - 0.02
    variances = arch_variances(process, theirs or list(values.values()), errors, np.mean(errors**2))
    fit = bg.model(name, dist="t", **options).fix(y, values | {"mu": 0.02, "nu": 6.0})
    assert_filter(fit, errors, variances, "t")


@pytest.mark.parametrize("dist", SHAPES)
def test_egarch_equals_archs_once_centred_alike(dist, y):
    omega, alpha, gamma, beta = VALUES["egarch"].values()
    omega -= alpha * (expectation(abs, dist) - np.sqrt(2 / np.pi))
    backcast = (np.log(np.mean(y**2)) - omega) / beta
    variances = arch_variances(
        peer.EGARCH(1, 1, 1), [omega, alpha, gamma, beta], y.values, backcast
    )
    fit = bg.model("egarch", dist=dist, mean="zero").fix(y, VALUES["egarch"] | SHAPES[dist])
    assert_filter(fit, y.values, variances, dist)


@pytest.mark.parametrize(
    ("name", "options", "values", "process"),
    [
        ("aparch", {}, VALUES["aparch"], peer.APARCH(1, 1, 1)),
        ("tarch", {}, VALUES["tarch"], peer.APARCH(1, 1, 1, delta=1.0)),
        (
            "aparch",
            {"p": 2, "q": 2},
            {"omega": 0.02, "alpha": [0.04, 0.03], "gamma": [0.3, -0.2], "beta": [0.5, 0.3]}
            | {"delta": 1.4},
            peer.APARCH(2, 2, 2),
        ),
        (
            "egarch",
            {"p": 2, "q": 2},
            {"omega": -0.1, "alpha": [0.1, 0.05], "gamma": [-0.05, 0.02], "beta": [0.5, 0.4]},
            peer.EGARCH(2, 2, 2),
        ),
    ],
)
def test_likelihood_equals_archs_once_the_starts_are_forgotten(name, options, values, process, y):
    variances = arch_variances(process, list(values.values()), y.values, 0.3)
    fit = bg.model(name, mean="zero", **options).fix(y, values)
    assert_filter(fit, y.values, variances, "normal", slice(400, None))


def test_figarch_of_higher_order_equals_the_literal_lag_polynomial(y):
    values = {"omega": 0.01, "phi": [0.2, 0.03], "d": 0.4, "beta": [0.4, 0.05]}
    variances = literal_figarch(y, **values, lags=40)
    model = bg.model("figarch", mean="zero", p=2, q=2, truncation=40)
    assert_filter(model.fix(y, values), y.values, variances, "normal")
    with pytest.raises(bg.SpecError, match="weight of zero or more"):
        model.fix(y, values | {"beta": [0.9, 0.05]})


@pytest.mark.parametrize("dist", SHAPES)
@pytest.mark.parametrize("name", ["beta-t-garch", "beta-t-egarch"])
def test_score_driven_recursions_follow_the_numerical_score(name, dist, y):
    y = y.values[:200]
    variances = literal_beta_t(name, dist, y, **VALUES[name], gamma=0.04)
    model = bg.model(name, dist=dist, mean="zero", leverage=True)
    fit = model.fix(y, VALUES[name] | SHAPES[dist] | {"gamma": 0.04})
    np.testing.assert_allclose(fit.volatility()[:, 0] ** 2, variances, rtol=1e-7)


def test_beta_t_garch_is_t_gas_for_one_series(y):
    alpha = 0.05 * (1 + 3 / 6)
    gas = bg.model("t-gas").fix(y, {"mu": 0.0, "A": 0.05, "B": 0.97, "nu": 6})
    model = bg.model("beta-t-garch", targeting=True)
    same = model.fix(y, {"mu": 0.0, "alpha": alpha, "beta": 0.97 - alpha, "nu": 6})
    np.testing.assert_allclose(same.pointwise_loglik, gas.pointwise_loglik, atol=1e-10)


@pytest.mark.parametrize("name", VALUES)
@pytest.mark.thorough
def test_gradient_and_units(name, y):
    model = bg.model(name, dist="skew-t", mean="ar(1)", variance_regressors="z")
    density = density_of(
        model, y, regressors=RISE, priors=record(model).prior_for([]), jacobian=True
    )
    evaluate, point = evaluator(density), density.starts()[0] + 0.05
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-6)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)
    fits = [model.fit(y * u, method="ml", regressors=RISE) for u in (1, 0.01)]
    np.testing.assert_allclose(100 * fits[1].volatility(), fits[0].volatility(), rtol=1e-3)


@pytest.mark.parametrize(
    "name", ["gjr", "egarch", "aparch", "figarch", "beta-t-egarch", "ngarch", "component-garch"]
)
@pytest.mark.thorough
def test_ml_recovers_simulated_parameters(name):
    model, truth = bg.model(name, dist="skew-t"), VALUES[name] | SHAPES["skew-t"] | {"mu": 0.03}
    fit = model.fit(model.simulate(truth, 6000, seed=2), method="ml")
    assert (abs(fit.params - pd.Series(truth)) < 3.5 * fit.std_errors[sorted(truth)]).all()


def test_targeting_fixes_the_long_run_variance(y):
    fit = bg.model("gjr", dist="t", targeting=True).fit(y, method="ml")
    assert "omega" not in fit.params
    assert fit.derived().loc["long_run_var", "estimate"] == pytest.approx(y.var(ddof=0))


def test_stationarity_is_a_joint_constraint_with_a_switch():
    explosive = {"omega": 0.05, "alpha": 0.35, "beta": 0.7}
    free = bg.model("garch", mean="zero", stationary=False)
    y = free.simulate(explosive, 3000, seed=1)
    assert free.fit(y, method="ml").derived().loc["persistence", "estimate"] > 1
    bound = bg.model("garch", mean="zero").fit(y, method="ml")
    assert bound.converged
    assert bound.params["alpha"] + bound.params["beta"] == pytest.approx(1, abs=1e-6)
    derived = bound.derived()
    assert derived["std_error"].isna().all()
    assert (derived.loc[["half_life", "long_run_var"], "estimate"] == np.inf).all()
    assert np.isfinite(bound.forecast(250).volatility()).all()
    with pytest.raises(bg.SpecError, match=r"beta = 0\.7 is outside"):
        bound.model.fix(y, explosive)
    draws = bound.model.fit(y, seed=1, progress=False).idata["posterior"]
    assert (draws["alpha"] + draws["beta"] < 1).all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("garch", {"leverage": True}, "garch has no option leverage"),
        ("riskmetrics", {"p": 2}, "no option p"),
        ("riskmetrics", {"decay": 94}, "between 0 and 1"),
        ("igarch", {"targeting": True}, "no option targeting"),
        ("component-garch", {"p": 2}, "no option p"),
        ("arma", {"p": 2}, r'written like mean="arma\(2,1\)"'),
        ("arma", {"presample": 1.0}, "constant variance has no option presample"),
        ("t-gas-copula", {"margin_dist": "ged"}, "Unknown margin_dist"),
        ("garch", {"q": 0}, "at least 1"),
        ("garch", {"mean": "arma(1)"}, "Unknown mean"),
        ("garch", {"targeting": True, "stationary": False}, "needs stationary"),
        ("garch", {"targeting": True, "variance_regressors": "z"}, "intercept"),
        ("garch", {"mean_regressors": np.ones(3)}, "takes column names"),
        ("egarch", {"priors": {"omega": "HalfNormal(sigma=1, relative=True)"}}, "untruncated"),
    ],
)
def test_options_that_do_not_apply_are_refused(name, options, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model(name, **options)


def test_other_misuse_is_refused(pair, y):
    with pytest.raises(bg.DataError, match="for one series"):
        bg.model("garch").fit(pair)
    with pytest.raises(bg.SpecError, match="no regressors"):
        bg.model("garch").fit(y, regressors=RISE)
    with pytest.raises(bg.SpecError, match="models with margins"):
        bg.model("garch").fit(y, method="two-step")
    with pytest.raises(bg.SpecError, match="AR terms must be stationary"):
        bg.model("garch", mean="ar(2)").fix(y, VALUES["garch"] | {"mu": 0, "ar": [0.7, 0.5]})
