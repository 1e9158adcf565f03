import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.dynamics.abilities import ObservesRealized
from tests.helpers import every_model, record

CRASH = [-15.0, -24.0, -35.0]
OF_RETURNS = [
    name
    for name in bg.named_models()
    if name.startswith("ensemble")
    or not isinstance(record(bg.model(name)).dynamics, ObservesRealized)
]


@pytest.fixture(scope="module")
def calm():
    mixing = np.linalg.cholesky(0.5 * np.eye(3) + 0.5)
    values = np.random.default_rng(5).standard_normal((400, 3)) @ mixing.T
    return pd.DataFrame(values * np.linspace(1.4, 0.8, 400)[:, None])


@pytest.mark.parametrize("name", every_model(OF_RETURNS))
def test_every_model_forecasts_the_day_after_a_crash(name, calm):
    model = bg.model(name)
    k = 1 if model.options.get("volatility") and record(model).family == "univariate" else 3
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        after = model.fit(calm.iloc[:, :k], method="ml").update([CRASH[:k]] if k > 1 else CRASH[0])
        var = after.forecast(paths=10_000).risk().loc[1, "var"]
    assert 0.5 < var < 100


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("g-gas", {"A": 0.05, "B": 0.95, "A_corr": 0.05, "B_corr": 0.95}),
        ("t-gas-l", {"A": 0.2, "B": 0.95, "A_corr": 0.001, "B_corr": 0.95, "nu": 900}),
        ("beta-t-egarch", {"omega": 0, "alpha": -0.05, "beta": 0.5, "nu": 900}),
    ],
)
@pytest.mark.filterwarnings("ignore:The new values of '0'")  # alone, a leap looks like a price
def test_the_safeguard_says_that_it_acted_and_leaves_earlier_days_alone(name, given, calm):
    y, crash = (calm[[0]], [[-35.0]]) if "omega" in given else (calm, [[30.0, -24.0, -35.0]])
    before = bg.model(name, mean="zero").fix(y, given)
    rows = pd.concat([pd.DataFrame(crash), y[:50]]).set_axis(range(400, 451))
    with pytest.warns(bg.ConvergenceWarning, match="safeguard acted on row 400"):
        after = before.update(rows)
    assert "safeguard" in " ".join(after.messages) and not before.messages
    assert after.pointwise_loglik[:400].equals(before.pointwise_loglik)
    assert np.isfinite(after.pointwise_loglik).all()
    volatility = after.volatility().values
    assert (0.7 * volatility[400] < volatility[401]).all() and (volatility[401] < 35).all()
    with pytest.warns(bg.ConvergenceWarning, match="safeguard"):
        next_day = before.update(rows[:1]).forecast().volatility()
    np.testing.assert_allclose(next_day[0], volatility[401])


def test_a_var_far_outside_the_data_is_flagged(calm):
    for omega in (1e4, 1e-6):
        fit = bg.model("garch", mean="zero").fix(calm[0], {"omega": omega, "alpha": 0, "beta": 0})
        with pytest.warns(bg.ConvergenceWarning, match="far outside the range"):
            fit.forecast().risk()


def test_an_added_days_var_that_the_mean_cancels_is_flagged(calm):
    fit = bg.model("arma").fix(calm[0], {"mu": 0, "ar": -0.5, "ma": 0, "omega": 1})
    assert fit.update([-1.0, 0.0]).risk()["var"].iloc[-1] == pytest.approx(2.326 - 0.5, abs=1e-3)
    with pytest.warns(bg.ConvergenceWarning, match="On 1 of the days .* first.*401"):
        fit.update([-4.6, 0.0]).risk()


def test_egarch_after_a_crash_is_flagged_in_a_backtest():
    y = bg.read_returns(Path(__file__).parents[1] / "cases" / "files" / "egarch_crash.csv")
    with pytest.warns(bg.ConvergenceWarning):
        table = bg.backtest(bg.model("egarch", dist="t"), y, window=275, refit_every=25).forecasts
    assert (table["status"] != "ok").any() and (
        table.loc[table["status"] == "ok", "var"] < 100
    ).all()


def test_variances_take_the_whole_crash_if_only_the_correlations_cannot(calm):
    given = {"A": 0.05, "B": 0.95, "A_corr": 0.05, "B_corr": 0.95}
    before = bg.model("g-gas", mean="zero").fix(calm, given)
    with pytest.warns(bg.ConvergenceWarning, match="safeguard"):
        found = before.update([CRASH]).forecast().volatility().values[0] ** 2
    variance = before.forecast().volatility().values[0] ** 2
    expected = 0.05 * (calm**2).mean() + 0.9 * variance + 0.05 * np.square(CRASH)
    np.testing.assert_allclose(found, expected)


@pytest.mark.filterwarnings("ignore:A safeguard acted")
@pytest.mark.thorough
def test_the_safeguards_jumps_do_not_blow_up_an_interval(pair):
    fit = bg.model("g-gas").fit(pair[:-1], method="ml")
    for size in np.linspace(8, 12, 60):
        row = pd.DataFrame([[-size, -size / 2]], pair.index[-1:], pair.columns)
        risk = fit.update(row).forecast().risk().loc[1]
        assert risk["var"] / 3 < risk["var_lower"] < risk["var_upper"] < 3 * risk["var"]
