"""Which models the likelihood ratio test takes, and how it counts."""

import numpy as np
import pytest

import bayesgas as bg
from bayesgas.evaluation.ratio_test import tail_beyond


@pytest.fixture(scope="module")
def y():
    return bg.datasets.euro_rates()[["USD", "JPY", "GBP"]].iloc[-800:]


def fits_of(y, *models):
    data = y["JPY"] if models[0][0] in ("garch", "gjr", "riskmetrics") else y
    return [bg.model(name, **options).fit(data, method="ml") for name, options in models]


@pytest.mark.parametrize(
    ("restricted", "general", "degrees"),
    [
        (("garch", {}), ("gjr", {"dist": "t"}), 2),
        (("garch", {}), ("garch", {"q": 2}), 1),
        (("riskmetrics", {}), ("garch", {}), 3),
        (("garch", {}), ("beta-t-garch", {}), 1),
        (("garch", {"targeting": True}), ("gjr", {}), 1),
        (("garch", {"dist": "t", "fixed": {"nu": 5}}), ("garch", {"dist": "t"}), 1),
        (("ccc", {"long_run": "estimated"}), ("dcc", {}), 2),
        (("g-gas", {}), ("tg-gas", {}), 1),
        (("scalar-bekk", {}), ("diagonal-bekk", {}), 4),
    ],
)
def test_nested_models_count_their_targets(y, restricted, general, degrees):
    assert bg.likelihood_ratio(*fits_of(y, restricted, general))["df"] == degrees


@pytest.mark.parametrize(
    ("restricted", "general", "reason"),
    [
        (("garch", {}), ("tarch", {}), "volatility='tarch' does not include 'garch'"),
        (("garch", {"dist": "t"}), ("gjr", {"q": 2}), "dist='normal' does not include 't'"),
        (("garch", {}), ("gjr", {"mean": "zero", "dist": "t"}), "mean='zero' does not"),
        (("garch", {"q": 2}), ("gjr", {"dist": "t"}), "q=1 does not include 2"),
        (("garch", {}), ("gjr", {"dist": "t", "fixed": {"nu": 5}}), "only the second fixes nu"),
        (("g-gas", {}), ("t-gas-l", {}), "variance='log' does not include 'level'"),
        (("ccc", {}), ("t-gas-l", {}), "different families"),
    ],
)
def test_others_are_refused(y, restricted, general, reason):
    with pytest.raises(bg.SpecError, match=reason):
        bg.likelihood_ratio(*fits_of(y, restricted, general))


@pytest.mark.thorough
def test_scc_has_the_degrees_of_freedom_that_it_uses(y):
    constant = bg.model("ccc", volatility="tarch")
    sample = constant.fit(y, method="two-step").simulate(800, seed=1)
    fits = constant.fit(sample, method="two-step"), bg.model("scc").fit(sample, method="ml")
    test = bg.likelihood_ratio(*fits)
    assert 0.35 * 12 < test["df"] < 0.8 * 12
    assert test["p_value"] > 0.01


def test_a_selection_that_adds_nothing_rejects_nothing(y):
    constant = bg.model("ccc", volatility="tarch")
    sample = constant.fit(y, method="two-step").simulate(800, seed=1)
    fits = [model.fit(sample, method="two-step") for model in (constant, bg.model("scc-sic"))]
    assert "dynamic" not in set(fits[1].pair_status)
    assert bg.likelihood_ratio(*fits)[["df", "p_value"]].tolist() == [0, 1]


def test_a_statistic_that_selection_alone_has_reached_is_not_significant():
    assert tail_beyond(np.r_[np.zeros(9), 26], 25) == 0.1
    assert tail_beyond(np.zeros(10), 25) == 0


def test_compare_says_when_uncounted_targets_decide(y):
    fits = dict(zip("ab", fits_of(y, ("ccc", {"long_run": "estimated"}), ("ccc", {})), strict=True))
    with pytest.warns(UserWarning, match=r"With them counted, the order is: a \(.*b \("):
        table = bg.compare(fits)
    assert list(table.index) == ["b", "a"]
    np.testing.assert_array_equal(table[["parameters", "with_targets"]], [[12, 15], [15, 15]])


def test_compare_takes_few_draws_and_calls_them_doubtful(y):
    with pytest.warns(bg.ConvergenceWarning):
        fit = bg.model("garch").fit(y["JPY"], method="laplace", draws=10, seed=1)
    with pytest.warns(bg.ConvergenceWarning):
        table = bg.compare({"few": fit})
    assert table.loc["few", "doubtful_days"] == len(y)
