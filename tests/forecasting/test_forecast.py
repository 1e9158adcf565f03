from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesgas as bg
from bayesgas.dynamics.core import Traits
from bayesgas.dynamics.gas.multivariate import ScoreDriven
from bayesgas.results.fitted import Fitted
from tests.helpers import each_draw_fixed, record

WEIGHTS = np.array([0.7, -0.2])


def test_one_day_risk_of_a_point_estimate_is_the_t_formula(ml):
    forecast, nu = ml.forecast(), ml.params["nu"]
    scale = np.sqrt(WEIGHTS @ forecast.covariance().values[0] @ WEIGHTS * (nu - 2) / nu)
    law = stats.t(nu, WEIGHTS @ ml.params.iloc[:2], scale)
    long, short = (forecast.risk(0.025, WEIGHTS, side).loc[1] for side in ("long", "short"))
    assert long["var"] == long["var_plugin"] == pytest.approx(-law.ppf(0.025))
    assert long["es"] == pytest.approx(-law.expect(ub=law.ppf(0.025), conditional=True))
    assert short["var"] == pytest.approx(law.ppf(0.975))
    assert short["es"] == pytest.approx(law.expect(lb=law.ppf(0.975), conditional=True))
    assert long["var_lower"] < long["var"] < long["var_upper"]


def test_one_day_risk_of_a_posterior_is_the_exact_mixture(pair):
    model = bg.model("t-gas-l")
    with pytest.warns(bg.ConvergenceWarning):
        fit = model.fit(pair, method="laplace", draws=25, seed=1)
    draws = record(fit).estimate.flat_draws
    fixed = [each.forecast() for each in each_draw_fixed(fit)]
    variance = np.array([WEIGHTS @ each.covariance().values[0] @ WEIGHTS for each in fixed])
    nu = draws[:, -1]
    laws = stats.t(nu, draws[:, :2] @ WEIGHTS, np.sqrt(variance * (nu - 2) / nu))
    risk = fit.forecast().risk(0.01, WEIGHTS, interval=0.8).loc[1]
    assert laws.cdf(-risk["var"]).mean() == pytest.approx(0.01, rel=1e-9)
    tail = integrate.quad(lambda x: -x * laws.pdf(x).mean(), -np.inf, -risk["var"])[0]
    assert risk["es"] == pytest.approx(tail / 0.01, rel=1e-7)
    bounds = np.quantile(-laws.ppf(0.01), [0.1, 0.9])
    np.testing.assert_allclose(risk[["var_lower", "var_upper"]], bounds)
    means = fit.idata["posterior"].mean(("chain", "draw")).to_dataset()
    means = {
        name: part.values for name, part in means.rename(long_run_corr="long_run_pcorr").items()
    }
    at_mean = bg.model("t-gas-l", targeting=False).fix(pair, means).forecast().risk(0.01, WEIGHTS)
    assert risk["var_plugin"] == pytest.approx(at_mean.loc[1, "var"])


def test_simulated_risk_and_its_interval_agree_with_the_exact_ones(posterior, monkeypatch):
    exact = posterior.forecast().risk().loc[1]
    monkeypatch.setattr(ScoreDriven, "traits", Traits(closed_form=False))
    simulated = posterior.forecast(paths=400_000).risk().loc[1]
    np.testing.assert_allclose(simulated, exact, rtol=0.03)
    for name in ("var", "es"):
        widths = [row[f"{name}_upper"] - row[f"{name}_lower"] for row in (simulated, exact)]
        assert widths[0] == pytest.approx(widths[1], rel=0.12)


def test_without_parameter_uncertainty_the_interval_closes(ml):
    draws = np.tile(ml.params.to_numpy(), (1, 50, 1))
    drawn = replace(record(ml), estimate=replace(record(ml).estimate, draws=draws))
    certain = bg.Fit(Fitted.of(drawn), ml.model)
    risk = certain.forecast(5, paths=10_000).risk()
    for column in ("var_lower", "var_upper", "var_plugin"):
        np.testing.assert_allclose(risk[column], risk["var"], rtol=1e-9)


def test_constant_normal_risk_grows_with_the_root_of_time(pair):
    fit = bg.model("g-gas").fix(pair, {"mu": 0.05, "A": 0, "B": 0, "A_corr": 0, "B_corr": 0})
    forecast, days = fit.forecast(10, seed=1), np.arange(1, 11)
    spread = pair.mean(axis=1).std(ddof=0)
    for cumulative, n in ((True, days), (False, np.ones(10))):
        risk = forecast.risk(0.05, cumulative=cumulative)
        quantile = stats.norm.ppf(0.95)
        np.testing.assert_allclose(risk["var"], spread * n**0.5 * quantile - 0.05 * n, rtol=0.02)
        tail = stats.norm.pdf(quantile) / 0.05
        np.testing.assert_allclose(risk["es"], spread * n**0.5 * tail - 0.05 * n, rtol=0.02)


