"""Tells what each column of a file of positions holds: by its header, and by its cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from bayesgas.errors import SpecError, require_choice
from bayesgas.io.tables.numbers import is_missing, is_number, is_word
from bayesgas.portfolios.currencies import CODES, currency_named, sign_in
from bayesgas.portfolios.vocabulary import VOCABULARY, says
from bayesgas.support.words import letters, plain

MONEY = ("value", "local value", "base value", "exposure")
AMOUNTS = (*MONEY, "shares", "sensitivity", "dv01", "amount", "unclear")
NAMES = ("ticker", "id", "name")
_GUESSED_ONLY = ("amount", "unclear")
ROLES = [
    role
    for role in (*VOCABULARY["headers"], "local value", "base value")
    if role not in _GUESSED_ONLY
]
_OTHER_SPELLINGS = {"quantity": "shares", "symbol": "ticker", "notional": "exposure", "fx": "rate"}
_OTHER_SPELLINGS |= {"market value": "value", "values": "value", "put call": "put_call"}

_LOCAL = re.compile(r"\b(local|lcl|lc|lokale?r?|native)\b")
_BASE = re.compile(r"\b(base|book|reporting|home|account|fund)\b")
_MINOR = re.compile(r"\b(pence|p|gbx|cents|agorot)\b")
_SCALES = {
    r"\b0{3}s?\b|\bx ?1[,.]?000\b|\$1[,.]?000\b|\b(k|thousands?|tsd)\b": 1e3,
    r"\b(m|mm|mn|mio|millions?)\b": 1e6,
    r"\b(bn|billions?)\b": 1e9,
}
_QUALIFIERS = re.compile(
    "|".join([_LOCAL.pattern, _BASE.pattern, _MINOR.pattern, *_SCALES])
    + rf"|\b(in|en|x|us|ccy|currency|{'|'.join(CODES).lower()})\b"
)
_TERMS = ("multiplier", "side", "short flag", "put_call", "strike", "expiry", "delta", "type")
_BRACKETS = re.compile(r"[(\[].*[)\]]")
_PERCENT = re.compile("%|percent(age)?|pct")
# A change or a cost is no value, whatever else its header says.
_NOT_A_LEVEL = re.compile(r"\+ ?/ ?-|±|δ|\bbook (value|price)\b")


@dataclass(frozen=True)
class Header:
    """One column's heading."""

    text: str

    @cached_property
    def words(self) -> str:
        """Give its plain words, however they are joined."""
        return plain(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self.text))

    @cached_property
    def ranks(self) -> dict[str, int]:
        """Give the roles that it can name, each with how well: zero is the best."""
        if _NOT_A_LEVEL.search(self.words):
            return {}
        forms = VOCABULARY["headers"]
        is_share = bool(_PERCENT.search(self.words))
        found: dict[str, int] = {}
        for role in ("weight", "coupon") if is_share else forms:
            spellings = {letters(_PERCENT.sub("", self.words))}
            if role in (*AMOUNTS, "price"):  # "Value (USD m)" is "Value"
                spellings.add(letters(_QUALIFIERS.sub("", self.words)))
            elif role in _TERMS:  # "Contract Size (units)" is "Contract Size"
                spellings.add(letters(_BRACKETS.sub("", self.words)))
            # Without a percent sign, "Portfolio" is no weight.
            known = forms[role][:1] if role == "weight" and not is_share else forms[role]
            for rank, form in enumerate(known):
                if any(re.fullmatch(form, each) for each in spellings):
                    found.setdefault(role, rank)
        return found

    @cached_property
    def scale(self) -> float:
        """Give what one unit stands for, under a heading like "Value (thousands)"."""
        return next((size for form, size in _SCALES.items() if re.search(form, self.words)), 1.0)

    @cached_property
    def sign(self) -> str:
        """Give the currency's code or sign that it names, if any."""
        return sign_in(re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", self.text))

    @cached_property
    def is_minor(self) -> bool:
        """Say whether its amounts are in pence or cents."""
        return bool(_MINOR.search(self.words) or re.search(r"\b[A-Z]{2}[a-z]\b", self.text))

    @cached_property
    def is_local(self) -> bool:
        """Say whether its amounts are each in their position's currency."""
        return bool(_LOCAL.search(self.words))

    @cached_property
    def is_converted(self) -> bool:
        """Say whether its amounts are all in the book's currency."""
        return not self.is_local and bool(self.sign or _BASE.search(self.words))


@lru_cache(maxsize=10_000)
def header_of(text: str) -> Header:
    """Give a heading, which then remembers what it was found to say."""
    return Header(" ".join(text.split()))


def checked_columns(given: Mapping[str, str | None] | None) -> dict[str, str | None]:
    """Check which column a user gave each role.

    None says that no column has a role. For a header in place of a role, it sets that column aside.
    """
    if not isinstance(given, Mapping | None):
        raise SpecError('columns gives headers by role, like {"ticker": "Holding Ticker"}.')
    found: dict[str, str | None] = {}
    for written, header in (given or {}).items():
        role = str(written).lower()
        role = role if role in ROLES else role.replace("_", " ")
        role = _OTHER_SPELLINGS.get(role, role)
        if header:
            require_choice("role in columns", role, ROLES)
            found[role] = " ".join(str(header).split())
        else:
            found[role if role in ROLES else str(written)] = None
    return found


def side_of(cell: str) -> int:
    """Give one for long, minus one for short, and zero for anything else."""
    if cell in ("1", "+1", "1.0", "-1", "-1.0", "+", "-"):
        return -1 if cell.startswith("-") else 1
    return says(cell, "cells", "long") - says(cell, "cells", "short")


def assign_roles(
    headers: Sequence[Header],
    cells: Sequence[set[str]],
    chosen: Mapping[str, int | None],
    currency: str,
) -> dict[str, list[int]]:
    """Give each role its columns, the best first. `cells` has each column's distinct cells.

    A column has one role at most, and what a user has `chosen` comes before any guess.
    """
    roles = {role: [] if place is None else [place] for role, place in chosen.items()}
    free = set(range(len(headers))) - set(chosen.values())

    def take(role: str, test: Callable[[str], bool]) -> None:
        ranked = sorted((headers[n].ranks[role], n) for n in free if role in headers[n].ranks)
        give(role, [place for _, place in ranked if any(map(test, cells[place]))])

    def give(role: str, places: list[int]) -> None:
        if role not in chosen and places:
            roles[role] = roles.get(role, []) + places
            free.difference_update(places)

    def holding(test: Callable[[str], bool]) -> list[int]:
        filled = {n: [cell for cell in cells[n] if not is_missing(cell)] for n in sorted(free)}
        return [place for place, own in filled.items() if own and all(map(test, own))]

    take("ticker", bool)
    take("id", lambda cell: not is_missing(cell))
    take("side", lambda cell: is_word(cell) or cell == "-1")
    take("short flag", bool)
    for role in ("market currency", "currency"):
        take(role, is_word)
    if not set(MONEY[:3]) & set(chosen):
        take("value", is_number)
    for role in ("exposure", "shares", "sensitivity", "dv01", "amount", "unclear"):
        take(role, is_number)
    for role in ("price", "weight", "multiplier", "strike", "delta", "coupon"):
        take(role, is_number)
    give(
        "spelt side",
        [
            n
            for n in sorted(free)
            if cells[n] - {""} == {"L", "S"} and "name" not in headers[n].ranks
        ],
    )
    if not roles.get("ticker") and sum("name" in headers[n].ranks for n in free) == 1:
        take("name", is_word)  # "Fund Name" is then the holding, and not its owner
    for role in ("rate", "date", "type", "put_call", "expiry", "maturity", "exchange", "account"):
        take(role, lambda cell: not is_missing(cell))
    give("spelt side", holding(lambda cell: len(cell) > 3 and side_of(cell) != 0))
    take("name", is_word)
    if not any(roles.get(role) for role in NAMES):
        give("name", [place for place in sorted(free) if any(map(is_word, cells[place]))][:1])
    if not roles.get("currency") and not roles.get("market currency"):
        give("currency", holding(lambda cell: currency_named(cell) is not None)[:1])
    # Some brokers put a value's currency under its header, and the value in a nameless column.
    for place in roles.get("currency", []):
        if place + 1 in free and not headers[place + 1].text:
            give("local value", [place + 1] if any(map(is_number, cells[place + 1])) else [])
    _settle_amount(roles, headers)
    if "value" not in chosen:
        _sort_values(roles, headers, currency)
    return {role: places for role, places in roles.items() if places}


def _settle_amount(roles: dict[str, list[int]], headers: Sequence[Header]) -> None:
    """Tell whether "Amount" is money or a count. Beside a price alone, it could be either."""
    has_money = any(roles.get(role) for role in MONEY)
    for place in roles.pop("amount", []):
        is_money = headers[place].is_converted or roles.get("shares")
        if is_money or not (has_money or roles.get("price")):
            roles.setdefault("value", []).append(place)
        else:
            roles.setdefault("unclear", []).insert(0, place)


def _sort_values(roles: dict[str, list[int]], headers: Sequence[Header], currency: str) -> None:
    """Tell values in the book's currency from those in each position's, and from plain ones."""
    for place in sorted(roles.pop("value", []), key=lambda place: headers[place].sign != currency):
        header = headers[place]
        role = (
            "base value" if header.is_converted else "local value" if header.is_local else "value"
        )
        roles.setdefault(role, []).append(place)
