"""The model of a backtest with its data: a single model, or each member of a pool."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import pandas as pd

from bayesgas.data.returns import as_returns, describe_span
from bayesgas.errors import DataError
from bayesgas.evaluation.pool_weights import member_weights
from bayesgas.evaluation.refitting import History
from bayesgas.io.books.holdings import Holdings
from bayesgas.modelling.pool import PoolSpecification, check_data_is_used, data_for
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
from bayesgas.results.record import FitRecord
from bayesgas.risk.portfolio import Weights, book_series, exposure, is_book
from bayesgas.risk.revaluing import require_joint
from bayesgas.risk.valuation import Valuation, Valuer
from bayesgas.support.handles import unwrap
from bayesgas.support.types import Array


@dataclass(frozen=True)
class Contestant:
    """A model, the returns, and a `History` for the model or for each of its members.

    A member in `on_book` has the portfolio's returns as its data. With a book, `books` holds its
    valuation on the eve of each day that is forecast.
    """

    model: Specification | PoolSpecification
    returns: pd.DataFrame
    histories: dict[str, History]
    on_book: tuple[str, ...] = ()
    book: Holdings | None = None
    books: dict[int, Valuation] | None = None

    @classmethod
    def of(
        cls,
        given: object,
        y: Any,
        realized: Any,
        regressors: Any,
        weights: Weights,
        method: str,
        seed: int,
        options: dict[str, Any],
    ) -> Self:
        """Check the data and the options once."""
        wanted = "A model is needed, such as model('t-gas-l')"
        model: Any = unwrap(given, (Specification, PoolSpecification), wanted)
        if isinstance(model, Specification):
            history = History.of(model, y, realized, regressors, method, seed, options)
            return cls(model, history.sample.returns, {model.name: history})
        if is_book(weights):  # its weights are settled window by window
            weights = None
        returns, histories = as_returns(y, missing=options.get("missing") or "error"), {}
        model.check_size(returns.shape[1])
        check_data_is_used(model, realized, regressors)
        on_book, held = (
            tuple(model.on_book(returns.shape[1])),
            exposure(weights, "long", list(returns)),
        )
        for name, member in model.members.items():
            check = partial(History.of, member, method=method, seed=seed)
            if name not in on_book:
                histories[name] = check(y, *data_for(member, realized, regressors), options=options)
                continue
            # The first days must stay, even if they are gaps: all members count days alike.
            own = book_series(returns, held)
            checked = check(own.dropna(), None, None, options=options)
            histories[name] = replace(checked, sample=Sample.of_returns_alone(member, own))
        return cls(model, returns, histories, on_book)

    def holding(self, book: Holdings, first: int) -> Self:
        """Value a book for each day from `first` on."""
        valuer, days = Valuer.of(book, self.returns), range(first, len(self.returns))
        books = {day: valuer.on(day - 1) for day in days}
        if not any(each.size for each in books.values()):
            span = describe_span(self.returns.index[first:])
            raise DataError(f"The book holds nothing on the days to be forecast, {span}.")
        require_joint(len(self.histories) - len(self.on_book))
        return replace(self, book=book, books=books)

    def with_weights(self, held: Array) -> Self:
        """Give the members that model the portfolio the returns of other weights."""
        own = book_series(self.returns, held) if self.on_book else self.returns
        changed = {
            name: replace(each, sample=Sample.of_returns_alone(each.sample.specification, own))
            for name, each in self.histories.items()
            if name in self.on_book
        }
        return replace(self, histories=self.histories | changed)

    def first_weights(self, days: range) -> Array | None:
        """Give the book's weights on the first of some days on which it holds anything."""
        assert self.books is not None
        held = (self.books[day] for day in days if self.books[day].size)
        return next((book.slopes / book.size for book in held), None)

    @property
    def first(self) -> History:
        """Give any one history, for the settings that all share."""
        return next(iter(self.histories.values()))

    @property
    def realized(self) -> Array | None:
        """Give the realized matrices, if a member uses them."""
        each = (history.sample.realized for history in self.histories.values())
        return next((matrices for matrices in each if matrices is not None), None)

    @property
    def recalibrates(self) -> bool:
        """Say whether the tail is rescaled by past errors."""
        return isinstance(self.model, PoolSpecification) and self.model.recalibrate

    @property
    def has_density(self) -> bool:
        """Say whether the forecasts have a log score."""
        if isinstance(self.model, Specification):
            return not self.model.resample
        return self.model.has_density(self.returns.shape[1])

    @property
    def has_matrix_density(self) -> bool:
        """Say whether the model, or every member, describes the realized matrices."""
        return all(history.sample.realized is not None for history in self.histories.values())

    def weights(self, fits: dict[str, FitRecord]) -> dict[str, float]:
        """Give the shares of the members that were fitted and have any."""
        if isinstance(self.model, Specification):
            return dict.fromkeys(fits, 1.0)
        present = replace(self.model, members={name: self.model.members[name] for name in fits})
        shares = {
            n: share for n, share in member_weights(present, fits).items() if share and n in fits
        }
        return {name: share / sum(shares.values()) for name, share in shares.items()}
