import numpy as np
import pytest
from arch.univariate import GARCH

import bayesgas as bg
from tests.helpers import (
    GAS_NAMES,
    central_difference,
    density_of,
    evaluator,
    gas_values,
    heavy_tailed,
    record,
)
from tests.oracles import gas


@pytest.mark.parametrize("k", [1, 2, 5])
@pytest.mark.parametrize("name", GAS_NAMES)
def test_filter_equals_theorem_1(name, k):
    model, y = bg.model(name), heavy_tailed(60, k)
    values = gas_values(model, k)
    logs, covariances = gas.gas_filter(y, values, model.options)
    fit = model.fix(y, values)
    np.testing.assert_allclose(fit.pointwise_loglik, logs, rtol=0, atol=1e-8)
    np.testing.assert_allclose(fit.covariance(), covariances[:-1], rtol=0, atol=1e-8)
    np.testing.assert_allclose(fit.forecast().covariance()[0], covariances[-1], rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["t-gas", "t-gas-hl"])
def test_estimated_intercepts_and_zero_mean_equal_theorem_1(name):
    model, y = bg.model(name, targeting=False, mean="zero"), heavy_tailed(60, 3)
    variances, (r10, r20, partial) = np.array([1.0, 2.0, 0.7]), (0.3, -0.5, 0.4)
    r21 = r10 * r20 + partial * np.sqrt((1 - r10**2) * (1 - r20**2))
    correlation = np.array([[1, r10, r20], [r10, 1, r21], [r20, r21, 1]])
    values = gas_values(model, 3)
    long_run = correlation * np.sqrt(np.outer(variances, variances))
    logs, _ = gas.gas_filter(y, values, model.options, long_run)
    fit = model.fix(y, values | {"long_run_var": variances, "long_run_pcorr": [r10, r20, partial]})
    np.testing.assert_allclose(fit.pointwise_loglik, logs, rtol=0, atol=1e-8)
    assert fit.derived().loc["long_run_corr[2:1]", "estimate"] == pytest.approx(r21)


@pytest.mark.parametrize("targeting", [True, False])
@pytest.mark.parametrize("name", GAS_NAMES)
def test_gradient_equals_finite_differences(name, targeting):
    model = bg.model(name, targeting=targeting)
    density = density_of(
        model, heavy_tailed(200, 3), priors=record(model).prior_for([]), jacobian=True
    )
    evaluate, point = evaluator(density), density.starts()[0] + 0.1
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-5)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-6, atol=1e-6)


def test_gaussian_gas_for_one_series_is_garch(rates):
    y = rates["USD"].to_numpy()
    omega, alpha, beta = np.mean(y**2) * 0.02, 0.05, 0.93
    fit = bg.model("g-gas", mean="zero").fix(y, {"A": alpha, "B": alpha + beta})
    bounds, variances = np.tile([0.0, 1e6], (len(y), 1)), np.empty(len(y))
    GARCH().compute_variance(np.array([omega, alpha, beta]), y, variances, np.mean(y**2), bounds)
    np.testing.assert_allclose(fit.volatility()[:, 0] ** 2, variances, rtol=1e-11)


@pytest.mark.parametrize(
    ("file", "loglik", "estimates"),
    [
        ("ko_ibm_mrk_jpm", -38695.4, {"A[JPM]": 0.0533, "B[MRK]": 0.9895, "A_corr": 0.0107}),
        ("indices6", -37081.5, {"A_corr": 0.0096, "B_corr": 0.9994}),
    ],
)
def test_ml_reaches_the_independent_maxima(reference, file, loglik, estimates):
    y = bg.read_returns(reference / f"{file}_returns.csv")
    fit = bg.model("t-gas-l", mean="zero").fit(y - y.mean(), method="ml")
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik, abs=0.06)
    assert fit.params[list(estimates)].to_dict() == pytest.approx(estimates, abs=1e-4)


def test_leaving_the_cone_rules_parameters_out_but_the_filter_goes_on(rates):
    model = bg.model("g-gas", mean="zero")
    with pytest.warns(bg.ConvergenceWarning, match="safeguard acted on 2015-01-15"):
        fit = model.fix(rates, {"A": 0.05, "B": 0.98, "A_corr": 0.05, "B_corr": 0.98})
    density = density_of(model, rates)
    value, _, pointwise = evaluator(density)(density.unconstrain(fit.params.to_numpy()))
    assert value == -np.inf
    before = len(rates[:"2015-01-15"])
    np.testing.assert_allclose(fit.pointwise_loglik[:before], pointwise[:before], atol=1e-8)
    assert np.linalg.eigvalsh(fit.correlation()).min() > 0
    assert "safeguard" in repr(fit) and fit.forecast().risk().loc[1, "var"] > 0


def test_the_t_score_shrugs_off_the_francs_jump(rates):
    def jump(name):
        path = bg.model(name).fit(rates, method="ml").volatility().sel(series="CHF")
        return float(path.sel(time="2015-01-16") / path.sel(time="2015-01-15"))

    assert rates["CHF"].min() == pytest.approx(-15.6, abs=0.05)
    assert jump("t-gas-l") < 2 < 10 < jump("tg-gas")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("t-gas-l", marks=pytest.mark.thorough),
        pytest.param("t-gas-h", marks=pytest.mark.slow),
        pytest.param("g-gas", marks=pytest.mark.slow),
    ],
)
def test_stock_scan_gives_the_same_fit(name, pair):
    model = bg.model(name)
    fast, stock = (density_of(model, pair, engine) for engine in ("fast", "scan"))
    point = fast.starts()[0]
    for ours, theirs in zip(evaluator(fast)(point), evaluator(stock)(point), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10)
    far = [evaluator(density)(point + 30)[0] for density in (fast, stock)]
    # Q loses positive definiteness out there; angles always give a valid matrix.
    assert np.isfinite(far).tolist() == [name == "t-gas-h"] * 2
    fits = [model.fit(pair, method="ml", engine=engine, seed=1) for engine in ("fast", "scan")]
    assert [fit.engine for fit in fits] == ["fast", "scan"]
    np.testing.assert_allclose(fits[0].summary(), fits[1].summary(), rtol=1e-3)
    paths = [fit.forecast(3).returns(5) for fit in fits]
    np.testing.assert_allclose(*paths, atol=1e-4)
