"""One self-contained HTML page: no scripts, and nothing to fetch."""

import textwrap
from base64 import b64encode
from collections.abc import Callable, Iterable
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bayesgas.errors import DataError, SpecError, collected_warnings
from bayesgas.io.storage.atomic import write_atomically
from bayesgas.reports.blocks import Block, Heading, Panels, Text, render
from bayesgas.support.version import __version__

_PANEL_INCHES, _DOTS_PER_INCH, _TITLE_WIDTH = (4.8, 3.0), 170, 58


class Document:
    """Collects sections. One that does not apply says why, and warnings are shown in place."""

    def __init__(self, title: str) -> None:
        self._title, self._blocks, self._said = title, list[Block](), set[str]()

    def heading(self, text: str, depth: int = 2) -> None:
        """Begin a section."""
        self.add(Heading(text, depth))

    def add(self, *blocks: Block) -> None:
        """Add blocks. Pictures join those just before them."""
        for block in blocks:
            if isinstance(block, Panels) and self._blocks and isinstance(self._blocks[-1], Panels):
                self._blocks[-1].pictures.extend(block.pictures)
            else:
                self._blocks.append(block)

    def aside(self, text: str) -> None:
        """Add a caption."""
        self.add(Text([text], "aside"))

    def alarm(self, *messages: str) -> None:
        """Add the cautions that the page does not have yet."""
        for message in messages:
            if message and message not in self._said:
                self._said.add(message)
                self.add(Text([message], "alarm"))

    def attempt(self, make: Callable[[], Iterable[Block]], caption: str = "") -> None:
        """Add what a function makes, unless the model cannot give it."""
        with collected_warnings() as cautions:
            try:
                self.add(*make(), *([Text([caption], "aside")] if caption else []))
            except (DataError, SpecError) as error:
                self.aside(f"Not shown. {error}")
        self.alarm(*(message for message in cautions if "Glyph" not in message))

    def plot(self, draw: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        """Add a plot, as a picture inside the page."""
        self.plots(lambda: [lambda ax: draw(*arguments, ax=ax, **options)])

    def plots(self, make: Callable[[], Iterable[Callable[..., Any]]]) -> None:
        """Add a panel for each of some functions that draw on axes."""
        self.attempt(lambda: [Panels([_picture(draw) for draw in make()])])

    def write(self, path: Path) -> None:
        """Save the page."""
        page = render(self._blocks, "page.html", title=self._title, version=__version__)
        write_atomically(path, page.encode(errors="replace"))


def _picture(draw: Callable[..., Any]) -> tuple[str, str]:
    figure, picture = Figure(figsize=_PANEL_INCHES, layout="constrained"), BytesIO()
    draw(ax := figure.subplots())
    title = ax.get_title("left")
    ax.set_title("", loc="left")
    figure.suptitle(textwrap.fill(title, _TITLE_WIDTH), x=0.01, ha="left", fontsize="medium")
    if legend := ax.get_legend():  # beside the data it would leave a panel too narrow
        entries: Any = legend.legend_handles, [text.get_text() for text in legend.get_texts()]
        legend.remove()
        columns = 4 if max(map(len, entries[1])) < 12 else 2
        figure.legend(
            *entries, loc="outside lower center", ncols=columns, frameon=False, fontsize="small"
        )
    figure.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return title, b64encode(picture.getvalue()).decode()
