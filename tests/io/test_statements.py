"""Statements with several tables, and rows that repeat what others say."""

import pytest

import bayesgas as bg

WITH_A_LEDGER = """\
Cash Balance
Date,Time,Description,Amount,Balance
2025-03-03,10:00:00,Wire received,700.00,1700.00

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
KO,COLA,+10,50.00,60.00,$600.00
IBM,MACHINES,+2,150.00,200.00,$400.00
,OVERALL TOTALS,,,,"$1,000.00"

Profits and Losses
Symbol,Description,P/L Open,Mark Value
KO,COLA,$100.00,$600.00
"""
OVER_ACCOUNTS = """\
Symbol,Account,Currency,Value
KO,,USD,600
KO,A1,USD,450
KO,A2,USD,150
IBM,,USD,400
IBM,A1,USD,400
Total,,,1000
Total in GBP,,,790
"""
TWO_FORMS = """\
Account Number,Symbol,Shares,Share Price,Total Value
17,KO,10,60,600

Plan Number,Plan Name,Fund Name,Shares,Price,Total Value
29,Pension,IBM,2,200,400
"""
NO_BONDS = """\
Asset Class,Description,Ticker,Quantity,Price,Value,Coupon Rate
Equity,COLA,KO,10,60,600,0
Equity,MACHINES,IBM,2,200,400,0
Cash & Money Market Funds,BANK DEPOSIT SWEEP,QQCDS,55,1,55,0
Cash,MARGIN BALANCE,MRG_USD,2,100,1.76,0
,Net Other Assets (Liabilities),,30,,30,
"""
TWO_MARKS = """\
Producto,Symbool/ISIN,Cantidad,Valor local,Valor en USD
COLA,KO,10,USD 600.00,"600,00"
MACHINES,IBM,2,USD 400.00,"400,00"
"""
LOOKED_THROUGH = """\
Holdings as of,9 March 2025
Ticker,Name,Market Value,Weight (%)
KO,COLA,600,60
IBM,MACHINES,400,40

Holdings as of,9 March 2025
Ticker,Name,Market Value,Weight (%)
JPM,BANK,70,7
"""


@pytest.fixture
def held(tmp_path):
    def held(text, **options):
        (tmp_path / "book.csv").write_text(text, "utf-8")
        book = bg.read_book(tmp_path / "book.csv", **options)
        is_position = book.lines["read_as"].loc[lambda own: own.isin(["position", "cash"])]
        positions = book.positions[(is_position == "position").to_numpy()]
        return positions.groupby("series")["amount"].sum().to_dict()

    return held


@pytest.mark.parametrize("text", [WITH_A_LEDGER, OVER_ACCOUNTS, TWO_FORMS, NO_BONDS, TWO_MARKS])
def test_each_position_counts_once(held, text):
    assert held(text) == {"KO": 600, "IBM": 400}


def test_a_table_beyond_all_the_weight_is_asked_about(held):
    with pytest.raises(bg.DataError, match=r"Line 7 .* add up to 100%"):
        held(LOOKED_THROUGH)
    assert held(LOOKED_THROUGH, lines={7: "text"}) == {"KO": 600, "IBM": 400}


def test_a_lone_row_without_an_account_may_be_a_position(held):
    text = "Symbol,Account,Value\nIBM,A1,400\nKO,,300\nKO,A2,300"
    with pytest.raises(bg.DataError, match=r"Line 3 .* may be the sum"):
        held(text)
    assert held(text, lines={3: "position"}) == {"KO": 600, "IBM": 400}


def test_lots_with_a_current_price_are_netted(held):
    text = "Symbol,Current Price,Quantity,Transaction Type\nKO,60,10,BUY\nKO,60,4,SELL"
    assert held(text) == {"KO": 6}
    with pytest.raises(bg.DataError, match=r"only of trades.*--book-line 1=header"):
        held(text.replace("Current ", ""))


def test_a_header_may_be_named_for_one_table_of_several(held):
    text = TWO_FORMS.replace("Fund Name", "Vehicle")
    found = held(text, columns={"name": "Vehicle"}, lines={4: "header"})
    assert found == {"KO": 600, "IBM": 400}


def test_a_value_that_the_series_show_to_be_converted_is_refused(rates, tmp_path):
    path = tmp_path / "book.csv"
    worth = 1000 * bg.Book(shares={"JPY": 1}).value(rates)["JPY"]
    worth *= bg.Book(shares={"USD": 1}).value(rates)["USD"]
    path.write_text(f"ticker,shares,value,currency\nJPY,1000,{worth:.0f},EUR")
    options = {"currency": "USD", "rates": {"EUR": "USD as EURUSD"}}
    with pytest.raises(bg.DataError, match="worth in the book's currency"):
        bg.read_book(path, **options).value(rates)
    book = bg.read_book(path, columns={"base value": "value"}, **options)
    assert book.value(rates)["JPY"] == pytest.approx(worth, abs=1)
