import numpy as np
import pymc as pm
import pytest

import bayesgas as bg
from tests.helpers import assert_is_its_pymc_model, density_of, evaluator, record

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.mark.thorough
def test_pm_sample_finds_the_same_posterior(pair, posterior):
    with bg.model("t-gas-l").to_pymc(pair / 100):
        idata = pm.sample(500, tune=400, chains=2, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
    for name, unit in (("mu", 100), ("A", 1), ("nu", 1)):
        ours = posterior.idata["posterior"][name]
        gap = unit * idata["posterior"][name].mean(("chain", "draw")) - ours.mean(("chain", "draw"))
        assert (abs(gap) < 0.25 * ours.std(("chain", "draw"))).all()
    assert idata["log_likelihood"]["returns"].shape == (2, 500, len(pair))


@pytest.mark.thorough
def test_find_map_and_the_log_density_agree_with_ours(pair):
    model = bg.model("t-gas")
    built = model.to_pymc(pair)
    mode = pm.find_MAP(model=built, progressbar=False)
    ours = model.fit(pair, method="map").idata["estimate"]
    for name in ("A", "B", "A_corr", "nu"):
        np.testing.assert_allclose(mode[name], ours[name], rtol=5e-3)
    density = density_of(model, pair, priors=record(model).prior_for([]), jacobian=True)
    point = density.starts()[0]
    parts = density.filter.parameters.unpack(point)
    values = {built.rvs_to_values[built[name]].name: part for name, part in parts.items()}
    theirs = built.compile_logp(mode="FAST_COMPILE")(values)
    assert evaluator(density)(point)[0] == pytest.approx(theirs, abs=1e-8)


def test_own_variables_stand_in_for_parameters(pair):
    model = bg.model("t-gas-l", mean="zero")
    with pm.Model() as own:
        shared = pm.Beta("shared", 2, 20)
        assert model.to_pymc(pair, variables={"A": shared, "nu": 7.0}) is own
        pm.Deterministic("half_life", np.log(0.5) / pm.math.log(own["B"]))
    assert {rv.name for rv in own.free_RVs} == {"shared", "B", "A_corr", "B_corr"}
    value = own.compile_logp(own.observed_RVs, mode="FAST_COMPILE")(own.initial_point())
    given = {"A": 2 / 22, "B": 10 / 11, "A_corr": 1.5 / 41.5, "B_corr": 10 / 11, "nu": 7.0}
    assert value == pytest.approx(model.fix(pair, given).loglik, abs=1e-4)


def test_pymc_can_draw_returns(pair):
    fixed = {"mu": 0.0, "A": 0.02, "B": 0.9, "A_corr": 0.01, "B_corr": 0.9, "nu": 9.0}
    built = bg.model("t-gas-l").to_pymc(pair, variables=fixed)
    drawn = pm.draw(built["returns"], draws=20, random_seed=1, mode="FAST_COMPILE")
    np.testing.assert_allclose(np.cov(drawn.reshape(-1, 2).T), pair.cov(), rtol=0.07)


@pytest.mark.parametrize(
    "options",
    [
        {"name": "garch", "p": 2, "fixed": {"beta": [0.5, 0.3]}},
        {"name": "t-gas-l", "hierarchical": True, "fixed": {"mu[USD]": 0}},
    ],
    ids=lambda options: options["name"],
)
@pytest.mark.filterwarnings("ignore::bayesgas.ConvergenceWarning")
def test_a_fits_model_has_the_density_that_was_sampled(pair, options):
    y = pair[:200].copy()
    y.iloc[50, 0] = np.nan
    y = y["USD"] if options["name"] == "garch" else y
    model = bg.model(options.pop("name"), **options)
    fit = model.fit(y[:-3], method="smc", draws=200, seed=1, missing="keep")
    assert_is_its_pymc_model(fit.update(y[-3:]))


@pytest.mark.filterwarnings("ignore::bayesgas.ConvergenceWarning")
def test_moments_that_a_fit_held_are_held_in_its_model(pair, monkeypatch):
    monkeypatch.setattr("bayesgas.inference.procedures.MOST_SAMPLED", 0)
    fit = bg.model("t-gas-l").fit(pair[:200], method="smc", draws=200, seed=1)
    assert "long_run_var" not in fit.to_pymc().named_vars
    assert_is_its_pymc_model(fit)


def test_the_filtered_paths_come_on_request(ml):
    built = ml.to_pymc(paths=True)
    estimates = {built[name]: part.values for name, part in ml.idata["estimate"].items()}
    for name in ("volatility", "correlation"):
        found = built[name].eval(estimates, mode="FAST_COMPILE")
        np.testing.assert_allclose(found, getattr(ml, name)())


@pytest.mark.thorough
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_the_standard_samplers_give_the_same_fit(pair, sampler, tmp_path):
    model, y = bg.model("garch", targeting=True), pair["JPY"][:400]
    ours, theirs = (model.fit(y, seed=1, sampler=each) for each in (None, sampler))
    assert theirs.converged and theirs.method == "mcmc" and theirs.aic == ours.aic
    assert set(theirs.idata["sample_stats"]) == set(ours.idata["sample_stats"])
    assert (abs(theirs.params - ours.params) < 0.15 * ours.std_errors).all()
    np.testing.assert_allclose(theirs.long_run()["lower"], ours.long_run()["lower"], rtol=0.05)
    theirs.save(tmp_path / "fit.nc")
    assert repr(bg.load(tmp_path / "fit.nc")) == repr(theirs)


def test_a_sampler_that_is_unknown_or_missing_is_refused(pair, monkeypatch):
    model = bg.model("t-gas-l")
    with pytest.raises(bg.SpecError, match="Did you mean 'nutpie'"):
        model.fit(pair, sampler="nutpy")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(bg.SpecError, match=r"bayesgas\[nutpie\]"):
        model.fit(pair, sampler="nutpie")
