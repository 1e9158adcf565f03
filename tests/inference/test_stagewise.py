import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg
from bayesgas.engine import function
from bayesgas.inference.stagewise import pair_fit, stages
from tests.cases.scc import ACC, MARGINS, PLAIN, SYMMETRIC, TABLE_2, values_in
from tests.helpers import central_difference, record
from tests.oracles.scc import literal_acc, literal_stages


@pytest.fixture(scope="module")
def sample():
    return SYMMETRIC.simulate(TABLE_2 | MARGINS | {"margin_omega": [0.05] * 3}, 3000, seed=1)


@pytest.fixture(scope="module")
def fitted(sample):
    return bg.model("scc", **PLAIN).fit(sample, method="ml", seed=1)


@pytest.mark.thorough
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
        delta, theta, beta, alpha = rest
        if min(delta, theta, theta + beta, 1 - delta - theta, alpha - 0.05, 1 - alpha) > 1e-5:
            assert np.abs(central_difference(lambda x: targeted(x)[1], np.array(rest))).max() < 0.1


@pytest.mark.thorough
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
    monkeypatch.setattr(pair_fit, "highest_peaks", lambda density: [None] * len(density.rows))
    fit = SYMMETRIC.fit(sample, method="ml")
    assert set(fit.pair_status) == {"fallback"}
    assert "3 left constant" in repr(fit)
    constant = bg.model("scc", pair="constant", **PLAIN).fit(sample, method="ml")
    assert fit.loglik == pytest.approx(constant.loglik)
    ccc = bg.model("ccc", mean="zero").fit(sample, method="two-step")
    assert constant.loglik == pytest.approx(ccc.loglik, abs=0.05)


def test_many_series_keep_conditional_errors_and_save(sample, fitted, monkeypatch, tmp_path):
    monkeypatch.setattr(stages, "MOST_FOR_SANDWICH", 2)
    monkeypatch.setattr(function, "_LONGEST_UNROLLED", 20)
    fit = bg.model("scc", stationary=False, **PLAIN).fit(sample, method="ml")
    assert "se_conditional" in fit.summary()
    np.testing.assert_allclose(fit.std_errors[:9], fitted.std_errors[:9], rtol=0.01)
    assert fit.std_errors[9:].isna().all()
    assert "Dynamic pairs have none" in " ".join(fit.messages)
    with pytest.raises(bg.SpecError, match="only the variances"):
        fit.param_covariance()
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.derived(), fit.derived())


@pytest.mark.thorough
def test_stagewise_draws_agree_with_the_joint_posterior():
    model = bg.model("scc", pair="gas", **PLAIN)
    true = MARGINS | {"margin_alpha": [0.1] * 2, "margin_beta": 0.85}
    y = model.simulate(true | {"omega": 0.01, "delta": 0.95, "theta": 0.06}, 2000, seed=1)
    joint = model.fit(y, seed=1, progress=False, target_accept=0.95)
    staged = model.fit(y, method="stagewise", seed=1, draws=1000)
    # Over seeds, gaps vary by up to 0.045 deviations and the deviations' ratios by up to 4.5%.
    # Stage by stage, omega's prior is for its long-run level, which these weights give the joint.
    draws = pd.DataFrame(record(joint).estimate.flat_draws, columns=joint.params.index)
    weights = 1 / np.maximum(1 - draws["delta[1:0]"], 0.002)
    means = np.average(draws, axis=0, weights=weights)
    deviations = np.sqrt(np.average((draws - means) ** 2, axis=0, weights=weights))
    gaps = (staged.params - means).abs() / deviations
    assert (gaps.filter(like="[1:0]") < 0.2).all()
    np.testing.assert_allclose(staged.std_errors, deviations, rtol=0.2)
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
def test_workers_do_not_change_the_result_even_if_one_is_lost(sample, tmp_path):
    from distributed import Client, LocalCluster

    def draws(**options):
        model = bg.model("scc", pair="gas", **PLAIN)
        return model.fit(sample, method="stagewise", seed=1, **options).params

    def die_in_the_first_pair(mark=str(tmp_path / "died")):
        """Run on each worker. Whichever first fits a pair ends, with the task in hand."""
        import os

        from bayesgas.inference.stagewise.pair_fit import PairTask

        def fit(*given, fit=PairTask.fit):
            if not os.path.exists(mark):  # noqa: PTH110
                os.mkdir(mark)  # noqa: PTH102
                os._exit(1)
            return fit(*given)

        PairTask.fit = fit

    serial = draws(cores=1)
    pd.testing.assert_series_equal(draws(cores=2), serial, check_exact=True)
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
        joblib.parallel_config("dask"),
    ):
        client.run(die_in_the_first_pair)
        pd.testing.assert_series_equal(draws(), serial, check_exact=True)
    assert (tmp_path / "died").exists()


def test_stagewise_degrees_of_freedom_stay_above_two():
    model = bg.model("scc", pair="constant", dist="t", **PLAIN)
    y = model.simulate(MARGINS | {"margin_omega": [0.05] * 2, "omega": 0.5, "nu": 30}, 1000, seed=3)
    fit = model.fit(y, method="stagewise", seed=1)
    assert fit.idata["posterior"]["nu"].min() > 2
    assert np.isfinite(fit.forecast().risk()).all(axis=None)