def test_level_variances_revert_geometrically(pair):
    fit = bg.model("t-gas").fit(pair["JPY"], method="ml", seed=1)
    path = fit.forecast(250, paths=20_000).volatility().values[:, 0] ** 2
    long_run = pair["JPY"].var(ddof=0)
    expected = long_run + fit.params["B[JPY]"] ** np.arange(250) * (path[0] - long_run)
    np.testing.assert_allclose(path, expected, rtol=0.012)


def test_return_paths_have_the_forecast_covariance_and_tail(posterior):
    forecast = posterior.forecast(4, seed=2)
    returns = forecast.returns(100_000)
    assert returns.dims == ("path", "horizon", "series")
    errors = (returns[:, -1] - returns[:, -1].mean("path")).values
    products = errors[:, :, None] * errors[:, None, :]
    gap = products.mean(axis=0) - forecast.covariance().values[-1]
    assert (abs(gap) < 4 * stats.sem(products)).all()
    losses = -returns.sum("horizon").mean("series")
    assert (losses > forecast.risk().loc[4, "var"]).mean() == pytest.approx(0.01, abs=1e-4)


@pytest.mark.parametrize("name", ["volatility", "correlation", "covariance"])
def test_forecast_bands_continue_the_exact_first_day(name, posterior):
    method = getattr(posterior.forecast(3, paths=20_000), name)
    lower, _, upper = method(interval=0.9).values
    assert ((lower - 1e-12 <= method().values) & (method().values <= upper + 1e-12)).all()
    np.testing.assert_allclose((upper - lower)[1], (upper - lower)[0], rtol=0.2, atol=1e-12)


def test_forecasts_are_seeded_and_a_longer_one_begins_like_a_shorter(posterior):
    short, long, other = (
        posterior.forecast(horizon, seed=seed, paths=10_000).risk()
        for horizon, seed in ((3, 1), (5, 1), (3, 2))
    )
    pd.testing.assert_frame_equal(short, long.loc[:3])
    assert (short.loc[1] == other.loc[1]).all()
    assert (short.loc[3] != other.loc[3]).all()


def test_equivalent_requests_give_equal_risk(posterior):
    risk = posterior.forecast().risk
    pd.testing.assert_frame_equal(risk(0.99), risk(0.01, [0.5, 0.5]))
    for weights in ("JPY", {"JPY": 1}, pd.Series({"JPY": 1, "USD": 0})):
        pd.testing.assert_frame_equal(risk(weights=weights), risk(weights=[0, 1]))
    pd.testing.assert_frame_equal(risk(weights=-2 * WEIGHTS), 2 * risk(0.01, WEIGHTS, "short"))


def test_paths_that_leave_the_cone_are_counted_not_hidden(pair):
    values = {"A": 0.05, "B": 0.95, "A_corr": 0.1, "B_corr": 0.9, "nu": 2.5}
    forecast = bg.model("tg-gas", mean="zero").fix(pair.iloc[-20:], values).forecast(30, seed=1)
    with pytest.warns(bg.ConvergenceWarning, match=r"\d+ of 100000 simulated paths"):
        risk = forecast.risk()
    assert np.isfinite(risk.loc[1, "var"])
    assert np.isnan(risk.loc[30, "var"])


@pytest.mark.parametrize(
    ("request_", "error", "message"),
    [
        ({"level": 5}, bg.SpecError, "between 0 and 1"),
        ({"level": 1e-5}, bg.SpecError, "too few"),
        ({"side": "sell"}, bg.SpecError, "long, short"),
        ({"weights": [1, 2, 3]}, bg.DataError, "3 weights for 2 series"),
        ({"weights": {"USF": 1}}, bg.DataError, "Did you mean 'USD'"),
        ({"weights": [0, 0]}, bg.DataError, "not all zero"),
        ({"weights": [1, np.nan]}, bg.DataError, "finite"),
    ],
)
def test_bad_requests_are_refused(request_, error, message, ml):
    with pytest.raises(error, match=message):
        ml.forecast(2).risk(**request_)


def test_a_draw_whose_filter_broke_down_gets_no_weight(posterior):
    (member,) = record(posterior.forecast()).joint_members
    law, expected = (
        next(member.ahead.laws(member.ahead.draws[:count], np.array([0.5, 0.5])))
        for count in (3, 2)
    )
    broken = replace(law, scale=law.scale * [1, 1, np.nan])
    np.testing.assert_allclose(broken.measures(0.01), expected.measures(0.01))


def test_weights_match_by_name_in_any_case(ml):
    forecast = ml.forecast()
    assert forecast.risk(weights={"jpy": 1}).equals(forecast.risk(weights=[0, 1]))
    for weights, message in (({"JPZ": 1}, "mean 'JPY'"), ([1], "1 weights for 2 series")):
        with pytest.raises(bg.DataError, match=message):
            forecast.risk(weights=weights)
