import numpy as np
import pandas as pd
import pytest
from arch import univariate as peer
from scipy import integrate, signal, special, stats

import bayesgas as bg
from bayesgas.derived import derived_table
from tests.helpers import central_difference, density_of

SHAPES = {"normal": {}, "t": {"nu": 6.0}, "skew-t": {"nu": 6.0, "xi": 0.8}}
VALUES = {
    "garch": {"omega": 0.01, "alpha": 0.07, "beta": 0.88},
    "gjr": {"omega": 0.01, "alpha": 0.03, "gamma": 0.08, "beta": 0.88},
    "egarch": {"omega": -0.08, "alpha": 0.15, "gamma": -0.05, "beta": 0.95},
    "tarch": {"omega": 0.03, "alpha": 0.08, "gamma": 0.3, "beta": 0.88},
    "aparch": {"omega": 0.02, "alpha": 0.08, "gamma": 0.3, "beta": 0.88, "delta": 1.4},
    "igarch": {"omega": 0.002, "alpha": 0.07},
    "riskmetrics": {},
    "figarch": {"omega": 0.01, "phi": 0.2, "d": 0.4, "beta": 0.5},
    "beta-t-garch": {"omega": 0.01, "alpha": 0.07, "beta": 0.88},
    "beta-t-egarch": {"omega": -0.08, "alpha": 0.08, "beta": 0.95},
}
RISE = {"x": np.cos(np.arange(1200.0)), "z": (np.arange(1200) % 5 == 0) * 1.0}


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


def peer_density(dist):
    """Give arch's log-density of unit-variance z. Hansen's skewed t is ours with another name."""
    law, shape = {
        "normal": (peer.Normal(), []),
        "t": (peer.StudentsT(), [6.0]),
        "skew-t": (peer.SkewStudent(), [6.0, (0.8**2 - 1) / (0.8**2 + 1)]),
    }[dist]
    return lambda z: law.loglikelihood(shape, np.atleast_1d(z), np.ones(np.size(z)), True)


def expectation(function, dist):
    def integrand(z):
        return function(z) * np.exp(peer_density(dist)(z)[0])

    pieces = ((-np.inf, 0), (0, 1), (1, np.inf))
    return sum(integrate.quad(integrand, *ends, epsabs=1e-12, epsrel=1e-12)[0] for ends in pieces)


def arch_variances(process, parameters, errors, backcast):
    bounds, variances = np.tile([1e-12, 1e12], (len(errors), 1)), np.empty(len(errors))
    return process.compute_variance(np.hstack(parameters), errors, variances, backcast, bounds)


def assert_filter(fit, errors, variances, dist, days=slice(None)):
    expected = peer_density(dist)(errors / np.sqrt(variances)) - np.log(variances) / 2
    np.testing.assert_allclose(fit.pointwise_loglik.to_numpy()[days], expected[days], atol=1e-9)


TWO_LAGS = {"omega": 0.01, "alpha": [0.04, 0.03], "beta": [0.5, 0.38]}


@pytest.mark.parametrize(
    ("name", "options", "values", "process", "theirs"),
    [
        ("garch", {}, VALUES["garch"], peer.GARCH(), None),
        ("garch", {"p": 2, "q": 2}, TWO_LAGS, peer.GARCH(2, 0, 2), None),
        ("garch", {"p": 0, "q": 3}, {"omega": 0.2, "alpha": [0.1, 0.2, 0.1]}, peer.ARCH(3), None),
        ("gjr", {}, VALUES["gjr"], peer.GARCH(1, 1, 1), None),
        ("igarch", {}, VALUES["igarch"], peer.GARCH(), [0.002, 0.07, 0.93]),
        (
            "igarch",
            {"p": 2},
            VALUES["igarch"] | {"beta": 0.5},
            peer.GARCH(1, 0, 2),
            [0.002, 0.07, 0.5, 0.43],
        ),
        ("riskmetrics", {}, {}, peer.EWMAVariance(0.94), [[]]),
        ("figarch", {}, VALUES["figarch"], peer.FIGARCH(), None),
    ],
)
def test_likelihood_equals_archs(name, options, values, process, theirs, y):
    errors = y.to_numpy() - 0.02
    variances = arch_variances(process, theirs or list(values.values()), errors, np.mean(errors**2))
    fit = bg.model(name, dist="t", **options).fix(y, values | {"mu": 0.02, "nu": 6.0})
    assert_filter(fit, errors, variances, "t")


