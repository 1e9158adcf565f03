"""Runs native code on several cores; it releases the GIL."""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayesgas.support.types import Array

_ROWS_PER_CHUNK = 100


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_map[T, R](
    work: Callable[[T], R], items: Iterable[T], cores: int | None = None
) -> list[R]:
    """Map in order. An interrupt abandons the items that have not begun."""
    pool = ThreadPoolExecutor(cores or available_cores())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def map_chunks(work: Callable[[Array], Array], rows: Array, cores: int | None = None) -> Array:
    """Apply a function of many rows, such as draws, a chunk at a time, and join the results."""
    chunks = np.array_split(rows, math.ceil(len(rows) / _ROWS_PER_CHUNK))
    return np.concatenate(thread_map(work, chunks, cores))
