"""Chooses the inference method, and checks its options."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesgas.dynamics.base import Dynamics
from bayesgas.dynamics.sequential import Sequential
from bayesgas.errors import (
    DataError,
    SpecError,
    require_choice,
    require_count,
    require_flag,
    require_probability,
)
from bayesgas.inference.baseline import against_constant
from bayesgas.inference.density import Density
from bayesgas.inference.em import run_em
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.maximum import restricted, search
from bayesgas.inference.sequential.stages import estimate_in_stages
from bayesgas.inference.standard_errors import maximise
from bayesgas.inference.two_step import estimate_in_two_steps
from bayesgas.limits import MOST_DRAWS
from bayesgas.progress import status

_OPTIONS = {
    "mcmc": ("draws", "tune", "chains", "cores", "target_accept"),
    "laplace": ("draws", "cores"),
    "stagewise": ("draws", "cores"),
    "ml": (),
    "map": (),
    "two-step": (),
    "em": ("polish",),
}
_IN_STAGES = ("ml", "two-step", "stagewise")
_STAGEWISE_DRAWS, _MOST_FOR_JOINT = 400, 6
# Half the 5% critical value of a likelihood ratio test of one parameter on its bound.
_CRITICAL_DROP = 1.353
_RANGES = {
    "draws": (10, MOST_DRAWS),
    "tune": (10, MOST_DRAWS),
    "chains": (1, 1000),
    "cores": (1, None),
}


def check_options(dynamics: Dynamics, method: str, progress: bool, options: dict[str, Any]) -> None:
    """Refuse an unknown method, and any option that it would ignore."""
    require_choice("method", method, _OPTIONS)
    require_flag("progress", progress)
    sequential = isinstance(dynamics, Sequential)
    if method == "stagewise" and not sequential:
        raise SpecError('method="stagewise" is for scc and scc-sic. Use "mcmc" or "laplace".')
    for name, value in options.items():
        require_choice("option", name, dict.fromkeys(sum(_OPTIONS.values(), ())))
        if name not in _OPTIONS[method] + ("cores",) * (sequential and method in _IN_STAGES):
            users = " or ".join(repr(other) for other, own in _OPTIONS.items() if name in own)
            raise SpecError(f"{name} has no meaning for method {method!r}; it is for {users}.")
        if name in _RANGES:
            require_count(name, value, *_RANGES[name])
        elif name == "polish":
            require_flag(name, value)
        else:
            require_probability(name, value)


def estimate(
    density: Density, method: str, seed: int, progress: bool, options: dict[str, Any]
) -> Estimate:
    """Run a method on a density that holds the model's priors."""
    if isinstance(density.filter.dynamics, Sequential):
        return _estimate_sequential(density, method, seed, progress, options)
    staged = density.filter.dynamics.margin is not None
    if method == "two-step" and not staged:
        raise SpecError('method="two-step" is for models with margins, such as dcc. Use "ml".')
    with status("Maximising", progress) as show:
        if staged:
            first = estimate_in_two_steps(density)
            if method == "two-step":
                return against_constant(density, first)
            density = replace(density, start=first.point)
        if method == "map":
            return maximise(density, method)
        likelihood = replace(density, priors=None)
        maximum = (
            run_em(likelihood, show, **options) if method == "em" else maximise(likelihood, "ml")
        )
        maximum = against_constant(density, maximum)
        advice = _advise_simpler(likelihood, maximum)
    if method in ("ml", "em"):
        return replace(maximum, notes=maximum.notes + advice)
    if not maximum.point.size:
        return replace(
            maximum, notes=("The model has no parameters, so there is nothing to draw.",)
        )
    posterior = _sample(density, method, seed, progress, options)
    doubt = "The likelihood's maximum was not reached, so loglik, AIC and BIC are approximate."
    return replace(
        posterior, loglik=maximum.loglik, notes=(doubt,) * bool(maximum.problems) + advice
    )


def _sample(
    density: Density, method: str, seed: int, progress: bool, options: dict[str, Any]
) -> Estimate:
    # Imported on use: ArviZ and nutpie take seconds to load, and ML needs neither.
    if method == "mcmc":
        from bayesgas.inference import mcmc

        return mcmc.sample(replace(density, jacobian=True), seed, progress, **options)
    from bayesgas.inference import laplace

    with status("Weighting draws", progress):
        return laplace.sample(replace(density, jacobian=True), seed, **options)


def _estimate_sequential(
    density: Density, method: str, seed: int, progress: bool, options: dict[str, Any]
) -> Estimate:
    dynamics, joint = density.filter.dynamics, method not in _IN_STAGES
    assert isinstance(dynamics, Sequential)
    if method == "em":
        dynamics.complete_data()  # refuses
    if joint and (density.filter.k > _MOST_FOR_JOINT or dynamics.selection != "none"):
        raise SpecError(
            f'method="{method}" estimates all pairs jointly, which is for scc with at most '
            f'{_MOST_FOR_JOINT} series. Use method="stagewise" for draws, or "ml".'
        )
    draws = options.get("draws", _STAGEWISE_DRAWS) * (method == "stagewise")
    with status("Fitting the margins", progress) as show:
        first = estimate_in_stages(density, seed, show, draws, options.get("cores"))
    if not joint:
        return against_constant(density, first)
    density = replace(density, start=first.point)
    if method == "map":
        return maximise(density, method)
    posterior = _sample(density, method, seed, progress, options)
    notes = ["loglik, AIC and BIC are those of the sequential estimate."]
    if posterior.problems and dynamics.has_jumps:
        notes.append(
            "The asymmetric term makes this likelihood jump, so a higher target_accept will not "
            'help. Use method="stagewise", or a model with pair="gas".'
        )
    return replace(posterior, loglik=first.loglik, uncounted=first.uncounted, notes=tuple(notes))


def _advise_simpler(likelihood: Density, maximum: Estimate) -> tuple[str, ...]:
    """Say so if a likelihood ratio test does not reject the distribution's simpler limit."""
    if (limit := likelihood.filter.dynamics.innovation.simpler_limit) is None:
        return ()
    name, value, advice = limit
    packing, held = likelihood.filter.parameters, replace(likelihood, held=frozenset([name]))
    at_limit = packing.pack(packing.unpack(maximum.point) | {name: value})
    starts = held.starts(near=at_limit)
    moving = np.ones(packing.size, bool)
    moving[packing.slices[name]] = False
    given = replace(held, start=at_limit).given_start(starts[0])
    assert given is not None
    try:
        peak = search(
            restricted(held.evaluator(), starts[0], moving), [starts[0][moving]], given[moving]
        )
    except DataError:  # the limit gives the data no likelihood at all
        return ()
    return (advice,) if maximum.loglik - peak.loglik < _CRITICAL_DROP else ()
