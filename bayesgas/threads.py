"""Runs native code on several cores; it releases the GIL."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor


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
