import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayesgas as bg
from tests import literal
from tests.helpers import central_difference, density_of

TABLE_1 = {"alpha": 0.8, "beta": 0.97, "nu0": 12.0, "nu1": 22.0, "nu2": 35.0}
HEAVY = bg.model("heavy-gas-tf")


def simulate(k, days, seed=1, values=TABLE_1, model=HEAVY):
    return model.simulate(values, days, seed=seed, covariance=2.8 + 1.2 * np.eye(k), realized=True)


def matrix_f(rc, v, nu1, nu2):
    """Equations 2 and 3 of Janus et al."""
    k = len(v)
    scaled = nu1 / (nu2 - k - 1) * np.linalg.inv(v)
    gammas = [special.multigammaln(x / 2, k) for x in (nu1 + nu2, nu1, nu2)]
    logs = [np.linalg.slogdet(m)[1] for m in (scaled, rc, np.eye(k) + scaled @ rc)]
    return gammas @ np.array([1, -1, -1]) + logs @ np.array([nu1, nu1 - k - 1, -nu1 - nu2]) / 2


def wishart(rc, v, nu):
    return stats.wishart.logpdf(rc, nu, v / nu)


def literal_heavy(y, matrices, p):
    """Equations 1, 2, 10 and 13, with their limits where a degrees of freedom is absent."""
    k, target = y.shape[1], matrices.mean(axis=0)
    a, b = (np.sqrt(p[name]) * np.eye(k) for name in ("alpha", "beta"))
    nu0, nu1, nu2, spreads = (
        p.get("nu0"),
        p["nu1"],
        p.get("nu2"),
        np.sqrt(p.get("scale", 1)) * np.ones(k),
    )
    v, logs = target, []
    for raw, rc in zip(y, matrices, strict=True):
        measured = matrix_f(rc, v, nu1, nu2) if nu2 else wishart(rc, v, nu1)
        logs.append([literal.log_density(raw, v * np.outer(spreads, spreads), nu0), measured])
        e = raw / spreads
        w = (nu0 + k) / (nu0 - 2 + e @ np.linalg.solve(v, e)) if nu0 else 1
        if nu2:
            damped = np.linalg.inv(np.eye(k) + nu1 * np.linalg.solve(v, rc) / (nu2 - k - 1))
            rc = (nu1 + nu2) / (nu2 - k - 1) * rc @ damped
        s = (w * np.outer(e, e) - v) / (nu1 + 1) + nu1 / (nu1 + 1) * (rc - v)
        v = target - b @ target @ b + a @ s @ a + b @ v @ b
        v = (v + v.T) / 2
    return np.array(logs)


@pytest.mark.parametrize(
    ("k", "options", "changes"),
    [
        (1, {}, {}),
        (4, {}, {}),
        (26, {}, {"nu1": 60, "nu2": 50}),
        (3, {"dist": "normal", "measure": "wishart"}, {"nu0": None, "nu2": None}),
        (
            3,
            {"form": "diagonal"},
            {"alpha": np.array([0.4, 0.5, 0.45]), "beta": np.array([0.96, 0.97, 0.965])},
        ),
        (3, {"scale": True}, {"scale": np.array([1.5, 1.0, 0.8])}),
    ],
)
def test_likelihood_equals_the_literal_equations(k, options, changes):
    p = {name: value for name, value in (TABLE_1 | changes).items() if value is not None}
    y, matrices = simulate(k, 50, values=TABLE_1 | {"nu1": 60, "nu2": 50, "alpha": 0.3})
    fit = bg.model("heavy-gas-tf", **options).fix(y, p, realized=matrices)
    expected = literal_heavy(y.to_numpy(), matrices.values, p)
    np.testing.assert_allclose(
        fit.component_loglik[["returns", "realized"]], expected, rtol=0, atol=1e-8
    )
    np.testing.assert_allclose(fit.pointwise_loglik, expected.sum(axis=1), rtol=0, atol=1e-8)


