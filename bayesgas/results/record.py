"""The plain record of a fit, which saving, plots, reports, comparisons and backtests receive."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from bayesgas.dynamics.simulator import Simulator
from bayesgas.errors import require_count
from bayesgas.inference.asymptotic import Asymptotic, asymptotic
from bayesgas.inference.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.methods import density_for
from bayesgas.modelling.problem import Problem
from bayesgas.modelling.specification import Specification
from bayesgas.support.types import Array


@dataclass(frozen=True)
class FitRecord:
    """A model, its data, its estimate, and the seed of the draws. It is what a `Fit` holds."""

    specification: Specification
    problem: Problem
    estimate: Estimate
    seed: int

    @property
    def converged(self) -> bool:
        """Say whether every check passed."""
        return not self.estimate.failures

    @property
    def messages(self) -> list[str]:
        """Give failed checks and other cautions."""
        traits = self.problem.filter.dynamics.traits
        standing = [traits.assumption, "" if self.estimate.method == "fixed" else traits.caveat]
        return [*self.estimate.failures, *self.estimate.notes, *filter(None, standing)]

    @property
    def aic(self) -> float:
        """Give Akaike's criterion."""
        return 2 * self.estimate.parameter_count - 2 * self.estimate.loglik

    @property
    def bic(self) -> float:
        """Give Schwarz's criterion."""
        return (
            math.log(self.problem.nobs) * self.estimate.parameter_count - 2 * self.estimate.loglik
        )

    @cached_property
    def first_point(self) -> Array:
        """Give the first day's position at the point estimate, as one row."""
        return self.problem.positions(self.estimate.whole_point)

    @cached_property
    def final_point(self) -> Array:
        """Give the position after the last day at the point estimate, as one row."""
        return self.problem.final_positions(self.estimate.whole_point)

    @cached_property
    def final_draws(self) -> Array:
        """Give each draw's position after the last day."""
        return self.problem.final_positions(self.estimate.whole_draws)

    def thinned_positions(self) -> Array | None:
        """Give the first day's position for a few hundred draws, if there are any."""
        return self.problem.positions(self.estimate.thinned()) if self.estimate.has_draws else None

    def filtered(self, quantity: str) -> Array:
        """Give a quantity of `Filter.run` for each day, at the point estimate."""
        return self.problem.filter.run(self.first_point, self.problem.rows, quantity)[0][quantity][
            0
        ]

    def simulator(self, regressors: Array, seed: int | None = None) -> Simulator:
        """Give a simulator of one day a row of regressors, by default with the fit's seed."""
        if seed is not None:
            require_count("seed", seed, least=0)
        return Simulator(self.problem.filter, regressors, self.seed if seed is None else int(seed))

    @property
    def density(self) -> Density:
        """Give the posterior density of the estimation sample, with its moments frozen."""
        return density_for(self.problem, self.specification)

    @cached_property
    def asymptotic(self) -> Asymptotic | None:
        """Give a point estimate's large-sample distribution, if it has one."""
        return asymptotic(self.density, self.estimate)

    @cached_property
    def reported(self) -> Estimate:
        """Give the estimate, with covariances that carry the error of the targeted moments."""
        found = self.estimate
        if not (found.ignores_targets and self.problem.filter.moments.size and found.point.size):
            return found
        if self.asymptotic is None:
            return found
        wider = {kind: self.asymptotic.widened(own) for kind, own in found.covariances.items()}
        return replace(found, covariances=wider, ignores_targets=False)
