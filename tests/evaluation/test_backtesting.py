import threading
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS

import bayesgas as bg
from bayesgas.evaluation import coverage
from bayesgas.evaluation.backtesting.checkpoint import Checkpoint
from bayesgas.evaluation.refitting import History
from bayesgas.evaluation.violations import Violations

GARCH = bg.model("garch", dist="t", mean="zero")
SHORT = {"window": 1000, "refit_every": 20}


@pytest.fixture(scope="module")
def y():
    return GARCH.simulate({"omega": 0.05, "alpha": 0.1, "beta": 0.85, "nu": 6}, 7000, seed=1)


@pytest.fixture(scope="module")
def serial(y):
    return bg.backtest(GARCH, y[:1200], jobs=1, **SHORT)


@pytest.mark.parametrize(("method", "expanding"), [("ml", False), ("laplace", True)])
def test_a_window_equals_a_manual_slice_and_fit(pair, method, expanding):
    model, weights = bg.model("t-gas-l"), {"JPY": 0.7, "USD": -0.2}
    cases = {
        "level": [0.05, 0.99],
        "horizon": [1, 3],
        "side": ["long", "short"],
        "weights": weights,
    }
    test = bg.backtest(
        model,
        pair,
        window=985,
        refit_every=8,
        method=method,
        expanding=expanding,
        warm_start=False,
        **cases,
    )
    fit = model.fit(pair[0 if expanding else 8 : 993], method=method, seed=993).update(
        pair[993:995]
    )
    rows = test.forecasts[test.forecasts["origin"] == pair.index[994]]
    assert len(rows) == 8
    for target, row in rows.iterrows():
        risk = (
            fit.forecast(3, seed=995, paths=10_000).risk(row["level"], weights, row["side"])
            if method == "ml"
            else fit.forecast().risk(row["level"], weights, row["side"])
        )
        if row["horizon"] in risk.index:  # a backtest thins a posterior's draws
            expected = risk.loc[row["horizon"], ["var", "es", "var_plugin"]]
            np.testing.assert_allclose(
                row[expected.index].astype(float), expected, rtol=1e-9 if method == "ml" else 0.01
            )
        assert target == pair.index[994 + row["horizon"]]
        gain = (pair[995 : 995 + row["horizon"]] * pd.Series(weights)).sum(axis=None)
        assert row["realized"] == pytest.approx(gain if row["side"] == "long" else -gain)
    score = fit.update(pair[995:996]).pointwise_loglik.iloc[-1]
    assert rows["log_score"].iloc[0] == pytest.approx(score, abs=1e-9 if method == "ml" else 0.03)
    least = np.linalg.solve(fit.forecast().covariance()[0], np.ones(2))
    np.testing.assert_allclose(
        test.minimum_variance_weights().iloc[10], least / least.sum(), atol=0.01
    )
    volatility = test.minimum_variance(np.tile(np.eye(2), (1000, 1, 1)))["volatility"]
    np.testing.assert_allclose(volatility, np.linalg.norm(test.minimum_variance_weights(), axis=1))


def test_warm_starts_and_threads_keep_the_result(y, serial):
    pd.testing.assert_frame_equal(
        bg.backtest(GARCH, y[:1200], jobs=2, **SHORT).forecasts, serial.forecasts, check_exact=True
    )
    cold = bg.backtest(GARCH, y[:1200], warm_start=False, **SHORT)
    np.testing.assert_allclose(cold.forecasts["var"], serial.forecasts["var"], rtol=1e-4)


@pytest.mark.thorough
def test_the_true_model_has_its_coverage_and_beats_a_wrong_one(y):
    true, wrong = (
        bg.backtest(
            model, y, window=2000, refit_every=500, level=[0.01, 0.05], side=["long", "short"]
        )
        for model in (GARCH, bg.model("riskmetrics", decay=0.999, mean="zero"))
    )
    table = true.summary()
    levels = table.index.get_level_values("level")
    assert (abs(table["rate"] - levels) < 3 * np.sqrt(levels * (1 - levels) / 5000)).all()
    assert (table.filter(like="p_") > 0.002).all(axis=None)
    assert wrong.summary()["p_dq"].max() < 0.01
    for loss in ("fz", "quantile", "log_score"):
        assert (true.diebold_mariano(wrong, loss)["statistic"] < -2).all()


