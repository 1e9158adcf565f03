"""The command for a risk desk's day."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesgas.cli import options as opt
from bayesgas.cli.arguments import check_outputs, parse_settings, parse_shocks, require_table
from bayesgas.cli.inputs import BookFlags, Reader
from bayesgas.cli.output import notice, plain_messages, print_json, save_report, save_tables
from bayesgas.errors import SpecError, collected_warnings, require_count
from bayesgas.support.limits import MOST_HORIZON

if TYPE_CHECKING:
    from bayesgas.forecasting.sheet import Asked, Sheet
    from bayesgas.portfolios.holdings import Holdings
    from bayesgas.results.fitted import Fitted


def risk(
    files: opt.Files,
    book: Annotated[Path, typer.Option(help="The positions: shares, values or sensitivities.")],
    fit: Annotated[
        Path | None, typer.Option(help="The state: made on the first run, and then carried on.")
    ] = None,
    out: opt.Tables = None,
    report: opt.Report = None,
    level: Annotated[
        list[float] | None, typer.Option(help="Default: 0.99 and 0.975. Repeatable.")
    ] = None,
    horizon: Annotated[
        list[int] | None, typer.Option(help="Default: 1 and 10. Repeatable.")
    ] = None,
    shock: Annotated[
        list[str] | None,
        typer.Option(help="KO=-20% in price, or KO=-20 in the returns' units. Repeatable."),
    ] = None,
    replay: Annotated[
        list[str] | None, typer.Option(help="Past days, like 2008-09-15:2008-10-10. Repeatable.")
    ] = None,
    trade: Annotated[Path | None, typer.Option(help="A proposed trade, in a book's form.")] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Believe the file, and fit afresh.")
    ] = False,
    model: Annotated[str | None, typer.Option(help="Default: the state's, or ensemble.")] = None,
    method: Annotated[str | None, typer.Option(help="Default: smc; above 15 series, ml.")] = None,
    settings: opt.Settings = None,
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
    missing: opt.Missing = "keep",
    dayfirst: opt.DayFirst = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    paths: opt.Paths = None,
    seed: Annotated[int | None, typer.Option(help="Default: the state's, or 0.")] = None,
    progress: opt.Progress = True,
    as_json: opt.Json = False,
) -> None:
    """Give a book's VaR and expected shortfall in money, and what drives them."""
    with plain_messages():
        from bayesgas.desk import job
        from bayesgas.desk.state import read_state, write_state

        require_table(out)
        check_outputs([out, report, fit], [*files, book, trade, model])
        read = Reader(dayfirst, decimal, encoding, sheet)
        flags = BookFlags(
            holds, units, currency, rates, basis_point, book_sheet, book_columns, book_lines
        )
        given = {
            "model": model,
            "method": method,
            "settings": parse_settings(settings) or None,
            "seed": seed,
        }
        request = {name: value for name, value in given.items() if value is not None}
        state = read_state(fit) if fit is not None and fit.exists() else None
        with collected_warnings() as cautions:
            held = read.book(book, flags)
            trade_flags = flags._replace(
                sheet=None, currency=held.currency, columns=None, lines=None
            )
            added = read.book(trade, trade_flags, is_trade=True) if trade else None
        plan = job.Plan(
            book=held,
            asked=_asked(level, horizon, shock, replay),
            request=request,
            trade=added,
            keeps_state=fit is not None,
            paths=paths,
            refit=refit,
            progress=progress,
        )
        read_returns = partial(read.returns, files, columns, kind, missing, differences)
        found, current, state = job.run(read_returns, plan, state)
        found = replace(found, cautions=list(dict.fromkeys([*found.cautions, *cautions])))
        _save(found, current, held, out, report)
        if fit is not None and state is not None:
            write_state(state, fit)
        _print(found, current, as_json)


def _asked(
    levels: list[float] | None,
    horizons: list[int] | None,
    shocks: list[str] | None,
    replays: list[str] | None,
) -> Asked:
    from bayesgas.forecasting.measures import tail_probability
    from bayesgas.forecasting.sheet import Asked

    for horizon in horizons or ():
        require_count("horizon", horizon, most=MOST_HORIZON)
    try:
        moves = {
            name: size if size.endswith("%") else float(size)
            for name, size in parse_shocks(shocks).items()
        }
    except ValueError:
        raise SpecError(
            "Write a shock like KO=-20%, or like KO=-20 in the returns' units."
        ) from None
    spans = (text.partition(":") for text in replays or ())
    return Asked(
        sorted({tail_probability(level) for level in levels or Asked.levels}),
        sorted(set(horizons or Asked.horizons)),
        moves,
        [(start, end or None) for start, _, end in spans],
    )


def _document(sheet: Sheet, fitted: Fitted) -> dict[str, Any]:
    from bayesgas.desk.exports import document_of

    about = {
        "model": fitted.pool.name,
        "method": fitted.request.method,
        "converged": fitted.converged,
    }
    return document_of(sheet) | about


def _save(
    sheet: Sheet, fitted: Fitted, book: Holdings, out: Path | None, report: Path | None
) -> None:
    from bayesgas.desk.exports import about_table, tables_of

    def write_page(path: Path) -> None:
        from bayesgas.reports.risk_page import write_risk_page

        write_risk_page(sheet, fitted, book, path)

    save_tables(out, tables_of(sheet) | {"about": about_table(sheet)}, _document(sheet, fitted))
    save_report(report, write_page)


def _print(sheet: Sheet, fitted: Fitted, as_json: bool) -> None:
    from bayesgas.reports import risk_blocks
    from bayesgas.reports.terminal import as_text

    for note in sheet.notes[1:]:  # the first was said when it was done
        notice(note)
    for caution in sheet.cautions:
        notice(f"Warning: {caution}")
    if as_json:
        print_json(_document(sheet, fitted))
    else:
        parts = risk_blocks.headline, risk_blocks.positions, risk_blocks.details
        print(risk_blocks.title(sheet), end="\n\n")
        print(as_text(block for part in parts for block in part(sheet)))
