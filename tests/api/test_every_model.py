"""Each named model through fitting, forecasting, saving and simulation."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.dynamics.abilities import ObservesRealized
from tests.helpers import assert_is_its_pymc_model, every_model, record

# tg-gas loses simulated paths by its nature; forecasting/test_forecast.py checks that it says so.
LOSSY = pytest.mark.filterwarnings("ignore:.* simulated paths reached")

NOT_MEAN_REVERTING = {"igarch", "riskmetrics", "ewma", "robust-ewma", "figarch"}


# Pools and resampled forecasts have tests of their own.
SINGLE = [name for name in bg.named_models() if "ensemble" not in name and "historical" not in name]
CAW = pytest.mark.filterwarnings("ignore:caw has no model of the returns")
SHORT_CHAIN = {"tune": 40, "chains": 1}
# dynamics/gas/test_tails.py checks which models say so.
NO_MOMENTS = pytest.mark.filterwarnings("ignore:Beyond one day")
MARKS = {"tg-gas": [LOSSY], "caw": [CAW]} | {f"{d}-gas": [NO_MOMENTS] for d in ("ghst", "vg", "gh")}
# The full BEKK's default priors are too wide to predict from; see the test of that below.
TIGHT_BEKK = {
    "A": "Normal(mu=0, sigma=0.2, relative=True)",
    "B": "Normal(mu=0, sigma=0.4, relative=True)",
}


@pytest.fixture(scope="module", params=every_model(SINGLE, MARKS))
def fit(request, rates):
    model, y = bg.model(request.param), rates[["GBP", "JPY"]].iloc[-800:]
    if isinstance(record(model).dynamics, ObservesRealized):
        values = {"alpha": 0.5, "beta": 0.95, "nu0": 10, "nu1": 40, "nu2": 30}
        simulated, matrices = bg.model("heavy-gas-tf").simulate(
            values, 800, seed=1, covariance=y.cov(), realized=True
        )
        return model.fit(simulated.set_axis(y.index), realized=matrices, method="ml", seed=1)
    return model.fit(y["GBP"] if record(model).family == "univariate" else y, method="ml", seed=1)


def matrices_of(fit, days):
    """Give the keyword that passes the fit's last realized matrices, if it has any."""
    observed = fit.idata["observed_data"]
    return {"realized": observed["realized"].values[-days:]} if "realized" in observed else {}


@pytest.mark.filterwarnings("ignore:By day 250")
def test_forecasts_at_short_and_long_horizons(fit):
    paths = [fit.forecast(horizon, paths=4000).covariance() for horizon in (1, 2, 250)]
    np.testing.assert_allclose(paths[2][:2], paths[1])
    np.testing.assert_allclose(paths[2][:1], paths[0])
    assert (np.linalg.eigvalsh(paths[2]) > 0).all()
    risk = fit.forecast(250, paths=4000).risk(0.05)
    assert ((risk["var"] < risk["es"]) & np.isfinite(risk["es"])).all()
    derived = fit.derived()["estimate"]
    if fit.model.name not in NOT_MEAN_REVERTING and len(
        long_run := derived.filter(like="long_run_var")
    ):
        days = int(min(3000, 12 * np.nan_to_num(derived.filter(like="half_life").max(), nan=200)))
        far = fit.forecast(days + 2, paths=4000).volatility()[-1] ** 2
        np.testing.assert_allclose(far, long_run, rtol=0.04)


def test_forecast_covariances_are_those_of_simulated_returns(fit):
    forecast = fit.forecast(15, paths=40_000)
    errors = (forecast.returns(40_000) - forecast.mean()).values[:, [0, 1, -1]]
    products = errors[..., :, None] * errors[..., None, :]
    gap = np.nanmean(products, axis=0) - forecast.covariance().values[[0, 1, -1]]
    assert (abs(gap) < 4 * np.nanstd(products, axis=0) / 200).all()


