"""Small plots of one thing each, for reports."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesgas.dynamics.parts.links import pair_number
from bayesgas.evaluation.coverage import ZONES, zone
from bayesgas.plots import style
from bayesgas.plots.forecasts import value_at_risk
from bayesgas.results.fitted import Fitted
from bayesgas.results.paths import credible_band, filtered, require_variances

type Panel = Callable[[Axes], Axes]

RECENT_DAYS = 120
_INTERVAL, _MOST_BARS = 0.9, 12
_ZONE_COLOURS = ("#dff0e2", "#fdf1c7", "#fbdad7")


def volatility_panels(fit: Fitted, names: list[str], last: int | None) -> list[Panel]:
    """Give a panel for each series, of all days or of the last."""
    return _panels(fit, "volatility", {name: fit.data.series.index(name) for name in names}, last)


def correlation_panels(fit: Fitted, last: int | None) -> list[Panel]:
    """Give a panel for each pair."""
    pairs = combinations(enumerate(fit.data.series), 2)
    return _panels(
        fit, "correlation", {f"{a}, {b}": pair_number(i, j) for (i, a), (j, b) in pairs}, last
    )


def _panels(fit: Fitted, quantity: str, entries: dict[str, int], last: int | None) -> list[Panel]:
    require_variances(fit)
    places = list(entries.values())
    first = style.first_of_last(len(fit.data), last)
    values = filtered(fit, quantity)[first:, places]
    note = f", last {last} days" if first else ""
    band = None
    # Over many years a volatility's band is thinner than its line.
    if (last or quantity == "correlation") and fit.has_draws:
        band = credible_band(fit, quantity, _INTERVAL, places, first, thinned=True)
        note += f", with its {_INTERVAL:.0%} band"

    def draw(column: int, name: str, ax: Axes) -> Axes:
        x = style.time_axis(ax, fit.data.returns.index[first:])
        own = [column]
        style.draw_lines(ax, x, values[:, own], [name], None if band is None else band[..., own])
        style.plain_axis(ax.yaxis)
        return style.finish(ax, f"{quantity.capitalize()} of {style.literal(name)}{note}")

    return [partial(draw, column, name) for column, name in enumerate(entries)]


def traffic_light(lights: pd.DataFrame, level: float, ax: Axes) -> Axes:
    """Plot the rolling count of exceptions over the Basel zones."""
    count = int(lights["forecasts"].max())
    judged = lights["violations"].where(lights["zone"] != "none")
    zones = zone(np.arange(count + 1), count, level)
    edges = [np.isin(zones, ZONES[:n]).sum() - 0.5 for n in range(len(ZONES))]
    edges.append(max(edges[-1] + 3, lights["violations"].max() + 1))
    entries = {
        name.capitalize(): ax.axhspan(low, high, color=colour, lw=0)
        for name, low, high, colour in zip(ZONES, edges, edges[1:], _ZONE_COLOURS, strict=False)
    }
    ax.step(
        style.time_axis(ax, lights.index),
        judged,
        where="post",
        color=style.DARK,
        lw=1,
        marker="." if judged.count() < 5 else "",
    )
    ax.set_ylim(edges[0], edges[-1])
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    return style.finish(ax, f"Traffic light: exceptions in the last {count} forecasts", entries)


def contribution_bars(table: pd.DataFrame, measure: str, title: str, ax: Axes) -> Axes:
    """Plot the largest contributions with their intervals."""
    shown = table.loc[table[measure].abs().nlargest(_MOST_BARS).index].sort_values(measure)
    values = shown[measure]
    places = np.arange(len(shown))
    ax.barh(places, values, color=np.where(values > 0, "C0", "C2"), height=0.65)
    ax.hlines(places, shown[f"{measure}_lower"], shown[f"{measure}_upper"], color=style.DARK, lw=1)
    ax.axvline(0, color=style.DARK, lw=0.6)
    ax.set_yticks(places, [style.literal(name) for name in shown.index])
    ax.xaxis.set_major_locator(MaxNLocator(4))
    style.plain_axis(ax.xaxis)
    return style.finish(ax, title)


def exceptions(result: Any, level: float, ax: Axes, **options: Any) -> Axes:
    """Draw `value_at_risk` in a desk's words: a 99% VaR has exceptions."""
    title = value_at_risk(result, level, ax=ax, **options).get_title("left")
    title = title.replace(f" {100 * level:g}% VaR", f" {100 * (1 - level):.10g}% VaR")
    ax.set_title(title.replace("violations", "exceptions"), loc="left")
    for text in ax.get_legend().get_texts():  # type: ignore[union-attr]
        text.set_text(text.get_text().replace("Violation", "Exception"))
    return ax