def test_statistics_equal_independent_ones():
    rng = np.random.default_rng(0)
    loss, var = rng.standard_normal(1000), rng.uniform(1.3, 1.8, 1000)
    given, hits = (loss, var, var + 0.4, 0.05), 1 * (loss > var)
    counts = [hits.sum(), 1000 - hits.sum()]
    rate = stats.power_divergence(counts, [50, 950], lambda_="log-likelihood")
    runs = stats.chi2_contingency(pd.crosstab(hits[:-1], hits[1:]), False, "log-likelihood")
    assert coverage.kupiec(*given) == pytest.approx(rate.pvalue)
    seen = Violations.seen(loss > var)
    assert seen.clustering().item() == pytest.approx(runs.statistic)
    x = np.column_stack([np.ones(996), *(hits[4 - n : -n] for n in range(1, 5)), var[4:]])
    centred = hits[4:] - 0.05
    dq = centred @ x @ np.linalg.inv(x.T @ x) @ x.T @ centred / (0.05 * 0.95)
    assert seen.predictability(var, 0.05).item() == pytest.approx(dq)
    robust = OLS(loss, np.ones(1000)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 10, "use_correction": False}
    )
    np.testing.assert_allclose(
        coverage.diebold_mariano(loss, 3), [robust.tvalues[0], robust.pvalues[0]]
    )


def test_losses_and_the_shortfall_test_favour_the_truth():
    loss, var = np.random.default_rng(0).standard_normal(200_000), stats.norm.isf(0.05)
    es = stats.norm.pdf(var) / 0.05
    for a, b in ((1.1, 1), (0.9, 1), (1, 1.1), (1, 0.9)):
        assert (
            coverage.fz_loss(loss, var, es, 0.05).mean()
            < coverage.fz_loss(loss, a * var, b * es, 0.05).mean()
        )
    assert coverage.fz_loss(loss, var, es, 0.05).mean() == pytest.approx(np.log(es), abs=0.01)
    assert coverage.quantile_loss(loss, var, es, 0.05).mean() == pytest.approx(0.05 * es, rel=0.01)
    assert (
        coverage.shortfall(loss, var, 0.98 * es, 0.05)
        < 0.001
        < coverage.shortfall(loss, var, es, 0.05)
    )


