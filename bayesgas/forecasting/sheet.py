"""All that a day's risk report says of a book, as plain tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgas.forecasting.attribution import attribute
from bayesgas.forecasting.future import Future
from bayesgas.forecasting.questions import risk_table
from bayesgas.forecasting.stress import replay_table, stress_table
from bayesgas.portfolios.holdings import Holdings
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.portfolios.valuing import valued_now

INTERVAL = 0.95


@dataclass(frozen=True)
class Asked:
    """What to report. VaR is headlined at the first tail probability, and shortfall at the last."""

    levels: Sequence[float] = (0.01, 0.025)
    horizons: Sequence[int] = (1, 10)
    shocks: Mapping[str, float | str] = field(default_factory=dict)
    replays: Sequence[tuple[str, str | None]] = ()
    side: str = "long"

    @property
    def headline_levels(self) -> dict[str, float]:
        """Give the level at which each measure is headlined."""
        return {"var": self.levels[0], "es": self.levels[-1]}

    def headlined(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Of each level's table by measure, take every measure at its own level."""
        rows = [
            tables[self.levels.index(level)].loc[[measure]].assign(level=level)
            for measure, level in self.headline_levels.items()
        ]
        return pd.concat(rows)


class Previous(NamedTuple):
    """An earlier run, and if that is known, whether its book was the same."""

    origin: str
    risk: pd.DataFrame
    is_same_book: bool | None


@dataclass(frozen=True)
class Sheet:
    """A book's risk after some day. All but `risk` are for the shortest horizon."""

    origin: Any
    asked: Asked
    book: Portfolio
    currency: str | None
    risk: pd.DataFrame
    positions: pd.DataFrame
    diversification: pd.DataFrame
    stresses: dict[str, pd.DataFrame]
    trade: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    previous: Previous | None = None

    @property
    def exposures(self) -> dict[str, float]:
        """Sum the market values."""
        values = self.book.market_values
        long = float(values[values > 0].sum())
        short = float(values[values < 0].sum())
        return {"long": long, "short": short, "net": long + short, "gross": long - short}

    @property
    def changes(self) -> pd.DataFrame:
        """Give the rise of each figure since the previous run; NaN if that did not have it."""
        now = self.risk[["var", "es"]]
        return now - (self.previous.risk.reindex(now.index) if self.previous else np.nan)


def make_sheet(future: Future, holdings: Holdings, asked: Asked) -> Sheet:
    """Answer all that was asked, from one forecast."""
    data = future.fitted.data
    book = valued_now(holdings, data, asked.side)
    # The scenarios come first, since they are quick and may be refused.
    stresses = {}
    if asked.shocks:
        name = ", ".join(
            f"{series} {size if isinstance(size, str) else format(size, '+g')}"
            for series, size in asked.shocks.items()
        )
        stresses[f"Shock of {name}"] = stress_table(future, book, asked.shocks, INTERVAL)
    for start, end in asked.replays:
        name = f"Replay of {start}{f' to {end}' if end else ''}"
        stresses[name] = replay_table(future, book, start, end, INTERVAL)

    outlook = future.outlook(book, asked.levels)
    days = pd.Index(asked.horizons, name="horizon")
    risk = risk_table(future, outlook, days, INTERVAL, plugin=False).drop(columns="var_plugin")
    splits = attribute(outlook, asked.horizons[0], INTERVAL)
    shares = [
        splits[asked.levels.index(level)].contributions.filter(regex=f"^(marginal_)?{measure}")
        for measure, level in asked.headline_levels.items()
    ]
    about = {
        "position": book.amounts,
        "is_sensitivity": ~book.is_market_value,
        "price": data.quotes.prices.iloc[-1],
    }
    positions = pd.concat([pd.DataFrame(about, shares[0].index), *shares], axis=1)
    positions = positions.assign(market_value=book.market_values, dv01=book.stated["dv01"])
    return Sheet(
        origin=future.origin,
        asked=asked,
        book=book,
        currency=holdings.currency,
        risk=risk,
        positions=positions[book.amounts != 0].sort_values("es", ascending=False),
        diversification=asked.headlined([split.diversification for split in splits]),
        stresses=stresses,
    )
