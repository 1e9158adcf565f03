"""The commands that judge models."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import bayesgas as bg
from bayesgas.cli import options as opt
from bayesgas.cli.arguments import check_outputs, parse_settings
from bayesgas.cli.inputs import Reader
from bayesgas.cli.output import notice, plain_messages, print_json
from bayesgas.io.atomic import write_atomically
from bayesgas.support.notices import printable


def compare(
    files: Annotated[list[Path], typer.Argument(help="Fits saved with --out.")],
    component: Annotated[
        str | None, typer.Option(help="returns or realized. Default: all that is shared.")
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """Rank saved fits by LOO, WAIC, AIC and BIC."""
    with plain_messages():
        distinct = len({file.stem for file in files}) == len(files)
        fits = {file.stem if distinct else str(file): bg.load(file) for file in files}
        table = bg.compare(fits, component=component)
        if as_json:
            print_json(table.reset_index().to_dict("records"))
        else:
            shown = table.dropna(axis=1, how="all").rename_axis(None)
            print(printable(shown.to_string(float_format="{:.2f}".format, na_rep="-")))


def backtest(
    files: opt.Files,
    model: opt.ModelName = "t-gas-l",
    method: opt.Method = "ml",
    settings: opt.Settings = None,
    window: Annotated[int, typer.Option(help="Days in each fit.")] = 1500,
    refit_every: Annotated[int, typer.Option(help="Days between refits.")] = 25,
    expanding: Annotated[bool, typer.Option("--expanding", help="Keep all earlier days.")] = False,
    level: Annotated[list[float] | None, typer.Option(help="Default 0.01. Repeatable.")] = None,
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
    out: Annotated[Path | None, typer.Option(help="Save the forecasts to this CSV file.")] = None,
    report: opt.Report = None,
    progress: opt.Progress = True,
    as_json: opt.Json = False,
    learn: Annotated[
        bool, typer.Option("--learn", help="Learn from each day between refits.")
    ] = False,
) -> None:
    """Forecast VaR through the data from the past alone, and test the forecasts."""
    with plain_messages():
        check_outputs([out, report], [*files, model, regressors, realized, weights])
        read = Reader(dayfirst, decimal, encoding, sheet)
        chosen = bg.model(model, **parse_settings(settings))
        test = bg.backtest(
            chosen,
            read.returns(files, columns, kind, missing),
            window=window,
            refit_every=refit_every,
            expanding=expanding,
            method=method,
            learn=learn,
            level=level or 0.01,
            horizon=horizon or 1,
            side=side or "long",
            weights=read.weights(weights),
            paths=paths,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
            realized=read.realized(realized),
            regressors=read.regressors(regressors, chosen),
            draws=draws,
            missing=missing,
        )
        if out is not None:
            write_atomically(out, test.forecasts.to_csv().encode())
            notice(f"Saved the forecasts to {out}.")
        if report is not None:
            test.report(report)
            notice(f"Wrote the report to {report}.")
        if as_json:
            print_json(test.summary().reset_index().to_dict("records"))
        else:
            print(test)