def test_caw_and_the_moving_average_equal_their_recursions():
    y, matrices = simulate(3, 40)
    v = average = target = matrices.values.mean(axis=0)
    caw, ewma = [], []
    for rc in matrices.values:
        caw.append(wishart(rc, v, 15))
        ewma.append(matrix_f(rc, average, 22, 35))
        v, average = 0.05 * target + 0.3 * rc + 0.65 * v, 0.96 * average + 0.04 * rc
    fit = bg.model("caw").fix(y, {"alpha": 0.3, "beta": 0.65, "nu1": 15}, realized=matrices)
    np.testing.assert_allclose(fit.pointwise_loglik, caw, atol=1e-8)
    with pytest.warns(UserWarning, match="take them to be normal"):
        risk = fit.forecast().risk(weights="0")
    assert risk.loc[1, "var"] == pytest.approx(stats.norm.ppf(0.99) * np.sqrt(v[0, 0]))
    fit = bg.model("realized-ewma").fix(y, {"nu0": 9, "nu1": 22, "nu2": 35}, realized=matrices)
    np.testing.assert_allclose(fit.component_loglik["realized"], ewma, atol=1e-8)


def test_hjk_follows_the_numerical_score_over_the_information():
    y, matrices = simulate(3, 30)

    def covariance(f):
        root = np.tril((literal.duplication(3) @ f).reshape(3, 3))
        return root @ root.T

    f = level = literal.vech(np.linalg.cholesky(matrices.values.mean(axis=0)))
    logs = []
    for e, rc in zip(y.to_numpy(), matrices.values, strict=True):

        def log_density(x, e=e, rc=rc):
            return literal.log_density(e, covariance(x), None) + wishart(rc, covariance(x), 15)

        logs.append(log_density(f))
        # A Wishart holds as much information as that many normal vectors.
        information = 16 * literal.score_and_information(covariance, f, e, 0)[1]
        f = (
            level
            + 0.95 * (f - level)
            + 0.2 * np.linalg.solve(information, central_difference(log_density, f, 1e-5))
        )
    fit = bg.model("hjk").fix(y, {"alpha": 0.2, "beta": 0.95, "nu1": 15}, realized=matrices)
    np.testing.assert_allclose(fit.pointwise_loglik, logs, atol=1e-6)


@pytest.mark.parametrize("nu1", [2.5, 9.0])
def test_draws_have_the_stated_mean_and_margins(nu1):
    still = {"alpha": 0, "beta": 0, "nu0": 8, "nu1": nu1}
    _, fat = simulate(3, 20_000, values=still | {"nu2": 14})
    _, thin = simulate(3, 20_000, values=still, model=bg.model("heavy-gas-tf", measure="wishart"))
    for draws in (fat, thin):
        np.testing.assert_allclose(draws.mean("time"), 2.8 + 1.2 * np.eye(3), rtol=0.03)
    assert stats.kstest(thin[:, 2, 2], stats.chi2(nu1, scale=4 / nu1).cdf).pvalue > 0.01
    assert stats.kstest(fat[:, 1, 1], stats.f(nu1, 12, scale=4 * 10 / 12).cdf).pvalue > 0.01


@pytest.mark.parametrize("k", [5, 15])
def test_recovery_at_the_papers_parameters(k):
    y, matrices = simulate(k, 1000)
    fit = HEAVY.fit(y, realized=matrices, method="ml")
    # Table 1's averages and deviations. Targeting biases alpha and beta down, there as here.
    means, deviations = {
        5: ([0.798, 0.968, 12.179, 22.037, 35.054], [0.025, 0.004, 1.46, 0.559, 1.435]),
        15: ([0.792, 0.969, 12.096, 21.997, 35.012], [0.007, 0.002, 0.805, 0.092, 0.267]),
    }[k]
    assert (abs(fit.params - means) < 3.5 * np.array(deviations)).all(), fit


@pytest.mark.parametrize(("name", "k"), [("heavy-gas-tf", 3), ("heavy-gas-tf", 26), ("hjk", 3)])
def test_gradient_equals_finite_differences(name, k):
    y, matrices = simulate(k, 40, values=TABLE_1 | {"nu1": 60, "nu2": 50, "alpha": 0.3})
    density = density_of(bg.model(name), y, realized=matrices)
    evaluate, point = density.evaluator(), density.starts()[0]
    numerical = central_difference(lambda x: evaluate(x)[0], point, 1e-4)
    np.testing.assert_allclose(evaluate(point)[1], numerical, rtol=1e-5, atol=1e-5)


