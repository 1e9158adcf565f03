"""What each method does, from its start to the notes on its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from bayesgas.dynamics.abilities import PairByPair, margin_of
from bayesgas.errors import SpecError
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimisation.baseline import advise_simpler, against_constant, against_zeros
from bayesgas.inference.optimisation.em import run_em
from bayesgas.inference.optimisation.maximum_likelihood import (
    as_estimate,
    find_each_optimum,
    maximise,
)
from bayesgas.inference.optimisation.search import reached
from bayesgas.inference.optimisation.two_step import estimate_in_two_steps
from bayesgas.inference.sampling import laplace, mcmc, smc, standard
from bayesgas.inference.stagewise.stages import estimate_in_stages
from bayesgas.inference.targets.long_run import MOST_SAMPLED, draw_with_moments
from bayesgas.support.progress import status
from bayesgas.support.types import Array

_STAGEWISE_DRAWS, _MOST_FOR_JOINT = 400, 6
# Importance weights seldom hold with more moments than those of four series.
_MOST_MOMENTS_FOR_LAPLACE = 10
_NO_MODE = (
    "This posterior may have no mode: the priors of a pair's slopes grow without bound as delta "
    'leaves them less room. Use method="ml", "stagewise" or "smc".'
)


@dataclass(frozen=True)
class Request:
    """What the user asked for. `options` are the method's own."""

    method: str
    seed: int
    progress: bool
    options: dict[str, Any]


type Procedure = Callable[[Density, Request], Estimate]
# Draws from a posterior, given its density and the likelihood's maximum.
type Sampler = Callable[[Density, Request, Array], Estimate]


def by_two_steps(density: Density, request: Request) -> Estimate:
    """Estimate the margins, and then the rest."""
    with status("Maximising", request.progress):
        return against_constant(density, estimate_in_two_steps(density))


def by_map(density: Density, request: Request) -> Estimate:
    """Find the posterior's mode."""
    with status("Maximising", request.progress):
        return maximise(_from_margins(density), "map")


def by_ml(density: Density, request: Request) -> Estimate:
    """Find the likelihood's maximum."""
    return reached(by_ml_each([density], request)[0])


def by_ml_each(densities: Sequence[Density], request: Request) -> list[Estimate | None]:
    """Find the maxima of several likelihoods together. None stands for one with no valid start."""
    with status("Maximising", request.progress):
        likelihoods = [replace(_from_margins(density), priors=None) for density in densities]
        return [
            _vetted(own, as_estimate(optimum, own, "ml")) if optimum else None
            for own, optimum in zip(likelihoods, find_each_optimum(likelihoods), strict=True)
        ]


def by_em(density: Density, request: Request) -> Estimate:
    """Approach the likelihood's maximum by EM."""
    with status("Maximising", request.progress) as show:
        likelihood = replace(density, priors=None)
        return _vetted(likelihood, run_em(likelihood, show, **request.options))


def nuts_draws(density: Density, request: Request, maximum: Array) -> Estimate:
    """Draw by NUTS."""
    options = dict(request.options)
    sampler = options.pop("sampler", standard.SAMPLERS[0])
    with status("Sampling", request.progress) as show:
        draw = partial(mcmc.sample, seed=request.seed, show=show, **options)
        if sampler != standard.SAMPLERS[0]:
            draw = partial(standard.sample, sampler=sampler, seed=request.seed, **options)
        return draw_with_moments(draw, density, maximum, request.seed, MOST_SAMPLED)


def smc_draws(density: Density, request: Request, maximum: Array) -> Estimate:
    """Draw by sequential Monte Carlo."""
    with status("Tempering", request.progress) as show:
        draw = partial(smc.sample, seed=request.seed, show=show, **request.options)
        return draw_with_moments(draw, density, maximum, request.seed, MOST_SAMPLED)


def learnt_draws(
    old: Density, before: Estimate, density: Density, request: Request, maximum: Array
) -> Estimate:
    """Carry an earlier posterior's draws to more data. If they cannot get there, start afresh."""
    samples = before.sampled_moments
    given = before.conditioned_on
    if given is not None and not given.size:  # the targets were frozen
        given = None
    old = replace(old, jacobian=True, samples_moments=samples, given_moments=given)
    with status("Learning", request.progress) as show:

        def draw(new: Density) -> Estimate:
            can_follow = new.samples_moments == samples and not before.failures
            found = smc.learn(old, before, new, request.seed, show) if can_follow else None
            return found or smc.sample(new, request.seed, show)

        most = 0 if given is not None else MOST_SAMPLED
        return draw_with_moments(draw, density, maximum, request.seed, most)


