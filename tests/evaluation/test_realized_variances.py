import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesgas as bg
from tests.cases.realized import TABLE_1, simulate


@pytest.mark.parametrize("units", [1.0, 1e-4])
def test_the_table_equals_scipys_fits_and_tests(units):
    x = stats.f(12, 7, scale=2).rvs(1500, random_state=1)
    table = bg.realized_variance_tests(units * x).xs("0", level="series")
    for name, law in (("chi2", stats.chi2), ("f", stats.f)):
        *degrees, _, scale = law.fit(x, floc=0)
        test = stats.kstest(x, law(*degrees, scale=scale).cdf)
        expected = [*degrees, units * scale, test.statistic, test.pvalue]
        np.testing.assert_allclose(table.loc[name].dropna(), expected, rtol=2e-3)
    assert table.loc["chi2", "p_value"] < 1e-6
    assert table.loc["f", "p_value"] > 0.05


def test_at_its_limits_the_f_is_a_chi_square_or_its_inverse():
    x = stats.chi2(9).ppf((np.arange(500) + 0.5) / 500)
    matrices = np.eye(2) * np.column_stack([x, 1 / x])[:, None]
    table = bg.realized_variance_tests(matrices)
    assert [table.loc[("f", "0"), "df1"], table.loc[("f", "1"), "df2"]] == pytest.approx(
        [table.loc[("chi2", "0"), "df1"]] * 2, rel=0.01
    )
    assert table.loc["f", "statistic"].max() < 0.003


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.arange(1.0, 9), "too few"),
        (np.ones(50), "hardly varies"),
        (pd.Series(np.arange(50.0), pd.bdate_range("2024-01-01", periods=50)), "2024-01-01"),
        (np.ones((50, 2)), "shape"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(bg.DataError, match=message):
        bg.realized_variance_tests(given)


def test_given_the_past_only_the_true_distribution_passes():
    model, values = bg.model("heavy-gas-tf", scale=True), TABLE_1 | {"nu2": 9, "scale": 1.5}
    y, matrices = simulate(3, 3000, values=values, model=model)
    true = model.fix(y, values, realized=matrices)
    found = true.residual_tests().loc["realized_pit_uniform"]
    assert (found["p_value"] > 0.01).all()
    ratios = 1.5 * matrices.values[:, 2, 2] / true.covariance().values[:, 2, 2]
    test = stats.kstest(ratios, stats.f(22, 7, scale=5 / 7).cdf)
    assert found.loc["2", "statistic"] == pytest.approx(test.statistic)
    thin = bg.model("hjk", scale=True).fit(y, realized=matrices, method="ml")
    found = thin.residual_tests().loc["realized_pit_uniform"]
    assert (found["p_value"] < 1e-4).all()
    nu, scale = thin.params[["nu1", "scale[2]"]]
    ratios = scale * matrices.values[:, 2, 2] / thin.covariance().values[:, 2, 2]
    test = stats.kstest(ratios, stats.chi2(nu, scale=1 / nu).cdf)
    assert found.loc["2", "statistic"] == pytest.approx(test.statistic)
