import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

import bayesgas as bg
from tests.cases.univariate import RISE, VALUES, assert_filter
from tests.oracles.univariate import literal_component_garch

COMPONENTS = VALUES["component-garch"]


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


def test_component_garch_and_its_forecasts_equal_the_literal_recursion(y):
    variances, ahead = literal_component_garch(y.values, **COMPONENTS, added=0.002 * RISE["z"])
    model = bg.model("component-garch", mean="zero", variance_regressors="z")
    fit = model.fix(y, COMPONENTS | {"variance_coef": 0.002}, regressors=RISE)
    assert_filter(fit, y.values, variances, "normal")
    forecast = fit.forecast(3, regressors={"z": np.zeros(3)})
    np.testing.assert_allclose(forecast.covariance()[:, 0, 0], ahead)
    derived = fit.derived()["estimate"]
    assert derived["long_run_var"] == pytest.approx((0.003 + 0.002 / 5) / 0.01)
    assert 0.7 ** derived["transitory_half_life"] == pytest.approx(0.5)


def test_component_variances_stay_positive_on_the_edge_of_the_bounds():
    # A spike and then silence lays bare the weight of every lag.
    y, rng = np.r_[1e3, np.tile([1e-6, -1e-6], 150)], np.random.default_rng(0)
    for rho, first, second, third in rng.beta(0.3, 0.3, (200, 4)):
        alpha, beta = rho * first, rho * (1 - first) * second
        assert literal_component_garch(y, 1e-3, alpha, beta, rho, beta * third)[0].min() > 0


@pytest.mark.parametrize("change", [{"phi": 0.7}, {"rho": 0.65}])
def test_components_that_could_turn_negative_or_swap_are_refused(change, y):
    with pytest.raises(bg.SpecError, match="outside its range"):
        bg.model("component-garch", mean="zero").fix(y, COMPONENTS | change)


def test_arma_equals_statsmodels_but_for_the_start():
    model, truth = bg.model("arma"), {"mu": 0.5, "ar": 0.7, "ma": -0.3, "omega": 2.0}
    y = model.simulate(truth, 2000, seed=1)
    fit, peer = model.fit(y, method="ml"), ARIMA(y.to_numpy(), order=(1, 0, 1))
    assert (abs(fit.params - [*truth.values()]) < 3 * fit.std_errors).all()
    assert (abs(fit.params - peer.fit().params) < 0.1 * fit.std_errors).all()
    same = peer.filter(fit.params.to_numpy())
    np.testing.assert_allclose(fit.pointwise_loglik[50:], same.llf_obs[50:], atol=1e-7)
    ours, theirs = fit.forecast(5, seed=1), same.get_forecast(5)
    np.testing.assert_allclose(ours.mean()[:, 0], theirs.predicted_mean, atol=1e-7)
    var = ours.risk(0.05, cumulative=False)["var"]
    np.testing.assert_allclose(var, -theirs.conf_int(alpha=0.1)[:, 0], atol=0.035)
