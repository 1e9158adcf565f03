"""Estimates each series alone, then what joins them, with errors that carry both steps."""

from dataclasses import replace

import numpy as np

from bayesgas.distributions.base import Array
from bayesgas.dynamics.filter import Filter
from bayesgas.inference.density import Density
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.maximum import Peak, find_peak, restricted, search
from bayesgas.inference.sequential.blocks import margin_density
from bayesgas.inference.standard_errors import describe_held, influence, slopes_of
from bayesgas.threads import thread_map

_DIFFERENCE = 1e-4


def estimate_in_two_steps(density: Density) -> Estimate:
    """Maximise each margin's likelihood, then the joint one with the margins held."""
    joint = density.filter
    assert joint.dynamics.margin is not None
    margin = joint.of(joint.dynamics.margin, 1)
    shapes = {row.name for row in margin.dynamics.innovation.parameters()}
    names = {name: name for name in margin.parameters.shapes if name not in shapes}
    names |= joint.dynamics.margin_names
    size, days = joint.parameters.size, len(density.rows)
    places = joint.parameters.unpack(np.arange(size))
    # What each day adds to each estimate, to first order. Their products are the covariance.
    point, influences = np.zeros(size), np.zeros((size, days))
    free, pushed, second = np.ones(size, bool), np.zeros(size, bool), np.ones(size, bool)
    failed = []

    margins = thread_map(lambda series: _fit_margin(density, margin, series), range(joint.k))
    own = margin.parameters.unpack(np.arange(margin.parameters.size))
    for series, (values, effects, peak) in enumerate(margins):
        for name, in_joint in names.items():
            here, there = places[in_joint][series].ravel(), own[name].ravel()
            point[here], influences[here], second[here] = values[there], effects[there], False
            free[here], pushed[here] = peak.free[there], peak.pushed[there]
        failed += [] if peak.converged else [f"the margin of column {series + 1}"]

    stage = replace(density, priors=None, held=frozenset(names.values()))
    evaluate = stage.evaluator()
    if second.any():
        starts = [start[second] for start in stage.starts(near=point)]
        peak = search(restricted(evaluate, point, second), starts)
        point[second], free[second], pushed[second] = peak.point, peak.free, peak.pushed
        # The first step's errors move the second step's scores through the cross derivatives.
        cross = np.array(
            [
                (evaluate(point + step)[1] - evaluate(point - step)[1])[~second] / (2 * _DIFFERENCE)
                for step in _DIFFERENCE * np.eye(size)[second]
            ]
        )
        scores = peak.curvature.scores + cross @ influences[~second]
        slopes = slopes_of(stage, point, np.flatnonzero(second)[peak.free])[second]
        influences[second] = slopes @ influence(peak, scores)
        failed += [] if peak.converged else ["the correlations"]

    covariance = influences @ influences.T + np.where(np.outer(free, free), 0.0, np.nan)
    problem = f"The optimiser stopped before reaching a maximum for {', '.join(failed)}."
    return Estimate(
        "two-step",
        stage.constrain(point),
        evaluate(point)[0],
        {"sandwich": covariance},
        problems=(problem,) if failed else (),
        notes=describe_held(density.labels, free, pushed),
    )


def _fit_margin(density: Density, margin: Filter, series: int) -> tuple[Array, Array, Peak]:
    alone = margin_density(margin, density.rows, density.filter.k, series)
    peak = find_peak(alone)
    slopes = slopes_of(alone, peak.point, np.flatnonzero(peak.free))
    return alone.constrain(peak.point), slopes @ influence(peak, peak.curvature.scores), peak
