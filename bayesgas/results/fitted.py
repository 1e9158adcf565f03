"""What a `Fit` holds: a pool of fitted models. A single model is a pool of one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from bayesgas.data.observations import Observations
from bayesgas.errors import Unavailable
from bayesgas.inference.procedures import Request
from bayesgas.modelling.pool import PoolSpecification
from bayesgas.results.record import FitRecord
from bayesgas.support.handles import unwrap


@dataclass(frozen=True)
class Fitted:
    """A model or a pool with its data, and the fits of the members that model all series.

    The other members model a portfolio's own return. They are fitted for each question about a
    portfolio, and nothing of that is kept here.

    Attributes
    ----------
    nobs
        The first so many days of `data` are the estimation sample.
    weights
        The share of every member, fitted or not.
    """

    pool: PoolSpecification
    data: Observations
    nobs: int
    fits: dict[str, FitRecord]
    weights: dict[str, float]
    request: Request
    engine: str

    @classmethod
    def of(cls, fit: FitRecord) -> Self:
        """Make the pool of one model's fit."""
        name = fit.specification.name
        return cls(
            PoolSpecification.of(fit.specification),
            fit.problem.data,
            fit.problem.nobs,
            {name: fit},
            {name: 1.0},
            Request(fit.estimate.method, fit.seed, False, {}),
            fit.problem.filter.requested_engine,
        )

    @property
    def seed(self) -> int:
        """Give the seed of the draws."""
        return self.request.seed

    def with_seed(self, seed: int) -> Self:
        """Change the default seed of forecasts and simulations."""
        fits = {name: replace(fit, seed=seed) for name, fit in self.fits.items()}
        return replace(self, fits=fits, request=replace(self.request, seed=seed))

    @property
    def single(self) -> FitRecord:
        """Give the one model's fit, for what a mixture does not have."""
        if not self.pool.is_single:
            raise Unavailable("A pool has no such result of its own. Each of fit.members has.")
        return self.fits[self.pool.name]

    @property
    def converged(self) -> bool:
        """Say whether every fitted member passed its checks."""
        return all(fit.converged for fit in self.fits.values())

    @property
    def messages(self) -> list[str]:
        """Give the members' failed checks and other cautions."""
        if self.pool.is_single:
            return self.single.messages
        return [f"{name}: {text}" for name, fit in self.fits.items() for text in fit.messages]

    @property
    def diagnostics(self) -> dict[str, float]:
        """Give the samplers' diagnostics; for a pool, the worst of its members'."""
        if self.pool.is_single:
            return dict(self.single.estimate.diagnostics)
        table = pd.DataFrame([fit.estimate.diagnostics for fit in self.fits.values()])
        worst = {"max_r_hat": "max", "min_ess": "min", "divergences": "sum", "pareto_k": "max"}
        worst["max_treedepth_hits"] = "sum"
        return {name: float(table[name].agg(how)) for name, how in worst.items() if name in table}

    @property
    def has_draws(self) -> bool:
        """Say whether any member is a posterior."""
        return any(fit.estimate.has_draws for fit in self.fits.values())

    @property
    def joint_weights(self) -> dict[str, float]:
        """Give the shares among the members that model all series."""
        shares = {name: self.weights[name] for name in self.fits if self.weights[name]}
        if not shares:
            raise Unavailable("Every member models the portfolio alone, so there is only risk.")
        total = sum(shares.values())
        return {name: share / total for name, share in shares.items()}

    @property
    def joint_fits(self) -> list[FitRecord]:
        """Give the fits of those members."""
        return [self.fits[name] for name in self.joint_weights]

    def mean_of(self, quantity: Callable[[FitRecord], Any]) -> Any:
        """Average a quantity over those members, by their shares."""
        return sum(share * quantity(self.fits[name]) for name, share in self.joint_weights.items())

    def joined(self, table: Callable[[FitRecord], Any]) -> Any:
        """Stack the members' tables. In a pool, each label comes after its member's name."""
        if self.pool.is_single:
            return table(self.single)
        each = [table(fit).add_prefix(f"{name}.", axis=0) for name, fit in self.fits.items()]
        return pd.concat(each) if each else pd.Series(dtype=float)


def fitted_in(given: object, wanted: str = "A fit is needed") -> Fitted:
    """Give the record of the fit that a user passed."""
    return unwrap(given, Fitted, wanted)
