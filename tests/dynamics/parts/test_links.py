import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesgas as bg
from bayesgas.dynamics.parts.links import partial_correlations
from tests.cases.scc import MARGINS, PLAIN
from tests.helpers import heavy_tailed
from tests.oracles.scc import compose


@given(st.lists(st.floats(-0.99, 0.99), min_size=6, max_size=6))
@pytest.mark.thorough
def test_any_partial_correlations_give_a_valid_matrix_and_come_back(partial):
    model = bg.model("scc", pair="constant", **PLAIN)
    matrix = model.fix(heavy_tailed(9, 4), MARGINS | {"omega": np.arctanh(partial)}).correlation()[
        3
    ]
    by_pair = dict(zip(zip(*np.tril_indices(4, -1)[::-1], strict=True), partial, strict=True))
    np.testing.assert_allclose(matrix, compose(by_pair, 4), atol=1e-12)
    assert np.linalg.eigvalsh(matrix)[0] > 0
    np.testing.assert_allclose(partial_correlations(matrix.values), partial, atol=1e-7)
