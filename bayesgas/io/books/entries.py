"""Reads each row of a table as a position, cash, a total or text; and refuses any other."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from bayesgas.io.books.headers import AMOUNTS, NAMES, side_of
from bayesgas.io.books.lines import Ledger
from bayesgas.io.books.table import Row, Table, title_says
from bayesgas.io.tables.numbers import is_number
from bayesgas.portfolios.currencies import currency_named, is_cash_name, pair_named
from bayesgas.portfolios.vocabulary import kind_named, says

# An option's terms in its symbol or description: AAPL250117C00150000, or AAPL 17JAN25 150 P.
_OPTION = re.compile(
    r"\d{6} ?[CP]\d+|\d[\d/.-]*[A-Za-z]{0,3}[\d/'-]* \$?\d[\d.,]* ([CP]|PUT|CALL|Put|Call)\b"
    r"|\b(PUT|CALL|Put|Call)\b.*\$?\d|\d{2}/\d{2,4} [CP]\d"
    r"|(?i:\b(put|call) (option|warrant)s?\b(?!.*\b(etf|fund|strategy|income|trust)\b))"
)
# A future by its vendor's symbol: Yahoo's ES=F, Bloomberg's CLH5 Comdty, a broker's /ESH5; or by
# the month that ends its name.
_FUTURE = re.compile(
    r"\w+=F|.+ Comdty|/\w{2,}|.+ (JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC) ?\d\d"
)
_COUPON_AND_DATE = re.compile(r"\d ?%.*(\d\d/\d\d|20\d\d)")
# If a row's cells name several kinds, the first of these counts.
_BY_CAUTION = ("option", "other", "forward", "future", "bond", "cash")
_FOOTER_WORDS = 7
_OWED = ("short", "sell", "short sell", "short sale", "withdrawal")


@dataclass
class Entry:
    """A row with amounts, as the file has it.

    Attributes
    ----------
    names
        Its ticker, other identifiers and description, the best first.
    kind
        ``total``, or an entry of the vocabulary's kinds; empty for a plain security.
    side
        One or minus one, where a cell or a title says long or short.
    starts_group
        Whether a title, a header or a total stands just above it.
    """

    table: Table
    row: Row
    names: list[str]
    amounts: dict[str, float]
    price: float | None
    kind: str = ""
    why: str = ""
    side: int = 0
    starts_group: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        """Give the name that its series should have."""
        return self.names[0] if self.names else ""


def entries_of(table: Table, ledger: Ledger, labels: set[str]) -> Iterator[Entry]:
    """Give the rows that have amounts, and account for the rest.

    `labels` are the cells of the text above the table, such as an account's number.
    """
    side, kind = title_says(table.title) or ("", "")
    summarised = _summarised(table)
    groups = _group_words(table)
    starts_group = True
    for row in table.rows:
        stated = ledger.stated.get(row.line)
        names = table.texts(row, *NAMES)
        if stated in ("text", "total"):
            ledger.note(row.line, stated, "As stated")
        elif names and names[0] in summarised and "lot" in map(str.lower, row.cells):
            ledger.note(row.line, "text", "A lot, which its position's summary counts")
        elif not _has_amount(table, row, names):
            ledger.note(row.line, *_without_amount(table, row, names, ledger, labels, groups))
            filled = [cell for cell in row.cells if cell]
            if len(filled) == 1 and ledger.stated.get(row.line) is None:
                side, kind = title_says(filled[0]) or (side, "")
            starts_group = True
        else:
            numbers = {role: table.number(row, role) for role in AMOUNTS if role in table.roles}
            amounts = {role: number for role, number in numbers.items() if number is not None}
            entry = Entry(table, row, names, amounts, table.number(row, "price"))
            entry.starts_group = starts_group
            if stated is None and (label := _total_label(entry, groups)) is not None:
                entry.kind = "total"
                entry.why = label
            else:
                entry.side = _side(entry, side, ledger)
                entry.kind, entry.why = _kind(entry, kind, stated)
            starts_group = entry.kind == "total"
            yield entry


def _has_amount(table: Table, row: Row, names: list[str]) -> bool:
    """Say whether an amount's cell has a digit or an error in it. A row of units has neither."""
    cells = [row.cells[place] for place in table.amount_columns]
    if any(map(is_number, cells)):
        return True
    return bool(names) and len(names[0].split()) < 3 and any(re.search(r"\d", c) for c in cells)


