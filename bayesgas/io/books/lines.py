"""The account of what each line of a file of positions was read as."""

from collections.abc import Mapping
from pathlib import Path

from bayesgas.errors import DataError, SpecError, require_choice, require_count
from bayesgas.portfolios.holdings import Line

READINGS = ("position", "cash", "total", "header", "text")


class Ledger:
    """Collects the readings. `stated` has those that the user gave, which override any guess."""

    def __init__(self, path: Path, stated: Mapping[int, str] | None) -> None:
        if not isinstance(stated, Mapping | None):
            raise SpecError('lines gives readings by line number, like {7: "cash"}.')
        self.path = path
        self.stated = dict(stated or {})
        self._lines: dict[int, Line] = {}
        for number, reading in self.stated.items():
            require_count("A line's number", number)
            require_choice("reading of a line", reading, READINGS)

    def note(self, number: int, read_as: str, why: str) -> None:
        """Record a reading. A line with several amounts is a position if any of them is."""
        if number not in self._lines or self._lines[number].read_as != "position":
            self._lines[number] = Line(number, read_as, why)

    def error(self, number: int, fault: str, remedy: str, otherwise: str = "") -> DataError:
        """Make the refusal of a line. `otherwise` is a reading that would also settle it."""
        message = f"Line {number} of {self.path} {fault}. {remedy}."
        if otherwise:
            what = {"text": "no position", "position": "held too"}.get(otherwise, otherwise)
            message += (
                f" Or, if it is {what}, say so with "
                f'lines={{{number}: "{otherwise}"}} (--book-line {number}={otherwise}).'
            )
        return DataError(message)

    def closed(self, filled: Mapping[int, object]) -> tuple[Line, ...]:
        """Give every line's reading, up to the last that is `filled`."""
        assert set(filled) <= set(self._lines), "every line must be accounted for"
        for number, reading in self.stated.items():
            found = self._lines[number].read_as if number in filled else "blank"
            if found == "blank" or (reading in ("position", "cash") and found != reading):
                raise DataError(
                    f"Line {number} of {self.path} cannot be read as {reading}: it is {found}."
                )
        blank = "Blank, or part of the next"
        numbers = range(1, max(filled) + 1)
        return tuple(self._lines.get(n) or Line(n, "text", blank) for n in numbers)
