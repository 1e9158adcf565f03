"""The command that shows how a file of positions is read."""

from pathlib import Path
from typing import Annotated

import typer

from bayesgas.cli import options as opt
from bayesgas.cli.inputs import BookFlags, Reader
from bayesgas.cli.output import plain_messages, print_json
from bayesgas.support.notices import printable


def book(
    file: Annotated[Path, typer.Argument(help="The positions.")],
    prices: Annotated[list[Path] | None, typer.Argument(help="Files to value them by.")] = None,
    holds: opt.Holds = None,
    units: opt.Units = None,
    currency: opt.Currency = None,
    rates: opt.Rates = None,
    basis_point: opt.BasisPoint = None,
    book_sheet: opt.BookSheet = None,
    book_columns: opt.BookColumns = None,
    book_lines: opt.BookLines = None,
    differences: opt.Differences = None,
    columns: opt.Columns = None,
    kind: opt.Kind = None,
    dayfirst: opt.DayFirst = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    as_json: opt.Json = False,
) -> None:
    """Say what each line of a book was read as, and with prices what each position is worth."""
    with plain_messages():
        from bayesgas.data.observations import Observations
        from bayesgas.portfolios.listing import lines_table, values_table
        from bayesgas.portfolios.matching import series_needed

        read = Reader(dayfirst, decimal, encoding, sheet)
        flags = BookFlags(
            holds, units, currency, rates, basis_point, book_sheet, book_columns, book_lines
        )
        held = read.book(file, flags)
        lines = lines_table(held)
        if not as_json:  # first, as the lines may explain why the book cannot be valued
            for line in held.lines:
                print(printable(f"{line.number:>5}  {line.read_as:<8}  {line.why}"))
        document = {"currency": held.currency, "lines": lines.reset_index().to_dict("records")}
        if prices:
            returns = read.returns(
                prices, columns, kind, "keep", differences, lambda all: series_needed(held.all, all)
            )
            values = values_table(held, Observations.of_returns(returns))
            document["positions"] = values.to_dict("records")
            if not as_json:
                shown = values.dropna(axis=1, how="all").fillna("")
                print(f"\n{printable(shown.to_string(index=False, float_format='{:,.2f}'.format))}")
        if as_json:
            print_json(document)
