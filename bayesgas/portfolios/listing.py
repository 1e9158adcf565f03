"""A book as tables, for its owner to check."""

import pandas as pd

from bayesgas.data.observations import Observations
from bayesgas.portfolios.holdings import Holdings
from bayesgas.portfolios.valuing import Valuer


def lines_table(book: Holdings) -> pd.DataFrame:
    """Give what each line of the book's file was read as, and why."""
    return pd.DataFrame(list(book.lines), columns=["line", "read_as", "why"]).set_index("line")


def values_table(book: Holdings, data: Observations) -> pd.DataFrame:
    """Give each position's series, currency and value after the last day."""
    last = len(data) - 1
    day = data.returns.index[last]
    valuer = Valuer.of(book, data, day)
    valuer.check(last)
    rows = []
    for own in book.held_after(day):
        place = valuer.place(own)
        amount = valuer.amount(own, last) if own.amount else 0.0
        is_sensitivity = place is not None and valuer.units.is_difference[place]
        rows.append(
            {
                "position": own.name,
                "series": None if place is None else data.series[place],
                "currency": own.currency or (None if own.rate else book.currency),
                "rate": own.rate,
                "value": own.market_value if is_sensitivity else amount,
                "sensitivity": amount if is_sensitivity else None,
            }
        )
    return pd.DataFrame(rows)
