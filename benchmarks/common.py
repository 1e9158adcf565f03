"""What the benchmarks share: data, timing and reporting."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import bayesgas as bg

os.environ.setdefault("BAYESGAS_CACHE", "off")  # so that compiling counts


def reference_file(name: str) -> Path:
    """Find a file of the reference data."""
    folder = os.environ.get("BAYESGAS_REFERENCE_DATA")
    if not folder:
        sys.exit("Set BAYESGAS_REFERENCE_DATA to the folder of reference data.")
    return Path(folder) / name


def reference_returns(name: str) -> pd.DataFrame:
    """Read a file of the reference data."""
    return bg.read_returns(reference_file(name))


def best_times(rounds: int, *contenders: Callable[[], object]) -> list[float]:
    """Give each one's shortest time in seconds. They take turns, after one warm-up call each."""
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for own, contender in zip(times, contenders, strict=True):
            began = time.perf_counter()
            contender()
            own.append(time.perf_counter() - began)
    return [min(own[1:]) for own in times]


def report(what: str, figure: str, target: str, met: bool) -> None:
    """Print one result beside its target."""
    print(f"{what}: {figure} (target {target}: {'met' if met else 'MISSED'})", flush=True)


def run_parts(*parts: Callable[[], None], on_request: tuple[Callable[[], None], ...] = ()) -> None:
    """Run the parts named on the command line, or else all but those `on_request`."""
    named = {part.__name__: part for part in (*parts, *on_request)}
    for part in [named[name] for name in sys.argv[1:]] or parts:
        part()
