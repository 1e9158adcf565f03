import gzip
import logging
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesgas as bg

DAYS = pd.bdate_range("2024-01-01", periods=40, name="date")
STEPS = np.random.default_rng(0).normal(0.3, 1, (40, 2))
PRICES = pd.DataFrame([950, 50] * np.exp(STEPS.cumsum(axis=0) / 100), DAYS, ["a", "b"])
RETURNS = pd.DataFrame(STEPS[1:], DAYS[1:], ["a", "b"])
CLEAN = PRICES.to_csv()
HEADER, _, BODY = CLEAN.partition("\n")
LINES = BODY.splitlines(keepends=True)
LONG = PRICES.rename_axis(columns="Ticker").stack().rename("price")


@pytest.fixture
def write(tmp_path):
    def write(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_freq=False, check_index_type=False)


def spelt(form, frame=PRICES, **options):
    return frame.map(form).to_csv(**options)


def european(value):
    return f"{value:,.10f}".translate(str.maketrans(",.", ".,"))


def bars(close):
    fields = {"Open": close.shift().bfill() * 1.001, "Close": close}
    ends = pd.DataFrame(fields)
    fields |= {"High": ends.max(axis=1) * 1.002, "Low": ends.min(axis=1) * 0.998}
    return pd.DataFrame(fields | {"Volume": np.arange(40) * 7919 % 1000})


SAVED = {
    "clean": CLEAN,
    "returns": RETURNS.to_csv(),
    "line ends": PRICES.to_csv(lineterminator="\r"),
    "tabs": PRICES.to_csv(sep="\t"),
    "spaces": CLEAN.replace(",", "   "),
    "newest first": PRICES.iloc[::-1].to_csv(),
    "zoned": PRICES.tz_localize("Asia/Tokyo").to_csv(),
    "padded": CLEAN.replace("\n", ",\n\n").replace(",", " , "),
    "decimal commas": PRICES.to_csv(sep=";", decimal=","),
    "quoted decimal commas": PRICES.to_csv(decimal=","),
    "declared delimiter": "sep=|\n" + PRICES.to_csv(sep="|"),
    "dollars": spelt("${:,.10f}".format),
    "euros": spelt(lambda v: european(v) + "\xa0€", sep=";"),
    "swiss": spelt(lambda v: f"CHF {v:,.10f}".replace(",", "\u2019")),
    "french": spelt(lambda v: european(v).replace(".", "\u202f"), sep=";"),
    "percent": spelt(lambda v: f"{v:+.10f} %".replace("-", "\u2212"), RETURNS),
    "accounting": spelt(lambda v: f"({-v})" if v < 0 else v, RETURNS),
    "titles": f"Closing prices, daily\nSource:,us\n2024-03-01\n\n{CLEAN}\nTotal,1.5,2\n(c) 2024\n",
    "units": f",Prices,Prices\n{HEADER}\n,USD,USD\n{BODY}",
    "page break": "".join([HEADER, "\n", *LINES[:20], "Page 2\n", HEADER, "\n", *LINES[20:]]),
    "row numbers": PRICES.reset_index().to_csv(),
    "row numbers with gaps": PRICES.reset_index().set_axis(np.arange(40) ** 2).to_csv(),
    "calendar columns": PRICES.assign(Year=2024, Month=DAYS.month).to_csv(),
    "other columns' fields": PRICES.rename(columns={"a": "a Close"})
    .assign(**{"a Volume": 7})
    .to_csv(),
    "date last": PRICES.reset_index()[["a", "b", "date"]].to_csv(index=False),
    "notes": PRICES.assign(note="checked, twice").to_csv(),
    "from R": f"a,b\n{BODY}",
    "across": PRICES.T.to_csv(),
    "long": LONG.to_csv(),
    "long by ticker": LONG.swaplevel().sort_index().to_frame().assign(currency="USD").to_csv(),
    "spreadsheet days": PRICES.set_axis((DAYS - pd.Timestamp("1899-12-30")).days).to_csv(),
    "unix": PRICES.set_axis(pd.Index(DAYS.as_unit("s").asi8, name="timestamp")).to_csv(),
    "parts": PRICES.set_index([DAYS.year, DAYS.month, DAYS.day]).to_csv(
        index_label=["Year", "Month", "Day"]
    ),
    "german months": PRICES.to_csv(date_format="%d. %B %Y").replace("uary", "uar"),
}
DATE_FORMATS = [
    *("%Y%m%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d"),
    *("%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%MZ"),
]


