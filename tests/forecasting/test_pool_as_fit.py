"""A pool's fit answers what a single model's does."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import bayesgas as bg
from tests.reports.test_pages import Page

LACKING = {"idata", "pair_status", "log_likelihood", "param_covariance"}
LACKING |= {"simulate", "to_pymc", "posterior_predictive"}


@pytest.fixture(scope="module")
def mixture(pair):
    members = {"gas": bg.model("t-gas-l"), "dcc": bg.model("dcc", dist="t")}
    return bg.pool(members, [0.25, 0.75]).fit(pair, method="laplace", seed=1)


@pytest.fixture(scope="module")
def ensemble(pair):
    return bg.model("ensemble").fit(pair, method="ml", seed=1)


def mean_of(fit, quantity):
    return sum(fit.weights[name] * quantity(member) for name, member in fit.members.items())


def test_only_what_needs_one_parameter_vector_is_lacking(ensemble, ml):
    public = {name for name in dir(ml) if not name.startswith("_")}
    assert {name for name in public if not hasattr(ensemble, name)} == LACKING
    assert not hasattr(ml, "pair_status")
    assert not hasattr(ensemble.model, "to_pymc")
    with pytest.raises(bg.SpecError, match=r"fit\.members"):
        ensemble.simulate(5)


def test_transforms_and_residuals_are_the_mixtures(mixture, pair):
    np.testing.assert_allclose(mixture.pit(), mean_of(mixture, bg.Fit.pit))
    covariance = mean_of(mixture, lambda fit: fit.covariance().values)
    errors = pair - mean_of(mixture, lambda fit: fit.moving_parameters()["mean"])
    volatility = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    np.testing.assert_allclose(mixture.volatility(), volatility)
    np.testing.assert_allclose(
        mixture.correlation()[:, 0, 1], covariance[:, 0, 1] / volatility.prod(1)
    )
    np.testing.assert_allclose(mixture.standardized_residuals(), errors / volatility)
    whitened = mixture.standardized_residuals(decorrelate=True).to_numpy()
    np.testing.assert_allclose(np.matvec(np.linalg.cholesky(covariance), whitened), errors)
    assert mixture.residual_tests().index.equals(mixture.members["gas"].residual_tests().index)


def test_a_transform_is_below_the_level_when_that_var_is_violated(pair):
    fit = bg.model("ensemble", recalibrate=False).fit(pair, method="ml")
    for name in pair:
        violated = -pair[name] > fit.risk(0.05, name)["var"]
        assert violated.equals(fit.pit()[name] < 0.05)


def test_compare_scores_the_mixture(mixture, ensemble, pair):
    fits = {"pool": mixture, **mixture.members}
    table = bg.compare(fits)
    assert table.loc["pool", "loglik"] == pytest.approx(mixture.loglik)
    np.testing.assert_allclose(table["log_score"], table["elpd_loo"])
    # The log is concave, so a mixture beats the mean of its members' scores.
    assert table.loc["pool", "log_score"] > mixture.weights @ table["log_score"][["gas", "dcc"]]

    market = ensemble.members["market"]
    table = bg.compare({"plain": bg.model("ewma").fit(pair, method="ml"), "ensemble": ensemble})
    assert list(table.index) == ["ensemble", "plain"]
    assert table.loc["ensemble", "log_score"] == pytest.approx(-market.aic / 2)
    assert bg.plots.comparison(table).get_title("left") == "Gap to the best log_score"


@pytest.mark.parametrize("name", ["mixture", "ensemble"])
def test_every_plot_and_the_report(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    for plot in set(bg.plots.__all__) - {"comparison", "fan", "prior_posterior"}:
        assert getattr(bg.plots, plot)(fit).lines
        pyplot.close("all")
    fit.report(tmp_path / "pool.html")
    text = Page((tmp_path / "pool.html").read_text("utf-8")).text
    assert "ARCH effects" in text
    assert "Not shown" not in text


def test_a_members_prior_is_plotted_by_its_label(mixture):
    title = bg.plots.prior_posterior(mixture, "dcc.nu").get_title("left")
    assert title == "Prior and posterior of dcc.nu"
    pyplot.close("all")


def test_the_fans_lowest_edge_is_the_pools_var(ensemble):
    ahead = ensemble.forecast(3, paths=10_000)
    edge = bg.plots.fan(ahead).collections[0].get_paths()[0].vertices[:, 1]
    assert edge.min() == pytest.approx(-ahead.risk().loc[3, "var"])
    pyplot.close("all")


def test_no_question_changes_a_pool(pair, tmp_path):
    fit = bg.model("ensemble").fit(pair, method="ml", seed=1)
    fresh = pickle.loads(pickle.dumps(fit))
    book = bg.Book({"USD": 1e6, "JPY": 1.01e6})
    fit.save(tmp_path / "before.nc")
    fit.forecast(paths=10_000).trade({"USD": 1e4}, weights=book)
    fit.risk(weights="JPY")
    fit.save(tmp_path / "after.nc")
    assert (tmp_path / "before.nc").read_bytes() == (tmp_path / "after.nc").read_bytes()
    assert (repr(fit), fit.messages) == (repr(fresh), fresh.messages)
    pd.testing.assert_frame_equal(
        *(own.forecast().risk() for own in (fit, fresh)), check_exact=True
    )


def test_a_pool_of_one_is_its_model(ml, pair):
    pooled = bg.pool({"only": ml.model}).fit(pair, method="ml", seed=1)
    for ask in (
        lambda fit: fit.forecast(3, paths=10_000).risk(),
        lambda fit: fit.risk(),
        lambda fit: fit.residual_tests(),
    ):
        pd.testing.assert_frame_equal(ask(pooled), ask(ml))


def test_models_of_the_portfolio_alone_still_split_its_risk(pair):
    ahead = bg.pool({"own": bg.model("garch")}).fit(pair, method="ml", seed=1).forecast()
    weights = np.array([0.7, 0.3])
    table = ahead.contributions(0.025, weights)
    assert table["es"].sum() == pytest.approx(ahead.risk(0.025, weights).loc[1, "es"])
    covariance = bg.model("filtered-historical").fit(pair).forecast().covariance().values[0]
    shares = weights * (covariance @ weights) / (weights @ covariance @ weights)
    np.testing.assert_allclose(table["es"] / table["es"].sum(), shares, atol=0.02)
