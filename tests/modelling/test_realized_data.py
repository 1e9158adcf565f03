import numpy as np
import pytest

import bayesgas as bg
from tests.cases.realized import HEAVY, TABLE_1


def changed(matrices, entry, value):
    matrices = matrices.copy()
    matrices[(3, *entry)] = value
    return matrices


def test_matrices_are_matched_by_date_and_name(labelled):
    y, matrices = labelled
    expected = HEAVY.fix(y[100:], TABLE_1, realized=matrices.values[100:]).loglik
    assert HEAVY.fix(y[100:], TABLE_1, realized=matrices[::-1, ::-1]).loglik == expected
    alone = HEAVY.fix(y["b"], TABLE_1, realized=matrices)
    assert HEAVY.fix(y["b"], TABLE_1, realized=matrices[:, 1, 1].to_pandas()).loglik == alone.loglik


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: None, "needs realized"),
        (lambda m: changed(m, (0, 1), 0.0), "2020-01-06 is not symmetric"),
        (lambda m: changed(m, (0, 0), 1e-3), "2020-01-06 is not positive definite"),
        (lambda m: changed(m, (1, 1), np.nan), "2020-01-06 has a missing"),
        (lambda m: m / 1e4, "multiply the covariances by 10000"),
        (lambda m: m * 1e4, "divide the covariances by 10000"),
        (lambda m: m[2:], "no row for 2020-01-01"),
        (lambda m: m.values[2:], "598 realized matrices for 600 days"),
        (lambda m: m.assign_coords(series=["a", "c"], series2=["a", "c"]), "'b'"),
        (lambda m: m.values[:, 0], r"shape \(T, k, k\)"),
    ],
)
def test_bad_matrices_are_refused(spoil, message, labelled):
    with pytest.raises(bg.DataError, match=message):
        HEAVY.fit(labelled[0], realized=spoil(labelled[1]), method="ml")


def test_low_realized_variances_warn_and_a_scale_mends_them(labelled):
    y, matrices = labelled
    with pytest.warns(UserWarning, match="VaR will be too low"):
        HEAVY.fit(y, realized=matrices / 2, method="ml")
    fit = bg.model("heavy-gas-tf", scale=True).fit(y, realized=matrices / 2, method="ml")
    assert (abs(fit.params - 2) < 3 * fit.std_errors).filter(like="scale").all()
