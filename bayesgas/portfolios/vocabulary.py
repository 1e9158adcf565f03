"""Looks words up in ``vocabulary.toml``."""

import re
import tomllib
from functools import lru_cache
from pathlib import Path

from bayesgas.support.words import letters

VOCABULARY = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def says(text: str, table: str, entry: str) -> bool:
    """Say whether a text is what an entry of the vocabulary describes."""
    return _fits(letters(text), table, entry)


@lru_cache(maxsize=100_000)
def _fits(word: str, table: str, entry: str) -> bool:
    return bool(re.fullmatch(VOCABULARY[table][entry], word))


@lru_cache(maxsize=10_000)
def kind_named(text: str) -> str:
    """Give the kind of position that a text names, if any."""
    return next((kind for kind in VOCABULARY["kinds"] if says(text, "kinds", kind)), "")
