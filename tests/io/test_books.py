"""Files of positions, as brokers and spreadsheets save them."""

import pandas as pd
import pytest

import bayesgas as bg

VALUES = [("KO", 2e6, "value"), ("IBM", -1e6, "value")]
SHARES = [("KO", 1500, "shares"), ("IBM", -200, "shares")]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "book.csv").write_text(text, "utf-8")
        return bg.read_book(tmp_path / "book.csv", **options).positions

    return read


def rows(positions, columns=("series", "amount", "kind")):
    return list(positions[list(columns)].itertuples(index=False, name=None))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ticker,market_value\nKO,2000000\nIBM,-1000000\n,1000000", VALUES),
        (
            'Positions as of 3/4/2024\n\nSymbol,Description,Qty (Quantity),Price,Mkt Val (Market Value),% of Account\nKO,Coca-Cola,40000,50,"$2,000,000.00",200%\nIBM,IBM Corp,-5000,200,"($1,000,000.00)",-100%\nAccount Total,--,--,--,"$1,000,000.00",100%',
            VALUES,
        ),
        (
            "Wertpapier;Kürzel;Kurswert\nCola;KO;2.000.000,00\nIBM;IBM;-1.000.000,00\nSumme;;1.000.000,00",
            VALUES,
        ),
        ("Ticker,Value (USD m)\nKO,2\nIBM,-1", VALUES),
        ("Ticker,Position,Market Value\nKO,100,2000000\nIBM,-50,1000000", VALUES),
        (
            "Ticker,Position,Market Value\nKO,Long,2000000\nIBM,Short,1000000\nTotal,,3000000",
            VALUES,
        ),
        (
            "Ticker,Exposure\nLong positions\nKO,2e6\nTotal long,2e6\nShort positions\nIBM,1e6\nTotal short,1e6",
            VALUES,
        ),
        ("KO,$2000000\nIBM,-$1000000", VALUES),
        (
            'Symbol,Side,Quantity,Currency\nKO,Buy,"1,500",USD\nIBM,Sell,200,USD\nSource: the broker',
            SHARES,
        ),
        ("Symbol\tContracts\tQty\tMultiplier\nKO\tx\t15\t100\nIBM\tx\t-200\t", SHARES),
        (
            "Date,Ticker,Shares,Purchase Date\n2024-01-02,KO,1500,2020-01-01\n2024-01-02,IBM,-200,2021-01-01",
            SHARES,
        ),
        (",KO,IBM\nshares,1500,-200", SHARES),
        ("Symbol,Quantity,Pos Type\nKO,1500,L\nIBM,200,S", SHARES),
        ("Symbol,Quantity,Is Short\nKO,1500,False\nIBM,200,True", SHARES),
        ("#,ticker,shares,side\n1,KO,1500,Buy\n2,IBM,200,Short Sell", SHARES),
        ("ticker,shares,action\nKO,1500,BUY\nIBM,200,SELL", SHARES),
        ("ticker,shares,type\nKO,1500,S\nIBM,-200,B", SHARES),
        ("ticker,shares\nKO,1500\nShort equities (borrowed),\nIBM,200", SHARES),
        ("ticker,Long Qty,Short Qty\nKO,1500,\nIBM,,200", SHARES),
        ("ticker,Long Qty,Short Qty,Market value\nKO,1500,0,2e6\nIBM,0,200,1e6", VALUES),
        ("ticker,quantity,multiplier,market value\nKO,30,50,0\nIBM,-200,1,0", SHARES),
        ("Kind,Symbol,Value\nSummary,KO,2e6\nLot,KO,1.5e6\nLot,KO,5e5\nSummary,IBM,-1e6", VALUES),
        ("ticker,value\n,USD millions\nKO,2\nIBM,-1", VALUES),
        ("Positions (in thousands of USD)\nticker,value\nKO,2000\nIBM,-1000", VALUES),
        ("ticker,shares,currency\nKO,150000,GBp\nIBM,-200,GBP", SHARES),
        (
            "ticker,shares\n7203,100\nSUM,5\n7203,50",
            [("7203", 100, "shares"), ("SUM", 5, "shares"), ("7203", 50, "shares")],
        ),
        (
            "ticker,value,sensitivity\nKO,2e6,\n10 Yr,,-80000",
            [VALUES[0], ("10 Yr", -80000, "sensitivity")],
        ),
    ],
)
def test_forms(read, text, expected):
    assert rows(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("KO,1500\nIBM,-200", "shares or market values", {"holds": "shares"}, SHARES),
        ("ticker,position\nKO,2e6\nIBM,-1e6", "--holds", {"holds": "values"}, VALUES),
        ("ticker;shares\nKO;1.500\nIBM;-200", "decimal mark", {"decimal": ","}, SHARES),
        (
            "tenor,DV01\n10 Yr,800",
            "basis_point",
            {"basis_point": 0.01},
            [("10 Yr", -80000, "sensitivity")],
        ),
    ],
)
def test_what_is_open_is_asked(read, text, message, options, expected):
    with pytest.raises(bg.DataError, match=message):
        read(text)
    assert rows(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,shares\nKO,100\nIBM,\nJPM,5", "Line 3 .* no amount for 'IBM'"),
        ("ticker,shares\nKO,100\nIBM,#N/A", "no amount for 'IBM'"),
        ("ticker,shares\nKO,100\nIBM,2OO", "Cannot read the number '2OO'"),
        ("ticker,shares\nKO,100\n,7\nJPM,5", "without a ticker"),
        ("ticker,value\nKO,2,000,000", "commas in quotes"),
        ("ticker,weight\nKO,0.6\nIBM,0.4", "has weights"),
        ("ticker,side,shares\nKO,long,-5", "long, yet negative"),
        ("ticker,shares", "no positions"),
        ("ticker,side,shares\nKO,X,5", "whether 'X' is long or short"),
        ("ticker,value\nKO,$5\nSAP,€7", "positions in EUR, USD"),
        ("ticker,shares,fx rate\nKO,5,1\nSAP,7,1.1", "Line 3 .* a number for an exchange rate"),
        ("ticker,value (USD)\nKO,5\nEUR Cash,7", "positions in EUR"),
        ("ticker,value\nKO,60000\nIBM,17000\nTotal,43000", "43,000, is not the sum"),
        ("ticker,shares,fx\nKO,5,USD", "write 1/USD"),
        ("ticker,shares,price,value\nKO,100,60,2e6", "333 times its quantity times its price"),
        ("ticker,value,weight\nKO,60,30\nIBM,20,10\nGE,80,40\nJPM,4,20", "'JPM' a weight of 20"),
        ("ticker,shares,type\nKO,100,Stock\nKO,1,Put", "Line 3 .* an option"),
        ("ticker,shares,kind\nKO,100,Share\nKO,1,European put", "an option"),
        ("ticker,shares,delta\nKO,100,1\nKO,1,-0.4", "it has a delta"),
        ("ticker,qty,price,value,contract month\nES,2,5000,1e4,Mar25", "contract were one unit"),
        ("ticker,shares\nKO250117P00060000,10", "an option"),
        ("ticker,shares,Product\nKO,10,Listed put option", "an option"),
        ("ticker,shares,name\nKO,5,Coca-Cola\nKO,1,Collar", "under another name"),
        ("ticker,shares\nKO,5\nES=F,2", "does not say what one is worth"),
        ("ticker,contracts\nES,2", "does not say what one is worth"),
        ("ticker,shares\nKO,5\nIBM,7\nKO,5\nIBM,7", "Line 4 .* a copy of all 2 rows"),
        ("ticker,shares\nKO,5\nIBM,7\nticker,shares\nKO,5\nIBM,7", "Line 5 .* a copy"),
        ("ticker,shares,type\nES,10,Future", "does not say what one is worth"),
        ("ticker,shares,type\nT 4 02/34,1e6,Bond", "by its face value alone"),
    ],
)
def test_a_damaged_row_is_refused(read, text, message):
    with pytest.raises(bg.DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("header", "cells", "doubt"),
    [
        ("Dr/Cr", ("DR", "CR"), "are short"),
        ("Sign", ("", "neg"), "are short"),
        ("Flag", ("B", "S"), "are short"),
        ("Units per contract", (1, 50), "what one unit stands for"),
        ("Lot Size", (100, 100), "what one unit stands for"),
        ("Delta-adjusted exposure", (9000, 400), "another exposure"),
        ("Opt Strike Px", ("", 250), "terms of an option"),
    ],
)
def test_an_unknown_column_that_could_count_is_refused_until_set_aside(read, header, cells, doubt):
    text = "ticker,shares,{}\nKO,1500,{}\nIBM,-200,{}".format(header, *cells)
    with pytest.raises(bg.DataError, match=f"{header}.* not understood, and may .*{doubt}"):
        read(text)
    assert rows(read(text, columns={header: None})) == SHARES


