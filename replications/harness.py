"""What the replications share: the command line, real data, repetitions and Monte Carlo errors."""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

import bayesgas as bg
from bayesgas.support.threads import limited_to

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from common import reference_file, reference_returns

__all__ = ["Run", "main", "mean_with_error", "reference_file", "reference_returns", "show"]


@dataclass(frozen=True)
class Run:
    """The options of one command."""

    repetitions: int
    jobs: int
    seed: int

    def map[T, R](self, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Map in order over processes. Fits do not warn there, so read their `converged`."""
        return joblib.Parallel(self.jobs)(joblib.delayed(_quietly)(work, item) for item in items)

    def seeds(self, case: int = 0) -> list[int]:
        """Give each repetition a seed that depends on neither the jobs nor the other ones."""
        keys = ([self.seed, case, number] for number in range(self.repetitions))
        return [int(np.random.SeedSequence(key).generate_state(1)[0]) for key in keys]

    def repeat(
        self, work: Callable[..., Mapping[Any, Any]], *given: Any, case: int = 0
    ) -> pd.DataFrame:
        """Tabulate `work(*given, seed)`, one row a repetition. Cases have independent seeds."""
        rows = self.map(partial(work, *given), self.seeds(case))
        return pd.DataFrame([pd.Series(row, dtype=float) for row in rows])


def _quietly[T, R](work: Callable[[T], R], item: T) -> R:
    with warnings.catch_warnings(), limited_to(1):
        warnings.simplefilter("ignore", bg.ConvergenceWarning)
        return work(item)


def mean_with_error(values: pd.DataFrame, digits: int = 3) -> pd.Series:
    """Write each column's mean, with its Monte Carlo standard error in parentheses."""
    return values.apply(lambda x: f"{x.mean(skipna=False):.{digits}f} ({x.sem():.{digits}f})")


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    """Print a whole table."""
    print(f"\n{title}\n{table.to_string()}", flush=True)


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def main(description: str, parts: Mapping[Callable[[Run], None], int]) -> None:
    """Run the part that the command line names. `parts` holds their default repetitions."""
    parser = argparse.ArgumentParser(description=description)
    commands = parser.add_subparsers(required=True, dest="name")
    for part, repetitions in parts.items():
        command = commands.add_parser(part.__name__, help=part.__doc__, description=part.__doc__)
        command.set_defaults(part=part, repetitions=repetitions, seed=0)
        command.add_argument("--jobs", type=_positive, help="processes (one for each core)")
        if repetitions:
            command.add_argument("--repetitions", type=_positive, help=f"({repetitions})")
            command.add_argument("--seed", type=_positive, default=1, help="(1)")
    given, began = parser.parse_args(), time.perf_counter()
    given.part(Run(given.repetitions, given.jobs or joblib.cpu_count(), given.seed))
    print(f"\n{time.perf_counter() - began:.0f} s", file=sys.stderr)
