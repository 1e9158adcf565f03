"""Backtests of books."""

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from tests.cases.books import BOOK, literal_losses

MODEL = bg.model("t-gas-l", mean="zero")


def test_each_day_is_valued_on_its_eve(y, prices):
    test = bg.backtest(MODEL, y, window=790, weights=BOOK, horizon=[1, 3], level=0.05)
    fit = MODEL.fit(y[:790], method="ml").update(y[790:793])
    risk = fit.forecast(3, seed=793, paths=10_000).risk(0.05, BOOK)
    for _, row in test.forecasts[test.forecasts["origin"] == y.index[792]].iterrows():
        days = row["horizon"]
        assert [row["var"], row["es"]] == pytest.approx(list(risk.loc[days, ["var", "es"]]))
        lost = literal_losses(prices.loc[y.index[792]], y.to_numpy()[793 : 793 + days]).sum()
        assert row["realized"] == pytest.approx(-lost)


@pytest.mark.parametrize("name", ["ewma", "ensemble"])
def test_positions_change_from_their_dates_close(y, name):
    y, days = y[["KO", "SAP"]], y.index
    held = pd.DataFrame({"KO": [1e6, 0, np.nan], "SAP": [0, 0, -2e6]}, days[[783, 787, 790]])
    found = bg.backtest(bg.model(name), y, window=780, weights=bg.Book(held), level=0.05).forecasts
    assert list(found.index) == [*days[784:788], *days[791:]]
    gains = np.expm1(y / 100)
    np.testing.assert_allclose(
        found["realized"], [*1e6 * gains["KO"][784:788], *-2e6 * gains["SAP"][791:]]
    )
    fit = bg.model(name).fit(y[:780], method="ml").update(y[780:-1])
    alone = fit.forecast(seed=1).risk(0.05, bg.Book({"SAP": -2e6})).loc[1, "var"]
    assert found["var"].iloc[-1] == pytest.approx(alone, rel=0.1)


def test_a_checkpoint_knows_its_book(y, tmp_path):
    options = {"window": 795, "checkpoint": tmp_path}
    bg.backtest(bg.model("ewma"), y, weights=BOOK, **options)
    with pytest.raises(bg.DataError, match="differs from this run"):
        bg.backtest(bg.model("ewma"), y, weights=bg.Book({"KO": 1}), **options)


def test_a_holiday_of_one_market_does_not_hide_anothers_crash(prices, tmp_path):
    own = prices[["KO", "SAP"]].copy()
    own.iloc[-3:, 0] *= 0.7
    own.iloc[-3, 1] = np.nan
    own.to_csv(tmp_path / "prices.csv")
    y, book = (
        bg.read_returns(tmp_path / "prices.csv", missing="keep"),
        bg.Book({"KO": 1e6, "SAP": 1}),
    )
    test = bg.backtest(bg.model("ewma"), y, window=790, weights=book, missing="keep")
    assert test.forecasts["violation"].iloc[-3]
    assert test.summary()["missing"].item() == 0