def test_harmless_columns_are_named_and_left(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("ticker,value,Gross Exposure,Expense Ratio\nKO,50,50,0.2\nIBM,-20,20,0.4")
    why = bg.read_book(path).lines.loc[1, "why"]
    assert why.endswith("value 'value'; not used: 'Gross Exposure', 'Expense Ratio'")
    with pytest.raises(bg.SpecError, match="Expense Ratio"):
        bg.read_book(path, columns={"Expense Ration": None})


def test_a_header_keeps_its_role_beside_a_remark(read):
    found = read("ticker,shares,Contract Size (units)\nKO,1500,1\nIBM,-4,50")
    assert rows(found) == SHARES


def test_a_repeated_book_is_added_up_when_that_is_stated(read):
    text = "ticker,shares\nKO,750\nIBM,-100\nKO,750\nIBM,-100"
    totals = read(text, lines={4: "position"}).groupby("series")["amount"].sum()
    assert totals.to_dict() == {"KO": 1500, "IBM": -200}


def test_currencies(read):
    text = "ticker,value,currency\nKO,1,USD\nSAP,2,EUR\n7203,3,JPY"
    with pytest.raises(bg.DataError, match="positions in EUR, JPY, USD"):
        read(text)
    found = read(text, rates={"EUR": "EURUSD", "JPY": "USDJPY"}).fillna("")
    expected = [("value", ""), ("local value", "EURUSD"), ("local value", "1/USDJPY")]
    assert rows(found, ["kind", "rate"]) == expected
    found = read("ticker,value,value (base),fx\nKO,1,1,\nSAP,2,2.2,EURUSD").fillna("")
    assert rows(found, ["amount", "kind", "rate"]) == [(1, "value", ""), (2.2, "value", "EURUSD")]


def test_positions_by_date(read):
    long = read("date,ticker,shares\n2024-02-01,KO,7\n2024-01-02,KO,5\n2024-01-02,IBM,3")
    wide = read("date,KO,IBM\n2024-01-02,5,3\n2024-02-01,7,", holds="shares")
    january, february = pd.Timestamp("2024-01-02"), pd.Timestamp("2024-02-01")
    for found in (long, wide[wide["amount"] != 0]):
        expected = [(january, "KO", 5), (january, "IBM", 3), (february, "KO", 7)]
        assert rows(found, ["date", "series", "amount"]) == expected
    with pytest.warns(UserWarning, match="dates of purchase"):
        read("date,ticker,shares\n2024-01-02,KO,5\n2024-02-01,IBM,3")


def test_values_that_disagree_with_the_shares_warn(rates, tmp_path):
    (tmp_path / "book.csv").write_text("ticker,shares,value\nUSD,1000,11.75")
    with pytest.warns(UserWarning, match="shares are worth 1,175"):
        assert bg.read_book(tmp_path / "book.csv").value(rates)["USD"] == 11.75


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,ticker,shares\n2024-01-02,KO,5\n2024-02-01,KO,3", "dates of purchase"),
        ("Symbol,Quantity\nKO,5\nSymbol,Date,Quantity\nKO,2024-01-02,5", "another table"),
    ],
)
def test_doubts_are_raised(read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(text)


def test_the_value_in_the_books_currency_is_taken(read):
    assert read("ticker,Value (EUR),Value (USD)\nKO,10,11", currency="USD")["amount"].item() == 11


@pytest.mark.parametrize(
    ("code", "series", "rate"),
    [
        *[
            ("JPY", name, f"1/{name}")
            for name in (
                "JPY=X",
                "USDJPY Curncy",
                "usd.jpy",
                "USD_JPY",
                "JPY=",
                "DEXJPUS",
                "USD/JPY",
            )
        ],
        *[("EUR", name, name) for name in ("EURUSD=X", "EUR=", "EUR Curncy", "DEXUSEU", "eur_usd")],
        ("EUR", "EUR=X", "1/EUR=X"),
        ("EUR", "fx1 as EURUSD", "fx1"),
        ("EUR", "1/fx1", "1/fx1"),
    ],
)
def test_a_rate_is_turned_the_right_way(read, code, series, rate):
    found = read(f"ticker,value,currency\nX,1,{code}", currency="USD", rates={code: series})
    assert found["rate"].item() == rate


@pytest.mark.parametrize(
    ("series", "message"),
    [("EURGBP", "price of EUR in GBP"), ("1/EURUSD", "cannot convert"), ("fx1", "which way round")],
)
def test_a_rate_of_other_currencies_or_of_no_direction_is_refused(read, series, message):
    with pytest.raises(bg.DataError, match=message):
        read("ticker,value,currency\nX,1,EUR", currency="USD", rates={"EUR": series})


def test_a_book_made_in_python_has_its_rates_checked_too():
    book = bg.Book({"7203": 1.0}, rates={"7203": "USDJPY"}, currency="USD")
    assert book.positions["rate"].item() == "1/USDJPY"
    with pytest.raises(bg.DataError, match="foreign to a book in USD"):
        bg.Book({"KO": 1.0, "EUR cash": 5.0}, currency="USD")


@pytest.mark.parametrize(("minor", "whole"), [("ILa", "ILS"), ("ZAr", "ZAR"), ("USd", "USD")])
def test_a_code_in_mixed_case_is_a_minor_unit(read, minor, whole):
    assert read(f"ticker,shares,currency\nX,500,{minor}", currency=whole)["amount"].item() == 5


def test_every_line_is_accounted_for_and_any_guess_can_be_overridden(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("Fund A\n\nWho,Worth,Value\nKO,60,1\nFloat,40,2\nTotal,100,3\nSource: us")
    book = bg.read_book(path, columns={"ticker": "Who", "value": "Worth"}, lines={5: "cash"})
    readings = ["text", "text", "header", "position", "cash", "total", "text"]
    assert book.lines["read_as"].to_dict() == dict(enumerate(readings, 1))
    assert book.positions["amount"].tolist() == [60, 40]
    with pytest.raises(bg.DataError, match="no column for value"):
        bg.read_book(path, columns={"value": "Wealth"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,shares,price\nUSD,1000,117.5", "pence"),
        ("ticker,shares,price\nUSD,1000,0.4", "after a split"),
        ("ticker,shares,value\nUSD,1000,58750", "multiplier"),
        ("ticker,value,coupon\nT 4 2034,1e6,4", "bond 'T 4 2034'"),
        ("ticker,value\nSTOXX,1e6", "no series"),
    ],
)
def test_what_the_series_contradict_is_refused(rates, tmp_path, text, message):
    (tmp_path / "book.csv").write_text(text)
    with pytest.raises(bg.DataError, match=message):
        bg.read_book(tmp_path / "book.csv").value(rates)


def test_cash_is_a_ticker_only_where_it_has_a_series(rates, tmp_path):
    (tmp_path / "book.csv").write_text("ticker,shares\nJPY,1\nCASH,1000")
    book = bg.read_book(tmp_path / "book.csv")
    assert book.value(rates)["USD"] == 0
    assert book.value(rates.rename(columns={"USD": "CASH"}))["CASH"] == pytest.approx(1175)
