import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg
from bayesgas.results.derived import derived_table
from tests.cases.univariate import SHAPES, TWO_LAGS, VALUES
from tests.helpers import record
from tests.oracles.univariate import expectation


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


@pytest.mark.parametrize("dist", SHAPES)
def test_persistence_uses_the_distributions_own_moments(dist, y):
    def persistence(name):
        fit = bg.model(name, dist=dist, mean="zero").fix(y, VALUES[name] | SHAPES[dist])
        return derived_table(record(fit), 0.9, None)["estimate"]["persistence"]

    squares = expectation(lambda z: z * z * (z < 0), dist)
    assert persistence("gjr") == pytest.approx(0.91 + 0.08 * squares, abs=1e-8)
    powers = expectation(lambda z: (abs(z) - 0.3 * z) ** 1.4, dist)
    assert persistence("aparch") == pytest.approx(0.88 + 0.08 * powers, abs=1e-8)


def test_news_impact_derived_quantities_and_daily_risk(y):
    model, values = bg.model("gjr", mean="zero"), VALUES["gjr"]
    fit, spread = model.fix(y, values), np.sqrt(np.mean(y**2))
    carried = 0.01 + 0.88 * (0.01 + 0.95 * spread**2)
    expected = carried + np.array([0.11 * 4, 0, 0.03]) * spread**2
    np.testing.assert_allclose(fit.news_impact([-2, 0, 1])[:, 0], expected)
    assert fit.derived()["estimate"].to_dict() == pytest.approx(
        {"persistence": 0.95, "half_life": np.log(0.5) / np.log(0.95), "long_run_var": 0.2}
    )
    for side in ("long", "short"):
        np.testing.assert_allclose(
            fit.risk(side=side)["var"], fit.volatility()[:, 0] * stats.norm.ppf(0.99)
        )


def test_posterior_summaries_have_intervals(y):
    fit = bg.model("tarch", dist="skew-t").fit(y, method="laplace", seed=1)
    table = fit.derived()
    assert list(table.index) == ["persistence", "half_life", "long_run_var", "log_xi"]
    assert ((table["lower"] < table["median"]) & (table["median"] < table["upper"])).all()
    assert (fit.news_impact(interval=0.9).diff("band") > 0).all()
    tomorrow = fit.forecast().risk().loc[1]
    day = pd.Series([0.0], [pd.Timestamp("2026-01-02")], name="JPY")
    np.testing.assert_allclose(fit.update(day).risk().iloc[-1], tomorrow, rtol=0.02)


def test_a_simulated_long_run_variance_equals_tarchs_formula(y):
    omega, alpha, gamma, beta = VALUES["tarch"].values()
    first = alpha * np.sqrt(2 / np.pi) + beta
    second = alpha**2 * (1 + gamma**2) + 2 * alpha * beta * np.sqrt(2 / np.pi) + beta**2
    fit = bg.model("tarch", mean="zero").fix(y, VALUES["tarch"])
    expected = omega**2 * (1 + first) / (1 - first) / (1 - second)
    assert fit.derived().loc["long_run_var", "estimate"] == pytest.approx(expected)
    model = bg.model("aparch", mean="zero")
    simulated = model.fix(y, VALUES["tarch"] | {"delta": 1}).derived()
    assert simulated.loc["long_run_var", "estimate"] == pytest.approx(expected, rel=0.01)
    with pytest.warns(bg.ConvergenceWarning, match="Monte Carlo error"):
        model.fix(y, VALUES["tarch"] | {"delta": 1, "alpha": 0.2, "beta": 0.832}).derived()


def test_only_first_order_models_report_a_half_life(y):
    fit = bg.model("garch", p=2, q=2, mean="zero").fix(y, TWO_LAGS)
    assert list(fit.derived().index) == ["persistence", "long_run_var"]


def test_a_fixed_parameter_leaves_the_others_their_errors(rates):
    y = rates["JPY"].iloc[-800:]
    held = bg.model("garch", fixed={"mu": 0}).fit(y, method="ml")
    absent = bg.model("garch", mean="zero").fit(y, method="ml")
    np.testing.assert_allclose(held.derived(), absent.derived(), rtol=1e-3)
