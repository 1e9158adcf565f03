import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg
from bayesgas.evaluation import bands
from tests import literal
from tests.helpers import GAS_NAMES, gas_values


def test_paths_and_residuals_fit_together(ml, pair):
    covariance, volatility = ml.covariance().values, ml.volatility().values
    outer = volatility[:, :, None] * volatility[:, None, :]
    np.testing.assert_allclose(ml.correlation() * outer, covariance)
    errors = (pair - ml.params[["mu[USD]", "mu[JPY]"]].to_numpy()).to_numpy()
    np.testing.assert_allclose(ml.standardized_residuals(), errors / volatility)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), errors[..., None])[..., 0]
    np.testing.assert_allclose(ml.standardized_residuals(decorrelate=True), whitened, atol=1e-12)
    assert ml.volatility().to_pandas().index.equals(pair.index)


@pytest.mark.parametrize("path", ["volatility", "correlation", "covariance"])
def test_bands_are_the_quantiles_of_each_draws_own_path(path, pair, monkeypatch):
    model = bg.model("t-gas-l")
    with pytest.warns(bg.ConvergenceWarning):
        fit = model.fit(pair, method="laplace", draws=21, seed=1)
    draws = [pd.Series(row, fit.params.index) for row in fit._estimate.flat_draws]
    each = [getattr(model.fix(pair, draw), path)() for draw in draws]
    monkeypatch.setattr(bands, "_VALUES_IN_MEMORY", 5000)
    found = getattr(fit, path)(interval=0.8)
    np.testing.assert_allclose(found, np.quantile(each, [0.1, 0.5, 0.9], axis=0), rtol=1e-10)
    assert list(found["band"]) == ["lower", "median", "upper"]


def test_bands_never_hold_every_draws_path(posterior, monkeypatch):
    monkeypatch.setattr(bands, "_VALUES_IN_MEMORY", 200_000)
    tracemalloc.start()
    posterior.covariance(interval=0.9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 1000 * 2 * 2 * 8 / 5


def test_a_point_estimate_has_no_bands(ml):
    with pytest.raises(bg.SpecError, match="posterior draws"):
        ml.volatility(interval=0.9)


def test_update_carries_the_filter_with_frozen_targets(pair):
    model, old = bg.model("t-gas-l"), pair.iloc[:60]
    values = gas_values(model, 2)
    fit = model.fix(old, values)
    updated = fit.update(pair.iloc[60:79, ::-1]).update(pair.iloc[79])
    logs, covariances = literal.gas_filter(
        pair.iloc[:80], values, model.options, old.cov(ddof=0).values
    )
    np.testing.assert_allclose(updated.pointwise_loglik, logs, atol=1e-8)
    np.testing.assert_allclose(updated.forecast().covariance()[0], covariances[-1], atol=1e-8)
    assert (len(fit.data), len(updated.data), updated.nobs) == (60, 80, 60)
    assert updated.loglik == fit.loglik
    assert updated.forecast().origin == pair.index[79]


def test_update_numbers_the_rows_of_arrays(pair):
    model = bg.model("t-gas-l")
    fit = model.fix(pair.to_numpy()[:50], gas_values(model, 2))
    assert list(fit.update(pair.to_numpy()[50]).update(pair.to_numpy()[51:54]).data.index) == list(
        range(54)
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda y: y.iloc[-3:], "already runs to 2025-12-31"),
        (lambda y: y.shift(2000, freq="D")[["USD"]], "columns"),
        (lambda y: y.shift(2000, freq="D").shift(1), "missing"),
        (lambda y: y.reset_index(drop=True), "not labelled in the same way"),
        (lambda y: y.to_numpy(), "dated"),
        (lambda y: y.iloc[0].rename(None), "dated"),
        (lambda y: y.iloc[:3].rename(index=str), "already runs to"),
    ],
)
def test_update_refuses_rows_that_do_not_follow(rows, message, ml, pair):
    with pytest.raises(bg.DataError, match=message):
        ml.update(rows(pair))


