import numpy as np
import pytest
from scipy import stats

import bayesgas as bg
from tests.cases.realized import HEAVY, TABLE_1, simulate
from tests.helpers import central_difference, density_of, evaluator
from tests.oracles.realized import literal_averages, literal_heavy, literal_hjk


@pytest.mark.parametrize(
    ("k", "options", "changes"),
    [
        (1, {}, {}),
        (4, {}, {}),
        (26, {}, {"nu1": 60, "nu2": 50}),
        (3, {"dist": "normal", "measure": "wishart"}, {"nu0": None, "nu2": None}),
        (
            3,
            {"form": "diagonal"},
            {"alpha": np.array([0.4, 0.5, 0.45]), "beta": np.array([0.96, 0.97, 0.965])},
        ),
        (3, {"scale": True}, {"scale": np.array([1.5, 1.0, 0.8])}),
    ],
)
def test_likelihood_equals_the_literal_equations(k, options, changes):
    p = {name: value for name, value in (TABLE_1 | changes).items() if value is not None}
    y, matrices = simulate(k, 50, values=TABLE_1 | {"nu1": 60, "nu2": 50, "alpha": 0.3})
    fit = bg.model("heavy-gas-tf", **options).fix(y, p, realized=matrices)
    expected = literal_heavy(y.to_numpy(), matrices.values, p)
    np.testing.assert_allclose(
        fit.component_loglik[["returns", "realized"]], expected, rtol=0, atol=1e-8
    )
    np.testing.assert_allclose(fit.pointwise_loglik, expected.sum(axis=1), rtol=0, atol=1e-8)


def test_caw_and_the_moving_average_equal_their_recursions():
    y, matrices = simulate(3, 40)
    caw, ewma, v = literal_averages(matrices)
    fit = bg.model("caw").fix(y, {"alpha": 0.3, "beta": 0.65, "nu1": 15}, realized=matrices)
    np.testing.assert_allclose(fit.pointwise_loglik, caw, atol=1e-8)
    with pytest.warns(UserWarning, match="take them to be normal"):
        risk = fit.forecast().risk(weights="0")
    assert risk.loc[1, "var"] == pytest.approx(stats.norm.ppf(0.99) * np.sqrt(v[0, 0]))
    fit = bg.model("realized-ewma").fix(y, {"nu0": 9, "nu1": 22, "nu2": 35}, realized=matrices)
    np.testing.assert_allclose(fit.component_loglik["realized"], ewma, atol=1e-8)


def test_hjk_follows_the_numerical_score_over_the_information():
    y, matrices = simulate(3, 30)
    logs = literal_hjk(y, matrices, 0.2, 0.95, 15)
    fit = bg.model("hjk").fix(y, {"alpha": 0.2, "beta": 0.95, "nu1": 15}, realized=matrices)
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-6)


@pytest.mark.parametrize("nu1", [2.5, 9.0])
def test_draws_have_the_stated_mean_and_margins(nu1):
    still = {"alpha": 0, "beta": 0, "nu0": 8, "nu1": nu1}
    _, fat = simulate(3, 20_000, values=still | {"nu2": 14})
    _, thin = simulate(3, 20_000, values=still, model=bg.model("heavy-gas-tf", measure="wishart"))
    for draws in (fat, thin):
        np.testing.assert_allclose(draws.mean("time"), 2.8 + 1.2 * np.eye(3), rtol=0.03)
    assert stats.kstest(thin[:, 2, 2], stats.chi2(nu1, scale=4 / nu1).cdf).pvalue > 0.01
    assert stats.kstest(fat[:, 1, 1], stats.f(nu1, 12, scale=4 * 10 / 12).cdf).pvalue > 0.01


@pytest.mark.parametrize("k", [5, 15])
@pytest.mark.thorough
def test_recovery_at_the_papers_parameters(k):
    y, matrices = simulate(k, 1000)
    fit = HEAVY.fit(y, realized=matrices, method="ml")
    # Table 1's averages and deviations. Targeting biases alpha and beta down, there as here.
    means, deviations = {
        5: ([0.798, 0.968, 12.179, 22.037, 35.054], [0.025, 0.004, 1.46, 0.559, 1.435]),
        15: ([0.792, 0.969, 12.096, 21.997, 35.012], [0.007, 0.002, 0.805, 0.092, 0.267]),
    }[k]
    assert (abs(fit.params - means) < 3.5 * np.array(deviations)).all(), fit


@pytest.mark.parametrize(("name", "k"), [("heavy-gas-tf", 3), ("heavy-gas-tf", 26), ("hjk", 3)])
def test_gradient_equals_finite_differences(name, k):
    y, matrices = simulate(k, 40, values=TABLE_1 | {"nu1": 60, "nu2": 50, "alpha": 0.3})
    density = density_of(bg.model(name), y, realized=matrices)
    evaluate, point = evaluator(density), density.starts()[0]
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-4)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


@pytest.mark.thorough
def test_ten_dow_stocks_reach_the_independent_maxima(reference):
    y, matrices = (
        bg.read_returns(reference / "nss10_returns.csv"),
        bg.read_realized(reference / "nss10_rcov.csv.gz"),
    )
    heavy, caw = (
        bg.model(name).fit(y, realized=matrices, method="ml") for name in ("heavy-gas-tf", "caw")
    )
    assert (heavy.loglik, caw.loglik) == pytest.approx((-23876.5, -59.1), abs=0.06)
    assert heavy.component_loglik["realized"].sum() == pytest.approx(7745.9, abs=0.06)
    np.testing.assert_allclose(heavy.params, [0.4522, 0.9959, 8.58, 56.8, 54.5], rtol=1e-3)
    np.testing.assert_allclose(caw.params, [0.2348, 0.9945 - 0.2348, 26.9], rtol=2e-3)


def test_five_banks_fit(reference):
    y = bg.read_returns(reference / "banks5_returns.csv")
    matrices = bg.read_realized(reference / "banks5_rcov.csv")
    plain, richer = (
        bg.model("heavy-gas-tf", **options).fit(y, realized=matrices, method="ml")
        for options in ({}, {"form": "diagonal", "scale": True})
    )
    assert plain.converged
    assert richer.converged
    assert richer.loglik > plain.loglik
    assert 0.03 < (-y.mean(axis=1) > plain.risk(0.05)["var"]).mean() < 0.07
    # The scale fits the size of the decorrelated residuals, not that of any one portfolio.
    squares = richer.standardized_residuals(decorrelate=True) ** 2
    assert squares.to_numpy().mean() == pytest.approx(1, abs=0.05)
