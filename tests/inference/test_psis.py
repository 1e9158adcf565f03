import numpy as np
import pytest
from arviz_stats.base import array_stats

from bayesgas.inference.sampling.psis import smooth_sorted
from bayesgas.results.bands import band
from bayesgas.results.loo import stacking_weights


@pytest.mark.parametrize("draws", [100, 3000])
def test_smoothed_weights_equal_arvizs(draws):
    rng = np.random.default_rng(0)
    ratios = np.sort(rng.standard_normal((4, draws)) * [[0.1], [1], [2], [4]])
    ours, shapes = smooth_sorted(ratios)
    theirs, their_shapes = array_stats.psislw(-ratios)
    np.testing.assert_allclose(shapes, their_shapes, rtol=1e-8)
    np.testing.assert_allclose(
        ours - np.logaddexp.reduce(ours, 1, keepdims=True), theirs, atol=1e-8
    )


@pytest.mark.parametrize("shift", [0, 900, -900])
def test_stacking_maximises_the_log_score_at_any_level(shift):
    x = np.random.default_rng(0).standard_normal(2000)
    densities = np.column_stack([-((x - 0.5) ** 2) / 2, -((x + 1) ** 2) / 2])
    grid = np.linspace(0, 1, 1001)
    best = grid[np.log(np.exp(densities) @ [grid, 1 - grid]).sum(axis=0).argmax()]
    np.testing.assert_allclose(stacking_weights(densities + shift), [best, 1 - best], atol=1e-3)


def test_bands_are_the_quantiles_of_the_valid_draws():
    values = np.random.default_rng(0).standard_normal((101, 7, 3))
    values[:30, 2] = np.nan
    np.testing.assert_allclose(band(values, 0.9), np.nanquantile(values, [0.05, 0.5, 0.95], axis=0))
