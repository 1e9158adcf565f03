"""Turns the text of options into values."""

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