def laplace_draws(density: Density, request: Request, maximum: Array) -> Estimate:
    """Draw by importance sampling. Where the moments spoil the weights, approximate their part."""
    with status("Weighting draws", request.progress):
        draw = partial(laplace.sample, seed=request.seed, **request.options)
        found = draw_with_moments(draw, density, maximum, request.seed, _MOST_MOMENTS_FOR_LAPLACE)
        if found.failures and found.sampled_moments:
            return draw_with_moments(draw, density, maximum, request.seed, most=0)
        return found


def posterior(draw: Sampler, density: Density, request: Request) -> Estimate:
    """Draw from the posterior, and find the maximum too, which AIC and BIC need."""
    with status("Maximising", request.progress):
        density = _from_margins(density)
        likelihood = replace(density, priors=None)
        maximum = against_constant(density, maximise(likelihood, "ml"))
        notes = advise_simpler(likelihood, maximum)
    if not density.moving.any():
        return replace(
            maximum, notes=("The model has no free parameters, so there is nothing to draw.",)
        )
    if maximum.failures:
        doubt = "The likelihood's maximum was not reached, so loglik, AIC and BIC are approximate."
        notes = (doubt, *notes)
    found = draw(replace(density, jacobian=True), request, maximum.point)
    return replace(found, loglik=maximum.loglik, notes=found.notes + notes)


def by_stages(density: Density, request: Request) -> Estimate:
    """Estimate margins and pairs in sequence."""
    return against_constant(density, _in_stages(density, request, 0))


def stagewise_draws(density: Density, request: Request) -> Estimate:
    """Draw each margin and pair, given the estimates before it."""
    if density.priors and density.priors.hierarchical:
        raise SpecError('hierarchical=True ties the margins together, so use method="smc".')
    draws = request.options.get("draws", _STAGEWISE_DRAWS)
    return against_constant(density, _in_stages(density, request, draws))


def map_after_stages(density: Density, request: Request) -> Estimate:
    """Find the joint posterior's mode, from the sequential estimate."""
    found = maximise(replace(density, start=_joint_start(density, request).point), "map")
    return replace(found, notes=found.notes + (_NO_MODE,) * bool(found.failures))


def posterior_after_stages(draw: Sampler, density: Density, request: Request) -> Estimate:
    """Draw from the joint posterior, from the sequential estimate."""
    first = _joint_start(density, request)
    found = draw(replace(density, start=first.point, jacobian=True), request, first.point)
    notes = [*found.notes, "loglik, AIC and BIC are those of the sequential estimate."]
    if found.failures and found.method != "smc" and density.filter.dynamics.traits.jumps:
        notes.append(
            "The asymmetric term makes this likelihood jump, so a higher target_accept will not "
            'help. Use method="smc" or "stagewise", or a model with pair="gas".'
        )
    return replace(found, loglik=first.loglik, uncounted=first.uncounted, notes=tuple(notes))


def _from_margins(density: Density) -> Density:
    """Offer the two-step estimate as a start, if there is one."""
    if margin_of(density.filter.dynamics) is None:
        return density
    return replace(density, start=estimate_in_two_steps(density).point)


def _vetted(likelihood: Density, maximum: Estimate) -> Estimate:
    maximum = against_zeros(likelihood, against_constant(likelihood, maximum))
    return replace(maximum, notes=maximum.notes + advise_simpler(likelihood, maximum))


def _in_stages(density: Density, request: Request, draws: int) -> Estimate:
    with status("Fitting the margins", request.progress) as show:
        return estimate_in_stages(density, request.seed, show, draws)


def _joint_start(density: Density, request: Request) -> Estimate:
    dynamics = density.filter.dynamics
    assert isinstance(dynamics, PairByPair)
    if density.filter.k > _MOST_FOR_JOINT or dynamics.selection != "none":
        raise SpecError(
            f'method="{request.method}" estimates all pairs jointly, which is for scc with at most '
            f'{_MOST_FOR_JOINT} series. Use method="stagewise" for draws, or "ml".'
        )
    return _in_stages(density, request, 0)
