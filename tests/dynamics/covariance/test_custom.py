import cloudpickle
import numpy as np
import pytensor.tensor as pt
import pytest

import bayesgas as bg
from bayesgas.dynamics.univariate.options import INNOVATIONS
from tests.cases.hyperbolic import SHAPES
from tests.oracles.hyperbolic import literal_log_density

UNIT = "Uniform(lower=0, upper=1)"


def scalar_bekk(state, error, p):
    recent = p["share"] * pt.outer(error, error) + (1 - p["share"]) * state
    return p["persistence"] * recent + (1 - p["persistence"]) * p["sample_covariance"]


def own_bekk(step=scalar_bekk, **options):
    start = {"persistence": 0.95, "share": 0.05}
    return bg.custom(step, dict.fromkeys(start, UNIT), start, **options)


def components(state, error, p):
    """A fast variance level for all series, above a slow covariance matrix."""
    surprise = pt.mean(error**2 / pt.diagonal(state["slow"]))
    return {
        "level": 1 + 0.9 * (state["level"] - 1) + p["news"] * (surprise - state["level"]),
        "slow": 0.995 * state["slow"] + 0.005 * pt.outer(error, error) / state["level"],
    }


def in_parts(step=components, **options):
    return bg.custom(
        step,
        {"news": "Uniform(lower=0, upper=0.5)"},
        {"news": 0.05},
        **{
            "first": lambda p: {"slow": p["sample_covariance"], "level": 1},
            "covariance": lambda state, p: state["level"] * state["slow"],
        }
        | options,
    )


def test_a_step_of_ones_own_gives_the_named_models_results(pair, tmp_path):
    own = own_bekk(dist="t").fit(pair, method="ml", seed=1)
    named = bg.model("scalar-bekk", dist="t").fit(pair, method="ml", seed=1)
    assert (own.converged, own.engine) == (True, "fast")
    assert own.loglik == pytest.approx(named.loglik, abs=1e-4)
    copy = cloudpickle.loads(cloudpickle.dumps(own))
    risks = [fit.forecast(3, paths=10_000).risk()["es"].tolist() for fit in (copy, named)]
    assert risks[0] == pytest.approx(risks[1], rel=1e-3)
    own.save(tmp_path / "fit.nc")
    with pytest.raises(bg.SpecError, match="never hold code"):
        bg.load(tmp_path / "fit.nc")
    with pytest.raises(bg.SpecError, match="never hold code"):
        bg.backtest(own.model, pair, window=len(pair) - 5, checkpoint=tmp_path / "run")


def test_a_step_that_targets_carries_the_targets_error(pair):
    def step(covariance, error, p):
        return (
            0.05 * pt.outer(error, error)
            + p["b"] * covariance
            + (0.95 - p["b"]) * p["sample_covariance"]
        )

    model = bg.custom(step, {"b": "Uniform(lower=0, upper=0.95)"}, {"b": 0.9}, targeting=True)
    assert model.fit(pair, method="smc", seed=1).idata["posterior"]["long_run_corr"].std() > 0.01


@pytest.mark.thorough
def test_a_state_of_ones_own_with_parameters_by_series(pair):
    model = bg.custom(
        lambda h, error, p: p["decay"] * h + (1 - p["decay"]) * error**2,
        {"decay": UNIT},
        {"decay": 0.9},
        by_series=["decay"],
        first=lambda p: pt.diagonal(p["sample_covariance"]),
        covariance=lambda h, p: pt.diag(h),
        mean="zero",
    )
    decays = {"USD": 0.9, "JPY": 0.97}
    alone = (bg.model("ewma", decay=d, mean="zero").fix(pair[n], {}) for n, d in decays.items())
    assert model.fix(pair, {"decay": decays}).loglik == pytest.approx(sum(f.loglik for f in alone))


def test_one_series_may_have_a_scalar_state(pair):
    model = bg.custom(
        lambda h, error, p: 0.94 * h + 0.06 * error[0] ** 2,
        {},
        {},
        first=lambda p: p["sample_covariance"][0, 0],
        mean="zero",
    )
    expected = bg.model("ewma", mean="zero").fix(pair["USD"], {}).loglik
    assert model.fix(pair["USD"], {}).loglik == pytest.approx(expected)


@pytest.mark.parametrize("dist", SHAPES)
def test_named_parts_and_hyperbolic_errors_against_a_loop(dist, pair):
    y, shape = pair[:60].to_numpy(), SHAPES[dist] | {"gamma": np.array([0.3, -0.2])}
    density, logs = literal_log_density(dist, shape), []
    level, slow = 1, np.cov(y.T, ddof=0)
    for error in y - 0.3 * np.vstack([[0, 0], y[:-1]]):
        logs.append(density(error, level * slow))
        level, slow = (
            0.1 + 0.82 * level + 0.08 * np.mean(error**2 / np.diag(slow)),
            0.995 * slow + 0.005 * np.outer(error, error) / level,
        )
    fit = in_parts(dist=dist, mean="ar(1)").fix(y, shape | {"news": 0.08, "mu": 0, "ar": 0.3})
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-8)
    np.testing.assert_allclose(fit.forecast().covariance()[0], level * slow)


