"""Sequential conditional correlations, against Palandri (2009) written out literally."""

import itertools
from functools import reduce

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesgas as bg
from bayesgas.dynamics.links import partial_correlations
from bayesgas.engine import function
from bayesgas.inference.sequential import blocks, stages
from tests.helpers import central_difference, density_of, heavy_tailed

PLAIN = {"volatility": "garch", "mean": "zero", "order": "given"}
MARGINS = {"margin_omega": 0.05, "margin_alpha": 0.05, "margin_beta": 0.9}
ACC = {"omega": 0.02, "delta": 0.8, "theta": 0.1, "beta": 0.05, "alpha": 0.85}
TABLE_2 = {
    "omega": [0.035, 0.004, 0.002],
    "delta": [0.9, 0.98, 0.95],
    "theta": [0.05, 0.01, 0.03],
    "alpha": [0.9, 0.98, 0.95],
}
SYMMETRIC = bg.model("scc", asymmetric=False, **PLAIN)


def compose(partial, k):
    """Equation 1, multiplying the K matrices out."""
    matrices = []
    for i, j in itertools.combinations(range(k), 2):
        matrices.append(np.eye(k))
        matrices[-1][j, [i, j]] = partial[i, j], np.sqrt(1 - partial[i, j] ** 2)
    product = reduce(np.matmul, matrices)
    return product @ product.T


def literal_acc(u, v, first, omega, delta, theta, beta, alpha):
    """Section 5.1, for lists of lags. Give chi, psi and the indicator of each day."""
    falls, start = 0.25 + np.arcsin(first) / (2 * np.pi), np.arctanh(first)
    chi, psi, d, q = [start] * 2, [start] * 2, [falls] * 2, np.array([[1, first], [first, 1]])
    for pair in zip(u, v, strict=True):
        news = sum(
            (t + b * d[-n]) * psi[-n] for n, (t, b) in enumerate(zip(theta, beta, strict=True), 1)
        )
        chi.append(omega + sum(each * chi[-n] for n, each in enumerate(delta, 1)) + news)
        q = alpha * q + (1 - alpha) * np.outer(pair, pair)
        psi.append(np.arctanh(q[0, 1] / np.sqrt(q[0, 0] * q[1, 1])))
        d.append(float(max(pair) < 0))
    return np.array([chi, psi, d])[:, 2:]


def literal_stages(fit, values_of):
    """Section 3, for a fit in the given order. Give each pair's paths and inputs."""
    shocks, k = fit.standardized_residuals().to_numpy().copy(), fit.data.shape[1]
    precision, found = lambda at: np.linalg.inv((fit.data.T @ fit.data).iloc[at, at]), {}
    for i, j in itertools.combinations(range(k), 2):
        p = precision([*range(i + 1), j])
        first = -p[-1, -2] / np.sqrt(p[-1, -1] * p[-2, -2])
        paths = literal_acc(shocks[:, i], shocks[:, j], first, *values_of(i, j))
        found[i, j] = *paths, shocks[:, i].copy(), shocks[:, j].copy(), first
        rho = np.tanh(paths[0])
        shocks[:, j] = (shocks[:, j] - rho * shocks[:, i]) / np.sqrt(1 - rho**2)
    return found


def values_in(fit):
    def of(i, j):
        omega, delta, theta, beta, alpha = (fit.params.get(f"{n}[{j}:{i}]", 0) for n in ACC)
        return omega, [delta], [theta], [beta], alpha

    return of


@pytest.fixture(scope="module")
def sample():
    return SYMMETRIC.simulate(TABLE_2 | MARGINS | {"margin_omega": [0.05] * 3}, 3000, seed=1)


@pytest.fixture(scope="module")
def fitted(sample):
    return bg.model("scc", **PLAIN).fit(sample, method="ml", seed=1)


@given(st.lists(st.floats(-0.99, 0.99), min_size=6, max_size=6))
def test_any_partial_correlations_give_a_valid_matrix_and_come_back(partial):
    model = bg.model("scc", pair="constant", **PLAIN)
    matrix = model.fix(heavy_tailed(9, 4), MARGINS | {"omega": np.arctanh(partial)}).correlation()[
        3
    ]
    by_pair = dict(zip(zip(*np.tril_indices(4, -1)[::-1], strict=True), partial, strict=True))
    np.testing.assert_allclose(matrix, compose(by_pair, 4), atol=1e-12)
    assert np.linalg.eigvalsh(matrix)[0] > 0
    np.testing.assert_allclose(partial_correlations(matrix.values), partial, atol=1e-7)


