"""Checks a model's data, lines its parts up, and freezes its targets."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesgas.distributions.base import Array
from bayesgas.dynamics.base import Dynamics
from bayesgas.dynamics.filter import filter_for
from bayesgas.engine import ENGINES
from bayesgas.errors import DataError, require_choice
from bayesgas.io.checks import check_estimable, warn_of_prices, warn_of_stale_prices
from bayesgas.io.realized import compare_scales
from bayesgas.io.regressors import check_identified
from bayesgas.io.returns import Returns, as_frame, as_returns, is_dated
from bayesgas.limits import check_sample_size
from bayesgas.notices import say
from bayesgas.problem import Problem, checked_realized, checked_regressors, extras_of

_VALUES_PER_PARAMETER = 5


@dataclass(frozen=True)
class Sample:
    """Returns with the regressors or realized matrices of the same days, checked for one model."""

    dynamics: Dynamics
    name: str
    returns: pd.DataFrame
    regressors: Array
    realized: Array | None

    @classmethod
    def of(
        cls,
        dynamics: Dynamics,
        name: str,
        y: Returns,
        realized: object,
        regressors: Returns | None,
        missing: str,
        estimating: bool,
    ) -> Sample:
        """Check what the user gave."""
        given = as_frame(y)
        days, k = given.shape
        if days > k:  # else the data is probably on its side, which a later check says
            check_sample_size(dynamics.family, name, days, k, estimating)
        returns = as_returns(given, missing=missing)
        check_estimable(returns)
        dynamics.check_size(k)
        dynamics.check_returns(returns.to_numpy())
        warn_of_prices(returns)
        warn_of_stale_prices(returns)
        kept = given.index.isin(returns.index)
        if missing == "drop" and not kept.all():
            say(f"Dropped {(~kept).sum()} of {len(kept)} days, on which a return is missing.")
        matrices = checked_realized(dynamics, realized, returns, kept)
        if matrices is not None:
            compare_scales(matrices, returns, dynamics.has_own_scale)
        if regressors is not None:
            frame = as_frame(regressors)
            by_date = is_dated(frame.index) and is_dated(returns.index)
            regressors = frame if by_date or len(frame) != days else frame[kept]
        extra = checked_regressors(dynamics, regressors, returns.index, "the days of the returns")
        return cls(dynamics, name, returns, extra, matrices)

    def stretch(self, first: int, stop: int) -> Sample:
        """Give some of the rows."""
        realized = None if self.realized is None else self.realized[first:stop]
        parts = self.returns.iloc[first:stop], self.regressors[first:stop], realized
        return Sample(self.dynamics, self.name, *parts)

    def pose(self, engine: str, estimating: bool, labels: Collection[str] = ()) -> Problem:
        """Settle the options that depend on the data, and freeze the targets."""
        require_choice("engine", engine, ENGINES)
        values = self.returns.to_numpy()
        days, k = values.shape
        check_identified(self.regressors, self.dynamics.regressors)
        dynamics = self.dynamics.arranged(list(self.returns.columns), values, labels)
        filter_ = filter_for(dynamics, k, engine)
        load = dynamics.parameters_per_series(filter_.parameters.size, k)
        least = int(np.ceil(_VALUES_PER_PARAMETER * load)) + k
        if estimating and days < least:
            raise DataError(
                f"{days} observations are too few for {filter_.parameters.size} parameters: "
                f"{self.name} needs at least {least}, and hundreds to be of use."
            )
        targets = dynamics.targets(values, extras_of(self.regressors, self.realized))
        packed = filter_.targets.pack(targets)
        return Problem(filter_, self.returns, self.regressors, packed, days, self.realized)
