"""Which models have an expected variance beyond one day."""

import itertools

import numpy as np
import pytest

import bayesgas as bg
from bayesgas.distributions.mixing import mixing_of
from tests.cases.hyperbolic import SHAPES
from tests.helpers import gas_values, heavy_tailed, record

# For two series with moving log variances and the shapes below: under the distribution's own
# score, and under the normal's.
IN_LOGS = {
    "normal": (True, True),
    "t": (True, False),
    "nig": (True, False),
    "ghst": (False, False),
    "vg": (False, False),
    "gh": (False, False),
}
SKEWED = SHAPES | {"vg": {"lam": 0.9}, "gh": {"lam": -3.5, "kappa": 1e-3}}
GAMMA = np.array([-0.3, 0.2])
SCORES = ("own", "normal")
Y = heavy_tailed(200, 2)


def is_finite(name, values=None, **options):
    """Ask the traits about one draw, without compiling the model."""
    traits = record(bg.model(name, **options)).dynamics.traits
    draw = (
        {"A": [0.05, 0.05], "gamma": GAMMA} | SKEWED.get(options.get("dist"), {}) | (values or {})
    )
    draws = {parameter: np.array([value]) for parameter, value in draw.items()}
    return traits.finite_forecasts and np.all(traits.finite_at(draws))


@pytest.mark.parametrize(("dist", "score"), list(itertools.product(IN_LOGS, SCORES)))
def test_the_table_of_score_driven_models(dist, score):
    given, in_logs = {"dist": dist, "score": score}, IN_LOGS[dist][SCORES.index(score)]
    for more in (
        {},
        {"correlation": "hypersphere", "leverage": True, "p": 2},
        {"scaling": "inverse-sqrt"},
        {"dynamic": "variance"},
        {"dynamic": "variance", "scaling": "identity"},
    ):
        assert is_finite("t-gas-l", **given, **more) == in_logs
    assert not is_finite("t-gas-l", **given, scaling="identity")
    assert is_finite("t-gas-l", **given, dynamic="correlation", scaling="identity")
    assert is_finite("t-gas", **given, dynamic="both" if dist in ("normal", "t") else "correlation")


@pytest.mark.parametrize(
    ("name", "options", "finite"),
    [
        ("t-gas-factor", {}, True),
        *[("t-gas-factor", {"dist": d, "shared_loadings": "pair"}, IN_LOGS[d][0]) for d in IN_LOGS],
        ("t-gas-deco", {}, True),
        ("t-gas-deco", {"dist": "normal"}, True),
        ("t-gas-market", {}, True),
        ("dcc", {"dist": "t"}, True),
        *[("dcc", {"dist": dist}, True) for dist in SHAPES],
        ("dcc", {"volatility": "egarch"}, True),
        ("adcc", {"volatility": "egarch", "dist": "t"}, False),
        ("ccc", {"volatility": "beta-t-egarch", "dist": "t"}, True),
        # The margins' tails decide, not the copula's.
        ("t-gas-copula", {}, True),
        ("t-gas-copula", {"volatility": "egarch", "margin_dist": "jsu"}, False),
        ("t-gas-copula", {"margins": "uniform"}, True),
        ("t-gas-copula", {"volatility": "egarch", "margin_dist": "normal"}, True),
        ("t-gas-copula", {"volatility": "egarch", "dist": "normal"}, False),
        ("t-gas-copula", {"volatility": "egarch", "margin_dist": "skew-t"}, False),
    ],
)
def test_the_table_of_the_other_families(name, options, finite):
    assert is_finite(name, **options) == finite


@pytest.mark.parametrize(
    ("options", "values", "finite"),
    [
        ({"dist": "normal"}, {"A": [0.1, 0.49]}, True),
        ({"dist": "normal"}, {"A": [0.1, 0.51]}, False),
        ({"dist": "normal", "coefficients": "block", "p": 2}, {"A": [0.51, -0.2]}, False),
        ({"dist": "normal", "leverage": True}, {"A": [0.3, 0.3], "leverage": [0, -0.3]}, False),
        ({"dist": "ghst"}, {"gamma": [0, 0]}, True),
        ({"dist": "ghst"}, {"gamma": [-0.3]}, True),
        ({"dist": "ghst", "leverage": True}, {"gamma": [-0.3]}, False),
        ({"dist": "vg"}, {"lam": 1.4}, False),
        ({"dist": "vg"}, {"lam": 1.6}, True),
        ({"dist": "vg", "leverage": True}, {"lam": 1.6}, False),
        ({"dist": "vg", "leverage": True}, {"lam": 2.1}, True),
    ],
)
def test_the_table_where_the_parameters_decide(options, values, finite):
    assert is_finite("t-gas-l", values, **options) == finite


@pytest.mark.parametrize(
    ("dist", "score", "values"),
    [
        ("normal", "own", {}),
        ("normal", "own", {"A": 0.51}),
        ("t", "own", {}),
        ("t", "normal", {}),
        ("nig", "own", {}),
        ("nig", "normal", {}),
        ("ghst", "own", {}),
        ("gh", "own", {}),
        ("vg", "own", {}),
        ("vg", "own", {"lam": 1.6}),
    ],
)
@pytest.mark.filterwarnings("ignore:A safeguard acted")  # on the sample, which only gives targets
@pytest.mark.thorough
def test_the_table_agrees_with_the_integrand(dist, score, values):
    """Density times next variance must be small on circles far from the peak, and close to it."""
    model = bg.model("t-gas-hl", dist=dist, score=score, mean="zero")
    shape, peak = SKEWED[dist] | {"gamma": GAMMA} if dist in SKEWED else {}, np.zeros(2)
    fit = record(model.fix(Y, gas_values(model, 2) | shape | values))
    if shape:
        variance = mixing_of(dist, shape | values, symbolic=False).variance
        spread = np.eye(2) + variance * np.outer(GAMMA, GAMMA)
        root = np.linalg.cholesky(Y.T @ Y / len(Y))
        peak = -root @ np.linalg.solve(np.linalg.cholesky(spread), GAMMA)
    angles = np.linspace(0, 2 * np.pi, 2000)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    rows = np.vstack([peak + radius * circle for radius in (1e-5, 1e8)])[:, None]
    filter_, starts = fit.problem.filter, np.repeat(fit.first_point, len(rows), axis=0)
    found, following = filter_.run(starts, rows, "loglik", sets=np.arange(len(rows)))
    logs = found["loglik"] + filter_.state.unpack(following)["variance1"]
    assert np.isfinite(logs).all()
    assert (logs.max() < 20) == filter_.has_finite_forecasts(fit.first_point)


def test_a_forecast_without_moments_says_so():
    model = bg.model("t-gas-l", score="normal")
    fit = model.fix(Y, gas_values(model, 2) | {"A": 0.01, "A_corr": 0.001})
    assert np.isfinite(fit.forecast().volatility()).all()
    with pytest.warns(bg.ConvergenceWarning, match="infinite"):
        fit.forecast(2, paths=1000, seed=1).volatility()
