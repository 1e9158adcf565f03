"""The plain record of a pool's fit, and how it is made and carried on."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesgas.data.checks import check_estimable
from bayesgas.data.returns import Returns, append_rows, as_returns
from bayesgas.errors import ConvergenceWarning, SpecError, require_flag, warn
from bayesgas.evaluation.pool_weights import member_weights
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.methods import checked_options
from bayesgas.inference.procedures import Request
from bayesgas.modelling.pool import PoolSpecification, check_data_is_used, data_for
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
from bayesgas.results.fitting import estimated, rule_for_new_rows, updated
from bayesgas.results.record import FitRecord
from bayesgas.risk.daily import Part
from bayesgas.risk.portfolio import Weights, book_series, exposure
from bayesgas.support.types import Array

_MOST_KEPT_BOOKS = 16
# Two portfolios are much the same if their difference has at most this share of their volatility.
_LARGEST_DRIFT = 0.05


@dataclass(frozen=True)
class PoolRecord:
    """A pool, its data, and the fits of the members that model all series.

    The other members are fitted to a portfolio's returns when its risk is asked for.
    """

    advice: ClassVar[str] = "Take one of its members; pools are compared by backtests."

    specification: PoolSpecification
    returns: pd.DataFrame
    nobs: int
    fits: dict[str, FitRecord]
    weights: dict[str, float]
    request: Request
    engine: str
    # By member, a portfolio and the estimate for it, which may serve for much the same portfolio.
    remembered: dict[str, tuple[Array, Array]] = field(default_factory=dict, compare=False)
    _books: dict[tuple[str, bytes, bool], FitRecord] = field(
        default_factory=dict, init=False, compare=False
    )

    @property
    def seed(self) -> int:
        """Give the seed of the draws."""
        return self.request.seed

    @property
    def converged(self) -> bool:
        """Say whether every member that is fitted passed its checks."""
        return all(fit.converged for fit in (*self.fits.values(), *self._books.values()))

    @property
    def messages(self) -> list[str]:
        """Give the members' cautions."""
        fits = [*self.fits.items(), *((name, fit) for (name, *_), fit in self._books.items())]
        return list(dict.fromkeys(f"{name}: {text}" for name, fit in fits for text in fit.messages))

    @property
    def joint_weights(self) -> dict[str, float]:
        """Give the shares among the members that model all series."""
        own = {name: self.weights[name] for name in self.fits if self.weights[name]}
        if not own:
            raise SpecError("Every member models the portfolio alone, so the pool gives only risk.")
        return {name: share / sum(own.values()) for name, share in own.items()}

    def parts(self, weights: Weights, side: str, quickly: bool = False) -> dict[str, Part]:
        """Give each member that has any weight, with what a portfolio holds of its series.

        A point estimate that failed is left out, if any other member remains. With `quickly`,
        the members that model the portfolio are fitted by ML, whatever the method.
        """
        held, sign, found = (
            exposure(weights, side, list(self.returns)),
            1 if side == "long" else -1,
            {},
        )
        for name, share in self.weights.items():
            if share and name in self.fits:
                found[name] = Part(self.fits[name], held, share)
            elif share:
                found[name] = Part(
                    self._fit_to_book(name, sign * held, quickly), np.array([float(sign)]), share
                )
        kept = {
            n: p for n, p in found.items() if p.fit.converged or p.fit.estimate.has_draws
        } or found
        for name, part in found.items():
            if not part.fit.converged:
                fate = "is in doubt" if name in kept else "is left out"
                warn(
                    f"The member {name} {fate}. {' '.join(part.fit.estimate.failures)}",
                    ConvergenceWarning,
                )
        total = sum(part.weight for part in kept.values())
        return {name: replace(part, weight=part.weight / total) for name, part in kept.items()}

    def _fit_to_book(self, name: str, held: Array, quickly: bool) -> FitRecord:
        if (key := (name, held.tobytes(), quickly)) not in self._books:
            model, own = self.specification.members[name], book_series(self.returns, held)
            sample = Sample.of_returns_alone(model, own)
            check_estimable(own.iloc[: self.nobs])
            asked = Request("ml", self.seed, False, {}) if quickly else self.request
            request = request_for(model, replace(asked, progress=False))
            stretch = sample.stretch(0, self.nobs)
            if quickly and (point := self._recalled(name, held)) is not None:
                estimate = Estimate("ml", point, np.nan)
                fit = FitRecord(model, stretch.pose(self.engine), estimate, self.seed)
            else:
                fit = estimated(stretch, self.engine, request)
            problem = replace(fit.problem, returns=own, regressors=sample.regressors)
            if len(self._books) >= _MOST_KEPT_BOOKS:
                self._books.clear()
            self._books[key] = replace(fit, problem=problem)
        return self._books[key]

    def _recalled(self, name: str, held: Array) -> Array | None:
        if name not in self.remembered:
            return None
        (earlier, point), returns = self.remembered[name], self.returns.fillna(0).to_numpy()
        is_alike = np.std(returns @ (held - earlier)) <= _LARGEST_DRIFT * np.std(returns @ held)
        return point if is_alike else None

    def estimates_for(self, held: Array) -> dict[str, tuple[Array, Array]]:
        """Give what is worth remembering of the quick fits to a portfolio."""
        found = {}
        for (name, weights, quickly), fit in self._books.items():
            if quickly and weights == held.tobytes() and fit.converged:
                is_old = self._recalled(name, held) is not None
                found[name] = self.remembered[name] if is_old else (held, fit.estimate.point)
        return found

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and (
            name in FitRecord.__annotations__ or hasattr(FitRecord, name)
        ):
            raise SpecError("A pool has no such result of its own. Each of fit.members has.")
        raise AttributeError(name)


def request_for(model: Specification, request: Request) -> Request:
    """Check a pool's method and options for one member."""
    return replace(
        request, options=checked_options(model.dynamics, request.method, request.options)
    )


def fit_pool(
    pool: PoolSpecification,
    y: Returns,
    realized: object,
    regressors: Returns | None,
    missing: str,
    engine: str,
    request: Request,
) -> PoolRecord:
    """Estimate the members that model all series, and settle the weights."""
    returns = as_returns(y, missing=missing)
    pool.check_size(returns.shape[1])
    check_data_is_used(pool, realized, regressors)
    check_estimable(returns)
    requests = {name: request_for(model, request) for name, model in pool.members.items()}
    samples = {
        name: Sample.of(model, y, *data_for(model, realized, regressors), missing, estimating=True)
        for name, model in pool.members.items()
        if name not in pool.on_book(returns.shape[1])
    }
    fits = {name: estimated(sample, engine, requests[name]) for name, sample in samples.items()}
    return PoolRecord(
        pool, returns, len(returns), fits, member_weights(pool, fits), request, engine
    )


def update_pool(
    pool: PoolRecord,
    new_rows: Returns,
    realized: object,
    regressors: Returns | None,
    learn: bool,
    missing: str | None,
) -> PoolRecord:
    """Add later days to every member."""
    require_flag("learn", learn)
    check_data_is_used(pool.specification, realized, regressors)
    rule = rule_for_new_rows(missing, pool.returns)
    fits = {
        name: updated(
            fit, new_rows, *data_for(fit.specification, realized, regressors), learn, rule
        )
        for name, fit in pool.fits.items()
    }
    later = replace(pool, returns=append_rows(pool.returns, new_rows, rule), fits=fits)
    if not learn:
        return later
    return replace(
        later,
        nobs=len(later.returns),
        weights=member_weights(pool.specification, fits),
        remembered={},
    )
