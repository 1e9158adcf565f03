"""One self-contained HTML page: no scripts, and nothing to fetch."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bayesgas.errors import DataError, SpecError
from bayesgas.io.atomic import write_atomically
from bayesgas.plots.style import SIZE
from bayesgas.reports.markup import tag
from bayesgas.support.version import __version__

_DOTS_PER_INCH = 150


class Document:
    """Collects sections. One that does not apply says why, and warnings are shown in place."""

    def __init__(self, title: str) -> None:
        self._title, self._parts, self._said = title, [tag("h1", title)], set[str]()

    def heading(self, text: str) -> None:
        """Begin a section."""
        self._parts.append(tag("h2", text))

    def add(self, markup: str) -> None:
        """Add HTML that is already escaped."""
        self._parts.append(markup)

    def attempt(self, make: Callable[[], str], caption: str = "") -> None:
        """Add what a function makes, unless the model cannot give it."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                self.add(make() + tag("p", caption, "aside"))
            except (DataError, SpecError) as error:
                self.add(tag("p", f"Not shown. {error}", "aside"))
        for warning in caught:
            message = str(warning.message)
            is_ours = issubclass(warning.category, UserWarning) and "Glyph" not in message
            if is_ours and message not in self._said:
                self._said.add(message)
                self.add(tag("p", message, "alarm"))

    def plot(
        self, draw: Callable[..., Any], *arguments: Any, caption: str = "", **options: Any
    ) -> None:
        """Add a plot, as a picture inside the page."""

        def make() -> str:
            figure, picture = Figure(figsize=SIZE, layout="constrained"), BytesIO()
            title = draw(*arguments, ax=figure.subplots(), **options).get_title("left")
            figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
            data = b64encode(picture.getvalue()).decode()
            return f'<img alt="{escape(title)}" src="data:image/png;base64,{data}">'

        self.attempt(make, caption)

    def write(self, path: Path) -> None:
        """Save the page."""
        style = Path(__file__).with_name("page.css").read_text("utf-8")
        page = [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,">{tag("title", self._title)}<style>{style}</style>',
            "</head><body>",
            *self._parts,
            tag("p", f"Made with bayesgas {__version__}.", "aside"),
            "</body></html>",
        ]
        write_atomically(path, "\n".join(page).encode(errors="replace"))
