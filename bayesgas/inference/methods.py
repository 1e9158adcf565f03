"""The table of inference methods, and the checks of their options."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesgas.distributions import Prior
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
from bayesgas.inference.density import Density
from bayesgas.inference.em import complete_data_of
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.procedures import Procedure, Request
from bayesgas.inference.search import NO_START
from bayesgas.modelling.problem import Problem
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
    title: str, draw: Procedure, options: tuple[str, ...], verdict: str, has_chains: bool = False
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
        ("draws", "tune", "chains", "cores", "target_accept"),
        "Converged: the chains agree (R-hat at most {max_r_hat:.3f}), every parameter has the "
        "equivalent of {min_ess:.0f} or more independent draws, and no transition diverged.",
        has_chains=True,
    ),
    "laplace": _sampler(
        "posterior by importance-corrected Laplace draws",
        procedures.laplace_draws,
        ("draws", "cores"),
        "Converged: the importance weights are reliable (Pareto k {pareto_k:.2f}) and worth "
        "{min_ess:.0f} independent draws.",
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
# What a fit can have come from: a method, or values that were given.
ORIGINS = METHODS | {"fixed": Method("given parameters", None, None, verdict="")}

_OPTION_CHECKS: dict[str, Callable[[str, object], None]] = {
    "draws": partial(require_count, least=10, most=MOST_DRAWS),
    "tune": partial(require_count, least=10, most=MOST_DRAWS),
    "chains": partial(require_count, most=1000),
    "cores": require_count,
    "target_accept": require_probability,
    "polish": require_flag,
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
    problem: Problem, priors: Mapping[str, Prior], request: Request, start: Array | None = None
) -> Estimate:
    """Estimate. `start` holds packed parameters from which a search may also begin."""
    options = dict(request.options)
    with limited_to(options.pop("cores", None)):
        procedure = _procedure(problem.filter.dynamics, request.method)
        return procedure(_density(problem, priors, start), replace(request, options=options))


def run_on_each(
    problems: Sequence[Problem],
    priors: Mapping[str, Prior],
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
        densities = [_density(problems[number], priors, start) for number in numbers]
        with suppress(DataError, np.linalg.LinAlgError):  # then one by one, to see whose fault
            together = procedures.by_ml_each(densities, requests[0])
            found |= {n: each or NO_START for n, each in zip(numbers, together, strict=True)}
    for number, (problem, request) in enumerate(zip(problems, requests, strict=True)):
        try:
            found[number] = found.get(number) or run_method(problem, priors, request, start)
        except (DataError, np.linalg.LinAlgError) as error:
            found[number] = str(error)
    return [found[number] for number in range(len(problems))]


def _density(problem: Problem, priors: Mapping[str, Prior], start: Array | None) -> Density:
    own = tuple((row.name, priors[row.name]) for row in problem.filter.table)
    return Density(problem.filter, problem.rows, problem.targets, problem.labels, own, start=start)


def _procedure(dynamics: Dynamics, method: str) -> Procedure:
    row = METHODS[method]
    found = row.in_stages if isinstance(dynamics, PairByPair) else row.joint
    assert found is not None  # `require` has refused the rest
    return found