def test_fix_takes_a_fits_params_in_any_order(ml, pair):
    again = ml.model.fix(pair, ml.params.iloc[::-1])
    assert again.loglik == pytest.approx(ml.loglik, abs=1e-8)
    assert again.std_errors.isna().all()
    assert ml.model.fix(pair[["JPY", "USD"]], ml.params).loglik == pytest.approx(
        ml.loglik, abs=1e-8
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nu": 2.0}, "nu = 2 is outside"),
        ({"B": [0.9, 1.2]}, r"B\[JPY\] = 1.2"),
        ({"A": 0.6}, r"A\[JPY\] = 0.6"),
        ({"A": [0.1, 0.1, 0.1]}, "needs 2 values"),
        ({"A": {"USD": 0.1, "GBP": 0.1}}, "needed for"),
        ({"mu": np.nan}, "outside"),
        ({"B_cor": 0.9}, "Did you mean 'B_corr'"),
    ],
)
def test_fix_refuses_bad_values(change, message, pair):
    model = bg.model("t-gas")
    with pytest.raises(bg.SpecError, match=message):
        model.fix(pair, gas_values(model, 2) | change)


@pytest.mark.parametrize("name", GAS_NAMES)
def test_ml_recovers_simulated_parameters(name):
    model = bg.model(name)
    truth = gas_values(model, 2) | {"A_corr": 0.01, "B_corr": 0.98}
    y = model.simulate(truth, 8000, seed=3, covariance=[[1.0, 0.6], [0.6, 2.0]])
    fit = bg.model(name, targeting=False).fit(y, method="ml")
    true = model.fix(y, truth).params
    true = pd.concat([true, pd.Series([1, 2, 0.6 / 2**0.5], fit.params.index[-3:])])
    assert (abs(fit.params - true) < 3.5 * fit.std_errors).all()


def test_simulation_is_seeded_and_named(ml):
    first = ml.model.simulate(
        ml.params, 50, seed=1, covariance=ml.data.cov(ddof=0).iloc[::-1, ::-1]
    )
    pd.testing.assert_frame_equal(first, ml.simulate(50, seed=1))
    with pytest.warns(UserWarning, match="fit.simulate"):
        ml.model.simulate(ml.params, 50)
    assert list(first.columns) == ["USD", "JPY"]
    assert not first.equals(ml.simulate(50, seed=2))


def test_prior_predictive_draws_follow_the_priors_and_their_own_parameters(pair):
    model = bg.model("t-gas-l", priors={"A_corr": "Uniform(lower=0, upper=0.01)"})
    tree = model.prior_predictive(pair.iloc[:300] / 100, draws=300, seed=1)
    prior, returns = tree["prior"], tree["prior_predictive"]["returns"]
    assert stats.kstest(prior["B"].values.ravel(), stats.beta(10, 1).cdf).pvalue > 0.01
    assert prior["nu"].min() > 2
    np.testing.assert_allclose(
        prior["mu"].std(("chain", "draw")), pair[:300].std() / 100, rtol=0.15
    )
    assert (
        np.corrcoef(prior["mu"].values.ravel(), returns.median("time").values.ravel())[0, 1] > 0.99
    )


def test_posterior_predictive_looks_like_the_data(posterior, pair):
    returns = posterior.posterior_predictive(100)["posterior_predictive"]["returns"]
    assert returns.shape == (1, 100, 1000, 2)
    lower, upper = np.quantile(returns.std("time")[0], [0.02, 0.98], axis=0)
    assert ((lower < pair.std()) & (pair.std() < upper)).all()


def test_a_fit_does_not_share_its_data_and_survives_pickling(pair):
    y = pair.to_numpy().copy()
    fit = bg.model("t-gas-l").fit(y, method="ml")
    y[:] = 0
    params = fit.params
    params.iloc[:] = 0
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.pointwise_loglik.sum() == pytest.approx(fit.loglik)