@pytest.mark.parametrize("dist", SHAPES)
def test_egarch_equals_archs_once_centred_alike(dist, y):
    omega, alpha, gamma, beta = VALUES["egarch"].values()
    omega -= alpha * (expectation(abs, dist) - np.sqrt(2 / np.pi))
    backcast = (np.log(np.mean(y**2)) - omega) / beta
    variances = arch_variances(
        peer.EGARCH(1, 1, 1), [omega, alpha, gamma, beta], y.values, backcast
    )
    fit = bg.model("egarch", dist=dist, mean="zero").fix(y, VALUES["egarch"] | SHAPES[dist])
    assert_filter(fit, y.values, variances, dist)


@pytest.mark.parametrize(
    ("name", "options", "values", "process"),
    [
        ("aparch", {}, VALUES["aparch"], peer.APARCH(1, 1, 1)),
        ("tarch", {}, VALUES["tarch"], peer.APARCH(1, 1, 1, delta=1.0)),
        (
            "aparch",
            {"p": 2, "q": 2},
            {"omega": 0.02, "alpha": [0.04, 0.03], "gamma": [0.3, -0.2], "beta": [0.5, 0.3]}
            | {"delta": 1.4},
            peer.APARCH(2, 2, 2),
        ),
        (
            "egarch",
            {"p": 2, "q": 2},
            {"omega": -0.1, "alpha": [0.1, 0.05], "gamma": [-0.05, 0.02], "beta": [0.5, 0.4]},
            peer.EGARCH(2, 2, 2),
        ),
    ],
)
def test_likelihood_equals_archs_once_the_starts_are_forgotten(name, options, values, process, y):
    variances = arch_variances(process, list(values.values()), y.values, 0.3)
    fit = bg.model(name, mean="zero", **options).fix(y, values)
    assert_filter(fit, y.values, variances, "normal", slice(400, None))


def test_figarch_of_higher_order_equals_the_literal_lag_polynomial(y):
    values = {"omega": 0.01, "phi": [0.2, 0.03], "d": 0.4, "beta": [0.4, 0.05]}
    differences = special.binom(0.4, np.arange(41)) * (-1.0) ** np.arange(41)
    weights = -signal.lfilter([1, -0.2, -0.03], [1, -0.4, -0.05], differences)[1:]
    squares = np.r_[np.full(40, np.mean(y**2)), y**2]
    variances = 0.01 / 0.55 + np.convolve(squares, weights, "valid")[:-1]
    model = bg.model("figarch", mean="zero", p=2, q=2, truncation=40)
    assert_filter(model.fix(y, values), y.values, variances, "normal")
    with pytest.raises(bg.SpecError, match="weight of zero or more"):
        model.fix(y, values | {"beta": [0.9, 0.05]})


