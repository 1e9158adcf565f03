"""Puts the fits of margins and pairs together, as one estimate with its errors or draws."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesgas.dynamics.parts.links import pair_number
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import LOCAL, Estimate, summarised
from bayesgas.inference.stagewise.plan import Plan
from bayesgas.inference.stagewise.sandwich import sandwich
from bayesgas.inference.stagewise.tasks import Result, results_of
from bayesgas.support.notices import listed
from bayesgas.support.progress import bar
from bayesgas.support.types import Array

MOST_FOR_SANDWICH = 10
_LARGEST_PARETO_K, _TOLERATED_SHARE = 0.7, 0.1


def estimate_in_stages(
    density: Density, seed: int, show: Callable[[str], None], draws: int
) -> Estimate:
    """Estimate by sequential ML; with `draws`, also draw each fit given the earlier estimates."""
    plan, results = Plan(density), []
    for_sandwich = plan.k <= MOST_FOR_SANDWICH and not draws
    for result in results_of(plan, seed, draws, for_sandwich):
        results.append(result)
        show(bar(len(results), len(plan.places), "fits"))
    fits = [result.fitted for result in results]
    point = _gathered(plan, [fitted.values for fitted in fits])
    numbers = (pair_number(*pair) for pair in plan.pairs())
    statuses = tuple(fit.status for _, fit in sorted(zip(numbers, fits[plan.k :], strict=False)))
    joint, rows = density.filter, density.rows
    pointwise = joint.run(joint.positions(point[None], density.targets, rows), rows, "loglik")[0]
    found = Estimate(
        "ml",
        point,
        float(pointwise["loglik"].sum()),
        failures=_failures(plan, results),
        notes=(_count_statuses(statuses),),
        statuses=statuses,
        uncounted=sum(fitted.uncounted for fitted in fits),
    )
    if draws:
        drawn = _gathered(plan, [r.draws for r in results if r.draws is not None])
        return _with_draws(found, drawn, [r.pareto_k for r in results if r.pareto_k is not None])
    covariances, meaning = (_carried if for_sandwich else _conditional)(plan, results)
    if np.isnan(_gathered(plan, _known(results))).any():
        meaning += " There are none for what is constant, on a margin's bound or without effect."
    note = f"Margins and pairs are estimated in sequence. {meaning}"
    return replace(found, covariances=covariances, notes=(*found.notes, note))


def _gathered(plan: Plan, parts: list[Array]) -> Array:
    whole = np.empty((*parts[-1].shape[:-1], plan.density.filter.parameters.size))
    for part, places in zip(parts, plan.places, strict=True):
        whole[..., places] = part[..., : len(places)]
    return whole


def _known(results: list[Result]) -> list[Array]:
    """Give one for each entry that has a standard error, and otherwise NaN."""
    return [np.where(result.fitted.estimated, 1.0, np.nan) for result in results]


def _carried(plan: Plan, results: list[Result]) -> tuple[dict[str, Array], str]:
    """Give the sandwich with each dynamic pair's block widened, and as it is; and a note."""
    known = _gathered(plan, _known(results))
    local = sandwich(plan, [result.fitted for result in results]) * np.outer(known, known)
    covariance, meaning = local.copy(), "Standard errors carry the errors of all earlier steps."
    for result, places in zip(results, plan.places, strict=True):
        if result.rivals is not None:
            block = np.ix_(places, places)
            covariance[block] = result.rivals.widen(covariance[block])
    if any(result.rivals for result in results):
        meaning += (
            " A dynamic pair's are widened, so that its intervals reach the other values that "
            "fit about as well."
        )
    return {"sandwich": covariance, LOCAL: local}, meaning


def _conditional(plan: Plan, results: list[Result]) -> tuple[dict[str, Array], str]:
    """Give each fit's own variances, and a note."""
    own = [r.errors * (np.nan if r.fitted.is_dynamic else 1) for r in results]
    errors = np.where(plan.density.moving, _gathered(plan, own), 0.0)
    meaning = "Standard errors are conditional: each takes the earlier steps as exact."
    if any(result.fitted.is_dynamic for result in results):
        meaning += (
            " Dynamic pairs have none, because the curvature at their maxima understates them: "
            f'use at most {MOST_FOR_SANDWICH} series, or method="stagewise".'
        )
    return {"conditional": (errors * _gathered(plan, _known(results))) ** 2}, meaning


def _failures(plan: Plan, results: list[Result]) -> tuple[str, ...]:
    columns = [column + 1 for column in plan.dynamics.order]
    steps = [f"the margin of column {column}" for column in columns]
    steps += [f"the pair of columns {columns[i]} and {columns[j]}" for i, j in plan.pairs()]
    failed = [step for step, r in zip(steps, results, strict=False) if r.fitted.status == "failed"]
    return (f"The optimiser stopped short of a maximum for {listed(failed)}.",) if failed else ()


def _count_statuses(statuses: tuple[str, ...]) -> str:
    counts = Counter(statuses)
    dynamic = len(statuses) - counts["constant"] - counts["fallback"]
    return (
        f"Pairs: {dynamic} dynamic, {counts['constant']} constant, and "
        f"{counts['fallback']} left constant because no better maximum was found."
    )


def _with_draws(found: Estimate, draws: Array, pareto_ks: list[float]) -> Estimate:
    doubtful = sum(not value <= _LARGEST_PARETO_K for value in pareto_ks)
    doubt = (
        f"The importance weights of {doubtful} of {len(pareto_ks)} margins and dynamic pairs are "
        f"unreliable (Pareto k above {_LARGEST_PARETO_K}), so their draws are too alike."
    )
    serious = doubtful > _TOLERATED_SHARE * len(pareto_ks)
    meaning = (
        "Each margin and pair is drawn by itself, given the earlier steps' estimates. The draws "
        "leave out how an error in one step moves the later estimates. Data say little about a "
        "pair's memory, so its priors are evened out: omega's is for its long-run level, and "
        "alpha's is raised to the power 1/3. A joint posterior takes them as they are."
    )
    return replace(
        summarised("stagewise", draws[None], diagnostics={"pareto_k": max(pareto_ks, default=0.0)}),
        loglik=found.loglik,
        failures=(*found.failures, doubt) if serious else found.failures,
        notes=(*found.notes, meaning, *([doubt] if doubtful and not serious else [])),
        statuses=found.statuses,
        uncounted=found.uncounted,
    )
