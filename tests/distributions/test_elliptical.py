import numpy as np
import pytest
from scipy import special, stats

from bayesgas.distributions.elliptical import Normal, StudentT, mixing_scale


@pytest.mark.parametrize("nu", [2.05, 3.0, 6.3, 40.0, 900.0])
def test_mixing_variable_is_the_chi_square_quantile(nu):
    scores = np.linspace(-6, 6, 2001)
    exact = np.sqrt((nu - 2) / stats.chi2.ppf(special.ndtr(scores), nu))
    np.testing.assert_allclose(mixing_scale(scores, np.array(nu)), exact, rtol=1e-4)


@pytest.mark.parametrize(
    ("innovation", "peer"), [(Normal(), stats.norm()), (StudentT(), stats.t(5, scale=0.6**0.5))]
)
def test_draws_and_projections_equal_scipy(innovation, peer):
    p, direction = {"nu": np.array([5.0])}, np.array([0.6, 0.0, -0.8])
    noise = np.random.default_rng(0).standard_normal((20_000, 1, innovation.noise_size(3)))
    assert stats.kstest(innovation.from_noise(noise, p)[:, 0] @ direction, peer.cdf).pvalue > 0.05
    law = innovation.law_of_sum(direction[None], p)
    assert law.quantile(0.01) == pytest.approx(peer.ppf(0.01))
    assert law.cdf(np.array([-1.3])) == pytest.approx(peer.cdf(-1.3))
    assert law.partial_mean(np.array([-1.3])) == pytest.approx(peer.expect(ub=-1.3))
