import numpy as np
import pytest
from scipy import stats

import bayesgas as bg

WEIGHTS = np.array([0.7, -0.4])


def test_historical_simulation_is_the_quantile_of_a_rolling_window(pair):
    fit, losses = bg.model("historical").fit(pair[:500]), -(pair @ WEIGHTS).to_numpy()
    risk = fit.update(pair[500:700]).forecast().risk(0.02, WEIGHTS).loc[1]
    assert risk["var"] == pytest.approx(np.quantile(losses[200:700], 0.98, method="hazen"))
    assert risk["es"] == pytest.approx(np.sort(losses[200:700])[-10:].mean())
    test = bg.backtest(fit.model, pair, window=500, refit_every=300, level=0.02, weights=WEIGHTS)
    expected = [np.quantile(losses[n - 500 : n], 0.98, method="hazen") for n in range(500, 1000)]
    np.testing.assert_allclose(test.forecasts["var"], expected)
    assert test.forecasts["log_score"].isna().all()
    with pytest.raises(bg.SpecError, match="too few to resample"):
        fit.forecast().risk(0.001)


def test_filtered_simulation_rescales_each_series_and_carries_its_variance_on(pair):
    y, variances = pair.to_numpy(), [(pair**2).mean().to_numpy()]
    for row in y:
        variances.append(0.94 * variances[-1] + 0.06 * row**2)
    shocks, today = y / np.sqrt(variances[:-1]), variances[-1]
    first = shocks * np.sqrt(today)
    second = np.sqrt(0.94 * today + 0.06 * first**2)[:, None] * shocks
    expected = [
        np.quantile(-x @ WEIGHTS, 0.975, method="hazen") for x in (first, first[:, None] + second)
    ]
    found = (
        bg.model("filtered-historical").fit(pair, seed=1).forecast(2).risk(0.025, WEIGHTS)["var"]
    )
    assert found[1] == pytest.approx(expected[0])
    assert found[2] == pytest.approx(expected[1], rel=0.02)


def test_any_fit_resamples_its_residuals(ml, posterior):
    ahead = ml.forecast(resample=True)
    root = np.linalg.cholesky(ml.forecast().covariance().values[0])
    returns = ahead.mean().values[0] + ml.standardized_residuals(decorrelate=True) @ root.T
    risk = ahead.risk(0.01, WEIGHTS).loc[1]
    assert risk["var"] == pytest.approx(np.quantile(-returns @ WEIGHTS, 0.99, method="hazen"))
    drawn = posterior.forecast(2, resample=True).risk(0.01, WEIGHTS)
    assert drawn.loc[1, "var"] == pytest.approx(risk["var"], rel=0.06)


def test_the_interval_of_a_historical_var_covers():
    generator, model, hits = np.random.default_rng(0), bg.model("historical"), 0
    for _ in range(200):
        risk = model.fit(generator.standard_normal(1000), method="ml").forecast().risk(0.05).loc[1]
        hits += risk["var_lower"] < 1.6449 < risk["var_upper"]
    assert 176 <= hits <= 197


def test_the_interval_of_a_historical_shortfall_covers_under_fat_tails():
    generator, model, law = np.random.default_rng(0), bg.model("historical"), stats.t(4)
    truth = law.expect(lb=law.isf(0.025), conditional=True)
    hits = 0
    for _ in range(300):
        risk = model.fit(law.rvs(1000, generator), method="ml").forecast().risk(0.025).loc[1]
        hits += risk["es_lower"] < truth < risk["es_upper"]
    assert 0.92 <= hits / 300 <= 0.98


def test_transforms_of_resampled_days_are_their_ranks(pair):
    y = pair["USD"][:300]
    found = bg.model("historical").fit(y[:200]).update(y[200:]).pit()["USD"]
    np.testing.assert_allclose(found[:200], (stats.rankdata(y[:200]) - 0.5) / 200)
    assert found.iloc[250] == pytest.approx((stats.rankdata(y[50:251])[-1] - 0.5) / 201)


def test_days_with_too_few_scenarios_fall_back(pair):
    y = pair[:420].copy()
    y.iloc[110:, 1] = np.nan
    design = {"window": 300, "refit_every": 120, "horizon": [1, 2], "weights": "USD"}
    with pytest.warns(bg.ConvergenceWarning, match="On 109 days.* stands in"):
        table = bg.backtest(bg.model("historical"), y, missing="keep", **design).forecasts
    assert (table["status"] == "ok").groupby(table["horizon"]).sum().tolist() == [11, 11]
    assert set(table["status"]) == {"ok", "fallback"}
    assert table[["var", "es"]].notna().all(axis=None)
