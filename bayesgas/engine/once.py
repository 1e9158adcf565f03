"""Compiling on first use, when several threads may be the first."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any

import pytensor

from bayesgas.errors import SpecError

# Neither PyTensor's graph building nor LLVM may run in two threads at once.
_LOCK = threading.RLock()


@contextmanager
def compiling() -> Iterator[None]:
    """Build graphs or code: alone, and in double precision whatever PyTensor's default is.

    PyMC changes PyTensor's settings and puts them back. Two threads at once would leave them wrong.
    """
    with _LOCK, ExitStack() as stack:
        if pytensor.config.floatX != "float64":
            stack.enter_context(pytensor.config.change_flags(floatX="float64"))
        if limit := pytensor.config.traceback__limit:  # noting where each node was made is slow
            pytensor.config.traceback__limit = 0
            stack.callback(setattr, pytensor.config, "traceback__limit", limit)
        try:
            yield
        except (ValueError, OSError) as cause:
            if str(pytensor.config.base_compiledir) not in str(cause):
                raise
            raise SpecError(
                f"PyTensor needs a folder that it can write to ({cause}). Name another in the "
                "environment, like PYTENSOR_FLAGS=base_compiledir=/tmp/pytensor."
            ) from None


class compiled_once[T](cached_property[T]):
    """A cached property that one thread computes while the others wait."""

    def __get__(self, instance: Any, owner: Any = None) -> T:  # type: ignore[override]
        with compiling():
            return super().__get__(instance, owner)


def once[**P, R](compile_: Callable[P, R]) -> Callable[P, R]:
    """Cache a function's results for good, with one thread at a time computing them."""
    results: dict[Any, R] = {}

    def cached(*arguments: P.args, **unused: P.kwargs) -> R:
        if arguments not in results:
            with compiling():
                if arguments not in results:
                    results[arguments] = compile_(*arguments, **unused)
        return results[arguments]

    return cached
