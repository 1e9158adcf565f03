"""The fields of a price bar, under the names and abbreviations that vendors give them."""

import re
from collections.abc import Iterable
from itertools import permutations

import numpy as np

from bayesgas.io.tables.numbers import shown_mark, to_float
from bayesgas.support.words import letters

# All without case, accents or punctuation. The best close comes first.
_PRICE = "(prc|pric|price|px)"
_CLOSES = [
    "(split|price)?adj(usted)?(close|closing)?(price)?|closeadj(usted)?|adjschluss"
    f"|(cierre|fechamento)ajustado|schluss(kurs)?bereinigt|clotureajustee|adj(cls|clos)?{_PRICE}"
    "|adjcls|复权收盘价?|close(fixed|split(adj(usted)?)?)",
    "(px|price)?clos(e|ing)(last|price)?|schluss(kurs)?|cloture|cierre|chiusura|fechamento"
    f"|zamkniecie|收盘价?|終値|종가|[mw]?(cls|clsg|clos|close){_PRICE}|{_PRICE}(cls|clos)"
    "|prcc[dm]|(dly|mth)close|tddclsprc",
    f"(px)?last(price)?|settle|zuletzt|letzter|dernier|ultimo|ostatnio|(la?st|stt?le?m?){_PRICE}|ltp",
    "price|kurs|cours|цена|(dly|mth)?prc",
]
_OTHER_FIELDS = re.compile(
    "(adj|px|price|total)?(open(ing)?|high|low|vol(ume|umen)?)(price|fixed|adj(usted)?)?"
    "|eroffn(ung)?|erster|hoch|tief"
    "|ouverture|ouv|apertura|abertura|otwarcie|najwyzszy|najnizszy|wolumen|marketcap|开盘价?|始値"
    f"|откр|最[高低]价?|[mw]?(opn|open|hi|hgh|high|lo|lw|low){_PRICE}|prc[ohl][dm]|askhi|bidlo"
)
_PREVIOUS_CLOSE = re.compile(
    "(px|adj|adjusted)?(pre|prev|prv|prvs|previous|prior|yest(erday)?s?)(day)?s?(close|closing|cls|clsg)"
    f"{_PRICE}?|lclose|previous|prev(ious)?(price|day)|sebelumnya"
    f"|(base|basis|ref|reference){_PRICE}|closeprev(ious)?|vortag(esschluss)?(kurs)?"
    "|前收盘?价?|昨日?收盘?价?|前日終値|基準値段?|기준가격?|전일종가|參考價|clotureveille|cierreanterior"
)
# These are tickers too, so they are fields only as a set.
_SHORT = {
    "open": {"o", "op", "opn"},
    "high": {"h", "hi", "hgh"},
    "low": {"l", "lo", "lw"},
    "close": {"c", "cl", "cls", "clo", "clos"},
}
_PROBED_ROWS, _FEWEST_ROWS = 200, 5


def close_rank(field: str) -> int | None:
    """Say how good a close a field is, with zero the best; None if it is none."""
    word = letters(field)
    return next((rank for rank, names in enumerate(_CLOSES) if re.fullmatch(names, word)), None)


def is_field(name: str) -> bool:
    """Say whether a name is that of a bar's field."""
    return close_rank(name) is not None or bool(_OTHER_FIELDS.fullmatch(letters(name)))


def is_previous_close(name: str) -> bool:
    """Say whether a name is that of the close from which an exchange reckons the day's change."""
    return bool(_PREVIOUS_CLOSE.fullmatch(letters(name)))


def spelt_out(names: Iterable[str]) -> dict[str, str]:
    """Give the meaning of names like O, H, L and C, if there is a whole set."""
    meanings = {
        name: field
        for name in names
        for field, forms in _SHORT.items()
        if name.lower().strip("<>. ") in {field, *forms}
    }
    words = {name.lower() for name in meanings}
    return meanings if set(meanings.values()) == set(_SHORT) or {"opn", "cls"} <= words else {}


def names_of_bars(records: list[list[str]], anchor: int) -> list[str]:
    """Name the columns of rows without a header, if four in a row behave as a price bar does."""
    rows = [row for row in records[:_PROBED_ROWS] if len(row) == len(records[0])]
    mark = shown_mark(cell for row in rows for cell in row) or "."
    values = np.array([[to_float(cell, mark) for cell in row] for row in rows], float)
    names = [f"column {place + 1}" for place in range(values.shape[1])]
    names[anchor] = "date"
    if anchor == 1 and np.isnan(values[:, 0]).all():
        names[0] = "ticker"
    for first in range(anchor + 1, values.shape[1] - 3 if len(rows) >= _FEWEST_ROWS else 0):
        bar = values[:, first : first + 4]
        for high, low in permutations(range(4), 2):
            if (bar[:, high] == bar.max(axis=1)).all() and (bar[:, low] == bar.min(axis=1)).all():
                opening, close = sorted({0, 1, 2, 3} - {high, low})
                # Four stocks may never cross, but then neither does "open" ever cross "close".
                if len(set(np.sign(bar[:, close] - bar[:, opening])) - {0}) < 2:
                    continue
                for name, place in zip(_SHORT, (opening, high, low, close), strict=True):
                    names[first + place] = name
                return _with_the_rest(names, values, first + close, first)
    return []


def _with_the_rest(names: list[str], values: np.ndarray, close: int, first: int) -> list[str]:
    if names[first - 1].startswith("column"):
        names[first - 1] = "time"
    for place in range(first + 4, min(first + 6, len(names))):
        with np.errstate(all="ignore"):
            steps = np.abs(np.diff(np.log(values[:, place] / values[:, close])))
        name = "adj close" if np.median(steps) < 1e-3 else "volume"
        names[place] = names[place] if name in names else name
    return names
