import multiarch
import numpy as np
import pandas as pd
import pytest
from multiarch._kernels import dcc_loglik_obs, garch_filter
from pymgarch.bekk import _bekk_llt

import bayesgas as bg
from bayesgas.engine import kernels
from tests import literal
from tests.helpers import central_difference, density_of, gas_values, heavy_tailed

MARGINS = {"mu": [0.01, 0.0, -0.01], "omega": 0.01, "alpha": [0.04, 0.06, 0.08], "beta": 0.9}
DCC = {"alpha_corr": 0.03, "beta_corr": 0.93}


@pytest.fixture(scope="module")
def y(rates):
    return rates[["USD", "GBP", "JPY"]].iloc[-1500:]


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


def test_two_step_estimates_and_errors_agree_with_multiarchs(y):
    ours = bg.model("dcc").fit(y, method="two-step")
    theirs = multiarch.DCC(y, convention="rmgarch").fit()  # it starts at the sample variance
    names = ["alpha_corr", "beta_corr"]
    np.testing.assert_allclose(ours.params[names], np.asarray(theirs.params)[-2:], atol=1e-3)
    np.testing.assert_allclose(ours.std_errors[names], np.asarray(theirs.std_err)[-2:], rtol=0.08)
    alone = bg.model("garch").fit(y["GBP"], method="ml").summary()
    own = ours.summary().filter(like="GBP", axis=0)
    np.testing.assert_allclose(
        own[["estimate", "se_sandwich"]], alone[["estimate", "se_sandwich"]], 1e-6
    )
    assert bg.model("dcc").fit(y, method="ml").loglik > ours.loglik


def test_two_step_errors_equal_the_stacked_sandwich(y):
    y, model, margin = y.iloc[:, :2], bg.model("dcc", mean="zero"), bg.model("garch", mean="zero")
    fit = model.fit(y, method="two-step")
    scale, labels = fit.std_errors.to_numpy(), fit.params.index

    def scores(shift):
        def objectives(x):
            p = fit.params + x * scale
            own = [p.filter(like=f"[{s}]").rename(lambda label: label.split("[")[0]) for s in y]
            first = sum(margin.fix(y[s], v).pointwise_loglik for s, v in zip(y, own, strict=True))
            return np.array([first, model.fix(y, p).pointwise_loglik])

        both = central_difference(objectives, shift, 1e-4)
        return np.where(labels.str.endswith("_corr")[:, None], both[:, 1], both[:, 0])

    slopes = central_difference(lambda x: scores(x).sum(axis=1), np.zeros(8), 1e-3).T
    influence = np.linalg.solve(slopes, scores(np.zeros(8)))
    np.testing.assert_allclose(np.sqrt((influence**2).sum(axis=1)), 1, rtol=2e-3)


@pytest.mark.parametrize(
    "volatility", ["gjr", "egarch", "aparch", "igarch", "riskmetrics", "figarch"]
)
def test_any_univariate_model_serves_as_the_margins(volatility, y):
    options = {"mean": "ar(1)"} | ({"truncation": 50} if volatility == "figarch" else {})
    fit = bg.model("dcc", volatility=volatility, **options).fit(
        y[["USD", "JPY"]], method="two-step"
    )
    alone = bg.model(volatility, **options).fit(y["JPY"], method="ml")
    np.testing.assert_allclose(fit.volatility().sel(series="JPY"), alone.volatility()[:, 0], 1e-6)


@pytest.mark.parametrize("name", ["scalar-bekk", "diagonal-bekk"])
def test_bekk_likelihood_equals_pymgarchs(name, y):
    scalar = name == "scalar-bekk"
    a, b = (
        (np.full(3, 0.2), np.full(3, 0.97))
        if scalar
        else np.array([[0.2, 0.22, 0.25], [0.97, 0.96, 0.95]])
    )
    fit = bg.model(name, mean="zero").fix(
        y, {"alpha": 0.04, "beta": 0.97**2} if scalar else {"A": a, "B": b}
    )
    expected = _bekk_llt(y.to_numpy(), a, b, (y.T @ y).to_numpy() / len(y))
    np.testing.assert_allclose(fit.pointwise_loglik, expected, atol=1e-9)


def test_full_bekk_equals_the_literal_recursion_and_long_run(y):
    rng, e = np.random.default_rng(0), y.to_numpy()[:100]
    a = 0.2 * np.eye(3)[..., None] + 0.03 * rng.standard_normal((3, 3, 2))
    b, c = (
        0.9 * np.eye(3) + 0.02 * rng.standard_normal((3, 3)),
        np.tril(rng.uniform(0.05, 0.2, (3, 3))),
    )
    values = {"A": a, "B": b, "C_diag": np.diag(c), "C_lower": c[np.tril_indices(3, -1)], "nu": 7}
    model = bg.model("bekk", q=2, targeting=False, mean="zero", dist="t")
    h, logs = e.T @ e / len(e), []
    products = [h, h]
    for row in e:
        h = c @ c.T + b.T @ h @ b + sum(a[..., j].T @ products[j] @ a[..., j] for j in range(2))
        products = [np.outer(row, row), products[0]]
        logs.append(literal.log_density(row, h, 7))
    fit = model.fix(e, values)
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-9)
    passed = sum(np.kron(m, m).T for m in (a[..., 0], a[..., 1], b))
    long_run = np.linalg.solve(np.eye(9) - passed, (c @ c.T).ravel()).reshape(3, 3)
    np.testing.assert_allclose(
        fit.derived()["estimate"].filter(like="long_run_var"), np.diag(long_run)
    )
    np.testing.assert_allclose(fit.forecast(500).covariance()[-1], long_run)
    assert model.fix(e, fit.params).loglik == fit.loglik
    with pytest.raises(bg.SpecError, match="must be stationary"):
        model.fix(e, values | {"B": 1.1 * b})


