"""Turns the text of options into values."""

import csv
import os
import tomllib
from pathlib import Path
from typing import Any

from bayesgas.errors import DataError, SpecError

_FLAGS = ("true", "false")


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Read ``mean=zero`` and ``targeting=false``: TOML values, with optional quotes on text."""
    options = {}
    for setting in settings or []:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise SpecError(f"Cannot read the setting {setting!r}. Write it like mean=zero.")
        value = text.lower() if text.lower() in _FLAGS else text
        try:
            options[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            options[key] = text
    return options


def check_outputs(outputs: list[Path | None], inputs: list[Path | str | None]) -> None:
    """Refuse, before any long work, paths that cannot or must not be written."""
    paths = [path for path in outputs if path is not None]
    if len({path.resolve() for path in paths}) < len(paths):
        twice = next(
            path for path in paths if [p.resolve() for p in paths].count(path.resolve()) > 1
        )
        raise DataError(f"Two outputs both name {twice}.")
    existing = [given for given in inputs if given is not None and os.access(given, os.F_OK)]
    for path in paths:
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise DataError(
                f"Cannot write {path}: it must be a file in a folder that you can write."
            )
        if path.exists() and any(map(path.samefile, existing)):
            raise DataError(f"{path} is one of the input files. Choose another name.")


def parse_shocks(texts: list[str] | None) -> dict[str, str]:
    """Read ``KO=-20%``. A name may hold an equals sign, as ``JPY=X`` does."""
    return _pairs([part.rpartition("=") for part in _parts(texts)], "KO=-20%")


def parse_rates(texts: list[str] | None) -> dict[str, str]:
    """Read ``EUR=EURUSD``. The series may hold an equals sign, as ``EURUSD=X`` does."""
    return _pairs([part.partition("=") for part in _parts(texts)], "EUR=EURUSD")


def parse_lines(texts: list[str] | None) -> dict[int, str]:
    """Read ``7=cash``."""
    found = _pairs([part.partition("=") for part in _parts(texts)], "7=cash")
    if strays := [number for number in found if not number.isdecimal()]:
        raise SpecError(f"{strays[0]!r} is not the number of a line. Write it like 7=cash.")
    return {int(number): reading for number, reading in found.items()}


def parse_columns(texts: list[str] | None) -> dict[str, str | None]:
    """Read ``ticker=Code``, or ``price=`` for a role that no column has."""
    split = [text.partition("=") for text in texts or []]
    if strays := [role for role, equals, _ in split if not equals]:
        raise SpecError(f"Cannot read {strays[0]!r}. Write it like ticker=HEADER.")
    return {role.strip(): header.strip() or None for role, _, header in split}


def _parts(texts: list[str] | None) -> list[str]:
    """Give pairs that were written one by one, or with commas between."""
    return [
        part
        for text in texts or []
        for part in (text.split(",") if text.count("=") > 1 else [text])
    ]


def _pairs(split: list[tuple[str, str, str]], example: str) -> dict[str, str]:
    for parts in split:
        if not all(map(str.strip, parts)):
            raise SpecError(f"Cannot read {''.join(parts)!r}. Write it like {example}.")
    return {name.strip(): value.strip() for name, _, value in split}


def parse_names(text: str | None) -> list[str] | None:
    """Read names with commas between. One may be quoted, as in a CSV file."""
    if text is None:
        return None
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]


def names_a_table(path: Path) -> bool:
    """Say whether a file's extension is that of a table."""
    return path.suffix.lower() in (".xlsx", ".csv", ".parquet", ".json")


def require_table(path: Path | None) -> None:
    """Refuse an extension that names no format of tables."""
    if path is not None and not names_a_table(path):
        raise DataError(f"Cannot write {path}: end its name in .xlsx, .csv, .parquet or .json.")