@pytest.mark.parametrize("dist", SHAPES)
@pytest.mark.parametrize("name", ["beta-t-garch", "beta-t-egarch"])
def test_score_driven_recursions_follow_the_numerical_score(name, dist, y):
    y, log_pdf, falls = y.values[:200], peer_density(dist), expectation(lambda z: z < 0, dist)
    omega, alpha, beta = VALUES[name].values()
    variances = [np.mean(y**2)]
    if name == "beta-t-garch":
        variances = [omega + (alpha + 0.04 * falls + beta) * variances[0]]
    for e in y[:-1]:
        h, z = variances[-1], e / np.sqrt(variances[-1])
        u = -1 - z * (log_pdf(z + 1e-6) - log_pdf(z - 1e-6))[0] / 2e-6
        if name == "beta-t-garch":
            variances.append(omega + (alpha + 0.04 * (z < 0)) * (u + 1) * h + beta * h)
        else:
            signed = np.sign(-z) * (u + 1) - (2 * falls - 1)
            variances.append(np.exp(omega + alpha * u + 0.04 * signed + beta * np.log(h)))
    model = bg.model(name, dist=dist, mean="zero", leverage=True)
    fit = model.fix(y, VALUES[name] | SHAPES[dist] | {"gamma": 0.04})
    np.testing.assert_allclose(fit.volatility()[:, 0] ** 2, variances, rtol=1e-7)


def test_beta_t_garch_is_t_gas_for_one_series(y):
    alpha = 0.05 * (1 + 3 / 6)
    gas = bg.model("t-gas").fix(y, {"mu": 0.0, "A": 0.05, "B": 0.97, "nu": 6})
    model = bg.model("beta-t-garch", targeting=True)
    same = model.fix(y, {"mu": 0.0, "alpha": alpha, "beta": 0.97 - alpha, "nu": 6})
    np.testing.assert_allclose(same.pointwise_loglik, gas.pointwise_loglik, atol=1e-10)


@pytest.mark.parametrize("dist", SHAPES)
def test_persistence_uses_the_distributions_own_moments(dist, y):
    def persistence(name):
        fit = bg.model(name, dist=dist, mean="zero").fix(y, VALUES[name] | SHAPES[dist])
        return derived_table(fit._problem, fit._estimate, 0.9, None)["estimate"]["persistence"]

    squares = expectation(lambda z: z * z * (z < 0), dist)
    assert persistence("gjr") == pytest.approx(0.91 + 0.08 * squares, abs=1e-8)
    powers = expectation(lambda z: (abs(z) - 0.3 * z) ** 1.4, dist)
    assert persistence("aparch") == pytest.approx(0.88 + 0.08 * powers, abs=1e-8)


@pytest.mark.parametrize("side", ["long", "short"])
def test_skewed_risk_and_draws_equal_archs(side, y):
    shape, sign = [6.0, (0.8**2 - 1) / (0.8**2 + 1)], 1 if side == "long" else -1
    values = {"omega": 1.0, "alpha": 0, "beta": 0} | SHAPES["skew-t"]
    fit = bg.model("garch", dist="skew-t", mean="zero").fix(y, values)
    for level in (0.01, 0.49):
        quantile = peer.SkewStudent().ppf(level if side == "long" else 1 - level, shape)
        tail = peer.SkewStudent().partial_moment(1, quantile, shape)
        risk = fit.forecast().risk(level, side=side).loc[1]
        assert risk[["var", "es"]].tolist() == pytest.approx([-sign * quantile, -tail / level])
    draws = fit.simulate(20_000, seed=1).to_numpy()[:, 0]
    assert stats.kstest(draws, lambda x: peer.SkewStudent().cdf(x, shape)).pvalue > 0.01
    assert fit.derived().loc["log_xi", "estimate"] == pytest.approx(np.log(0.8))


