"""A smoothing that is fixed or tied, and a model for each pair."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg
from tests.cases.scc import MARGINS, PLAIN, TABLE_2
from tests.helpers import central_difference, density_of, evaluator, heavy_tailed
from tests.oracles.scc import compose, literal_acc, literal_score, literal_stages

THREE_MARGINS = MARGINS | {"margin_omega": [0.05] * 3}
TIED = bg.model("scc", smoothing="tied", asymmetric=False, **PLAIN)
MIXED_PAIRS = {"0:1": "gas", "2:0": "constant"}
MIXED = bg.model("scc", pair=MIXED_PAIRS, smoothing="tied", asymmetric=False, **PLAIN)
MIXED_VALUES = THREE_MARGINS | {"omega": [0.02, 0.3, 0.005], "delta": 0.92, "theta": 0.06}
MIXED_VALUES |= {"gas_delta": 0.95, "gas_theta": 0.04}


def assert_literal(fit, found):
    y, k = fit.data.to_numpy(), fit.data.shape[1]
    for t, sigma in enumerate(fit.volatility().values):
        matrix = compose({pair: np.tanh(paths[0][t]) for pair, paths in found.items()}, k)
        expected = stats.multivariate_normal(cov=matrix * np.outer(sigma, sigma)).logpdf(y[t])
        assert fit.pointwise_loglik[t] == pytest.approx(expected, abs=1e-9)


def assert_recovered(model, true, fit):
    distances = (fit.params - model.fix(fit.data, true).params) / fit.std_errors
    assert distances.abs().max(skipna=False) < 3


@pytest.mark.parametrize(
    ("smoothing", "delta", "alpha"),
    [(0.9, [0.7], 0.9), ("tied", [0.5, 0.2], 0.7), ("tied", [0.0, 0.01], 0.05)],
)
def test_a_given_smoothing_is_the_literal_one(smoothing, delta, alpha):
    model = bg.model("scc", smoothing=smoothing, pair_p=len(delta), **PLAIN)
    values = {"omega": 0.02, "delta": np.tile(delta, (3, 1)), "theta": 0.1, "beta": 0.05}
    fit = model.fix(heavy_tailed(40, 3), values | MARGINS)
    assert_literal(fit, literal_stages(fit, lambda i, j: (0.02, delta, [0.1], [0.05], alpha)))


@pytest.mark.parametrize("k", [4, pytest.param(20, marks=pytest.mark.slow)])
def test_a_mixture_of_pairs_is_the_literal_one(k):
    pairs = {"0:1": "gas", "3:1": "gas", "2:0": "constant"}
    model = bg.model("scc", pair=pairs, pair_p=2, **PLAIN)
    count, omega = k * (k - 1) // 2, lambda i, j: 0.01 * (i + j % 3)
    values = {"omega": [omega(i, j) for j in range(k) for i in range(j)]}
    values |= {"delta": np.tile([0.5, 0.2], (count - 3, 1)), "theta": 0.1, "beta": 0.05}
    values |= {"alpha": 0.8, "gas_delta": {"1:0": 0.9, "3:1": 0.7}, "gas_theta": 0.05}
    fit = model.fix(heavy_tailed(40, k), values | MARGINS)
    own = {(0, 1): (0.9, 0.05), (1, 3): (0.7, 0.05), (0, 2): (0, 0)}
    found = literal_stages(
        fit,
        lambda i, j: (omega(i, j), *own.get((i, j), ([0.5, 0.2], [0.1], [0.05], 0.8))),
        lambda i, j: literal_score if (i, j) in own else literal_acc,
    )
    assert_literal(fit, found)


@pytest.mark.thorough
def test_the_tied_pairs_of_table_2_are_recovered():
    true = {name: TABLE_2[name] for name in ("omega", "delta", "theta")} | THREE_MARGINS
    fit = TIED.fit(TIED.simulate(true, 10_000, seed=1), method="ml")
    assert_recovered(TIED, true, fit)
    assert fit.std_errors["delta[1:0]"] < 0.02
    assert fit.aic == pytest.approx(2 * (9 + 3 * 2) - 2 * fit.loglik)


@pytest.fixture(scope="module")
def mixed():
    return MIXED.fit(MIXED.simulate(MIXED_VALUES, 4000, seed=1), method="ml")


@pytest.mark.thorough
def test_a_mixture_of_pairs_is_recovered_counted_and_saved(mixed, tmp_path):
    assert_recovered(MIXED, MIXED_VALUES, mixed)
    assert list(mixed.params.index[12:]) == [
        *("delta[2:1]", "theta[2:1]", "gas_delta[1:0]", "gas_theta[1:0]")
    ]
    assert mixed.pair_status.to_list() == ["dynamic", "constant", "dynamic"]
    assert mixed.aic == pytest.approx(2 * (9 + 4) - 2 * mixed.loglik)
    mixed.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(mixed)
    risks = (fit.forecast(horizon=2, paths=2000).risk(0.05) for fit in (loaded, mixed))
    pd.testing.assert_frame_equal(*risks)
    assert mixed.model.fix(mixed.data.iloc[:, ::-1], mixed.params).loglik == pytest.approx(
        mixed.loglik
    )


def test_each_pair_of_a_mixture_is_projected_at_its_own_rate(mixed):
    ahead = np.arctanh(mixed.projected_correlation(3).values[:, 0, 1:])
    steps = np.diff(ahead, axis=0)
    assert steps[1, 0] / steps[0, 0] == pytest.approx(mixed.params["gas_delta[1:0]"])
    assert ahead[:, 1] == pytest.approx(mixed.params["omega[2:0]"])


@pytest.mark.slow
def test_a_mixture_has_the_right_gradient_and_draws(mixed):
    density = density_of(MIXED, mixed.data[:200])
    evaluate, point = evaluator(density), density.starts()[0] + 0.05
    expected = central_difference(lambda x: evaluate(x)[0], point)
    np.testing.assert_allclose(evaluate(point)[1], expected, rtol=1e-4, atol=1e-5)
    drawn = MIXED.fit(mixed.data, method="stagewise", seed=1)
    assert ((drawn.params - mixed.params).abs() < mixed.std_errors).filter(like=":").all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["map", "laplace", "smc"])
def test_a_mixture_takes_joint_methods(mixed, method):
    fit = MIXED.fit(mixed.data, method=method, seed=1, progress=False)
    assert fit.converged
    assert ((fit.params - mixed.params).abs() < 2 * mixed.std_errors).all()


@pytest.fixture(scope="module")
def nested():
    true = {"omega": [0.01, 0.3, -0.02], "delta": [0.88, 0, 0.85], "theta": [0.1, 0, 0.01]}
    true |= {"beta": [0, 0, 0.25], "alpha": [0.88, 0.9, 0.85]}
    y = bg.model("scc", **PLAIN).simulate(true | THREE_MARGINS, 4000, seed=1)
    return bg.model("scc-sic", selection="sic-nested", **PLAIN).fit(y, method="ml")


def test_the_sic_finds_each_pairs_restrictions(nested):
    assert nested.pair_status.to_list() == ["symmetric-tied", "constant", "tied"]
    assert nested.aic == pytest.approx(2 * (9 + 2 + 3) - 2 * nested.loglik)
    tied = TIED.fit(nested.data, method="ml")
    own = tied.params.filter(like="[1:0]")
    np.testing.assert_allclose(nested.params[own.index], own, rtol=1e-9)
    assert nested.params["alpha[1:0]"] == nested.params["delta[1:0]"]
    assert nested.params["beta[1:0]"] == 0 < nested.std_errors["beta[1:0]"]


@pytest.mark.slow
def test_draws_keep_the_chosen_restrictions(nested):
    drawn = nested.model.fit(nested.data, method="stagewise", seed=1).idata["posterior"]
    first = {name: drawn[name].sel(pair="1:0") for name in ("alpha", "delta", "beta")}
    assert (first["alpha"] == first["delta"]).all()
    assert (first["beta"] == 0).all()
    assert 0.005 < first["delta"].std() < 0.03
    assert drawn["beta"].sel(pair="2:1").quantile(0.05) > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothing": 1.0}, "smoothing must be"),
        ({"smoothing": "free"}, "smoothing must be"),
        ({"smoothing": 0.9, "pair": "gas"}, "smoothing is for"),
        ({"selection": "sic-nested", "pair": "gas"}, "is for"),
        ({"pair": 3}, "or a mapping"),
        ({"pair": {(0, 1): "gas"}}, "Name a pair"),
        ({"pair": {"0:1": "dcc"}}, "pair 0:1"),
        ({"pair": {"0:5": "gas"}}, "0:5"),
        ({"pair": {"0:1": "gas", "1:0": "acc"}}, "two models"),
    ],
    ids=str,
)
def test_refusals(options, message):
    with pytest.raises(bg.SpecError, match=message):
        bg.model("scc", **options).fit(heavy_tailed(300, 2), method="ml")
