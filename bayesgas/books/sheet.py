"""All that a day's risk report says of a book, as plain tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.books import questions
from bayesgas.books.attribution import attribute
from bayesgas.books.outlook import Ahead, Outlook
from bayesgas.books.totals import risk_tables, trade_table
from bayesgas.data.quotes import quotes_of
from bayesgas.io.books.holdings import Holdings
from bayesgas.risk.valuation import Valuation, valued_now

INTERVAL = 0.95


@dataclass(frozen=True)
class Asked:
    """What to report. VaR is headlined at the first tail probability, and shortfall at the last."""

    levels: Sequence[float] = (0.01, 0.025)
    horizons: Sequence[int] = (1, 10)
    shocks: Mapping[str, float] = field(default_factory=dict)
    replays: Sequence[tuple[str, str | None]] = ()
    trade: Holdings | None = None
    side: str = "long"


@dataclass(frozen=True)
class Sheet:
    """A book's risk after some day. All but `risk` are for the shortest horizon.

    `previous` holds an earlier run's origin and table of risk.
    """

    origin: Any
    asked: Asked
    book: Valuation
    currency: str | None
    risk: pd.DataFrame
    positions: pd.DataFrame
    diversification: pd.DataFrame
    stresses: dict[str, pd.DataFrame]
    trade: pd.DataFrame | None
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    previous: tuple[str, pd.DataFrame] | None = None

    @property
    def headline_levels(self) -> dict[str, float]:
        """Give the level at which each measure is headlined."""
        return {"var": self.asked.levels[0], "es": self.asked.levels[-1]}

    @property
    def exposures(self) -> dict[str, float]:
        """Sum the market values."""
        values = self.book.amounts[~self.book.is_difference]
        long, short = float(values[values > 0].sum()), float(values[values < 0].sum())
        return {"long": long, "short": short, "net": long + short, "gross": long - short}

    @property
    def changes(self) -> pd.DataFrame:
        """Give the rise of each figure since the previous run; NaN if that did not have it."""
        now = self.risk[["var", "es"]]
        return now - (self.previous[1].reindex(now.index) if self.previous else np.nan)


def make_sheet(ahead: Ahead, holdings: Holdings, asked: Asked) -> Sheet:
    """Answer all that was asked, from one forecast."""
    assert ahead.past is not None
    book, levels = valued_now(holdings, ahead.past, asked.side), asked.levels
    # The scenarios come first, since they are quick and may be refused.
    stresses = {
        f"Replay of {start}{f' to {end}' if end else ''}": questions.replay(
            ahead, start, end, holdings, INTERVAL
        )
        for start, end in asked.replays
    }
    if asked.shocks:
        name = ", ".join(f"{series} {size:+g}" for series, size in asked.shocks.items())
        stresses = {
            f"Shock of {name}": questions.stress(ahead, asked.shocks, holdings, INTERVAL)
        } | stresses
    outlook = Outlook.of(ahead, book, levels)
    tables = risk_tables(outlook, levels, True, INTERVAL, plugin=False)
    risk = questions.by_horizon_and_level(tables).loc[list(asked.horizons)]
    near, ends = outlook.shortened(asked.horizons[0]), {"var": levels[0], "es": levels[-1]}
    splits = {level: attribute(ahead, near, level, INTERVAL) for level in set(ends.values())}
    columns = [
        splits[level].contributions.filter(regex=f"^(marginal_)?{name}")
        for name, level in ends.items()
    ]
    prices = quotes_of(ahead.past).prices.iloc[-1]
    about = {"position": book.amounts, "is_sensitivity": book.is_difference, "price": prices}
    positions = pd.concat([pd.DataFrame(about, columns[0].index), *columns], axis=1)[
        book.amounts != 0
    ]
    trade = None
    if asked.trade is not None:
        traded = questions.traded(ahead, holdings, asked.trade)
        trade = _at_own_levels(
            {n: trade_table(ahead, near, traded, n, INTERVAL) for n in splits}, ends
        )
    return Sheet(
        *(ahead.origin, asked, book, holdings.currency, risk.drop(columns="var_plugin")),
        positions.sort_values("es", ascending=False),
        _at_own_levels({level: own.diversification for level, own in splits.items()}, ends),
        stresses,
        trade,
    )


def _at_own_levels(tables: dict[float, pd.DataFrame], levels: dict[str, float]) -> pd.DataFrame:
    rows = [tables[level].loc[[measure]].assign(level=level) for measure, level in levels.items()]
    return pd.concat(rows)
