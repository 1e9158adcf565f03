import numpy as np
import pytest

import bayesgas as bg
from tests.helpers import gas_values
from tests.oracles import gas


def test_update_carries_the_filter_with_frozen_targets(pair):
    model, old = bg.model("t-gas-l"), pair.iloc[:60]
    values = gas_values(model, 2)
    fit = model.fix(old, values)
    updated = fit.update(pair.iloc[60:79, ::-1]).update(pair.iloc[79])
    logs, covariances = gas.gas_filter(
        pair.iloc[:80], values, model.options, old.cov(ddof=0).values
    )
    np.testing.assert_allclose(updated.pointwise_loglik, logs, atol=1e-8)
    np.testing.assert_allclose(updated.forecast().covariance()[0], covariances[-1], atol=1e-8)
    assert (len(fit.data), len(updated.data), updated.nobs) == (60, 80, 60)
    assert updated.loglik == fit.loglik
    assert updated.forecast().origin == pair.index[79]


def test_update_numbers_the_rows_of_arrays(pair):
    model = bg.model("t-gas-l")
    fit = model.fix(pair.to_numpy()[:50], gas_values(model, 2))
    assert list(fit.update(pair.to_numpy()[50]).update(pair.to_numpy()[51:54]).data.index) == list(
        range(54)
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (lambda y: y.iloc[-3:], "already runs to 2025-12-31"),
        (lambda y: y.shift(2000, freq="D")[["USD"]], "columns"),
        (lambda y: y.shift(2000, freq="D").shift(1), "missing"),
        (lambda y: y.reset_index(drop=True), "not labelled in the same way"),
        (lambda y: y.to_numpy(), "dated"),
        (lambda y: y.iloc[0].rename(None), "dated"),
        (lambda y: y.iloc[:3].rename(index=str), "already runs to"),
    ],
)
def test_update_refuses_rows_that_do_not_follow(rows, message, ml, pair):
    with pytest.raises(bg.DataError, match=message):
        ml.update(rows(pair))
