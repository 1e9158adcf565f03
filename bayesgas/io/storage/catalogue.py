"""Finds and reads model files. It imports nothing heavy, so that listing models is instant."""

import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from bayesgas.errors import SpecError, unknown
from bayesgas.io.tables.text import decode, read_bytes

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the files inside the package; a checkout has them beside it.
_INSIDE, _BESIDE = _PACKAGE / "named_models", _PACKAGE.parent / "models"
_FOLDER = _INSIDE if _INSIDE.is_dir() else _BESIDE
# What a word processor or an e-mail makes of quotes and spaces.
_TYPESET = str.maketrans("\u201c\u201d\u201e\u2018\u2019\xa0\u2212", '"""\'\' -')
_FLAG = re.compile(r"= *(true|false) *(#|$)", re.IGNORECASE | re.MULTILINE)
_FREE_TEXT = {"name", "description", "order", "mean_regressors", "variance_regressors"}


def named_models() -> dict[str, str]:
    """List the models that ship with bayesgas.

    Returns
    -------
    dict
        A one-line description for each name that `model` accepts.

    Examples
    --------
    >>> import bayesgas as bg
    >>> bg.named_models()["garch"]
    'GARCH(p, q) for one series'
    """
    return {name: _read(path)["description"] for name, path in _files().items()}


def read_specification(name: str | PathLike[str]) -> dict[str, Any]:
    """Read a named model, or a TOML file."""
    if not isinstance(name, str | PathLike):
        raise SpecError(f"A model is a name or the path of a TOML file, not {name!r}.")
    path = _files().get(name.lower()) if isinstance(name, str) else None
    if path is None:
        path = Path(name)
        if path.suffix.lower() != ".toml" and not path.is_file():
            raise SpecError(unknown("model", str(name), _files()))
    return {"name": path.stem} | _read(path)


def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)}


def _read(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, SpecError), path, SpecError)
    try:
        found = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text = _FLAG.sub(lambda flag: flag[0].lower(), text.translate(_TYPESET))
        try:
            found = tomllib.loads(text)
        except tomllib.TOMLDecodeError as cause:
            raise SpecError(f"{path} is not valid TOML: {cause}.") from None
    options = {key.lower(): value for key, value in found.items()}
    if len(options) < len(found):
        raise SpecError(f"{path} gives an option twice, in upper and in lower case.")
    return {
        key: value.strip().lower() if isinstance(value, str) and key not in _FREE_TEXT else value
        for key, value in options.items()
    }
