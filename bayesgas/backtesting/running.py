"""Checks a backtest's options, and runs its windows."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from bayesgas.backtesting.checkpoint import Checkpoint
from bayesgas.backtesting.results import Backtest
from bayesgas.backtesting.windows import Design, Job, Outcome
from bayesgas.errors import ConvergenceWarning, DataError, SpecError, require_count, require_flag
from bayesgas.evaluation.portfolio import Weights, exposure
from bayesgas.evaluation.tails import tail_probability
from bayesgas.fit import Fit
from bayesgas.history import History
from bayesgas.io.returns import Returns
from bayesgas.limits import MOST_HORIZON, MOST_PATHS
from bayesgas.modelling import Model
from bayesgas.progress import bar, status

_FEWEST_PATHS, _TAIL_PATHS = 10_000, 100
_CONNECTION_SECONDS = 10


def backtest(
    model: Model,
    y: Returns,
    *,
    window: int = 1500,
    refit_every: int = 25,
    expanding: bool = False,
    method: str = "ml",
    level: float | Sequence[float] = 0.01,
    horizon: int | Sequence[int] = 1,
    side: str | Sequence[str] = "long",
    weights: Weights = None,
    warm_start: bool = True,
    paths: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: bool = True,
    realized: object = None,
    regressors: Returns | None = None,
    **options: Any,
) -> Backtest:
    """Forecast VaR and expected shortfall through the data, from the past alone.

    Parameters
    ----------
    model : Model
    y : DataFrame, Series or array
        Returns.
    window : int
        The days in each fit, or with `expanding` in the first.
    refit_every : int
        The days between refits, through which the filter runs on.
    expanding : bool
        Whether every fit begins on the first day.
    method : str
        As in `Model.fit`. A posterior lends 400 of its draws.
    level, horizon, side : one value or several
        As in `Forecast.risk`. Every combination is forecast, with returns summed over the horizon.
    weights : mapping, sequence or str, optional
        The portfolio; equal by default.
    warm_start : bool
        Whether searches may also begin at the first window's estimates.
    paths : int, optional
        Simulated paths, where there is no exact result: 10,000, or 100 over the smallest level.
    seed : int
        What is fitted or simulated from n days of data has this seed plus n.
    jobs : int, optional
        Windows to run at once; by default one for each core. It does not change the result.
    scheduler : str, optional
        The address of a Dask scheduler whose workers run the windows.
    checkpoint : path, optional
        A folder that keeps finished windows. The same call resumes from it.
    progress : bool
        Whether to show progress.
    realized, regressors, **options
        As in `Model.fit`. Regressors are taken as known over the whole horizon.

    Returns
    -------
    Backtest

    Warns
    -----
    ConvergenceWarning
        If any window failed, or days were left without a forecast.
    """
    history = History.of(model, y, realized, regressors, method, seed, options)
    for name, flag in {
        "expanding": expanding,
        "warm_start": warm_start,
        "progress": progress,
    }.items():
        require_flag(name, flag)
    horizons, sides = _several("horizon", horizon), _several("side", side)
    levels = tuple(sorted({tail_probability(each) for each in _several("level", level)}))
    paths = max(_FEWEST_PATHS, math.ceil(_TAIL_PATHS / levels[0])) if paths is None else paths
    require_count("window", window)
    require_count("refit_every", refit_every)
    require_count("paths", paths, most=MOST_PATHS)
    require_count("jobs", 1 if jobs is None else jobs)
    for each in horizons:
        require_count("horizon", each, most=MOST_HORIZON)
    series, days = list(history.sample.returns.columns), len(history.sample.returns)
    for each in sides:
        exposure(weights, each, series)
    if window + max(horizons) > days:
        raise DataError(
            f"{days} days leave nothing to forecast {max(horizons)} ahead of a window of {window}."
        )
    held = tuple(exposure(weights, "long", series).tolist())
    design = Design(
        window,
        refit_every,
        expanding,
        warm_start,
        tuple(sorted(horizons)),
        levels,
        sides,
        held,
        paths,
    )
    job = Job(history, design)
    folder = None if checkpoint is None else Checkpoint(Path(checkpoint), job)
    with _workers(scheduler):
        job = _warmed(job)
        outcomes = _run(job, folder, jobs, progress)
    result = Backtest(job, _carry_on(job, outcomes))
    if failures := [each for each in outcomes if each.status != "ok"]:
        if len(failures) == len(outcomes):
            raise DataError(f"Every window failed. The first: {failures[0].message}")
        message = (
            f"{len(failures)} of {len(outcomes)} windows failed. The first: {failures[0].message}"
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    for gap in result._gaps():
        warnings.warn(gap, ConvergenceWarning, stacklevel=2)
    return result


def _several(name: str, given: Any) -> tuple[Any, ...]:
    values = given if isinstance(given, list | tuple | range | np.ndarray) else [given]
    if not len(values):
        raise SpecError(f"At least one {name} is needed.")
    return tuple(dict.fromkeys(values))


@contextmanager
def _workers(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise SpecError("A scheduler needs Dask: pip install 'bayesgas[dask]'.") from None
    connect: Any = Client
    try:
        client = connect(scheduler, timeout=_CONNECTION_SECONDS)
    except (OSError, ValueError) as cause:
        raise SpecError(f"Cannot reach a Dask scheduler at {scheduler}: {cause}") from None
    with client, joblib.parallel_config("dask"):
        yield


def _warmed(job: Job) -> Job:
    """Start from the first window's estimates; the last one's would tie results to their order."""
    if not job.design.warm_start or job.history.model._dynamics.margin is not None:
        return job  # a model with margins starts from its own two-step estimate
    first = job.fit(0)
    return job if isinstance(first, str) else replace(job, start=first._estimate.point)


def _run(job: Job, folder: Checkpoint | None, jobs: int | None, progress: bool) -> list[Outcome]:
    saved = [folder.read(number) for number in range(job.count)] if folder else []
    done = {each.number: each for each in saved if each is not None}
    # The job travels as the function, not as an argument: Dask would scatter an argument to one
    # worker, and could not recover it if that worker died.
    tasks = [joblib.delayed(job.__call__)(n) for n in range(job.count) if n not in done]
    parallel = joblib.Parallel(
        jobs or -1, prefer="threads", return_as="generator_unordered", batch_size=1
    )
    with status("Backtesting", progress) as show:
        for outcome in parallel(tasks):
            done[outcome.number] = outcome
            if folder:
                folder.write(outcome)
            show(bar(len(done), job.count, "windows"))
    return [done[number] for number in range(job.count)]


def _carry_on(job: Job, outcomes: list[Outcome]) -> list[Outcome]:
    """Forecast the days of each failed window with the last good fit, which is made again."""
    carried, good = [], -1
    fit: Fit | str = ""
    for outcome in outcomes:
        if outcome.status == "ok":
            good, fit = outcome.number, ""
        elif good >= 0:
            fit = fit or job.fit(good)
        carried.append(
            job.forecast(fit, good, outcome.number, outcome.message)
            if isinstance(fit, Fit)
            else outcome
        )
    return carried
