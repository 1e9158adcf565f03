import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayesgas as bg
from bayesgas.inference.densities.hierarchical_prior import SPREADS
from bayesgas.results import lazy_groups
from tests.helpers import heavy_tailed

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@pytest.mark.thorough
def test_a_fit_comes_back_from_its_own_draws_in_any_order_of_series(pair, posterior, tmp_path):
    again = posterior.model.from_draws(pair, posterior.idata, seed=posterior.seed)
    assert again.converged and again.aic == posterior.aic
    np.testing.assert_allclose(again.forecast(3).risk(), posterior.forecast(3).risk(), 1e-12)
    again.save(tmp_path / "fit.nc")
    assert "given draws" in repr(bg.load(tmp_path / "fit.nc"))
    reordered = posterior.idata["posterior"].to_dataset().isel(series=[1, 0])
    found = posterior.model.from_draws(pair, xr.DataTree.from_dict({"posterior": reordered}))
    np.testing.assert_allclose(found.params, posterior.params, 1e-12)


def test_draws_that_do_not_belong_are_refused(pair, posterior):
    drawn = posterior.idata["posterior"].to_dataset()
    cases = {
        "has no nu": drawn.drop_vars("nu"),
        "outside its range": drawn.assign(B=drawn["B"] + 0.5),
        "is drawn for": drawn.assign_coords(series=["a", "b"]),
        "finite": drawn.assign(nu=drawn["nu"] * np.nan),
    }
    for message, wrong in cases.items():
        with pytest.raises((bg.DataError, bg.SpecError), match=message):
            posterior.model.from_draws(pair, xr.DataTree.from_dict({"posterior": wrong}))
    with pytest.raises(bg.DataError, match="other returns"):
        posterior.model.from_draws(2 * pair, posterior.idata)
    with pytest.raises(bg.DataError, match="another order"):
        posterior.model.from_draws(pair.iloc[:, ::-1], posterior.idata)


@pytest.mark.filterwarnings("ignore::bayesgas.ConvergenceWarning")
@pytest.mark.thorough
def test_models_of_other_series_share_a_hierarchy(rates):
    gas, garch = bg.model("t-gas-l", mean="zero"), bg.model("garch", dist="t")
    first, second = rates.iloc[:300, :2], rates.iloc[100:500, 2]
    with pm.Model():
        nu, centre = pm.Gamma("nu", 20, 2), pm.Beta("A", 5, 50)
        own = pm.Beta("own", 50 * centre, 50 * (1 - centre), shape=2)
        gas.to_pymc(first, variables={"nu": nu, "A": own, "B_corr": 0.9})
        garch.to_pymc(second, variables={"nu": nu})
        idata = pm.sample(60, tune=60, chains=2, cores=1, random_seed=1, quiet=True)
        pm.compute_log_likelihood(idata, progressbar=False)
    one, other = gas.from_draws(first, idata), garch.from_draws(second, idata)
    assert one.params["nu"] == pytest.approx(other.params["nu"])
    np.testing.assert_allclose(one.idata["posterior"]["A"], idata["posterior"]["own"])
    for fit, name in ((one, "returns"), (other, "model2::returns")):
        np.testing.assert_allclose(fit.log_likelihood(), idata["log_likelihood"][name], atol=1e-8)
    assert one.idata["posterior"]["long_run_var"].std(("chain", "draw")).min() > 0


@pytest.mark.thorough
def test_arviz_takes_the_idata_as_it_comes(pair, posterior, tmp_path, monkeypatch):
    posterior.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as saved:
        assert not {"log_likelihood", "log_prior", "prior"} & set(saved.children)
    with monkeypatch.context() as patched:
        patched.setattr(lazy_groups._Source, "entry", lambda *given: pytest.fail("computed"))
        assert "log_likelihood" in repr(bg.load(tmp_path / "fit.nc").idata)
    idata, ours = posterior.idata, bg.compare({"gas": posterior})
    assert az.loo(idata).elpd == pytest.approx(ours.loc["gas", "elpd_loo"], abs=0.05)
    other = bg.model("ccc").fit(pair, method="laplace", seed=1).idata
    assert az.compare({"gas": idata, "ccc": other}).index[0] == "gas"
    assert np.isfinite(az.psense_summary(idata, var_names=["nu"])["prior"]).all()
    az.plot_prior_posterior(idata, var_names=["A", "long_run_var"], backend="none")
    expected = pm.logp(pm.Beta.dist(1.5, 12), idata["posterior"]["A"].values).eval(
        mode="FAST_COMPILE"
    )
    np.testing.assert_allclose(idata["log_prior"]["A"], expected.sum(axis=-1), atol=1e-8)
    assert idata["prior"]["A"].mean().item() == pytest.approx(1.5 / 13.5, rel=0.06)


def test_a_series_has_a_prior_of_its_own(pair, tmp_path):
    model = bg.model("t-gas-l", priors={"A": {"JPY": "Uniform(lower=0.2, upper=0.21)"}})
    fit = model.fit(pair, method="smc", seed=1)
    assert fit.params["A[USD]"] < 0.15 < 0.2 < fit.params["A[JPY]"] < 0.21
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").model.priors == model.priors
    with pytest.raises(bg.SpecError, match="series in the prior of A"):
        model.fit(pair.set_axis(["a", "b"], axis=1), method="map")


@pytest.mark.filterwarnings("ignore:.* simulated paths reached")
@pytest.mark.thorough
def test_a_hierarchy_pools_but_leaves_each_series_its_prior():
    plain, pooled = (bg.model("t-gas-l", mean="zero", hierarchical=h) for h in (False, True))
    prior = pooled.prior_predictive(heavy_tailed(30, 3), 2000, seed=1)["prior"]["A"].values[0]
    np.testing.assert_allclose(prior.mean(axis=0), 1.5 / 13.5, rtol=0.07)
    scores = stats.norm.ppf(stats.beta.cdf(prior, 1.5, 12))
    assert np.corrcoef(scores.T)[0, 1] == pytest.approx(1 - np.mean(SPREADS**2), abs=0.05)
    truth = {"A": 0.08, "B": 0.95, "A_corr": 0.01, "B_corr": 0.9, "nu": 8}
    y = plain.simulate(truth, 400, seed=1, covariance=np.eye(3))
    apart, together = (
        m.fit(y, method="smc", seed=1).params.filter(like="A[") for m in (plain, pooled)
    )
    assert together.std() < 0.7 * apart.std()
