"""The models that forecast a portfolio, with their shares. A single model is the only member."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bayesgas.data.checks import check_estimable
from bayesgas.data.observations import Observations
from bayesgas.errors import DataError
from bayesgas.forecasting.laws import Blend
from bayesgas.forecasting.predictive import Predictive
from bayesgas.inference.methods import ORIGINS, run_method
from bayesgas.inference.procedures import Request
from bayesgas.modelling.pool import named_model
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array

# Each member's seed is so far from the last one's, which keeps a backtest's days apart too.
SEED_SPACING = 2**32
_FEWEST_SCENARIOS = 250

# Gives a member's `Predictive` from its name and fit, and what to add to the seed.
type Starter = Callable[[str, FitRecord, int], Predictive]


@dataclass(frozen=True)
class Member:
    """A model's forecast, and its share in the whole.

    A model of the portfolio's own return has the weights of that return as its `direction`.
    """

    name: str
    weight: float
    ahead: Predictive
    direction: Array | None = None

    def shortened(self, horizon: int) -> "Member":
        """Simulate only so many days."""
        return replace(self, ahead=self.ahead.shortened(horizon))

    def exposure(self, held: Array) -> Array:
        """Give what a linear portfolio holds of this member's series."""
        if self.direction is None:
            return held
        return np.array([held @ self.direction / (self.direction @ self.direction)])


def fits_for(fitted: Fitted, direction: Array) -> tuple[dict[str, FitRecord], dict[str, str]]:
    """Give the fits of the members that have any weight; and why any member is in doubt.

    A point estimate that failed is left out, if a sound member remains.
    """
    fits = {}
    doubts = {}
    for name, share in fitted.weights.items():
        if share and name in fitted.fits:
            fits[name] = fitted.fits[name]
        elif share:
            try:
                fits[name] = _fit_to_portfolio(fitted, name, direction)
            except DataError as error:
                doubts[name] = str(error)
    doubts |= {n: " ".join(fit.estimate.failures) for n, fit in fits.items() if not fit.converged}
    sound = {name: fit for name, fit in fits.items() if fit.converged or fit.estimate.has_draws}
    return sound or fits, doubts


def members_for(
    fitted: Fitted, portfolio: Portfolio, start: Starter
) -> tuple[list[Member], dict[str, str]]:
    """Do `fits_for` for a portfolio, and start each member's forecast."""
    # A position and its opposite share their models: those of the side that is net long.
    direction = portfolio.direction
    direction = direction * np.sign(direction.sum().round(12) or direction[direction != 0][0])
    kept, doubts = fits_for(fitted, direction)
    total = sum(fitted.weights[name] for name in kept)
    members = [
        Member(
            name,
            fitted.weights[name] / total,
            start(name, fit, seed_offset(fitted, name)),
            None if name in fitted.fits else direction,
        )
        for name, fit in kept.items()
    ]
    if members and all(member.direction is not None for member in members):
        with suppress(DataError, np.linalg.LinAlgError):  # exact figures can do without it
            offset = len(fitted.pool.members) * SEED_SPACING
            members.append(Member("", 0.0, start("", _plain_joint_fit(fitted), offset)))
    return members, doubts


def seed_offset(fitted: Fitted, name: str) -> int:
    """Give what a member adds to a forecast's seed."""
    return list(fitted.pool.members).index(name) * SEED_SPACING


def _fit_to_portfolio(fitted: Fitted, name: str, direction: Array) -> FitRecord:
    """Fit a member to the return of some weights: by ML, or if the pool uses priors by MAP.

    A search is quick, and smooth in the weights, so a small trade makes a small change.
    """
    returns = fitted.data.returns
    own = Portfolio.of_weights(fitted.data.series, direction).past_profits(returns.to_numpy())
    data = Observations.of_returns(returns.iloc[:, :0].assign(portfolio=own))
    method = "map" if ORIGINS[fitted.request.method].uses_priors else "ml"
    return _fit(fitted, fitted.pool.members[name], data, method)


def _plain_joint_fit(fitted: Fitted) -> FitRecord:
    """Give a model of all series to a pool that has none, for what its members leave open."""
    data = Observations.of_returns(fitted.data.returns)
    resample = len(data[: fitted.nobs].returns.dropna()) >= _FEWEST_SCENARIOS
    model = named_model("filtered-historical", {"resample": resample}).single
    return _fit(fitted, model, data, "ml")


def _fit(fitted: Fitted, model: Specification, data: Observations, method: str) -> FitRecord:
    sample = data[: fitted.nobs]
    check_estimable(sample.returns)
    problem = Sample(model, sample).pose(fitted.engine, estimating=True)
    estimate = run_method(problem, model, Request(method, fitted.seed, False, {}))
    return FitRecord(model, replace(problem, data=data), estimate, fitted.seed)


def with_weight(members: Sequence[Member]) -> list[Member]:
    """Leave out a member that only completes the others' scenarios."""
    return [member for member in members if member.weight]


def blends(
    members: Sequence[Member], starts: Sequence[Array], held: Array, days: int, length: int
) -> Iterator[Blend]:
    """Give the mixture's laws of a linear portfolio's return, `length` days at a time."""
    streams = [
        member.ahead.laws(own, member.exposure(held), days, length)
        for member, own in zip(members, starts, strict=True)
    ]
    weights = [member.weight for member in members]
    return (Blend(laws, weights) for laws in zip(*streams, strict=True))
