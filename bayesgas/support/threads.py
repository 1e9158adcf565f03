"""Runs native code on several cores; it releases the GIL."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_FEWEST_IN_GROUP, _VALUES_PER_GROUP = 8, 130_000
_CORES: ContextVar[int | None] = ContextVar("cores", default=None)


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_cores() -> int:
    """Count the cores that the work in hand may spread over."""
    return _CORES.get() or available_cores()


@contextmanager
def limited_to(cores: int | None) -> Iterator[None]:
    """Let the work inside use this many threads; None changes nothing."""
    token = _CORES.set(cores or _CORES.get())
    try:
        yield
    finally:
        _CORES.reset(token)


@cache
def _pool(cores: int) -> ThreadPoolExecutor:
    """Keep threads waiting, because starting them takes longer than many a job."""
    return ThreadPoolExecutor(cores, "bayesgas")


if hasattr(os, "register_at_fork"):  # a child process has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_map[T, R](work: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map in order. Each item gets one core. An interrupt abandons those that have not begun."""
    items, cores = list(items), usable_cores()
    if cores == 1 or len(items) < 2:
        return [work(item) for item in items]

    def alone(item: T) -> R:
        with limited_to(1):
            return work(item)

    if len(items) > cores:
        return list(_pool(cores).map(alone, items))
    # The caller takes a share, which spares two threads a wait to be woken.
    others = _pool(cores).map(alone, items[1:])
    return [alone(items[0]), *others]


def in_groups[T](items: Sequence[T], values_each: int) -> list[Sequence[T]]:
    """Cut items into even groups: for all cores, but small enough for memory and the caches."""
    most = max(_FEWEST_IN_GROUP, _VALUES_PER_GROUP // values_each)
    cores = min(usable_cores(), max(1, len(items) // _FEWEST_IN_GROUP))
    count = cores * max(1, math.ceil(len(items) / (cores * most)))
    ends = [len(items) * n // count for n in range(count + 1)]
    return [items[first:stop] for first, stop in itertools.pairwise(ends) if stop > first]
