"""Tells the user what was done with their data."""

import logging
import sys
from collections.abc import Sequence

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