def test_saving_fixing_and_updating_keep_the_numbers(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    risk = fit.forecast(2, paths=2000).risk(0.05)
    for copy in (loaded, pickle.loads(pickle.dumps(fit))):
        assert copy.forecast(2, paths=2000).risk(0.05).equals(risk)
    assert fit.model.fix(fit.data, fit.params, **matrices_of(fit, 800)).loglik == pytest.approx(
        fit.loglik, abs=1e-7
    )
    later = pd.DataFrame(1.0, pd.bdate_range("2026-01-02", periods=3), fit.data.columns)
    updated = loaded.update(later, **matrices_of(fit, 3))
    np.testing.assert_allclose(updated.pointwise_loglik[:-3], fit.pointwise_loglik, rtol=1e-12)
    np.testing.assert_allclose(updated.covariance()[-3], fit.forecast().covariance()[0], rtol=1e-12)
    if fit.model.name == "t-gas-copula":  # its portfolios have no closed form
        return
    assert updated.risk()["var"].iloc[-3] == pytest.approx(fit.forecast().risk().loc[1, "var"])


def test_a_short_posterior_gives_risk_with_an_interval(fit):
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        posterior = fit.model.fit(
            fit.data[-300:],
            seed=1,
            draws=25,
            **({"method": "stagewise"} if fit.model.name == "scc-sic" else SHORT_CHAIN),
            progress=False,
            **matrices_of(fit, 300),
        )
        model = bg.model("bekk", priors=TIGHT_BEKK) if fit.model.name == "bekk" else fit.model
        prior = model.prior_predictive(fit.data[-50:], draws=3, seed=1, **matrices_of(fit, 50))
    assert_is_its_pymc_model(posterior)
    risk = posterior.forecast(paths=10_000).risk().loc[1]
    assert risk["var_lower"] < risk["var"] < risk["var_upper"]
    assert np.isfinite(prior["prior_predictive"]["returns"][0, :, 0]).all()


def test_the_full_bekk_predicts_though_few_draws_meet_its_conditions(rates):
    y = rates[["GBP", "JPY"]].iloc[-50:]
    wide = bg.model("bekk").prior_predictive(y, seed=1)
    assert np.isfinite(wide["prior_predictive"]["returns"]).all()
    assert wide["prior"]["A"].std(("chain", "draw")).min() > 0.05
    prior = bg.model("bekk", priors=TIGHT_BEKK).prior_predictive(y, seed=1)
    returns = prior["prior_predictive"]["returns"].values
    assert returns.shape == (1, 200, 50, 2)
    assert np.isfinite(returns).all()
    a, b, variances, rho = (
        prior["prior"][name].values[0] for name in ("A", "B", "long_run_var", "long_run_corr")
    )
    target = np.sqrt(variances[:, :, None] * variances[:, None]) * np.where(
        np.eye(2), 1, rho[:, None]
    )
    assert (np.linalg.eigvalsh(target - a.mT @ target @ a - b.mT @ target @ b) > 0).all()


def test_a_backtest_never_looks_ahead(fit):
    y, extra = fit.data, matrices_of(fit, 800)
    changed = y.copy()
    changed.iloc[798:] *= -3
    later = {n: m * np.where(np.arange(800) < 798, 1, 4)[:, None, None] for n, m in extra.items()}
    first, second = (
        bg.backtest(
            fit.model, data, window=796, refit_every=3, level=0.1, paths=1000, **more
        ).forecasts
        for data, more in ((y, extra), (changed, later))
    )
    pd.testing.assert_frame_equal(
        first[["var", "es"]][:3], second[["var", "es"]][:3], check_exact=True
    )
    assert first["var"].iloc[3] != second["var"].iloc[3]
    assert set(first["status"]) == {"ok"}


def test_residuals_are_tested_and_fits_compared(fit):
    assert fit.residual_tests()["p_value"].between(0, 1).all()
    np.testing.assert_allclose(fit.pit().mean(), 0.5, atol=0.05)
    assert bg.compare({"only": fit}).loc["only", "bic"] == fit.bic
