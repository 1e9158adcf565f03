import mpmath
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import bayesgas as bg
from bayesgas.distributions.bessel import BESSEL, LOG_INTEGRAL
from bayesgas.distributions.hyperbolic import Hyperbolic
from bayesgas.engine import Function
from tests.cases.hyperbolic import SHAPES
from tests.helpers import bound
from tests.oracles.hyperbolic import literal_log_density, natural

# Points on a grid rise steadily or stand still, as prices do.
ON_A_GRID = pytest.mark.filterwarnings("ignore:Column .* looks like prices", "ignore:.* is stale")


def standard_log_density(kind, p, points):
    """Evaluate the package's density of the innovations through a model with no dynamics."""
    k = len(p["gamma"])
    still = {"A": 0, "B": 0, "long_run_var": 1} | (
        {"A_corr": 0, "B_corr": 0, "long_run_pcorr": 0} if k > 1 else {}
    )
    model = bg.model("gh-gas", dist=kind, mean="zero", targeting=False)
    return model.fix(points, p | still).pointwise_loglik.to_numpy()


def test_log_k_and_its_derivatives_equal_mpmath():
    point, nothing = pt.dvector(shape=(2,)), pt.dvector(shape=(1,))
    size, x = abs(point[0]), point[1]
    value = BESSEL(size, x * x, LOG_INTEGRAL) - np.log(2) - size * np.log(x / 2)
    fast = bound(Function(point, nothing, pt.dmatrix(), [value], gradient=True), [0.0], [[0.0]])
    stock = pytensor.function([point], [value, pt.grad(value, point)], mode="FAST_COMPILE")
    with mpmath.workdps(30):
        for order in (-100, -7.3, -1, 0, 1e-3, 0.5, 2, 31.7, 100):
            for x in (1e-8, 1e-3, 0.7, 12.0, 300.0, 1e4):
                k = mpmath.besselk(order, x)
                ahead, behind = (
                    mpmath.besselk(order + mpmath.mpf(h), x) for h in ("1e-9", "-1e-9")
                )
                by_x = -(mpmath.besselk(order - 1, x) + mpmath.besselk(order + 1, x)) / (2 * k)
                expected = [mpmath.log(k), mpmath.log(ahead / behind) / mpmath.mpf("2e-9"), by_x]
                for function in (fast, stock):
                    found = np.hstack(function(np.array([order, x], float)))
                    np.testing.assert_allclose(
                        found, np.array(expected, float), rtol=1e-9, atol=1e-9
                    )


@pytest.mark.parametrize("kind", SHAPES)
@ON_A_GRID
def test_density_integrates_to_one_with_mean_zero_and_unit_covariance(kind):
    p = {name: 12.0 if name == "nu" else v for name, v in SHAPES[kind].items()} | {
        "gamma": [0.4, -0.3]
    }
    steps = np.linspace(-6.5, 6.5, 321)
    points = np.stack(np.meshgrid(*[np.sinh(steps)] * 2), axis=-1).reshape(-1, 2)
    cells = np.outer(*[np.cosh(steps) * (steps[1] - steps[0])] * 2).ravel()
    masses = np.exp(standard_log_density(kind, p, points)) * cells
    assert masses.sum() == pytest.approx(1, abs=1e-6)
    np.testing.assert_allclose(masses @ points, 0, atol=1e-6)
    np.testing.assert_allclose(points.T * masses @ points, np.eye(2), atol=1e-5)


@pytest.mark.parametrize("kind", ["gh", "nig"])
@ON_A_GRID
def test_one_series_equals_scipys_genhyperbolic(kind):
    p, z = SHAPES[kind] | {"gamma": [-0.5]}, np.linspace(-9, 6, 31)
    lam, chi, psi, variance, _ = natural(kind, p)
    spread = np.sqrt(1 + variance / 4)
    law = stats.genhyperbolic(
        lam, np.sqrt(chi * (psi + 0.25)), -0.5 * chi**0.5, 0.5 / spread, chi**0.5 / spread
    )
    np.testing.assert_allclose(standard_log_density(kind, p, z), law.logpdf(z), atol=1e-9)


@pytest.mark.parametrize("standardised", [True, False])
@pytest.mark.parametrize("kind", SHAPES)
def test_portfolio_quantiles_equal_integration_and_draws(kind, standardised):
    p = SHAPES[kind] | {"gamma": [0.5, -0.3]}
    arrays, innovation = {n: np.array([v]) for n, v in p.items()}, Hyperbolic(kind, standardised)
    law = innovation.law_of_sum(np.array([[0.6, -0.8]]), arrays)
    noise = np.random.default_rng(0).standard_normal((3000, 10, 3))
    draws = innovation.from_noise(noise, arrays).reshape(-1, 2) @ [0.6, -0.8]
    assert stats.kstest(draws, law.cdf).pvalue > 0.01

    log_density = literal_log_density(kind, p | {"gamma": [-0.5]}, standardised)
    alone = innovation.law_of_sum(np.ones((1, 1)), arrays | {"gamma": np.array([[-0.5]])})
    (quantile,) = alone.quantile(0.01)
    for power, found in ((0, 0.01), (1, alone.partial_mean(quantile)[0])):
        tail = integrate.quad(
            lambda x, n=power: x**n * np.exp(log_density([x], [[1]])), -np.inf, quantile
        )
        assert found == pytest.approx(tail[0], rel=1e-6)
