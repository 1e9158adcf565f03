"""Holds what a file says that a position is worth to the prices of its series."""

import numpy as np

from bayesgas.errors import DataError, warn
from bayesgas.portfolios.holdings import LOCAL_VALUE, Holding
from bayesgas.support.notices import plain_number
from bayesgas.support.types import Array

# Prices may be of another day. Beyond the second factor, they are of something else.
_NEAR, _FAR = 1.25, 5
_SAME = 0.02
_PENCE = "One of the two may be in pence or cents."


def check_value(position: Holding, value: float, worth: float) -> None:
    """Compare a market value with what the shares beside it are worth at the last price."""
    factor = max(value / worth, worth / value)
    may_be_converted = position.kind == LOCAL_VALUE and position.rate and not position.is_confirmed
    if may_be_converted and abs(abs(position.amount) / worth - 1) < _SAME < (factor - 1) / 2:
        raise DataError(
            f"The book values {position.name!r} at {abs(position.amount):,.0f}, which is what its "
            "shares are worth in the book's currency, not in their own. If that column is "
            'converted, say so with columns (--book-column "base value=HEADER"); if not, with '
            "holds (--holds values)."
        )
    if factor < _NEAR:
        return
    stated = f"The book values {position.name!r} at {value:,.0f}"
    counted = f"its shares are worth {worth:,.0f} at the last price"
    # A series in pence has the returns of one in pounds, so a value in pounds needs no more.
    is_in_pounds = value < worth and _is_hundred(factor) and not position.is_in_cents
    if position.is_confirmed or is_in_pounds:
        cause = _PENCE if _is_hundred(factor) else "Is that the right series, and up to date?"
    elif factor < _FAR:
        cause = 'To go by the shares, read the book with holds="shares" (--holds shares).'
    else:
        cause = _PENCE if _is_hundred(factor) else "It may have a multiplier, or another currency."
        raise DataError(
            f"{stated}, but {counted}. {cause} Say which to go by with holds (--holds values, "
            "--holds shares)."
        )
    warn(f"{stated}, which is used, but {counted}. {cause}")


def check_price(position: Holding, price: float, history: Array) -> None:
    """Compare a file's price with the series that values its shares."""
    last = history[-1]
    factor = max(price / last, last / price)
    if factor < _NEAR:
        return
    fault = (
        f"The book prices {position.name!r} at {plain_number(price)}, but its series ends at "
        f"{plain_number(last)}"
    )
    was_reached = np.nanmin(history) / _NEAR < price < np.nanmax(history) * _NEAR
    if was_reached and not _is_hundred(factor):
        warn(f"{fault}, which is used. Is the series up to date, and the count after any split?")
        return
    cause = _PENCE if _is_hundred(factor) else "It may be of another listing, or after a split."
    raise DataError(
        f"{fault}. {cause} Add a column of market values. Or, if the count times the series is "
        "the value, set the price aside with columns (--book-column price=)."
    )


def _is_hundred(factor: float) -> bool:
    return 100 / _NEAR < factor < 100 * _NEAR
