"""Reads the files that a command names. The readers are imported on use, as pandas loads slowly."""

import csv
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import bayesgas as bg
from bayesgas.support.handles import unwrap


@dataclass(frozen=True)
class Reader:
    """Holds the options that settle what files leave open, for all of a command's files."""

    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
    sheet: str | None = None

    def returns(
        self, files: list[Path], columns: str | None, kind: str | None, missing: str
    ) -> Any:
        """Read the returns. A name in `columns` may be quoted, as in a CSV file."""
        names = None
        if columns is not None:
            names = [name.strip() for name in next(csv.reader([columns], skipinitialspace=True))]
        return bg.read_returns(files, columns=names, kind=kind, missing=missing, **asdict(self))

    def realized(self, path: Path | None) -> Any:
        """Read realized covariances, if there is a file."""
        return path and bg.read_realized(path, **self._without_sheet())

    def regressors(self, path: Path | None, model: Any) -> Any:
        """Read the columns that a model names."""
        from bayesgas.io.hints import Hints
        from bayesgas.io.table import read_table
        from bayesgas.modelling.pool import PoolSpecification
        from bayesgas.modelling.specification import Specification

        if path is None:
            return None
        table = read_table(path, Hints(**self._without_sheet()))
        record: Any = unwrap(model, (Specification, PoolSpecification), "A model is needed")
        members = record.members.values() if isinstance(record, PoolSpecification) else [record]
        wanted = {name for each in members for name in each.dynamics.regressors}
        return table.frame([name for name in table.cells if name in wanted])

    def weights(self, text: str | None) -> dict[str, float] | list[float] | None:
        """Read weights that are written out, or in the file that the text names."""
        from bayesgas.io.weights import parse_weights

        if text is None:
            return None
        is_file = "=" not in text and Path(text).suffix[1:].isalpha()
        if is_file or (len(text) < 200 and Path(text).is_file()):
            return bg.read_weights(text, decimal=self.decimal, encoding=self.encoding)
        return parse_weights(text)

    def _without_sheet(self) -> dict[str, Any]:
        return asdict(self) | {"sheet": None}
