"""Someone else's forecasts, rankings, the duration test and the traffic light through time."""

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from scipy import optimize, stats

import bayesgas as bg
from bayesgas.evaluation import coverage
from bayesgas.evaluation.confidence_set import confidence_p_values
from bayesgas.evaluation.violations import Violations
from tests.reports.test_pages import Page


@pytest.fixture(scope="module")
def own(pair):
    return bg.backtest(bg.model("garch"), pair["USD"], window=600, refit_every=200, level=0.05)


def test_a_backtests_own_forecasts_get_its_verdicts(own):
    realized, var, es = (own.forecasts[name] for name in ("realized", "var", "es"))
    expected = own.summary().drop(columns="log_score")
    for given in (
        (realized, var, es),
        (realized[::-1], -var, -es),
        (realized, var.values, list(es)),
    ):
        found = bg.evaluate(*given, level=0.95)
        pd.testing.assert_frame_equal(found.summary().drop(columns="log_score"), expected)
    alone = bg.evaluate(realized, var[10:], level=0.05).summary().iloc[0]
    assert alone["forecasts"] == 390
    assert alone[["p_es", "fz_loss"]].isna().all()


def test_given_forecasts_are_checked(own):
    realized, var = own.forecasts["realized"], own.forecasts["var"]
    with pytest.warns(UserWarning, match="same units"):
        bg.evaluate(realized, var / 100)
    with pytest.warns(UserWarning, match="shortfall is below"):
        bg.evaluate(realized, var, 0.9 * var)
    with pytest.raises(bg.DataError, match="lengths must agree"):
        bg.evaluate(realized, var.values[1:])
    with pytest.raises(bg.DataError, match="no day in common"):
        bg.evaluate(realized[:9], var[9:])
    with pytest.raises(bg.DataError, match="differ in their returns"):
        bg.compare_backtests({"a": own, "b": bg.evaluate(2 * realized, 2 * var, level=0.05)})
    with pytest.raises(bg.SpecError, match="no model behind"):
        bg.evaluate(realized, var).minimum_variance()


def test_a_ranking_has_the_pairwise_tests(own):
    other = bg.evaluate(own.forecasts["realized"], 3 * own.forecasts["var"], level=0.05)
    table = bg.compare_backtests({"timid": other, "own": own}).loc[1, 0.05, "long"]
    assert table["in_mcs"].to_dict() == {"own": True, "timid": False}
    pairwise = other.diebold_mariano(own, "quantile").iloc[0]
    assert table.loc["timid", ["difference", "p_dm"]].tolist() == pytest.approx(
        list(pairwise[["difference", "p_value"]])
    )


def test_the_confidence_set_equals_archs():
    losses = np.random.default_rng(1).standard_normal((1000, 5)) + np.array(
        [0, 0.03, 0.08, 0.12, 0.3]
    )
    peer = MCS(losses, 0.1, reps=4000, block_size=10, method="R", bootstrap="circular", seed=1)
    peer.compute()
    np.testing.assert_allclose(
        confidence_p_values(losses, 1, 0), peer.pvalues.sort_index().iloc[:, 0], atol=0.03
    )


def test_the_duration_statistic_is_the_censored_weibull_ratio():
    places = np.array([40, 43, 44, 60, 300, 302, 310, 620])
    hits, waits, ends = np.isin(np.arange(700), places), np.diff(places), [41, 79]

    def lack(logs, shape=None):
        law = stats.weibull_min(shape or np.exp(logs[1]), scale=np.exp(logs[0]))
        return -law.logpdf(waits).sum() - law.logsf(ends).sum()

    free, plain = optimize.minimize(lack, [4, 0]), optimize.minimize(lack, [4], (1,))
    assert Violations.seen(hits).memory().item() == pytest.approx(2 * (plain.fun - free.fun))
    assert coverage.duration(1.0 * hits, 0.5, 1, 0.01) < 0.05
    spread = np.random.default_rng(0).random(700) < 0.01
    assert coverage.duration(1.0 * spread, 0.5, 1, 0.01) > 0.05


def test_a_red_year_shows_though_the_run_ends_green(tmp_path):
    days = pd.bdate_range("2006-01-02", "2011-12-30")
    realized = pd.Series(np.resize([0.5, -0.5], len(days)), days)
    realized[pd.bdate_range("2008-09-15", periods=12)] = -3
    test = bg.evaluate(realized, 1.0)
    assert test.summary().iloc[0][["traffic_light", "worst_traffic_light"]].tolist() == [
        "green",
        "red",
    ]
    lights = test.traffic_lights()
    np.testing.assert_array_equal(
        lights["violations"][249:], (realized < -1).rolling(250).sum()[249:]
    )
    assert test.by_year()["zone"].tolist() == ["green", "green", "red", "green", "green", "green"]
    one_day = bg.evaluate(realized[:"2008-01-01"].mask(lambda own: own.index.year > 2007, -3), 1.0)
    assert one_day.by_year()["zone"].tolist() == ["green", "green", "none"]
    test.report(tmp_path / "test.html")
    text = Page((tmp_path / "test.html").read_text("utf-8")).text
    assert "ends green, and was red on 243 days, in 2008, 2009" in text
    assert "<0.001 fails" in text