@pytest.mark.parametrize(
    ("violations", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_basel_zones(violations, zone):
    days = np.ones((300, 3))
    days[:50, 0] = days[60 : 60 + violations, 0] = 2
    assert coverage.traffic_light(days, 0.01, 1) == zone


def test_zero_violations():
    days = np.column_stack([np.zeros(500), np.linspace(1, 2, 500), np.full(500, 3)])
    found = {
        name: coverage.without_overlap(test, days, 0.01, 1) for name, test in coverage.TESTS.items()
    }
    # As extreme as no violation in 500 days are 14 or more.
    exact = 0.99**500 + stats.binom.sf(13, 500, 0.01)
    assert found["kupiec"] == pytest.approx(exact)
    assert found["christoffersen"] == pytest.approx(exact, abs=0.003)  # by simulation
    assert np.isnan([found["independence"], found["es"], found["duration"]]).all()
    assert found["dq"] > 0.05


@pytest.mark.thorough
def test_overlapping_horizons_do_not_inflate_rejections():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(100):
        loss = np.convolve(rng.standard_normal(2009), np.ones(10), "valid") / 10**0.5
        days = np.column_stack([loss, np.full((2000, 2), [1.645, 2.063])])
        rejected.append(
            [
                coverage.without_overlap(coverage.christoffersen, days, 0.05, h) < 0.05
                for h in (10, 1)
            ]
        )
    proper, naive = np.mean(rejected, axis=0)
    assert proper <= 0.08
    assert naive > 0.9


def test_a_failed_window_keeps_the_last_good_parameters(y, monkeypatch):
    real = History.fit_each

    def fit_each(self, spans, start=None):
        found = zip(spans, real(self, spans, start), strict=True)
        return ["No luck." if stop in (1000, 1040, 1060) else fit for (_, stop), fit in found]

    monkeypatch.setattr(History, "fit_each", fit_each)
    with (
        pytest.warns(bg.ConvergenceWarning, match="3 of 5 windows failed.*No luck"),
        pytest.warns(bg.ConvergenceWarning, match="On 20 days.* stands in"),
    ):
        test = bg.backtest(GARCH, y[:1100], **SHORT)
    assert list(test.windows["status"]) == ["failed", "ok", "carried", "carried", "ok"]
    manual = GARCH.fit(y[20:1020], method="ml").update(y[1020:1080]).risk()["var"]
    np.testing.assert_allclose(test.forecasts["var"][20:80], manual[-60:], rtol=1e-9)
    assert list(test.forecasts["status"][::20]) == ["fallback", "ok", "carried", "carried", "ok"]
    counts = test.summary().iloc[0][["forecasts", "missing", "failed_windows"]]
    assert counts.tolist() == [100, 0, 3]


@pytest.mark.filterwarnings("ignore:The price is stale")
@pytest.mark.parametrize("in_money", [False, True])
def test_a_model_that_never_converges_falls_back_on_every_day(pair, in_money):
    y = pair[:420].copy()
    y.loc[np.random.default_rng(0).random(420) < 0.75] = 0.0
    held = bg.Book({"USD": 60, "JPY": 40}, units="log-percent") if in_money else [0.6, 0.4]
    with (
        pytest.warns(bg.ConvergenceWarning, match="1 of 1 windows failed"),
        pytest.warns(bg.ConvergenceWarning, match="On 20 days.* stands in"),
    ):
        test = bg.backtest(bg.model("t-gas-l", mean="zero"), y, window=400, weights=held)
    assert set(test.forecasts["status"]) == {"fallback"}

    returns = (y @ [0.6, 0.4]).to_numpy()
    variances = [np.mean(returns[:400] ** 2)]
    for each in returns:
        variances.append(0.94 * variances[-1] + 0.06 * each**2)
    volatility = np.sqrt(variances)
    shocks = -test.forecasts["var"].iloc[-1] / volatility[419]
    past = np.mean(returns[19:419] / volatility[19:419] < shocks)
    chance = (past + stats.t(5, scale=np.sqrt(3 / 5)).cdf(shocks)) / 2
    assert chance == pytest.approx(0.01, abs=0.003 if in_money else 0.001)


def test_an_interrupted_run_resumes_and_a_foreign_checkpoint_is_refused(
    y, serial, tmp_path, monkeypatch
):
    real, written = Checkpoint.write, []

    def write(self, outcome):
        real(self, outcome)
        written.append(outcome.number)
        if len(written) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "write", write)
    options = SHORT | {"checkpoint": tmp_path, "jobs": 1}
    with pytest.raises(KeyboardInterrupt):
        bg.backtest(GARCH, y[:1200], **options)
    (tmp_path / "window-00001.npz").write_bytes(b"PK\3\4 cut short")
    resumed = bg.backtest(GARCH, y[:1200], **options)
    assert written == [0, 1, 2, 3, 1, *range(4, 10)]
    pd.testing.assert_frame_equal(resumed.forecasts, serial.forecasts, check_exact=True)
    for model, data, more, what in (
        (GARCH, y[:1200] * 1.01, {}, "data"),
        (bg.model("gjr"), y[:1200], {}, "model"),
        (GARCH, y[:1200], {"level": 0.05}, "settings"),
    ):
        with pytest.raises(bg.DataError, match=f"in its {what}\\."):
            bg.backtest(model, data, **options, **more)


def test_regressors_follow_their_days(rates):
    y, model = (
        rates["USD"][-830:],
        bg.model("garch", dist="t", mean_regressors="JPY", variance_regressors="size"),
    )
    x = rates[["JPY"]].assign(size=rates["GBP"] ** 2).shift(1)[1:]
    test = bg.backtest(model, y, window=800, refit_every=30, horizon=[1, 2], regressors=x)
    manual = model.fit(y[:800], method="ml", regressors=x).update(y[800:], regressors=x).risk()
    np.testing.assert_allclose(test.forecasts.query("horizon == 1")["var"], manual["var"][-30:])


@pytest.mark.parametrize("known_ahead", [False, "monday", True])
def test_regressors_stay_at_the_origin_unless_known_ahead(rates, known_ahead):
    y, model = rates["USD"][-820:], bg.model("garch", variance_regressors=["size", "monday"])
    x = pd.DataFrame(
        {"size": rates["GBP"].shift() ** 2, "monday": 1.0 * (rates.index.day_of_week == 0)}
    )
    test = bg.backtest(model, y, window=800, horizon=5, regressors=x, known_ahead=known_ahead)

    ahead = x.loc[y.index[805:810]].copy()
    held = {False: ["size", "monday"], "monday": ["size"], True: []}[known_ahead]
    ahead.loc[ahead.index[1:], held] = np.nan
    fit = model.fit(y[:800], method="ml", regressors=x).update(y[800:805], regressors=x)
    expected = fit.forecast(5, seed=805, paths=10_000, regressors=ahead.ffill()).risk()
    assert test.forecasts.loc[y.index[809], "var"] == pytest.approx(expected.loc[5, "var"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known_ahead": "vix"}, "Unknown regressor in known_ahead 'vix'"),
        ({"known_ahead": True}, "garch has none"),
        ({"window": 1200}, "nothing to forecast"),
        ({"window": 10}, "Every window failed.*too few"),
        ({"refit_evry": 5}, "refit_evry"),
        ({"draws": 100}, "no meaning"),
        ({"level": []}, "At least one level"),
        ({"side": "lnog"}, "long"),
    ],
)
def test_refusals(y, options, message):
    with pytest.raises(ValueError, match=message):
        bg.backtest(GARCH, y[:1200], **SHORT | options)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.thorough
def test_a_cluster_that_loses_a_worker_gives_the_serial_result(y, tmp_path):
    import psutil
    from distributed import LocalCluster

    options = {"window": 1000, "refit_every": 10, "horizon": 2, "level": 0.05, "paths": 2000}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        finished_at_death = []

        def kill():
            deadline = time.monotonic() + 120
            while not any(tmp_path.glob("window-*")) and time.monotonic() < deadline:
                time.sleep(0.01)
            psutil.Process(cluster.workers[0].pid).kill()
            finished_at_death.append(len(list(tmp_path.glob("window-*"))))

        killer = threading.Thread(target=kill)
        killer.start()
        test = bg.backtest(
            GARCH, y[:1400], scheduler=cluster.scheduler_address, checkpoint=tmp_path, **options
        )
        killer.join()
    assert 0 < finished_at_death[0] < 40
    expected = bg.backtest(GARCH, y[:1400], jobs=1, **options)
    pd.testing.assert_frame_equal(test.forecasts, expected.forecasts, check_exact=True)


def test_no_day_is_lost_to_a_crash_and_the_safeguard_is_reported(rates):
    y = rates[["USD", "CHF"]][:330]
    with pytest.warns(bg.ConvergenceWarning, match="on the eve of 1 days, first 2015-01-16"):
        test = bg.backtest(bg.model("g-gas"), y, window=230, refit_every=100)
    assert test.summary()["missing"].tolist() == [0]
    assert test.forecasts.loc["2015-01-16", "status"] == "safeguarded"
    assert "A safeguard acted" in repr(test)


@pytest.mark.filterwarnings("ignore::bayesgas.ConvergenceWarning")
def test_a_series_that_is_not_held_cannot_stop_the_fallback(pair):
    y = pair[:330].assign(new=np.r_[np.full(305, np.nan), np.random.default_rng(0).normal(size=25)])
    options = {"window": 300, "missing": "keep", "level": 0.05, "horizon": 2}
    test = bg.backtest(bg.model("filtered-historical"), y, weights=[0.5, 0.5, 0], **options)
    assert test.forecasts["status"].iloc[0] == "fallback"
    assert (test.forecasts["var"] > 0).all()
