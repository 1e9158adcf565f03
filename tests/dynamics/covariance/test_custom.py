import cloudpickle
import pytensor.tensor as pt
import pytest

import bayesgas as bg

UNIT = "Uniform(lower=0, upper=1)"


def scalar_bekk(state, error, p):
    recent = p["share"] * pt.outer(error, error) + (1 - p["share"]) * state
    return p["persistence"] * recent + (1 - p["persistence"]) * p["sample_covariance"]


def own_bekk(step=scalar_bekk, **options):
    start = {"persistence": 0.95, "share": 0.05}
    return bg.custom(step, dict.fromkeys(start, UNIT), start, **options)


def test_a_step_of_ones_own_gives_the_named_models_results(pair, tmp_path):
    own = own_bekk(dist="t").fit(pair, method="ml", seed=1)
    named = bg.model("scalar-bekk", dist="t").fit(pair, method="ml", seed=1)
    assert (own.converged, own.engine) == (True, "fast")
    assert own.loglik == pytest.approx(named.loglik, abs=1e-4)
    copy = cloudpickle.loads(cloudpickle.dumps(own))
    risks = [fit.forecast(3, paths=10_000).risk()["es"].tolist() for fit in (copy, named)]
    assert risks[0] == pytest.approx(risks[1], rel=1e-3)
    with pytest.raises(bg.SpecError, match="never hold code"):
        own.save(tmp_path / "fit.nc")


def test_a_step_that_targets_carries_the_targets_error(pair):
    def step(covariance, error, p):
        return (
            0.05 * pt.outer(error, error)
            + p["b"] * covariance
            + (0.95 - p["b"]) * p["sample_covariance"]
        )

    model = bg.custom(step, {"b": "Uniform(lower=0, upper=0.95)"}, {"b": 0.9}, targeting=True)
    assert model.fit(pair, method="smc", seed=1).idata["posterior"]["long_run_corr"].std() > 0.01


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
    ],
)
def test_mistakes_are_named(make, message, pair):
    with pytest.raises(bg.SpecError, match=message):
        make().fit(pair, method="ml")
