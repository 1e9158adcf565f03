"""The model of a backtest with its data: a single model, or each member of a pool."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesgas.evaluation.pool_weights import member_weights
from bayesgas.evaluation.refitting import History
from bayesgas.io.returns import as_returns
from bayesgas.modelling.pool import PoolSpecification, check_data_is_used, data_for
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
from bayesgas.results.record import FitRecord
from bayesgas.risk.portfolio import Weights, book_series, exposure
from bayesgas.support.handles import unwrap
from bayesgas.support.types import Array


@dataclass(frozen=True)
class Contestant:
    """A model, the returns, and a `History` for the model or for each of its members.

    A member in `on_book` has the portfolio's returns as its data.
    """

    model: Specification | PoolSpecification
    returns: pd.DataFrame
    histories: dict[str, History]
    on_book: tuple[str, ...] = ()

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
            sample = Sample(member, own, np.empty((len(own), 0)), None)
            histories[name] = replace(checked, sample=sample)
        return cls(model, returns, histories, on_book)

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

    def weights(self, fits: dict[str, FitRecord]) -> dict[str, float]:
        """Give the shares of the members that were fitted and have any."""
        if isinstance(self.model, Specification):
            return dict.fromkeys(fits, 1.0)
        present = replace(self.model, members={name: self.model.members[name] for name in fits})
        shares = {
            n: share for n, share in member_weights(present, fits).items() if share and n in fits
        }
        return {name: share / sum(shares.values()) for name, share in shares.items()}
