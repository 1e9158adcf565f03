"""A folder that keeps each finished window, so that a backtest can resume."""

import hashlib
import json
from dataclasses import asdict
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from bayesgas.errors import DataError, SpecError
from bayesgas.evaluation.backtesting.windows import Job, Outcome
from bayesgas.io.storage.atomic import write_atomically
from bayesgas.modelling.pool import POOL, pool_from_dict
from bayesgas.modelling.specification import from_dict
from bayesgas.support.version import __version__

_MANIFEST = "backtest.json"


class Checkpoint:
    """Holds `backtest.json`, which says what is being run, and one ``.npz`` file a window."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._folder, manifest, wanted = folder, folder / _MANIFEST, _describe(job)
        self._scores_matrices = job.contestant.has_matrix_density
        folder.mkdir(parents=True, exist_ok=True)
        if not manifest.exists():
            if any(folder.glob("window-*.npz")):
                raise DataError(f"{folder} has windows but no {_MANIFEST}. Choose another folder.")
            write_atomically(manifest, json.dumps(wanted, indent=2).encode())
        try:
            found = dict(json.loads(manifest.read_bytes()))
        except (ValueError, TypeError):
            raise DataError(f"{manifest} is damaged. Choose another folder.") from None
        if found.get("model") != wanted["model"]:
            found["model"] = _with_later_options(found.get("model"))
        if others := [name for name, value in wanted.items() if found.get(name) != value]:
            raise DataError(
                f"The checkpoint in {folder} differs from this run in its {' and '.join(others)}. "
                "Choose another folder."
            )

    def read(self, number: int) -> Outcome | None:
        """Give a finished window; None if it is missing or damaged, and must be run."""
        try:
            with self._path(number).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                arrays = [
                    saved[name] for name in ("risk", "log_score", "least_variance", "rescued")
                ]
                # A window from before the matrices were scored is run again, if it has such scores.
                blank = np.full_like(saved["log_score"], np.nan)
                arrays.append(saved["matrix_log_score"] if self._scores_matrices else blank)
                return Outcome(number, str(saved["status"]), str(saved["message"]), *arrays)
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
    history, returns = job.contestant.first, job.contestant.returns
    digest = hashlib.sha256(repr((list(returns), [str(day) for day in returns.index])).encode())
    regressors = (each.sample.regressors for each in job.contestant.histories.values())
    for array in (returns.to_numpy(), *regressors, job.contestant.realized):
        digest.update(b"" if array is None else np.ascontiguousarray(array).tobytes())
    for book in (job.contestant.books or {}).values():
        digest.update(repr(book.units).encode() + book.amounts.tobytes() + book.slopes.tobytes())
    settings = {"method": history.method, "seed": history.seed, **history.options}
    settings.pop("cores", None)
    design = asdict(job.design)
    if not job.design.learn:  # so that folders from before this setting still resume
        del design["learn"]
    described = {
        "data": digest.hexdigest(),
        "model": job.contestant.model.to_dict(),
        "settings": settings | design,
        "release": __version__,
    }
    return _as_saved(described)


def _as_saved(described: dict[str, Any]) -> dict[str, object]:
    return dict(json.loads(json.dumps(described, default=lambda number: number.item())))


def _with_later_options(model: Any) -> object:
    """Add to a saved model the options that its family has gained since, at their defaults."""
    try:
        read = pool_from_dict(model, {}) if model["family"] == POOL else from_dict(model)
    except (SpecError, KeyError, TypeError):
        return model
    return _as_saved(read.to_dict())
