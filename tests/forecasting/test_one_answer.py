"""A question has one answer, however it is asked."""

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.portfolios.valuing import valued_now
from tests.helpers import record

WEIGHTS = {"USD": 0.7, "JPY": -0.4}
# In differences, a book's profit is the weighted sum of the returns.
LINEAR = bg.Book({name: 1e6 * weight for name, weight in WEIGHTS.items()}, units="difference")
BOOK = bg.Book({"USD": 2e6, "JPY": -1e6}, units="log-percent")
MEASURES = ["var", "es"]


@pytest.fixture(scope="module")
def bare(pair):
    return pd.DataFrame(pair.to_numpy(), *pair.axes)


@pytest.fixture(
    scope="module",
    params=[("t-gas-l", "ml"), ("t-gas-l", "laplace"), ("historical", "ml"), ("ensemble", "ml")],
    ids=" by ".join,
)
def fit(request, bare):
    name, method = request.param
    return bg.model(name).fit(bare[:980], method=method, seed=1).update(bare[980:])


def test_a_linear_exposure_is_the_same_as_weights_and_as_a_book(fit):
    ahead = fit.forecast(3, paths=20_000)
    for ask in (ahead.risk, ahead.diversification, fit.risk):
        np.testing.assert_allclose(ask(0.025, LINEAR), 1e6 * ask(0.025, WEIGHTS), rtol=1e-5)
    split = [ahead.contributions(0.025, own).filter(regex="^(var|es)") for own in (LINEAR, WEIGHTS)]
    np.testing.assert_allclose(split[0], 1e6 * split[1], rtol=1e-5)


def test_a_short_side_is_the_opposite_weights(fit):
    ahead = fit.forecast(2, paths=20_000)
    opposite = {name: -weight for name, weight in WEIGHTS.items()}
    pd.testing.assert_frame_equal(ahead.risk(0.01, WEIGHTS, "short"), ahead.risk(0.01, opposite))


def test_the_exact_short_cut_is_what_simulation_gives(fit):
    future = record(fit.forecast(paths=400_000))
    outlook = future.outlook(valued_now(WEIGHTS, future.fitted.data), [0.025])
    exact = outlook.exact(1, 0.95)
    simulated = outlook.simulated([1], 0.95, cumulative=True, plugin=True)
    np.testing.assert_allclose(simulated.value, exact.value, rtol=0.015)
    np.testing.assert_allclose(simulated.plugin, exact.plugin, rtol=0.015)
    widths = [risk.upper - risk.lower for risk in (simulated, exact)]
    np.testing.assert_allclose(*widths, rtol=0.04)


def test_a_books_interval_is_as_wide_as_that_of_its_weights(fit):
    ahead = fit.forecast()
    book = bg.Book({"USD": 70, "JPY": -40}, units="log-percent")
    money, plain = (ahead.risk(0.01, own).loc[1] for own in (book, WEIGHTS))
    for name in MEASURES:
        widths = [
            (row[f"{name}_upper"] - row[f"{name}_lower"]) / row[name] for row in (money, plain)
        ]
        assert widths[0] == pytest.approx(widths[1], rel=0.04)


def test_a_forecast_is_the_next_day_in_sample_and_in_a_backtest(fit, bare):
    earlier = fit.model.fit(bare[:980], method=fit.method, seed=1).update(bare[980:-1])
    expected = earlier.forecast().risk(0.025, WEIGHTS).loc[1]
    # In sample and in a backtest, a posterior lends 400 of its draws.
    tolerance = 1e-6 if fit.method == "ml" else 0.02
    np.testing.assert_allclose(fit.risk(0.025, WEIGHTS).iloc[-1], expected, rtol=tolerance)
    test = bg.backtest(fit.model, bare, window=980, level=0.025, weights=LINEAR, method=fit.method)
    found = test.forecasts[MEASURES].iloc[-1]
    np.testing.assert_allclose(found, 1e6 * expected[MEASURES], rtol=tolerance)


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize(
    ("held", "trade", "booked"),
    [
        (BOOK, {"JPY": 2.5e6}, bg.Book({"USD": 2e6, "JPY": 1.5e6}, units="log-percent")),
        (BOOK, {"USD": -2e6}, bg.Book({"JPY": -1e6}, units="log-percent")),
        ([0.75, -0.5], [0, 1], [0.75, 0.5]),
    ],
)
def test_a_what_if_is_the_booked_figure(fit, held, trade, booked, horizon):
    ahead = fit.forecast(3, paths=10_000)
    table = ahead.trade(trade, 0.025, held, horizon=horizon)
    for column, portfolio in (("before", held), ("after", booked)):
        expected = ahead.risk(0.025, portfolio).loc[horizon, MEASURES]
        np.testing.assert_allclose(table[column], expected, rtol=1e-12)
    assert (
        (table["change_lower"] < table["change"]) & (table["change"] < table["change_upper"])
    ).all()


