"""Invented books, written in many layouts, come back the same or are refused."""

import csv
import random

import pandas as pd
import pytest

import bayesgas as bg

# Among them are tickers that spell a total, a currency, a side or a missing value.
TICKERS = ["KO", "IBM", "SUM", "NET", "ALL", "STOXX", "NA", "7203", "BRK.B", "S", "L", "TOT", "PEN"]
NAMES = ["Total Return Fund", "Cash America", "Short Hills Bank", "Future plc", "Bond Street Inc"]
NAMES += [
    f"{word} Corp" for word in ("Alder", "Birch", "Cedar", "Dill", "Elm", "Fir", "Gum", "Ivy")
]
HEADERS = {
    "ticker": ["Ticker", "Symbol", "symbol", "Holding Ticker", "Kürzel"],
    "name": ["Name", "Description", "Security Name", "Company"],
    "shares": ["Shares", "Quantity", "Qty", "Units held", "Stück"],
    "price": ["Price", "Last Price", "Close", "Kurs"],
    "value": ["Market Value", "Value", "Mkt Val", "Current Value", "Kurswert"],
    "weight": ["Weight (%)", "% of Account", "% of Net Assets"],
    "side": ["Side", "L/S", "Long/Short"],
    "cost": ["Cost Basis", "+/- Value", "Unrealized P/L", "Book Value"],
}


def invent(dice):
    count = dice.randint(2, 9)
    rows = []
    for ticker, name in zip(dice.sample(TICKERS, count), dice.sample(NAMES, count), strict=True):
        shares = dice.choice([1, 1, -1]) * dice.choice([100, 250, dice.randint(1, 50_000)])
        price = round(dice.uniform(2, 900), 2)
        rows.append({"ticker": ticker, "name": name, "shares": shares, "price": price})
        rows[-1] |= {"value": round(shares * price, 2), "cost": round(dice.uniform(-9e4, 9e4), 2)}
    return rows


def number_style(dice, is_german):
    grouped, brackets = dice.random() < 0.5, dice.random() < 0.3

    def written(number):
        text = format(abs(number), "," * grouped + ("d" if isinstance(number, int) else ".2f"))
        text = text.translate(str.maketrans(",.", ".,")) if is_german else text
        return text if number >= 0 else f"({text})" if brackets else f"-{text}"

    return written


def lay_out(dice, book):
    """Give the file's rows and delimiter, and the row of each position."""
    is_german = dice.random() < 0.25
    written = number_style(dice, is_german)
    roles = ["ticker", *dice.choice([["value"], ["shares"], ["shares", "value"]])]
    roles += [role for role in ("name", "price", "side", "cost") if dice.random() < 0.5]
    roles += ["weight"] * ("value" in roles and dice.random() < 0.4)
    dice.shuffle(roles)
    gross = sum(abs(own["value"]) for own in book)
    by_side = "side" not in roles and dice.random() < 0.25

    def cells(own):
        own = own | {"weight": 100 * own["value"] / gross} if "value" in own else own
        if own.get("shares") and ("side" in roles or by_side):
            side = "Short" if own["shares"] < 0 else "Long"
            own = own | {n: abs(own[n]) for n in ("shares", "value", "weight")} | {"side": side}
        found = [own.get(role, "") for role in roles]
        return [cell if isinstance(cell, str) else written(cell) for cell in found]

    rows = [["Holdings of Fund 7"], ["As of", "March 3, 2025"], []][: dice.randint(0, 3)]
    rows.append([dice.choice(HEADERS[role]) for role in roles])
    groups = {"": book}
    if by_side:
        groups = {"Long positions": [own for own in book if own["shares"] > 0]}
        groups["Short positions"] = [own for own in book if own["shares"] < 0]
    has_totals = "value" in roles and dice.random() < 0.5
    places = []
    for title, group in groups.items():
        rows += [[title]] * bool(title and group)
        places += range(len(rows), len(rows) + len(group))
        rows += map(cells, group)
        if "value" in roles and not title and dice.random() < 0.3:
            group = [*group, {"ticker": "Cash", "value": 1234.5}]
            rows.append(cells(group[-1]))
        if has_totals and group:
            label = dice.choice(["Total", "Subtotal", "Account Total", "TOTAL"])
            rows.append(cells({"ticker": label, "value": sum(own["value"] for own in group)}))
    rows += [[], ["Holdings are subject to change without notice."]] * (dice.random() < 0.3)
    return rows, dice.choice(";\t" if is_german else ",;\t|"), places, roles


def read_back(path, rows, delimiter, book):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    prices = pd.DataFrame({own["ticker"]: [own["price"] / 1.01, own["price"]] for own in book})
    prices.set_axis(pd.bdate_range("2025-03-03", periods=2)).to_csv(path.with_name("prices.csv"))
    returns = bg.read_returns(path.with_name("prices.csv"), kind="prices")
    try:
        return bg.read_book(path).value(returns).to_dict()
    except bg.DataError:
        return None


def test_any_layout_gives_the_same_book_or_a_refusal(tmp_path, books=200):
    refused = 0
    for seed in range(books):
        dice = random.Random(seed)
        book = invent(dice)
        rows, delimiter, _, _ = lay_out(dice, book)
        found = read_back(tmp_path / "book.csv", rows, delimiter, book)
        refused += found is None
        expected = {own["ticker"]: own["value"] for own in book}
        assert found is None or found == pytest.approx(expected), seed
    assert refused < 0.1 * books


def test_a_position_that_lost_its_amounts_or_names_is_never_dropped(tmp_path, books=200):
    for seed in range(books):
        dice = random.Random(seed)
        book = invent(dice)
        rows, delimiter, places, roles = lay_out(dice, book)
        lost = dice.choice([("shares", "value"), ("ticker", "name")])
        row = rows[dice.choice(places)]
        row[:] = ["" if role in lost else cell for role, cell in zip(roles, row, strict=True)]
        assert read_back(tmp_path / "book.csv", rows, delimiter, book) is None, seed