def test_arma_and_regressors_equal_the_literal_recursion(y):
    x, z, values = RISE["x"], RISE["z"], y.to_numpy()
    deviations, errors = values - 0.01 - 0.03 * x, np.zeros(len(y))
    for t in range(len(y)):
        echoes = sum(c * deviations[t - j] for j, c in ((1, 0.3), (2, -0.1)) if t >= j)
        errors[t] = deviations[t] - echoes - 0.2 * errors[t - 1]
    variances = [0.01 + 0.02 * z[0] + 0.95 * np.mean((values - 0.01 - 0.03 * x.mean()) ** 2)]
    for t in range(1, len(y)):
        variances.append(0.01 + 0.02 * z[t] + 0.07 * errors[t - 1] ** 2 + 0.88 * variances[-1])
    model = bg.model("garch", mean="arma(2, 1)", mean_regressors="x", variance_regressors=["z"])
    given = {"mu": 0.01, "ar": [0.3, -0.1], "ma": 0.2, "mean_coef": 0.03, "variance_coef": 0.02}
    fit = model.fix(y, VALUES["garch"] | given, regressors=pd.DataFrame(RISE, y.index)[::-1])
    assert_filter(fit, errors, np.array(variances), "normal")
    assert {"ar[2]", "ma", "mean_coef[x]", "variance_coef[z]"} < set(fit.params.index)

    with pytest.raises(bg.DataError, match="needs regressors= with x, z for the next 2 days"):
        fit.forecast(2)
    forecast = fit.forecast(2, regressors={"x": [1.0, 2.0], "z": [1.0, 0.0]})
    first = 0.3 * deviations[-1] - 0.1 * deviations[-2] + 0.2 * errors[-1]
    means = [0.04 + first, 0.07 + 0.3 * first - 0.1 * deviations[-1]]
    np.testing.assert_allclose(forecast.mean()[:, 0], means)
    next_day = 0.03 + 0.07 * errors[-1] ** 2 + 0.88 * variances[-1]
    np.testing.assert_allclose(forecast.covariance()[:, 0, 0], [next_day, 0.01 + 0.95 * next_day])


def test_regressors_follow_a_fit_through_update_and_saving(y, tmp_path):
    model = bg.model("egarch", mean_regressors=["x", "z"], variance_regressors="x")
    regressors = pd.DataFrame(RISE, y.index)
    fit = model.fit(y[:1000], method="ml", regressors=regressors)
    fit.update(y[1000:1100], regressors=regressors).save(tmp_path / "fit.nc")
    risk = bg.load(tmp_path / "fit.nc").forecast(regressors=regressors).risk()
    later = fit.update(y[1000:], regressors=regressors).risk()
    assert risk.loc[1, "var"] == pytest.approx(later["var"].iloc[1100])


@pytest.mark.parametrize("name", VALUES)
def test_gradient_and_units(name, y):
    model = bg.model(name, dist="skew-t", mean="ar(1)", variance_regressors="z")
    density = density_of(
        model, y, regressors=RISE, priors=tuple(model.priors.items()), jacobian=True
    )
    evaluate, point = density.evaluator(), density.starts()[0] + 0.05
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-6)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)
    fits = [model.fit(y * u, method="ml", regressors=RISE) for u in (1, 0.01)]
    np.testing.assert_allclose(100 * fits[1].volatility(), fits[0].volatility(), rtol=1e-3)


@pytest.mark.parametrize("name", ["garch", "egarch", "aparch"])
def test_posteriors_do_not_depend_on_units(name, y):
    model = bg.model(name, dist="t")
    percent, decimal = (
        model.fit(y * u, seed=1, target_accept=0.95, progress=False) for u in (1, 0.01)
    )
    shared = percent.params.index.drop(["mu", "omega"])
    assert (abs(decimal.params - percent.params) < 0.15 * percent.std_errors)[shared].all()


@pytest.mark.parametrize("name", ["gjr", "egarch", "aparch", "figarch", "beta-t-egarch"])
def test_ml_recovers_simulated_parameters(name):
    model, truth = bg.model(name, dist="skew-t"), VALUES[name] | SHAPES["skew-t"] | {"mu": 0.03}
    fit = model.fit(model.simulate(truth, 6000, seed=2), method="ml")
    assert (abs(fit.params - pd.Series(truth)) < 3.5 * fit.std_errors[sorted(truth)]).all()


def test_a_maximum_on_a_kink_keeps_a_sound_standard_error():
    model, truth = bg.model("tarch"), VALUES["tarch"] | {"mu": 0.0}
    for seed in range(25):
        table = model.fit(model.simulate(truth, 1500, seed=seed), method="ml").summary()
        assert table.loc["mu", "se_hessian"] == pytest.approx(table.loc["mu", "se_opg"], rel=0.15)


