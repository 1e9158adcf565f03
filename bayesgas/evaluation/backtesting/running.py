"""Checks a backtest's options, and runs its windows."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesgas.data.returns import describe_span
from bayesgas.dynamics.abilities import margin_of
from bayesgas.errors import (
    ConvergenceWarning,
    DataError,
    SpecError,
    require_choice,
    require_count,
    require_flag,
    several,
    warn,
)
from bayesgas.evaluation.backtesting.checkpoint import Checkpoint
from bayesgas.evaluation.backtesting.contestant import Contestant
from bayesgas.evaluation.backtesting.track_record import TrackRecord, assemble
from bayesgas.evaluation.backtesting.windows import Design, Job, Outcome
from bayesgas.forecasting.cautions import require_scenarios
from bayesgas.forecasting.daily import paths_for_each_day
from bayesgas.forecasting.measures import require_tail_paths, tail_probability
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.portfolios.valuing import Valuer, holdings_in
from bayesgas.portfolios.weights import Weights, exposure, warn_of_amounts
from bayesgas.support.cluster import connected, run_tasks
from bayesgas.support.limits import MOST_HORIZON, MOST_PATHS
from bayesgas.support.progress import bar, status
from bayesgas.support.threads import available_cores


def checked_job(contestant: Contestant, given: Design, weights: Weights) -> Job:
    """Refuse a design that cannot be run. Put its cases in order, and value what each day holds."""
    for flag in ("expanding", "warm_start", "learn"):
        require_flag(flag, getattr(given, flag))
    require_count("window", given.window)
    require_count("refit_every", given.refit_every)
    for horizon in several("horizon", given.horizons):
        require_count("horizon", horizon, most=MOST_HORIZON)
    horizons = tuple(sorted(several("horizon", given.horizons)))
    levels = tuple(sorted({tail_probability(each) for each in several("level", given.levels)}))
    sides = several("side", given.sides)
    paths = paths_for_each_day(levels[0]) if given.paths is None else given.paths
    require_count("paths", paths, most=MOST_PATHS)
    data = contestant.data
    if given.window + horizons[-1] > len(data):
        raise DataError(
            f"{len(data)} days leave nothing to forecast {horizons[-1]} ahead of a window of "
            f"{given.window}."
        )

    warn_of_amounts(weights, data.series)
    book = holdings_in(weights)
    for side in sides:
        require_choice("side", side, ("long", "short"))
    if book is not None and sides != ("long",):
        raise SpecError("A book has its own signs, so a backtest of one takes no side.")
    held = exposure(weights if book is None else None, "long", data.series)
    portfolios = [Portfolio.of_weights(data.series, held)] * (len(data) - given.window)
    if book is not None:
        valuer = Valuer.of(book, data)
        valuer.check(valuer.last_stated_row)
        portfolios = [valuer.on(day - 1) for day in range(given.window, len(data))]
    if all(each.is_empty for each in portfolios):
        span = describe_span(data.returns.index[given.window :])
        raise DataError(f"The book holds nothing on the days to be forecast, {span}.")

    models = contestant.pool.members.values()
    has_laws = all(model.dynamics.traits.closed_form for model in models)
    if horizons != (1,) or not (has_laws and all(each.is_linear for each in portfolios)):
        require_tail_paths(paths, levels[0])
    if contestant.pool.is_single and contestant.pool.single.resample:
        require_scenarios(given.window, levels[0])
    cases: Any = {"horizons": horizons, "levels": levels, "sides": sides}
    design = replace(given, **cases, weights=tuple(held.tolist()), paths=paths)
    return Job(contestant, design, portfolios, book)


def run_backtest(
    job: Job, jobs: int | None, scheduler: str | None, checkpoint: Any, progress: bool
) -> TrackRecord:
    """Run every window, and warn of those that failed."""
    require_flag("progress", progress)
    require_count("jobs", 1 if jobs is None else jobs)
    folder = None if checkpoint is None else Checkpoint(Path(checkpoint), job)
    with connected(scheduler):
        job = _warmed(job)
        outcomes = _run(job, folder, jobs, progress)
    result = assemble(job, _carry_on(job, outcomes))
    if failures := [each for each in outcomes if each.status != "ok"]:
        if len(failures) == len(outcomes):
            _require_enough_data(job)
        message = (
            f"{len(failures)} of {len(outcomes)} windows failed. The first: {failures[0].message}"
        )
        warn(message, ConvergenceWarning)
    for gap in result.gaps:
        warn(gap, ConvergenceWarning)
    return result


def _require_enough_data(job: Job) -> None:
    """Refuse a design whose windows cannot even be tried, and not just fail to converge."""
    sample = job.sample(job.count - 1)
    try:
        for history in job.contestant.histories.values():
            history.pose(sample.start, sample.stop)
    except (DataError, np.linalg.LinAlgError) as error:
        raise DataError(f"Every window failed. The last: {error}") from None


def _warmed(job: Job) -> Job:
    """Start from the first window's estimates; the last one's would tie results to their order."""
    # A model with margins starts from its own two-step estimate.
    histories = job.contestant.histories.items()
    names = [
        name for name, each in histories if margin_of(each.sample.specification.dynamics) is None
    ]
    if not (job.design.warm_start and names):
        return job
    fits = {name: fit for name, fit in job.fit([0])[0].items() if not isinstance(fit, str)}
    return replace(job, starts={name: fits[name].estimate.point for name in names if name in fits})


def _run(job: Job, folder: Checkpoint | None, jobs: int | None, progress: bool) -> list[Outcome]:
    saved = [folder.read(number) for number in range(job.count)] if folder else []
    done = {each.number: each for each in saved if each is not None}
    tasks = [(group,) for group in job.groups() if set(group) - set(done)]
    finished = (outcomes for _, outcomes in run_tasks(job, tasks, jobs or available_cores()))
    with status("Backtesting", progress) as show:
        for outcome in itertools.chain.from_iterable(finished):
            if folder and outcome.number not in done:
                folder.write(outcome)
            done[outcome.number] = outcome
            show(bar(len(done), job.count, "windows"))
    return [done[number] for number in range(job.count)]


def _carry_on(job: Job, outcomes: list[Outcome]) -> list[Outcome]:
    """Forecast the days of each failed window with the last good fit, which is made again."""
    found = []
    good = None
    fits = None
    for outcome in outcomes:
        if outcome.status == "ok":
            good = outcome.number
            fits = None
        elif good is not None:
            fits = fits or job.fit([good])[0]
            carried = job.forecast(outcome.number, fits, good)
            outcome = replace(carried, status="carried", message=outcome.message)
        found.append(outcome)
    return found
