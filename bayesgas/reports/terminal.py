"""Writes blocks as plain text."""

import textwrap
from collections.abc import Iterable

from bayesgas.reports.blocks import Block, Figures, Heading, Table, Text
from bayesgas.support.notices import printable

_WIDTH = 100


def as_text(blocks: Iterable[Block]) -> str:
    """Write the blocks one below the other. Pictures are left out."""
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"\n{block.text}")
        elif isinstance(block, Text):
            parts += [textwrap.fill(line, _WIDTH) for line in block.lines if line]
        elif isinstance(block, Table):
            parts.append(_aligned([block.headers, *block.rows]))
        elif isinstance(block, Figures):
            parts.append(_aligned([[own.label, own.value, *own.notes] for own in block.figures]))
    return printable("\n".join(parts).strip("\n"))


def _aligned(rows: Iterable[Iterable[object]]) -> str:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [
        max(len(row[n]) for row in cells if n < len(row)) for n in range(max(map(len, cells)))
    ]
    lines = [
        [cell.rjust(widths[n]) if n else cell.ljust(widths[0]) for n, cell in enumerate(row)]
        for row in cells
    ]
    return "\n".join(f"  {'  '.join(line)}".rstrip() for line in lines)