@pytest.mark.slow
def test_named_parts_and_skewness_are_recovered():
    model, truth = in_parts(dist="ghst", mean="zero"), {"news": 0.1, "gamma": [-0.3, 0.2], "nu": 9}
    y = model.simulate(truth, 2000, seed=1, covariance=np.eye(2) + 0.5)
    fit = model.fit(y, method="laplace", seed=1)
    assert fit.engine == "fast"
    assert (abs(fit.params - model.fix(y, truth).params) < 3.5 * fit.std_errors).all()


@pytest.mark.parametrize("dist", sorted(set(INNOVATIONS) - {"normal", "t"}))
def test_one_series_takes_the_univariate_distributions(dist, pair):
    def step(variance, error, p):
        return 0.94 * variance + 0.06 * error**2

    model = bg.custom(step, {}, {}, dist=dist, mean="zero")
    own, named = (
        each.fit(pair["USD"], method="ml", seed=1)
        for each in (model, bg.model("riskmetrics", dist=dist, mean="zero"))
    )
    assert own.params.to_dict() == pytest.approx(named.params.to_dict(), rel=1e-4)
    risks = [fit.forecast(3, paths=4000).risk(0.05)[["var", "es"]] for fit in (own, named)]
    np.testing.assert_allclose(*risks, rtol=1e-4)
    with pytest.raises(bg.DataError, match="for one series"):
        model.fit(pair)


def test_a_distributions_parameters_are_visible_and_take_priors(pair):
    def step(state, error, p):
        return state * pt.exp(p["gamma"].sum() / p["kappa"])

    model = bg.custom(step, {"kappa": "HalfNormal(sigma=7)"}, {}, dist="nig", mean="zero")
    assert repr(model.priors["kappa"]) == "HalfNormal(sigma=7)"
    path = model.fix(pair[:20], {"gamma": [0.1, 0.2], "kappa": 3}).covariance().values
    np.testing.assert_allclose(path[1:] / path[:-1], np.exp(0.1))
    # Under another distribution the name is free.
    assert "gamma" in bg.custom(scalar_bekk, {"gamma": UNIT}, {"gamma": 0.5}, dist="t").priors


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: own_bekk(lambda state, error, p: error**2), r"shape, \(2, 2\), not \(2,\)"),
        (lambda: own_bekk(lambda state, error, p: None), "PyTensor expression"),
        (lambda: own_bekk(covariance=lambda state, p: state[0]), "covariance must have"),
        (lambda: own_bekk(by_series=["share"]), "not symmetric"),
        (lambda: own_bekk(lambda state, error, p: state * p["shar"]), "Did you mean 'share'"),
        (lambda: own_bekk(lambda state, error, p: state * error[2]), "fails for 2 series"),
        (lambda: own_bekk(first=lambda p: (1.0, p["sample_covariance"])), "pt.stack"),
        (lambda: bg.custom(scalar_bekk, {"a": UNIT}, {}), "start needs a value for a"),
        (lambda: bg.custom(scalar_bekk, {"a": UNIT}, {"a": 2}), "inside Uniform"),
        (lambda: bg.custom(scalar_bekk, {"days": UNIT}, {"days": 0.5}), "another name"),
        (lambda: bg.custom(scalar_bekk, {"xi": UNIT}, {"xi": 0.5}, dist="skew-t"), "belongs to"),
        (lambda: own_bekk(dist="cauchy"), "Unknown dist"),
        (lambda: in_parts(covariance=None), "needs covariance"),
        (lambda: in_parts(first=lambda p: {}), "one or more"),
        (lambda: in_parts(first=lambda p: {"slow": {"level": 1}}), "for 'slow', must return"),
        (lambda: in_parts(lambda state, error, p: state["slw"]), "Did you mean 'slow'"),
        (lambda: in_parts(lambda state, error, p: state["slow"]), r"\(\)}, not \(2, 2\)"),
        (lambda: in_parts(lambda state, error, p: {"level": 1.0}), r"not {'level': \(\)}"),
        (lambda: in_parts(lambda state, error, p: state | {"level": error}), r"'level': \(2,\)"),
    ],
)
def test_mistakes_are_named(make, message, pair):
    with pytest.raises(bg.SpecError, match=message):
        make().fit(pair, method="ml")
