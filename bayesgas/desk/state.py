"""The state of a daily job: a saved fit, which also remembers the last runs' figures."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from bayesgas.io.storage.netcdf import write_tree
from bayesgas.results.fitted import Fitted
from bayesgas.results.saving import fitted_from_tree, read_saved, tree_of

_CASE = ["horizon", "level"]


@dataclass(frozen=True)
class State:
    """A fit, the options that it was asked for with, and by origin the rows of each run's risk."""

    fitted: Fitted
    request: dict[str, Any]
    runs: dict[str, list[dict[str, float]]]

    def before(self, origin: str) -> tuple[str, pd.DataFrame] | None:
        """Give the last run that was of another day."""
        earlier = [day for day in self.runs if day != origin]
        return (
            (earlier[-1], pd.DataFrame(self.runs[earlier[-1]]).set_index(_CASE))
            if earlier
            else None
        )

    def with_run(self, origin: str, risk: pd.DataFrame) -> "State":
        """Remember a run, and the one before it."""
        earlier = [(day, rows) for day, rows in self.runs.items() if day != origin][-1:]
        rows = risk[["var", "es"]].reset_index().to_dict("records")
        return State(self.fitted, self.request, dict([*earlier, (origin, rows)]))


def read_state(path: Path) -> State:
    """Open a state, or any saved fit."""

    def rebuild(tree: xr.DataTree) -> State:
        job = json.loads(tree.attrs.get("daily_job", "{}"))
        return State(fitted_from_tree(tree), job.get("request", {}), job.get("runs", {}))

    return read_saved(path, rebuild)


def write_state(state: State, path: Path) -> None:
    """Replace the file in one step, so that an interrupted run leaves the old one."""
    tree = tree_of(state.fitted)
    tree.attrs["daily_job"] = json.dumps({"request": state.request, "runs": state.runs})
    write_tree(tree, path)