@pytest.mark.parametrize(("k", "lags"), [(4, 1), (3, 2), (14, 1)])
def test_likelihood_is_the_literal_one(k, lags):
    y, pairs = heavy_tailed(60, k), k * (k - 1) // 2
    by_lag = {"delta": [0.5, 0.2][:lags], "theta": [0.1, 0.05][:lags], "beta": [0.06, -0.03][:lags]}
    values = ACC | {name: np.tile(each, (pairs, 1)) for name, each in by_lag.items()}
    fit = bg.model("scc", pair_p=lags, pair_q=lags, **PLAIN).fix(y, values | MARGINS)
    found = literal_stages(fit, lambda i, j: (ACC["omega"], *by_lag.values(), ACC["alpha"]))
    for t, sigma in enumerate(fit.volatility().values):
        matrix = compose({pair: np.tanh(paths[0][t]) for pair, paths in found.items()}, k)
        expected = stats.multivariate_normal(cov=matrix * np.outer(sigma, sigma)).logpdf(y[t])
        assert fit.pointwise_loglik[t] == pytest.approx(expected, abs=1e-9)


def test_the_score_pair_follows_the_scaled_score():
    y, model = heavy_tailed(5, 2), bg.model("scc", pair="gas", **PLAIN)
    fit = model.fix(y, MARGINS | {"omega": 0.01, "delta": 0.9, "theta": 0.05})
    chi, shocks = np.arctanh(fit.correlation().values[:, 0, 1]), fit.standardized_residuals().values
    score = central_difference(
        lambda x: stats.multivariate_normal(cov=compose({(0, 1): np.tanh(x[0])}, 2)).logpdf(
            shocks[2]
        ),
        chi[2:3],
    )[0]
    step = score / (1 + np.tanh(chi[2]) ** 2)
    assert chi[3] == pytest.approx(0.01 + 0.9 * chi[2] + 0.05 * step / np.hypot(1, step / 10))


def test_the_joint_gradient_is_right():
    density = density_of(bg.model("scc", dist="t"), heavy_tailed(200, 3))
    evaluate, point = density.evaluator(), density.starts()[0] + 0.05
    expected = central_difference(lambda x: evaluate(x)[0], point)
    np.testing.assert_allclose(evaluate(point)[1], expected, rtol=1e-4, atol=1e-5)


def test_omega_is_targeted_and_each_pair_is_at_its_maximum(fitted):
    of = values_in(fitted)
    for (i, j), (*_, u, v, first) in literal_stages(fitted, of).items():

        def targeted(x, u=u, v=v, first=first):
            delta, theta, beta, alpha = x
            _, psi, d = literal_acc(u, v, first, 0, [0], [0], [0], alpha)
            mean = np.arctanh(u @ v / np.sqrt((u @ u) * (v @ v)))
            omega = (1 - delta) * mean - theta * psi.mean() - beta * (d * psi).mean()
            rho = np.tanh(literal_acc(u, v, first, omega, [delta], [theta], [beta], alpha)[0])
            return omega, -(np.log(1 - rho**2) + (v - rho * u) ** 2 / (1 - rho**2)).sum() / 2

        omega, *rest = np.hstack(of(i, j))
        assert omega == pytest.approx(targeted(rest)[0], abs=1e-9)
        if fitted.std_errors.filter(like=f"[{j}:{i}]").notna().all():
            assert np.abs(central_difference(lambda x: targeted(x)[1], np.array(rest))).max() < 0.1


def test_table_2_is_recovered():
    true = TABLE_2 | MARGINS | {"margin_omega": [0.05] * 3}
    y = SYMMETRIC.simulate(true, 40_000, seed=2)
    fit = SYMMETRIC.fit(y, method="ml")
    distances = (fit.params - SYMMETRIC.fix(y, true).params) / fit.std_errors
    assert distances.abs().max() < 3.5
    assert distances.notna().all()


@pytest.mark.slow
def test_sandwich_errors_match_the_spread_over_samples():
    model = bg.model("scc", pair="gas", dist="t", **PLAIN)
    true = MARGINS | {
        "margin_omega": [0.05] * 3,
        "omega": 0.06,
        "delta": 0.9,
        "theta": 0.05,
        "nu": 12,
    }
    fits = [model.fit(model.simulate(true, 3000, seed=n), method="ml") for n in range(60)]
    spread = pd.DataFrame([fit.params for fit in fits]).apply(stats.iqr) / 1.349
    ratios = pd.DataFrame([fit.std_errors for fit in fits]).median() / spread
    assert ratios.between(0.6, 1.6).all(), ratios
    assert ratios.mean() == pytest.approx(1, abs=0.15)


