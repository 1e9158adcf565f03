"""Moments that are drawn after the parameters."""

import numpy as np

import bayesgas as bg
from bayesgas.inference.estimate import summarised
from bayesgas.inference.targets.errors import TargetErrors
from bayesgas.inference.targets.long_run import with_drawn_moments
from tests.helpers import record


def test_they_meet_the_models_conditions(rates):
    y = rates[["USD", "GBP"]].iloc[-200:]
    values = {"A": [0.14, 0.3], "B": [0.985, 0.94]}
    fit = record(bg.model("diagonal-bekk", mean="zero").fix(y, values))
    errors = TargetErrors.at(fit.density, fit.estimate.point)
    draws = np.tile(fit.estimate.point, (500, 1))
    unchecked = np.hstack([draws, errors.draws(np.random.default_rng(0), 500)])
    assert not (fit.density.room_at(unchecked) > 0).all()
    found = with_drawn_moments(summarised("laplace", draws[None]), errors, errors.moments, 1)
    assert (fit.density.room_at(found.whole_draws) > 0).all()
