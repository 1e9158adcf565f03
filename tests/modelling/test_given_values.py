import numpy as np
import pytest

import bayesgas as bg
from tests.helpers import gas_values


def test_fix_takes_a_fits_params_in_any_order(ml, pair):
    again = ml.model.fix(pair, ml.params.iloc[::-1])
    assert again.loglik == pytest.approx(ml.loglik, abs=1e-8)
    assert again.std_errors.isna().all()
    assert ml.model.fix(pair[["JPY", "USD"]], ml.params).loglik == pytest.approx(
        ml.loglik, abs=1e-8
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nu": 2.0}, "nu = 2 is outside"),
        ({"B": [0.9, 1.2]}, r"B\[JPY\] = 1.2"),
        ({"A": 0.6}, r"A\[JPY\] = 0.6"),
        ({"A": [0.1, 0.1, 0.1]}, "needs 2 values"),
        ({"A": {"USD": 0.1, "GBP": 0.1}}, "needed for"),
        ({"mu": np.nan}, "outside"),
        ({"B_cor": 0.9}, "Did you mean 'B_corr'"),
    ],
)
def test_fix_refuses_bad_values(change, message, pair):
    model = bg.model("t-gas")
    with pytest.raises(bg.SpecError, match=message):
        model.fix(pair, gas_values(model, 2) | change)
