"""A pair's twin peaks: in its estimate, its standard errors and its draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesgas as bg
from bayesgas.inference.densities.surface import Heights
from bayesgas.inference.stagewise.mixture import weighted_rounds
from tests.cases.scc import MARGINS, PLAIN, SYMMETRIC
from tests.helpers import record

TWO_MARGINS = MARGINS | {"margin_omega": [0.05] * 2}
APART = {"omega": 0.008, "delta": 0.95, "theta": 0.03, "alpha": 0.6}
LABELS = [f"{name}[1:0]" for name in APART]


def fitted(seed, method="ml"):
    y = SYMMETRIC.simulate(APART | TWO_MARGINS, 3000, seed=seed)
    return SYMMETRIC.fit(y, method=method, seed=1)


def test_the_higher_of_the_twin_peaks_is_taken():
    # The best start leads to delta 0.28 and alpha 0.96, which is below the truth's likelihood.
    fit = fitted(8)
    assert fit.params["delta[1:0]"] > 0.9 > fit.params["alpha[1:0]"]
    true = dict(fit.params) | dict(zip(LABELS, APART.values(), strict=True))
    assert fit.loglik > SYMMETRIC.fix(fit.data, true).loglik - 1


def test_intervals_reach_the_twin_that_fits_as_well(tmp_path):
    fit = fitted(20)
    table = fit.summary().loc[LABELS]
    assert table.loc["delta[1:0]", "estimate"] < 0.5
    assert pd.Series(list(APART.values()), LABELS).between(table["lower"], table["upper"]).all()
    persistence = fit.derived().loc["persistence_corr[1:0]"]
    assert abs(persistence["estimate"] - 0.98) < 1.96 * persistence["std_error"]
    covariance = fit.param_covariance()
    assert np.linalg.eigvalsh(covariance).min() > 0
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), fit.std_errors)
    assert list(table) == ["estimate", "se_sandwich", "lower", "upper"]

    # The twins forecast alike, so the distance between them must not widen a forecast's interval.
    fit.save(tmp_path / "fit.nc")
    loaded = bg.load(tmp_path / "fit.nc")
    risk, again = (each.forecast().risk(weights=[1, -1]).loc[1] for each in (fit, loaded))
    assert 1.02 < risk["var_upper"] / risk["var"] < 1.1
    pd.testing.assert_series_equal(again, risk)
    assert repr(loaded) == repr(fit)


def test_an_interval_holds_the_profile_likelihoods():
    """Here a narrow ridge leads from alpha 0.94 to 0.6."""
    fit = fitted(4)
    margins = dict(fit.params.drop(LABELS))

    def loss(point):
        level, delta, share = point
        pair = [level * (1 - delta), delta, share * (1 - delta), 0.6]
        return -SYMMETRIC.fix(fit.data, margins | dict(zip(LABELS, pair, strict=True))).loglik

    bounds = [(0, 1), (0.5, 0.99), (0, 1)]
    best = optimize.minimize(loss, [0.16, 0.95, 0.6], bounds=bounds, method="SLSQP", tol=1e-3)
    assert 2 * (fit.loglik + best.fun) < 3.84
    assert fit.summary().loc["alpha[1:0]", "lower"] < 0.6 < 0.9 < fit.params["alpha[1:0]"]


@pytest.mark.slow
def test_a_well_determined_pair_keeps_nearly_its_sandwich():
    model = bg.model("scc", pair="gas", **PLAIN)
    true = {"omega": 0.02, "delta": 0.95, "theta": 0.05}
    fit = model.fit(model.simulate(true | TWO_MARGINS, 20_000, seed=1), method="ml")
    ratios = fit.std_errors / record(fit).estimate.errors["local"]
    assert (ratios[:6] == 1).all()
    assert ratios[6:].between(1, 1.4).all(), ratios


def test_draws_come_from_both_peaks():
    # By 60,000 draws from one wide proposal, the evened posterior has 0.65 on this side.
    drawn = fitted(3, method="stagewise").idata["posterior"]
    assert float((drawn["delta"] > drawn["alpha"]).mean()) == pytest.approx(0.65, abs=0.08)


@pytest.mark.slow
def test_under_a_student_t_a_pairs_draws_are_as_wide_as_its_sandwich():
    model = bg.model("scc", pair="gas", dist="t", **PLAIN)
    y = model.simulate(
        {"omega": 0.02, "delta": 0.95, "theta": 0.05, "nu": 6} | TWO_MARGINS, 20_000, seed=1
    )
    drawn = model.fit(y, method="stagewise", seed=1)
    sandwich = record(model.fit(y, method="ml")).estimate.errors["local"]
    # Unflattened, they would be about 0.7 of it.
    assert (drawn.std_errors / sandwich)[["delta[1:0]", "theta[1:0]"]].between(0.85, 1.2).all()


def test_the_mixture_weighs_distant_peaks_of_unequal_widths():
    parts = [(0.3, np.array([-6.0, 0]), 0.1), (0.7, np.array([5.0, 3]), 1.0)]

    def surface(points, which, gradient=False, pointwise=False):
        logs = [np.log(w) + stats.norm.logpdf(points, at, s).sum(axis=1) for w, at, s in parts]
        values = np.logaddexp(*logs)
        slopes = sum(
            np.exp(own - values)[:, None] * (at - points) / s**2
            for own, (_, at, s) in zip(logs, parts, strict=True)
        )
        return Heights(values, slopes, values[:, None])

    starts, generator = np.array([[-5.8, 0.1], [3, 3]]), np.random.default_rng(1)
    *_, found = weighted_rounds(surface, starts, generator, [400, 400, 4000])
    assert found.weights @ (found.points[:, 0] < 0) == pytest.approx(0.3, abs=0.015)
    assert found.weights @ found.points[:, 1] ** 2 == pytest.approx(7.003, rel=0.04)
    assert found.pareto_k < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("true", "days"),
    [(APART, 3000), ({"omega": 0.072, "delta": 0.8, "theta": 0.02, "alpha": 0.8}, 1000)],
    ids=["twin peaks", "weak"],
)
def test_intervals_cover(true, days):
    covered = []
    for seed in range(100):
        fit = SYMMETRIC.fit(SYMMETRIC.simulate(true | TWO_MARGINS, days, seed=seed), method="ml")
        table = fit.summary().loc[LABELS]
        covered.append(pd.Series(list(true.values()), LABELS).between(table.lower, table.upper))
    # Were the coverage 95%, it would be 88% or less in one such study of 200.
    assert (pd.DataFrame(covered).mean() > 0.88).all()