def test_ewma_equals_multiarchs_and_the_robust_one_equation_34(y):
    e = y.to_numpy()[:200, :2]
    q = e.T @ e / len(e)
    plain = bg.model("ewma", mean="zero").fit(e)
    np.testing.assert_allclose(plain.covariance(), multiarch.ewma_covariance(e, init=q)[:-1])
    assert plain.params.empty
    assert "no parameters" in repr(plain)
    for row in e:
        q = 0.96 * q + 0.04 * 12 / (8 + row @ np.linalg.solve(q, row)) * np.outer(row, row)
    np.testing.assert_allclose(
        bg.model("robust-ewma", mean="zero").fix(e, {}).forecast().covariance()[0], q
    )


def test_a_mean_that_strays_from_the_samples_is_pointed_out(reference):
    fit = bg.model("ewma").fit(
        bg.read_returns(reference / "ko_ibm_mrk_jpm_returns.csv"), method="ml"
    )
    assert "mean of MRK" in fit.messages[0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("adcc", {"volatility": "aparch", "dist": "t", "q": 2}),
        ("adcc", {"long_run": "estimated", "mean": "ma(2)"}),
        ("ccc", {"volatility": "beta-t-egarch", "dist": "t", "targeting": True}),
        ("bekk", {"targeting": False}),
        ("diagonal-bekk", {"p": 2, "q": 2}),
    ],
)
def test_gradient_equals_finite_differences(name, options, y):
    model = bg.model(name, **options)
    density = density_of(model, y[:300], priors=tuple(model.priors.items()), jacobian=True)
    evaluate, point = density.evaluator(), density.starts()[0]
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-6)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", ["t-gas-hl", "t-gas"])
def test_many_series_run_on_buffers_with_the_same_results(name, monkeypatch):
    from bayesgas.dynamics.filter import filter_for

    model, y, found = bg.model(name), heavy_tailed(80, 7), []
    for most_nodes in (10**6, 0):
        monkeypatch.setattr(kernels, "MOST_UNROLLED_NODES", most_nodes)
        filter_for.cache_clear()
        density, fit = density_of(model, y), model.fix(y, gas_values(model, 7))
        found.append(
            [density.evaluator()(density.starts()[0])[1], fit.covariance(), fit.simulate(9, seed=1)]
        )
    filter_for.cache_clear()
    for unrolled, buffered in zip(*found, strict=True):
        np.testing.assert_allclose(buffered, unrolled, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("adcc", MARGINS | DCC | {"gamma_corr": 0.03}),
        ("diagonal-bekk", {"mu": 0, "A": [0.2, 0.25, 0.3], "B": 0.94}),
    ],
)
def test_the_joint_posterior_covers_simulated_parameters(name, values):
    model, truth = bg.model(name, dist="t"), values | {"nu": 8.0}
    y = model.simulate(truth, 2500, seed=1, covariance=0.1 * (np.eye(3) + 0.7))
    fit = model.fit(y, method="laplace", seed=1)
    assert (abs(fit.params - model.fix(y, truth).params) < 3.5 * fit.std_errors).all()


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


def test_sizes_that_a_model_is_not_for_are_refused(y):
    with pytest.raises(bg.DataError, match="two series or more"):
        bg.model("dcc").fit(y["USD"])
    with pytest.raises(bg.DataError, match="diagonal-bekk"):
        bg.model("bekk").fit(pd.DataFrame(heavy_tailed(300, 9)))


def test_a_maximum_on_the_edge_of_the_conditions_is_found_and_explained(rates):
    y = rates[["GBP", "JPY"]].iloc[-800:]
    fit = bg.model("bekk").fit(y, method="ml")
    a, b, target = *(fit.idata["estimate"][name].values for name in "AB"), y.cov(ddof=0).values
    assert 0 < np.linalg.eigvalsh(target - a.T @ target @ a - b.T @ target @ b)[0] < 1e-4
    assert fit.converged
    assert fit.loglik > bg.model("diagonal-bekk").fit(y, method="ml").loglik
    assert fit.std_errors.isna().all()
    assert "edge of the model's joint conditions" in fit.messages[0]


def test_a_correlations_uncertainty_is_either_measured_or_said_to_be_left_out(y):
    targeted = bg.model("ccc").fit(y.iloc[:, :2], method="ml")
    assert "long_run_corr[GBP:USD]" not in targeted.derived().index
    assert 'long_run="estimated"' in targeted.messages[-1]
    estimated = bg.model("ccc", long_run="estimated").fit(y.iloc[:, :2], method="ml")
    rho, error = estimated.derived().loc["long_run_corr[GBP:USD]"]
    assert error == pytest.approx((1 - rho**2) / np.sqrt(len(y)), rel=0.1)
