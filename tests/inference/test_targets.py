"""The uncertainty of targeted moments."""

import numpy as np
import pytest

import bayesgas as bg
from bayesgas.dynamics.moments import correlation_matrices
from bayesgas.inference import procedures
from bayesgas.inference.targets.errors import TargetErrors, few_rows
from tests.helpers import heavy_tailed, record


def test_the_error_of_a_garch_variance_is_the_textbook_one():
    # Francq, Horvath and Zakoian (2011): the variance of e^2 - h, over the squared pull.
    model = bg.model("garch", mean="zero", targeting=True)
    truth = {"alpha": 0.1, "beta": 0.8}
    fit = model.fix(model.simulate(truth, 20_000, seed=1), truth)
    errors = TargetErrors.at(record(fit).density, fit.params.to_numpy())
    surprises = fit.data.to_numpy() ** 2 - fit.volatility().values ** 2
    expected = surprises.std() / np.sqrt(20_000) * (1 - 0.8) / (1 - 0.9)
    assert abs(errors.deviations(10).item()) == pytest.approx(expected, rel=0.01)


def test_targeted_and_free_garch_have_like_errors():
    truth = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
    y = bg.model("garch", mean="zero").simulate(truth, 20_000, seed=2)
    free, targeted = (
        bg.model("garch", mean="zero", targeting=t).fit(y, method="ml") for t in (False, True)
    )
    np.testing.assert_allclose(targeted.std_errors, free.std_errors[1:], rtol=0.04)
    assert record(targeted).estimate.errors["hessian"][0] < 0.96 * free.std_errors["alpha"]
    errors = [fit.derived().loc["long_run_var", "std_error"] for fit in (free, targeted)]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)
    widths = [fit.forecast(10).risk().eval("var_upper - var_lower") for fit in (free, targeted)]
    np.testing.assert_allclose(*widths, rtol=0.1)


def test_an_ml_interval_is_near_the_posteriors_and_keeps_the_plugin(pair):
    model = bg.model("garch", dist="t")
    ml, posterior = (model.fit(pair["JPY"], method=m, seed=1) for m in ("ml", "smc"))
    ours, theirs = ml.forecast(10).risk(), posterior.forecast(10).risk()
    assert ours["var"].equals(ours["var_plugin"])
    np.testing.assert_allclose(
        *(t["var_upper"] - t["var_lower"] for t in (ours, theirs)), rtol=0.25
    )
    before = ml.update(pair["JPY"][-1:].shift(1, "D")).risk().iloc[-1]
    np.testing.assert_allclose(before, ours.loc[1], rtol=1e-6)
    assert model.fix(pair["JPY"], ml.params).forecast().risk()["var_lower"].isna().all()


@pytest.mark.thorough
def test_the_approximation_is_near_the_sampled_moments(monkeypatch, tmp_path):
    model = bg.model("t-gas-l")
    truth = {"mu": 0, "A": 0.06, "B": 0.97, "A_corr": 0.02, "B_corr": 0.97, "nu": 7}
    y = model.simulate(truth, 4000, seed=3, covariance=[[1, 0.5], [0.5, 1]])
    exact = model.fit(y, method="smc", seed=1).idata["posterior"]
    monkeypatch.setattr(procedures, "MOST_SAMPLED", 0)
    fit = model.fit(y, method="smc", seed=1)
    assert "large-sample distribution" in " ".join(fit.messages)
    for name in ("long_run_var", "long_run_corr"):
        ours, theirs = (
            each[name].values.reshape(2000, -1) for each in (fit.idata["posterior"], exact)
        )
        assert (abs(ours.mean(0) - theirs.mean(0)) < theirs.std(0)).all()
        np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.25)
    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    assert again.log_likelihood().equals(fit.log_likelihood())
    assert again.forecast().risk().equals(fit.forecast().risk())
    assert fit.update(y[-5:].set_axis(range(4000, 4005)), learn=True).diagnostics["stages"] == 1


def test_a_posterior_has_no_bias_from_log_targets_and_ml_says_that_it_has():
    model, truth = bg.model("t-gas-l"), {"mu": 0, "A": 0.12, "B": 0.98, "nu": 8}
    y = model.simulate(truth, 20_000, seed=4, covariance=1.0)
    level = model.fit(y, method="laplace", seed=1).idata["posterior"]["long_run_var"]
    assert level.quantile(0.005) < 1 < level.quantile(0.995) < y.var().item()
    ml = model.fit(y, method="ml")
    ml.forecast(2)
    with pytest.warns(UserWarning, match="By day 250 the volatility of 0 is about .* too high"):
        ml.forecast(250)


@pytest.mark.parametrize("name", ["t-gas-l", "dcc", "scalar-bekk", "t-gas-deco"])
def test_approximate_moments_are_valid_on_a_short_sample(name):
    fit = record(bg.model(name).fit(heavy_tailed(120, 3), method="map"))
    errors = TargetErrors.at(fit.density, fit.estimate.point).without_bias()
    drawn = fit.problem.filter.moments.unpack(errors.draws(np.random.default_rng(0), 500))
    pairs = np.broadcast_to(drawn["long_run_corr"].reshape(500, -1), (500, 3))
    assert np.linalg.eigvalsh(correlation_matrices(pairs, 3)).min() > 0
    assert pairs.std(axis=0).min() > 0.02 and np.all(drawn.get("long_run_var", 1) > 0)


def test_few_rows_keep_the_outer_products():
    rows = np.random.default_rng(0).normal(size=(300, 200))
    narrow, sketch = few_rows(rows[:, :9], 48), few_rows(rows, 48)
    np.testing.assert_allclose(narrow.T @ narrow, rows[:, :9].T @ rows[:, :9], atol=1e-9)
    assert len(sketch) == 48 and (sketch**2).sum() == pytest.approx((rows**2).sum(), rel=0.05)
