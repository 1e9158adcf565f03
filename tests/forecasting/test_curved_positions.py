"""A position whose value is a curved function of a series goes wherever a linear one does."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import optimize

import bayesgas as bg
from tests.helpers import record
from tests.reports.test_pages import Page

PATHS = 100_000


@dataclass(frozen=True)
class Bowl:
    """Worth the square of a price's distance from a centre, less a daily rent: like a straddle."""

    centre: float
    quantity: float
    rent: float = 0.0
    name: str = "bowl"
    series: tuple = ("KO",)

    def value(self, prices, origin, days):
        return (100 * (prices[..., 0] / self.centre - 1)) ** 2 - self.rent * days


def holding(instrument, values):
    held = record(bg.Book({"KO": 1.0} | values))
    positions = tuple(own for own in held.all if own.name in values)
    return replace(held, by_date={None: positions}, instruments=(instrument,))


@pytest.fixture(scope="module")
def two(y):
    return y[["KO", "SAP"]]


@pytest.fixture(scope="module")
def pool(two):
    return bg.model("ensemble").fit(two, method="ml", seed=1)


def test_every_member_revalues_a_position_without_a_slope(two, prices):
    fit = bg.model("ensemble", recalibrate=False).fit(two, method="ml", seed=1)
    ahead = fit.forecast(paths=400_000)
    found = ahead.risk(0.025, holding(Bowl(prices["KO"].iloc[-1], -1000), {})).loc[1]

    # A short bowl loses in both tails of the pool's exact distribution of the series.
    tails = np.geomspace(0.004, 0.022, 25)
    quantiles = ahead.quantile([*tails, *(1 - tails)], "KO").loc[1].to_numpy()
    falls, rises = np.abs(100 * np.expm1(quantiles / 100)).reshape(2, -1)

    def chance_beyond(move):
        return sum(np.interp(-move, -moves, tails) for moves in (falls, rises))

    move = optimize.brentq(lambda move: chance_beyond(move) - 0.025, 0, 20)
    assert found["var"] == pytest.approx(1000 * move**2, rel=0.02)
    assert found["var_lower"] < found["var"] < found["var_upper"]


def test_contributions_are_the_mean_losses_on_the_pools_bad_paths(pool, prices):
    last = prices["KO"].iloc[-1]
    book = holding(Bowl(1.01 * last, -2000, rent=0.1), {"KO": 5e5, "SAP": 1e6})
    ahead = pool.forecast(5, paths=PATHS)
    growth = np.exp(ahead.returns(PATHS, book, level=0.025).sum("horizon").values / 100)
    bowl = (100 * (growth[:, 0] / 1.01 - 1)) ** 2 - 0.5 - (100 * (1 / 1.01 - 1)) ** 2
    losses = np.column_stack([-(growth - 1) * [5e5, 1e6], 2000 * bowl])
    worst = np.argsort(-losses.sum(axis=1))[:2500]

    table = ahead.contributions(0.025, book)
    assert list(table.index) == ["KO", "SAP", "bowl"]
    np.testing.assert_allclose(table["es"], losses[worst].mean(axis=0))
    np.testing.assert_allclose(
        table[["var", "es"]].sum(), ahead.risk(0.025, book).loc[5, ["var", "es"]]
    )
    assert ((table["es_lower"] < table["es"]) & (table["es"] < table["es_upper"])).all()


def test_a_backtest_revalues_it_from_each_days_price(two, prices):
    centre = prices["KO"].iloc[-8]
    book = holding(Bowl(centre, -1000), {})
    model = bg.model("ensemble")
    found = bg.backtest(model, two, window=790, weights=book, level=0.05, horizon=[1, 2]).forecasts
    worth = -1000 * (100 * (prices["KO"] / centre - 1)) ** 2
    for days, own in found.groupby("horizon"):
        np.testing.assert_allclose(own["realized"], worth.diff(days)[own.index], atol=1e-6)
    assert set(found["status"]) == {"ok"}

    fit = model.fit(two[:790], method="ml").update(two[790:795])
    risk = fit.forecast(2, seed=795, paths=10_000).risk(0.05, book)
    rows = found[found["origin"] == two.index[794]]
    np.testing.assert_allclose(rows[["var", "es"]], risk[["var", "es"]])


def test_stress_and_the_report_have_its_row(pool, prices, tmp_path):
    book = holding(Bowl(prices["KO"].iloc[-1], -1000), {"SAP": 1e5})
    table = pool.stress({"KO": -10}, book)
    assert table.loc["bowl", "loss"] == pytest.approx(1000 * (100 * np.expm1(-0.1)) ** 2)
    assert table.loc["Total", "loss"] == pytest.approx(table["loss"][:-1].sum())
    pool.report(tmp_path / "risk.html", weights=book)
    assert "bowl" in Page((tmp_path / "risk.html").read_text("utf-8")).text


def test_what_a_hedge_leaves_by_chance_does_not_move_a_pools_risk(pool, prices):
    bowl, ahead = Bowl(prices["KO"].iloc[-1], -1000), pool.forecast(paths=20_000)
    books = [holding(bowl, {name: crumb}) for name in ("KO", "SAP") for crumb in (-1e-3, 1e-3)]
    figures = [ahead.risk(0.01, book).loc[1, "var"] for book in books]
    np.testing.assert_allclose(figures, figures[0], rtol=1e-3)
