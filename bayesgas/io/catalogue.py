"""Finds and reads model files. It imports nothing heavy, so that listing models is instant."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from bayesgas.errors import SpecError, unknown
from bayesgas.io.text import read_text

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the files inside the package; a checkout has them beside it.
_FOLDER = (
    _PACKAGE / "named_models"
    if (_PACKAGE / "named_models").is_dir()
    else _PACKAGE.parent / "models"
)


def named_models() -> dict[str, str]:
    """List the models that ship with bayesgas.

    Returns
    -------
    dict
        A one-line description for each name that `model` accepts.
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
    try:
        return tomllib.loads(read_text(path, SpecError))
    except tomllib.TOMLDecodeError as cause:
        raise SpecError(f"{path} is not valid TOML: {cause}.") from None