def _without_amount(
    table: Table, row: Row, names: list[str], ledger: Ledger, labels: set[str], groups: set[str]
) -> tuple[str, str]:
    """Explain a row that has no amount, or refuse it."""
    has_numbers = any(map(is_number, row.cells))
    if not names:
        if table.number(row, "price") or table.number(row, "weight"):
            raise ledger.error(row.line, "has no ticker and no amount", "Complete it", "text")
        return "text", "No name and no amount"
    name = names[0]
    words = name.split()
    if is_cash_name(name) and not has_numbers and title_says(name):
        return "text", "A title"
    if is_cash_name(name) and not currency_named(table.text(row, "currency")):
        return "cash", "Named as cash, with no amount that counts"
    if not has_numbers and len(names) > 1 and set(row.cells) - {""} <= labels:
        return "text", "A title, repeated"
    if not has_numbers and len(names) == 1:
        is_ticker = name.isupper() and len(name) <= 4
        if name in labels or name in groups or (title_says(name) and not is_ticker):
            return "text", "A title"
        is_sentence = len(words) >= _FOOTER_WORDS or (len(words) > 3 and name.endswith("."))
        is_labelled = len(words) > 1 and (": " in name or says(name, "cells", "footer"))
        # Among tickers, three words are no name.
        is_prose = len(words) > 2 and name == table.text(row, "ticker") and not _is_vendors(name)
        if is_sentence or is_labelled or is_prose or name[0] in "*©(":
            return "text", "A note"
    elif len(" ".join(row.cells).split()) > 2 * _FOOTER_WORDS and len(words) > 3:
        return "text", "A note"
    raise ledger.error(row.line, f"has no amount for {name!r}", "Complete it, or delete it", "text")


def _is_vendors(name: str) -> bool:
    """Say whether a name is like Bloomberg's "IBM US Equity"."""
    return name.split()[0].isupper() and len(name.split()) == 3


def _summarised(table: Table) -> set[str]:
    """Name the positions whose lots stand below a summary."""
    rows = (row for row in table.rows if "Summary" in row.cells or "SUMMARY" in row.cells)
    return {name for row in rows for name in table.texts(row, *NAMES)[:1]}


def _group_words(table: Table) -> set[str]:
    """Give what the rows are grouped by: the cells outside the names, and titles with a total."""
    named = {place for role in (*NAMES, *AMOUNTS, "price") for place in table.roles.get(role, ())}
    places = set(range(len(table.headers))) - named
    found = {row.cells[place] for place in places for row in table.rows} | {table.title}
    lone = [filled[0] for row in table.rows if len(filled := [c for c in row.cells if c]) == 1]
    if lone:
        totals = " | ".join(c for row in table.rows for c in row.cells if "otal" in c.lower())
        found |= {title for title in lone if len(title) > 4 and title in totals}
    return found


def _total_label(entry: Entry, groups: set[str]) -> str | None:
    """Give the label of a row that claims to be a total; empty if it has no name at all."""
    if not entry.names:
        labels = (cell for cell in entry.row.cells if _is_total_label(cell, groups))
        has_price = entry.price is not None
        is_cash = any(kind_named(cell) == "cash" for cell in entry.table.texts(entry.row, "type"))
        return next(labels, None if has_price or is_cash else "")
    if entry.price and "shares" in entry.amounts:
        return None
    is_ticker = entry.name.isupper() and len(entry.name) <= len("SUM")
    if is_ticker or not _is_total_label(entry.name, groups):
        return None
    return entry.name


def _is_total_label(text: str, groups: set[str]) -> bool:
    """Say whether a text says total and at most of what. "Total Return Fund" says more."""
    if says(text, "cells", "total_alone"):
        return True
    words = re.findall(r"[^\W_]+", text)
    rest = [word for word in words if not says(word, "cells", "total")]
    if len(rest) == len(words):
        return False
    subject = re.sub(
        r"(?i)^\W*(sub|grand)?\W*totals?( for| of)?\W*|\W*(sub)?\W*totals?\W*$", "", text
    )
    return subject in groups or all(
        says(word, "cells", "groups") or currency_named(word) or word.isdecimal() for word in rest
    )


