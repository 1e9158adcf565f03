import mpmath
import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

import bayesgas as bg
from bayesgas.distributions.bessel import BESSEL, LOG_INTEGRAL
from bayesgas.distributions.hyperbolic import Hyperbolic
from bayesgas.engine import Function
from tests import literal
from tests.helpers import central_difference, density_of, gas_values, heavy_tailed

# Points on a grid rise steadily or stand still, as prices do.
ON_A_GRID = pytest.mark.filterwarnings("ignore:Column .* looks like prices", "ignore:.* is stale")
SHAPES = {
    "ghst": {"nu": 7.0},
    "vg": {"lam": 2.5},
    "nig": {"kappa": 1.5},
    "gh": {"lam": -2.0, "kappa": 0.8},
}


def natural(kind, p):
    """Give lam, chi, psi, the variance and E[1 / zeta], from SciPy's own Bessel function."""
    if kind == "ghst":
        return -p["nu"] / 2, p["nu"] - 2, 0, 2 / (p["nu"] - 4), p["nu"] / (p["nu"] - 2)
    if kind == "vg":
        return p["lam"], 0, 2 * p["lam"], 1 / p["lam"], p["lam"] / (p["lam"] - 1)
    lam, kappa = p.get("lam", -0.5), p["kappa"]
    psi = kappa * special.kv(lam + 1, kappa) / special.kv(lam, kappa)
    law = stats.geninvgauss(lam, kappa, scale=kappa / psi)
    return lam, kappa**2 / psi, psi, law.var(), law.expect(lambda zeta: 1 / zeta)


def literal_log_density(kind, p, standardised=True):
    """Equation A5 of Zhang et al., with the limits of its constant."""
    lam, chi, psi, variance, _ = natural(kind, p)
    gamma = np.asarray(p["gamma"])
    k = len(gamma)
    t = np.linalg.inv(
        np.linalg.cholesky(np.eye(k) + standardised * variance * np.outer(gamma, gamma))
    )
    if chi and psi:
        constant = lam / 2 * np.log(chi / psi) + np.log(special.kv(lam, np.sqrt(chi * psi)))
    else:
        constant = special.gammaln(abs(lam)) - abs(lam) * np.log((chi + psi) / 2) - np.log(2)

    def log_density(y, sigma):
        root = np.linalg.cholesky(sigma) @ t
        x = np.linalg.solve(root, y) + gamma
        near, far, order = chi + x @ x, psi + gamma @ gamma, lam - k / 2
        bessel = np.log(special.kve(order, np.sqrt(near * far))) - np.sqrt(near * far)
        volume = np.linalg.slogdet(2 * np.pi * root @ root.T)[1] / 2
        return gamma @ x - volume + order / 2 * np.log(near / far) + bessel - constant

    return log_density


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
    fast = Function(point, nothing, pt.dmatrix(), [value], gradient=True).bind([0.0], [[0.0]])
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
    law = innovation.project(np.array([[0.6, -0.8]]), arrays)
    noise = np.random.default_rng(0).standard_normal((3000, 10, 3))
    draws = innovation.from_noise(noise, arrays).reshape(-1, 2) @ [0.6, -0.8]
    assert stats.kstest(draws, law.cdf).pvalue > 0.01

    log_density = literal_log_density(kind, p | {"gamma": [-0.5]}, standardised)
    alone = innovation.project(np.ones((1, 1)), arrays | {"gamma": np.array([[-0.5]])})
    (quantile,) = alone.quantile(0.01)
    for power, found in ((0, 0.01), (1, alone.partial_mean(quantile)[0])):
        tail = integrate.quad(
            lambda x, n=power: x**n * np.exp(log_density([x], [[1]])), -np.inf, quantile
        )
        assert found == pytest.approx(tail[0], rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "form", "correlation"),
    [
        ("ghst", "covariance", "q"),
        ("vg", "covariance", "hypersphere"),
        ("gh", "covariance", "q"),
        ("gh", "scale", "hypersphere"),
    ],
)
def test_filter_follows_the_numerical_score_of_the_literal_density(kind, form, correlation):
    model, y = (
        bg.model("gh-gas", dist=kind, form=form, correlation=correlation),
        heavy_tailed(40, 3),
    )
    p = gas_values(model, 3) | SHAPES[kind] | {"gamma": np.array([0.3, -0.2, 0.1])}
    log_density, moments = literal_log_density(kind, p, form == "covariance"), natural(kind, p)
    logs, matrices = literal.gas_filter(
        y, p, model.options, law=(log_density, (1 - 1 / moments[4]) / 2)
    )
    fit = model.fix(y, p)
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-7)
    root = np.linalg.cholesky(matrices[-1])
    spread = np.eye(3) + (form == "scale") * moments[3] * np.outer(p["gamma"], p["gamma"])
    np.testing.assert_allclose(fit.forecast().covariance()[0], root @ spread @ root.T, rtol=1e-7)


