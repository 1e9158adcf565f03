"""Tells the user what was done with their data."""

import logging
import math
import sys
from collections.abc import Callable, Sequence

_LOG = logging.getLogger("bayesgas")
_CONTROLS = {
    code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"
}


def say(message: str, level: int = logging.INFO) -> None:
    """Log a line; print it to standard error if the program has not set up logging."""
    if _LOG.hasHandlers():
        _LOG.log(level, "%s", printable(message))
    elif _LOG.level <= level:
        print(printable(message), file=sys.stderr)


def printable(text: object) -> str:
    """Spell out control characters, so that a series' name cannot command a terminal."""
    return str(text).translate(_CONTROLS)


def listed(names: Sequence[str], most: int = 12) -> str:
    """Join names for a message, and count those beyond the first few."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def plain_number(value: float, digits: int = 4) -> str:
    """Write a number to so many digits or to the unit, with separators and no exponent."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    text = f"{value:z,.{min(max(places, 0), 12)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def number_format(typical: float) -> Callable[[float], str]:
    """Give one format for a column of amounts, with four digits or more for a typical one."""
    size = math.floor(math.log10(abs(typical))) if typical and math.isfinite(typical) else 0
    places = min(max(3 - size, 0), 12)
    return lambda value: "-" if math.isnan(value) else f"{value:z,.{places}f}"
