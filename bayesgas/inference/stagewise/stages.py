"""Works from the margins inwards, a stage of pairs at a time."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesgas.dynamics.parts.links import pair_number
from bayesgas.inference import laplace
from bayesgas.inference.density import Density
from bayesgas.inference.estimate import LOCAL, Estimate, summarised
from bayesgas.inference.stagewise.degrees_of_freedom import fit_degrees, spread_degrees
from bayesgas.inference.stagewise.pair_fit import PairTask
from bayesgas.inference.stagewise.pair_uncertainty import Rivals, posterior_draws, rivals_of
from bayesgas.inference.stagewise.plan import Plan
from bayesgas.inference.stagewise.sandwich import sandwich
from bayesgas.inference.stagewise.stage_fit import StageFit, fit_margins
from bayesgas.modelling.priors import JointPrior
from bayesgas.support.cluster import run_tasks
from bayesgas.support.progress import bar
from bayesgas.support.threads import in_groups, limited_to, usable_cores
from bayesgas.support.types import Array

MOST_FOR_SANDWICH = 10
_LARGEST_PARETO_K, _TOLERATED_SHARE = 0.7, 0.1


@dataclass(frozen=True)
class _Result:
    """What is kept of a fit. Its daily moments are only kept for the sandwich."""

    fitted: StageFit
    errors: Array
    draws: Array | None = None
    pareto_k: float | None = None
    # What a dynamic pair's covariance must allow for.
    rivals: Rivals | None = None


@dataclass(frozen=True)
class _Finish:
    """Completes a fit where it was fitted, so that little has to travel back."""

    keep_moments: bool
    priors: JointPrior
    draws: int
    seed: tuple[int, int]
    is_degrees: bool = False

    def __call__(self, fitted: StageFit, density: Density | None) -> _Result:
        errors = fitted.conditional_errors()[len(fitted.bread) :]
        result = _Result(
            fitted if self.keep_moments else replace(fitted, moments=errors[:0]), errors
        )
        is_dynamic = fitted.status == "dynamic"
        if self.keep_moments and is_dynamic and density is not None:
            return replace(result, rivals=rivals_of(density, fitted.values))
        if not self.draws or not fitted.values.size:
            return result
        generator = np.random.default_rng(self.seed)
        if density is None:  # one well-determined value: a constant correlation, or nu
            noise = generator.standard_normal((self.draws, 1)) * np.nan_to_num(errors)
            drawn = spread_degrees(fitted, noise) if self.is_degrees else fitted.values + noise
            return replace(result, draws=drawn)
        posterior = replace(density, priors=self.priors, jacobian=True, start=fitted.values)
        if is_dynamic:
            drawn, pareto_k = posterior_draws(posterior, fitted.values, generator, self.draws)
            return replace(result, draws=drawn, pareto_k=pareto_k)
        found = laplace.sample(posterior, int(generator.integers(2**62)), self.draws)
        return replace(result, draws=found.flat_draws, pareto_k=found.diagnostics["pareto_k"])


def _margins(densities: Sequence[Density], finishes: list[_Finish]) -> tuple[list[_Result], Array]:
    with limited_to(1):
        fits, shocks = fit_margins(densities)
        return list(map(_Finish.__call__, finishes, fits, densities)), shocks


def _pairs(
    task: PairTask, earlier: Array, laters: Array, finishes: list[_Finish]
) -> tuple[list[_Result], Array]:
    with limited_to(1):
        density = task.density(earlier, laters)
        fits, left = task.fit(density)
        dynamic = [
            density.member(n) if fit.status == "dynamic" else None for n, fit in enumerate(fits)
        ]
        return list(map(_Finish.__call__, finishes, fits, dynamic)), left


def _run(plan: Plan, seed: int, draws: int) -> Iterator[_Result]:
    """Give each fit's result as it comes."""
    k, prior = plan.k, plan.density.priors or JointPrior(())
    of_pair = prior.part({name: name for name in plan.full.parameters.shapes})
    outer = {
        name: plan.dynamics.margin_names.get(name, name) for name in plan.margin.parameters.shapes
    }

    def finish(own: JointPrior, number: int) -> _Finish:
        return _Finish(k <= MOST_FOR_SANDWICH and not draws, own, draws, (seed, number))

    shocks = np.empty((k, len(plan.density.rows)))
    work: Callable[..., tuple[list[_Result], Array]] = _margins
    jobs: list[tuple[Any, ...]] = [
        (
            [plan.margin_density(n) for n in group],
            [finish(prior.part(outer, plan.dynamics.order[n]), n) for n in group],
        )
        for group in in_groups(range(k), shocks[0].size)
    ]
    for stage in range(k):
        done = dict(run_tasks(work, jobs, usable_cores()))
        results, lefts = zip(*(done[n] for n in range(len(jobs))), strict=True)
        shocks[stage:] = np.vstack(lefts)
        yield from itertools.chain(*results)
        work, jobs = (
            _pairs,
            [
                (
                    plan.task(stage, group),
                    shocks[stage].copy(),
                    shocks[list(group)],
                    [finish(of_pair, k + pair_number(stage, later)) for later in group],
                )
                for group in in_groups(range(stage + 1, k), shocks[0].size)
            ],
        )
    if plan.has_degrees:
        yield replace(finish(prior, k * k), is_degrees=True)(fit_degrees(shocks), None)


