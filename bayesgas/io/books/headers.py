"""Tells from its header what each column of a file of positions holds."""

import re
from dataclasses import dataclass

from bayesgas.support.words import letters, plain

# For each role, its names without case, accents or punctuation. The best comes first.
_NAMES = {
    "name": [
        "(ticker|symbol)s?|tickersymbol|symbolcusip|series|tic|ric|kurzel|symbole|simbolo",
        "(stock|security|instrument|asset|bloomberg|bbg)?(ticker|symbol|code)",
        "(financial)?instrument|asset|stock|security|holding|position|underlying|tenor|titre|wert",
        "isin|cusip|wkn|sedol|permno|id|(security|instrument|asset)id",
        "(security|company|asset)?(name|description)|bezeichnung|product|produkt",
    ],
    "value": [
        "(net|signed)?(market|mkt)val(ue)?|n?mv|mktvalmarketvalue|marktwert|kurswert"
        "|valeur(de)?marche|valorisation|valordemercado|controvalore|marktwaarde",
        "(current|position|net|total|holding|ending|fair)?val(ue)?|(net)?exposure|notional"
        "|wert|valeur|valor|valore|waarde",
        "amount|betrag|montant|importe",
    ],
    "shares": [
        "(num|number|no)?(of)?(share|unit)s(held|owned)?|(net|signed|share)?(quantity|qty)"
        "|qtyquantity|sharecount|stuck(zahl)?|stueck(zahl)?|anzahl|menge|quantite|cantidad"
        "|quantita|aantal"
    ],
    "sensitivity": ["sensitivity(perunit)?|sens|perunit|valueperunit"],
    "per basis point": ["(net)?(dv|pv|bpv|pvbp|cs)"],
    "unclear": ["(net)?pos(ition)?s?|holdings?|size|balance|bestand"],
    "side": [
        "side|longshort|ls|direction|buysell|bs|action|seite|sens",
        "(position)?type|position",
    ],
    "currency": [
        "(local|trading|price|position)?(currency|ccy|curr?)(code|primary)?|wahrung|devise"
    ],
    "rate": ["(fx|exchangerate|fxrate|rate|currency)(series|pair|ticker)?"],
    "multiplier": ["(contract)?mult(iplier)?|contractsize|pointvalue"],
    "date": ["(position|report|valuation|statement|holdings?|asof)?date|asof|datum|stichtag"],
}
CURRENCY_CODE = re.compile(
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|CNH|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR"
    "|TRY|TWD|ILS|THB|IDR|MYR|AED|SAR|RUB|RON|CLP|COP|PHP"
)
CURRENCY_SIGNS = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY"}
_OWN_CURRENCY = re.compile(r"\b(local|lcl|lc)\b")
_BOOK_CURRENCY = re.compile(r"\b(base|book|reporting|home|account)\b")
_SCALES = {
    r"\b0{3}s?\b|\b(k|thousands?|tsd)\b": 1e3,
    r"\b(m|mm|mn|mio|millions?)\b": 1e6,
    r"\b(bn|billions?)\b": 1e9,
}
_QUALIFIERS = re.compile(
    "|".join([_OWN_CURRENCY.pattern, _BOOK_CURRENCY.pattern, *_SCALES])
    + rf"|\b(in|ccy|currency|{CURRENCY_CODE.pattern.lower()})\b"
)


@dataclass(frozen=True)
class Header:
    """One column's heading."""

    text: str

    @property
    def _words(self) -> str:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self.text)
        return plain(spaced)

    def rank(self, role: str) -> int | None:
        """Say how well it names a role, with zero the best; None if it does not."""
        if re.search("%|percent|pct", self._words):
            return None
        # For an amount, "Value (USD m)" is "Value".
        is_amount = role in ("value", "shares", "sensitivity", "per basis point", "unclear")
        bare = letters(_QUALIFIERS.sub("", self._words)) if is_amount else ""
        words = {letters(self.text), bare}
        forms = enumerate(_NAMES[role])
        return next((n for n, form in forms if any(re.fullmatch(form, w) for w in words)), None)

    @property
    def scale(self) -> float:
        """Give what one unit stands for, under a heading like "Value (thousands)"."""
        return next((size for form, size in _SCALES.items() if re.search(form, self._words)), 1.0)

    @property
    def currency(self) -> str | None:
        """Give the currency that it names."""
        codes = filter(CURRENCY_CODE.fullmatch, re.findall("[A-Z]+", self._words.upper()))
        return next(codes, None) or next(
            (c for s, c in CURRENCY_SIGNS.items() if s in self.text), None
        )

    @property
    def is_converted(self) -> bool:
        """Say whether its amounts are all in the book's currency."""
        return bool(self.currency or _BOOK_CURRENCY.search(self._words))
