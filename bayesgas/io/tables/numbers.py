"""Reads numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

_PROBED = 50
_MISSING = {
    *("", ".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "?", "missing"),
    *("na", "n/a", "n.a.", "n.a", "<na>", "nan", "nat", "nd", "n/d", "null", "(null)", "\\n"),
    *("none", "nil", "k.a.", "#na", "#n/a", "#n/a n/a", "#nv", "#n/d", "#n/b"),
    *("#value!", "#div/0!", "#ref!", "#num!", "#null!", "#name?"),
}
_CURRENCY = (
    r"[A-Z]{0,2}[$¢£¥\u20a0-\u20bf]|kr\.?|zł|Kč|Fr\.|USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|CNY|HKD"
    r"|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|TRY"
)
_NUMBER = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY})*)(?P<digits>\.?\d(?:[\d.,' ]*\d)?\.?)"
    rf"(?P<power>[eE][-+]?\d+)?(?P<after>(?:[-) %]|{_CURRENCY})*)",
    re.ASCII,
)
# Most numbers are like this, and need no taking apart. Three decimals could be thousands.
_SIMPLE = re.compile(r"(-?)(\d+(\.(?:\d\d?|\d{4,}))?)", re.ASCII)
_PLAIN_MARKS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u02bc": "'"})
# By decimal mark. Groups of two are India's.
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})([{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_AS_PYTHON = {mark: str.maketrans(mark, ".", f"{other}' ") for mark, other in (".,", ",.")}


class Written(NamedTuple):
    """A number taken apart, before its decimal mark is known."""

    negative: bool
    digits: str
    power: str
    percent: bool
    currency: str
    marks: tuple[str, ...]  # the decimal marks under which its digits make sense

    def value(self, mark: str) -> float:
        """Give the number. A percent sign does not scale it."""
        size = float(self.digits.translate(_AS_PYTHON[mark]) + self.power)
        return -size if self.negative else size


@lru_cache(maxsize=1000)  # a row's cells are each asked for several times
def take_apart(cell: str) -> Written | None:
    """Read a number's sign, digits and unit; None if it is no number."""
    if simple := _SIMPLE.fullmatch(cell):
        return Written(
            bool(simple[1]), simple[2], "", False, "", (".",) if simple[3] else (".", ",")
        )
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_PLAIN_MARKS))
    if (match := _NUMBER.fullmatch(cell)) is None:
        return None
    around = match["before"] + match["after"]
    signs = "".join(re.findall(r"[-+()]", around))
    marks = tuple(mark for mark, form in _DIGITS.items() if form.fullmatch(match["digits"]))
    if not marks or signs not in ("", "+", "-", "()"):
        return None
    currency = re.sub(r"[-+() %]", "", around)
    negative = signs in ("-", "()")
    return Written(negative, match["digits"], match["power"] or "", "%" in around, currency, marks)


def is_number(cell: str) -> bool:
    """Say whether a cell is a finite number under some convention."""
    return take_apart(cell) is not None


def is_missing(cell: str) -> bool:
    """Say whether a cell is one of the usual marks of a missing value."""
    return cell.casefold() in _MISSING


def shown_mark(cells: Iterable[str]) -> str | None:
    """Give the decimal mark of the first number that allows only one."""
    numbers = filter(None, map(take_apart, cells))
    return next((number.marks[0] for number in numbers if len(number.marks) == 1), None)


def to_float(cell: str, mark: str) -> float | None:
    """Convert a cell: NaN if it is missing, None if it is no number with this decimal mark."""
    if is_missing(cell):
        return float("nan")
    if (number := take_apart(cell)) is not None:
        return number.value(mark) if mark in number.marks else None
    return float(cell) if cell.casefold().lstrip("+-") in ("inf", "infinity") else None


def is_text(cells: Iterable[str]) -> bool:
    """Say whether most of a column's values are something else than numbers."""
    texts = list(islice((cell for cell in dict.fromkeys(cells) if not is_missing(cell)), _PROBED))
    return sum(map(is_number, texts)) < len(texts) / 2


def is_word(cell: str) -> bool:
    """Say whether a cell holds something, and no number."""
    return not is_missing(cell) and not is_number(cell)
