import numpy as np
import pymc as pm
import pytest

import bayesgas as bg
from tests.helpers import density_of, evaluator, record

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
