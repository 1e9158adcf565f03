"""A folder that keeps each finished window, so that a backtest can resume."""

import hashlib
import json
from dataclasses import asdict, fields
from io import BytesIO
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from bayesgas.errors import DataError
from bayesgas.evaluation.backtesting.windows import Job, Outcome
from bayesgas.io.storage.atomic import write_atomically
from bayesgas.support.version import __version__

_MANIFEST = "backtest.json"


class Checkpoint:
    """Holds `backtest.json`, which says what is being run, and one ``.npz`` file a window."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._folder = folder
        manifest = folder / _MANIFEST
        wanted = _describe(job)
        folder.mkdir(parents=True, exist_ok=True)
        if not manifest.exists():
            if any(folder.glob("window-*.npz")):
                raise DataError(f"{folder} has windows but no {_MANIFEST}. Choose another folder.")
            write_atomically(manifest, json.dumps(wanted, indent=2).encode())
        try:
            found = dict(json.loads(manifest.read_bytes()))
        except (ValueError, TypeError):
            raise DataError(f"{manifest} is damaged. Choose another folder.") from None
        if others := [name for name, value in wanted.items() if found.get(name) != value]:
            raise DataError(
                f"The checkpoint in {folder} differs from this run in its {' and '.join(others)}. "
                "Choose another folder."
            )

    def read(self, number: int) -> Outcome | None:
        """Give a finished window; None if it is missing or damaged, and must be run."""
        try:
            with self._path(number).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                parts = {field.name: saved[field.name] for field in fields(Outcome)}
            parts.update(number=number, status=str(parts["status"]), message=str(parts["message"]))
            return Outcome(**parts)
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            return None

    def write(self, outcome: Outcome) -> None:
        """Keep a window."""
        buffer = BytesIO()
        np.savez(buffer, **asdict(outcome))
        write_atomically(self._path(outcome.number), buffer.getvalue())

    def _path(self, number: int) -> Path:
        return self._folder / f"window-{number:05d}.npz"


def _describe(job: Job) -> dict[str, object]:
    contestant = job.contestant
    returns = contestant.data.returns
    digest = hashlib.sha256(repr((list(returns), [str(day) for day in returns.index])).encode())
    regressors = (each.sample.data.regressors for each in contestant.histories.values())
    for array in (returns.to_numpy(), *regressors, contestant.realized):
        digest.update(b"" if array is None else np.ascontiguousarray(array).tobytes())
    if job.book is not None:
        digest.update(repr(job.book.instruments).encode())
        for held in job.portfolios:
            digest.update(
                repr(held.units).encode() + held.amounts.tobytes() + held.slopes.tobytes()
            )
    request = contestant.request
    settings = {"method": request.method, "seed": request.seed, **request.options}
    settings.pop("cores", None)
    described = {
        "data": digest.hexdigest(),
        "model": contestant.pool.described.to_dict(),
        "settings": settings | asdict(job.design),
        "release": __version__,
    }
    return dict(json.loads(json.dumps(described, default=lambda number: number.item())))
