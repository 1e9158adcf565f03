"""Compares the words of headers and dates, whatever their case, accents and punctuation."""

import re
import unicodedata

_NOT_A_LETTER = re.compile(r"[\W\d_]")


def plain(text: str) -> str:
    """Give text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    kept = "".join(part for part in parts if not unicodedata.combining(part))
    return unicodedata.normalize("NFC", kept)


def letters(text: str) -> str:
    """Keep only the plain letters, so that ``<ADJ_CLOSE>`` equals ``5. Adj Close``."""
    return _NOT_A_LETTER.sub("", plain(text))
