"""Pieces of HTML. All text is escaped here, so that a series' name stays text."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from bayesgas import summary

if TYPE_CHECKING:
    from bayesgas.fit import Fit


def tag(name: str, text: str, kind: str = "") -> str:
    """Wrap text in an element, of the class `kind` if one is given."""
    attribute = f' class="{kind}"' * bool(kind)
    return f"<{name}{attribute}>{escape(text)}</{name}>" * bool(text)


def lines(texts: Iterable[str]) -> str:
    """Write a paragraph of several lines."""
    return f"<p>{'<br>'.join(map(escape, texts))}</p>"


def table(frame: pd.DataFrame) -> str:
    """Write a table to four significant digits."""
    markup = frame.to_html(formatters=summary.formatters(frame), na_rep="-", border=0, escape=True)
    # The classes keep a notebook from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{markup}</div>'


def estimates(fit: Fit) -> str:
    """Write the tables of a fit's parameters."""
    return "".join(table(part) + tag("p", more) for part, more in summary.tables(fit) if len(part))


def fit_fragment(fit: Fit) -> str:
    """Write what printing a fit gives."""
    alarm = tag("strong", "This fit is in doubt: see below the table." * (not fit.converged))
    return lines(summary.facts(fit)) + alarm + estimates(fit) + lines(summary.remarks(fit))