def _side(entry: Entry, title: str, ledger: Ledger) -> int:
    """Read long or short: from a column so named, any column with those words, or the title."""
    table = entry.table
    if "side" in table.roles:
        cell = entry.row.cells[table.roles["side"][0]]
        if table.text(entry.row, "side") and not side_of(cell):
            fault = f"has a side, but cannot tell whether {cell!r} is long or short"
            raise ledger.error(entry.row.line, fault, 'Write "long" or "short"')
        if cell and side_of(cell):
            return side_of(cell)
    if flag := table.text(entry.row, "short flag"):
        if flag == "1" or says(flag, "cells", "yes"):
            return -1
        if flag != "0" and not says(flag, "cells", "no"):
            fault = f"has {flag!r} under {table.header('short flag').text!r}"
            raise ledger.error(entry.row.line, fault, 'Write "yes" or "no"')
    for place, cell in enumerate(entry.row.cells):
        is_short = cell.lower() in _OWED
        if is_short and not any(place in table.roles.get(role, ()) for role in NAMES):
            return -1
    spelt = table.text(entry.row, "spelt side") or title
    return side_of(spelt) if spelt else 0


def _kind(entry: Entry, title: str, stated: str | None) -> tuple[str, str]:
    """Say what a position is, and on what evidence."""
    table = entry.table
    row = entry.row
    if stated is not None:
        return ("cash" if stated == "cash" else ""), "As stated"
    if right := table.text(row, "put_call"):
        return "option", f"its put or call is {right!r}"
    if table.number(row, "strike") and not pair_named(entry.name):
        return "option", "it has a strike"
    if abs(table.number(row, "delta") or 1) not in (1, 100):
        return "option", "it has a delta"
    named = {kind_named(cell): cell for cell in map(row.cells.__getitem__, table.kind_columns)}
    for cell in table.texts(row, "type"):  # "European put"
        named |= {kind: cell for kind in map(kind_named, cell.split()) if kind == "option"}
    named.setdefault(title, "the title above")
    kind = next((each for each in _BY_CAUTION if each in named), "")
    if kind in ("", "cash"):
        described = table.texts(row, "ticker", "name")
        if terms := next(filter(_OPTION.search, described), ""):
            return "option", f"{terms!r} has an option's terms"
        if table.text(row, "expiry"):
            return "future", "it has an expiry"
        if _counts_contracts(entry):
            return "future", "it counts contracts"
        if pair_named(entry.name) and kind == "cash":
            return "forward", "it is a currency pair"
        if evidence := _cash_evidence(entry, kind == "cash"):
            return "cash", evidence
        has_terms = any(re.search("[1-9]", cell) for cell in table.texts(row, "maturity", "coupon"))
        if has_terms or any(map(_COUPON_AND_DATE.search, described)):
            return "bond", "it has a coupon or a maturity"
        return "", ""
    if kind == "forward" and not pair_named(entry.name):
        if any(map(currency_named, entry.names)):
            return "cash", "A balance in a currency"
        kind = "future" if "forward" in named["forward"].lower() else "other"
        return kind, f"its type is {named['forward']!r}"
    return kind, f"its type is {named[kind]!r}"


def _counts_contracts(entry: Entry) -> bool:
    """Say whether a row's only amount is a count, which its symbol or header shows to be such."""
    if list(entry.amounts) != ["shares"] or is_cash_name(entry.name):
        return False
    words = entry.table.header("shares").words
    return any(map(_FUTURE.fullmatch, entry.names)) or (
        "contracts" in words and "share" not in words
    )


def _cash_evidence(entry: Entry, is_typed: bool) -> str:
    """Say why a row is cash, if it is. A broker's "Cash" may also be the type of an account."""
    count = entry.amounts.get("shares")
    values = [amount for role, amount in entry.amounts.items() if "value" in role]
    is_at_par = entry.price == 1 or any(count and abs(own / count - 1) < 1e-3 for own in values)
    is_at_par |= entry.price == 100 and any(abs(own - (count or 0)) <= 0.5 for own in values)
    has_no_units = not entry.price and not (count and values)
    ticker = entry.table.text(entry.row, "ticker")
    is_currency = bool(entry.names) and currency_named(entry.name) is not None
    if is_currency and (name := next(filter(is_cash_name, entry.names), "")):
        return f"Named {name!r}"
    if is_at_par or has_no_units or entry.price == 100:
        if name := next(filter(is_cash_name, entry.names), ""):
            return f"Named {name!r}"
        if is_typed and (is_at_par or is_currency or not (ticker and count)):
            is_account_type = entry.table.texts(entry.row, "type") == ["Cash"] and bool(ticker)
            if is_at_par or is_currency or not is_account_type:
                return "Its type is cash"
        if is_at_par and (is_currency or re.fullmatch(r"[A-Z]{3}XX\**", ticker)):
            return "A currency or a money fund, worth one a unit"
    funds = [name for name in entry.names if says(name, "cells", "cash_fund")]
    if funds and (is_at_par or ("ticker" in entry.table.roles and not ticker)):
        return f"A money fund or a bill, {funds[0]!r}"
    return ""
