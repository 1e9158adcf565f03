import numpy as np
import pytest
from scipy import stats

from bayesgas.inference.sampling.laplace import smoothed_weights


def test_importance_weights_correct_a_proposal_and_flag_a_bad_one():
    x = np.random.default_rng(0).standard_normal(20_000)
    weights, pareto_k = smoothed_weights(stats.norm.logpdf(x, 0.5, 0.8) - stats.norm.logpdf(x))
    assert weights @ x == pytest.approx(0.5, abs=0.02)
    assert pareto_k < 0.3
    assert smoothed_weights(stats.norm.logpdf(x, 0, 10) - stats.norm.logpdf(x))[1] > 0.7
