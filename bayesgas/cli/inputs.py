"""Reads the files that a command names. The readers are imported on use, as pandas loads slowly."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import bayesgas as bg
from bayesgas.cli.arguments import parse_columns, parse_lines, parse_names, parse_rates


class BookFlags(NamedTuple):
    """The options that settle what a book's file leaves open."""

    holds: str | None
    units: str | None
    currency: str | None
    rates: list[str] | None
    basis_point: float | None
    sheet: str | None
    columns: list[str] | None
    lines: list[str] | None


def kind_for(models: Iterable[Any], given: str | None) -> str | None:
    """Read counts, durations and the like as they stand, where they might pass for prices."""
    from bayesgas.modelling.pool import model_in

    return given or (None if all(model_in(each).of_returns for each in models) else "returns")


@dataclass(frozen=True)
class Reader:
    """Holds the options that settle what files leave open, for all of a command's files."""

    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
    sheet: str | None = None

    def returns(
        self,
        files: list[Path],
        columns: str | None,
        kind: str | None,
        missing: str,
        differences: str | None = None,
        pick: Callable[[list[str]], list[str]] | None = None,
    ) -> Any:
        """Read the returns. `pick` chooses among the series."""
        from bayesgas.io.series.files import read_series

        differenced = differences == "all" or parse_names(differences) or False
        return read_series(
            files, self.hints(), parse_names(columns), kind, missing, differenced, pick
        )

    def hints(self) -> Any:
        """Give the options as the readers take them."""
        from bayesgas.io.tables.hints import Hints

        return Hints(**asdict(self))

    def book(self, path: Path, flags: BookFlags, is_trade: bool = False) -> Any:
        """Read a book's holdings."""
        from bayesgas.io.books.files import BookOptions, read_holdings

        options = BookOptions(
            flags.holds,
            flags.units,
            flags.currency,
            parse_rates(flags.rates),
            flags.basis_point,
            parse_columns(flags.columns),
            parse_lines(flags.lines),
            is_trade,
        )
        return read_holdings(path, replace(self.hints(), sheet=flags.sheet), options)

    def realized(self, path: Path | None) -> Any:
        """Read realized covariances, if there is a file."""
        return path and bg.read_realized(path, **self._without_sheet())

    def regressors(self, path: Path | None, model: Any) -> Any:
        """Read the columns that a model names."""
        from bayesgas.io.tables.hints import Hints
        from bayesgas.io.tables.table import read_table
        from bayesgas.modelling.pool import model_in

        if path is None:
            return None
        table = read_table(path, Hints(**self._without_sheet()))
        wanted = model_in(model).regressors
        return table.frame([name for name in table.cells if name in wanted])

    def weights(self, text: str | None) -> dict[str, float] | list[float] | None:
        """Read weights that are written out, or in the file that the text names."""
        from bayesgas.io.books.weights import parse_weights

        if text is None:
            return None
        is_file = "=" not in text and Path(text).suffix[1:].isalpha()
        if is_file or (len(text) < 200 and Path(text).is_file()):
            return bg.read_weights(text, decimal=self.decimal, encoding=self.encoding)
        return parse_weights(text)

    def _without_sheet(self) -> dict[str, Any]:
        return asdict(self) | {"sheet": None}
