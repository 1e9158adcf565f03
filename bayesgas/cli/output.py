"""What the command line prints: tables to standard output, the rest to standard error."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from bayesgas.errors import DataError, SpecError, several
from bayesgas.support.notices import printable

if TYPE_CHECKING:
    import pandas as pd

    from bayesgas.api.fit import Fit
    from bayesgas.api.forecast import Forecast


_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def notice(message: object) -> None:
    """Print to standard error."""
    with suppress(OSError):  # a closed stream must not cost the results
        print(printable(message), file=sys.stderr)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show notices and warnings as plain lines, and end bad input with status 2."""
    log, handler = logging.getLogger("bayesgas"), logging.StreamHandler()
    level, thresholds = log.level, gc.get_threshold()
    # Imports make many lasting objects. Searching them for garbage, then and at exit, would take
    # a fifth of a short command.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):  # a code page may lack a name's letters
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *args, **kwargs: notice(f"Warning: {message}")
            yield
    except (DataError, SpecError, OSError) as error:
        if isinstance(error, BrokenPipeError):
            raise
        notice(f"Error: {error}")
        raise typer.Exit(2) from None
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        gc.set_threshold(*thresholds)


def print_json(document: Any) -> None:
    """Print strict JSON."""
    from bayesgas.io.storage.exports import json_text

    print(json_text(document))


def save_tables(path: Path | None, tables: dict[str, pd.DataFrame], document: Any = None) -> None:
    """Write tables as a file's extension says, if there is a file."""
    from bayesgas.io.storage.exports import write_tables

    if path is not None:
        write_tables(path, tables, document)
        notice(f"Saved the {next(iter(tables))} to {path}.")


def save_report(path: Path | None, write: Callable[[Path], None]) -> None:
    """Write a report, if there is a file."""
    if path is not None:
        write(path)
        notice(f"Wrote the report to {path}.")


def fit_document(fit: Fit) -> dict[str, Any]:
    """Describe a fit for programs."""
    facts = ("method", "engine", "seed", "nobs", "converged", "messages", "diagnostics")
    document = {
        "model": fit.model.name,
        "options": fit.model.options,
        "series": list(fit.data.columns),
        **{name: getattr(fit, name) for name in (*facts, "loglik", "aic", "bic")},
        "parameters": fit.summary().to_dict("index"),
    }
    with suppress(SpecError):  # only sequential fits have one
        document["pair_status"] = fit.pair_status.to_dict()
    return document


def forecast_results(
    fit: Fit, ahead: Forecast, request: dict[str, Any]
) -> tuple[dict[str, pd.DataFrame], dict[str, Any], str]:
    """Give a forecast as a table, for programs and for people: its risk, or else its quantiles."""
    from bayesgas.data.returns import describe_label
    from bayesgas.forecasting.questions import USUAL_QUANTILES
    from bayesgas.modelling.pool import model_in
    from bayesgas.results.summary import format_table

    if model_in(fit.model).of_returns:
        table = ahead.risk(**request)
        document = risk_document(fit, table, request)
        return {"risk": table}, document, risk_text(table, document)
    table = ahead.quantile(USUAL_QUANTILES, cumulative=request["cumulative"]).rename(columns=str)
    origin = describe_label(ahead.origin)
    document = {"origin": origin, "cumulative": request["cumulative"]}
    document["quantiles"] = table.reset_index().to_dict("records")
    summed = ", summed over the horizon" * (request["cumulative"] and len(table) > 1)
    return (
        {"quantiles": table},
        document,
        f"Quantiles after {origin}{summed}\n{format_table(table)}",
    )


def risk_document(fit: Fit, table: pd.DataFrame, request: dict[str, Any]) -> dict[str, Any]:
    """Describe a risk forecast for programs. `request` holds the arguments of `Forecast.risk`."""
    from bayesgas.data.returns import describe_label
    from bayesgas.forecasting.measures import tail_probability
    from bayesgas.portfolios.weights import exposure

    series = list(fit.data.columns)
    levels = sorted({tail_probability(each) for each in several("level", request["level"])})
    weights = exposure(request["weights"], "long", series).tolist()
    return request | {
        "origin": describe_label(fit.data.index[-1]),
        "level": levels[0] if len(levels) == 1 else levels,
        "weights": dict(zip(series, weights, strict=True)),
        "risk": table.reset_index().to_dict("records"),
    }


def risk_text(table: pd.DataFrame, document: dict[str, Any]) -> str:
    """Describe a risk forecast for people."""
    from bayesgas.portfolios.weights import describe_portfolio
    from bayesgas.results.summary import format_table

    series, weights = zip(*document["weights"].items(), strict=True)
    summed = "summed over the horizon" if document["cumulative"] else "of each day alone"
    losses = "Next-day losses" if table.index.get_level_values(0).max() == 1 else f"Losses {summed}"
    if table["var_lower"].isna().all():
        table = table[["var", "es"]]
        closing = "This fit has no standard errors, so intervals need posterior draws (--method)."
    else:
        closing = "lower and upper bound a 95% interval; var_plugin is at the point estimate."
    levels = " and ".join(f"{100 * each:g}%" for each in several("level", document["level"]))
    title = f"{levels} VaR and expected shortfall after {document['origin']}"
    held = printable(describe_portfolio(weights, document["side"], series))
    is_plain = table.index.nlevels == 1
    body = format_table(table.rename_axis(index=None, columns="horizon") if is_plain else table)
    return f"{title}\n{held}\n\n{body}\n\n{losses}, in the units of the returns.\n{closing}"
