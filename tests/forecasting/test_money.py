"""Money figures equal the revaluation of simulated paths, position by position."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from tests.cases.books import BOOK, literal_losses

PATHS = 100_000


@pytest.fixture(scope="module")
def ahead(fit):
    return fit.forecast(10, paths=PATHS)


@pytest.fixture(scope="module")
def losses(ahead, prices):
    paths = ahead.returns(PATHS).values
    return {days: literal_losses(prices.iloc[-1], paths[:, :days]) for days in (1, 10)}


def test_var_and_shortfall_equal_brute_force(ahead, losses):
    table = ahead.risk([0.99, 0.025], weights=BOOK, horizons=[1, 10])
    assert list(table.index) == [(1, 0.01), (1, 0.025), (10, 0.01), (10, 0.025)]
    for (days, level), row in table.iterrows():
        total = np.sort(losses[days].sum(axis=1))
        assert row["var"] == pytest.approx(np.quantile(total, 1 - level, method="hazen"))
        assert row["es"] == pytest.approx(total[-round(level * PATHS) :].mean())
        assert row["var_lower"] < row["var"] < row["var_upper"] < 1.5 * row["var"]


@pytest.mark.parametrize("days", [1, 10])
def test_contributions_equal_brute_force_and_sum_to_the_totals(ahead, losses, days):
    table, each = ahead.contributions(0.025, BOOK, horizon=days), losses[days]
    risk, order = ahead.risk(0.025, BOOK).loc[days], np.argsort(-each.sum(axis=1))
    np.testing.assert_allclose(table[["var", "es"]].sum(), risk[["var", "es"]])
    np.testing.assert_allclose(table["es"], each[order[:2500]].mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(
        table["var"], each[order[2000:3000]].mean(axis=0), atol=0.02 * risk["var"]
    )
    assert ((table["es_lower"] < table["es"]) & (table["es"] < table["es_upper"])).sum() == 3
    alone = np.quantile(each, 0.975, axis=0, method="hazen").sum()
    benefit = ahead.diversification(0.025, BOOK, horizon=days).loc["var"]
    assert benefit["benefit"] == pytest.approx(alone - risk["var"])
    assert benefit["benefit_lower"] < benefit["benefit"] < benefit["benefit_upper"]


def test_a_trade_changes_the_risk_as_the_marginal_risk_says(ahead, losses):
    small = ahead.trade({"KO": 10_000}, 0.025, BOOK).loc["es"]
    marginal = ahead.contributions(0.025, BOOK).loc["KO", "marginal_es"]
    assert small["change"] == pytest.approx(10_000 * marginal, rel=0.01)
    assert small["change_lower"] < small["change"] < small["change_upper"]
    closed = ahead.trade(bg.Book(shares={"sap": 10_000}), 0.025, BOOK).loc["es", "after"]
    assert closed == pytest.approx(np.sort(losses[10][:, [0, 3]].sum(axis=1))[-2500:].mean())


def test_weights_are_attributed_as_the_elliptical_formula_says(fit):
    ahead, weights = fit.forecast(), np.array([0.5, -0.3, 1.0, 0.0])
    covariance, table = ahead.covariance().values[0], ahead.contributions(0.025, weights)
    shares = weights * (covariance @ weights) / (weights @ covariance @ weights)
    assert table["es"].sum() == pytest.approx(ahead.risk(0.025, weights).loc[1, "es"])
    np.testing.assert_allclose(table["es"] / table["es"].sum(), shares, atol=0.02)


@pytest.mark.parametrize("method", ["ml", "laplace"])
def test_intervals_are_as_wide_as_the_exact_ones_of_weights(pair, method):
    ahead = bg.model("t-gas-l").fit(pair, method=method, seed=1).forecast()
    money = ahead.risk(weights=bg.Book({"USD": 100, "JPY": -50})).loc[1]
    np.testing.assert_allclose(money, ahead.risk(weights=[1, -0.5]).loc[1], rtol=0.035)


def test_a_pool_of_one_position_is_its_exact_risk_revalued(y):
    ahead = bg.model("ensemble").fit(y[["KO", "SAP"]], method="ml", seed=1).forecast(paths=400_000)
    for sign, side in ((1, "long"), (-1, "short")):
        book, exact = bg.Book({"KO": sign * 1e6}), ahead.risk(0.025, "KO", side).loc[1, "var"]
        found = ahead.risk(0.025, book).loc[1, "var"]
        assert found == pytest.approx(-sign * 1e6 * np.expm1(-sign * exact / 100), rel=0.015)
        assert ahead.contributions(0.025, book)["var"].tolist() == pytest.approx([found, 0])
    doubled = ahead.trade({"KO": -1e6}, 0.025, book)
    np.testing.assert_allclose(doubled["after"], 2 * doubled["before"])


@pytest.mark.parametrize(
    ("units", "convert"),
    [
        ("log-percent", lambda y: y),
        ("log", lambda y: y / 100),
        ("simple", lambda y: np.expm1(y / 100)),
        ("simple-percent", lambda y: 100 * np.expm1(y / 100)),
    ],
)
def test_all_units_give_the_same_money(y, prices, units, convert):
    given = pd.DataFrame(convert(y[["KO"]].to_numpy()), y.index, ["KO"])
    fit, book = bg.model("historical").fit(given, method="ml"), bg.Book({"KO": 1e6}, units=units)
    loss = fit.replay("2024-03-04", "2024-06-28", book).loc["Total", "loss"]
    assert loss == pytest.approx(
        1e6 * (1 - prices.loc["2024-06-28", "KO"] / prices.loc["2024-03-01", "KO"])
    )


def test_units_are_asked_for_unless_the_returns_are_still_those_read(y, prices, tmp_path):
    book = bg.Book(shares={"KO": 1})
    assert book.value(y[:100])["KO"] == pytest.approx(prices["KO"].iloc[100])
    assert book.value(y["SAP"].rename("KO"))["KO"] == pytest.approx(prices["SAP"].iloc[-1])
    y.to_parquet(tmp_path / "y.parquet")
    for changed in (y / 100, y - y.mean(), pd.read_parquet(tmp_path / "y.parquet")):
        with pytest.raises(bg.DataError, match="units are unknown"):
            book.value(changed)
    with pytest.raises(bg.DataError, match="needs the price of 'KO'"):
        bg.Book(shares={"KO": 1}, units="log").value(y / 100)


def test_prices_survive_updates_saving_and_pickling(y, prices, tmp_path):
    expected = [2e6, -10_000 * prices["SAP"].iloc[-1] * prices["EURUSD"].iloc[-1], 0, -300_000]
    for name in ("ewma", "ensemble-wide"):
        early = bg.model(name).fit(y[:-5], method="ml")
        bare = pd.DataFrame(y.to_numpy(), *y.axes)
        early.update(y[-5:-3]).update(bare[-3:]).save(tmp_path / "fit.nc")
        loaded = pickle.loads(pickle.dumps(bg.load(tmp_path / "fit.nc")))
        np.testing.assert_allclose(BOOK.value(loaded.data), expected)


def test_a_shock_moves_the_others_by_their_regression(fit, prices):
    table, covariance = fit.stress({"ko": -20}, BOOK), fit.forecast().covariance().values[0]
    moves = -20 * covariance[0] / covariance[0, 0]
    np.testing.assert_allclose(table["move"][:4], moves)
    each = literal_losses(prices.iloc[-1], moves[None])
    np.testing.assert_allclose(table["loss"], [*each, each.sum()], atol=1e-6)
    assert table["given"].tolist() == [True, False, False, False, False]
    assert (table["loss_lower"] < table["loss_upper"]).tolist() == [False, True, False, True, True]


def test_a_replay_fills_in_a_series_that_was_not_yet_listed(prices, tmp_path):
    prices[["KO", "SAP"]].assign(SAP=prices["SAP"][200:]).to_csv(tmp_path / "late.csv")
    y = bg.read_returns(tmp_path / "late.csv", missing="keep")
    fit = bg.model("t-gas-l").fit(y, method="ml", missing="keep")
    table = fit.replay(y.index[20], y.index[60])
    pd.testing.assert_frame_equal(table, fit.stress({"KO": y["KO"][20:61].sum()}))
    with pytest.raises(bg.DataError, match="no returns for all of 2008-09-15"):
        fit.replay("2008-09-15", "2024-01-01")


def test_an_inverted_rate_and_foreign_cash(fit, prices):
    rate, shocks = prices["EURUSD"].iloc[-1], {"KO": 10, "EURUSD": 5}
    book = bg.Book(
        {"Cash": 5e6},
        shares={"KO": 100, "USD cash": 1000},
        rates=dict.fromkeys(["KO", "USD cash"], "1/EURUSD"),
    )
    stock = 100 * prices["KO"].iloc[-1] / rate
    loss = stock * (1 - np.exp(0.05)) + 1000 / rate * (1 - np.exp(-0.05))
    assert fit.stress(shocks, book).loc["Total", "loss"] == pytest.approx(loss)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: bg.Book({"KO": 1, "IBM": 2, "XOM": 3}),
            "needs 'IBM', 'XOM', for which there is no",
        ),
        (lambda: bg.Book({"KO": 1}, rates={"KO": "GBPUSD"}), "needs 'GBPUSD'"),
        (lambda: bg.Book({"KO": np.nan}), "finite number"),
        (lambda: bg.Book({"KO": 0}), "no positions"),
        (lambda: bg.Book([1, 2]), "by name"),
        (lambda: bg.Book({"KO": 1}, units="percent"), "log-percent"),
        (
            lambda: bg.Book({"KO": 1}, shares={"ko": 1}, rates={"ko": "EURUSD"}),
            "differ in their currency",
        ),
        (lambda: bg.Book(sensitivities={"KO": 1}), "read in differences"),
        (lambda: bg.Book({"KO": 1, "ko": -1}), "nothing at risk"),
    ],
)
def test_refusals(fit, make, message):
    with pytest.raises(ValueError, match=message):
        fit.forecast().risk(weights=make())


def test_weights_that_look_like_money_point_to_a_book(fit):
    with pytest.warns(UserWarning, match="looks like money.*bg.Book"):
        money = fit.forecast().risk(weights={"KO": 2e6})
    np.testing.assert_allclose(money, 2e6 * fit.forecast().risk(weights="KO"))


def test_a_shortfall_that_one_path_dominates_warns():
    model, values = (
        bg.model("garch", dist="t", mean="zero"),
        {"omega": 30, "alpha": 0.1, "beta": 0.85, "nu": 3},
    )
    fit = model.fix(model.simulate(values, 300, seed=1).set_axis(["COIN"], axis=1), values)
    with (
        pytest.warns(bg.ConvergenceWarning, match="far outside the range"),
        pytest.warns(bg.ConvergenceWarning, match="One simulated path"),
    ):
        fit.forecast(10, seed=1).risk(weights=bg.Book({"COIN": -1}, units="log-percent"))