@pytest.mark.parametrize("name", SAVED)
def test_a_file_saved_another_way_gives_the_same_returns(name, write):
    assert_same(bg.read_returns(write(SAVED[name])), RETURNS)


@settings(max_examples=60)
@given(
    form=st.sampled_from(DATE_FORMATS),
    number=st.sampled_from([repr, european, "£{:,.10f}".format, "{:.14E}".format]),
    sep=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    title=st.sampled_from(["", "Kurse für 2024\n\n", "# made by us\n"]),
    footer=st.sampled_from(["", "\n\n40 rows\n"]),
    order=st.permutations(range(40)),
)
def test_changes_combine(form, number, sep, encoding, title, footer, order, tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "data.txt"
    table = spelt(number, PRICES.iloc[order], sep=sep, date_format=form)
    path.write_bytes((title + table + footer).encode(encoding))
    assert_same(bg.read_returns(path), RETURNS)


@settings(max_examples=150)
@given(place=st.integers(0, len(CLEAN) - 1), damage=st.sampled_from([*'x,;"\n\0 -', "", "é"]))
@pytest.mark.filterwarnings("ignore")
def test_damage_to_one_character_is_refused_or_stays_local(place, damage, tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "data.csv"
    path.write_text(CLEAN[:place] + damage + CLEAN[place + 1 :], "utf-8")
    try:
        found = bg.read_returns(path)
    except bg.DataError:
        return
    assert np.isclose(found.reindex(RETURNS.index), RETURNS).all(axis=1).sum() >= 36


@pytest.mark.parametrize("form", DATE_FORMATS)
def test_date_spellings(form, write):
    assert_same(bg.read_returns(write(PRICES.to_csv(date_format=form))), RETURNS)


@pytest.mark.parametrize("form", ["%Y%m", "%Y-%m", "%b-%y", "%YM%m", "%m/%Y"])
def test_months_and_the_last_century(form, write):
    monthly = RETURNS.set_axis(pd.date_range("1962-01", periods=39, freq="MS", name="date"))
    assert_same(bg.read_returns(write(monthly.to_csv(date_format=form))), monthly)


@pytest.mark.parametrize(
    ("names", "encoding", "given"),
    [
        (["Société Générale", "Münchener Rück"], "cp1252", None),
        (["Газпром обыкновенные", "Сбербанк России"], "cp1251", None),
        (["トヨタ自動車", "ソニーグループ"], "cp932", None),
        (["Żywiec", "ČEZ"], "cp1250", "cp1250"),
    ],
)
def test_code_pages(names, encoding, given, write):
    path = write(PRICES.set_axis(names, axis=1).to_csv(), encoding=encoding)
    assert list(bg.read_returns(path, encoding=given)) == names


def test_other_kinds_of_file_whatever_their_names(tmp_path):
    (tmp_path / "a").write_bytes(gzip.compress(CLEAN.encode()))
    with zipfile.ZipFile(tmp_path / "b", "w") as archive:
        archive.writestr("prices.csv", CLEAN)
    PRICES.to_parquet(tmp_path / "c")
    LONG.reset_index().to_parquet(tmp_path / "d")
    with pd.ExcelWriter(tmp_path / "e.xlsx") as book:
        pd.DataFrame({"About": ["Prices"]}).to_excel(book, sheet_name="Cover", index=False)
        PRICES.to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    for path in sorted(tmp_path.iterdir()):
        assert_same(bg.read_returns(path), RETURNS)
        path.write_bytes(path.read_bytes()[:300])
        with pytest.raises(bg.DataError, match=path.name):
            bg.read_returns(path)


def test_a_workbook_with_two_tables_needs_the_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        (PRICES**2).to_excel(book, sheet_name="Old")
        PRICES.to_excel(book, sheet_name="New")
    with pytest.raises(bg.DataError, match=r"Old, New.*--sheet"):
        bg.read_returns(path)
    assert_same(bg.read_returns(path, sheet="new"), RETURNS)


def test_bars_give_the_adjusted_close_under_the_files_name(write, caplog):
    adjusted = bars(PRICES["a"] + 9).assign(**{"ADJ CLOSE": PRICES["a"]})
    polish = bars(PRICES["b"]).set_axis(
        ["Otwarcie", "Zamknięcie", "Najwyższy", "Najniższy", "Wolumen"], axis=1
    )
    paths = [write(adjusted.to_csv(), "a.csv"), write(polish.to_csv(), "b.csv")]
    with caplog.at_level(logging.INFO, "bayesgas"):
        assert_same(bg.read_returns(paths), RETURNS)
    assert caplog.messages == [
        "Read prices of a (ADJ CLOSE), b (Zamknięcie): 39 returns, 2024-01-02 to 2024-02-23."
    ]
    assert list(bg.read_returns(paths[0], columns=["Open", "Close"])) == ["Open", "Close"]


@pytest.mark.parametrize("layout", ["fields above", "tickers above", "flat", "long"])
def test_bars_of_several_tickers(layout, write):
    wide = pd.concat({"LOW": bars(PRICES["a"]), "NA": bars(PRICES["b"])}, axis=1)
    wide = wide.rename_axis(columns=["Ticker", "Price"])
    table = {
        "fields above": wide.swaplevel(axis=1),
        "tickers above": wide,
        "flat": wide.set_axis([".".join(pair) for pair in wide], axis=1),
        "long": wide.stack(0),
    }[layout]
    path, expected = write(table.to_csv()), RETURNS.set_axis(["LOW", "NA"], axis=1)
    assert_same(bg.read_returns(path), expected)
    assert_same(bg.read_returns(path, columns="na"), expected[["NA"]])
    opens = bg.read_returns(path, columns="Open")
    np.testing.assert_allclose(opens[["LOW", "NA"]][1:], RETURNS[:-1])


@pytest.mark.parametrize("mark", ["", ".", "null", "#N/A", "N/A", "NaN", "-", "-99.99"])
def test_missing_marks(mark, write):
    prices, returns = (
        f.mask((f.index == DAYS[5])[:, None] & [True, False]) for f in (PRICES, RETURNS)
    )
    found = bg.read_returns(write(prices.to_csv(na_rep=mark)))
    np.testing.assert_allclose(found.loc[DAYS[6]], STEPS[5] + STEPS[6])
    path = write(returns.to_csv(na_rep=mark))
    with pytest.raises(bg.DataError, match=r"'a' at 2024-01-08 is missing.*--missing drop"):
        bg.read_returns(path)
    assert_same(bg.read_returns(path, missing="drop"), RETURNS.drop(DAYS[5]))


def test_columns_that_are_empty_or_start_late_are_named(write):
    with pytest.warns(UserWarning, match="empty: c"):
        assert_same(bg.read_returns(write(PRICES.assign(c=np.nan).to_csv())), RETURNS)
    with pytest.raises(bg.DataError, match="'c' is empty"):
        bg.read_returns(write(PRICES.assign(c=np.nan).to_csv()), columns=["a", "c"])
    with pytest.warns(UserWarning, match="Only 25 of 40 .* 'b' starts at 2024-01-22"):
        assert len(bg.read_returns(write(PRICES.assign(b=PRICES["b"][15:]).to_csv()))) == 24
    with pytest.raises(bg.DataError, match=r"'b' at 2024-01-02 is missing.*starts at 2024-01-23"):
        bg.read_returns(write(RETURNS.assign(b=RETURNS["b"][15:]).to_csv()))


def test_each_series_may_bring_its_own_dates(write):
    parts = [PRICES["a"].drop(DAYS[5]).reset_index(), PRICES["b"].drop(DAYS[20]).reset_index()]
    found = bg.read_returns(write(pd.concat(parts, axis=1).to_csv(index=False)))
    assert_same(found, 100 * np.log(PRICES.drop(DAYS[[5, 20]])).diff()[1:])


def test_further_fields_of_a_bar_are_no_series(write):
    extra = {"Prev Close": PRICES["b"], "close_time": np.arange(40) + 1e9}
    assert_same(
        bg.read_returns(write(bars(PRICES["a"]).assign(**extra).to_csv(), "a.csv")), RETURNS[["a"]]
    )


def test_times_in_a_column_of_their_own(write):
    hours = pd.date_range("2024-01-01", periods=40, freq="6h", name="date")
    text = PRICES.set_index([hours.date, hours.time]).to_csv(index_label=["DATE", "TIME"])
    assert_same(bg.read_returns(write(text)), RETURNS.set_axis(hours[1:]))


def test_labels_that_are_numbers_set_the_order(write):
    years = pd.Index(1990 + np.arange(40) / 4, name="time")
    assert_same(
        bg.read_returns(write(PRICES.set_axis(years)[::-1].to_csv())),
        RETURNS.set_axis(years[1:].rename(None)),
    )


def test_a_split_gets_a_warning(write):
    with pytest.warns(UserWarning, match="'a' at 2024-01-29 changes by a factor of [12]"):
        bg.read_returns(write(PRICES[["a"]].div(1 + (np.arange(40) > 19), axis=0).to_csv()))


def test_daily_returns_are_not_joined_to_weekly_ones(write):
    paths = [write(RETURNS[["a"]].to_csv(), "x.csv"), write(RETURNS[["b"]][::5].to_csv(), "y.csv")]
    with pytest.raises(bg.DataError, match="longer periods"):
        bg.read_returns(paths, kind="returns", missing="drop")


def test_only_the_first_of_two_tables_is_read(write):
    text = f"{RETURNS.to_csv()}\nEqual weighted\n{(2 * RETURNS).to_csv()}"
    with pytest.warns(UserWarning, match="another table from line 42"):
        assert_same(bg.read_returns(write(text)), RETURNS)


def test_ambiguity_stops_reading_until_an_option_settles_it(write):
    path = write(PRICES[:9].to_csv(date_format="%d/%m/%Y"))
    with pytest.raises(bg.DataError, match=r"'02/01/2024'.*dayfirst="):
        bg.read_returns(path)
    assert_same(bg.read_returns(path, dayfirst=True), RETURNS[:8])
    assert bg.read_returns(path, dayfirst=False).index[0] == pd.Timestamp("2024-02-01")
    whole = PRICES[["a"]].round()
    path = write(spelt(lambda v: f"{v:,.0f}".replace(",", "."), whole, sep=";"))
    with pytest.raises(bg.DataError, match="--decimal"):
        bg.read_returns(path)
    assert_same(bg.read_returns(path, decimal=","), 100 * np.log(whole).diff()[1:])


def test_the_line_is_printed_unless_logging_is_set_up(write, capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger("bayesgas"), "hasHandlers", lambda: False)
    bg.read_returns(write(PRICES.assign(b=PRICES["b"].drop(DAYS[5])).to_csv()))
    assert capsys.readouterr().err.endswith("dropped 1 rows with a missing value, most in b.\n")


def test_returns_are_read_to_the_last_digit_with_or_without_dates(write):
    found = bg.read_returns(write((RETURNS / 100).to_csv(index=False)), columns=["b", "a"])
    np.testing.assert_array_equal(found, RETURNS[["b", "a"]] / 100)


def test_joined_prices_lose_no_move_over_a_holiday(write):
    paths = [
        write(PRICES[["a"]].set_axis(["close"], axis=1).drop(DAYS[5]).to_csv(), "x.csv"),
        write(PRICES[["b"]].set_axis(["close"], axis=1).to_csv(), "y.csv"),
    ]
    found = bg.read_returns(paths)
    assert list(found.columns) == ["x close", "y close"]
    np.testing.assert_allclose(found.loc[DAYS[6]], STEPS[5] + STEPS[6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        (PRICES.to_csv(header=False), "no header"),
        (PRICES.to_csv(header=False, index=False), "no header"),
        ("<!DOCTYPE html><p>Sign in", "Did the download fail"),
        (CLEAN.replace("2024-01-03", "2024-13-03"), "Line 4 .* the date '2024-13-03'"),
        (CLEAN.replace("2024-01-03", ""), "Line 4 .* the date ''"),
        (CLEAN.replace("2024-01-01", "2024-01-0l"), "Line 2 .* the date"),
        (CLEAN + "2024-02-3O,1.5,2.5\n", "Line 42 .* the date"),
        (CLEAN.replace("2024-01-03", "2024-03-01").replace("2024-01-15", "15/01/2024"), "two ways"),
        (CLEAN + '2024-03-01,"1,5",2\n', "'1,5' in column 'a' at 2024-03-01 is not a number"),
        (RETURNS.to_csv() + "2024-03-01,1%,2\n", "column 'a' .* differs in unit"),
        (RETURNS.to_csv() + "2024-03-01,-inf,2\n", "column 'a' at 2024-03-01 is infinite"),
        (LONG.droplevel(0).to_csv(), "each Ticker, but no dates"),
        (LONG.to_csv() + "2024-01-02,b,50\n", "2024-01-02 appears more than once for 'b'"),
        (bars(PRICES["a"]).iloc[:, :4].set_axis([*"wxyz"], axis=1).to_csv(), "open, high, low"),
        (RETURNS.assign(monday=1 * (RETURNS.index.day_of_week == 0)).to_csv(), "column 'monday'"),
        (PRICES.to_csv() + "2024-03-01,1,2,3\n", "Line 42 .* 4 fields"),
        (PRICES.to_csv() + "2024-01-02,50,50\n", "2024-01-02 appears more than once"),
        (PRICES.to_csv() + "2024-03-01,55,0\n", "column 'b' at 2024-03-01 is not a positive"),
        (RETURNS.to_csv() + "2024-03-01,,1\n", "column 'a' at 2024-03-01 is missing"),
        (PRICES.assign(b=RETURNS["b"]).to_csv(), "like prices but 'b' like returns"),
        ((1 + RETURNS / 100).to_csv(), "Cannot tell"),
    ],
    ids=lambda value: value[:25],
)
def test_unclear_files_are_refused_with_the_place(text, message, write):
    with pytest.raises(bg.DataError, match=message):
        bg.read_returns(write(text))


def test_reference_prices_give_the_reference_returns(reference):
    returns = bg.read_returns(reference / "indices6_returns.csv")
    from_prices = bg.read_returns(reference / "indices6_prices.csv")
    np.testing.assert_allclose(from_prices.loc[returns.index], returns, atol=1e-7)


def test_bundled_rates(rates):
    assert list(rates.columns) == ["USD", "GBP", "JPY", "CHF"]
    assert (rates.index[0].year, rates.index[-1].year) == (2014, 2025)
    assert rates.loc["2015-01-15", "CHF"] == pytest.approx(100 * np.log(1.028 / 1.201))


@pytest.mark.filterwarnings("ignore:Left out the columns that are empty")
@pytest.mark.parametrize(
    ("name", "shape", "last_day", "last_two_prices"),
    [
        ("ecb_eurofxref-hist", (599, 29), "2026-11-23", (1.099, 1.0939)),
        ("fred_DEXUSEU", (5296, 1), "2020-02-07", (1.0979, 1.095)),
        ("investing_com_SP500_weekly", (271, 1), "2025-03-16", (5638.94, 5614.67)),
        ("ken_french_factors_monthly", (1142, 4), "2021-08-01", (1, np.exp(0.0291))),
        ("nasdaq_com_AAPL", (2517, 1), "2020-02-28", (273.52, 273.36)),
        ("stooq_english_spx_d", (999, 1), "2023-09-15", (4505.1, 4450.32)),
        ("yahoo_classic_GSPC", (1256, 1), "2017-06-28", (2419.379883, 2440.689941)),
        ("yahoo_with_nulls_AORD", (961, 1), "1988-06-02", (1586.099976, 1564.099976)),
        ("yfinance_3row_header_AAPL", (1258, 1), "2022-12-30", (128.26119995, 128.5778656)),
        ("yfinance_history_tz_WFC", (501, 1), "2024-12-31", (69.68180084, 69.51355743)),
    ],
)
def test_downloads_are_read_unedited(name, shape, last_day, last_two_prices, reference):
    found = bg.read_returns(reference / "downloads" / f"{name}.csv")
    assert (found.shape, found.index[-1]) == (shape, pd.Timestamp(last_day))
    assert found.iloc[-1, 0] == pytest.approx(100 * np.diff(np.log(last_two_prices))[0])
