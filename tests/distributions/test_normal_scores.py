import numpy as np
import pytensor.tensor as pt
from scipy import special

from bayesgas.distributions.normal_scores import score_to_t, t_to_score


def test_normal_scores_equal_scipys():
    nu, score = np.array([[2.01], [3.3], [8.0], [50.0], [1000.0]]), np.linspace(-11, 11, 45)
    z = -np.sign(score) * special.stdtrit(nu, special.ndtr(-abs(score))) * np.sqrt(1 - 2 / nu)
    np.testing.assert_allclose(
        t_to_score(pt.as_tensor(z), nu).eval(mode="FAST_COMPILE"), score + 0 * nu, atol=1e-8
    )
    np.testing.assert_allclose(
        score_to_t(pt.as_tensor(score), nu).eval(mode="FAST_COMPILE"), z, rtol=1e-7
    )
