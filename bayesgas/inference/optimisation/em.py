"""The modified EM algorithm of Zhang, Creal, Koopman and Lucas (2011), section 4.

It freezes the mixing weights inside the recursion, so neither must its likelihood rise at every
iteration nor its fixed point be the maximum. The true likelihood is tracked, and the gap reported.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from bayesgas.dynamics.abilities import HasCompleteData
from bayesgas.dynamics.core import Dynamics
from bayesgas.errors import SpecError
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimisation.bfgs import ascend
from bayesgas.inference.optimisation.curvature import guess_inverse
from bayesgas.inference.optimisation.maximum_likelihood import maximise
from bayesgas.support.types import Array

_MOST_ITERATIONS = 500
_SETTLED = 1e-4


def run_em(density: Density, show: Callable[[str], None], polish: bool = False) -> Estimate:
    """Iterate until the true log-likelihood settles; with `polish`, finish by direct ML."""
    full = density.filter
    given_weights = full.of(complete_data_of(full.dynamics))
    innovation: Any = full.dynamics.innovation
    held = {*given_weights.parameters.shapes, *(name for name, _, _ in density.fixed.entries)}
    shapes = [row for row in full.table if row.name not in held]
    starts = density.starts()
    par = full.parameters.unpack(density.constrain(starts[density.heights(starts).values.argmax()]))

    def filtered() -> tuple[Array, float]:
        position = full.positions(full.parameters.pack(par)[None], density.targets, density.rows)
        found, _ = full.run(position, density.rows, "innovation", "loglik")
        return found["innovation"][0], float(found["loglik"].sum())

    trace: list[float] = []
    (z, loglik), inverse = filtered(), None
    settled = False
    while not settled and np.isfinite(loglik) and len(trace) < _MOST_ITERATIONS:
        weights = innovation.frozen_weights(z, par)
        targets = given_weights.targets.pack(given_weights.dynamics.targets(density.rows, weights))
        rows = np.hstack([density.rows, weights])
        first = Density(given_weights, rows, targets, [], fixed=density.fixed)
        point, only = first.unconstrain(given_weights.parameters.pack(par))[None], np.zeros(1, int)
        inverse = guess_inverse(first.heights, point, only) if inverse is None else inverse
        (point,), _, _ = ascend(first.heights, point, only, inverse)
        par |= given_weights.parameters.unpack(first.constrain(np.clip(point, -25, 25)))
        par |= _maximise_mixing(innovation, shapes, par, filtered()[0]) if shapes else {}
        z, latest = filtered()
        settled, loglik = abs(latest - loglik) < _SETTLED, latest
        trace.append(loglik)
        show(f"EM iteration {len(trace)}: log-likelihood {loglik:.3f}")

    point = full.parameters.pack(par)
    direct = maximise(replace(density, start=point if np.isfinite(loglik) else None), "em")
    gap = direct.loglik - loglik
    found = replace(
        direct, trace=np.array(trace), diagnostics={"iterations": len(trace), "gap_to_ml": gap}
    )
    ended = f"EM ended {gap:.3f} below the likelihood's maximum after {len(trace)} iterations"
    if polish:
        return replace(
            found, notes=(f"{ended}; these estimates are polished to it.", *direct.notes)
        )
    note = f"{ended}. The standard errors are those at the maximum; polish=True moves to it."
    failures = () if settled else ('EM did not settle. Use polish=True, or method="ml".',)
    return replace(
        found, point=point, loglik=loglik, failures=failures, notes=(note, *direct.notes)
    )


def _maximise_mixing(
    innovation: Any, rows: list[Any], par: dict[str, Array], z: Array
) -> dict[str, Array]:
    """Take the second M-step, equation A20."""
    expected = innovation.expected_mixing(z, par).mean(axis=0)

    def named(values: Array) -> dict[str, Array]:
        return {row.name: np.array(value) for row, value in zip(rows, values, strict=True)}

    found = scipy.optimize.minimize(
        lambda values: -innovation.mixing_loglik(expected, par | named(values)),
        [par[row.name] for row in rows],
        method="Nelder-Mead",
        bounds=[(row.lower + 1e-6, row.ceiling or row.upper) for row in rows],
        options={"xatol": 1e-6, "fatol": 1e-12},
    )
    return named(found.x)


def complete_data_of(dynamics: Dynamics) -> Dynamics:
    """Give the model that EM maximises, or refuse one that has none."""
    if isinstance(dynamics, HasCompleteData) and (found := dynamics.complete_data()):
        return found
    raise SpecError(
        'method="em" is for generalized hyperbolic score-driven models, such as '
        'model("gh-gas", form="scale"). Use method="ml".'
    )
