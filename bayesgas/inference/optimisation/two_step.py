"""Estimates each series alone, then what joins them, with errors that carry both steps."""

from dataclasses import replace

import numpy as np

from bayesgas.dynamics.abilities import HasMargins
from bayesgas.dynamics.filter import Filter
from bayesgas.inference.densities.density import Density
from bayesgas.inference.densities.surface import restricted
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.optimisation.climbing import search
from bayesgas.inference.optimisation.maximum_likelihood import (
    describe_held,
    find_each_optimum,
    influence,
    marks_of,
    slopes_of,
)
from bayesgas.inference.optimisation.search import reached
from bayesgas.support.differences import central_differences
from bayesgas.support.types import Array

_DIFFERENCE = 1e-4


def estimate_in_two_steps(density: Density) -> Estimate:
    """Maximise each margin's likelihood, then the joint one with the margins held."""
    joint = density.filter
    assert isinstance(joint.dynamics, HasMargins) and joint.dynamics.margin is not None
    margin, names = joint.of(joint.dynamics.margin, 1), joint.dynamics.margin_names
    size, days = joint.parameters.size, len(density.rows)
    places = joint.parameters.unpack(np.arange(size))
    # What each day adds to each estimate, to first order. Their products are the covariance.
    point, influences = np.zeros(size), np.zeros((size, days))
    free, pushed, second = np.ones(size, bool), np.zeros(size, bool), np.ones(size, bool)
    failed = []

    alone = [
        replace(
            margin_density(margin, density.rows, joint.k, series),
            fixed=density.fixed.part(joint.parameters, names, series),
        )
        for series in range(joint.k)
    ]
    own = margin.parameters.unpack(np.arange(margin.parameters.size))
    for series, (peak, values, slopes) in enumerate(map(reached, find_each_optimum(alone))):
        is_free, is_pushed = marks_of(peak, alone[series])
        effects = slopes @ influence(peak, peak.scores)
        for name, in_joint in names.items():
            here, there = places[in_joint][series].ravel(), own[name].ravel()
            point[here], influences[here], second[here] = values[there], effects[there], False
            free[here], pushed[here] = is_free[there], is_pushed[there]
        if not peak.converged:
            failed.append(f"the margin of column {series + 1}")

    stage = replace(density, priors=None, held=frozenset(names.values()))
    # The second step's points lack what is fixed.
    moving, first = density.moving, point
    point, own_entries, second = point[moving], second[moving], second & moving
    if second.any():
        starts = stage.starts(near=first)[None, :, own_entries]
        peak = reached(search(restricted(stage.heights, point, own_entries), starts)[0])
        point[own_entries], free[second], pushed[second] = peak.point, peak.free, peak.pushed
        # The first step's errors move the second step's scores through the cross derivatives.
        cross = central_differences(
            lambda places: stage.heights(places, gradient=True).gradients,
            point,
            np.eye(len(point))[own_entries],
            _DIFFERENCE,
        )
        scores = peak.scores + cross[:, ~own_entries] @ influences[moving & ~second]
        slopes = slopes_of(stage, point, np.flatnonzero(own_entries)[peak.free])[second]
        influences[second] = slopes @ influence(peak, scores)
        failed += [] if peak.converged else ["the correlations"]

    covariance = influences @ influences.T + np.where(np.outer(free, free), 0.0, np.nan)
    failure = f"The optimiser stopped before reaching a maximum for {', '.join(failed)}."
    loglik = float(stage.heights(point[None]).values[0])
    found = Estimate("two-step", stage.constrain(point), loglik, {"sandwich": covariance})
    notes = describe_held(density.labels, free, pushed)
    return replace(found, failures=(failure,) if failed else (), notes=notes, ignores_targets=True)


def margin_density(margin: Filter, rows: Array, k: int, series: int) -> Density:
    """Give the likelihood of one series alone."""
    returns, regressors = rows[:, [series]], rows[:, k:]
    targets = margin.targets.pack(margin.dynamics.targets(returns, regressors))
    return Density(margin, np.hstack([returns, regressors]), targets, [])
