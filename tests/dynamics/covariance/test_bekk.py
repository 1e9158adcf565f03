import numpy as np
import pytest
from pymgarch.bekk import _bekk_llt

import bayesgas as bg
from tests.oracles.bekk import literal_bekk


@pytest.fixture(scope="module")
def y(rates):
    return rates[["USD", "GBP", "JPY"]].iloc[-1500:]


@pytest.mark.parametrize("name", ["scalar-bekk", "diagonal-bekk"])
@pytest.mark.thorough
def test_bekk_likelihood_equals_pymgarchs(name, y):
    scalar = name == "scalar-bekk"
    a, b = (
        (np.full(3, 0.2), np.full(3, 0.97))
        if scalar
        else np.array([[0.2, 0.22, 0.25], [0.97, 0.96, 0.95]])
    )
    fit = bg.model(name, mean="zero").fix(
        y, {"alpha": 0.04, "beta": 0.97**2} if scalar else {"A": a, "B": b}
    )
    expected = _bekk_llt(y.to_numpy(), a, b, (y.T @ y).to_numpy() / len(y))
    np.testing.assert_allclose(fit.pointwise_loglik, expected, atol=1e-9)


def test_full_bekk_equals_the_literal_recursion_and_long_run(y):
    rng, e = np.random.default_rng(0), y.to_numpy()[:100]
    a = 0.2 * np.eye(3)[..., None] + 0.03 * rng.standard_normal((3, 3, 2))
    b, c = (
        0.9 * np.eye(3) + 0.02 * rng.standard_normal((3, 3)),
        np.tril(rng.uniform(0.05, 0.2, (3, 3))),
    )
    values = {"A": a, "B": b, "C_diag": np.diag(c), "C_lower": c[np.tril_indices(3, -1)], "nu": 7}
    model = bg.model("bekk", q=2, targeting=False, mean="zero", dist="t")
    logs = literal_bekk(e, a, b, c, 7)
    fit = model.fix(e, values)
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-9)
    passed = sum(np.kron(m, m).T for m in (a[..., 0], a[..., 1], b))
    long_run = np.linalg.solve(np.eye(9) - passed, (c @ c.T).ravel()).reshape(3, 3)
    np.testing.assert_allclose(
        fit.derived()["estimate"].filter(like="long_run_var"), np.diag(long_run)
    )
    np.testing.assert_allclose(fit.forecast(500).covariance()[-1], long_run)
    assert model.fix(e, fit.params).loglik == fit.loglik
    with pytest.raises(bg.SpecError, match="must be stationary"):
        model.fix(e, values | {"B": 1.1 * b})


def test_a_maximum_on_the_edge_of_the_conditions_is_found_and_explained(rates):
    y = rates[["GBP", "JPY"]].iloc[-800:]
    fit = bg.model("bekk").fit(y, method="ml")
    a, b, target = *(fit.idata["estimate"][name].values for name in "AB"), y.cov(ddof=0).values
    assert 0 < np.linalg.eigvalsh(target - a.T @ target @ a - b.T @ target @ b)[0] < 1e-4
    assert fit.converged
    assert fit.loglik > bg.model("diagonal-bekk").fit(y, method="ml").loglik
    assert fit.std_errors.isna().all()
    assert "edge of the model's joint conditions" in fit.messages[0]
