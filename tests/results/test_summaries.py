import warnings

import numpy as np
import pytest

import bayesgas as bg
from tests.helpers import heavy_tailed


@pytest.mark.parametrize("name", ["garch", "egarch", "beta-t-egarch", "t-gas-l", "dcc"])
@pytest.mark.thorough
def test_printing_a_fit_to_awkward_data_never_fails(name):
    y = heavy_tailed(60, 2 if name in ("t-gas-l", "dcc") else 1)
    for data in (y, y * 1e-9, np.vstack([y, y[:1] * 1e4]), np.vstack([y, 0 * y[:30]]), np.sign(y)):
        with warnings.catch_warnings(action="ignore"):
            fit = bg.model(name).fit(data, method="ml")
        text = repr(fit)
        assert np.isfinite(fit.params).all()
        assert ("NOT CONVERGED" in text) != fit.converged
        assert fit.std_errors.notna().all() or fit.messages
