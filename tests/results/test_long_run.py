"""The long-run moments, and the rest of what a paper reports of a posterior."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayesgas as bg

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
LABELS = ["long_run_var[USD]", "long_run_var[JPY]", "long_run_corr[JPY:USD]"]


def test_a_posterior_shows_its_moments_with_their_priors(posterior):
    table, drawn = posterior.long_run(0.8), posterior.idata["posterior"]
    assert list(table.index) == LABELS and list(table) == list(posterior.summary())
    np.testing.assert_allclose(table["mean"][:2], drawn["long_run_var"].mean(("chain", "draw")))
    assert table["upper"].iloc[2] == pytest.approx(np.quantile(drawn["long_run_corr"], 0.9))
    assert not set(LABELS) & set(posterior.params.index)
    text = repr(posterior)
    assert all(label in text for label in LABELS) and "long_run_var ~ LogNormal" in text
    assert f"at the maximum given the sample's moments {posterior.loglik:.2f}" in text
    assert f"long-run moments too, {posterior.pointwise_loglik.sum():.2f}" in text


def test_a_point_estimate_has_the_samples_moments_and_their_error(ml, posterior, pair):
    table = ml.long_run()
    assert list(table) == list(ml.summary())
    np.testing.assert_allclose(table["estimate"][:2], pair.var(ddof=0))
    assert table["estimate"].iloc[2] == pytest.approx(pair.corr().iloc[0, 1])
    assert (table["se_hessian"] / posterior.long_run()["sd"]).between(0.5, 2).all()


def test_a_model_that_does_not_target_has_them_too(pair):
    fit = bg.model("garch").fit(pair["USD"], method="ml")
    _, omega, alpha, beta = fit.params
    slopes = np.array([0, 1, *[omega / (1 - alpha - beta)] * 2]) / (1 - alpha - beta)
    error = np.sqrt(slopes @ fit.param_covariance("sandwich") @ slopes)
    found = fit.long_run().loc["long_run_var", ["estimate", "se_sandwich"]]
    np.testing.assert_allclose(found, [omega / (1 - alpha - beta), error], rtol=1e-4)
    free = bg.model("t-gas-l", targeting=False).fit(pair, method="ml")
    np.testing.assert_allclose(free.long_run()["estimate"], free.params.filter(like="long_run"))


def test_compare_says_which_model_each_criterion_describes(ml, posterior):
    table = bg.compare({"posterior": posterior, "ml": ml})
    assert table["aic_bic_moments"].tolist() == ["held", "held"]
    assert table["loo_waic_moments"].dropna().to_dict() == {"posterior": "sampled"}


def test_a_prior_on_the_moments_is_drawn_from_or_said_to_be_unused(pair):
    model = bg.model("t-gas-l", priors={"long_run_var": "LogNormal(mu=5, sigma=0.01)"})
    drawn = model.prior_predictive(pair[:50], 200, seed=1)
    np.testing.assert_allclose(drawn["prior"]["long_run_var"], np.exp(5), rtol=0.05)
    assert drawn["prior_predictive"]["returns"][0, :, 0].std() > 8
    assert "long_run_var is not used" in " ".join(model.fit(pair, method="map").messages)


def test_printed_priors_show_what_conditions_them():
    assert "given beta < 1 - alpha - 0.5 * gamma" in repr(bg.model("gjr"))
    assert "given beta[2] < 1 - alpha - beta[1]" in repr(bg.model("garch", p=2))
    assert "given beta < f(alpha, gamma, delta)" in repr(bg.model("aparch"))
    assert "Jointly, the intercept that targeting implies" in repr(bg.model("bekk"))
    assert all(repr(bg.model(name)).startswith(name) for name in bg.named_models())


def test_intervals_stay_within_the_range(pair):
    fit = bg.model("dcc").fit(pair[:400], method="ml")
    table = fit.summary(0.9999).filter(regex="alpha|beta", axis=0).dropna()
    reach = stats.norm.ppf(0.99995) * table["se_hessian"]
    assert (table["estimate"] + reach > 1).any() and (table["estimate"] - reach < 0).any()
    np.testing.assert_allclose(table["lower"], np.maximum(table["estimate"] - reach, 0))
    np.testing.assert_allclose(table["upper"], np.minimum(table["estimate"] + reach, 1))


def test_arviz_checks_the_predictions_of_each_day(pair):
    fit = bg.model("t-gas-l").fit(pair[:150], method="laplace", seed=1)
    of_yen = fit.idata.sel(series="JPY")
    np.testing.assert_allclose(az.loo_pit(of_yen)["returns"], fit.pit()["JPY"], atol=0.06)
    for plot in (az.plot_ppc_dist, az.plot_ppc_pit, az.plot_ppc_interval):
        assert "returns" in plot(of_yen).data
