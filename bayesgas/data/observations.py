"""Market data as one object, which knows when each of its parts becomes known."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayesgas.data.quotes import Quotes, joined_quotes, quotes_of, with_quotes
from bayesgas.data.returns import Returns, as_returns
from bayesgas.support.types import Array


@dataclass(frozen=True)
class Inputs:
    """The data that a user passed, before any check. Checks turn it into `Observations`."""

    returns: Returns
    realized: object = None
    regressors: Returns | None = None
    missing: str = "error"


@dataclass(frozen=True)
class Observations:
    """Checked data, one row a day.

    Attributes
    ----------
    returns, realized
        Seen after their day, as are the prices in `quotes`.
    regressors
        Known before their day: row t enters the distribution of day t, and is known at the close
        of the day before.
    known_ahead
        The columns of `regressors` that are known any number of days before, as a calendar is.
    """

    returns: pd.DataFrame
    regressors: Array
    realized: Array | None = None
    known_ahead: tuple[int, ...] = ()

    @classmethod
    def of_returns(cls, returns: pd.DataFrame) -> Self:
        """Hold returns that come with nothing else."""
        return cls(returns, np.empty((len(returns), 0)))

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, days: slice) -> Self:
        return replace(
            self,
            returns=self.returns.iloc[days],
            regressors=self.regressors[days],
            realized=None if self.realized is None else self.realized[days],
        )

    def followed_by(self, later: Self) -> Self:
        """Add later days of the same series."""
        returns = as_returns(pd.concat([self.returns, later.returns]), False, "keep")
        realized = None
        if self.realized is not None and later.realized is not None:
            realized = np.concatenate([self.realized, later.realized])
        return replace(
            self,
            returns=with_quotes(returns, joined_quotes(self.returns, later.returns)),
            regressors=np.vstack([self.regressors, later.regressors]),
            realized=realized,
        )

    @cached_property
    def series(self) -> list[str]:
        """Name the series."""
        return list(self.returns.columns)

    @cached_property
    def quotes(self) -> Quotes:
        """Give the units and prices of the series that were made from prices."""
        return quotes_of(self.returns)

    def regressors_from(self, day: int, horizon: int) -> Array:
        """Give the regressors of so many days from `day` on, as known on the eve of the first.

        Those that are not known ahead stay at that day's value.
        """
        found = np.tile(self.regressors[day], (horizon, 1))
        later = np.minimum(np.arange(day, day + horizon), len(self) - 1)
        columns = list(self.known_ahead)
        found[:, columns] = self.regressors[later][:, columns]
        return found
