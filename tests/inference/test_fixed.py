"""Parameters that a model fixes: by every method, against searches over `fix`."""

import numpy as np
import pandas as pd
import pytest
import scipy

import bayesgas as bg

QUIET = {"progress": False, "seed": 1}


@pytest.fixture(scope="module")
def y():
    return bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-1000:]


def best_over_the_rest(free_model, y, fit, fixed):
    """Search the likelihood of the model without fixed values, from near the estimate."""
    names = [name for name in fit.params.index if name not in fixed]

    def loss(values):
        try:
            return -free_model.fix(y, dict(zip(names, values, strict=True)) | fixed).loglik
        except bg.SpecError:
            return np.inf

    options = {"maxfev": 250, "fatol": 1e-6, "xatol": 1e-6}
    start = 0.99 * fit.params[names].to_numpy()
    return -scipy.optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize("fixed", [{"nu": 5.0}, {"alpha": 0.3}, {"beta": 0.97, "mu": 0.0}])
def test_ml_is_the_maximum_over_the_rest(y, fixed):
    fit = bg.model("garch", dist="t", fixed=fixed).fit(y["JPY"], method="ml")
    assert fit.converged
    assert fit.params[list(fixed)].to_dict() == fixed
    assert fit.aic == pytest.approx(2 * (5 - len(fixed)) - 2 * fit.loglik)
    best = best_over_the_rest(bg.model("garch", dist="t"), y["JPY"], fit, fixed)
    assert fit.loglik - 0.05 < best < fit.loglik + 0.01


def test_fixing_a_parameter_gives_the_nested_model(y):
    nested = bg.model("garch").fit(y["JPY"], method="ml")
    fit = bg.model("gjr", fixed={"gamma": 0}).fit(y["JPY"], method="ml")
    assert fit.bic == pytest.approx(nested.bic, abs=1e-4)
    np.testing.assert_allclose(fit.std_errors.drop("gamma"), nested.std_errors, rtol=0.01)
    assert fit.std_errors["gamma"] == 0
    assert "Fixed, and not counted in AIC or BIC: gamma." in fit.messages


@pytest.mark.parametrize("method", ["mcmc", "smc", "laplace"])
def test_a_posterior_is_that_of_the_nested_model(y, method):
    nested = bg.model("garch", mean="zero").fit(y["JPY"], method="smc", **QUIET)
    fit = bg.model("garch", fixed={"mu": 0}).fit(y["JPY"], method=method, **QUIET)
    assert fit.converged
    assert (fit.idata.posterior["mu"] == 0).all()
    assert ((fit.params.drop("mu") - nested.params).abs() < 0.2 * nested.std_errors).all()
    assert fit.summary().loc["mu", "sd"] == 0
    if method == "smc":
        assert fit.log_evidence == pytest.approx(nested.log_evidence, abs=0.2)
        later = bg.model("garch", fixed={"mu": 0}).fit(y["JPY"][:-20], method="smc", **QUIET)
        assert later.update(y["JPY"][-20:], learn=True).params["mu"] == 0


def test_the_rest_keep_within_the_bounds_of_what_is_fixed(y):
    model = bg.model("garch", fixed={"beta": 0.97})
    drawn = model.fit(y["JPY"], method="smc", **QUIET).idata.posterior
    prior = model.prior_predictive(y["JPY"][:100], draws=50, seed=1).prior
    assert max(drawn["alpha"].max(), prior["alpha"].max()) <= 0.03 + 1e-9


@pytest.mark.parametrize(
    ("name", "options", "method", "fixed"),
    [
        ("t-gas-l", {}, "ml", {"A[JPY]": 0.05, "nu": 6.0}),
        ("t-gas-l", {}, "map", {"A[JPY]": 0.05, "nu": 6.0}),
        ("dcc", {}, "two-step", {"alpha[USD]": 0.04, "beta_corr": 0.9}),
        ("dcc", {}, "ml", {"alpha[USD]": 0.04, "beta_corr": 0.9}),
        ("ghst-gas", {"form": "scale"}, "em", {"nu": 7.0, "B[USD]": 0.98}),
    ],
)
def test_entries_of_several_series(y, name, options, method, fixed):
    fit = bg.model(name, **options, fixed=fixed).fit(y, method=method, progress=False)
    assert fit.converged
    assert fit.params[list(fixed)].to_dict() == fixed
    assert (fit.std_errors[list(fixed)] == 0).all()
    assert (fit.std_errors.drop(list(fixed)).dropna() > 0).all()
    assert bg.model(name, **options).fix(y, fit.params).loglik == pytest.approx(fit.loglik)
    assert np.isfinite(fit.forecast(1).risk(0.01)[["var", "es"]].to_numpy()).all()


def test_starts_move_to_where_the_intercept_is_positive_definite(y):
    fit = bg.model("diagonal-bekk", fixed={"A[USD]": 0.45, "B[USD]": 0.5}).fit(y, method="ml")
    assert fit.converged
    assert bg.model("diagonal-bekk").fix(y, fit.params).loglik == pytest.approx(fit.loglik)


def test_fixing_an_entry_at_its_estimate_changes_no_other(y):
    free = bg.model("dcc").fit(y, method="two-step")
    fixed = free.params[["beta[JPY]", "alpha_corr"]]
    fit = bg.model("dcc", fixed=fixed).fit(y, method="two-step")
    pd.testing.assert_series_equal(fit.params, free.params, atol=1e-3)


def test_it_is_saved_and_serves_fix_simulate_backtests_and_pymc(y, tmp_path):
    model = bg.model("garch", dist="t", fixed={"nu": 5})
    fit = model.fit(y["JPY"], method="ml")
    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    assert (again.model.options["fixed"], again.aic) == ({"nu": 5}, fit.aic)
    rest = dict(fit.params.drop("nu"))
    assert model.fix(y["JPY"], rest).loglik == pytest.approx(fit.loglik)
    assert len(model.simulate(rest, 10, seed=1)) == 10
    assert [each.params["nu"] for each in model.fit_each(y).values()] == [5, 5]
    assert bg.backtest(model, y["JPY"], window=900).forecasts["var"].notna().all()
    assert "nu" not in [each.name for each in model.to_pymc(y["JPY"]).free_RVs]
    with pytest.raises(bg.SpecError, match="fixes nu at 5, but 6 is given"):
        model.fix(y["JPY"], rest | {"nu": 6})


def test_all_may_be_fixed(y):
    values = {"mu": 0, "omega": 0.01, "alpha": 0.06, "beta": 0.94}
    fit = bg.model("garch", fixed=values).fit(y["JPY"], **QUIET)
    assert fit.aic == pytest.approx(-2 * bg.model("garch").fix(y["JPY"], values).loglik)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"n": 5}, "Did you mean 'nu'"),
        ({"nu": 1}, "strictly between 2"),
        ({"nu": float("nan")}, "cannot be fixed at nan"),
        ({"nu": "five"}, "fixed at a number"),
        (["nu"], "must map names to values"),
        ({"nu": [5, 6]}, "needs one value"),
        ({"alpha[KO]": 0.1}, "Unknown parameter to fix"),
        ({"alpha": 0.5, "beta": 0.7}, "leave no values"),
    ],
)
def test_bad_values_are_refused(y, fixed, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model("garch", dist="t", fixed=fixed).fit(y["JPY"], method="ml")