def test_targeting_fixes_the_long_run_variance(y):
    fit = bg.model("gjr", dist="t", targeting=True).fit(y, method="ml")
    assert "omega" not in fit.params
    assert fit.derived().loc["long_run_var", "estimate"] == pytest.approx(y.var(ddof=0))


def test_stationarity_is_a_joint_constraint_with_a_switch():
    explosive = {"omega": 0.05, "alpha": 0.35, "beta": 0.7}
    free = bg.model("garch", mean="zero", stationary=False)
    y = free.simulate(explosive, 3000, seed=1)
    assert free.fit(y, method="ml").derived().loc["persistence", "estimate"] > 1
    bound = bg.model("garch", mean="zero").fit(y, method="ml")
    assert bound.converged
    assert bound.params["alpha"] + bound.params["beta"] == pytest.approx(1, abs=1e-6)
    derived = bound.derived()
    assert derived["std_error"].isna().all()
    assert (derived.loc[["half_life", "long_run_var"], "estimate"] == np.inf).all()
    assert np.isfinite(bound.forecast(250).volatility()).all()
    with pytest.raises(bg.SpecError, match=r"beta = 0\.7 is outside"):
        bound.model.fix(y, explosive)
    draws = bound.model.fit(y, seed=1, progress=False).idata["posterior"]
    assert (draws["alpha"] + draws["beta"] < 1).all()


def test_news_impact_derived_quantities_and_daily_risk(y):
    model, values = bg.model("gjr", mean="zero"), VALUES["gjr"]
    fit, spread = model.fix(y, values), np.sqrt(np.mean(y**2))
    carried = 0.01 + 0.88 * (0.01 + 0.95 * spread**2)
    expected = carried + np.array([0.11 * 4, 0, 0.03]) * spread**2
    np.testing.assert_allclose(fit.news_impact([-2, 0, 1])[:, 0], expected)
    assert fit.derived()["estimate"].to_dict() == pytest.approx(
        {"persistence": 0.95, "half_life": np.log(0.5) / np.log(0.95), "long_run_var": 0.2}
    )
    for side in ("long", "short"):
        np.testing.assert_allclose(
            fit.risk(side=side)["var"], fit.volatility()[:, 0] * stats.norm.ppf(0.99)
        )


def test_posterior_summaries_have_intervals(y):
    fit = bg.model("tarch", dist="skew-t").fit(y, method="laplace", seed=1)
    table = fit.derived()
    assert list(table.index) == ["persistence", "half_life", "long_run_var", "log_xi"]
    assert ((table["lower"] < table["median"]) & (table["median"] < table["upper"])).all()
    assert (fit.news_impact(interval=0.9).diff("band") > 0).all()
    tomorrow = fit.forecast().risk().loc[1]
    day = pd.Series([0.0], [pd.Timestamp("2026-01-02")], name="JPY")
    np.testing.assert_allclose(fit.update(day).risk().iloc[-1], tomorrow, rtol=0.02)


