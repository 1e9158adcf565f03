"""Works from the margins inwards, a stage of pairs at a time, on threads or on a cluster."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesgas.dynamics.parts.links import pair_number
from bayesgas.inference.densities.density import Density
from bayesgas.inference.sampling import laplace
from bayesgas.inference.stagewise.degrees_of_freedom import fit_degrees, spread_degrees
from bayesgas.inference.stagewise.pair_fit import PairTask
from bayesgas.inference.stagewise.pair_uncertainty import Rivals, posterior_draws, rivals_of
from bayesgas.inference.stagewise.plan import Plan
from bayesgas.inference.stagewise.stage_fit import StageFit, fit_margins
from bayesgas.modelling.priors import JointPrior
from bayesgas.support.cluster import run_tasks
from bayesgas.support.threads import in_groups, limited_to, usable_cores
from bayesgas.support.types import Array


@dataclass(frozen=True)
class Result:
    """What is kept of a fit. Its daily moments and `rivals` are only kept for the sandwich."""

    fitted: StageFit
    errors: Array
    draws: Array | None = None
    pareto_k: float | None = None
    rivals: Rivals | None = None


@dataclass(frozen=True)
class _Finish:
    """Completes a fit where it was fitted, so that little has to travel back."""

    for_sandwich: bool
    priors: JointPrior
    draws: int
    seed: tuple[int, int]

    def margin(self, fitted: StageFit, density: Density) -> Result:
        if not self.draws or not density.moving.any():
            return self.normal(fitted)
        seed = int(np.random.default_rng(self.seed).integers(2**62))
        found = laplace.sample(self._posterior(density, fitted.values), seed, self.draws)
        pareto_k = found.diagnostics["pareto_k"]
        return replace(self._kept(fitted), draws=found.flat_draws, pareto_k=pareto_k)

    def pair(self, fitted: StageFit, density: Density, task: PairTask) -> Result:
        if not fitted.is_dynamic or not density.moving.any():
            return self.normal(fitted)
        if self.for_sandwich:  # in the widest form, so that a wrong choice of form is allowed for
            return replace(self._kept(fitted), rivals=rivals_of(density, fitted.values))
        if not self.draws:
            return self._kept(fitted)
        own = task.chosen(density, fitted)
        if not own.moving.any():
            return self.normal(fitted)
        posterior, generator = self._posterior(own, own.start), np.random.default_rng(self.seed)
        drawn, pareto_k = posterior_draws(posterior, generator, self.draws)
        return replace(self._kept(fitted), draws=task.completed(own, drawn), pareto_k=pareto_k)

    def normal(self, fitted: StageFit, spread: Callable[[Array, Array], Array] = np.add) -> Result:
        """Finish a fit of at most one well-determined value: a constant correlation, or nu."""
        result = self._kept(fitted)
        if not self.draws:
            return result
        noise = np.random.default_rng(self.seed).standard_normal((self.draws, 1))
        errors = np.nan_to_num(result.errors)
        drawn = np.where(errors > 0, spread(fitted.values, noise * errors), fitted.values)
        return replace(result, draws=drawn)

    def _kept(self, fitted: StageFit) -> Result:
        errors = fitted.conditional_errors()[len(fitted.bread) :]
        return Result(fitted if self.for_sandwich else replace(fitted, moments=errors[:0]), errors)

    def _posterior(self, density: Density, start: Array | None) -> Density:
        return replace(density, priors=self.priors, jacobian=True, start=start)


def _margins(densities: Sequence[Density], finishes: list[_Finish]) -> tuple[list[Result], Array]:
    with limited_to(1):
        fits, shocks = fit_margins(densities)
        return list(map(_Finish.margin, finishes, fits, densities)), shocks


def _pairs(
    task: PairTask, earlier: Array, laters: Array, finishes: list[_Finish]
) -> tuple[list[Result], Array]:
    with limited_to(1):
        density = task.density(earlier, laters)
        fits, left = task.fit(density)
        each = enumerate(zip(finishes, fits, strict=True))
        return [finish.pair(fit, density.member(n), task) for n, (finish, fit) in each], left


def results_of(plan: Plan, seed: int, draws: int, for_sandwich: bool) -> Iterator[Result]:
    """Give each fit's result, in the order of estimation, as its stage ends."""
    k, days = plan.k, len(plan.density.rows)
    shocks = np.empty((k, days))

    def finish(priors: JointPrior, number: int) -> _Finish:
        return _Finish(for_sandwich, priors, draws, (seed, number))

    def of_margins(group: list[int]) -> tuple[Any, ...]:
        finishes = [finish(plan.margin_priors(n), n) for n in group]
        return [plan.margin_density(n) for n in group], finishes

    def of_pairs(earlier: int, group: list[int]) -> tuple[Any, ...]:
        priors = plan.pair_priors(earlier, group[0])
        finishes = [finish(priors, k + pair_number(earlier, later)) for later in group]
        return plan.task(earlier, group), shocks[earlier].copy(), shocks[group], finishes

    yield from _stage(_margins, of_margins, _grouped(range(k), plan.margin_fixed, days), shocks)
    for earlier in range(k - 1):
        groups = _grouped(range(earlier + 1, k), partial(plan.likeness, earlier), days)
        yield from _stage(_pairs, partial(of_pairs, earlier), groups, shocks)
    if plan.has_degrees:
        fitted = fit_degrees(shocks, plan.fixed_degrees)
        yield finish(JointPrior(()), k * k).normal(fitted, spread_degrees)


def _grouped(series: range, likeness: Callable[[int], Hashable], days: int) -> list[list[int]]:
    """Cut series into groups that can be searched in one stack."""
    alike: dict[Hashable, list[int]] = {}
    for number in series:
        alike.setdefault(likeness(number), []).append(number)
    return [list(group) for own in alike.values() for group in in_groups(own, days)]


def _stage(
    work: Callable[..., tuple[list[Result], Array]],
    arguments: Callable[[list[int]], tuple[Any, ...]],
    groups: list[list[int]],
    shocks: Array,
) -> list[Result]:
    """Run a task for each group of series, and put what it leaves of them into `shocks`."""
    found: dict[int, Result] = {}
    for number, (results, left) in run_tasks(work, list(map(arguments, groups)), usable_cores()):
        shocks[groups[number]] = left
        found |= zip(groups[number], results, strict=True)
    return [found[series] for series in sorted(found)]