def test_the_limits_are_smooth(pair):
    values = gas_values(bg.model("t-gas-l"), 2)
    student = bg.model("t-gas-l").fix(pair, values).pointwise_loglik
    for gamma in (0.0, 1e-10):
        skewed = bg.model("ghst-gas").fix(pair, values | {"gamma": gamma})
        np.testing.assert_allclose(skewed.pointwise_loglik, student, atol=1e-8)
    skewed = bg.model("ghst-gas").fix(pair, values | {"gamma": 0.2})
    shape = {"gamma": 0.2, "lam": -values.pop("nu") / 2, "kappa": 1e-7}
    np.testing.assert_allclose(
        bg.model("gh-gas").fix(pair, values | shape).pointwise_loglik,
        skewed.pointwise_loglik,
        atol=1e-7,
    )


@pytest.mark.parametrize("name", ["ghst-gas", "vg-gas", "gh-gas"])
def test_gradient_equals_finite_differences_even_at_no_skew(name, pair):
    density = density_of(bg.model(name), pair[:200])
    evaluate = density.evaluator()
    for point in (density.starts()[0], density.starts()[0] + 0.7):
        numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-4)
        np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


def test_the_papers_stocks(reference):
    y = bg.read_returns(reference / "ko_ibm_mrk_jpm_returns.csv")
    skewed, general, gamma = (
        bg.model(n, mean="zero").fit(y - y.mean(), method="ml")
        for n in ("ghst-gas", "gh-gas", "vg-gas")
    )
    assert skewed.loglik == pytest.approx(-38689.2, abs=0.06)
    np.testing.assert_allclose(
        skewed.params.filter(like="gamma"), [0.052, 0.039, -0.048, 0.054], atol=1e-3
    )
    assert general.loglik > skewed.loglik - 1e-4 > gamma.loglik
    assert general.params["lam"] == pytest.approx(-skewed.params["nu"] / 2, abs=0.01)
    assert general.std_errors["lam"] == pytest.approx(skewed.std_errors["nu"] / 2, rel=0.05)
    assert "ghst-gas suffices" in " ".join(repr(general).split())


@pytest.mark.parametrize(
    ("kind", "method"),
    [("ghst", "ml"), ("ghst", "em"), ("vg", "em"), ("gh", "ml"), ("gh", "em"), ("ghst", "mcmc")],
)
def test_parameters_are_recovered(kind, method):
    model = bg.model("gh-gas", dist=kind, form="scale", mean="zero", targeting=False)
    shape = {"lam": -0.5, "kappa": 1.0} if kind == "gh" else SHAPES[kind]
    truth = {"A": 0.07, "B": 0.95, "gamma": -0.3, "long_run_var": 1.0} | shape
    y = model.simulate(truth, 1500 if method == "mcmc" else 6000, seed=1)
    fit = model.fit(
        y, method=method, seed=1, progress=False, **{"chains": 2} if method == "mcmc" else {}
    )
    assert (abs(fit.params - model.fix(y, truth).params) < 3.5 * fit.std_errors).all()
    assert not any("suffices" in message for message in fit.messages)


def test_em_reports_its_path_and_its_gap_and_can_be_polished(pair, tmp_path):
    model = bg.model("ghst-gas", form="scale")
    direct, em = model.fit(pair, method="ml"), model.fit(pair, method="em")
    em.save(tmp_path / "em.nc")
    trace = bg.load(tmp_path / "em.nc").idata["em"]["loglik"]
    assert trace[-1] == em.loglik == pytest.approx(em.pointwise_loglik.sum())
    assert len(trace) == em.diagnostics["iterations"]
    assert em.diagnostics["gap_to_ml"] == pytest.approx(direct.loglik - em.loglik, abs=1e-4)
    assert em.diagnostics["gap_to_ml"] > 0
    pd.testing.assert_series_equal(
        model.fit(pair, method="em", polish=True).params, direct.params, atol=1e-3
    )
    with pytest.raises(bg.SpecError, match='form="scale"'):
        bg.model("gh-gas").fit(pair, method="em")


def test_dcc_with_skewed_t_errors(pair):
    model = bg.model("dcc", dist="ghst")
    fit = model.fit(pair, method="ml")
    p = {"nu": fit.params["nu"], "gamma": fit.params.filter(like="gamma").to_numpy()}
    log_density, errors = literal_log_density("ghst", p), pair - fit.params.iloc[:2].to_numpy()
    logs = [
        log_density(e, sigma)
        for e, sigma in zip(errors.values, fit.covariance().values, strict=True)
    ]
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-8)
    assert fit.loglik > bg.model("dcc", dist="t").fit(pair, method="ml").loglik


def test_a_skewed_t_without_a_variance_warns(rates):
    with pytest.warns(bg.ConvergenceWarning, match="no variance"):
        fit = bg.model("ghst-gas", form="scale").fit(rates["CHF"][:600], method="ml")
    assert fit.params["nu"] < 4
