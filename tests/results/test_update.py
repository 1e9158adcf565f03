import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.data.calendar import describe_skipped_days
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


def test_one_column_of_prices_and_skipped_days_warn(rates):
    fit, following = (
        bg.model("ewma").fit(rates, method="ml"),
        pd.bdate_range("2026-01-01", periods=9),
    )
    with pytest.warns(UserWarning, match="new values of 'JPY' are typically"):
        fit.update(pd.DataFrame([[1.17, 0.87, 184.0, 0.93]], following[1:2], rates.columns))
    with pytest.warns(UserWarning, match="skipped between 2025-12-31 and 2026-01-12"):
        fit.update(pd.DataFrame(0.1, following[7:8], rates.columns))
    assert len(fit.update(pd.DataFrame(0.1, following[1:2], rates.columns)).data) == 3071


def test_real_holidays_are_no_skipped_days(reference):
    prices = pd.read_csv(reference / "indices6_prices.csv", index_col=0, parse_dates=True)
    for name in ("DAX", "HSI", "SPX"):
        days = prices[name].dropna().index
        late = [n for n in range(3300, len(days)) if (days[n] - days[n - 1]).days > 3]
        assert not any(describe_skipped_days(days[:n], days[n : n + 1]) for n in late)
