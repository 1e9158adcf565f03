"""The model of a backtest with its data, and what is held on each day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesgas.data.observations import Inputs, Observations
from bayesgas.data.returns import as_returns
from bayesgas.errors import SpecError, require_choice, require_count, several
from bayesgas.evaluation.refitting import History
from bayesgas.inference.methods import checked_options
from bayesgas.inference.procedures import Request
from bayesgas.modelling.pool import PoolSpecification, pool_from_dict
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.results.stacking import member_weights
from bayesgas.support.types import Array, Mask

# It has nothing to estimate, so it cannot fail to converge. The t reaches any tail.
_AVERAGE = {"model": "riskmetrics", "mean": "zero"}
_FALLBACK = {
    "name": "fallback",
    "members": {
        "historical": _AVERAGE | {"resample": True},
        "t": _AVERAGE | {"dist": "t", "fixed": {"nu": 5}},
    },
}
# Two portfolios are much the same if their difference has at most this share of their volatility.
_LARGEST_DRIFT = 0.05


@dataclass(frozen=True)
class Contestant:
    """A model or a pool, the returns, and a `History` for each member that models all series."""

    pool: PoolSpecification
    data: Observations
    histories: dict[str, History]
    request: Request

    @classmethod
    def of(
        cls, pool: PoolSpecification, given: Inputs, request: Request, known_ahead: Sequence[str]
    ) -> Self:
        """Check the data and the options once."""
        require_count("seed", request.seed, least=0)
        if not pool.of_returns:
            raise SpecError(
                f"A backtest judges the VaR of returns, and {pool.name} is not a model of those. "
                "leave_future_out scores its forecasts."
            )
        for model in pool.members.values():
            options = checked_options(model.dynamics, request.method, request.options)
        request = replace(request, seed=int(request.seed), options=options)
        returns = as_returns(given.returns, missing=given.missing)
        histories = {
            name: History.of(pool.members[name], own, request, known_ahead)
            for name, own in pool.inputs_by_member(given, returns.shape[1]).items()
        }
        return cls(pool, Observations.of_returns(returns), histories, request)

    @property
    def realized(self) -> Array | None:
        """Give the realized matrices, if a member uses them."""
        each = (history.sample.data.realized for history in self.histories.values())
        return next((matrices for matrices in each if matrices is not None), None)

    @property
    def has_matrix_density(self) -> bool:
        """Say whether the model, or every member, describes the realized matrices."""
        described = [
            each for each in self.histories.values() if each.sample.data.realized is not None
        ]
        return len(described) == len(self.pool.members)

    def fitted(self, fits: dict[str, FitRecord], sample: range, stop: int) -> Fitted:
        """Pool a sample's good fits, with the days up to `stop`. The others lose their shares."""
        names = [name for name in self.pool.members if name in fits or name not in self.histories]
        present = replace(self.pool, members={name: self.pool.members[name] for name in names})
        shares = member_weights(present, fits) if names else {}
        extended = {
            n: self.histories[n].extended(fit, sample.start, stop) for n, fit in fits.items()
        }
        return Fitted(
            self.pool,
            self.data[sample.start : stop],
            len(sample),
            extended,
            {name: shares[name] for name in names},
            self.request,
            "fast",
        )

    def fallback(self, sample: range, stop: int, is_held: Mask) -> Fitted:
        """Give what forecasts a portfolio's return on the days when the model cannot."""
        pool = pool_from_dict(_FALLBACK, {})
        request = Request("ml", self.request.seed, False, {})
        # A series that is not held may be why the model failed. It has no part in the portfolio's
        # risk, so noise takes its place.
        returns = self.data.returns.iloc[sample.start : stop].copy()
        noise = np.random.default_rng(0).standard_normal(returns.shape)
        returns.loc[:, ~is_held] = noise[:, ~is_held]
        data = Observations.of_returns(returns)
        return Fitted(pool, data, len(sample), {}, member_weights(pool, {}), request, "fast")


def regressors_known_ahead(pool: PoolSpecification, given: Any) -> tuple[str, ...]:
    """Read which regressors are known over the whole horizon: all, none, or some by name."""
    if isinstance(given, bool):
        if given and not pool.regressors:
            raise SpecError(f"known_ahead is for regressors, and {pool.name} has none.")
        return tuple(sorted(pool.regressors)) if given else ()
    names = several("regressor in known_ahead", given)
    for name in names:
        require_choice("regressor in known_ahead", name, sorted(pool.regressors))
    return tuple(sorted(names))


def spells(portfolios: Sequence[Portfolio], past: Array) -> Iterator[slice]:
    """Cut days into spells that can share a pool's models of the portfolio, and its recalibration.

    Days on which nothing is held are left out.
    """

    def is_alike(first: Portfolio, later: Portfolio) -> bool:
        if later is first:
            return True
        if first.is_linear or later.is_linear or later.is_empty:
            return first.is_linear == later.is_linear and np.array_equal(
                first.amounts, later.amounts
            )
        returns = np.nan_to_num(past)
        drift = np.std(returns @ (later.direction - first.direction))
        return bool(drift <= _LARGEST_DRIFT * np.std(returns @ first.direction))

    start = 0
    for day in range(1, len(portfolios) + 1):
        if day == len(portfolios) or not is_alike(portfolios[start], portfolios[day]):
            if not portfolios[start].is_empty:
                yield slice(start, day)
            start = day
