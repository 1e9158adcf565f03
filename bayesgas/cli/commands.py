"""The commands. Each imports the library on use, so that help and `models` are instant."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Annotated, Any

import typer

import bayesgas as bg
from bayesgas.cli import options as opt
from bayesgas.cli.arguments import check_outputs, names_a_table, parse_settings, require_table
from bayesgas.cli.book import book
from bayesgas.cli.evaluating import backtest, compare, evaluate
from bayesgas.cli.inputs import Reader, kind_for
from bayesgas.cli.output import (
    fit_document,
    forecast_results,
    notice,
    plain_messages,
    print_json,
    save_report,
    save_tables,
)
from bayesgas.cli.risk import risk
from bayesgas.errors import several

_DEMO_REPORT = "bayesgas-demo.html"
_DEMO_MODEL_HELP = "Default: ensemble; or for programs, with --json or --out, t-gas-l."

app = typer.Typer(
    help="Bayesian volatility and correlation models, and value at risk with its uncertainty.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayesgas {bg.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    seed: opt.Seed = 1,
    out: opt.Out = None,
    report: Annotated[
        Path | None, typer.Option(help=f"Where to write the report. Default: {_DEMO_REPORT}.")
    ] = None,
    progress: opt.Progress = True,
    as_json: opt.Json = False,
    model: Annotated[str | None, typer.Option(help=_DEMO_MODEL_HELP)] = None,
) -> None:
    """Fit the ensemble to the bundled euro rates, forecast tomorrow's VaR, and write a report."""
    with plain_messages():
        if report is None and os.access(".", os.W_OK):
            report = Path(_DEMO_REPORT)
        check_outputs([out, report], [])
        notice("Data: euro reference rates, 2014 to 2025. Source: European Central Bank.")
        chosen = bg.model(model or ("t-gas-l" if as_json or out else "ensemble"))
        result = chosen.fit(bg.datasets.euro_rates(), seed=seed, progress=progress)
        _present(result, {"level": 0.01, "weights": None, "side": "long"}, out, report, as_json)


@app.command()
def models(as_json: opt.Json = False) -> None:
    """List the named models."""
    named = bg.named_models()
    if as_json:
        print(json.dumps(named, indent=2))
    else:
        width = max(map(len, named))
        print("\n".join(f"{name:<{width}}  {description}" for name, description in named.items()))


@app.command()
def fit(
    files: opt.Files,
    model: opt.ModelName = "t-gas-l",
    method: opt.Method = "mcmc",
    settings: opt.Settings = None,
    columns: opt.Columns = None,
    kind: opt.Kind = None,
    missing: opt.Missing = "error",
    dayfirst: opt.DayFirst = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    sheet: opt.Sheet = None,
    realized: opt.Realized = None,
    regressors: opt.Regressors = None,
    out: opt.Out = None,
    report: opt.Report = None,
    level: opt.Levels = [0.01],
    weights: opt.Weights = None,
    side: opt.Side = "long",
    seed: opt.Seed = None,
    draws: opt.Draws = None,
    tune: Annotated[int | None, typer.Option(help="Warm-up iterations a chain.")] = None,
    chains: Annotated[int | None, typer.Option(help="Number of chains.")] = None,
    cores: Annotated[int | None, typer.Option(help="Threads for sampling.")] = None,
    target_accept: Annotated[float | None, typer.Option(help="Raise against divergences.")] = None,
    sampler: Annotated[str | None, typer.Option(help="Whose NUTS: nutpie or pymc.")] = None,
    polish: Annotated[bool, typer.Option("--polish", help="Finish em by direct ML.")] = False,
    engine: Annotated[str, typer.Option(help="fast, or scan for the stock back end.")] = "fast",
    progress: opt.Progress = True,
    as_json: opt.Json = False,
    differences: opt.Differences = None,
) -> None:
    """Fit a model; print its summary and the next day's VaR."""
    with plain_messages():
        check_outputs([out, report], [*files, model, regressors, realized, weights])
        read = Reader(dayfirst, decimal, encoding, sheet)
        request: dict[str, Any] = {
            "level": _levels(level),
            "weights": read.weights(weights),
            "side": side,
        }
        chosen = bg.model(model, **parse_settings(settings))
        returns = read.returns(files, columns, kind_for([chosen], kind), missing, differences)
        _check_request(request, list(returns.columns))
        values = read.regressors(regressors, chosen)
        result = chosen.fit(
            returns,
            method=method,
            seed=seed,
            draws=draws,
            tune=tune,
            chains=chains,
            cores=cores,
            target_accept=target_accept,
            sampler=sampler,
            polish=polish or None,
            progress=progress,
            engine=engine,
            realized=read.realized(realized),
            regressors=values,
            missing=missing,
        )
        _present(result, request, out, report, as_json, values)


