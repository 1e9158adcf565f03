import numpy as np
import pytensor.tensor as pt
import pytest

import bayesgas as bg
from bayesgas.engine import kernels
from bayesgas.engine.lowering import lower
from bayesgas.engine.scalar import Graph, TooLargeError
from tests.helpers import density_of, evaluator, gas_values, heavy_tailed


@pytest.mark.parametrize("name", ["t-gas-hl", "t-gas"])
@pytest.mark.thorough
def test_many_series_run_on_buffers_with_the_same_results(name, monkeypatch):
    from bayesgas.dynamics.filter import filter_for

    model, y, found = bg.model(name), heavy_tailed(80, 7), []
    for most_nodes in (10**6, 0):
        monkeypatch.setattr(kernels, "MOST_UNROLLED_NODES", most_nodes)
        filter_for.cache_clear()
        density, fit = density_of(model, y), model.fix(y, gas_values(model, 7))
        found.append(
            [evaluator(density)(density.starts()[0])[1], fit.covariance(), fit.simulate(9, seed=1)]
        )
    filter_for.cache_clear()
    for unrolled, buffered in zip(*found, strict=True):
        np.testing.assert_allclose(buffered, unrolled, rtol=1e-8, atol=1e-10)


def test_a_step_that_grows_too_large_within_a_matrix_product_says_so():
    graph, matrix = Graph(most_nodes=12), pt.dmatrix(shape=(3, 3))
    entries = np.array(graph.inputs(9), object).reshape(3, 3)
    with pytest.raises(TooLargeError):
        lower(graph, {matrix: entries}, [pt.dot(matrix, matrix)])
