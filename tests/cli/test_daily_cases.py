"""Books and files that a daily job meets, each with its right figure or its refusal."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.desk.state import read_state
from tests.cli.test_commands import run

FOREIGN = "--currency USD --rate EUR=EURUSD --rate JPY=USDJPY"
KEPT = "--book ab.csv --fit s.nc"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "cases" / "daily", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def job(line, *more, model="ewma"):
    quick = ["--horizon", 1, "--method", "ml", "--json"]
    return run("risk", *line.split(), *more, *quick, *(["--model", model] if model else []))


def sheet(line, *more, **options):
    result = job(line, *more, **options)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def var(line, *more, **options):
    return sheet(line, *more, **options)["risk"][0]["var"]


def history():
    return read_state(Path("s.nc")).history


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ("blank2.csv", "no amount for 'Apple'"),
        ("stoxx.csv", "no series"),
        ("option_rows.csv", "an option"),
        ("eur.csv --currency USD --rate EUR=USDJPY", "cannot convert EUR"),
        ("ab.csv --horizon 10000", "Ask for fewer days"),
        ("ab.csv --shock AAA=-120%", "above -100%"),
    ],
)
def test_refusals(book, message):
    result = job(f"prices.csv --book {book}")
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    ("book", "alike"),
    [
        ("side.csv", "side_ok.csv"),
        (f"forward.csv {FOREIGN}", f"forward_as_cash.csv {FOREIGN}"),
        ("eur.csv --currency USD --rate EUR=EURUSD=X", f"eur.csv {FOREIGN}"),
        ("eurcash.csv --rate EUR=EURUSD", f"eurcash.csv {FOREIGN}"),
    ],
)
def test_two_ways_to_write_a_book_give_one_figure(book, alike):
    assert var(f"prices.csv --book {book}") == pytest.approx(
        var(f"prices.csv --book {alike}"), 5e-3
    )


def test_a_vendors_name_for_the_yen_is_turned_round():
    named = var("prices.csv --book yen.csv --currency USD --rate", "JPY=USDJPY Curncy")
    assert named == pytest.approx(var(f"prices.csv --book yen.csv {FOREIGN}"))


def test_futures_and_forwards_carry_their_exposure():
    def values(book):
        found = json.loads(run("book", *f"{book} prices.csv --json".split()).stdout)
        assert {line["read_as"] for line in found["lines"]} == {"header", "position"}
        return [row["value"] for row in found["positions"]]

    assert values(f"forward_yen.csv {FOREIGN}")[-1] == pytest.approx(-7e8 / 187.73)
    assert max(map(abs, values("future_exposure.csv"))) == 2e6


@pytest.mark.thorough
def test_a_small_new_listing_does_not_cost_the_book_its_history():
    whole = var("ipo_full.csv --book ipo_book.csv", model=None)
    assert var("ipo.csv --book ipo_book.csv", model=None) == pytest.approx(whole, rel=0.02)


@pytest.mark.parametrize("file", ["tail.csv", "tail.csv --refit", "tail_lower.csv", "tail2.csv"])
def test_a_short_file_adds_to_the_history(file):
    job(f"day0.csv {KEPT}")
    assert sheet(f"{file} {KEPT}")["net"] == pytest.approx(10_000 * (99.02 + 100.54))
    expected = bg.read_returns("fat_clean.csv")[:-1]
    np.testing.assert_allclose(history(), expected, atol=1e-10)


@pytest.mark.parametrize("refit", ["", "--refit"])
@pytest.mark.parametrize("hole", [slice(300, 301), slice(300, 310), slice(300, 311), slice(0, 400)])
@pytest.mark.parametrize("is_whole_row", [False, True])
def test_what_a_file_lacks_is_kept(refit, hole, is_whole_row):
    job(f"day0.csv {KEPT}")
    prices = pd.read_csv("fat_clean.csv", index_col=0)
    prices.iloc[hole, : 1 + is_whole_row] = np.nan
    prices.dropna(how="all").to_csv("holed.csv")
    sheet(f"holed.csv {KEPT} {refit}")
    np.testing.assert_allclose(history(), bg.read_returns("fat_clean.csv"), atol=1e-10)


def test_a_series_that_leaves_the_fit_keeps_its_history():
    job(f"day0.csv {KEPT}")
    sheet("tail.csv --book a10000.csv --fit s.nc --refit")
    assert list(bg.load("s.nc").data) == ["AAA"]
    sheet(f"tail.csv {KEPT}")
    np.testing.assert_allclose(bg.load("s.nc").data, bg.read_returns("fat_clean.csv")[:-1])


def test_a_refit_of_an_older_file_leaves_the_state():
    job(f"tail.csv {KEPT}")
    before = Path("s.nc").read_bytes()
    assert sheet(f"day0.csv {KEPT} --refit")["origin"] == "2024-06-21"
    assert Path("s.nc").read_bytes() == before


def test_a_stock_that_was_sold_may_be_delisted():
    job(f"day0.csv {KEPT}")
    assert "stale for 'BBB'" in job(f"delisted.csv {KEPT}").stderr
    assert sheet("delisted.csv --book a10000.csv --fit s.nc")["net"] == pytest.approx(995_500)
    assert history()["BBB"].count() == 594


def test_a_price_that_leapt_and_came_back_is_named():
    for file in ("day0.csv", "fat1.csv"):
        job(f"{file} {KEPT}")
    assert "'AAA' on 2024-06-24 leapt and came back" in sheet(f"fat2.csv {KEPT}")["cautions"][0]
    assert sheet(f"fat_clean.csv {KEPT}")["cautions"] == []


def test_shares_are_never_valued_at_a_price_from_before_a_split():
    job("prices.csv --book a10000.csv --fit s.nc")
    assert "0.833 times" in job("split_6for5.csv --book a12000.csv --fit s.nc").stderr
    (pd.read_csv("prices.csv", index_col=0) / 1.02).to_csv("bonus.csv")
    assert sheet("bonus.csv --book a10000.csv --fit s.nc")["net"] == pytest.approx(995_500 / 1.02)
    after = sheet("split_6for5.csv --book a12000.csv --fit s.nc --refit")
    assert after["net"] == pytest.approx(995_500)


def test_a_run_of_another_book_is_not_the_figure_of_record():
    first = var(f"day0.csv {KEPT}")
    assert "figure of record" in job("day0.csv --book a10000.csv --fit s.nc").stderr
    same = sheet(f"tail.csv {KEPT}")
    other = sheet("tail.csv --book a12000.csv --fit s.nc")
    assert (same["same_book"], other["same_book"]) == (True, False)
    assert "The book differs" in other["notes"][-1]
    for row in (same["risk"][0], other["risk"][0]):
        assert row["var_change"] == pytest.approx(row["var"] - first)


def test_a_states_model_is_replaced_only_when_asked():
    fit = bg.model("ccc").fit(bg.read_returns("day0.csv"), method="ml", progress=False)
    fit.save("s.nc")
    assert "run once with --refit" in job(f"tail.csv {KEPT}").stderr
    assert sheet("prices.csv --book blank_ok.csv --fit s.nc", model=None)["model"] == "ccc"
    assert sheet(f"prices.csv {KEPT} --refit")["model"] == "ewma"


def test_a_damaged_state_is_left_with_advice():
    Path("s.nc").write_text("half a file")
    assert "Restore the state from a backup" in job(f"day0.csv {KEPT} --refit").stderr
    assert Path("s.nc").read_text() == "half a file"


def test_a_shock_is_a_change_in_price_or_a_return_and_says_which():
    rows = [
        sheet(f"prices.csv --book a10000.csv --shock AAA={size}")["stress"][0]
        for size in ("-20%", -20)
    ]
    assert [row["loss"] / 995_500 for row in rows] == pytest.approx([0.2, 1 - np.exp(-0.2)])
    assert {row["move_units"] for row in rows} == {"log-percent"}


def test_a_bond_by_dv01_is_long_and_counts_in_the_totals():
    Path("bond.csv").write_text("ticker,value,dv01\nAAA,1e6,\nBBB,2e6,1500")
    line = "prices.csv --book bond.csv --differences BBB --basis-point 0.01"
    assert ", 0 short" in job(line).stderr
    assert [sheet(line)[total] for total in ("net", "gross", "short")] == [3e6, 3e6, 0]


@pytest.mark.thorough
def test_a_code_page_without_a_names_letters_loses_nothing(monkeypatch):
    for file in ("day0.csv", "ab.csv"):
        Path(file).write_text(Path(file).read_text().replace("AAA", "トヨタ"), "utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    line = f"-m bayesgas risk day0.csv {KEPT} --model ewma --method ml --horizon 1 --out r.csv"
    done = subprocess.run([sys.executable, *line.split()], capture_output=True, check=True)
    assert rb"\u30c8" in done.stdout
    assert Path("r.csv").exists()
