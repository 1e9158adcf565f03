import numpy as np
import pytest

import bayesgas as bg
from bayesgas.engine import jit

MODEL = bg.model("t-gas-l")


def test_a_refit_on_other_data_compiles_nothing(rates, ml, monkeypatch):
    monkeypatch.setattr(jit.Native, "__init__", lambda *args: pytest.fail("compiled again"))
    assert bg.model("t-gas-l").fit(rates[["GBP", "CHF"]] / 100, method="ml").converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ml", "draws": 100}, "draws has no meaning"),
        ({"method": "laplace", "tune": 100}, "tune has no meaning"),
        ({"method": "mle"}, "Did you mean 'ml'"),
        ({"method": "em"}, "generalized hyperbolic score"),
        ({"engine": "numba"}, "Unknown engine"),
        ({"draws": 0}, "at least 10"),
        ({"target_accept": 1.5}, "between 0 and 1"),
        ({"seed": -1}, "seed"),
        ({"realized": np.ones((1000, 2, 2))}, "does not use realized"),
    ],
)
def test_an_option_is_used_or_refused(options, message, pair):
    with pytest.raises(bg.SpecError, match=message):
        MODEL.fit(pair, **options)