def test_closing_everything_leaves_no_risk(fit):
    table = fit.forecast(paths=10_000).trade({"USD": -2e6, "JPY": 1e6}, weights=BOOK)
    assert table["after"].tolist() == [0, 0]


def test_scenarios_reproduce_the_risk_of_the_book_asked_about(fit):
    ahead = fit.forecast(3, paths=20_000)
    returns = ahead.returns(20_000, BOOK, level=0.025).values
    losses = np.sort(-np.expm1(returns.cumsum(axis=1) / 100) @ [2e6, -1e6], axis=0)
    risk = ahead.risk(0.025, BOOK)
    if fit.model.name == "historical":  # its first day is not simulated, but takes each day once
        assert (losses[:, 0] > risk.loc[1, "var"]).mean() == pytest.approx(0.025, abs=0.004)
        risk, losses = risk[1:], losses[:, 1:]
    np.testing.assert_allclose(risk["var"], np.quantile(losses, 0.975, axis=0, method="hazen"))
    np.testing.assert_allclose(risk["es"], losses[-500:].mean(axis=0))


def test_a_book_in_sample_is_revalued_on_each_day(bare):
    fit = bg.model("t-gas-l").fit(bare[-200:], method="ml", seed=1)
    linear, found = (
        fit.risk(0.05, "USD"),
        fit.risk(0.05, bg.Book({"USD": 1e6}, units="log-percent")),
    )
    ratios = found / (-1e6 * np.expm1(-linear / 100))
    np.testing.assert_allclose(ratios.mean(), 1, atol=0.004)
    np.testing.assert_allclose(ratios, 1, atol=0.06)


def test_a_historical_var_on_the_step_between_two_days_does_not_vary_with_the_seed(bare):
    fit = bg.model("historical").fit(bare[-500:], method="ml")
    losses = np.sort(-np.expm1(bare[-500:] / 100) @ [2e6, -1e6])
    for seed in range(3):
        found = fit.forecast(seed=seed, paths=10_000).risk(0.01, BOOK).loc[1]
        assert found["var"] == pytest.approx(losses[-6:-4].mean())
        assert found["es"] == pytest.approx(losses[-5:].mean())


def test_a_short_position_has_one_interval(bare):
    ahead = bg.model("garch", dist="t").fit(bare["USD"], method="ml", seed=1).forecast()
    ends = ["var_lower", "var_upper"]
    whole, share = ahead.risk(0.01, [-1]).loc[1, ends], ahead.contributions(0.01, [-1])[ends]
    np.testing.assert_allclose(share.iloc[0], whole, rtol=2e-3)


def test_a_trade_takes_the_books_currency_and_keeps_its_own_units(bare):
    book = record(bg.Book({"USD": 1e6}, currency="USD", units={"USD": "log"}))
    trade = record(bg.Book(shares={"JPY": 5}, rates={"JPY": "USDJPY"}, units={"JPY": "simple"}))
    both = book.after_trade(trade, bare.index[-1])
    assert both.all[-1].rate == "1/USDJPY"
    assert both.units == {"USD": "log", "JPY": "simple"}
    with pytest.raises(bg.DataError, match="by series"):
        record(BOOK).after_trade(record(bg.Book({"JPY": 1}, units="simple")), bare.index[-1])


def test_a_pool_of_portfolio_models_lacks_the_paths_of_all_series(bare):
    fit = bg.pool({"a": bg.model("garch"), "b": bg.model("riskmetrics")}).fit(bare, method="ml")
    assert not any(hasattr(fit, name) for name in ("volatility", "covariance", "residual_tests"))
