"""What a forecast answers, given weights or a book."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.books.attribution import Attribution, attribute
from bayesgas.books.outlook import Ahead, Outlook
from bayesgas.books.stress import checked_shocks, moves_between, stress_table
from bayesgas.books.totals import risk_tables, trade_table
from bayesgas.errors import SpecError, require_count, require_flag, require_probability, several
from bayesgas.io.books.holdings import EXPOSURE, SHARES, holdings_of
from bayesgas.risk.measures import tail_probability
from bayesgas.risk.portfolio import Weights, exposure, is_book, warn_of_amounts
from bayesgas.risk.valuation import Valuation, Valuer, holdings_in, valued_now


def risk(
    ahead: Ahead,
    level: float | Sequence[float],
    weights: Weights,
    side: str,
    cumulative: bool,
    interval: float,
    horizons: int | Sequence[int] | None,
) -> pd.DataFrame:
    """Give the risk table: by horizon, and if several levels were listed by level too."""
    levels = sorted({tail_probability(each) for each in several("level", level)})
    days = None if horizons is None else sorted(several("horizon", horizons))
    for day in days or ():
        require_count("horizon", day, most=ahead.horizon)
    if is_book(weights):
        require_flag("cumulative", cumulative)
        outlook = _outlook(ahead, levels, weights, side, days and days[-1], interval)
        tables = risk_tables(outlook, levels, cumulative, interval)
    else:
        warn_of_amounts(weights, ahead.series)
        tables = {each: ahead.risk(each, weights, side, cumulative, interval) for each in levels}
    tables = {each: own if days is None else own.loc[days] for each, own in tables.items()}
    return tables[levels[0]] if pd.api.types.is_scalar(level) else by_horizon_and_level(tables)


def by_horizon_and_level(tables: dict[float, pd.DataFrame]) -> pd.DataFrame:
    """Stack the tables of several levels."""
    return pd.concat(tables, names=["level"]).swaplevel().sort_index()


def quantiles(ahead: Ahead, given: Any, weights: Weights, cumulative: bool) -> pd.DataFrame:
    """Give quantiles by horizon. Each is a VaR: of a long position below the median, else short."""
    found = {}
    for each in several("probability", given):
        require_probability("A quantile's probability", each)
        side, sign = ("long", -1) if each <= 1 / 2 else ("short", 1)
        found[float(each)] = sign * risk(ahead, each, weights, side, cumulative, 0.95, None)["var"]
    return pd.DataFrame(found).rename_axis(columns="probability")


def density(
    ahead: Ahead, given: Any, weights: Weights, horizon: int | None, cumulative: bool
) -> pd.Series:
    """Give the density of a portfolio's return at some values."""
    horizon = ahead.horizon if horizon is None else horizon
    require_count("horizon", horizon, most=ahead.horizon)
    require_flag("cumulative", cumulative)
    try:
        values = np.ravel(np.asarray_chkfinite(given, dtype=float)).tolist()
    except (TypeError, ValueError):
        raise SpecError(f"A density is taken at finite numbers, not at {given!r}.") from None
    warn_of_amounts(weights, ahead.series)
    found = ahead.density(values, weights, horizon, cumulative)
    return pd.Series(found, pd.Index(values, name="return"), name="density")


def attribution(
    ahead: Ahead, level: float, weights: Weights, side: str, horizon: int | None, interval: float
) -> Attribution:
    """Split the risk at one horizon."""
    level = tail_probability(level)
    return attribute(
        ahead, _outlook(ahead, [level], weights, side, horizon, interval), level, interval
    )


def trade(
    ahead: Ahead,
    added: Weights,
    level: float,
    weights: Weights,
    horizon: int | None,
    interval: float,
) -> pd.DataFrame:
    """Give the change in risk that adding positions would bring."""
    level = tail_probability(level)
    before = _outlook(ahead, [level], weights, "long", horizon, interval)
    return trade_table(ahead, before, traded(ahead, weights, added), level, interval)


def traded(ahead: Ahead, weights: Weights, added: Any) -> Valuation:
    """Value what would be held after a trade."""
    if (book := holdings_in(weights)) is None:
        if added is None or is_book(added):
            raise SpecError("With weights, give the trade as weights too; or give both as books.")
        both = [exposure(own, "long", ahead.series) for own in (weights, added)]
        return Valuation.of_weights(ahead.series, both[0] + both[1])
    more = holdings_in(added) or holdings_of({EXPOSURE: added}, None, None, None)
    counted = {own.name for own in book.held_after(ahead.origin) if own.kind == SHARES}
    if not is_book(added) and (unclear := sorted(counted & {own.name for own in more.all})):
        raise SpecError(
            f"The book counts {unclear[0]!r} in shares, so say what the trade counts: "
            "bg.Book(shares={...}), or for money bg.Book({...})."
        )
    after = book.after_trade(more, ahead.origin)
    return Valuer.of(after, _returns(ahead)).on(len(_returns(ahead)) - 1)


def stress(ahead: Ahead, shocks: Any, weights: Weights, interval: float) -> pd.DataFrame:
    """Shock some series."""
    book = _valued(ahead, weights, "long")
    return stress_table(ahead, book, checked_shocks(shocks, ahead.series), interval)


def replay(ahead: Ahead, start: Any, end: Any, weights: Weights, interval: float) -> pd.DataFrame:
    """Repeat the moves of some past days."""
    book = _valued(ahead, weights, "long")
    return stress_table(ahead, book, moves_between(_returns(ahead), book, start, end), interval)


def _returns(ahead: Ahead) -> pd.DataFrame:
    assert ahead.past is not None
    return ahead.past


def _valued(ahead: Ahead, weights: Weights, side: str) -> Valuation:
    warn_of_amounts(weights, ahead.series)
    return valued_now(weights, _returns(ahead), side)


def _outlook(
    ahead: Ahead,
    levels: Sequence[float],
    weights: Weights,
    side: str,
    horizon: Any,
    interval: float,
) -> Outlook:
    require_probability("interval", interval)
    horizon = ahead.horizon if horizon is None else horizon
    require_count("horizon", horizon, most=ahead.horizon)
    return Outlook.of(ahead, _valued(ahead, weights, side), levels).shortened(horizon)