def test_results_are_in_column_order_whatever_the_models_order(rates):
    y = rates.iloc[-700:, :3]
    fit, turned = (bg.model("scc").fit(data, method="ml") for data in (y, y.iloc[:, ::-1]))
    order = (y.corr() ** 2).sum().sort_values(ascending=False).index
    assert fit.model.options["order"] == turned.model.options["order"] == tuple(order)
    assert list(turned.covariance()["series"]) == list(y.columns[::-1])
    np.testing.assert_allclose(fit.covariance(), turned.covariance()[:, ::-1, ::-1], rtol=1e-6)
    weights = dict(zip(y.columns, [1, -2, 0.5], strict=True))
    np.testing.assert_allclose(*(f.risk(weights=weights)["var"] for f in (fit, turned)), rtol=1e-6)
    # Given values keep their order, though other data would suggest another.
    other = bg.model("scc", order=list(order[::-1])).fit(y, method="ml")
    assert bg.model("scc").fix(y, other.params).loglik == pytest.approx(other.loglik)


def test_projections_are_appendix_b3(fitted):
    paths = literal_stages(fitted, values_in(fitted))
    following = fitted.forecast().correlation()[0].values
    ahead = dict(zip(paths, np.arctanh(partial_correlations(following)), strict=True))
    for pair, (chi, *_, first) in paths.items():
        _, (delta,), (theta,), (beta,), _ = values_in(fitted)(*pair)
        rate = delta + theta + beta * (0.25 + np.arcsin(first) / (2 * np.pi))
        ahead[pair] = np.tanh(chi.mean() + rate**29 * (ahead[pair] - chi.mean()))
    np.testing.assert_allclose(fitted.projected_correlation(30)[-1], compose(ahead, 3), atol=1e-9)


def test_sic_keeps_only_the_dynamics_that_are_there():
    true = ACC | MARGINS | {"margin_omega": [0.05] * 3, "beta": 0, "omega": [0.0, 0.3, 0.1]}
    true |= {"delta": [0.8, 0, 0], "theta": [0.18, 0, 0]}
    y = bg.model("scc", **PLAIN).simulate(true, 2000, seed=1)
    fit = bg.model("scc-sic", **PLAIN).fit(y, method="ml")
    assert fit.pair_status.to_dict() == {"1:0": "dynamic", "2:0": "constant", "2:1": "constant"}
    assert fit.aic == pytest.approx(2 * (9 + 4) - 2 * fit.loglik)
    assert fit.params["omega[2:0]"] == pytest.approx(0.3, abs=3 * fit.std_errors["omega[2:0]"])
    assert fit.std_errors["omega[2:0]"] == pytest.approx(2000**-0.5, rel=0.1)
    assert "1 dynamic, 2 constant" in repr(fit)


def test_a_pair_without_a_maximum_is_left_constant_and_counted(sample, monkeypatch):
    monkeypatch.setattr(blocks.PairTask, "_search", lambda self, density: None)
    fit = SYMMETRIC.fit(sample, method="ml")
    assert set(fit.pair_status) == {"fallback"}
    assert "3 left constant" in repr(fit)
    constant = bg.model("scc", pair="constant", **PLAIN).fit(sample, method="ml")
    assert fit.loglik == pytest.approx(constant.loglik)
    ccc = bg.model("ccc", mean="zero").fit(sample, method="two-step")
    assert constant.loglik == pytest.approx(ccc.loglik, abs=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"pair_targeting": False, "pair": "constant"},
        {"pair_targeting": False, "pair_p": 2, "pair_q": 2},
        {"volatility": "beta-t-egarch", "dist": "t", "mean": "ar(1)"},
        {"volatility": "gjr", "targeting": True, "q": 2},
        {"volatility": "aparch"},
        {"volatility": "riskmetrics", "mean": "zero"},
    ],
    ids=str,
)
def test_options_fit_and_fix_again(options, rates):
    y = rates[["GBP", "JPY"]].iloc[-800:]
    fit = bg.model("scc", **options).fit(y, method="ml")
    assert "fallback" not in set(fit.pair_status)
    assert fit.model.fix(y, fit.params).loglik == pytest.approx(fit.loglik)


def test_many_series_keep_conditional_errors_and_save(sample, fitted, monkeypatch, tmp_path):
    monkeypatch.setattr(stages, "MOST_FOR_SANDWICH", 2)
    monkeypatch.setattr(function, "_LONGEST_UNROLLED", 20)
    fit = bg.model("scc", stationary=False, **PLAIN).fit(sample, method="ml")
    assert "se_conditional" in fit.summary()
    np.testing.assert_allclose(fit.std_errors[:9], fitted.std_errors[:9], rtol=0.01)
    with pytest.raises(bg.SpecError, match="only the variances"):
        fit.param_covariance()
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.derived(), fit.derived())


