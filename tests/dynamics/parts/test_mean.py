import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from tests.cases.univariate import RISE, VALUES, assert_filter
from tests.oracles.univariate import literal_arma_garch


@pytest.fixture(scope="module")
def y(rates):
    return rates["JPY"].iloc[-1200:]


def test_arma_and_regressors_equal_the_literal_recursion(y):
    deviations, errors, variances = literal_arma_garch(y.to_numpy(), RISE["x"], RISE["z"])
    model = bg.model("garch", mean="arma(2, 1)", mean_regressors="x", variance_regressors=["z"])
    given = {"mu": 0.01, "ar": [0.3, -0.1], "ma": 0.2, "mean_coef": 0.03, "variance_coef": 0.02}
    fit = model.fix(y, VALUES["garch"] | given, regressors=pd.DataFrame(RISE, y.index)[::-1])
    assert_filter(fit, errors, np.array(variances), "normal")
    assert {"ar[2]", "ma", "mean_coef[x]", "variance_coef[z]"} < set(fit.params.index)

    with pytest.raises(bg.DataError, match="needs regressors= with x, z for the next 2 days"):
        fit.forecast(2)
    forecast = fit.forecast(2, regressors={"x": [1.0, 2.0], "z": [1.0, 0.0]})
    first = 0.3 * deviations[-1] - 0.1 * deviations[-2] + 0.2 * errors[-1]
    means = [0.04 + first, 0.07 + 0.3 * first - 0.1 * deviations[-1]]
    np.testing.assert_allclose(forecast.mean()[:, 0], means)
    next_day = 0.03 + 0.07 * errors[-1] ** 2 + 0.88 * variances[-1]
    np.testing.assert_allclose(forecast.covariance()[:, 0, 0], [next_day, 0.01 + 0.95 * next_day])


def test_regressors_follow_a_fit_through_update_and_saving(y, tmp_path):
    model = bg.model("egarch", mean_regressors=["x", "z"], variance_regressors="x")
    regressors = pd.DataFrame(RISE, y.index)
    fit = model.fit(y[:1000], method="ml", regressors=regressors)
    fit.update(y[1000:1100], regressors=regressors).save(tmp_path / "fit.nc")
    risk = bg.load(tmp_path / "fit.nc").forecast(regressors=regressors).risk()
    later = fit.update(y[1000:], regressors=regressors).risk()
    assert risk.loc[1, "var"] == pytest.approx(later["var"].iloc[1100])


@pytest.mark.parametrize(
    ("regressors", "message"),
    [
        (lambda frame: None, "needs regressors="),
        (lambda frame: frame.iloc[1:], "no row for"),
        (lambda frame: frame[["x"]], "regressor 'z'"),
        (lambda frame: frame.assign(z=frame["x"]), "negative values"),
        (lambda frame: frame.assign(z=1.0), "constant"),
        (lambda frame: frame.shift(1), "not a number"),
        (lambda frame: frame["z"].to_numpy()[:-1], "1199 rows"),
    ],
)
def test_bad_regressors_are_refused(regressors, message, y):
    with pytest.raises(bg.DataError, match=message):
        model = bg.model("garch", variance_regressors="z")
        model.fit(y, method="ml", regressors=regressors(pd.DataFrame(RISE, y.index)))


def test_future_regressors_in_any_form_and_only_from_the_next_day(y):
    frame, values = pd.DataFrame(RISE, y.index), VALUES["figarch"] | {"variance_coef": 0.01}
    model = bg.model("figarch", mean="zero", truncation=20, variance_regressors="z")
    fit = model.fix(y[:1000], values, regressors=frame.rename(index=str)[::-1])
    forms = (frame, frame.iloc[1000], {"z": 1.0}, [1.0])
    assert len({float(fit.forecast(regressors=f).volatility()[0, 0]) for f in forms}) == 1
    rise = fit.forecast(regressors=[1.0]).covariance() - fit.forecast(regressors=[0.0]).covariance()
    assert rise.item() == pytest.approx(0.01 / (1 - 0.5))  # as a rise in omega would
    with pytest.raises(bg.DataError, match="resume only at"):
        fit.forecast(regressors=frame[1050:])
