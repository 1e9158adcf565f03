import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesgas as bg

WEIGHTS = np.array([0.7, -0.4])


def next_law(fit, held):
    ahead, nu = fit.forecast(), fit.params["nu"]
    variance = held @ ahead.covariance().values[0] @ held
    return stats.t(nu, ahead.mean().values[0] @ held, np.sqrt(variance * (1 - 2 / nu)))


def test_one_day_is_the_exact_mixture_with_a_model_of_the_book(pair, ml):
    own = bg.model("gjr", dist="t")
    fit = bg.pool({"gas": ml.model, "own": own}, {"gas": 3, "own": 1}).fit(pair, method="ml")
    laws = next_law(ml, WEIGHTS), next_law(own.fit(pair @ WEIGHTS, method="ml"), np.ones(1))
    risk = fit.forecast().risk(0.01, WEIGHTS).loc[1]
    assert np.dot([0.75, 0.25], [law.cdf(-risk["var"]) for law in laws]) == pytest.approx(0.01)
    tails = [
        integrate.quad(lambda x, law=law: -x * law.pdf(x), -np.inf, -risk["var"])[0] for law in laws
    ]
    assert risk["es"] == pytest.approx(np.dot([0.75, 0.25], tails) / 0.01)
    short = fit.forecast().risk(0.01, WEIGHTS, "short").loc[1, "var"]
    assert np.dot([0.75, 0.25], [law.sf(short) for law in laws]) == pytest.approx(0.01)
    assert risk["var_lower"] < risk["var"] < risk["var_upper"] and np.isnan(fit.loglik)


def test_further_ahead_is_the_quantile_of_the_members_paths(pair):
    members = {"gas": bg.model("t-gas-l"), "flat": bg.model("historical")}
    ahead = bg.pool(members).fit(pair, method="ml", seed=1).forecast(5)
    losses = -(ahead.returns(200_000).values @ WEIGHTS).cumsum(axis=1)
    np.testing.assert_allclose(
        ahead.risk(0.025, WEIGHTS)["var"], np.quantile(losses, 0.975, axis=0), rtol=0.02
    )