@app.command()
def forecast(
    file: Annotated[Path, typer.Argument(help="A fit saved with --out.")],
    horizon: Annotated[int, typer.Option(help="Days ahead.")] = 1,
    level: opt.Levels = [0.01],
    weights: opt.Weights = None,
    side: opt.Side = "long",
    cumulative: Annotated[bool, typer.Option(help="Sum returns over the horizon.")] = True,
    regressors: opt.Regressors = None,
    dayfirst: opt.DayFirst = None,
    decimal: opt.Decimal = None,
    encoding: opt.Encoding = None,
    paths: opt.Paths = None,
    seed: Annotated[int | None, typer.Option(help="Default: the fit's seed.")] = None,
    as_json: opt.Json = False,
    out: opt.Tables = None,
) -> None:
    """Forecast VaR and expected shortfall from a saved fit."""
    with plain_messages():
        require_table(out)
        check_outputs([out], [file, regressors, weights])
        read = Reader(dayfirst, decimal, encoding)
        request: dict[str, Any] = {
            "level": _levels(level),
            "weights": read.weights(weights),
            "side": side,
        }
        request["cumulative"] = cumulative
        result = bg.load(file)
        if not result.converged:
            notice(f"Warning: this fit did not converge. {' '.join(result.messages)}")
        values = read.regressors(regressors, result.model)
        ahead = result.forecast(horizon, seed=seed, paths=paths, regressors=values)
        tables, document, text = forecast_results(result, ahead, request)
        document |= {"converged": result.converged}
        save_tables(out, tables, document)
        if as_json:
            print_json(document)
        else:
            print(text)


app.command()(compare)
app.command()(backtest)
app.command()(evaluate)
app.command()(risk)
app.command()(book)


def _levels(given: list[float] | None) -> float | list[float]:
    """Give one level as a number, so that its table keeps the horizon alone for an index."""
    return 0.01 if not given else given[0] if len(given) == 1 else given


def _check_request(request: dict[str, Any], series: list[str]) -> None:
    """Refuse a bad level or portfolio before the fit, not after it."""
    from bayesgas.forecasting.measures import tail_probability
    from bayesgas.portfolios.weights import exposure

    for level in several("level", request["level"]):
        tail_probability(level)
    exposure(request["weights"], request["side"], series)


def _present(
    result: bg.Fit,
    request: dict[str, Any],
    out: Path | None,
    report: Path | None,
    as_json: bool,
    regressors: Any = None,
) -> None:
    if out is not None and not names_a_table(out):
        result.save(out)
        notice(f"Saved the fit to {out}.")
    tables = {"parameters": result.summary().rename_axis("parameter")}
    document = fit_document(result)
    texts = [str(result)]
    try:
        ahead = result.forecast(regressors=regressors)
    except bg.DataError as error:  # the fit stands, though tomorrow's inputs are missing
        notice(f"No forecast for the next day. {error}")
    else:
        table, figures, text = forecast_results(result, ahead, request | {"cumulative": True})
        tables |= table
        document |= figures
        texts.append(text)
    if out is not None and names_a_table(out):
        save_tables(out, tables, document)
    first = request | {"level": several("level", request["level"])[0]}
    save_report(report, lambda path: result.report(path, **first, regressors=regressors))
    if as_json:
        print_json(document)
    else:
        print("\n\n".join(texts))
