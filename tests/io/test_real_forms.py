"""Forms of file that vendors deliver: small cases with known results, and others of their kinds."""

import bz2
import json
import logging
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from tests.io.test_reading import CLEAN, DAYS, PRICES, RETURNS, assert_same, bars

FILES = Path(__file__).parents[1] / "cases" / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text("utf-8"))
OPTIONS = {"yields.csv": {"differences": True}, "negative_price.csv": {"missing": "drop"}}
WARNINGS = {
    "three_splits.csv": "'ALDA' at 2031-03-17.*'BRIX' at 2031-03-31.*'CORV' at 2031-04-14",
    "negative_price.csv": "not positive, and is left out",
    "zeros_before_listing.csv": "'BRIX' starts at 2031-03-19",
}
A = RETURNS[["a"]]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.csv").write_text(text, "utf-8")
        return bg.read_returns(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    "name", [n for n, own in EXPECTED.items() if "series" in own and "+" not in n]
)
def test_cases(name):
    with pytest.warns(match=WARNINGS[name]) if name in WARNINGS else warnings.catch_warnings():
        found = bg.read_returns(FILES / name, **OPTIONS.get(name, {}))
    expected = EXPECTED[name]
    found = found.rename(columns={"Close": Path(name).stem})  # a lone column keeps its own name
    assert (list(found), len(found)) == (expected["series"], expected["returns"])
    assert [str(found.index[n]) for n in (0, -1)] == [expected["first_date"], expected["last_date"]]
    np.testing.assert_allclose(
        found.iloc[[0, -1]], [expected["first_return"], expected["last_return"]], atol=1e-6
    )
    if "day" in expected:
        assert found.loc[expected["day"]].item() == pytest.approx(
            expected["return_that_day"], abs=1e-4
        )


@pytest.mark.parametrize(
    "name", ["Prev Close", "PREVCLOSE", "previous_close", "前收盘价", "기준가", "Base Price"]
)
@pytest.mark.parametrize("is_long", [False, True])
def test_an_adjusted_previous_close_undoes_a_split(read, name, is_long, caplog):
    factors = np.where(np.arange(40) > 19, 0.7, 1)
    table = pd.DataFrame({"Close": PRICES["a"] * factors, name: PRICES["a"].shift() * factors})
    with caplog.at_level(logging.INFO, "bayesgas"):
        found = read(
            (pd.concat({"a": table, "b": table}, names=["code"]) if is_long else table).to_csv()
        )
    assert_same(found[["a"]], A)
    assert "adjusted on 2024-01-29" in caplog.text
    assert bg.Book(shares={"a": 1}).value(found)["a"] == pytest.approx(table["Close"].iloc[-1])


