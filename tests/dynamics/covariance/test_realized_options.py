"""Estimated intercepts and first states, spillovers, asymmetry, and HJK's other scaling."""

import numpy as np
import pytest
from scipy import stats

import bayesgas as bg
from bayesgas.dynamics.parts.links import partial_correlations
from tests.cases.realized import TABLE_1, simulate
from tests.helpers import central_difference, density_of, evaluator
from tests.oracles.realized import literal_caw, literal_heavy, literal_hjk, matrix_f

LONG_RUN = np.array([[4.0, 1.5, -0.5], [1.5, 3.0, 1.0], [-0.5, 1.0, 5.0]])
FIRST = np.array([[9.0, 1.0, 2.0], [1.0, 2.0, 0.5], [2.0, 0.5, 7.0]])
TRIANGLES = {
    "alpha": np.array([0.4, 0.5, 0.45]),
    "beta": np.array([0.9, 0.92, 0.91]),
    "A_lower": np.array([0.08, -0.05, 0.03]),
    "B_lower": np.array([0.02, -0.015, 0.01]),
}
CAW = TRIANGLES | {"alpha": np.array([0.3, 0.25, 0.2]), "beta": np.array([0.55, 0.6, 0.62])}
CAW |= {"nu1": 15.0}
FREE = {"targeting": False, "first_state": "estimated"}
pytestmark = pytest.mark.filterwarnings("ignore:caw has no model of the returns")


def entries(prefix, matrix):
    return {f"{prefix}_var": np.diag(matrix), f"{prefix}_pcorr": partial_correlations(matrix)}


MATRICES = entries("long_run", LONG_RUN) | entries("first", FIRST)
RICHEST = {
    "heavy-gas-tf": (
        FREE | {"form": "triangular", "asymmetric": True},
        TABLE_1 | TRIANGLES | MATRICES | {"gamma": np.array([0.05, 0.08, 0.04])},
    ),
    "caw": (FREE | {"form": "triangular"}, CAW | MATRICES),
    "hjk": (
        FREE | {"scaling": "inverse-sqrt"},
        {"alpha": 0.05, "beta": 0.9, "nu1": 15.0} | MATRICES,
    ),
}


def richest(name):
    options, values = RICHEST[name]
    return bg.model(name, **options), values


@pytest.fixture(scope="module")
def short():
    return simulate(3, 30)


def test_heavy_with_every_option_equals_its_equations(short):
    (y, matrices), (model, values) = short, richest("heavy-gas-tf")
    expected = literal_heavy(y.to_numpy(), matrices.values, values, LONG_RUN, FIRST)
    fit = model.fix(y, values, realized=matrices)
    np.testing.assert_allclose(fit.component_loglik[["returns", "realized"]], expected, atol=1e-7)
    derived = fit.derived()["estimate"]
    assert derived["long_run_corr[1:0]"] == pytest.approx(1.5 / 12**0.5)
    assert derived["half_life"] == pytest.approx(np.log(0.5) / np.log(0.92))


@pytest.mark.parametrize(
    ("k", "options", "changes"),
    [
        (3, {"targeting": False}, entries("long_run", LONG_RUN)),
        (3, {"first_state": "realized", "asymmetric": True}, {"gamma": 0.1}),
        (3, {"asymmetric": True, "dist": "normal", "scale": True}, {"gamma": 0.1, "scale": 1.3}),
        (1, {"asymmetric": True, "form": "triangular"}, {"gamma": 0.1}),
    ],
)
def test_heavy_with_some_options_equals_its_equations(k, options, changes):
    (y, matrices), model = simulate(k, 30), bg.model("heavy-gas-tf", **options)
    p = {name: value for name, value in (TABLE_1 | changes).items() if name in model.priors}
    long_run = LONG_RUN if "targeting" in options else None
    first = matrices.values[0] if "first_state" in options else None
    expected = literal_heavy(y.to_numpy(), matrices.values, p, long_run, first).sum(axis=1)
    found = model.fix(y, p, realized=matrices).pointwise_loglik
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_caw_and_the_moving_average_equal_their_equations(short):
    (y, matrices), (model, values) = short, richest("caw")
    expected = literal_caw(matrices.values, values, LONG_RUN, FIRST)
    np.testing.assert_allclose(model.fix(y, values, realized=matrices).pointwise_loglik, expected)
    values = {"nu0": 9, "nu1": 22, "nu2": 35} | entries("first", FIRST)
    fit = bg.model("realized-ewma", first_state="estimated").fix(y, values, realized=matrices)
    second = 0.96 * FIRST + 0.04 * matrices.values[0]
    expected = [matrix_f(matrices.values[n], v, 22, 35) for n, v in enumerate((FIRST, second))]
    np.testing.assert_allclose(fit.component_loglik["realized"][:2], expected)


