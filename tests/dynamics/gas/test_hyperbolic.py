import numpy as np
import pytest

import bayesgas as bg
from tests.cases.hyperbolic import SHAPES
from tests.helpers import central_difference, density_of, evaluator, gas_values, heavy_tailed
from tests.oracles import gas
from tests.oracles.hyperbolic import literal_log_density, natural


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
    logs, matrices = gas.gas_filter(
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
    evaluate = evaluator(density)
    for point in (density.starts()[0], density.starts()[0] + 0.7):
        numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-4)
        np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


@pytest.mark.thorough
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
    assert 'dist="ghst" suffices' in " ".join(repr(general).split())


@pytest.mark.parametrize(
    ("kind", "method"),
    [("ghst", "ml"), ("ghst", "em"), ("vg", "em"), ("gh", "ml"), ("gh", "em"), ("ghst", "mcmc")],
)
@pytest.mark.thorough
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


def test_a_skewed_t_without_a_variance_warns(rates):
    with pytest.warns(bg.ConvergenceWarning, match="no variance"):
        fit = bg.model("ghst-gas", form="scale").fit(rates["CHF"][:600], method="ml")
    assert fit.params["nu"] < 4
