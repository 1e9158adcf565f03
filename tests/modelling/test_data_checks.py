"""Returns that a model cannot use are refused, and doubtful ones get a warning."""

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg

GARCH = {"mu": 0, "omega": 0.01, "alpha": 0.05, "beta": 0.9}


def with_jpy(y, value):
    y = y.copy()
    y.loc["2024-03-05", "JPY"] = value
    return y


def with_value(y, row, value):
    changed = y.copy()
    changed.iloc[row, 1] = value
    return changed


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: with_jpy(y, np.nan), "'JPY' at 2024-03-05 is missing"),
        (lambda y: with_jpy(y, np.inf), "'JPY' at 2024-03-05 is infinite"),
        (lambda y: y.iloc[::-1], "oldest to newest"),
        (lambda y: y.iloc[::-1].rename(index=lambda day: f"{day:%Y-%m-%d}"), "oldest to newest"),
        (lambda y: y.iloc[::-1].rename(index=lambda day: f"{day:%d/%m/%Y}"), "oldest to newest"),
        (lambda y: y.iloc[::-1].rename(index=lambda day: int(f"{day:%Y%m%d}")), "oldest to newest"),
        (lambda y: pd.concat([y, y.iloc[-1:]]), "2025-12-31 appears more than once"),
        (lambda y: y.assign(flat=0.0), "'flat' is constant"),
        (lambda y: y.assign(cross=y["USD"] - y["JPY"]), "perfectly correlated"),
        (lambda y: y.reset_index(), "Dates belong in the index"),
        (lambda y: y.set_axis(["a", "a"], axis=1), "Two columns"),
        (lambda y: y.iloc[:12], "too few"),
        (lambda y: y.to_numpy().T, "Rows are days"),
        (lambda y: y.iloc[:0], "no observations"),
        (lambda y: "prices.csv", "read_returns"),
    ],
)
def test_bad_returns_are_refused(spoil, message, pair):
    with pytest.raises(bg.DataError, match=message):
        bg.model("t-gas-l").fit(spoil(pair), method="ml")


def test_prices_get_a_warning_and_a_differenced_first_row_is_trimmed(pair, ml):
    prices = np.exp(pair.cumsum() / 100)
    with pytest.warns(UserWarning, match="looks like prices"):
        ml.model.fix(prices, ml.params)
    assert ml.model.fix(100 * np.log(prices).diff(), ml.params).nobs == len(pair) - 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y: with_value(y, -1, np.nan), r"'JPY' at 2025-12-31 is missing.*missing=\"drop\""),
        (lambda y: with_value(y, -1, np.inf), "'JPY' at 2025-12-31 is infinite"),
        (lambda y: pd.concat([y, y[-1:]]), "2025-12-31 appears more than once"),
        (lambda y: y.assign(JPY=np.diff(np.arange(1001) / 10)), "'JPY' is constant from 2022"),
        (lambda y: y.assign(JPY=np.nan), "'JPY' is empty"),
        (lambda y: y.assign(JPY=1 - 3 * y["USD"]), "'USD', 'JPY' are perfectly correlated"),
        (lambda y: y[:20], "20 observations are too few for 9 parameters"),
        (lambda y: y.T, "Rows are days"),
    ],
)
def test_unusable_returns(change, message, pair):
    with pytest.raises(bg.DataError, match=message):
        bg.model("t-gas-l").fit(change(pair), method="ml")


def test_missing_days_are_dropped_with_their_regressors(pair):
    y, x = pair["USD"].to_numpy(copy=True), pair[["JPY"]].to_numpy()
    y[[0, 7, 500]] = np.nan
    model, kept = bg.model("garch", mean_regressors=["x"]), np.isfinite(y)
    values = GARCH | {"mean_coef": 0.3}
    dropped = model.fix(y, values, regressors=x, missing="drop")
    assert dropped.loglik == model.fix(y[kept], values, regressors=x[kept]).loglik
    test = bg.backtest(bg.model("garch"), y, window=990, missing="drop")
    assert len(test.forecasts) == 7


def test_prices_and_stale_prices_get_a_warning(pair):
    model, y = bg.model("garch"), pair["USD"].copy()
    for levels in (np.exp(y.cumsum() / 100), y.cumsum() - y.cumsum().mean()):
        with pytest.warns(UserWarning, match="'USD' looks like prices") as caught:
            model.fix(levels, GARCH)
        assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="Are they prices"):
        model.fix(y[:-2], GARCH).update(y[-2:] + 110)
    y.iloc[-15:] = 0
    with pytest.warns(UserWarning, match="stale in column 'USD' for 15 days from 2025-12-09"):
        model.fix(y, GARCH)
