import numpy as np
import pandas as pd
import pytest
from arch import univariate as peer

import bayesgas as bg
from tests.cases.univariate import SHAPES, VALUES, assert_filter
from tests.oracles.univariate import literal_in_mean, unit_ged

POWERS = {"volatility": 1, "variance": 2}
GIVEN = {"mu": -0.1, "kappa": 0.4} | VALUES["garch"]


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


@pytest.mark.parametrize("in_mean", POWERS)
def test_the_maximum_equals_archs(in_mean, y):
    model = peer.ARCHInMean(
        y, volatility=peer.GARCH(), distribution=peer.GeneralizedError(), form=in_mean[:3]
    )
    theirs = model.fit(disp="off", backcast=0.3, tol=1e-12)
    ours = bg.model("garch", dist="ged", in_mean=in_mean, presample=0.3)
    same = ours.fix(y, dict(zip(ours.priors, theirs.params, strict=True)))
    assert same.loglik == pytest.approx(theirs.loglikelihood, abs=1e-8)
    fit = ours.fit(y, method="ml")
    assert fit.loglik == pytest.approx(theirs.loglikelihood, abs=1e-3)
    in_shares = bg.model("garch", dist="ged", in_mean=in_mean, presample=0.3e-4).fit(
        y / 100, method="ml"
    )
    unit = 100 ** (POWERS[in_mean] - 1)
    assert in_shares.params["kappa"] == pytest.approx(unit * fit.params["kappa"], rel=1e-3)


@pytest.mark.parametrize("in_mean", POWERS)
def test_arma_terms_act_on_what_the_premium_leaves(in_mean, y):
    values = GIVEN | {"ar": 0.3, "ma": -0.1}
    fit = bg.model("garch", mean="arma(1,1)", in_mean=in_mean).fix(y, values)
    assert_filter(fit, *literal_in_mean(y.to_numpy(), POWERS[in_mean], **values), "normal")


@pytest.mark.parametrize("in_mean", POWERS)
def test_ten_day_forecasts_equal_a_literal_simulation(in_mean, y):
    values = GIVEN | {"omega": 0.1, "alpha": 0.25, "beta": 0.7} | SHAPES["ged"]
    forecast = bg.model("garch", dist="ged", in_mean=in_mean).fix(y, values).forecast(10, seed=1)
    variances = forecast.covariance().values[:, 0, 0]
    variance, means, total = np.full(200_000, variances[0]), [], 0
    for z in unit_ged(1.3).rvs((10, 200_000), random_state=1):
        mean, error = -0.1 + 0.4 * variance ** (POWERS[in_mean] / 2), np.sqrt(variance) * z
        means.append(mean.mean())
        total, variance = total + mean + error, 0.1 + 0.25 * error**2 + 0.7 * variance
    np.testing.assert_allclose(forecast.mean()[:, 0], means, atol=0.006)
    assert forecast.mean()[0, 0] == pytest.approx(means[0])
    if in_mean == "variance":
        np.testing.assert_allclose(forecast.mean()[:, 0], -0.1 + 0.4 * variances)
    for side, losses in (("long", -total), ("short", total)):
        var = np.quantile(losses, 0.95)
        risk = forecast.risk(0.05, side=side).loc[10, ["var", "es"]].tolist()
        assert risk == pytest.approx([var, losses[losses > var].mean()], rel=0.025)


@pytest.mark.parametrize(("name", "in_mean"), [("garch", "variance"), ("tarch", "volatility")])
def test_ml_recovers_the_premium(name, in_mean, tmp_path):
    model, truth = bg.model(name, in_mean=in_mean), VALUES[name] | {"mu": -0.1, "kappa": 0.4}
    fit = model.fit(model.simulate(truth, 6000, seed=2), method="ml")
    assert (abs(fit.params - pd.Series(truth)) < 3.5 * fit.std_errors[sorted(truth)]).all()
    fit.save(tmp_path / "fit.nc")
    assert bg.load(tmp_path / "fit.nc").forecast(2).mean().equals(fit.forecast(2).mean())


def test_a_mean_that_holds_an_infinite_variance_warns(y):
    values = VALUES["egarch"] | {"mu": 0.0, "kappa": 0.1, "nu": 6}
    fit = bg.model("egarch", dist="t", in_mean="variance").fix(y, values)
    with pytest.warns(bg.ConvergenceWarning, match="variance is infinite"):
        fit.forecast(2, paths=1000).mean()


@pytest.mark.parametrize(
    ("name", "in_mean", "message"),
    [
        ("garch", "vol", "Unknown in_mean"),
        ("garch", True, "Choose from: volatility, variance"),
        ("arma", "variance", "needs a variance that moves"),
        ("dcc", "variance", "Unknown option 'in_mean'"),
    ],
)
def test_what_cannot_be_in_the_mean_is_refused(name, in_mean, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model(name, in_mean=in_mean)
