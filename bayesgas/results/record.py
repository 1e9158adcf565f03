"""The plain record of one model's fit."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesgas.data.returns import describe_label
from bayesgas.dynamics.safeguard import RESCUED
from bayesgas.dynamics.simulator import Simulator
from bayesgas.errors import require_count
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import LOCAL, Estimate
from bayesgas.inference.methods import METHODS, density_for
from bayesgas.inference.targets.asymptotic import Asymptotic, asymptotic
from bayesgas.modelling.priors import split_label
from bayesgas.modelling.problem import Problem
from bayesgas.modelling.specification import Specification
from bayesgas.support.notices import listed
from bayesgas.support.types import Array


@dataclass(frozen=True)
class FitRecord:
    """A model, its data, its estimate, and the seed of the draws."""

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
        # A fit made pair by pair has its own notes on what it leaves open.
        is_exempt = self.estimate.method == "fixed" or self.estimate.statuses
        standing = [traits.assumption, "" if is_exempt else traits.caveat]
        if fixed := list(self.specification.fixed):
            standing.append(f"Fixed, and not counted in AIC or BIC: {listed(fixed)}.")
        return [
            *self.estimate.failures,
            *self.estimate.notes,
            *self.describe_rescues(),
            *self.describe_priors(),
            *filter(None, standing),
        ]

    @property
    def parameter_count(self) -> int:
        """Count the parameters that are not fixed, as information criteria do."""
        return self.estimate.parameter_count - len(self.specification.fixed_for(self.problem))

    @property
    def aic(self) -> float:
        """Give Akaike's criterion."""
        return 2 * self.parameter_count - 2 * self.estimate.loglik

    @property
    def bic(self) -> float:
        """Give Schwarz's criterion."""
        return math.log(self.problem.nobs) * self.parameter_count - 2 * self.estimate.loglik

    @cached_property
    def first_point(self) -> Array:
        """Give the first day's position at the point estimate, as one row."""
        return self.problem.positions(self.estimate.whole_point)

    @cached_property
    def _point_at_end(self) -> tuple[Array, NDArray[np.bool_]]:
        return self._to_the_end(self.first_point)

    @cached_property
    def _draws_at_end(self) -> tuple[Array, NDArray[np.bool_]]:
        return self._to_the_end(self.problem.positions(self.estimate.whole_draws))

    @property
    def final_point(self) -> Array:
        """Give the position after the last day at the point estimate, as one row."""
        return self._point_at_end[0]

    @property
    def final_draws(self) -> Array:
        """Give each draw's position after the last day."""
        return self._draws_at_end[0]

    @cached_property
    def first_draws(self) -> Array:
        """Give the first day's position for a few hundred draws, or for the point estimate."""
        return self.problem.positions(self.estimate.thinned())

    @cached_property
    def innovations(self) -> Array:
        """Give each day's whitened returns at the point estimate; NaN on a day with a gap."""
        is_complete = self.problem.returns.notna().all(axis=1).to_numpy()
        return np.where(is_complete[:, None], self.filtered("innovation"), np.nan)

    def residuals_before(self, day: int) -> Array:
        """Give the innovations that a forecast resamples: of `nobs` days, less those with gaps."""
        past = self.innovations[max(day - self.problem.nobs, 0) :][: self.problem.nobs]
        return past[np.isfinite(past).all(axis=1)]

    def describe_rescues(self, first: int = 0, in_draws: bool = False) -> tuple[str, ...]:
        """Say if the safeguard acted from some day on: at the estimate, or also in any draw."""
        acted, where = self._point_at_end[1][first:], ""
        if in_draws and self.estimate.has_draws and not acted.any():
            acted, where = self._draws_at_end[1][first:], " for some draws"
        if not acted.any():
            return ()
        days = listed([describe_label(day) for day in self.problem.returns.index[first:][acted]], 5)
        return (
            f"A safeguard acted{where} on {days}: the returns would have broken the filter, so it "
            "took in a smaller shock. The risk of the next days may be too low; t-gas-market and "
            "ensemble need no such help.",
        )

    def describe_priors(self) -> list[str]:
        """Say what an improper prior rules out, and if a prior of the moments went unused."""
        method = METHODS.get(self.estimate.method)
        if method is None or not method.uses_priors:
            return []
        found = []
        improper = self.whole_density.improper if self.estimate.has_draws else []
        if improper:
            found.append(
                f"The prior of {listed([row.name for row in improper])} is improper, so there is "
                "no evidence, and there are no prior draws."
            )
        if endless := [row.name for row in improper if row.ceiling]:
            found.append(
                f"The likelihood does not vanish as {listed(endless)} grows, so the posterior is "
                "improper too, and its draws hold only near the mode. Give the prior an upper end."
            )
        given = {split_label(label)[0] for label in self.specification.priors}
        unused = given - set(self.problem.filter.parameters.shapes)
        if unused and self.problem.filter.moments.size and not self.estimate.sampled_moments:
            found.append(
                f"The prior of {listed(sorted(unused))} is not used: this fit does not sample the "
                "long-run moments. With targeting=False they are parameters."
            )
        return found

    def _to_the_end(self, positions: Array) -> tuple[Array, NDArray[np.bool_]]:
        found, last = self.problem.filter.run(positions, self.problem.rows, RESCUED)
        return last, found[RESCUED].any(axis=0)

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

    @property
    def whole_density(self) -> Density:
        """Give it with the moments as the fit has them: sampled, given, or frozen."""
        given = self.estimate.conditioned_on
        return replace(
            self.density,
            samples_moments=self.estimate.sampled_moments,
            given_moments=given if given is not None and given.size else None,
        )

    @cached_property
    def asymptotic(self) -> Asymptotic | None:
        """Give a point estimate's large-sample distribution, if it has one."""
        return asymptotic(self.density, self.estimate)

    @cached_property
    def reported(self) -> Estimate:
        """Give the estimate, with covariances that carry the error of the targeted moments."""
        found = self.estimate
        if LOCAL in found.covariances:
            shown = {kind: own for kind, own in found.covariances.items() if kind != LOCAL}
            return replace(found, covariances=shown)
        if not (found.ignores_targets and self.problem.filter.moments.size and found.point.size):
            return found
        if self.asymptotic is None:
            return found
        wider = {kind: self.asymptotic.widened(own) for kind, own in found.covariances.items()}
        return replace(found, covariances=wider, ignores_targets=False)