def test_other_frequencies_are_refused_unless_dated_at_their_end(tmp_path):
    with pytest.raises(bg.DataError, match=r"longer periods \(31 days\)"):
        bg.read_returns([FILES / "join_monthly.csv", FILES / "join_daily.csv"])
    generator, paths = np.random.default_rng(0), [tmp_path / "x.csv", tmp_path / "y.csv"]
    hours = pd.date_range("2024-01-01", periods=24 * 140, freq="h", name="date")
    hourly = pd.Series(50 * np.exp(generator.normal(0, 0.002, len(hours)).cumsum()), hours)
    daily = hourly.resample("B").last()
    mondays = daily.resample("W-MON", label="left", closed="left").last()
    for quick, slow in ((hourly, daily), (daily, mondays), (daily, daily.resample("W-FRI").last())):
        quick.rename("x").to_csv(paths[0])
        slow.rename("y").to_csv(paths[1])
        if slow.index.freqstr != "W-FRI":
            with pytest.raises(bg.DataError, match="longer periods"):
                bg.read_returns(paths)
    with pytest.warns(UserWarning, match="have every price"):
        assert bg.read_returns(paths).corr().iloc[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("name", ["DGS10", "US10Y", "2 Yr", "bund_yield", "Euribor", "^TNX"])
def test_yields_get_a_caution(read, name):
    text = (PRICES[["b"]] / 12).set_axis([name], axis=1).to_csv()
    with pytest.warns(UserWarning, match="looks like a yield.*differences"):
        read(text)
    np.testing.assert_allclose(read(text, differences=name)[name], PRICES["b"].diff()[1:] / 12)


def test_differences_are_the_way_on_for_negative_prices():
    with pytest.raises(bg.DataError, match=r"not a positive number. Take differences"):
        bg.read_returns(FILES / "negative_price.csv")
    assert len(bg.read_returns(FILES / "negative_price.csv", differences=True)) == 44


def short(names):
    return bars(PRICES["a"]).set_axis(names.split(), axis=1)


def crsp():
    table = pd.DataFrame({"PERMNO": 7, "TICKER": ["OLD"] * 9 + ["a"] * 31, "PRC": -PRICES["a"]})
    table = table.assign(RET=["C", *A["a"]]).set_axis(DAYS.strftime("%Y%m%d").rename("date"))
    return table.reset_index()[["PERMNO", "date", "TICKER", "PRC", "RET"]].to_csv(index=False)


def numbered(origin):
    return PRICES[["a"]].set_axis((DAYS - pd.Timestamp(origin)).days).to_csv()


BAR = bars(PRICES["a"])[["Open", "High", "Low", "Close", "Volume"]]
SEGMENTS = BAR.assign(Series=["EQ"] * 30 + ["BE"] * 10)
ONE_SERIES = {
    "letters": short("o c h l v").to_csv(),
    "bhavcopy": short("OpnPric ClsPric HghPric LwPric TtlTradgVol").to_csv(),
    "compustat": short("prcod prccd prchd prcld cshtrd").to_csv(),
    "a change of segment": SEGMENTS.to_csv(),
    "block deals": pd.concat([SEGMENTS, (2 * BAR[5:7]).assign(Series="BL")])
    .assign(Symbol="a")
    .to_csv(),
    "crsp": crsp(),
    "sas days": numbered("1960-01-01"),
    "r days": numbered("1970-01-01"),
    "month names in parts": PRICES[["a"]]
    .set_index([DAYS.day, DAYS.strftime("%b"), DAYS.year])
    .to_csv(index_label=["DD", "Mth", "Yr"]),
    "no header": BAR.to_csv(header=False),
    "no header, close second": bars(PRICES["a"]).to_csv(header=False, sep=";", decimal=","),
    "no header, adjusted": (BAR * 2).assign(Volume=PRICES["a"]).to_csv(header=False),
    "no header, unix": BAR.set_axis(DAYS.as_unit("ms").asi8).to_csv(header=False),
    "repeats that agree": pd.concat([BAR, BAR[3:5].assign(Volume=1)]).to_csv(),
    "an undated first row": PRICES[["a"]].to_csv().replace("\n", "\n#NAME?,940.5\n", 1),
}


@pytest.mark.parametrize("name", ONE_SERIES)
def test_one_series(read, name):
    assert_same(read(ONE_SERIES[name]), A)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_a_numeric_key_beside_other_dates(read, form):
    parts = [
        pd.DataFrame(
            {"list_date": listing, "firm": code, "trade_date": DAYS, "close": PRICES[name].values}
        )
        for name, code, listing in (
            ("a", "000001", DAYS[0]),
            ("b", "600519", DAYS[0] - pd.Timedelta(days=99)),
        )
    ]
    found = read(
        pd.concat(parts).assign(report_date=DAYS[-1]).to_csv(index=False, date_format=form)
    )
    assert_same(found, RETURNS.set_axis(["000001", "600519"], axis=1))


def test_times_spread_over_columns(read):
    times = pd.date_range("2024-01-01 09:30", periods=40, freq="310min", name="date")
    for parts in (
        {
            "Year": times.year,
            "MM": times.month,
            "DD": times.day,
            "HH": times.hour,
            "Min": times.minute,
        },
        {"<DATE>": times.strftime("%Y%m%d"), "<TIME>": times.strftime("%H%M%S")},
        {"Time": times.strftime("%H:%M"), "Date": times.strftime("%Y-%m-%d")},
    ):
        text = pd.DataFrame(parts | dict(PRICES.reset_index(drop=True).items())).to_csv(index=False)
        assert_same(read(text), RETURNS.set_axis(times[1:]))


@pytest.mark.parametrize(
    ("start", "unit"),
    [("1962-01-02", "s"), ("1969-12-01", "ms"), ("1970-01-05", "ms"), ("1972-12-01", "ns")],
)
def test_early_unix_times(read, start, unit):
    days = pd.bdate_range(start, periods=40, name="date")
    text = PRICES.set_axis(pd.Index(days.as_unit(unit).asi8, name="time")).to_csv()
    assert_same(read(text), RETURNS.set_axis(days[1:]))


def test_tabs_mixed_with_spaces(read):
    lines = CLEAN.splitlines()
    for text in (
        "\n".join(line.replace(",", "\t", 1).replace(",", "  ") for line in lines),
        "\n".join(line.replace(",", " " if n == 7 else "\t") for n, line in enumerate(lines)),
        "\n".join(line.replace(",", "\t" if n % 9 == 0 else " ") for n, line in enumerate(lines)),
    ):
        assert_same(read(text), RETURNS)


def test_repeats_that_differ_name_their_lines(read):
    with pytest.raises(bg.DataError, match=r"2024-01-02 appears more than once.*lines 3, 42"):
        read(CLEAN + "2024-01-02,50,50\n")


def test_sheets_name_their_series_and_a_very_hidden_one_is_no_data(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx", engine="openpyxl") as book:
        for name in PRICES:
            PRICES[name].rename("Close").to_excel(book, sheet_name=name)
        PRICES.to_excel(book, sheet_name="cache")
        book.sheets["cache"].sheet_state = "veryHidden"
    assert_same(bg.read_returns(path), RETURNS)
    assert list(bg.read_returns(FILES / "sheet_per_ticker.xlsx", sheet="brix")) == ["BRIX"]
    for sheet, name in (("Sheet1", "book"), ("KO", "KO")):
        BAR.to_excel(path, sheet_name=sheet, engine="openpyxl")
        assert list(bg.read_returns(path)) == [name]


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(tmp_path, level):
    (tmp_path / "a.bz2").write_bytes(bz2.compress(CLEAN.encode(), level))
    assert_same(bg.read_returns(tmp_path / "a.bz2"), RETURNS)


def test_the_advice_on_realized_units_leads_on():
    y, matrices = (
        bg.read_returns(FILES / "rv100_returns.csv"),
        bg.read_realized(FILES / "rv100_realized.csv"),
    )
    model = bg.model("realized-ewma")
    with pytest.raises(
        bg.DataError, match=r"divide the covariances by 100\. If they are volatilities"
    ):
        model.fit(y, realized=matrices, method="ml")
    assert model.fit(y, realized=matrices / 100, method="ml").nobs == len(y)


@pytest.mark.parametrize("gaps", [("\t", "    "), ("   ", "\t"), (" \t ", "  ")])
def test_tabs_and_runs_of_spaces_may_be_mixed_among_names_with_spaces(tmp_path, gaps):
    rows = [
        ("Date", "Coca Cola", "Big Blue"),
        ("Mar 1 2024", "60", "180"),
        ("Mar 4 2024", "66", "171"),
    ]
    lines = [a + gaps[n % 2] + b + gaps[1 - n % 2] + c for n, (a, b, c) in enumerate(rows)]
    (tmp_path / "p.txt").write_text("\n".join(lines))
    found = bg.read_returns(tmp_path / "p.txt", kind="prices").iloc[0].to_dict()
    assert found == pytest.approx({"Coca Cola": 9.531, "Big Blue": -5.129}, abs=1e-3)


def test_only_the_series_that_never_move_on_weekends_lose_them(tmp_path):
    days = pd.date_range("2024-01-01", periods=70)
    prices = pd.DataFrame(100 + np.random.default_rng(0).random((70, 2)), days, ["KO", "BTC"])
    prices["KO"] = prices["KO"].where(days.day_of_week < 5).ffill()
    prices.to_csv(tmp_path / "p.csv")
    found = bg.read_returns(tmp_path / "p.csv", kind="prices", missing="keep")
    assert found.count().to_dict() == {"KO": 49, "BTC": 69}
    prices[["KO"]].pct_change()[1:].to_csv(tmp_path / "r.csv")
    with pytest.warns(UserWarning, match="zero on weekends"):
        bg.read_returns(tmp_path / "r.csv")
