"""Compiling on first use, when several threads may be the first."""

import threading
from functools import cached_property
from typing import Any

# Neither PyTensor's graph building nor LLVM may run in two threads at once.
COMPILING = threading.RLock()


class compiled_once[T](cached_property[T]):
    """A cached property that one thread computes while the others wait."""

    def __get__(self, instance: Any, owner: Any = None) -> T:  # type: ignore[override]
        with COMPILING:
            return super().__get__(instance, owner)
