"""The score-driven model of any distribution: its recursion, and all that a model does."""

import json
import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from typer.testing import CliRunner

import bayesgas as bg
from bayesgas.cli import app
from tests.cases.distributions import POSITIVE, generalized_gamma, model_of
from tests.helpers import assert_is_its_pymc_model, central_difference, density_of, thorough

COUNTS = {"level_mu": 2.0, "A_mu": 0.04, "B_mu": 0.9, "alpha": 12.0}
DAYS = ["tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "promo"]


def gamma(scale, k):
    return pm.Gamma.dist(alpha=k, beta=1 / scale)


@pytest.fixture(scope="module")
def counts():
    y = model_of("NegativeBinomial").simulate(COUNTS, 1200, seed=1)["0"].rename("sales")
    return model_of("NegativeBinomial").fit(y, method="ml", seed=1)


@pytest.fixture(scope="module")
def student(rates):
    model = bg.score_driven(pm.StudentT, {"sigma": "log"})
    return model.fit(rates["USD"][-1500:], method="ml", seed=1)


@pytest.mark.parametrize(
    ("dist", "moving", "static", "printed", "loglik"),
    [
        (gamma, "scale", None, [0.0010440, 0.0526020, 0.9627838, 0.9491683], -5565.939),
        *thorough(
            (pm.Exponential, "scale", None, [-0.00089754, 0.04992815, 0.96278385], -5571.078),
            (pm.Weibull, "beta", None, [-0.0019173, 0.0569780, 0.9617316, 0.9472091], -5555.903),
            (
                generalized_gamma,
                "scale",
                {"k": POSITIVE, "power": POSITIVE},
                [-0.057636, 0.071908, 0.950375, 1.886317, 0.660542],
                -5521.126,
            ),
        ),
    ],
)
def test_durations_reach_gasmodels_maxima(reference, dist, moving, static, printed, loglik):
    y = pd.read_csv(reference / "durations.csv")["duration_adj"]
    fit = bg.score_driven(dist, {moving: "log"}, static).fit(y, method="ml")
    level, a, b, *shapes = fit.params
    assert fit.loglik == pytest.approx(loglik, abs=1e-3)
    np.testing.assert_allclose([level * (1 - b), a, b, *shapes], printed, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(("rule", "loglik"), [("restart", -2059.834), ("decay", -2055.390)])
def test_counts_have_gasmodels_likelihood_under_its_rule_for_gaps(reference, rule, loglik):
    data = pd.read_csv(reference / "counts.csv", index_col="date")
    slopes = [-0.0100824, -0.0772088, -0.0155342, 0.0452482, -0.8240699, -1.7736613, 0.7037864]
    values = {"level_mu": 2.6384526, "A_mu": 0.0256734, "B_mu": 0.9769718, "alpha": 1 / 0.0349699}
    model = model_of("NegativeBinomial", regressors={"mu": DAYS}, after_gap=rule)
    given = {"regressors": data, "missing": "keep"}
    fit = model.fix(data["quantity"], values | {"coef_mu": slopes}, **given)
    assert fit.loglik == pytest.approx(loglik, abs=1e-3)
    assert model.fit(data["quantity"], method="ml", **given).loglik > loglik - 1e-3


def test_a_t_with_a_moving_log_scale_is_beta_t_egarch(student):
    level, a, b, nu, mu = student.params
    omega = (2 * level + np.log(nu / (nu - 2))) * (1 - b)
    values = {"mu": mu, "omega": omega, "alpha": 2 * a, "beta": b, "nu": nu}
    named = bg.model("beta-t-egarch").fix(student.data, values)
    # They start apart, one at its level and the other at the sample variance.
    late = slice(1200, None)
    np.testing.assert_allclose(
        student.pointwise_loglik[late], named.pointwise_loglik[late], 0, 1e-6
    )
    np.testing.assert_allclose(student.volatility()[late], named.volatility()[late], rtol=1e-6)
    np.testing.assert_allclose(student.pit()[late], named.pit()[late], atol=1e-6)
    for side in ("long", "short"):
        ours, theirs = (fit.forecast(5, seed=1).risk(side=side) for fit in (student, named))
        np.testing.assert_allclose(ours.loc[1, ["var", "es"]], theirs.loc[1, ["var", "es"]], 1e-6)
        np.testing.assert_allclose(ours["var"], theirs["var"], rtol=0.03)
        assert ((ours["var_lower"] < ours["var"]) & (ours["var"] < ours["var_upper"])).all()


@pytest.mark.parametrize("scaling", ["inverse", *thorough("unit", "root")])
def test_all_options_together_match_a_literal_filter(scaling):
    generator = np.random.default_rng(0)
    x = pd.DataFrame(generator.standard_normal((80, 2)) + 0.5, columns=["market", "news"])
    y = 0.8 * x["market"] + generator.standard_t(6, 80)
    y[[20, 21, 50]] = np.nan
    model = bg.score_driven(
        pm.StudentT,
        {"mu": "identity", "sigma": "log", "nu": (2, 40)},
        regressors={"sigma": ["news"]},
        varying={"mu": ["market"]},
        scaling=scaling,
        p=2,
        q=2,
        leverage=["sigma"],
        random_walk=["mu"],
    )
    loadings = np.array([[0.03, 0.01], [0.05, -0.02], [0.002, 0.001]])
    memories = np.array([[1, 0], [0.6, 0.3], [0.5, 0.1]])
    values = dict(zip(["A_mu_market", "A_sigma", "A_nu"], loadings, strict=True))
    values |= {"level_mu": 0.1, "level_sigma": -0.1, "level_nu": -2, "leverage_sigma": 0.04}
    values |= {"B_sigma": memories[1], "B_nu": memories[2], "coef_mu": 0.7, "coef_sigma": 0.1}
    fit = model.fix(y, values, regressors=x, missing="keep")

    def law(f):
        return stats.t(2 + 38 / (1 + np.exp(-f[2])), f[0], np.exp(f[1]))

    def score(f, value):
        return central_difference(lambda at: law(at).logpdf(value), f, 1e-5)

    grid, step = np.linspace(-7, 7, 281, retstep=True)
    power = {"unit": 0, "root": 0.5, "inverse": 1}[scaling]
    e, s, logliks, betas = np.zeros((3, 2)), np.zeros((3, 2)), [], []
    for value, (market, news) in zip(y, x.to_numpy(), strict=True):
        betas.append(0.7 + e[0, 0])
        f = np.array([0.1 + betas[-1] * market, -0.1 + 0.1 * news + e[1, 0], -2 + e[2, 0]])
        nodes = f[0] + np.sinh(grid)
        matrix = score(f, nodes) * law(f).pdf(nodes) * np.cosh(grid) * step @ score(f, nodes).T
        divisor = {0: np.eye(3), 0.5: np.linalg.cholesky(matrix), 1: matrix}[power]
        today = np.linalg.solve(divisor, score(f, value))
        today[0] *= market / (x["market"] ** 2).mean() ** power
        s = np.column_stack([np.nan_to_num(today), s[:, 0]])
        fall = np.nan_to_num(-score(f, value)[0] * np.exp(f[1]))
        following = (memories * e + loadings * s).sum(axis=1) + np.array([0, 0.04 * fall, 0])
        e = np.column_stack([following, e[:, 0]])
        logliks.append(np.nan_to_num(law(f).logpdf(value)))
    np.testing.assert_allclose(fit.pointwise_loglik, logliks, atol=1e-6)
    np.testing.assert_allclose(fit.moving_parameters()["coef_mu[market]"].iloc[:, 0], betas, 1e-6)


@pytest.mark.parametrize("name", thorough("CustomDist", "ZeroInflatedPoisson", "HurdleGamma"))
def test_the_gradient_passes_through_an_integrated_information(name):
    y = np.random.default_rng(0).poisson(2, 60) + 0.5 * (name == "CustomDist")
    density = density_of(model_of(name, scaling="inverse"), y)
    point = density.starts()[0]
    expected = central_difference(lambda at: density.heights(at[None]).values[0], point)
    found = density.heights(point[None], gradient=True).gradients[0]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


def test_counts_are_recovered_and_forecast(counts):
    assert ((counts.params - pd.Series(COUNTS)).abs() < 3 * counts.std_errors).all()
    assert stats.kstest(counts.pit()["sales"], "uniform").pvalue > 0.01
    ahead = counts.forecast(3, paths=20_000)
    alpha, mean = counts.params["alpha"], ahead.mean()[0].item()
    law, levels = stats.nbinom(alpha, alpha / (alpha + mean)), [0.05, 0.5, 0.95]
    table = ahead.quantile(levels, cumulative=False)
    assert table.loc[1].tolist() == law.ppf(levels).tolist()
    np.testing.assert_allclose(table.loc[3], table.loc[1], atol=1)
    np.testing.assert_allclose(ahead.density([3, 3.5, 9], horizon=1), law.pmf([3, 3.5, 9]))
    assert ahead.volatility()[0].item() == pytest.approx(law.std())
    worst = law.isf(np.linspace(0, 0.05, 200_001)[1:] - 1.25e-7).mean()
    assert ahead.risk(0.05, side="short", horizons=1)["es"].item() == pytest.approx(worst, rel=1e-4)


def test_bands_of_a_maximum_and_of_a_posterior_agree(counts):
    posterior = counts.model.fit(counts.data, method="laplace", seed=1)
    ours, theirs = (fit.moving_parameters(interval=0.9)["mu"] for fit in (counts, posterior))
    np.testing.assert_allclose(ours["median"], counts.moving_parameters()["mu"])
    widths = [(band["upper"] - band["lower"]).to_numpy().mean() for band in (ours, theirs)]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)
    quantiles = posterior.forecast().quantile([0.05, 0.5, 0.95]).to_numpy()
    assert (quantiles == quantiles.round()).all()


@pytest.mark.thorough
def test_every_method_and_comparison_works_on_counts(counts, tmp_path):
    model, y = counts.model, counts.data
    fits = {name: model.fit(y, method=name, seed=1) for name in ("mcmc", "smc", "map")}
    for fit in fits.values():
        assert fit.converged
        assert ((fit.params - counts.params).abs() < 0.7 * counts.std_errors).all()
    assert_is_its_pymc_model(fits["mcmc"])
    assert "daily_mu" in fits["mcmc"].to_pymc(paths=True).named_vars
    poisson = model_of("Poisson").fit(y, method="laplace", seed=1)
    assert bg.compare({"poisson": poisson, "nb": fits["mcmc"]}).index[0] == "nb"
    each = model.fit_each(pd.DataFrame({"a": y["sales"], "b": y["sales"][::-1].to_numpy()}))
    assert each["a"].loglik == pytest.approx(counts.loglik)
    drawn = fits["mcmc"].posterior_predictive(20, seed=1)["posterior_predictive"]["returns"]
    assert drawn.mean().item() == pytest.approx(y.mean().item(), rel=0.1)
    counts.report(tmp_path / "counts.html")
    page = (tmp_path / "counts.html").read_text()
    assert "Quantiles of the next value" in page
    assert "% VaR" not in page
    continuous = bg.model("garch").fit(y - 0.0, method="ml")
    with pytest.raises(bg.SpecError, match="discrete"):
        bg.compare({"counts": counts, "garch": continuous})


@pytest.mark.thorough
def test_it_is_a_model_of_returns_like_the_others(student, rates, tmp_path):
    y = student.data
    tested = bg.backtest(student.model, y, window=1200, refit_every=300).forecasts
    carried = student.model.fit(y[:1200], method="ml").update(y[1200:]).risk()[1200:]
    np.testing.assert_allclose(tested["var"], carried["var"], rtol=1e-4)
    pooled = bg.pool({"own": student.model, "dcc": bg.model("dcc")})
    fit = pooled.fit(rates[["USD", "JPY"]][-1000:], method="ml")
    assert fit.forecast(2, paths=20_000).risk()["var"].is_monotonic_increasing
    student.report(tmp_path / "student.html")
    assert "1% VaR" in (tmp_path / "student.html").read_text()


@pytest.mark.thorough
def test_two_series_share_a_parameter_in_a_model_of_the_users_own(counts):
    parts = {"early": counts.data[:600], "late": counts.data[600:]}
    with pm.Model() as joint:
        shared = pm.Beta("shared", 4, 1)
        for name, y in parts.items():
            counts.model.to_pymc(y, name=name, variables={"B_mu": shared})
    assert len(joint.free_RVs) == 7
    assert np.isfinite(joint.compile_logp(mode="FAST_COMPILE")(joint.initial_point()))


def test_the_lyapunov_exponent_is_the_mean_log_slope_and_warns_when_positive(counts):
    _, a, b, alpha = counts.params
    mu, y = counts.moving_parameters()["mu"], counts.data
    slopes = b - a * alpha * mu * (alpha + y) / (alpha + mu) ** 2
    assert counts.diagnostics["lyapunov"] == pytest.approx(np.log(slopes.abs()).mean().item(), 1e-3)
    assert "forgets its start" in str(counts)
    with pytest.warns(bg.ConvergenceWarning, match="does not forget"):
        counts.model.fix(y[:100], COUNTS | {"A_mu": -0.01, "B_mu": 0.99})


def test_a_named_distribution_is_saved_and_reaches_the_command_line(counts, tmp_path):
    counts.save(tmp_path / "fit.nc")
    assert str(bg.load(tmp_path / "fit.nc")) == str(counts)
    assert pickle.loads(pickle.dumps(counts.model)).options == counts.model.options
    file = tmp_path / "sales.toml"
    file.write_text('family = "score-driven"\ndist = "NegativeBinomial"\nmoving = { mu = "log" }\n')
    dated = counts.data.set_axis(pd.date_range("2020-01-01", periods=counts.nobs, name="date"))
    dated.astype(int).to_csv(tmp_path / "sales.csv")
    arguments = ["fit", tmp_path / "sales.csv", "--model", file, "--method", "ml", "--json"]
    found = json.loads(CliRunner().invoke(app, list(map(str, arguments))).stdout)
    assert found["loglik"] == pytest.approx(counts.loglik)
    assert found["quantiles"][0]["0.5"] == counts.forecast().quantile(0.5).iloc[0, 0]


def test_own_code_is_saved_without_it_and_checked_on_opening(counts, tmp_path):
    values = {"level_scale": 1.0, "A_scale": 0.05, "B_scale": 0.9, "k": 3.0}
    model = bg.score_driven(gamma, {"scale": "log"})
    fit = model.fix(counts.data + 1, values)
    fit.save(path := tmp_path / "fit.nc")
    assert bg.load(path, model=model).loglik == fit.loglik
    with pytest.raises(bg.SpecError, match="model="):
        bg.load(path)
    with pytest.raises(bg.SpecError, match="differ in scaling"):
        bg.load(path, model=bg.score_driven(gamma, {"scale": "log"}, scaling="root"))
    other = bg.score_driven(lambda scale, k: gamma(2 * scale, k), {"scale": "log"})
    with pytest.raises(bg.SpecError, match="other code"):
        bg.load(path, model=other)


def test_a_step_of_the_users_own_has_regressors_and_states_and_is_saved(pair, tmp_path):
    def step(state, error, p):
        return {"h": 0.9 * state["h"] + 0.1 * error**2 + p["jump"] * p["monday"]}

    model = bg.custom(
        step,
        {"jump": "HalfNormal(sigma=1)"},
        {"jump": 0.01},
        first=lambda p: {"h": pt.diagonal(p["sample_covariance"])},
        covariance=lambda state, p: pt.diag(state["h"]),
        mean="zero",
        regressors=["monday"],
    )
    x = pd.DataFrame({"monday": pair.index.day_of_week == 0}, pair.index, dtype=float)
    model.fix(pair, {"jump": 0.02}, regressors=x).save(tmp_path / "fit.nc")
    h = bg.load(tmp_path / "fit.nc", model=model).states()["h"].to_pandas()
    expected = 0.9 * h + 0.1 * pair**2 + 0.02 * x.to_numpy()
    np.testing.assert_allclose(h[1:], expected[:-1])


@pytest.mark.parametrize("value", [-1, 2.5])
def test_a_value_outside_the_support_is_named(counts, value):
    y = counts.data.copy()
    y.iloc[700] = value
    with pytest.raises(bg.DataError, match=r"at row 700 is outside .* whole numbers"):
        counts.model.fit(y, method="ml")
    with pytest.raises(bg.DataError, match="at row 1200 is outside"):
        counts.update(pd.DataFrame({"sales": [value]}, [1200]))
    with pytest.raises(bg.DataError, match=r"The value 0 .* strictly between"):
        bg.score_driven(gamma, {"scale": "log"}).fit(counts.data * (y.index != 3)[:, None])


def without_its_constant(sigma):
    return pm.CustomDist.dist(sigma, logp=lambda y, sigma: -((y / sigma) ** 2) / 2 - pt.log(sigma))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((pm.Normal, {"sigmaa": "log"}), {}, "sigma"),
        ((pm.Normal, {"sigma": "exp"}), {}, "link of sigma"),
        ((pm.Normal, ["sigma"]), {}, "must be a dict"),
        ((pm.Normal.dist(), {"sigma": "log"}), {}, "like pm.Gamma"),
        (("Gama", {"mu": "log"}), {}, "Gamma"),
        ((pm.Gamma, {"mu": "log", "alpha": "log"}), {}, "Write a function"),
        ((pm.Uniform, {"upper": "log"}), {}, "end of the support"),
        ((pm.Binomial, {"p": "logit"}), {}, "whole number"),
        ((lambda mu, unused: pm.Poisson.dist(mu), {"mu": "log"}), {}, "no slope in unused"),
        ((pm.Poisson, {"mu": "log"}), {"leverage": True}, "all real numbers"),
        ((pm.Poisson, {"mu": "log"}), {"regressors": {"nu": ["x"]}}, "moving parameter"),
        ((without_its_constant, {"sigma": "log"}), {}, "integrates to 2.507"),
    ],
)
def test_mistakes_in_a_model_are_named(arguments, options, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.score_driven(*arguments, **options)


def test_what_is_only_for_returns_is_refused_for_counts(counts):
    with pytest.raises(bg.SpecError, match="leave_future_out"):
        bg.backtest(counts.model, counts.data, window=1000)
    with pytest.raises(bg.SpecError, match="cannot be resampled"):
        counts.forecast(resample=True)


def test_degrees_of_freedom_stop_before_the_density_is_rounding_error(student):
    y = np.random.default_rng(1).uniform(-1, 1, 1000) * np.exp(np.sin(np.arange(1000) / 50))
    fit = student.model.fit(y, method="ml")
    normal = bg.score_driven(pm.Normal, {"sigma": "log"}).fit(y, method="ml")
    assert fit.loglik == pytest.approx(normal.loglik, abs=0.01)
    with pytest.warns(bg.ConvergenceWarning, match="no density"):
        student.model.fix(y, dict(fit.params, nu=1e16))


def test_a_moving_mean_keeps_the_checks_of_returns(student):
    model = bg.score_driven(pm.StudentT, {"mu": "identity", "sigma": "log"})
    values = dict(student.params.drop("mu"), level_mu=0.0, A_mu=0.001, B_mu=0.5)
    y = student.data
    with pytest.warns(UserWarning, match="Are they prices"):
        model.fix(y[:-5], values).update(y[-5:] + 160)
    with pytest.warns(UserWarning, match="stale"):
        model.fix(y * (np.arange(len(y)) < len(y) - 40)[:, None], values)
