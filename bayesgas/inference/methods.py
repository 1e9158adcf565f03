"""The table of inference methods, and the checks of their options."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesgas.dynamics.abilities import PairByPair, margin_of
from bayesgas.dynamics.core import Dynamics
from bayesgas.errors import (
    DataError,
    SpecError,
    require_choice,
    require_count,
    require_flag,
    require_probability,
)
from bayesgas.inference import procedures
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimisation.em import complete_data_of
from bayesgas.inference.optimisation.search import NO_START
from bayesgas.inference.procedures import Procedure, Request, Sampler
from bayesgas.inference.sampling import standard
from bayesgas.inference.targets.long_run import MOST_SAMPLED
from bayesgas.modelling.problem import Problem
from bayesgas.modelling.specification import Specification
from bayesgas.support.blas import serial_blas
from bayesgas.support.limits import MOST_DRAWS
from bayesgas.support.threads import limited_to
from bayesgas.support.types import Array


@dataclass(frozen=True)
class Method:
    """One row of the table.

    Attributes
    ----------
    title, verdict
        What reports call it, and what they say when it converges, filled in from the diagnostics.
    joint, in_stages
        What it runs: usually, and for a model that is estimated pair by pair. None if nothing.
    require
        Refuses the models that it is not for.
    """

    title: str
    joint: Procedure | None
    in_stages: Procedure | None
    options: tuple[str, ...] = ()
    verdict: str = "Converged: the optimiser reached a maximum."
    require: Callable[[Dynamics], object] = lambda dynamics: None
    uses_priors: bool = False
    has_chains: bool = False


def _sampler(
    title: str, draw: Sampler, options: tuple[str, ...], verdict: str, has_chains: bool = False
) -> Method:
    joint, in_stages = (
        partial(each, draw) for each in (procedures.posterior, procedures.posterior_after_stages)
    )
    return Method(
        title, joint, in_stages, options, verdict, uses_priors=True, has_chains=has_chains
    )


def _require_margins(dynamics: Dynamics) -> None:
    if margin_of(dynamics) is None:
        raise SpecError('method="two-step" is for models with margins, such as dcc. Use "ml".')


def _require_pairs(dynamics: Dynamics) -> None:
    if not isinstance(dynamics, PairByPair):
        raise SpecError('method="stagewise" is for scc and scc-sic. Use "mcmc" or "laplace".')


METHODS = {
    "mcmc": _sampler(
        "posterior by NUTS",
        procedures.nuts_draws,
        ("draws", "tune", "chains", "cores", "target_accept", "sampler"),
        "Converged: the chains agree (R-hat at most {max_r_hat:.3f}), and every parameter has the "
        "equivalent of {min_ess:.0f} or more independent draws.",
        has_chains=True,
    ),
    "laplace": _sampler(
        "posterior by importance-corrected Laplace draws",
        procedures.laplace_draws,
        ("draws", "cores"),
        "Converged: the importance weights are reliable (Pareto k {pareto_k:.2f}) and worth "
        "{min_ess:.0f} independent draws.",
    ),
    "smc": _sampler(
        "posterior by sequential Monte Carlo",
        procedures.smc_draws,
        ("draws", "cores"),
        "Converged: the particles have mixed, their islands agree (R-hat at most {max_r_hat:.3f}), "
        "and every parameter has the equivalent of {min_ess:.0f} or more independent draws.",
        has_chains=True,
    ),
    "stagewise": Method(
        "draws stage by stage",
        None,
        procedures.stagewise_draws,
        ("draws", "cores"),
        "Converged.",
        _require_pairs,
        uses_priors=True,
    ),
    "ml": Method("maximum likelihood", procedures.by_ml, procedures.by_stages),
    "map": Method(
        "posterior mode", procedures.by_map, procedures.map_after_stages, uses_priors=True
    ),
    "two-step": Method(
        "two-step maximum likelihood",
        procedures.by_two_steps,
        procedures.by_stages,
        require=_require_margins,
    ),
    "em": Method(
        "modified EM", procedures.by_em, None, ("polish",), "Converged.", complete_data_of
    ),
}
# What a fit can have come from: a method, or values or draws that were given.
ORIGINS = METHODS | {
    "fixed": Method("given parameters", None, None, verdict=""),
    "draws": replace(METHODS["mcmc"], title="posterior from given draws"),
}

_OPTION_CHECKS: dict[str, Callable[[str, object], None]] = {
    "draws": partial(require_count, least=10, most=MOST_DRAWS),
    "tune": partial(require_count, least=10, most=MOST_DRAWS),
    "chains": partial(require_count, most=1000),
    "cores": require_count,
    "target_accept": require_probability,
    "polish": require_flag,
    "sampler": standard.check_sampler,
}


def checked_options(dynamics: Dynamics, method: str, options: dict[str, Any]) -> dict[str, Any]:
    """Drop options that are None. Refuse an unfit method, and any option that it would ignore."""
    require_choice("method", method, METHODS)
    METHODS[method].require(dynamics)
    allowed, given = METHODS[method].options, {n: v for n, v in options.items() if v is not None}
    if _procedure(dynamics, method) is procedures.by_stages:
        allowed += ("cores",)
    for name, value in given.items():
        require_choice("option", name, _OPTION_CHECKS)
        if name not in allowed:
            users = " or ".join(
                repr(other) for other, own in METHODS.items() if name in own.options
            )
            raise SpecError(f"{name} has no meaning for method {method!r}; it is for {users}.")
        _OPTION_CHECKS[name](name, value)
    return given


def run_method(
    problem: Problem, model: Specification, request: Request, start: Array | None = None
) -> Estimate:
    """Estimate. `start` holds packed parameters from which a search may also begin."""
    options = dict(request.options)
    with limited_to(options.pop("cores", None)), serial_blas():
        procedure = _procedure(problem.filter.dynamics, request.method)
        return procedure(density_for(problem, model, start), replace(request, options=options))


def run_on_each(
    problems: Sequence[Problem],
    model: Specification,
    requests: Sequence[Request],
    start: Array | None = None,
) -> list[Estimate | str]:
    """Estimate several problems by one method, together where it can; or say why one fails."""
    found: dict[int, Estimate | str] = {}
    alike: dict[Hashable, list[int]] = {}
    for number, problem in enumerate(problems):
        if _procedure(problem.filter.dynamics, requests[0].method) is procedures.by_ml:
            alike.setdefault((problem.filter, len(problem.rows)), []).append(number)
    for numbers in alike.values():
        densities = [density_for(problems[number], model, start) for number in numbers]
        # After an error they go one by one, to see whose fault it was.
        with suppress(DataError, np.linalg.LinAlgError), serial_blas():
            together = procedures.by_ml_each(densities, requests[0])
            found |= {n: each or NO_START for n, each in zip(numbers, together, strict=True)}
    for number, (problem, request) in enumerate(zip(problems, requests, strict=True)):
        try:
            found[number] = found.get(number) or run_method(problem, model, request, start)
        except (DataError, np.linalg.LinAlgError) as error:
            found[number] = str(error)
    return [found[number] for number in range(len(problems))]


def density_for(problem: Problem, model: Specification, start: Array | None = None) -> Density:
    """Give the posterior density of a problem, with its moments frozen."""
    data = problem.filter, problem.rows[: problem.nobs], problem.targets, problem.labels
    labels = problem.moment_labels if problem.filter.moments.size <= MOST_SAMPLED else ()
    prior, fixed = model.prior_for(problem.series), model.fixed_for(problem)
    return Density(*data, prior, start=start, moment_labels=labels, fixed=fixed)


def _procedure(dynamics: Dynamics, method: str) -> Procedure:
    row = METHODS[method]
    found = row.in_stages if isinstance(dynamics, PairByPair) else row.joint
    assert found is not None  # `require` has refused the rest
    return found


def run_sampler(
    problem: Problem, model: Specification, request: Request, draw: Sampler
) -> Estimate:
    """Give a posterior by a sampler that is not in the table."""
    in_stages = isinstance(problem.filter.dynamics, PairByPair)
    procedure = procedures.posterior_after_stages if in_stages else procedures.posterior
    return procedure(draw, density_for(problem, model), request)
