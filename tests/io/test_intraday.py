import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from tests.cases.realized import TABLE_1


def test_intraday_prices_by_hand():
    minutes = pd.to_datetime(["2024-03-01 09:30"] * 5 + ["2024-03-04 09:30"] * 3) + pd.to_timedelta(
        [0, 1, 2, 3, 4, 0, 1, 2], "min"
    )
    logs = pd.DataFrame(
        {"a": [0, 1, 3, 2, 6, 9, 8, 10], "b": [np.nan, 2, np.nan, 5, 4, 0, 1, 3]}, minutes
    )
    returns, plain = bg.realized_covariance(np.exp(logs / 100), "2min")
    np.testing.assert_allclose(returns, [[6, 2], [1, 3]])  # nothing from the night
    np.testing.assert_allclose(plain, [[[18, 6], [6, 4]], [[1, 3], [3, 9]]])
    _, averaged = bg.realized_covariance(np.exp(logs / 100), "2min", subsample="1min")
    shifted = np.array([[1, 0], [1, 3], [4, -1]])
    np.testing.assert_allclose(averaged[0], (plain[0] + shifted.T @ shifted) / 2)
    with pytest.raises(bg.SpecError, match="must divide"):
        bg.realized_covariance(np.exp(logs), "5min", subsample="2min")


def test_five_funds_equal_resampling_by_pandas(reference):
    prices = pd.read_csv(reference / "intraday_1min_etf5.csv", index_col=0, parse_dates=True)
    returns, matrices = bg.realized_covariance(prices)
    assert len(returns) == 22
    half_day = (
        100
        * np.log(prices.loc["2019-12-24"].ffill().bfill().resample("5min").ffill()).diff().dropna()
    )
    np.testing.assert_allclose(matrices.sel(time="2019-12-24"), half_day.T @ half_day, atol=1e-12)
    np.testing.assert_allclose(returns.loc["2019-12-24"], half_day.sum(), atol=1e-12)
    values = TABLE_1 | {"alpha": 0.3}
    assert np.isfinite(
        bg.model("heavy-gas-tf", scale=True)
        .fix(returns, values | {"scale": 1}, realized=matrices)
        .loglik
    )
