"""Compiling on first use, when several threads may be the first."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

# Neither PyTensor's graph building nor LLVM may run in two threads at once.
COMPILING = threading.RLock()


class compiled_once[T](cached_property[T]):
    """A cached property that one thread computes while the others wait."""

    def __get__(self, instance: Any, owner: Any = None) -> T:  # type: ignore[override]
        with COMPILING:
            return super().__get__(instance, owner)


def once[**P, R](compile_: Callable[P, R]) -> Callable[P, R]:
    """Cache a function's results for good, with one thread at a time computing them."""
    results: dict[Any, R] = {}

    def cached(*arguments: P.args, **unused: P.kwargs) -> R:
        if arguments not in results:
            with COMPILING:
                if arguments not in results:
                    results[arguments] = compile_(*arguments, **unused)
        return results[arguments]

    return cached
