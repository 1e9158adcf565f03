"""The parts of a page as plain data. The templates escape all text, so a name stays text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Self

import pandas as pd

from bayesgas.results.summary import formatters


@dataclass(frozen=True)
class Heading:
    """The title of a section."""

    text: str
    depth: int = 2
    form = "heading"


@dataclass(frozen=True)
class Text:
    """A paragraph. Its kind is "aside", "alarm", "verdict" or none."""

    lines: Sequence[str]
    kind: str = ""
    form = "text"


@dataclass(frozen=True)
class Marked:
    """A cell that stands out: "fail", or the colour of a zone."""

    text: str
    mark: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    """Rows of cells, of which the first names the row."""

    headers: Sequence[str]
    rows: Sequence[Sequence[object]]
    has_total: bool = False
    form = "table"

    @classmethod
    def of(cls, frame: pd.DataFrame, corner: str = "") -> Self:
        """Write a frame, with its floats to four significant digits."""
        formats = formatters(frame)
        columns = [
            ["-" if pd.isna(value) else formats.get(name, str)(value) for value in own]
            for name, own in frame.items()
        ]
        return cls([corner, *frame.columns], list(zip(frame.index, *columns, strict=True)))


class Figure(NamedTuple):
    """A headline number."""

    label: str
    value: str
    notes: Sequence[str]


@dataclass(frozen=True)
class Figures:
    """Headline numbers, side by side."""

    figures: Sequence[Figure]
    form = "figures"


@dataclass(frozen=True)
class Panels:
    """Small pictures, as a title and PNG data. They stand in two columns, or on a phone in one."""

    pictures: list[tuple[str, str]] = field(default_factory=list)
    form = "panels"


type Block = Heading | Text | Table | Figures | Panels


def render(blocks: Iterable[Block], template: str = "blocks.html", **values: str) -> str:
    """Write blocks as HTML, leaving out empty paragraphs."""
    kept = [block for block in blocks if not isinstance(block, Text) or any(block.lines)]
    return str(_environment().get_template(template).render(blocks=kept, **values))


@cache
def _environment() -> Any:
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("bayesgas.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
