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
        raise DataError(f"--out and --report both name {paths[0]}.")
    existing = [given for given in inputs if given is not None and os.access(given, os.F_OK)]
    for path in paths:
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise DataError(
                f"Cannot write {path}: it must be a file in a folder that you can write."
            )
        if path.exists() and any(map(path.samefile, existing)):
            raise DataError(f"{path} is one of the input files. Choose another name.")
