"""The daily job."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.results.reweighting import reweighted
from tests.cases.books import BOOK, prices_of
from tests.cli.test_commands import run
from tests.helpers import record
from tests.reports.test_pages import Page

POSITIONS = "ticker,shares,value,sensitivity,fx\nKO,,2e6,,\nSAP,-10000,,,EURUSD\n10Y,,,-300000,\n"
QUICK = ["--model", "ewma", "--method", "ml", "--horizon", 1]


@pytest.fixture
def prices(rates):
    return prices_of(rates).assign(OTHER=-1.0)


@pytest.fixture
def day(tmp_path, monkeypatch):
    """Run the job on some prices, keeping its state."""
    monkeypatch.chdir(tmp_path)

    def day(prices, *options, book=POSITIONS):
        prices.to_csv("prices.csv")
        (tmp_path / "book.csv").write_text(book)
        differences = ["--differences", "10Y"] if "10Y" in prices else []
        return run(
            "risk",
            "prices.csv",
            "--book",
            "book.csv",
            "--fit",
            "state.nc",
            "--json",
            "--paths",
            20_000,
            *differences,
            *options,
        )

    return day


@pytest.mark.thorough
def test_the_default_job_learns_repeats_itself_and_reports(day, prices, tmp_path):
    first = json.loads(day(prices[:-2]).stdout)
    assert (first["model"], first["converged"], first["previous_origin"]) == (
        "ensemble",
        True,
        None,
    )
    assert [(row["horizon"], row["level"]) for row in first["risk"]] == [
        (1, 0.01),
        (1, 0.025),
        (10, 0.01),
        (10, 0.025),
    ]
    more = ["--shock", "KO=-20", "--replay", "2024-08-01:2024-08-05"]
    second = day(prices, *more, "--out", "risk.xlsx", "--report", "risk.html")
    assert "Learnt from 2 new days" in second.stderr
    found, again = json.loads(second.stdout), json.loads(day(prices, *more).stdout)
    assert {**found, "notes": None} == {**again, "notes": None}
    top = found["risk"][0]
    assert found["origin"] == "2025-12-31"
    assert top["var_lower"] < top["var"] < top["var_upper"]
    assert top["var_change"] == pytest.approx(top["var"] - first["risk"][0]["var"])
    assert sum(row["var"] for row in found["positions"]) == pytest.approx(top["var"])
    assert sum(row["es"] for row in found["positions"]) == pytest.approx(found["risk"][1]["es"])
    saved = bg.load("state.nc").forecast(seed=5).risk(weights=BOOK)
    assert saved.loc[1, "var"] == pytest.approx(top["var"], rel=0.05)
    cell = openpyxl.load_workbook("risk.xlsx")["risk"]["C2"]
    assert (cell.value, cell.number_format) == (pytest.approx(top["var"]), "#,##0")
    text = Page((tmp_path / "risk.html").read_text("utf-8")).text
    places = [
        text.index(part)
        for part in (f"{top['var']:,.0f}", "since 2025-12-29", "Positions and their", "Shock of KO")
    ]
    assert places == sorted(places)
    assert "var_plugin" not in text
    assert "Not shown" not in text


@pytest.mark.parametrize("keeps_state", [False, True])
@pytest.mark.parametrize(
    ("trade", "booked"),
    [
        ("SAP,-3e6", "KO,2e6\nSAP,-2e6"),
        ("SAP,-1e6", "KO,2e6"),
        ("SAP,-1e6\nEURUSD,5e5", "KO,2e6\nEURUSD,5e5"),
    ],
    ids=["resized", "closed", "swapped"],
)
def test_a_trade_gives_what_the_next_run_gives_the_traded_book(
    prices, tmp_path, monkeypatch, trade, booked, keeps_state
):
    monkeypatch.chdir(tmp_path)
    prices[["KO", "SAP", "EURUSD"]].to_csv("prices.csv")
    for name, rows in {"book": "KO,2e6\nSAP,1e6", "trade": trade, "booked": booked}.items():
        (tmp_path / f"{name}.csv").write_text(f"ticker,value\n{rows}")
    options = ["--method", "ml", "--horizon", 1, "--paths", 20_000, "--json"]

    def job(book, *more):
        state = ["--fit", "state.nc"] if keeps_state else []
        return json.loads(run("risk", "prices.csv", "--book", book, *options, *state, *more).stdout)

    what_if = job("book.csv", "--trade", "trade.csv")
    assert what_if["risk"] == job("book.csv")["risk"]  # the day's own figures ignore the trade
    for column, document in (("before", what_if), ("after", job("booked.csv"))):
        expected = [document["risk"][0]["var"], document["risk"][1]["es"]]
        assert [row[column] for row in what_if["trade"]] == pytest.approx(expected, rel=1e-12)
    for row in what_if["trade"]:
        assert row["change"] == pytest.approx(row["after"] - row["before"])
        assert row["change_lower"] < row["change"] < row["change_upper"]


def test_weights_give_the_posterior_that_sampling_gives(pair):
    model, y = bg.model("garch", dist="t", mean="zero"), pair["JPY"][:640]
    early = model.fit(y[:-20], method="smc", draws=8000, seed=1, progress=False)
    whole = model.fit(y, method="smc", draws=8000, seed=2, progress=False)
    point = reweighted(record(early.update(y[-20:]))).estimate.point
    assert (abs(point - whole.params) / whole.std_errors).max() < 0.1
    assert (abs(early.params - whole.params) / whole.std_errors).max() > 0.2
    few = model.fit(y[:200], method="smc", draws=1000, seed=1, progress=False)
    assert reweighted(record(few.update(y[200:]))) is None


def scaled(prices, name, rows, factor):
    changed = prices.copy()
    changed.iloc[rows, changed.columns.get_loc(name)] *= factor
    return changed


def repeated(prices, names, days):
    changed = prices.copy()
    changed.loc[changed.index[-days:], names] = np.nan
    return changed.ffill()


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (lambda p: p[-30:], 0, "Learnt from 8 new days"),
        (lambda p: scaled(p[-30:], "KO", 0, np.nan), 0, "Learnt from 8 new days"),
        (lambda p: scaled(p, "SAP", slice(None), 0.99), 0, "Learnt from 8"),
        (lambda p: scaled(p, "KO", 300, 1.05), 0, "history was revised in column 'KO' at"),
        (lambda p: p.drop(p.index[300]), 0, "Learnt from 8"),
        (lambda p: scaled(p, "KO", slice(None), 100), 0, "prices of KO are in other units"),
        (lambda p: scaled(p, "SAP", slice(None), 100), 2, "'SAP' is 100 times what it was"),
        (lambda p: scaled(p, "10Y", slice(None), 100), 2, "'10Y' is 100 times what it was"),
        (lambda p: scaled(p, "KO", slice(-2, None), 0.01), 2, "factor of 100"),
        (lambda p: scaled(p, "10Y", slice(-2, None), 100), 2, "Have the units changed"),
        (lambda p: p.drop(p.index[-8:-1]), 2, "Days were skipped"),
        (lambda p: p[-4:], 2, "does not overlap"),
        (lambda p: p[:-20], 2, "older than the state"),
        (lambda p: repeated(p, list(p), 1), 2, "all equal the day before"),
        (lambda p: repeated(p, ["KO"], 6), 2, "stale for 'KO'"),
        (lambda p: repeated(p, ["KO"], 3), 0, "Warning: The price is stale for 'KO'"),
        (lambda p: scaled(p, "KO", -1, np.nan), 0, "no price of KO for 2025-12-31"),
    ],
)
def test_what_changed_in_the_file_is_noticed(day, prices, tmp_path, change, status, message):
    day(prices[:-8], *QUICK)
    before = (tmp_path / "state.nc").read_bytes()
    result = day(change(prices), "--horizon", 1)
    assert result.exit_code == status
    assert message in result.stderr
    assert ((tmp_path / "state.nc").read_bytes() == before) == (status == 2)


def test_a_new_ticker_or_model_refits_and_refit_overrides_a_stop(day, prices):
    day(prices[:-8], *QUICK, book="ticker,value\nKO,1e6\nSAP,1e6")
    grown = day(prices, *QUICK)
    assert "Refitted (new ticker EURUSD, 10Y)" in grown.stderr
    expected = bg.load("state.nc").forecast(paths=20_000).risk(weights=BOOK).loc[1, "var"]
    assert json.loads(grown.stdout)["risk"][0]["var"] == pytest.approx(expected)
    assert "options changed" in day(prices, "--model", "historical").stderr
    assert day(prices[:-3], "--refit").exit_code == 0


def test_an_interrupted_run_leaves_the_state_whole(day, prices, tmp_path, monkeypatch):
    day(prices[:-1], *QUICK)
    before = (tmp_path / "state.nc").read_bytes()

    def interrupt(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", interrupt)
    assert day(prices, *QUICK).exit_code == 130
    assert (tmp_path / "state.nc").read_bytes() == before
    assert {path.name for path in tmp_path.iterdir()} == {"state.nc", "prices.csv", "book.csv"}


def test_a_file_of_returns_needs_its_units(day, pair):
    book = "ticker,value\nUSD,1e6\nJPY,-5e5"
    assert "--units" in day(pair, *QUICK, book=book).stderr
    percent = json.loads(day(pair, *QUICK, "--units", "log-percent", book=book).stdout)
    plain = json.loads(day(pair / 100, "--units", "log", "--refit", book=book).stdout)
    assert plain["risk"][0]["var"] == pytest.approx(percent["risk"][0]["var"], rel=1e-6)


@pytest.mark.thorough
def test_many_series_get_members_that_scale(day):
    generator, days = np.random.default_rng(0), pd.bdate_range("2020-01-01", periods=700)
    moves = generator.standard_normal((700, 1)) + generator.standard_normal((700, 45))
    prices = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0) / 100), days).add_prefix("S")
    result = day(
        prices, "--horizon", 1, book="ticker,value\n" + "".join(f"{n},1000\n" for n in prices)
    )
    assert "members that scale" in result.stderr
    true = 2.326 * 450 * np.sqrt(1 + 1 / 45)
    assert json.loads(result.stdout)["risk"][0]["var"] == pytest.approx(true, rel=0.2)


@pytest.mark.parametrize("suffix", ["xlsx", "csv", "parquet", "json"])
def test_out_writes_what_its_extension_says_and_no_formula(pair, tmp_path, suffix):
    name, out = "=HYPERLINK(1)", tmp_path / f"out.{suffix}"
    table = pd.DataFrame({"pnl": pair["USD"], name: 1.0, "+VaR": 1.2})
    table.rename(columns={name: f"'{name}"}).to_csv(tmp_path / "desk.csv")
    assert (
        run(
            "evaluate", tmp_path / "desk.csv", "--var", name, "--var", "+VaR", "--out", out
        ).exit_code
        == 0
    )
    found = (
        pd.read_excel(out, engine="openpyxl")
        if suffix == "xlsx"
        else getattr(pd, f"read_{suffix}")(out)
    )
    assert found["model"][0] == ("'" if suffix == "csv" else "") + name
    np.testing.assert_allclose(found["realized"][:1000], pair["USD"])
    if suffix == "xlsx":
        sheets = openpyxl.load_workbook(out)
        assert sheets.sheetnames == ["forecasts", "summary", "ranking"]
        assert {cell.data_type for sheet in sheets for row in sheet for cell in row} == set("sndb")


def test_the_other_commands_write_tables_too(pair, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pair.to_csv("y.csv")
    for out in ("fit.nc", "fit.xlsx"):
        run("fit", "y.csv", "--method", "ml", "--out", out)
    np.testing.assert_allclose(
        pd.read_excel("fit.xlsx", engine="openpyxl")["estimate"], bg.load("fit.nc").params
    )
    result = run(
        "forecast",
        "fit.nc",
        "--level",
        0.01,
        "--level",
        0.95,
        "--weights",
        "1,-1",
        "--out",
        "f.csv",
    )
    assert "Long-short portfolio: USD 1, JPY -1" in result.stdout
    assert pd.read_csv("f.csv")["level"].tolist() == [0.01, 0.05]
    assert "end its name in" in run("compare", "fit.nc", "--out", "c.txt").stderr


def test_several_models_and_a_desks_own_var_are_ranked(day, prices, tmp_path):
    day(prices, *QUICK)
    options = ["--book", "book.csv", "--differences", "10Y", "--window", 740, "--level", 0.05]
    run("backtest", "prices.csv", *options, "--model", "historical", "--out", "own.csv")
    models = ["--model", "ewma", "--model", "historical", "--rival", "own.csv"]
    rows = json.loads(
        run("backtest", "prices.csv", *options, *models, "--json", "--report", "b.html").stdout
    )
    assert [row["model"] for row in rows] == ["ewma", "historical", "own"]
    assert rows[1]["loss"] == pytest.approx(rows[2]["loss"])
    text = Page((tmp_path / "b.html").read_text("utf-8")).text
    places = [
        text.index(part) for part in ("Verdict", "Against its rivals", "By year", "Loss over VaR")
    ]
    assert places == sorted(places)
    assert "p_dq" not in text
