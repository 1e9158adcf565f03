"""Turns the text of options into values."""

import os
import tomllib
from pathlib import Path
from typing import Any

from bayesgas.errors import DataError, SpecError

_FLAGS = ("true", "false")


def split_list(text: str | None) -> list[str] | None:
    """Split at commas."""
    return None if text is None else [part.strip() for part in text.split(",")]


def parse_weights(text: str | None) -> dict[str, float] | list[float] | None:
    """Read ``KO=0.6,IBM=0.4``, or ``0.6,0.4``."""
    parts = split_list(text)
    if parts is None:
        return None
    pairs = [part.rpartition("=") for part in parts]
    names = [name.strip() for name, _, _ in pairs]
    try:
        numbers = [float(number) for _, _, number in pairs]
    except ValueError:
        numbers = []
    if not numbers or any(names) != all(names):
        raise DataError(f"Cannot read the weights {text!r}. Write them like KO=0.6,IBM=0.4.")
    if all(names) and len(set(names)) < len(names):
        raise DataError(f"The weights {text!r} name a series twice.")
    return dict(zip(names, numbers, strict=True)) if all(names) else numbers


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Read ``mean=zero`` and ``targeting=false``: TOML values, with optional quotes on text."""
    options = {}
    for setting in settings or []:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise SpecError(f"Cannot read the setting {setting!r}. Write it like mean=zero.")
        try:
            options[key] = tomllib.loads(
                f"value = {text.lower() if text.lower() in _FLAGS else text}"
            )["value"]
        except tomllib.TOMLDecodeError:
            options[key] = text
    return options


def check_output(path: Path | None, inputs: list[Path]) -> None:
    """Refuse, before any long work, a path that cannot or must not be written."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise DataError(f"Cannot write {path}: it must be a file in a folder that you can write.")
    if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
        raise DataError(f"{path} is one of the input files. Choose another name.")


def read_regressors(path: Path | None, model: Any) -> Any:
    """Read the columns that a model names."""
    from bayesgas.io.table import as_numbers, read_table  # pandas is slow to load

    if path is None:
        return None
    table = read_table(path)
    return as_numbers(table.loc[:, table.columns.isin(model._dynamics.regressors)], path)
