"""Compares the words of headers and dates, whatever their case, accents and punctuation."""

import re
import unicodedata


def plain(text: str) -> str:
    """Give text in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def letters(text: str) -> str:
    """Keep only the plain letters, so that ``<ADJ_CLOSE>`` equals ``5. Adj Close``."""
    return re.sub(r"[\W\d_]", "", plain(text))
