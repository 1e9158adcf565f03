"""Bad input is named, and a doubtful fit says so."""

import pickle
import signal
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesgas as bg
from bayesgas.inference import maximum, standard_errors
from tests.helpers import density_of, heavy_tailed

GARCH = {"mu": 0, "omega": 0.01, "alpha": 0.05, "beta": 0.9}


def with_value(y, row, value):
    changed = y.copy()
    changed.iloc[row, 1] = value
    return changed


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


def test_weights_match_by_name_in_any_case(ml):
    forecast = ml.forecast()
    assert forecast.risk(weights={"jpy": 1}).equals(forecast.risk(weights=[0, 1]))
    for weights, message in (({"JPZ": 1}, "mean 'JPY'"), ([1], "1 weights for 2 series")):
        with pytest.raises(bg.DataError, match=message):
            forecast.risk(weights=weights)


@pytest.mark.parametrize(
    ("name", "k"), [("t-gas-l", 101), ("t-gas-copula", 101), ("dcc", 301), ("scc-sic", 501)]
)
def test_too_many_series_are_refused_with_a_model_that_scales(name, k):
    with pytest.raises(bg.DataError, match=f"at most {k - 1} series.*t-gas-deco"):
        bg.model(name).fit(np.ones((1000, k)))


def test_other_limits(ml):
    with pytest.raises(bg.DataError, match="at most 1,000,000 rows"):
        bg.model("garch").fit(np.zeros(1_000_001))
    for call in (
        lambda: ml.forecast(10_001),
        lambda: ml.forecast(paths=10**9),
        lambda: ml.simulate(10**9),
        lambda: ml.model.fit(ml.data, draws=10**9),
        lambda: ml.forecast(5000, paths=10**6).risk(),
        lambda: ml.forecast(5000, paths=10**7).volatility(),
        lambda: ml.forecast(1000).returns(10**6),
        lambda: ml.posterior_predictive(10**6),
    ):
        with pytest.raises(bg.SpecError, match="at most"):
            call()


def test_a_search_that_does_not_move_is_no_success(pair, monkeypatch):
    def stay(evaluate, point, inverse, enough):
        value, gradient, pointwise = evaluate(point)
        return point, value, gradient, pointwise.sum()

    monkeypatch.setattr(maximum, "ascend", stay)
    with pytest.warns(bg.ConvergenceWarning, match="stopped before"):
        assert not bg.model("t-gas-l").fit(pair, method="ml").converged


def test_a_flat_likelihood_is_no_success(pair, monkeypatch):
    density = density_of(bg.model("garch"), pair["USD"])
    flat = maximum.search(lambda point: (0.0, 0 * point, np.zeros(1000)), density.starts())
    monkeypatch.setattr(standard_errors, "find_peak", lambda density: flat)
    assert "stayed at its start" in standard_errors.maximise(density, "ml").problems[0]


def test_a_maximum_below_constant_variance_is_no_success(monkeypatch):
    y = np.random.default_rng(0).standard_normal(1000)
    fit = bg.model("riskmetrics").fit(y, method="ml")
    gap = -500 * np.log(2 * np.pi * np.e * y.var()) - fit.loglik
    assert fit.converged
    assert f"{gap:.1f} below that of constant variances" in fit.messages[0]
    assert bg.model("garch", dist="t").fit(y, method="ml").converged
    find = standard_errors.find_peak
    monkeypatch.setattr(standard_errors, "find_peak", lambda d: replace(find(d), loglik=-2000.0))
    with pytest.warns(bg.ConvergenceWarning, match="below that of constant variances"):
        assert not bg.model("garch").fit(y, method="ml").converged


@pytest.mark.parametrize("name", ["garch", "egarch", "beta-t-egarch", "t-gas-l", "dcc"])
def test_printing_a_fit_to_awkward_data_never_fails(name):
    y = heavy_tailed(60, 2 if name in ("t-gas-l", "dcc") else 1)
    for data in (y, y * 1e-9, np.vstack([y, y[:1] * 1e4]), np.vstack([y, 0 * y[:30]]), np.sign(y)):
        with warnings.catch_warnings(action="ignore"):
            fit = bg.model(name).fit(data, method="ml")
        text = repr(fit)
        assert np.isfinite(fit.params).all()
        assert ("NOT CONVERGED" in text) != fit.converged
        assert fit.std_errors.notna().all() or fit.messages


def test_names_cannot_command_a_terminal(pair):
    y = pair.set_axis(["\x1b[2J", "[bold]b"], axis=1)
    text = repr(bg.model("t-gas-l").fit(y, method="ml"))
    assert "A[\\x1b[2J]" in text
    assert "A[[bold]b]" in text


def test_results_can_be_pickled(posterior):
    forecast = posterior.forecast(2, paths=10_000)
    test = bg.backtest(posterior.model, posterior.data, window=995)
    fit, ahead, tested = pickle.loads(pickle.dumps((posterior, forecast, test)))
    assert (repr(fit), repr(tested)) == (repr(posterior), repr(test))
    assert ahead.risk().equals(forecast.risk())


@pytest.mark.skipif(sys.platform == "win32", reason="signals differ")
def test_an_interrupt_stops_sampling():
    script = """if True:
        import signal, nutpie, bayesgas as bg
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sample = nutpie.sample
        def announced(*args, **options):
            sampler = sample(*args, **options)
            print("sampling", flush=True)
            return sampler
        nutpie.sample = announced
        bg.model("garch").fit(bg.datasets.euro_rates()["USD"], draws=10**6, progress=False)
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "sampling\n"
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
