import numpy as np
import pytest
from scipy import stats

import bayesgas as bg
from tests.cases.comparison import GARCH, LAPLACE, TRUE


@pytest.fixture(scope="module")
def y():
    return GARCH.simulate(TRUE, 1500, seed=3)


@pytest.fixture(scope="module")
def fits(y):
    others = {
        name: bg.model("riskmetrics", dist="t", mean="zero", decay=d)
        for name, d in (("slow", 0.995), ("fast", 0.7))
    }
    return {name: model.fit(y, **LAPLACE) for name, model in (others | {"true": GARCH}).items()}


def test_the_true_model_wins_and_the_criteria_are_the_textbook_ones(fits, y):
    table = bg.compare(fits)
    assert table.index[0] == table["elpd_waic"].idxmax() == table["bic"].idxmin() == "true"
    assert table["weight"].sum() == pytest.approx(1)
    assert table.loc["true", "weight"] > 0.7
    terms = {}
    for name in ("true", "slow"):
        draws = fits[name].idata["posterior"].to_dataset().isel(chain=0)
        variance, terms[name] = np.full(1000, (y.values**2).mean()), []
        omega, alpha, beta = (
            (draws[n].values for n in list(TRUE)[:3]) if name == "true" else (0, 0.005, 0.995)
        )
        square, nu = variance, draws["nu"].values
        for value in y.values[:, 0]:
            variance, square = omega + alpha * square + beta * variance, value**2
            terms[name].append(stats.t.logpdf(value, nu, scale=np.sqrt(variance * (nu - 2) / nu)))
    own = np.array(terms["true"])
    waic = np.log(np.exp(own).mean(axis=1)).sum() - own.var(axis=1, ddof=1).sum()
    assert table.loc["true", "elpd_waic"] == pytest.approx(waic, abs=1e-6)
    plain = {name: -np.log(np.exp(-np.array(each)).mean(axis=1)) for name, each in terms.items()}
    gaps = plain["slow"] - plain["true"]
    assert table.loc["true", "elpd_loo"] == pytest.approx(plain["true"].sum(), abs=0.2)
    assert table.loc["slow", "elpd_diff"] == pytest.approx(gaps.sum(), abs=0.2)
    assert table.loc["slow", "dse"] == pytest.approx(gaps.std() * len(gaps) ** 0.5, rel=0.02)


def test_ml_fits_get_the_columns_that_apply(fits, y):
    table = bg.compare({"ml": GARCH.fit(y, method="ml"), "posterior": fits["slow"]})
    assert list(table.index) == ["ml", "posterior"]
    assert list(table["elpd_loo"].isna()) == [True, False]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda y: y / 100, "units, by a factor of 0.01"),
        (lambda y: y[1:], "days"),
        (lambda y: y.set_axis(["other"], axis=1), "series"),
        (lambda y: y + 0.01, "values"),
    ],
)
def test_other_data_is_refused_with_the_reason(fits, y, change, reason):
    with pytest.raises(bg.DataError, match=reason):
        bg.compare({"a": fits["true"], "b": GARCH.fit(change(y), method="ml")})


def test_realized_models_are_compared_on_what_they_share():
    heavy, values = (
        bg.model("heavy-gas-tf"),
        {"alpha": 0.5, "beta": 0.95, "nu0": 10, "nu1": 40, "nu2": 30},
    )
    y, matrices = heavy.simulate(values, 500, seed=1, covariance=np.eye(2) + 1, realized=True)
    both, caw = (m.fit(y, realized=matrices, method="ml") for m in (heavy, bg.model("caw")))
    returns_only, parts = bg.model("t-gas-l").fit(y, method="ml"), both.component_loglik.sum()
    for other, shared in ((returns_only, "returns"), (caw, "realized")):
        table = bg.compare({"heavy": both, "other": other})
        assert table.loc["heavy", "loglik"] == pytest.approx(parts[shared])
        assert np.isnan(table.loc["heavy", "bic"])
    with pytest.raises(bg.DataError, match="only realized"):
        bg.compare({"caw": caw, "gas": returns_only})
    with pytest.raises(bg.DataError, match="realized covariances"):
        bg.compare({"a": caw, "b": heavy.fit(y, realized=1.1 * matrices, method="ml")})