def test_ten_dow_stocks_reach_the_independent_maxima(reference):
    y, matrices = (
        bg.read_returns(reference / "nss10_returns.csv"),
        bg.read_realized(reference / "nss10_rcov.csv.gz"),
    )
    heavy, caw = (
        bg.model(name).fit(y, realized=matrices, method="ml") for name in ("heavy-gas-tf", "caw")
    )
    assert (heavy.loglik, caw.loglik) == pytest.approx((-23876.5, -59.1), abs=0.06)
    assert heavy.component_loglik["realized"].sum() == pytest.approx(7745.9, abs=0.06)
    np.testing.assert_allclose(heavy.params, [0.4522, 0.9959, 8.58, 56.8, 54.5], rtol=1e-3)
    np.testing.assert_allclose(caw.params, [0.2348, 0.9945 - 0.2348, 26.9], rtol=2e-3)


def test_five_banks_fit(reference):
    y = bg.read_returns(reference / "banks5_returns.csv")
    matrices = bg.read_realized(reference / "banks5_rcov.csv")
    plain, richer = (
        bg.model("heavy-gas-tf", **options).fit(y, realized=matrices, method="ml")
        for options in ({}, {"form": "diagonal", "scale": True})
    )
    assert plain.converged
    assert richer.converged
    assert richer.loglik > plain.loglik
    assert 0.03 < (-y.mean(axis=1) > plain.risk(0.05)["var"]).mean() < 0.07
    # The scale fits the size of the decorrelated residuals, not that of any one portfolio.
    squares = richer.standardized_residuals(decorrelate=True) ** 2
    assert squares.to_numpy().mean() == pytest.approx(1, abs=0.05)


@pytest.fixture(scope="module")
def labelled():
    y, matrices = simulate(2, 600)
    days, names = pd.bdate_range("2020-01-01", periods=600, name="date"), ["a", "b"]
    return y.set_axis(days).set_axis(names, axis=1), matrices.assign_coords(
        time=days.values, series=names, series2=names
    )


def test_matrices_are_matched_by_date_and_name(labelled):
    y, matrices = labelled
    expected = HEAVY.fix(y[100:], TABLE_1, realized=matrices.values[100:]).loglik
    assert HEAVY.fix(y[100:], TABLE_1, realized=matrices[::-1, ::-1]).loglik == expected
    alone = HEAVY.fix(y["b"], TABLE_1, realized=matrices)
    assert HEAVY.fix(y["b"], TABLE_1, realized=matrices[:, 1, 1].to_pandas()).loglik == alone.loglik


def changed(matrices, entry, value):
    matrices = matrices.copy()
    matrices[(3, *entry)] = value
    return matrices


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


@pytest.mark.parametrize("layout", ["wide.csv", "long.csv", "full.csv", "m.npy", "m.npz", "m.nc"])
def test_each_layout_is_read(layout, labelled, tmp_path):
    matrices, path = labelled[1][:5], tmp_path / layout
    long = matrices.to_series().rename("value").rename_axis(["date", "row", "column"]).reset_index()
    triangle = long[long["row"] >= long["column"]]
    wide = triangle.assign(name=triangle["row"] + ":" + triangle["column"]).pivot(
        index="date", columns="name", values="value"
    )
    {
        "wide.csv": lambda: wide[::-1].to_csv(path),
        "long.csv": lambda: triangle.to_csv(path, index=False),
        "full.csv": lambda: long.rename(columns=str.title).to_csv(path, index=False),
        "m.npy": lambda: np.save(path, matrices.values),
        "m.npz": lambda: np.savez(path, anything=matrices.values),
        "m.nc": lambda: matrices.to_netcdf(path),
    }[layout]()
    found = bg.read_realized(path)
    np.testing.assert_array_equal(found, matrices)
    if not layout.startswith("m.np"):
        assert list(found["series"]) == ["a", "b"]
        assert found.indexes["time"].equals(matrices.indexes["time"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,a:a,b:a,b:b\n2020-01-02,1,2,1\n", "2020-01-02 is not positive definite"),
        ("date,a:a,b:b\n2020-01-02,1,1\n", "missing"),
        ("date,row,column,value\n2020-01-02,a,a,1\n2020-01-02,a,a,2\n", "a:a twice for 2020-01-02"),
        ("date,a,b\n2020-01-02,1,2\n", "neither wide"),
    ],
)
def test_bad_files_are_refused(text, message, tmp_path):
    (tmp_path / "rc.csv").write_text(text)
    with pytest.raises(bg.DataError, match=message):
        bg.read_realized(tmp_path / "rc.csv")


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
