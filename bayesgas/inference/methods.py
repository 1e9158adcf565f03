"""Chooses the inference method, and checks its options."""

import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any

from rich.console import Console

from bayesgas.errors import (
    SpecError,
    require_choice,
    require_count,
    require_flag,
    require_probability,
)
from bayesgas.inference.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.standard_errors import maximise
from bayesgas.inference.two_step import estimate_in_two_steps

_OPTIONS = {
    "mcmc": ("draws", "tune", "chains", "cores", "target_accept"),
    "laplace": ("draws", "cores"),
    "ml": (),
    "map": (),
    "two-step": (),
}
_LEAST = {"draws": 10, "tune": 10, "chains": 1, "cores": 1}


def check_options(method: str, progress: bool, options: dict[str, Any]) -> None:
    """Refuse an unknown method, and any option that it would ignore."""
    if method == "em":
        raise SpecError('method="em" is for generalized hyperbolic models. Use method="ml".')
    require_choice("method", method, _OPTIONS)
    require_flag("progress", progress)
    for name, value in options.items():
        if name not in _OPTIONS[method]:
            users = " or ".join(repr(other) for other, own in _OPTIONS.items() if name in own)
            raise SpecError(f"{name} has no meaning for method {method!r}; it is for {users}.")
        if name in _LEAST:
            require_count(name, value, _LEAST[name])
        else:
            require_probability(name, value)


def estimate(
    density: Density, method: str, seed: int, progress: bool, options: dict[str, Any]
) -> Estimate:
    """Run a method on a density that holds the model's priors."""
    staged = density.filter.of_margin() is not None
    if method == "two-step" and not staged:
        raise SpecError('method="two-step" is for models with margins, such as dcc. Use "ml".')
    with _spinner("Maximising", progress):
        if staged:
            first = estimate_in_two_steps(density)
            if method == "two-step":
                return first
            density = replace(density, start=first.point)
        if method == "map":
            return maximise(density, method)
        maximum = maximise(replace(density, priors=None), "ml")
    if method == "ml":
        return maximum
    if not maximum.point.size:
        return replace(
            maximum, notes=("The model has no parameters, so there is nothing to draw.",)
        )
    # Imported on use: ArviZ and nutpie take seconds to load, and ML needs neither.
    if method == "mcmc":
        from bayesgas.inference import mcmc

        posterior = mcmc.sample(replace(density, jacobian=True), seed, progress, **options)
    else:
        from bayesgas.inference import laplace

        with _spinner("Weighting draws", progress):
            posterior = laplace.sample(replace(density, jacobian=True), seed, **options)
    doubt = "The likelihood's maximum was not reached, so loglik, AIC and BIC are approximate."
    return replace(posterior, loglik=maximum.loglik, notes=(doubt,) if maximum.problems else ())


def _spinner(activity: str, wanted: bool) -> AbstractContextManager[object]:
    if wanted and sys.stderr is not None and sys.stderr.isatty():
        return Console(stderr=True).status(activity)
    return nullcontext()