def test_hjk_follows_the_numerical_score_over_the_informations_root(short):
    (y, matrices), (model, values) = short, richest("hjk")
    expected = literal_hjk(y, matrices, 0.05, 0.9, 15, 0.5, LONG_RUN, FIRST)
    found = model.fix(y, values, realized=matrices).pointwise_loglik
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("name", RICHEST)
@pytest.mark.thorough
def test_recovery_forecasts_and_saving(name, tmp_path):
    model, values = richest(name)
    y, matrices = model.simulate(values, 1500, seed=1, realized=True)
    fit = model.fit(y, realized=matrices, method="ml")
    true = model.fix(y, values, realized=matrices)
    assert fit.converged
    assert (abs(fit.params - true.params) < 3.5 * fit.std_errors).all(), fit
    assert 0 < 2 * (fit.loglik - true.loglik) < stats.chi2.isf(0.001, len(fit.params))
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert loaded.forecast(2, paths=2000).risk(0.05).equals(fit.forecast(2, paths=2000).risk(0.05))
    forecast = true.forecast(20, paths=40_000)
    returns = forecast.returns(40_000).values[:, [0, 1, -1]]
    products = returns[..., :, None] * returns[..., None, :]
    gap = products.mean(axis=0) - forecast.covariance().values[[0, 1, -1]]
    assert (abs(gap) < 4 * products.std(axis=0) / 200).all()


def test_asymmetry_answers_falls_and_leaves_the_mean_where_it_is():
    model = bg.model("heavy-gas-tf", asymmetric=True)
    values = TABLE_1 | {"alpha": 0.1, "beta": 0.8, "gamma": 0.3, "nu0": 4}
    y, matrices = model.simulate(values, 60_000, seed=1, covariance=LONG_RUN, realized=True)
    np.testing.assert_allclose(matrices.mean("time"), LONG_RUN, atol=0.08)
    fit = model.fix(y[:500], values, realized=matrices[:500])
    fall, rise = fit.news_impact([-2, 2]).values
    assert (fall > 1.3 * rise).all()


@pytest.mark.parametrize("name", RICHEST)
def test_gradient_equals_finite_differences(name, short):
    density = density_of(richest(name)[0], short[0], realized=short[1])
    evaluate, point = evaluator(density), density.starts()[0]
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-5)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", RICHEST)
def test_estimates_do_not_depend_on_the_units(name):
    model, values = richest(name)
    y, matrices = model.simulate(values, 400, seed=2, realized=True)
    units = np.full(3, 0.01) if name == "hjk" else np.array([0.01, 1, 30])
    one, other = (
        model.fit(y * u, realized=matrices * np.outer(u, u), method="ml")
        for u in (np.ones(3), units)
    )
    np.testing.assert_allclose(other.volatility() / units, one.volatility(), rtol=2e-3)


def test_the_first_matrix_stays_the_start_of_a_saved_and_updated_fit(short, tmp_path):
    y, matrices = short
    model = bg.model("heavy-gas-tf", first_state="realized", asymmetric=True)
    model.fix(y[:25], TABLE_1 | {"gamma": 0.1}, realized=matrices[:25]).save(tmp_path / "fit.nc")
    later = bg.load(tmp_path / "fit.nc").update(y[25:], realized=matrices[25:])
    np.testing.assert_allclose(later.covariance()[0], matrices[0])


def test_refusals(short):
    for name, options, message in (
        ("heavy-gas-tf", {"form": "full"}, "triangular"),
        ("heavy-gas-tf", {"asymmetric": "yes"}, "asymmetric"),
        ("caw", {"first_state": "zero"}, "estimated"),
        ("caw", {"asymmetric": True}, "asymmetric"),
        ("hjk", {"scaling": "identity"}, "inverse-sqrt"),
        ("realized-ewma", {"targeting": False}, "targeting"),
    ):
        with pytest.raises(bg.SpecError, match=message):
            bg.model(name, **options)
    model, values = richest("heavy-gas-tf")
    for changes, message in (({"B_lower": 0.3}, "intercept"), ({"gamma": 1.2}, "gamma")):
        with pytest.raises(bg.SpecError, match=message):
            model.fix(short[0], values | changes, realized=short[1])
    with pytest.raises(bg.SpecError, match="set by the parameters"):
        model.simulate(values, 10, covariance=LONG_RUN)


@pytest.mark.slow
@pytest.mark.parametrize("name", RICHEST)
def test_a_posterior_covers_the_truth(name):
    model, values = richest(name)
    y, matrices = model.simulate(values, 1000, seed=1, realized=True)
    fit = model.fit(y, realized=matrices, seed=1, progress=False)
    true = model.fix(y, values, realized=matrices).params
    assert fit.converged
    assert (abs(fit.params - true) < 3.5 * fit.std_errors).all(), fit
