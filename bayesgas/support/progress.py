"""Shows how far a long job has come, in a terminal or a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

_WIDTH = 30


def bar(done: int, total: int, things: str) -> str:
    """Draw a progress bar as text."""
    filled = _WIDTH * done // total
    return f"{'█' * filled}{'░' * (_WIDTH - filled)} {done} of {total} {things}"


@contextmanager
def status(activity: str, wanted: bool) -> Iterator[Callable[[str], None]]:
    """Show a spinner in a terminal or a notebook, and give a way to change its text."""
    in_notebook = "ipykernel" in sys.modules
    if not wanted or not (in_notebook or (sys.stderr is not None and sys.stderr.isatty())):
        yield lambda text: None
    elif in_notebook:
        shown = [""]

        def show(text: str) -> None:
            print(f"\r{text:<{len(shown[0])}}", end="", file=sys.stderr)
            shown[0] = text

        yield show
        if shown[0]:  # leave no stale line in the cell's output
            show("")
    else:
        with Console(stderr=True).status(activity) as spinner:
            yield spinner.update