def test_stagewise_draws_agree_with_the_joint_posterior():
    model = bg.model("scc", pair="gas", **PLAIN)
    true = MARGINS | {"margin_alpha": [0.1] * 2, "margin_beta": 0.85}
    y = model.simulate(true | {"omega": 0.01, "delta": 0.95, "theta": 0.06}, 2000, seed=1)
    joint = model.fit(y, seed=1, progress=False, target_accept=0.95)
    staged = model.fit(y, method="stagewise", seed=1, draws=1000)
    # Over seeds, gaps vary by up to 0.045 deviations and the deviations' ratios by up to 4.5%.
    gaps = (staged.params - joint.params).abs() / joint.std_errors
    assert (gaps.filter(like="[1:0]") < 0.2).all()
    np.testing.assert_allclose(staged.std_errors, joint.std_errors, rtol=0.2)
    # A margin is drawn without the other series, which here moves it by up to 0.51 deviations.
    # What it must match is that series' own posterior.
    assert (gaps < 0.7).all()
    for series in y:
        alone = bg.model("garch", mean="zero").fit(
            y[series], seed=1, progress=False, target_accept=0.95
        )
        own = [f"margin_{name}[{series}]" for name in alone.params.index]
        assert (abs(staged.params[own].to_numpy() - alone.params) < 0.2 * alone.std_errors).all()
        np.testing.assert_allclose(staged.std_errors[own], alone.std_errors, rtol=0.16)
    risk = staged.forecast().risk().loc[1]
    assert risk["var_lower"] < risk["var"] < risk["var_upper"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_workers_do_not_change_the_result(sample):
    from distributed import Client

    def draws(**options):
        fit = bg.model("scc", pair="gas", **PLAIN).fit(
            sample, method="stagewise", seed=1, **options
        )
        return fit.params

    serial = draws(cores=1)
    pd.testing.assert_series_equal(draws(cores=2), serial, check_exact=True)
    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with Client(**cluster, dashboard_address="127.0.0.1:0"), joblib.parallel_config("dask"):
        pd.testing.assert_series_equal(draws(), serial, check_exact=True)


@pytest.mark.parametrize(
    ("options", "k", "method", "message"),
    [
        ({"order": ["0", "0"]}, 2, "ml", "each of"),
        ({"order": "corelation"}, 2, "ml", "correlation"),
        ({"pair": "gas", "pair_p": 2}, 2, "ml", "pair_p is for"),
        ({"selection": "sic"}, 2, "mcmc", "stagewise"),
        ({}, 7, "mcmc", "stagewise"),
        ({}, 2, "em", "hyperbolic"),
        ({}, 1, "ml", "two series"),
    ],
)
def test_refusals(options, k, method, message):
    with pytest.raises(ValueError, match=message):
        bg.model("scc", **options).fit(heavy_tailed(300, k), method=method)


def test_stationarity_is_enforced():
    with pytest.raises(bg.SpecError, match="beta"):
        bg.model("scc", **PLAIN).fix(heavy_tailed(50, 2), MARGINS | ACC | {"theta": 0.2})


def test_correlations_stay_sane_on_new_data(reference):
    """With negative slopes allowed, these fits put delta at one and lost thousands of points."""
    y = bg.read_returns(reference / "sp500_wide_returns.csv.gz", columns=["CROWN.HDG.", "CUMMINS"])
    dynamic, constant = (
        bg.model("scc", pair=pair).fit(y[-1000:-500], method="ml").update(y[-500:])
        for pair in ("acc", "constant")
    )
    assert (dynamic.pointwise_loglik - constant.pointwise_loglik)[-500:].sum() > -30


def test_the_score_pair_survives_the_francs_jump(rates):
    y = rates[["USD", "CHF"]]
    fit = bg.model("scc", pair="gas").fit(y[:258], method="ml").update(y[258:600])
    assert np.isfinite(fit.pointwise_loglik).all()


def test_stagewise_degrees_of_freedom_stay_above_two():
    model = bg.model("scc", pair="constant", dist="t", **PLAIN)
    y = model.simulate(MARGINS | {"margin_omega": [0.05] * 2, "omega": 0.5, "nu": 30}, 1000, seed=3)
    fit = model.fit(y, method="stagewise", seed=1)
    assert fit.idata["posterior"]["nu"].min() > 2
    assert np.isfinite(fit.forecast().risk()).all(axis=None)
