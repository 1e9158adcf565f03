"""Pieces of HTML. All text is escaped here, so that a series' name stays text."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from bayesgas.evaluation.backtesting.track_record import TrackRecord
from bayesgas.evaluation.backtesting.verdicts import summary_cells
from bayesgas.results import summary
from bayesgas.results.record import FitRecord


def tag(name: str, text: str, kind: str = "") -> str:
    """Wrap text in an element, of the class `kind` if one is given."""
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>" if text else ""


def lines(texts: Iterable[str]) -> str:
    """Write a paragraph of several lines."""
    return f"<p>{'<br>'.join(map(escape, texts))}</p>"


def table(frame: pd.DataFrame) -> str:
    """Write a table to four significant digits."""
    markup = frame.to_html(formatters=summary.formatters(frame), na_rep="-", border=0, escape=True)
    # The classes keep a notebook from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">{markup}</div>'


def estimates(fit: FitRecord) -> str:
    """Write the tables of a fit's parameters."""
    return "".join(table(part) + tag("p", more) for part, more in summary.tables(fit) if len(part))


def fit_fragment(fit: FitRecord) -> str:
    """Write what printing a fit gives."""
    alarm = "" if fit.converged else tag("strong", "This fit is in doubt: see below the table.")
    return lines(summary.facts(fit)) + alarm + estimates(fit) + lines(summary.remarks(fit))


def backtest_table(test: TrackRecord) -> str:
    """Write the tests and losses, with one column a case."""
    cells = summary_cells(test)
    cases = [f"{days}-day {100 * level:g}% {side}" for days, level, side in cells.columns]
    return table(cells.set_axis(cases, axis=1))


def backtest_fragment(test: TrackRecord) -> str:
    """Write what printing a backtest gives."""
    return lines(test.facts + test.gaps) + backtest_table(test)