def test_stacking_favours_the_true_model_and_scores_as_a_mixture():
    true, wrong = bg.model("garch", dist="t"), bg.model("riskmetrics")
    y = true.simulate({"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8, "nu": 5}, 2000, seed=1)
    fit = bg.pool({"true": true, "wrong": wrong}, "stacked").fit(y, method="ml")
    assert fit.weights["true"] > 0.9
    densities = np.exp([member.pointwise_loglik for member in fit.members.values()])
    np.testing.assert_allclose(fit.pointwise_loglik, np.log(fit.weights.to_numpy() @ densities))


def test_recalibration_mends_a_tail_that_is_too_thin():
    y = np.random.default_rng(0).standard_t(3.5, 3000)
    plain, mended = (
        bg.pool({"thin": bg.model("riskmetrics", decay=0.97)}, recalibrate=flag).fit(y, method="ml")
        for flag in (False, True)
    )
    ratios = -y / plain.risk(0.005)["var"]
    trust = 12.5 / (12.5 + 10)
    factor = 1 + trust * (np.quantile(ratios[-2500:], 0.995, method="weibull") - 1)
    assert factor > 1.1
    found, base = (fit.forecast().risk(0.005)[["var", "es"]] for fit in (mended, plain))
    np.testing.assert_allclose(found, factor * base)


@pytest.mark.parametrize("method", ["ml", pytest.param("smc", marks=pytest.mark.thorough)])
def test_the_ensemble_updates_saves_and_backtests_alike(method, pair, tmp_path):
    model = bg.model("ensemble")
    fit = model.fit(pair[:990], method=method, seed=990)
    later = fit.update(pair[990:999])
    later.save(tmp_path / "pool.nc")
    risk = later.forecast(3, paths=10_000).risk(weights=WEIGHTS)
    assert (risk["var_lower"] < risk["var"]).all() and (risk["var"] < risk["var_upper"]).all()
    for copy in (bg.load(tmp_path / "pool.nc"), pickle.loads(pickle.dumps(later))):
        np.testing.assert_allclose(copy.forecast(3, paths=10_000).risk(weights=WEIGHTS), risk)
        assert repr(copy) == repr(later)
    test = bg.backtest(
        model,
        pair,
        window=990,
        weights=WEIGHTS,
        method=method,
        horizon=[1, 3],
        checkpoint=tmp_path / "run",
    )
    daily = test.forecasts.query("horizon == 1")["var"]
    assert daily.iloc[-1] == pytest.approx(risk.loc[1, "var"], rel=1e-6 if method == "ml" else 0.01)
    np.testing.assert_allclose(daily[:-1], later.risk(weights=WEIGHTS)["var"][990:], rtol=1e-6)
    assert fit.update(pair[990:], learn=True).nobs == 1000


@pytest.mark.parametrize(
    "model",
    [bg.model("ensemble"), bg.pool({"a": bg.model("t-gas-l"), "b": bg.model("dcc")}, "stacked")],
)
def test_a_pool_never_looks_ahead(model, pair):
    changed = pair.copy()
    changed.iloc[995:] *= -3
    settings = {"window": 990, "refit_every": 4, "level": 0.05, "horizon": [1, 2], "paths": 2000}
    first, second = (
        bg.backtest(model, y, **settings).forecasts.set_index("origin") for y in (pair, changed)
    )
    known = first.index <= pair.index[994]
    pd.testing.assert_frame_equal(
        first[known][["var", "es"]], second[known][["var", "es"]], check_exact=True
    )
    assert (first[~known]["var"] != second[~known]["var"]).all()


def test_what_a_pool_cannot_do_is_refused(pair):
    gas, own = bg.model("t-gas-l"), bg.model("garch")
    refusals = {
        "at least one": lambda: bg.pool({}),
        "zero or more": lambda: bg.pool({"a": gas, "b": own}, [1, -1]),
        "single model": lambda: bg.pool({"a": bg.model("ensemble")}),
        "give the weights": lambda: bg.pool({"a": gas, "b": own}, "stacked").fit(pair, method="ml"),
        "is a pool": lambda: bg.model("ensemble").to_pymc(pair),
        "fit.members": lambda: bg.pool({"a": gas}).fit(pair, method="ml").idata,
    }
    for message, attempt in refusals.items():
        with pytest.raises(bg.SpecError, match=message):
            attempt()


@pytest.mark.filterwarnings("ignore:The price is stale")
def test_a_member_that_collapses_onto_zero_returns_is_left_out(pair):
    y = pair[:420].copy()
    y.loc[np.random.default_rng(0).random(420) < 0.75, "USD"] = 0.0
    members = {"t": bg.model("garch", dist="t", mean="zero"), "plain": bg.model("historical")}
    with pytest.warns(bg.ConvergenceWarning, match="Without t: .* exactly zero"):
        test = bg.backtest(bg.pool(members), y["USD"], window=400)
    alone = bg.backtest(members["plain"], y["USD"], window=400)
    np.testing.assert_allclose(test.forecasts["var"], alone.forecasts["var"])


def test_a_crash_on_another_holdings_holiday_reaches_the_model_of_the_book(pair):
    fit = bg.pool({"own": bg.model("garch")}).fit(pair[:-1], method="ml")
    rows = [pd.DataFrame([[-5, other]], pair.index[-1:], pair.columns) for other in (np.nan, 0)]
    on_holiday, unmoved = (fit.update(row, missing="keep").forecast().risk() for row in rows)
    np.testing.assert_allclose(on_holiday, unmoved)


@pytest.mark.filterwarnings("ignore:The price is stale", "ignore:.*exactly zero")
def test_a_failed_model_of_the_book_is_left_out_and_said_each_time(pair):
    y = pair[:420].copy()
    y.loc[np.random.default_rng(0).random(420) < 0.75, "USD"] = 0.0
    members = {"t": bg.model("garch", dist="t", mean="zero"), "plain": bg.model("historical")}
    fit, alone = bg.pool(members).fit(y, method="ml"), members["plain"].fit(y)
    for _ in range(2):
        with pytest.warns(bg.ConvergenceWarning, match="member t is left out"):
            found = fit.forecast().risk(weights="USD")
    np.testing.assert_allclose(found, alone.forecast().risk(weights="USD"))
    assert fit.converged  # a question leaves the fit as it was


def test_a_tail_beyond_the_resampled_days_is_refused_or_noted(pair):
    plain = bg.model("historical")
    with pytest.raises(bg.SpecError, match="too few to resample"):
        bg.pool({"plain": plain}).fit(pair).forecast().risk(1e-4)
    fit = bg.pool({"plain": plain, "gas": bg.model("t-gas-l")}).fit(pair, method="laplace", seed=1)
    with pytest.warns(UserWarning, match="do not reach a tail"):
        fit.forecast().risk(1e-4)
    assert (fit.volatility(0.9).diff("band") > 0).all()
