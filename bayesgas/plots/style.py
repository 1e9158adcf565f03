"""What the plots share: axes, labels, and lines that stay readable in any number."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from bayesgas.errors import SpecError, find_name, require_count
from bayesgas.results.fitted import Fitted, fitted_in
from bayesgas.support.handles import Held
from bayesgas.support.notices import plain_number, printable
from bayesgas.support.types import Array

type Names = str | Sequence[str] | None

SIZE = (8, 3.4)
# Beyond this many lines, colours and bands can no longer be told apart.
MOST_LINES = 6
GREY, DARK, ALARM = "0.72", "0.15", "C3"
_LONGEST_LABEL = 28
_LEGEND: Any = {"bbox_to_anchor": (1, 1), "frameon": False, "fontsize": "small"}


def axes(ax: Axes | None) -> Axes:
    """Give the axes to draw on."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # it chooses a back end, which reports do not need

    return pyplot.subplots(figsize=SIZE, layout="constrained")[1]


def literal(name: object) -> str:
    """Keep a name from being read as mathematics, or from crowding out the plot."""
    parts = printable(name).split(", ")
    most = _LONGEST_LABEL // min(len(parts), 2)
    cut = [part if len(part) <= most else f"{part[: most - 5]}…{part[-4:]}" for part in parts]
    return ", ".join(cut).replace("$", r"\$")


def fit_of(given: Held[Fitted]) -> Fitted:
    """Give the record of the fit that a plot was passed."""
    return fitted_in(given, "This plot takes a fit")


def chosen(fit: Fitted, series: Names) -> list[str]:
    """Give the series to draw; by default all."""
    available = fit.data.series
    names = [series] if isinstance(series, str) else available if series is None else list(series)
    if not names:
        raise SpecError("Name at least one series.")
    return [find_name("series", name, available) for name in names]


def time_axis(ax: Axes, index: pd.Index) -> Any:
    """Give the days' places, and set the axis up for them."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        ax.set_xlabel("Observation")
        return index.to_numpy() if index.dtype.kind in "iuf" else np.arange(len(index))
    ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return index.tz_localize(None).to_numpy()


def draw_lines(
    ax: Axes, x: Any, values: Array, names: list[str], band: Any = None, things: str = "series"
) -> dict[str, Any]:
    """Draw a few columns in colour with their bands, or many in grey; give the legend's entries."""
    entries: dict[str, Any] = {}
    if len(names) <= MOST_LINES:
        for column, name in enumerate(names):
            (entries[name],) = ax.plot(x, values[:, column], linewidth=1)
            if band is not None:
                lower = band[0][:, column]
                upper = band[-1][:, column]
                ax.fill_between(x, lower, upper, color=entries[name].get_color(), alpha=0.3, lw=0)
        return entries
    if len(names) <= MOST_LINES**2:
        entries[f"{len(names)} {things}"] = ax.plot(x, values, color=GREY, linewidth=0.4)[0]
    else:
        middle = ax.fill_between(x, *np.quantile(values, [0.05, 0.95], axis=1), color=GREY, lw=0)
        entries[f"90% of {len(names)} {things}"] = middle
    means = np.ma.masked_invalid(values).mean(axis=0)
    for column in (means.argmax(), means.argmin()):
        (entries[names[column]],) = ax.plot(x, values[:, column], linewidth=0.8)
    (entries["Median"],) = ax.plot(x, np.median(values, axis=1), color=DARK, linewidth=1.2)
    return entries


def finish(ax: Axes, title: str, entries: dict[str, Any] | None = None, **labels: str) -> Axes:
    """Add the title, and a legend beside the data."""
    ax.set(**labels)
    ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(x=0.01)
    if entries:
        ax.legend([*entries.values()], [*map(literal, entries)], loc="upper left", **_LEGEND)
    return ax


def plain_axis(axis: Axis) -> None:
    """Write an axis' numbers out, with no exponent in the corner."""
    axis.set_major_formatter(lambda value, _: plain_number(value))


def first_of_last(days: int, last: int | None) -> int:
    """Give the first of the last so many days; of all, by default."""
    if last is None:
        return 0
    require_count("last", last)
    return max(days - last, 0)
