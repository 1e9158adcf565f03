import numpy as np
import pytest
from multiarch._kernels import dcc_loglik_obs, garch_filter

import bayesgas as bg
from tests.cases.dcc import DCC, MARGINS
from tests.cases.hyperbolic import SHAPES
from tests.helpers import record
from tests.oracles.hyperbolic import literal_log_density


@pytest.fixture(scope="module")
def y(rates):
    return rates[["USD", "GBP", "JPY"]].iloc[-1500:]


def test_dcc_with_skewed_t_errors(pair):
    model = bg.model("dcc", dist="ghst")
    fit = model.fit(pair, method="ml")
    p = {"nu": fit.params["nu"], "gamma": fit.params.filter(like="gamma").to_numpy()}
    log_density, errors = literal_log_density("ghst", p), pair - fit.params.iloc[:2].to_numpy()
    logs = [
        log_density(e, sigma)
        for e, sigma in zip(errors.values, fit.covariance().values, strict=True)
    ]
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-8)
    assert fit.loglik > bg.model("dcc", dist="t").fit(pair, method="ml").loglik


@pytest.mark.parametrize("dist", ["vg", "nig", "gh"])
def test_hyperbolic_errors_change_the_density_and_not_the_recursion(dist, y):
    y, shape = y[:200], SHAPES[dist] | {"gamma": np.array([0.3, -0.2, 0.1])}
    matrices = bg.model("dcc").fix(y, MARGINS | DCC).covariance().values
    logs = list(map(literal_log_density(dist, shape), (y - MARGINS["mu"]).values, matrices))
    fit = bg.model("dcc", dist=dist).fix(y, MARGINS | DCC | shape)
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-8)


@pytest.mark.parametrize("method", ["ml", pytest.param("two-step", marks=pytest.mark.slow)])
def test_dcc_recovers_general_hyperbolic_errors(method, tmp_path):
    model = bg.model("dcc", dist="gh", mean="zero")
    truth = DCC | {"omega": 0.05, "alpha": 0.07, "beta": 0.88, "gamma": [-0.3, 0.1]}
    truth |= {"lam": -0.5, "kappa": 1.0}
    y = model.simulate(truth, 4000, seed=1, covariance=np.eye(2) + 0.6)
    fit = model.fit(y, method=method, seed=1)
    assert (abs(fit.params - model.fix(y, truth).params) < 3.5 * fit.std_errors).all()
    fit.save(tmp_path / "fit.nc")
    risk = fit.forecast(3, paths=4000).risk(0.05)
    assert bg.load(tmp_path / "fit.nc").forecast(3, paths=4000).risk(0.05).equals(risk)


@pytest.mark.parametrize("nu", [0.0, 7.0])
@pytest.mark.parametrize(
    ("name", "values"), [("ccc", {}), ("dcc", DCC), ("adcc", DCC | {"gamma_corr": 0.02})]
)
def test_likelihood_equals_multiarchs(name, values, nu, y):
    errors = (y - MARGINS["mu"]).to_numpy()
    variances = np.column_stack(
        [
            garch_filter(0.01, alpha, 0.0, 0.9, e.copy(), 0.01 + (alpha + 0.9) * np.mean(e**2))
            for alpha, e in zip(MARGINS["alpha"], errors.T, strict=True)
        ]
    )
    z = np.ascontiguousarray(errors / np.sqrt(variances))
    moments, falls = z.T @ z / len(z), np.minimum(z, 0).T @ np.minimum(z, 0) / len(z)
    a, b, g = (values.get(f"{letter}_corr", 0.0) for letter in ("alpha", "beta", "gamma"))
    expected = (
        dcc_loglik_obs(z, moments, falls, a, b, g, nu, moments) - np.log(variances).sum(1) / 2
    )
    model = bg.model(name, dist="t" if nu else "normal")
    fit = model.fix(y, MARGINS | values | ({"nu": nu} if nu else {}))
    np.testing.assert_allclose(fit.pointwise_loglik, expected, atol=1e-9)


@pytest.mark.parametrize(
    "volatility", ["gjr", "egarch", "aparch", "igarch", "riskmetrics", "figarch"]
)
@pytest.mark.thorough
def test_any_univariate_model_serves_as_the_margins(volatility, y):
    options = {"mean": "ar(1)"} | ({"truncation": 50} if volatility == "figarch" else {})
    fit = bg.model("dcc", volatility=volatility, **options).fit(
        y[["USD", "JPY"]], method="two-step"
    )
    alone = bg.model(volatility, **options).fit(y["JPY"], method="ml")
    np.testing.assert_allclose(fit.volatility().sel(series="JPY"), alone.volatility()[:, 0], 1e-6)


def test_lagged_parameters_reach_pymc_and_arviz(y):
    model = bg.model("dcc", q=2)
    built = model.to_pymc(y[:200])
    assert built.named_vars_to_dims["alpha"] == ("series", "alpha_lag")
    point = built.initial_point()
    parameters = built.replace_rvs_by_values([built[name] for name in model.priors])
    evaluate = built.compile_fn(
        [*parameters, built.observedlogp], inputs=built.value_vars, mode="FAST_COMPILE"
    )
    *values, loglik = evaluate(point)
    fit = model.fix(y[:200], dict(zip(model.priors, values, strict=True)))
    assert fit.loglik == pytest.approx(loglik)
    assert fit.params["alpha[GBP, 2]"] == fit.idata["estimate"]["alpha"].sel(
        series="GBP", alpha_lag="2"
    )


def test_a_correlations_uncertainty_is_measured_whether_targeted_or_estimated(y):
    targeted = bg.model("ccc").fit(y.iloc[:, :2], method="ml")
    assert "long_run_corr[GBP:USD]" not in targeted.derived().index
    estimated = bg.model("ccc", long_run="estimated").fit(y.iloc[:, :2], method="ml")
    rho, error = estimated.derived().loc["long_run_corr[GBP:USD]"]
    moved = record(targeted).asymptotic.from_targets[:, -1]
    assert error < np.linalg.norm(moved) < 2 * error  # the normal's error is too small here
    assert error == pytest.approx((1 - rho**2) / np.sqrt(len(y)), rel=0.1)


@pytest.mark.parametrize(
    ("file", "loglik", "nu"), [("ko_ibm_mrk_jpm", -38798.3, 6.15), ("indices6", -37196.0, 8.64)]
)
def test_joint_t_dcc_reaches_the_independent_maxima(reference, file, loglik, nu):
    y = bg.read_returns(reference / f"{file}_returns.csv")
    fit = bg.model("dcc", dist="t", mean="zero", targeting=True).fit(y - y.mean(), method="ml")
    assert fit.loglik == pytest.approx(loglik, abs=0.06)
    assert fit.params["nu"] == pytest.approx(nu, abs=0.006)
