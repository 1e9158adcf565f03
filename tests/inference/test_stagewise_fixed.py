"""Fixed values in a fit that is made margin by margin and pair by pair."""

import numpy as np
import pytest

import bayesgas as bg
from bayesgas.inference.stagewise import stages
from tests.cases.scc import MARGINS, PLAIN, SYMMETRIC, TABLE_2

QUIET = {"method": "ml", "progress": False}


@pytest.fixture(scope="module")
def y():
    return SYMMETRIC.simulate(TABLE_2 | MARGINS | {"margin_omega": [0.05] * 3}, 2000, seed=1)


def count(fit):
    return round(fit.aic / 2 + fit.loglik)


def symmetric(**options):
    return bg.model("scc", asymmetric=False, **PLAIN | options)


def test_fixing_alpha_gives_the_model_with_that_smoothing(y):
    fit, nested = (
        symmetric(**each).fit(y, **QUIET)
        for each in ({"fixed": {"alpha": 0.94}}, {"smoothing": 0.94})
    )
    own = nested.params.index
    np.testing.assert_allclose(fit.params[own], nested.params, atol=1e-6)
    np.testing.assert_allclose(fit.std_errors[own], nested.std_errors, rtol=0.01)
    assert (fit.std_errors.drop(own) == 0).all()
    assert count(fit) == count(nested) == 9 + 3 * 2


@pytest.mark.slow
def test_single_entries_are_held_and_the_rest_maximised(y, monkeypatch):
    fixed = {"margin_beta[1]": 0.8, "omega[1:0]": 0.05, "theta[2:0]": 0.04}
    model = symmetric(fixed=fixed)
    fit = model.fit(y, **QUIET)
    assert fit.converged
    assert fit.params[list(fixed)].to_dict() == fixed
    assert (fit.std_errors[list(fixed)] == 0).all()
    assert (fit.std_errors.drop(list(fixed)) > 0).all()
    assert count(fit) == 8 + 3 + 2 + 3
    alone = bg.model("garch", mean="zero", fixed={"beta": 0.8}).fit(y["1"], **QUIET)
    assert fit.params["margin_alpha[1]"] == pytest.approx(alone.params["alpha"], abs=1e-5)
    # With omega fixed, nothing is targeted, so the first pair is at the plain maximum.
    two = fit.params[[label for label in fit.params.index if "2" not in label]]
    top = SYMMETRIC.fix(y[["0", "1"]], two).loglik
    for name in ("delta[1:0]", "theta[1:0]", "alpha[1:0]"):
        for step in (-1e-3, 1e-3):
            assert SYMMETRIC.fix(y[["0", "1"]], dict(two) | {name: two[name] + step}).loglik < top

    drawn = model.fit(y, method="stagewise", seed=1)
    assert drawn.params[list(fixed)].to_dict() == fixed
    assert (drawn.std_errors == 0).to_list() == (fit.std_errors == 0).to_list()
    assert count(drawn) == count(fit)
    monkeypatch.setattr(stages, "MOST_FOR_SANDWICH", 2)
    assert (model.fit(y, **QUIET).std_errors[list(fixed)] == 0).all()


@pytest.mark.parametrize("method", ["ml", "stagewise"])
def test_nu_is_held_in_the_margins_too(y, method):
    fit = bg.model("scc", pair="constant", dist="t", fixed={"nu": 7}, **PLAIN).fit(y, method=method)
    assert (fit.params["nu"], fit.std_errors["nu"], count(fit)) == (7, 0, 9)
    if method == "ml":
        alone = bg.model("garch", dist="t", mean="zero", fixed={"nu": 7}).fit(y["0"], **QUIET)
        assert fit.params["margin_alpha[0]"] == pytest.approx(alone.params["alpha"], abs=1e-5)


@pytest.mark.slow
def test_the_sic_charges_only_for_what_is_free(y):
    fixed = {"delta": 0.9, "alpha": 0.9, "theta[2:1]": 0.0}
    fit = symmetric(selection="sic", fixed=fixed).fit(y, **QUIET)
    assert fit.pair_status.to_list() == ["dynamic", "constant", "constant"]
    assert (fit.params.filter(like="delta") == 0.9).all()
    assert count(fit) == 9 + 1
    shocks = fit.standardized_residuals()
    assert fit.correlation()[-1, 0, 2] == pytest.approx(shocks["0"].corr(shocks["2"]), abs=2e-3)


@pytest.mark.parametrize("method", ["ml", "stagewise"])
def test_a_pair_that_is_all_fixed_is_only_targeted(y, method):
    fit = symmetric(fixed={"delta": 0.9, "alpha": 0.9, "theta": 0.05}).fit(y, method=method, seed=1)
    assert set(fit.pair_status) == {"dynamic"}
    assert count(fit) == 9
    assert fit.params["omega[1:0]"] == pytest.approx(0.035, abs=3 * fit.std_errors["omega[1:0]"])
    assert 0.001 < fit.std_errors["omega[1:0]"] < 0.005


def test_values_that_leave_no_room_are_refused(y):
    with pytest.raises(bg.SpecError, match="leave no values"):
        symmetric(fixed={"delta": 0.9, "theta": 0.2}).fit(y, **QUIET)
