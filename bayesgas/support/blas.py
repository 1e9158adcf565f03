"""Keeps BLAS to one thread during a fit.

A recursion calls BLAS thousands of times on small matrices. On a busy machine its threads then
mostly wait for each other, and a fit of many series takes ten times as long.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

# BLAS has one limit for the whole process, so the first fit sets it and the last puts it back.
_LOCK, _LIMIT = threading.Lock(), ExitStack()
_fits = 0


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Give BLAS one thread inside, and its own number back once no thread is inside."""
    global _fits
    with _LOCK:
        if not _fits:
            _LIMIT.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _fits += 1
    try:
        yield
    finally:
        with _LOCK:
            _fits -= 1
            if not _fits:
                _LIMIT.close()
