"""The published benchmarks for GARCH software."""

import numpy as np
import pytest

import bayesgas as bg
from tests.oracles.garch_posterior import posterior_moments


@pytest.fixture(scope="module")
def dmbp(reference):
    return bg.read_returns(reference / "dmbp.csv", columns="return")


def assert_digits(found, published, digits):
    """Require a log relative error of `digits`, the measure that these benchmarks use."""
    np.testing.assert_allclose(found, published, rtol=10.0**-digits)


def test_garch_of_fiorentini_calzolari_and_panattoni(dmbp):
    fit = bg.model("garch").fit(dmbp, method="ml")
    table = fit.summary()
    assert fit.loglik == pytest.approx(-1106.60788, abs=1e-5)
    assert_digits(table["estimate"], [-0.00619041, 0.0107613, 0.153134, 0.805974], 5)
    assert_digits(table["se_hessian"], [0.00846212, 0.00285271, 0.0265228, 0.0335527], 4)
    assert_digits(table["se_opg"], [0.00843359, 0.00132298, 0.0139737, 0.0165604], 4)
    assert_digits(table["se_sandwich"], [0.00918935, 0.00649319, 0.0535317, 0.0724614], 4)


def test_aparch_of_laurent(reference):
    fit = bg.model("aparch").fit(bg.read_returns(reference / "nikkei.csv"), method="ml")
    assert fit.loglik == pytest.approx(-6549.4575, abs=1e-4)
    assert_digits(fit.params, [0.04016, 0.04028, 0.15189, 0.46892, 0.84713, 1.33403], 3)
    assert_digits(fit.std_errors.iloc[1:], [0.00558, 0.01188, 0.04969, 0.01096, 0.13814], 3)
    # The curvature in mu is singular at each zero error, so it depends on the differencing step.
    assert f"{fit.std_errors['mu']:.3g}" == f"{0.01408:.3g}"


def test_egarch(dmbp):
    fit = bg.model("egarch").fit(dmbp, method="ml")
    published = [-0.011679, -0.126339, 0.333056, -0.038458, 0.912654]
    np.testing.assert_allclose(fit.params, published, rtol=0, atol=3e-4)


@pytest.mark.thorough
def test_posterior_of_ardia_and_hoogerheide(dmbp):
    wide = bg.Prior("Normal", mu=0, sigma=1000**0.5)
    priors = {"omega": wide, "alpha": wide, "beta": wide, "nu": "Exponential(lam=0.01)"}
    model = bg.model("garch", dist="t", mean="zero", stationary=False, presample=0, priors=priors)
    fit = model.fit(dmbp.iloc[:750], seed=1, draws=2500, target_accept=0.999, progress=False)
    errors = np.array([0.0017, 0.0076, 0.0116, 0.20])
    assert (abs(fit.params - [0.0345, 0.2360, 0.6832, 6.40]) < 2.5 * errors).all(), fit
    # The published chain is worth about 60 draws. A deviation's error is a mean's over root two.
    assert (abs(fit.std_errors - [0.0138, 0.0647, 0.0835, 1.52]) < 2 * errors / 2**0.5).all(), fit
    # That is still a fifth, so the literal posterior is the sharp check. Over seeds, the gap varies
    # by 0.025 deviations in the means and by 2% (nu: 3.3%) in the deviations. Allow four times.
    means, deviations = posterior_moments(fit.data.to_numpy()[:, 0])
    assert (abs(fit.params - means) < 0.1 * deviations).all(), fit
    assert (abs(fit.std_errors / deviations - 1) < [0.08, 0.08, 0.08, 0.13]).all(), fit


def test_the_higher_of_two_maxima_is_found(reference):
    """This stock has a local maximum at a low persistence, 2.2 points below the other."""
    y = bg.read_returns(reference / "sp500_wide_returns.csv.gz", columns="KROGER")
    for name in ("garch", "gjr"):
        fit = bg.model(name, dist="t").fit(y, method="ml")
        assert fit.derived().loc["persistence", "estimate"] > 0.97
