"""Predictive densities and quantiles, and shortfall that does not exist."""

import numpy as np
import pytest
import scipy

import bayesgas as bg

VALUES = {"mu": 0.1, "omega": 0.02, "alpha": 0.1, "beta": 0.85}


@pytest.fixture(scope="module")
def y():
    return bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-600:]


def test_one_day_is_the_scaled_t_far_into_both_tails(y):
    ahead = bg.model("garch", dist="t").fix(y["JPY"], VALUES | {"nu": 5}).forecast()
    law = scipy.stats.t(5, 0.1, ahead.volatility().item() * np.sqrt(3 / 5))
    values, probabilities = [-500, -2, 0.1, 0.3, 500], [0.001, 0.5, 0.7, 0.999]
    np.testing.assert_allclose(ahead.density(values), law.pdf(values), rtol=1e-6)
    np.testing.assert_allclose(ahead.quantile(probabilities).loc[1], law.ppf(probabilities))


@pytest.mark.parametrize(("name", "options"), [("gjr", {"dist": "skew-t"}), ("ghst-gas", {})])
def test_a_skewed_density_is_the_next_days_likelihood(y, name, options):
    fit = bg.model(name, **options).fit(y["JPY"][:-1], method="ml")
    found = fit.forecast().density(y["JPY"].iloc[-1]).item()
    assert np.log(found) == pytest.approx(
        fit.update(y["JPY"][-1:]).pointwise_loglik.iloc[-1], abs=1e-4
    )


def test_several_days_of_constant_variance_are_normal(y):
    fit = bg.model("garch").fix(y["JPY"], VALUES | {"omega": 0.5, "alpha": 0, "beta": 0})
    ahead, law = fit.forecast(5, seed=1), scipy.stats.norm(0.4, np.sqrt(2))
    values = [-2.0, 0.4, 3.0]
    np.testing.assert_allclose(ahead.density(values, horizon=4), law.pdf(values), rtol=0.04)
    np.testing.assert_allclose(ahead.quantile([0.05, 0.9]).loc[4], law.ppf([0.05, 0.9]), atol=0.03)


def test_a_pools_density_integrates_to_its_quantiles(y):
    members = {"gas": bg.model("t-gas-l"), "resampled": bg.model("filtered-historical")}
    ahead = bg.pool(members).fit(y, method="ml").forecast()
    grid = np.linspace(-8, ahead.quantile(0.8).iloc[0, 0], 400)
    assert np.trapezoid(ahead.density(grid), grid) == pytest.approx(0.8, abs=0.01)


def test_bad_questions_are_refused(y):
    ahead = bg.model("garch").fix(y["JPY"], VALUES).forecast()
    with pytest.raises(bg.SpecError, match="between 0 and 1"):
        ahead.quantile(5)
    with pytest.raises(bg.SpecError, match="finite numbers"):
        ahead.density([np.nan])
    with pytest.raises(bg.SpecError, match="at most 1"):
        ahead.density(0, horizon=2)


@pytest.mark.filterwarnings("ignore:.*(far outside|simulated paths reached)")
def test_shortfall_that_does_not_exist_is_announced(y):
    model = bg.model("t-gas-l", score="normal")
    fit, book = model.fit(y, method="ml"), bg.Book({"USD": 1e6})
    assert fit.forecast().risk()["es"].item() > 0
    for ask in (
        lambda: fit.forecast(3, paths=10_000).risk(),
        lambda: fit.forecast(3, paths=10_000).risk(weights=book),
        lambda: bg.pool({"a": model}).fit(y, method="ml").forecast(3, paths=10_000).risk(),
        lambda: bg.backtest(model, y, window=595, horizon=3),
    ):
        with pytest.warns(bg.ConvergenceWarning, match="shortfall are infinite"):
            ask()
