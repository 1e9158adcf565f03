"""Recorded results of R's packages on IBM, and on four stocks; see the validation pages."""

import numpy as np
import pytest
from scipy import optimize, signal, special, stats

import bayesgas as bg


@pytest.fixture(scope="module")
def stocks(reference):
    return bg.read_returns(reference / "ko_ibm_mrk_jpm_returns.csv")


# The tolerances are those of the start of the recursion, in which the programs differ.
@pytest.mark.parametrize(
    ("name", "dist", "loglik", "within", "var", "share"),
    [
        ("garch", "t", -9967.544, 0.001, 2.600, 0.0005),
        ("garch", "jsu", -9972.511, 0.005, 2.571, 0.0005),
        ("gjr", "skew-t", -9952.461, 0.01, 2.559, 0.0005),
        ("egarch", "t", -9925.073, 0.001, 2.482, 0.0005),
        ("component-garch", "t", -9954.41, 0.5, 2.711, 0.015),
        ("aparch", "skew-t", -9917.8, 3, 2.412, 0.005),
    ],
)
def test_one_series(stocks, name, dist, loglik, within, var, share):
    fit = bg.model(name, dist=dist).fit(stocks["IBM"], method="ml")
    assert fit.converged and fit.loglik == pytest.approx(loglik, abs=within)
    assert fit.forecast().risk().loc[1, "var"] == pytest.approx(var, rel=share)


def test_beta_skew_t_egarch(stocks):
    model = bg.model("beta-t-egarch", dist="skew-t", leverage=True)
    assert model.fit(stocks["IBM"], method="ml").loglik == pytest.approx(-9919.2, abs=1.2)


def test_dcc(stocks):
    fit = bg.model("dcc").fit(stocks[-2500:], method="two-step")
    assert fit.loglik == pytest.approx(-18774.9, abs=0.7)
    assert fit.forecast().risk().loc[1, "var"] == pytest.approx(2.008, abs=0.003)


def aparch_loglik(values, y, as_rugarch):
    mu, omega, alpha, gamma, beta, delta, nu, xi = values
    errors = y - mu
    news = (np.abs(errors) - gamma * errors) ** delta
    first = omega + alpha * news.mean() + beta * np.mean(errors**2) ** (delta / 2)
    first = np.mean(np.abs(errors) ** delta) if as_rugarch else first
    levels = signal.lfilter([1], [1, -beta], np.r_[first, omega + alpha * news[:-1]])
    volatility = levels ** (1 / delta)
    size = 2 * np.sqrt(nu - 2) / (nu - 1) / special.beta(0.5, nu / 2)
    spread = np.sqrt((1 - size**2) * (xi**2 + xi**-2) + 2 * size**2 - 1)
    raw = errors / volatility * spread + size * (xi - 1 / xi)
    kernel = stats.t.logpdf(raw / xi ** np.sign(raw), nu, scale=np.sqrt((nu - 2) / nu))
    return np.sum(kernel + np.log(2 / (xi + 1 / xi) * spread / volatility))


def test_the_start_alone_separates_our_aparch_from_rugarchs(stocks):
    fit, y = bg.model("aparch", dist="skew-t").fit(stocks["IBM"], method="ml"), stocks["IBM"].values
    assert aparch_loglik(fit.params, y, False) == pytest.approx(fit.loglik, abs=1e-4)
    ours, theirs = (
        -optimize.minimize(
            lambda values, start=start: -aparch_loglik(values, y, start),
            fit.params,
            method="Nelder-Mead",
            options={"maxfev": 600},
        ).fun
        for start in (False, True)
    )
    assert ours < fit.loglik + 1e-3
    assert theirs == pytest.approx(-9917.8, abs=0.1)
