"""Finds the series behind the names in a book."""

import re
from collections import defaultdict
from collections.abc import Sequence

from bayesgas.errors import DataError, unknown
from bayesgas.portfolios.currencies import is_cash_name
from bayesgas.portfolios.holdings import Holding, Instrument
from bayesgas.support.notices import listed


def match_series(
    positions: list[Holding], series: list[str], instruments: Sequence[Instrument] = ()
) -> dict[str, int]:
    """Find the series of each position and exchange rate, or name all that have none.

    Cash needs none.
    """
    held = [position for position in positions if position.amount]
    finder = _Finder(series)
    priced = [own.rate.removeprefix("1/") for own in held if own.rate]
    priced += [name for instrument in instruments for name in instrument.series]
    places = defaultdict(set)
    for known_as in dict.fromkeys((own.name, *own.aliases) for own in held if not own.is_cash):
        places[known_as[0]].add(finder.place(*known_as))
    found = {name: own.pop() if len(own) == 1 else None for name, own in places.items()}
    found = {name: n for name, n in found.items() if n is not None or not is_cash_name(name)}
    found |= {name: finder.place(name) for name in priced}
    lacking = [name for name, place in found.items() if place is None]
    bond_names = {own.name for own in held if own.is_bond}
    if bonds := [repr(name) for name in lacking if name in bond_names]:
        raise DataError(
            f"The book has the bond {listed(bonds, 40)}, which cannot be valued: there is no "
            "series of its price. Give one, or give its DV01 under the name of a series of yields."
        )
    if lacking:
        names = listed([repr(name) for name in lacking], 40)
        raise DataError(
            f"The book needs {names}, for which there is no series. "
            f"{unknown('series', lacking[0], series)}"
        )
    return {name: place for name, place in found.items() if place is not None}


def series_needed(positions: list[Holding], series: list[str]) -> list[str]:
    """Name the series of some positions and of their exchange rates."""
    return [series[place] for place in match_series(positions, series).values()]


class _Finder:
    def __init__(self, series: list[str]) -> None:
        self._exact = {name: place for place, name in enumerate(series)}
        self._loose: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(series):
            self._loose[loosely(name)].append(place)

    def place(self, *names: str) -> int | None:
        """Give the series of the first name that has exactly one."""
        for name in names:
            if name in self._exact:
                return self._exact[name]
            if len(alike := self._loose.get(loosely(name), [])) == 1:
                return alike[0]
        return None


def loosely(name: str) -> str:
    """Let BRK.B, BRK-B and brk/b be one name."""
    return re.sub(r"[ ./_-]+", " ", name.casefold())