def test_a_simulated_long_run_variance_equals_tarchs_formula(y):
    omega, alpha, gamma, beta = VALUES["tarch"].values()
    first = alpha * np.sqrt(2 / np.pi) + beta
    second = alpha**2 * (1 + gamma**2) + 2 * alpha * beta * np.sqrt(2 / np.pi) + beta**2
    fit = bg.model("tarch", mean="zero").fix(y, VALUES["tarch"])
    expected = omega**2 * (1 + first) / (1 - first) / (1 - second)
    assert fit.derived().loc["long_run_var", "estimate"] == pytest.approx(expected)
    model = bg.model("aparch", mean="zero")
    simulated = model.fix(y, VALUES["tarch"] | {"delta": 1}).derived()
    assert simulated.loc["long_run_var", "estimate"] == pytest.approx(expected, rel=0.01)
    with pytest.warns(bg.ConvergenceWarning, match="Monte Carlo error"):
        model.fix(y, VALUES["tarch"] | {"delta": 1, "alpha": 0.2, "beta": 0.832}).derived()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("garch", {"leverage": True}, "garch has no option leverage"),
        ("riskmetrics", {"p": 2}, "no option p"),
        ("riskmetrics", {"decay": 94}, "between 0 and 1"),
        ("igarch", {"targeting": True}, "no option targeting"),
        ("garch", {"q": 0}, "at least 1"),
        ("garch", {"mean": "arma(1)"}, "Unknown mean"),
        ("garch", {"targeting": True, "stationary": False}, "needs stationary"),
        ("garch", {"targeting": True, "variance_regressors": "z"}, "intercept"),
        ("garch", {"mean_regressors": np.ones(3)}, "takes column names"),
        ("egarch", {"priors": {"omega": "HalfNormal(sigma=1, relative=True)"}}, "untruncated"),
    ],
)
def test_options_that_do_not_apply_are_refused(name, options, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model(name, **options)


@pytest.mark.parametrize(
    ("regressors", "message"),
    [
        (lambda frame: None, "needs regressors="),
        (lambda frame: frame.iloc[1:], "no row for"),
        (lambda frame: frame[["x"]], "regressor 'z'"),
        (lambda frame: frame.assign(z=frame["x"]), "negative values"),
        (lambda frame: frame.assign(z=1.0), "constant"),
        (lambda frame: frame.shift(1), "not a number"),
        (lambda frame: frame["z"].to_numpy()[:-1], "1199 rows"),
    ],
)
def test_bad_regressors_are_refused(regressors, message, y):
    with pytest.raises(bg.DataError, match=message):
        model = bg.model("garch", variance_regressors="z")
        model.fit(y, method="ml", regressors=regressors(pd.DataFrame(RISE, y.index)))


def test_other_misuse_is_refused(pair, y):
    with pytest.raises(bg.DataError, match="for one series"):
        bg.model("garch").fit(pair)
    with pytest.raises(bg.SpecError, match="no regressors"):
        bg.model("garch").fit(y, regressors=RISE)
    with pytest.raises(bg.SpecError, match="models with margins"):
        bg.model("garch").fit(y, method="two-step")
    with pytest.raises(bg.SpecError, match="AR terms must be stationary"):
        bg.model("garch", mean="ar(2)").fix(y, VALUES["garch"] | {"mu": 0, "ar": [0.7, 0.5]})


def test_future_regressors_in_any_form_and_only_from_the_next_day(y):
    frame, values = pd.DataFrame(RISE, y.index), VALUES["figarch"] | {"variance_coef": 0.01}
    model = bg.model("figarch", mean="zero", truncation=20, variance_regressors="z")
    fit = model.fix(y[:1000], values, regressors=frame.rename(index=str)[::-1])
    forms = (frame, frame.iloc[1000], {"z": 1.0}, [1.0])
    assert len({float(fit.forecast(regressors=f).volatility()[0, 0]) for f in forms}) == 1
    rise = fit.forecast(regressors=[1.0]).covariance() - fit.forecast(regressors=[0.0]).covariance()
    assert rise.item() == pytest.approx(0.01 / (1 - 0.5))  # as a rise in omega would
    with pytest.raises(bg.DataError, match="resume only at"):
        fit.forecast(regressors=frame[1050:])


def test_only_first_order_models_report_a_half_life(y):
    fit = bg.model("garch", p=2, q=2, mean="zero").fix(y, TWO_LAGS)
    assert list(fit.derived().index) == ["persistence", "long_run_var"]


def test_numpy_numbers_serve_as_options(y, tmp_path):
    model = bg.model("garch", p=np.int64(1), presample=y.var(), stationary=np.True_)
    model.fit(y, method="ml").save(tmp_path / "fit.nc")
    assert repr(bg.load(tmp_path / "fit.nc").model) == repr(model)
