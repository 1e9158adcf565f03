"""Section 4.3 of Janus et al.: scores of realized matrices, and minimum-variance portfolios."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from statsmodels.regression.linear_model import OLS

import bayesgas as bg
from bayesgas.evaluation.backtesting.checkpoint import Checkpoint
from tests.cases.realized import HEAVY, simulate
from tests.oracles.realized import matrix_f, wishart

DESIGN = {"window": 300, "refit_every": 150, "level": 0.05, "warm_start": False, "jobs": 1}
pytestmark = pytest.mark.filterwarnings("ignore:caw has no model of the returns")


@pytest.fixture(scope="module")
def data():
    y, matrices = simulate(3, 600)
    days = pd.bdate_range("2020-01-01", periods=600)
    names = {"series": list("abc"), "series2": list("abc")}
    return y.set_axis(days).set_axis(list("abc"), axis=1), matrices.assign_coords(
        time=days, **names
    )


@pytest.fixture(scope="module")
def tests(data):
    y, matrices = data
    return {
        "heavy": bg.backtest(HEAVY, y, realized=matrices, horizon=[1, 2], paths=2000, **DESIGN),
        "caw": bg.backtest(bg.model("caw"), y[list("cab")], realized=matrices, **DESIGN),
        "ewma": bg.backtest(bg.model("ewma", decay=0.995), y[20:], **DESIGN | {"window": 280}),
    }


def forecasts_by_hand(name, y, matrices):
    """Give each forecast day's V, realized matrix and parameters."""
    for first in (300, 450):
        seen, ahead = slice(first - 300, first), slice(first, first + 150)
        fit = bg.model(name).fit(y[seen], realized=matrices[seen], method="ml")
        path = fit.update(y[ahead], realized=matrices[ahead]).covariance().values[300:]
        yield from ((v, rc, fit.params) for v, rc in zip(path, matrices.values[ahead], strict=True))


def test_both_comparisons_equal_equations_17_to_20(data, tests):
    losses = {}
    for name in ("heavy-gas-tf", "caw"):
        rows = []
        for v, rc, p in forecasts_by_hand(name, *data):
            w = np.linalg.solve(v, np.ones(3)) / np.linalg.inv(v).sum()
            score = matrix_f(rc, v, p.nu1, p.nu2) if "nu2" in p else wishart(rc, v, p.nu1)
            rows.append({"matrix_log_score": -score, "minimum_variance": np.sqrt(w @ rc @ w)})
        losses[name] = pd.DataFrame(rows)
    heavy, caw = losses.values()
    scores = tests["heavy"].forecasts.set_index("horizon")["matrix_log_score"]
    np.testing.assert_allclose(scores[1], -heavy["matrix_log_score"], atol=1e-4)
    assert scores[2].isna().all()
    summary = tests["heavy"].summary()[["matrix_log_score", "minimum_variance_volatility"]]
    np.testing.assert_allclose(summary.iloc[0], heavy.mean() * [-1, 1], rtol=1e-6)
    assert summary.iloc[1].isna().all()
    for loss, gap in (heavy - caw).items():
        robust = OLS(gap, np.ones(300)).fit(
            cov_type="HAC", cov_kwds={"maxlags": 5, "use_correction": False}
        )
        expected = [300, gap.mean(), robust.tvalues.item(), robust.pvalues.item()]
        found = tests["heavy"].diebold_mariano(tests["caw"], loss)
        np.testing.assert_allclose(found, [expected], rtol=1e-3)
    ranking = bg.compare_backtests({n: tests[n] for n in ("caw", "heavy")}, "matrix_log_score")
    assert ranking.loc[1, 0.05, "long"]["in_mcs"].to_dict() == {"heavy": True, "caw": False}


def test_a_model_of_returns_is_judged_by_a_rivals_matrices_or_by_given_ones(data, tests):
    own = {n: test.minimum_variance(data[1])["volatility"].mean() for n, test in tests.items()}
    ranking = bg.compare_backtests(dict(reversed(tests.items())), "minimum_variance")
    assert ranking.loc[1, 0.05, "long"]["loss"].to_dict() == pytest.approx(own)
    assert ranking.index[-1][-1] == "ewma"
    doubled = tests["ewma"].diebold_mariano(tests["caw"], "minimum_variance", realized=4 * data[1])
    assert doubled["difference"].item() == pytest.approx(2 * (own["ewma"] - own["caw"]))
    assert "matrix_log_score" not in tests["ewma"].forecasts


def test_a_pool_scores_its_mixture_only_if_all_members_describe_the_matrices(data, tests):
    y, matrices = data
    both = bg.pool({"heavy": HEAVY, "caw": bg.model("caw")})
    found = bg.backtest(both, y, realized=matrices, **DESIGN).forecasts["matrix_log_score"]
    each = [tests[n].forecasts.query("horizon == 1")["matrix_log_score"] for n in ("heavy", "caw")]
    np.testing.assert_allclose(found, logsumexp(each, axis=0, b=0.5), atol=1e-3)
    mixed = bg.pool({"heavy": HEAVY, "ewma": bg.model("ewma", decay=0.995)})
    summary = bg.backtest(mixed, y[:330], realized=matrices, **DESIGN).summary()
    assert "matrix_log_score" not in summary
    assert summary["minimum_variance_volatility"].item() > 0


def test_comparisons_that_make_no_sense_are_refused(data, tests):
    (y, matrices), (heavy, _, ewma) = data, tests.values()
    changed = matrices.copy()
    changed[310] *= 1.01
    other = bg.backtest(HEAVY, y[:330], realized=changed, **DESIGN)
    later = bg.backtest(HEAVY, y[:305], realized=matrices, horizon=2, paths=2000, **DESIGN)
    fewer = bg.backtest(bg.model("ewma", decay=0.995), y[["a"]][:330], **DESIGN)
    given = bg.evaluate(y.mean(axis=1), 3.0, level=0.05)
    for one, two, loss, message in (
        (heavy, ewma, "matrix_log_score", "other backtest gives the realized matrices no density"),
        (ewma, ewma, "minimum_variance", "Pass realized="),
        (heavy, other, "matrix_log_score", "realized covariances, first on 2021-03-10"),
        (heavy, other, "minimum_variance", "realized covariances, first on 2021-03-10"),
        (heavy, later, "matrix_log_score", "one day ahead"),
        (heavy, fewer, "minimum_variance", "different series"),
        (fewer, fewer, "minimum_variance", "one series"),
        (heavy, given, "minimum_variance", "no model behind"),
    ):
        with pytest.raises(ValueError, match=message):
            one.diebold_mariano(two, loss)
    with pytest.raises(bg.SpecError, match="serves only"):
        heavy.diebold_mariano(other, realized=matrices)


def test_a_checkpoint_keeps_the_scores_and_serves_one_release(data, tmp_path, monkeypatch):
    def run():
        model = bg.model("heavy-gas-tf")
        return bg.backtest(model, data[0], realized=data[1], checkpoint=tmp_path, **DESIGN)

    whole, manifest, written = run(), tmp_path / "backtest.json", []
    monkeypatch.setattr(Checkpoint, "write", lambda self, outcome: written.append(outcome.number))
    pd.testing.assert_frame_equal(run().forecasts, whole.forecasts, check_exact=True)
    assert not written
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"release": "0.2.0"}))
    with pytest.raises(bg.DataError, match="in its release"):
        run()
