"""How a public object keeps its plain record out of the users' sight, yet open to the package."""

from dataclasses import replace
from typing import Any

from bayesgas.errors import SpecError, Unavailable


class Handle[R]:
    """The base of `Model`, `Fit`, `Forecast` and `Backtest`. `unwrap` gives its record."""

    def __init__(self, record: R) -> None:
        self._record = record


type Held[R] = Handle[R] | R


def unwrap[R](given: object, kind: type[R] | tuple[type[R], ...], wanted: str) -> R:
    """Give the record that was passed, bare or in its handle. `wanted` begins the refusal."""
    record = given._record if isinstance(given, Handle) else given
    if not isinstance(record, kind):
        raise SpecError(f"{wanted}, not a {type(given).__name__}.")
    return record


def record_field(name: str) -> Any:
    """Make an attribute that reads and replaces a field of the record."""

    def write(handle: Handle[Any], value: Any) -> None:
        handle._record = replace(handle._record, **{name: value})

    return property(lambda handle: getattr(handle._record, name), write)


def unavailable(reason: str) -> Any:
    """Make an attribute that a subclass lacks, and that says why."""

    def refuse(handle: object) -> None:
        raise Unavailable(reason)

    return property(refuse)


def holds(given: object, kind: type) -> bool:
    """Say whether a record of some kind was passed, bare or in its handle."""
    return isinstance(given._record if isinstance(given, Handle) else given, kind)
