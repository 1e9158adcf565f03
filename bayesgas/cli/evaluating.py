"""The commands that judge models."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import bayesgas as bg
from bayesgas.cli import options as opt
from bayesgas.cli.arguments import check_outputs, parse_settings, require_table
from bayesgas.cli.inputs import BookFlags, Reader
from bayesgas.cli.output import notice, plain_messages, print_json, save_report, save_tables
from bayesgas.errors import DataError, SpecError
from bayesgas.support.notices import plain_number, printable


def compare(
    files: Annotated[list[Path], typer.Argument(help="Fits saved with --out.")],
    component: Annotated[
        str | None, typer.Option(help="returns or realized. Default: all that is shared.")
    ] = None,
    as_json: opt.Json = False,
    out: opt.Tables = None,
) -> None:
    """Rank saved fits by LOO, WAIC, AIC and BIC."""
    with plain_messages():
        require_table(out)
        check_outputs([out], [*files])
        distinct = len({file.stem for file in files}) == len(files)
        fits = {file.stem if distinct else str(file): bg.load(file) for file in files}
        table = bg.compare(fits, component=component)
        save_tables(out, {"comparison": table})
        if as_json:
            print_json(table.reset_index().to_dict("records"))
        else:
            shown = table.dropna(axis=1, how="all").rename_axis(None)
            print(printable(shown.to_string(float_format="{:.2f}".format, na_rep="-")))


def backtest(
    files: opt.Files,
    model: Annotated[
        list[str],
        typer.Option(help="A named model or a TOML file. Repeat to rank several."),
    ] = ["t-gas-l"],
    method: opt.Method = "ml",
    settings: opt.Settings = None,
    window: Annotated[int, typer.Option(help="Days in each fit.")] = 1500,
    refit_every: Annotated[int, typer.Option(help="Days between refits.")] = 25,
    expanding: Annotated[bool, typer.Option("--expanding", help="Keep all earlier days.")] = False,
    level: opt.Levels = None,
    horizon: Annotated[list[int] | None, typer.Option(help="Default 1. Repeatable.")] = None,
    side: Annotated[list[str] | None, typer.Option(help="long or short. Repeatable.")] = None,
    weights: opt.Weights = None,
    columns: opt.Columns = None,
    kind: opt.Kind = None,
    missing: opt.Missing = "error",
    dayfirst: opt.DayFirst = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    realized: opt.Realized = None,
    regressors: opt.Regressors = None,
    draws: opt.Draws = None,
    paths: opt.Paths = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 0,
    jobs: Annotated[int | None, typer.Option(help="Windows at once. Default: all cores.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    checkpoint: Annotated[Path | None, typer.Option(help="A folder to resume from.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Save the forecasts as .csv, .xlsx, .parquet or .json.")
    ] = None,
    report: opt.Report = None,
    progress: opt.Progress = True,
    as_json: opt.Json = False,
    learn: Annotated[
        bool, typer.Option("--learn", help="Learn from each day between refits.")
    ] = False,
    differences: opt.Differences = None,
    book: Annotated[Path | None, typer.Option(help="Positions, which may change by date.")] = None,
    holds: opt.Holds = None,
    units: opt.Units = None,
    currency: opt.Currency = None,
    rates: opt.Rates = None,
    basis_point: opt.BasisPoint = None,
    book_sheet: opt.BookSheet = None,
    book_columns: opt.BookColumns = None,
    book_lines: opt.BookLines = None,
    rival: Annotated[
        list[Path] | None, typer.Option(help="A file of outcomes and VaR to rank too. Repeatable.")
    ] = None,
    known_ahead: Annotated[
        list[str] | None,
        typer.Option(help="A regressor that is known over the whole horizon. Repeatable."),
    ] = None,
) -> None:
    """Forecast VaR through the data from the past alone, and test the forecasts."""
    with plain_messages():
        names, rivals = list(dict.fromkeys(model)), rival or []
        check_outputs([out, report], [*files, *names, *rivals, regressors, realized, weights, book])
        if book is not None and weights is not None:
            raise SpecError("Give --book or --weights, not both.")
        read, flags = (
            Reader(dayfirst, decimal, encoding, sheet),
            BookFlags(
                holds, units, currency, rates, basis_point, book_sheet, book_columns, book_lines
            ),
        )
        models = {name: bg.model(name, **parse_settings(settings)) for name in names}
        held = read.weights(weights) if book is None else read.book(book, flags)
        pick = None if book is None or columns else _series_of(held)
        missing = "keep" if book is not None and missing == "error" else missing  # as in `risk`
        returns = read.returns(files, columns, kind, missing, differences, pick)
        given = {
            path.stem: own
            for path in rivals
            for own in _given(path, read, (level or [0.01])[0], (horizon or [1])[0], {}).values()
        }
        tests = {
            name: bg.backtest(
                chosen,
                returns,
                window=window,
                refit_every=refit_every,
                expanding=expanding,
                method=method,
                learn=learn,
                level=level or 0.01,
                horizon=horizon or 1,
                side=side or "long",
                weights=held,
                paths=paths,
                seed=seed,
                jobs=jobs,
                scheduler=scheduler,
                checkpoint=checkpoint
                and (checkpoint / f"model-{n + 1}" if len(names) > 1 else checkpoint),
                progress=progress,
                realized=read.realized(realized),
                regressors=read.regressors(regressors, chosen),
                known_ahead=known_ahead or False,
                draws=draws,
                missing=missing,
            )
            for n, (name, chosen) in enumerate(models.items())
        }
        _present(tests | given, out, report, as_json)


def evaluate(
    file: Annotated[Path, typer.Argument(help="A table of each day's outcome and its VaR.")],
    realized: Annotated[str | None, typer.Option(help="The column of profits or returns.")] = None,
    var: Annotated[
        list[str] | None, typer.Option(help="The column of VaR. Repeat to rank several.")
    ] = None,
    es: Annotated[list[str] | None, typer.Option(help="Each VaR's column of shortfall.")] = None,
    level: Annotated[float, typer.Option(help="Their tail probability.")] = 0.01,
    horizon: Annotated[int, typer.Option(help="The days that each covers.")] = 1,
    dayfirst: opt.DayFirst = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    out: opt.Tables = None,
    report: opt.Report = None,
    as_json: opt.Json = False,
) -> None:
    """Test VaR forecasts that were made elsewhere."""
    with plain_messages():
        require_table(out)
        check_outputs([out, report], [file])
        named = {"realized": [realized] if realized else [], "var": var or [], "es": es or []}
        tests = _given(file, Reader(dayfirst, decimal, encoding, sheet), level, horizon, named)
        _present(tests, out, report, as_json)


def _series_of(book: Any) -> Callable[[list[str]], list[str]]:
    from bayesgas.portfolios.matching import series_needed

    return partial(series_needed, book.all)


def _given(
    path: Path, read: Reader, level: float, horizon: int, named: Any
) -> dict[str, bg.Backtest]:
    from bayesgas.forecasting.measures import tail_probability
    from bayesgas.io.series.forecast_files import read_forecasts

    found = read_forecasts(path, read.hints(), tail_probability(level), horizon, named)
    return {
        name: bg.evaluate(*own, level, horizon=horizon, name=f"{name} in {path.name}")
        for name, own in found.items()
    }


def _present(
    tests: dict[str, bg.Backtest], out: Path | None, report: Path | None, as_json: bool
) -> None:
    """Show backtests, and their ranking if there are several. The report is of the first."""
    import pandas as pd

    first, summaries = next(iter(tests.values())), {n: own.summary() for n, own in tests.items()}
    tables = {"forecasts": first.forecasts, "summary": next(iter(summaries.values()))}
    if len(tests) > 1:
        forecasts = {name: own.forecasts for name, own in tests.items()}
        tables = {
            n: pd.concat(own, names=["model"])
            for n, own in zip(tables, (forecasts, summaries), strict=True)
        }
    rows, texts = tables["summary"].reset_index(), [str(own) for own in tests.values()]
    if len(tests) > 1:
        try:
            tables["ranking"] = ranking = bg.compare_backtests(tests)
        except DataError as error:  # the backtests stand, and may have taken hours
            notice(f"Warning: there is no ranking. {error}")
        else:
            own = ranking.drop(columns=["forecasts", "violations"])
            rows = rows.join(own, on=ranking.index.names)
            shown = printable(
                ranking.round({"p_dm": 4}).to_string(float_format=plain_number, na_rep="-")
            )
            texts.append(f"Ranked by quantile loss, with the 90% model confidence set\n{shown}")
    save_tables(out, tables)
    save_report(report, lambda path: first.report(path, tests))
    if as_json:
        print_json(rows.to_dict("records"))
    else:
        print("\n\n".join(texts))
