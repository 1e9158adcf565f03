from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg
from tests.helpers import central_difference, density_of, evaluator, heavy_tailed, thorough

MODELS = [
    ("t-gas-l", {"leverage": True}),
    ("t-gas-l", {"dynamic": "variance"}),
    ("t-gas-l", {"dynamic": "correlation"}),
    ("t-gas", {"mean": "ar(1)"}),
    ("t-gas-hl", {}),
    ("t-gas-deco", {}),
    ("t-gas-factor", {}),
    ("t-gas-factor", {"shared_loadings": "scalar"}),
    ("dcc", {"dist": "t", "volatility": "tarch"}),
    ("adcc", {}),
    ("robust-ewma", {}),
]


@pytest.fixture(scope="module")
def whole(rates):
    return rates[["USD", "GBP", "JPY"]].iloc[-600:]


@pytest.fixture(scope="module")
def gappy(whole):
    y = whole.mask(np.random.default_rng(0).random(whole.shape) < 0.05)
    y.iloc[:200, 1], y.iloc[300], y.iloc[0, 0] = np.nan, np.nan, 0.1
    return y


@pytest.mark.parametrize(("name", "options"), MODELS[:2] + thorough(*MODELS[2:]))
def test_a_days_density_is_the_marginal_of_what_was_seen(name, options, gappy, whole):
    model = bg.model(name, **options)
    fit = model.fit(gappy, method="map", missing="keep")
    assert fit.converged and fit.nobs == 600
    errors = (fit.standardized_residuals() * fit.volatility().values).to_numpy()
    nu, expected = fit.params.get("nu", np.inf), []
    for error, covariance in zip(errors, fit.covariance().values, strict=True):
        seen = np.isfinite(error)
        shape = covariance[np.ix_(seen, seen)] * (1 - 2 / nu)
        expected.append(
            stats.multivariate_t.logpdf(error[seen], shape=shape, df=nu) if seen.any() else 0
        )
    np.testing.assert_allclose(fit.pointwise_loglik, np.hstack(expected), atol=1e-8)
    assert fit.loglik == pytest.approx(np.hstack(expected).sum())
    risk = fit.forecast().risk().loc[1]
    assert risk["var_lower"] < risk["var"] < risk["var_upper"]
    # The pass for gaps gives the usual numbers on complete days.
    plain = model.fix(whole[:-1], fit.params)
    later = plain.update(whole[-1:].mask([[True, False, False]]), missing="keep")
    np.testing.assert_allclose(later.pointwise_loglik[:-1], plain.pointwise_loglik, atol=1e-6)


def test_the_seen_series_move_as_in_their_own_model_and_the_unseen_by_expectation(whole):
    model, own = (
        bg.model("t-gas-l", mean="zero"),
        {"A": 0.05, "B": 0.9, "A_corr": 0.02, "B_corr": 0.9, "nu": 6},
    )
    y = whole.copy()
    y.iloc[:300, 2] = y.iloc[500:, 2] = np.nan
    three = model.fix(y, own, missing="keep")
    same_targets = model.fix(whole.iloc[:, :2], own)
    np.testing.assert_allclose(three.pointwise_loglik[:300], same_targets.pointwise_loglik[:300])
    deviation = np.log(three.volatility().values[500:, 2] ** 2 / (y["JPY"] ** 2).mean())
    np.testing.assert_allclose(deviation[1:], 0.9 * deviation[:-1], atol=1e-12)


@pytest.mark.parametrize("name", ["gjr", "beta-t-garch", "figarch"])
def test_through_a_gap_one_series_follows_its_forecast(name, whole):
    fit = bg.model(name).fit(whole["JPY"][:-5], method="ml")
    later = fit.update(whole["JPY"][-5:] * np.nan, missing="keep")
    np.testing.assert_allclose(later.volatility()[-5:], fit.forecast(5).volatility())


@pytest.mark.parametrize("name", ["t-gas-l", "t-gas-deco", "dcc", "t-gas-market"])
def test_the_gradient_passes_through_gaps(name):
    y = heavy_tailed(80, 3)
    density = density_of(bg.model(name), y)
    y[5:10, 0], y[20], y[30, 1:] = np.nan, np.nan, np.nan
    at, point = evaluator(replace(density, rows=y)), density.starts()[0] + 0.1
    np.testing.assert_allclose(
        at(point)[1], central_difference(lambda x: at(x)[0], point), atol=1e-5
    )


@pytest.mark.parametrize("name", ["ghst-gas", "t-gas-copula", "scalar-bekk", "scc"])
def test_other_models_refuse_by_name(name, gappy):
    with pytest.raises(bg.SpecError, match=f"{name} cannot keep gaps"):
        bg.model(name).fit(gappy, method="ml", missing="keep")


@pytest.mark.parametrize(
    ("name", "method"), [("dcc", "two-step"), ("t-gas-l", "smc"), ("ensemble", "ml")]
)
@pytest.mark.thorough
def test_a_fit_with_gaps_does_all_that_others_do(name, method, gappy, tmp_path):
    fit = bg.model(name).fit(gappy[:-5], method=method, seed=1, missing="keep").update(gappy[-5:])
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").forecast().risk().equals(fit.forecast().risk())
    fit.report(tmp_path / "fit.html")
    assert "Not shown" not in (tmp_path / "fit.html").read_text("utf-8")
    if name != "ensemble":
        assert fit.residual_tests()["p_value"].between(0, 1).all()
        assert np.isfinite(bg.compare({"only": fit})["bic"]).all()


@pytest.mark.parametrize("name", ["t-gas-l", "ensemble", "filtered-historical"])
def test_a_backtest_judges_only_the_days_that_were_seen(name, gappy):
    test = bg.backtest(bg.model(name), gappy, window=500, refit_every=50, missing="keep")
    is_hidden = gappy[500:].isna().any(axis=1)
    assert test.forecasts["var"].notna().all()
    assert ((test.forecasts["status"] == "unseen") == is_hidden).all()
    assert test.summary()["forecasts"].item() == (~is_hidden).sum()


def test_prices_keep_their_days_and_a_return_spans_a_holiday(tmp_path):
    prices = pd.DataFrame(
        100 * np.exp(heavy_tailed(80, 2).cumsum(axis=0) / 100),
        pd.bdate_range("2024-01-01", periods=80),
        ["a", "b"],
    )
    prices.iloc[:30, 1] = prices.iloc[35, 0] = prices.iloc[40:55, 0] = np.nan
    prices.to_csv(tmp_path / "prices.csv")
    y = bg.read_returns(tmp_path / "prices.csv", missing="keep")
    assert len(y) == 79 and y.count().to_dict() == {"a": 62, "b": 49}
    assert y["a"].iloc[35] == pytest.approx(
        100 * np.log(prices["a"].iloc[36] / prices["a"].iloc[34])
    )
