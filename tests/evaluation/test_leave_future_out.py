import numpy as np
import pytest

import bayesgas as bg
from tests.cases.comparison import GARCH, TRUE


@pytest.fixture(scope="module")
def y():
    return GARCH.simulate(TRUE, 1500, seed=3)


def test_leave_future_out_agrees_with_exact_refits_and_sees_no_future(y):
    quick = bg.leave_future_out(GARCH, y[:830], 800)
    exact = bg.leave_future_out(GARCH, y[:830], 800, threshold=-np.inf)
    assert exact["refit"].all()
    assert quick["refit"].sum() < 4
    np.testing.assert_allclose(quick["elpd"], exact["elpd"], atol=0.03)
    changed = y[:830].copy()
    changed.iloc[820:] *= 5
    assert bg.leave_future_out(GARCH, changed, 800)[:20].equals(quick[:20])
