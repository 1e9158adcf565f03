"""A small sample and its targets, for the variants of the score-driven model."""

import numpy as np

import bayesgas as bg
from tests.helpers import heavy_tailed
from tests.oracles import gas

K, NU = 3, 6.5
Y = heavy_tailed(50, K)
TARGET = Y.T @ Y / len(Y)
SPREADS = np.sqrt(np.diag(TARGET))
CORRELATION = TARGET / np.outer(SPREADS, SPREADS)
LEVELS = {"q": gas.vech(CORRELATION), "hypersphere": gas.angles_of(CORRELATION)}


def assert_logs(name, options, values, expected):
    fit = bg.model(name, mean="zero", **options).fix(Y, values | {"nu": NU})
    np.testing.assert_allclose(fit.pointwise_loglik, expected, rtol=0, atol=1e-8)
