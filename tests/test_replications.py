import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg

sys.path.append(str(Path(__file__).parents[1] / "replications"))
import calibration
import creal
import janus
import palandri
import zhang
from harness import Run
from patterns import correlation_path, draw_pair


def test_seeds_depend_on_neither_the_jobs_nor_the_number_of_repetitions():
    seeds = Run(5, 1, 1).seeds()
    assert Run(3, 2, 1).seeds() == seeds[:3]
    assert len({*seeds, *Run(5, 1, 1).seeds(case=1), *Run(5, 1, 2).seeds()}) == 15


def test_patterns_at_known_days():
    rng = np.random.default_rng(1)
    assert correlation_path("step", 501, rng)[-2:] == pytest.approx([0.9, 0.4])
    assert correlation_path("ramp", 201, rng)[-3:] == pytest.approx([0.995, 0, 0.005])
    assert correlation_path("sine", 200, rng)[[99, 199]] == pytest.approx([0.1, 0.9])


@pytest.mark.parametrize("shape", [{}, {"nu": 12}, {"nu": 12, "gamma": -0.8}])
def test_pairs_have_unit_variances_and_their_correlation(shape):
    y = draw_pair(np.full(400_000, 0.6), np.random.default_rng(1), **shape)
    assert y.T @ y / len(y) == pytest.approx(np.array([[1, 0.6], [0.6, 1]]), abs=0.015)
    assert (stats.skew(y[:, 0]) < -0.2) == ("gamma" in shape)


def test_the_error_of_a_ratio_is_paired():
    losses = pd.DataFrame({"base": [1.0, 3.0], "double": [2.0, 6.0], "flat": [1.0, 1.0]})
    found = creal.relative_to(losses, "base").to_dict()
    assert found == {"double": "2.000 (0.000)", "flat": "0.500 (0.250)"}


def test_negative_degrees_give_the_published_variance_gamma_estimates(reference):
    logs = bg.read_returns(reference / "ko_ibm_mrk_jpm_returns.csv")
    found, _ = zhang.stock_fit(100 * np.expm1(logs / 100), "vg-negative")
    # Table 3 of Zhang et al., to within one of its standard errors.
    assert found["lam"] == pytest.approx(3.738, abs=0.128)
    assert found.filter(like="A[").tolist() == pytest.approx([0.119, 0.109, 0.11, 0.174], abs=0.016)


def test_matrix_f_draws_have_their_mean_and_f_margins():
    mean = janus.base_covariance(2)
    draws = janus.draw_matrix_f(np.tile(mean, (20_000, 1, 1)), 20, 18, np.random.default_rng(1))
    assert draws.mean(axis=0) == pytest.approx(mean, rel=0.015)
    assert stats.kstest(draws[:, 1, 1], stats.f(20, 17, scale=4 * 15 / 17).cdf).pvalue > 0.01


def test_a_design_of_the_coverage_study_is_scored_on_every_figure():
    found = pd.Series(palandri.covered("weak, tied", 1))
    figures = ["omega", "delta", "theta", "persistence_corr", "var"]
    assert list(found["ml"].index) == list(found["stagewise"].index) == figures
    assert found["miss"].abs().lt(1.96 * found["error"]).eq(found["ml"][figures[:3]]).all()


@pytest.mark.parametrize(
    ("shift", "spread", "passes"), [(0, 1, True), (0.3, 1, False), (0, 0.7, False), (0, 1.5, False)]
)
def test_only_a_right_posterior_has_uniform_ranks(shift, spread, passes):
    rng = np.random.default_rng(1)
    ranks = [
        calibration.rank(rng.normal(), rng.normal(shift, spread, (4, 100))) for _ in range(500)
    ]
    assert (calibration.uniformity(pd.Series(ranks))["p, bins"] > 0.01) == passes


def test_ranks_by_hand():
    chains = np.arange(990.0).reshape(2, -1)
    assert [calibration.rank(truth, chains) for truth in (-1, 15, 1000)] == [0, 2, 99]
    assert calibration.uniformity(pd.Series(range(100))).to_list() == pytest.approx([1, 1, 0.9, 1])


@pytest.mark.parametrize(
    ("name", "options", "k"), [("garch", calibration.GARCH, 1), ("t-gas-l", calibration.GAS, 2)]
)
def test_calibrated_models_take_nothing_from_the_sample(name, options, k):
    model, y = bg.model(name, **options), np.random.default_rng(1).normal(size=(50, k))
    assert not any(prior.relative for prior in model.priors.values())
    values = dict.fromkeys(model.priors, 0.3) | {"nu": 6}
    values |= {"A_corr": 0.01} if k > 1 else {}
    first, other = (model.fix(sample, values).covariance().values[0] for sample in (y, 3 * y + 1))
    assert first == pytest.approx(other)
