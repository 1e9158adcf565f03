from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.inference.densities.density import Density
from bayesgas.inference.densities.surface import Heights
from bayesgas.inference.optimisation import bfgs, maximum_likelihood
from tests.cases.univariate import VALUES
from tests.helpers import GAS_NAMES, central_difference, density_of, gas_values, record

MODEL = bg.model("t-gas-l")


def test_standard_errors_equal_numerical_ones_in_the_parameters_themselves(pair):
    model, y = bg.model("t-gas"), pair["JPY"]
    fit = model.fit(y, method="ml")
    scale = fit.std_errors.to_numpy()

    def pointwise(shift):
        return model.fix(y, fit.params + shift * scale).pointwise_loglik.to_numpy()

    def gradient(shift):
        return central_difference(lambda x: pointwise(x).sum(), shift, 1e-3)

    scores = central_difference(pointwise, np.zeros(4), 1e-4)
    bread = np.linalg.inv(-central_difference(gradient, np.zeros(4), 1e-3))
    meat = scores @ scores.T
    assert np.abs(scores.sum(axis=1)).max() < 1e-3
    expected = {"hessian": bread, "opg": np.linalg.inv(meat), "sandwich": bread @ meat @ bread}
    effects = record(fit).asymptotic.from_targets[:, :4]
    for kind, matrix in expected.items():
        at_known_target = fit.param_covariance(kind) - effects.T @ effects
        np.testing.assert_allclose(at_known_target, matrix * np.outer(scale, scale), 2e-3)


@pytest.mark.parametrize("method", ["ml", "map"])
@pytest.mark.parametrize("name", GAS_NAMES)
def test_decimals_and_percent_give_the_same_model(name, method, pair):
    percent, decimal = (bg.model(name).fit(pair * unit, method=method) for unit in (1, 0.01))
    units = np.where(percent.params.index.str.startswith("mu"), 100, 1)
    np.testing.assert_allclose(decimal.params * units, percent.params, rtol=1e-5)
    np.testing.assert_allclose(decimal.std_errors * units, percent.std_errors, rtol=1e-4)
    assert decimal.loglik - pair.size * np.log(100) == pytest.approx(percent.loglik, abs=1e-6)


def test_ml_ignores_the_priors_and_map_follows_them(pair, ml):
    model = bg.model("t-gas-l", priors={"nu": bg.Prior("Uniform", lower=20, upper=30)})
    pd.testing.assert_series_equal(model.fit(pair, method="ml").params, ml.params)
    mode = model.fit(pair, method="map")
    assert mode.params["nu"] == pytest.approx(20, abs=1e-3)
    assert mode.loglik == pytest.approx(mode.pointwise_loglik.sum())


def test_an_optimiser_cut_short_is_not_a_success(pair, monkeypatch):
    monkeypatch.setattr(bfgs, "_MOST_TRIALS", 0)
    with pytest.warns(bg.ConvergenceWarning, match="before reaching a maximum"):
        assert not MODEL.fit(pair, method="ml").converged


def test_estimates_on_a_bound_are_kept_and_explained():
    y = np.random.default_rng(3).uniform(-1, 1, 2000)
    fit = MODEL.fit(y, method="ml")
    assert fit.converged
    assert fit.params["nu"] == pytest.approx(1000, rel=1e-3)
    assert np.isnan(fit.std_errors["nu"])
    assert fit.std_errors["mu[0]"] == pytest.approx(y.std() / np.sqrt(2000), rel=0.01)
    assert "edge of the allowed range" in fit.messages[0]


def test_a_search_that_does_not_move_is_no_success(pair, monkeypatch):
    def stay(surface, points, which, *_):
        return points, *surface(points, which, gradient=True)[:2]

    monkeypatch.setattr("bayesgas.inference.optimisation.climbing.ascend", stay)
    with pytest.warns(bg.ConvergenceWarning, match="stopped before"):
        assert not bg.model("t-gas-l").fit(pair, method="ml").converged


def test_a_flat_likelihood_is_no_success(pair, monkeypatch):
    density = density_of(bg.model("garch"), pair["USD"])

    def level(self, points, *_, **__):
        return Heights(np.zeros(len(points)), 0 * points, np.zeros((len(points), 1000)))

    monkeypatch.setattr(Density, "heights", level)
    assert "stayed at its start" in maximum_likelihood.maximise(density, "ml").failures[0]


def test_a_maximum_below_constant_variance_is_no_success(monkeypatch):
    y = np.random.default_rng(0).standard_normal(1000)
    fit = bg.model("riskmetrics").fit(y, method="ml")
    gap = -500 * np.log(2 * np.pi * np.e * y.var()) - fit.loglik
    assert fit.converged
    assert f"{gap:.1f} below that of constant variances" in fit.messages[0]
    assert bg.model("garch", dist="t").fit(y, method="ml").converged
    find = maximum_likelihood.find_peaks
    monkeypatch.setattr(
        maximum_likelihood, "find_peaks", lambda d: [replace(*find(d), loglik=-2000.0)]
    )
    with pytest.warns(bg.ConvergenceWarning, match="below that of constant variances"):
        assert not bg.model("garch").fit(y, method="ml").converged


@pytest.mark.parametrize("name", GAS_NAMES)
@pytest.mark.thorough
def test_ml_recovers_simulated_parameters(name):
    model = bg.model(name)
    truth = gas_values(model, 2) | {"A_corr": 0.01, "B_corr": 0.98}
    y = model.simulate(truth, 8000, seed=3, covariance=[[1.0, 0.6], [0.6, 2.0]])
    fit = bg.model(name, targeting=False).fit(y, method="ml")
    true = model.fix(y, truth).params
    true = pd.concat([true, pd.Series([1, 2, 0.6 / 2**0.5], fit.params.index[-3:])])
    assert (abs(fit.params - true) < 3.5 * fit.std_errors).all()


def test_a_maximum_on_a_kink_keeps_a_sound_standard_error():
    model, truth = bg.model("tarch"), VALUES["tarch"] | {"mu": 0.0}
    for seed in range(25):
        table = model.fit(model.simulate(truth, 1500, seed=seed), method="ml").summary()
        assert table.loc["mu", "se_hessian"] == pytest.approx(table.loc["mu", "se_opg"], rel=0.15)


@pytest.mark.parametrize("shape", [0.7, 1.0])
def test_a_ged_reaches_its_maximum_on_a_cusp(shape):
    model = bg.model("garch", dist="ged")
    true = {"mu": 0.05, "omega": 0.05, "alpha": 0.08, "beta": 0.88, "nu": shape}
    y = model.simulate(true, 400, seed=3)
    fit = model.fit(y, method="ml")
    assert fit.converged and 0.005 < fit.std_errors["mu"] < 0.06
    # Below a shape of one, every peak in the mean is at one of the returns.
    nearby = y.values[np.abs(y.values - fit.params["mu"]) < 0.04]
    rivals = [model.fix(y, dict(fit.params) | {"mu": mean}).loglik for mean in nearby]
    assert max(rivals) < fit.loglik + 1e-3
