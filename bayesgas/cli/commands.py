"""The commands. Each imports the library on use, so that help and `models` are instant."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import bayesgas as bg
from bayesgas.cli.arguments import check_output, parse_settings, parse_weights, split_list
from bayesgas.cli.output import (
    fit_document,
    notice,
    plain_messages,
    print_json,
    risk_document,
    risk_text,
)

app = typer.Typer(
    help="Bayesian volatility and correlation models, and value at risk with its uncertainty.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Level = Annotated[float, typer.Option(help="Tail probability of the VaR; 0.01 and 0.99 are alike.")]
Weights = Annotated[
    str | None, typer.Option(help="Portfolio, like KO=0.6,IBM=0.4. Default: equal.")
]
Side = Annotated[str, typer.Option(help="long or short.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same result.")]
Out = Annotated[Path | None, typer.Option(help="Save the fit to this NetCDF file.")]
Regressors = Annotated[Path | None, typer.Option(help="A CSV file of the model's regressors.")]
Progress = Annotated[bool, typer.Option(help="Show progress on standard error.")]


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
def demo(seed: Seed = 1, out: Out = None, progress: Progress = True, as_json: Json = False) -> None:
    """Fit t-gas-l to the bundled euro rates, and forecast tomorrow's VaR."""
    with plain_messages():
        check_output(out, [])
        notice("Data: euro reference rates, 2014 to 2025. Source: European Central Bank.")
        result = bg.model("t-gas-l").fit(bg.datasets.euro_rates(), seed=seed, progress=progress)
        _report(result, {"level": 0.01, "weights": None, "side": "long"}, out, as_json)


@app.command()
def models(as_json: Json = False) -> None:
    """List the named models."""
    named = bg.named_models()
    if as_json:
        print_json(named)
    else:
        width = max(map(len, named))
        print("\n".join(f"{name:<{width}}  {description}" for name, description in named.items()))


@app.command()
def fit(
    files: Annotated[list[Path], typer.Argument(help="CSV files of prices or returns.")],
    model: Annotated[str, typer.Option(help="A named model, or a TOML file.")] = "t-gas-l",
    method: Annotated[
        str, typer.Option(help="mcmc, laplace, ml, map, two-step, em or stagewise.")
    ] = "mcmc",
    settings: Annotated[
        list[str] | None, typer.Option("--set", help="A model option, like mean=zero. Repeatable.")
    ] = None,
    columns: Annotated[str | None, typer.Option(help="Series to use, like KO,IBM.")] = None,
    kind: Annotated[str | None, typer.Option(help="prices or returns. Default: detected.")] = None,
    realized: Annotated[Path | None, typer.Option(help="A file of realized covariances.")] = None,
    regressors: Regressors = None,
    out: Out = None,
    level: Level = 0.01,
    weights: Weights = None,
    side: Side = "long",
    seed: Seed = None,
    draws: Annotated[int | None, typer.Option(help="Draws a chain; in all for laplace.")] = None,
    tune: Annotated[int | None, typer.Option(help="Warm-up iterations a chain.")] = None,
    chains: Annotated[int | None, typer.Option(help="Number of chains.")] = None,
    cores: Annotated[int | None, typer.Option(help="Threads for sampling.")] = None,
    target_accept: Annotated[float | None, typer.Option(help="Raise against divergences.")] = None,
    polish: Annotated[bool, typer.Option("--polish", help="Finish em by direct ML.")] = False,
    engine: Annotated[str, typer.Option(help="fast, or scan for the stock back end.")] = "fast",
    progress: Progress = True,
    as_json: Json = False,
) -> None:
    """Fit a model; print its summary and the next day's VaR."""
    with plain_messages():
        check_output(out, [*files, Path(model), *filter(None, [regressors, realized])])
        request: dict[str, Any] = {"level": level, "weights": parse_weights(weights), "side": side}
        returns = bg.read_returns(files, columns=split_list(columns), kind=kind)
        _check_request(request, list(returns.columns))
        chosen = bg.model(model, **parse_settings(settings))
        values = _read_regressors(regressors, chosen)
        result = chosen.fit(
            returns,
            method=method,
            seed=seed,
            draws=draws,
            tune=tune,
            chains=chains,
            cores=cores,
            target_accept=target_accept,
            polish=polish or None,
            progress=progress,
            engine=engine,
            realized=bg.read_realized(realized) if realized else None,
            regressors=values,
        )
        _report(result, request, out, as_json, values)


@app.command()
def forecast(
    file: Annotated[Path, typer.Argument(help="A fit saved with --out.")],
    horizon: Annotated[int, typer.Option(help="Days ahead.")] = 1,
    level: Level = 0.01,
    weights: Weights = None,
    side: Side = "long",
    cumulative: Annotated[bool, typer.Option(help="Sum returns over the horizon.")] = True,
    regressors: Regressors = None,
    paths: Annotated[int | None, typer.Option(help="Simulated paths beyond one day.")] = None,
    seed: Annotated[int | None, typer.Option(help="Default: the fit's seed.")] = None,
    as_json: Json = False,
) -> None:
    """Forecast VaR and expected shortfall from a saved fit."""
    with plain_messages():
        request: dict[str, Any] = {"level": level, "weights": parse_weights(weights), "side": side}
        request["cumulative"] = cumulative
        result = bg.load(file)
        if not result.converged:
            notice(f"Warning: this fit did not converge. {' '.join(result.messages)}")
        values = _read_regressors(regressors, result.model)
        table = result.forecast(horizon, seed=seed, paths=paths, regressors=values).risk(**request)
        document = risk_document(result, table, request)
        if as_json:
            print_json(document | {"converged": result.converged})
        else:
            print(risk_text(table, document))


def _read_regressors(path: Path | None, model: bg.Model) -> Any:
    from bayesgas.io.table import as_numbers, read_table

    if path is None:
        return None
    table = read_table(path)
    return as_numbers(table.loc[:, table.columns.isin(model._dynamics.regressors)], path)


def _check_request(request: dict[str, Any], series: list[str]) -> None:
    """Refuse a bad level or portfolio before the fit, not after it."""
    from bayesgas.evaluation.portfolio import exposure
    from bayesgas.evaluation.tails import tail_probability

    tail_probability(request["level"])
    exposure(request["weights"], request["side"], series)


def _report(
    result: bg.Fit, request: dict[str, Any], out: Path | None, as_json: bool, regressors: Any = None
) -> None:
    if not as_json:
        print(result, end="\n\n")
    if out is not None:
        result.save(out)
        notice(f"Saved the fit to {out}.")
    try:
        ahead = result.forecast(regressors=regressors)
    except bg.DataError as error:  # the fit stands, though tomorrow's inputs are missing
        notice(f"No forecast for the next day. {error}")
        if as_json:
            print_json(fit_document(result))
        return
    table = ahead.risk(**request)
    document = risk_document(result, table, request | {"cumulative": True})
    if as_json:
        print_json(fit_document(result) | document)
    else:
        print(risk_text(table, document))
