"""Checks a backtest's options, and runs its windows."""

import itertools
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesgas.dynamics.abilities import margin_of
from bayesgas.errors import (
    ConvergenceWarning,
    DataError,
    SpecError,
    require_count,
    require_flag,
    several,
    warn,
)
from bayesgas.evaluation.backtesting.checkpoint import Checkpoint
from bayesgas.evaluation.backtesting.contestant import Contestant
from bayesgas.evaluation.backtesting.track_record import TrackRecord, assemble
from bayesgas.evaluation.backtesting.windows import Design, Job, MemberFits, Outcome
from bayesgas.modelling.specification import Specification
from bayesgas.risk.measures import require_scenarios, require_tail_paths, tail_probability
from bayesgas.risk.portfolio import Weights, exposure, is_book, warn_of_amounts
from bayesgas.support.cluster import connected, run_tasks
from bayesgas.support.limits import MOST_HORIZON, MOST_PATHS
from bayesgas.support.progress import bar, status
from bayesgas.support.threads import available_cores

_FEWEST_PATHS, _TAIL_PATHS = 10_000, 100


def checked_design(contestant: Contestant, given: Design, weights: Weights) -> Design:
    """Refuse a design that cannot be run. Give it with its cases in order, and its weights."""
    require_flag("expanding", given.expanding)
    require_flag("warm_start", given.warm_start)
    horizons, sides = several("horizon", given.horizons), several("side", given.sides)
    levels = tuple(sorted({tail_probability(each) for each in several("level", given.levels)}))
    fewest = max(_FEWEST_PATHS, math.ceil(_TAIL_PATHS / levels[0]))
    paths = fewest if given.paths is None else given.paths
    require_flag("learn", given.learn)
    require_count("window", given.window)
    require_count("refit_every", given.refit_every)
    require_count("paths", paths, most=MOST_PATHS)
    for each in horizons:
        require_count("horizon", each, most=MOST_HORIZON)
    series, days = list(contestant.returns.columns), len(contestant.returns)
    warn_of_amounts(weights, series)
    if is_book(weights):
        if sides != ("long",):
            raise SpecError("A book has its own signs, so a backtest of one takes no side.")
        require_tail_paths(paths, min(levels))
        weights = None
    for each in sides:
        exposure(weights, each, series)
    if given.window + max(horizons) > days:
        raise DataError(
            f"{days} days leave nothing to forecast {max(horizons)} ahead of a window of "
            f"{given.window}."
        )
    histories = contestant.histories.values()
    is_exact = all(each.sample.specification.dynamics.traits.closed_form for each in histories)
    if horizons != (1,) or not is_exact:
        require_tail_paths(paths, min(levels))
    if isinstance(model := contestant.model, Specification) and model.resample:
        require_scenarios(given.window, min(levels))
    held, horizons = tuple(exposure(weights, "long", series).tolist()), tuple(sorted(horizons))
    return replace(given, horizons=horizons, levels=levels, sides=sides, weights=held, paths=paths)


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
            raise DataError(f"Every window failed. The first: {failures[0].message}")
        message = (
            f"{len(failures)} of {len(outcomes)} windows failed. The first: {failures[0].message}"
        )
        warn(message, ConvergenceWarning)
    for gap in result.gaps:
        warn(gap, ConvergenceWarning)
    return result


def _warmed(job: Job) -> Job:
    """Start from the first window's estimates; the last one's would tie results to their order."""
    # A model with margins starts from its own two-step estimate.
    histories = job.contestant.histories.items()
    names = [
        name for name, each in histories if margin_of(each.sample.specification.dynamics) is None
    ]
    first = job.fit([0])[0][0] if job.design.warm_start and names else {}
    return replace(
        job, starts={name: first[name].estimate.point for name in names if name in first}
    )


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
    carried, good = [], -1
    fits: MemberFits = {}
    for outcome in outcomes:
        if outcome.status == "ok":
            good, fits = outcome.number, {}
        elif good >= 0:
            fits = fits or job.fit([good])[0][0]
        carried.append(
            job.forecast(fits, good, outcome.number, outcome.message) if fits else outcome
        )
    return carried
