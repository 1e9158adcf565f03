import numpy as np
import pandas as pd
import pytest

import bayesgas as bg

DAYS = pd.bdate_range("2024-01-01", periods=40, name="date")
STEPS = np.random.default_rng(0).normal(0.3, 1, (40, 2))
PRICES = pd.DataFrame(50 * np.exp(STEPS.cumsum(axis=0) / 100), DAYS, ["a", "b"])
RETURNS = pd.DataFrame(STEPS[1:], DAYS[1:], ["a", "b"])


@pytest.fixture
def write(tmp_path):
    def write(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_freq=False, check_index_type=False)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PRICES.to_csv(), "utf-8"),
        (PRICES.to_csv(lineterminator="\r\n"), "utf-8-sig"),
        (PRICES.to_csv(sep="\t"), "utf-16"),
        (PRICES.iloc[::-1].to_csv(), "utf-8"),
        (PRICES.to_csv(date_format="%Y%m%d"), "utf-8"),
        (PRICES.tz_localize("Asia/Tokyo").to_csv(), "utf-8"),
        (PRICES.to_csv().replace("\n", ",\n\n").replace(",", " , "), "utf-8"),
        (RETURNS.to_csv(), "utf-8"),
    ],
    ids=["prices", "windows", "utf16", "newest", "compact", "zoned", "spaced", "returns"],
)
def test_files_give_percent_log_returns(text, encoding, write):
    assert_same(bg.read_returns(write(text, encoding=encoding)), RETURNS)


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
        (PRICES.to_csv(date_format="%d/%m/%Y"), "Line 2 .* cannot read the date '01/01/2024'"),
        (PRICES.to_csv(sep=";", decimal=","), "column 'a' at 2024-01-01 is not a number"),
        (PRICES.to_csv() + "2024-03-01,1,2,3\n", "Line 42 .* 4 fields"),
        (PRICES.to_csv() + "2024-01-02,50,50\n", "2024-01-02 appears more than once"),
        (PRICES.to_csv() + "2024-03-01,55,0\n", "column 'b' at 2024-03-01 is not a positive"),
        (RETURNS.to_csv() + "2024-03-01,,1\n", "column 'a' at 2024-03-01 is missing"),
        (PRICES.assign(b=RETURNS["b"]).to_csv(), "like prices but 'b' like returns"),
        ((1 + RETURNS / 100).to_csv(), "Cannot tell"),
        (PRICES.assign(b=np.nan).to_csv(), "'b' is empty"),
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
