"""Filters a long sample a stretch at a time, so that daily matrices fit in memory."""

from collections.abc import Iterator

from bayesgas.distributions.base import Array
from bayesgas.dynamics.filter import Filter

_VALUES_IN_MEMORY = 2_000_000


def stretch_length(filter_: Filter, draws: int) -> int:
    """Give the days for which each draw's matrices can be held at once."""
    return max(1, _VALUES_IN_MEMORY // (draws * filter_.k**2))


def by_stretch(
    filter_: Filter, positions: Array, rows: Array, length: int, *records: str
) -> Iterator[tuple[dict[str, Array], Array]]:
    """Give each stretch's records, by day and then by position, and the positions after it."""
    for first in range(0, len(rows), length):
        recorded, positions = filter_.run(positions, rows[first : first + length], *records)
        yield {name: values.swapaxes(0, 1) for name, values in recorded.items()}, positions