def estimate_in_stages(
    density: Density, seed: int, show: Callable[[str], None], draws: int
) -> Estimate:
    """Estimate by sequential ML; with `draws`, also draw each fit given the earlier estimates."""
    plan, results = Plan(density), []
    for result in _run(plan, seed, draws):
        results.append(result)
        show(bar(len(results), len(plan.places), "fits"))
    fits, k = [result.fitted for result in results], plan.k

    def gathered(parts: list[Array]) -> Array:
        whole = np.empty((*parts[-1].shape[:-1], density.filter.parameters.size))
        for part, places in zip(parts, plan.places, strict=True):
            whole[..., places] = part[..., : len(places)]
        return whole

    point = gathered([fitted.values for fitted in fits])
    known = np.where(gathered([fitted.estimated for fitted in fits]) > 0, 1.0, np.nan)
    by_pair = sorted(zip((pair_number(*pair) for pair in plan.pairs()), fits[k:], strict=False))
    statuses = tuple(fitted.status for _, fitted in by_pair)
    joint, rows = density.filter, density.rows
    pointwise = joint.run(joint.positions(point[None], density.targets, rows), rows, "loglik")[0]
    order = plan.dynamics.order
    failed = [str(order[n] + 1) for n in range(k) if fits[n].status == "failed"]
    failure = (
        f"The optimiser stopped short of a maximum for the margin of column {', '.join(failed)}."
    )
    found = Estimate(
        "ml",
        point,
        float(pointwise["loglik"].sum()),
        failures=(failure,) if failed else (),
        notes=(_count_statuses(statuses),),
        statuses=statuses,
        uncounted=_uncounted(plan, statuses),
    )
    if draws:
        parts = [np.empty((draws, 0)) if r.draws is None else r.draws for r in results]
        return _with_draws(
            found, gathered(parts), [r.pareto_k for r in results if r.pareto_k is not None]
        )
    if k <= MOST_FOR_SANDWICH:
        local = sandwich(plan, fits) * np.outer(known, known)
        covariances = {"sandwich": _widened(local, plan, results), LOCAL: local}
        meaning = "Standard errors carry the errors of all earlier steps."
        if "dynamic" in statuses:
            meaning += (
                " A dynamic pair's are widened, so that its intervals reach the other values that "
                "fit about as well."
            )
    else:
        errors = [r.errors * (np.nan if r.fitted.status == "dynamic" else 1) for r in results]
        covariances = {"conditional": (gathered(errors) * known) ** 2}
        meaning = "Standard errors are conditional: each takes the earlier steps as exact."
        if "dynamic" in statuses:
            meaning += (
                " Dynamic pairs have none, because the curvature at their maxima understates them: "
                f'use method="stagewise", or at most {MOST_FOR_SANDWICH} series.'
            )
    if np.isnan(known).any():
        meaning += " There are none for what is constant, on a margin's bound or without effect."
    note = f"Margins and pairs are estimated in sequence. {meaning}"
    return replace(found, covariances=covariances, notes=(*found.notes, note))


def _widened(local: Array, plan: Plan, results: list[_Result]) -> Array:
    """Widen each dynamic pair's block. That gives an error to what lies on a bound, too."""
    covariance, known = np.nan_to_num(local), ~np.isnan(local.diagonal())
    for result, places in zip(results, plan.places, strict=True):
        if result.rivals is not None:
            block = np.ix_(places, places)
            covariance[block] = result.rivals.widen(covariance[block])
            known[places] = covariance[block].diagonal() > 0
    return np.where(np.outer(known, known), covariance, np.nan)


def _count_statuses(statuses: tuple[str, ...]) -> str:
    counts = Counter(statuses)
    return (
        f"Pairs: {counts['dynamic']} dynamic, {counts['constant']} constant, and "
        f"{counts['fallback']} left constant because no better maximum was found."
    )


def _uncounted(plan: Plan, statuses: tuple[str, ...]) -> int:
    """Count the entries that are no free parameters: targeted, or those of a constant pair."""
    idle = sum(status != "dynamic" for status in statuses) * (plan.full.parameters.size - 1)
    return idle + len(statuses) if plan.dynamics.pair_targeting else idle


def _with_draws(found: Estimate, draws: Array, pareto_ks: list[float]) -> Estimate:
    doubtful = sum(not value <= _LARGEST_PARETO_K for value in pareto_ks)
    doubt = (
        f"The importance weights of {doubtful} of {len(pareto_ks)} margins and dynamic pairs are "
        f"unreliable (Pareto k above {_LARGEST_PARETO_K}), so their draws are too alike."
    )
    serious = doubtful > _TOLERATED_SHARE * len(pareto_ks)
    meaning = (
        "Each margin and pair is drawn by itself, given the earlier steps' estimates. The draws "
        "leave out how an error in one step moves the later estimates."
    )
    return replace(
        summarised("stagewise", draws[None], diagnostics={"pareto_k": max(pareto_ks, default=0.0)}),
        loglik=found.loglik,
        failures=(*found.failures, doubt) if serious else found.failures,
        notes=(*found.notes, meaning, *([doubt] if doubtful and not serious else [])),
        statuses=found.statuses,
        uncounted=found.uncounted,
    )
