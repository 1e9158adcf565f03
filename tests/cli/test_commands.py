import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayesgas as bg
from bayesgas.cli import app


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture
def prices(pair, tmp_path):
    np.exp(pair.cumsum() / 100).to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


@pytest.mark.thorough
def test_demo_prints_a_converged_posterior_and_var_with_its_interval(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run("demo", "--no-progress")
    assert result.exit_code == 0
    for text in ("posterior by NUTS, fast engine", "long_run_var[CHF]", "Converged", "var_lower"):
        assert text in result.stdout
    assert "European Central Bank" in result.stderr
    page = (tmp_path / "bayesgas-demo.html").read_text("utf-8")
    assert (page.count("<img"), page.count("Not shown")) == (29, 0)


def test_fit_then_forecast_equals_the_library(prices, tmp_path):
    saved = tmp_path / "fit.nc"
    fitted = run("fit", prices, "--method", "ml", "--set", "mean=zero", "--out", saved, "--json")
    expected = bg.model("t-gas-l", mean="zero").fit(bg.read_returns(prices), method="ml")
    document = json.loads(fitted.stdout)
    assert document["loglik"] == pytest.approx(expected.loglik)
    assert document["risk"][0]["var_lower"] == pytest.approx(
        expected.forecast().risk()["var_lower"][1]
    )
    assert "Read prices of USD, JPY: 999 returns" in fitted.stderr
    options = ["--horizon", 3, "--level", 0.95, "--weights", "JPY=0.6,USD=0.4", "--side", "short"]
    risk = expected.forecast(3, seed=4).risk(0.05, [0.4, 0.6], "short")
    rows = json.loads(run("forecast", saved, *options, "--seed", 4, "--json").stdout)["risk"]
    np.testing.assert_allclose([row["es"] for row in rows], risk["es"])
    assert "Short portfolio: USD 0.4, JPY 0.6" in run("forecast", saved, *options).stdout


@pytest.mark.filterwarnings("default::bayesgas.ConvergenceWarning")
def test_a_doubtful_fit_warns_when_made_and_when_used(prices, tmp_path):
    saved = tmp_path / "fit.nc"
    fitted = run("fit", prices, "--draws", 20, "--no-progress", "--out", saved)
    assert "NOT CONVERGED" in fitted.stdout
    assert "Warning:" in fitted.stderr
    assert "did not converge" in run("forecast", saved).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv"], "Cannot read absent.csv"),
        (["fit", "{}", "--model", "t-gaz"], "Did you mean 't-gas'"),
        (["fit", "{}", "--method", "ml", "--chains", "2"], "chains has no meaning"),
        (["fit", "{}", "--weights", "USD=0.5,0.5"], "Cannot read the weights"),
        (["fit", "{}", "--weights", "EUR=1"], "Unknown series"),
        (["fit", "{}", "--columns", "USF"], "Did you mean 'USD'"),
        (["fit", "{}", "--set", "name"], "Cannot read the setting"),
        (["fit", "{}", "--out", "absent/fit.nc"], "Cannot write"),
        (["fit", "{}", "--out", "{}"], "one of the input files"),
        (["fit", "{}", "--report", "{}"], "one of the input files"),
        (["fit", "{}", "--report", "a", "--out", "a"], "both name a"),
        (["forecast", "{}"], "not a saved fit"),
    ],
)
def test_bad_input_ends_with_status_2_and_one_message(arguments, message, prices):
    result = run(*(argument.format(prices) for argument in arguments))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("argument", ["--help", "models"])
def test_help_and_models_do_not_import_pymc(argument):
    command = [sys.executable, "-X", "importtime", "-m", "bayesgas", argument]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "model" in result.stdout or "t-gas-l" in result.stdout
    assert "pymc" not in result.stderr
    assert "pandas" not in result.stderr


def test_compare_and_backtest_equal_the_library(prices, ml, posterior, tmp_path):
    ml.save(tmp_path / "a.nc")
    posterior.save(tmp_path / "b.nc")
    rows = json.loads(run("compare", tmp_path / "a.nc", tmp_path / "b.nc", "--json").stdout)
    assert {row["model"]: row["elpd_loo"] is None for row in rows} == {"a": True, "b": False}
    assert "elpd_waic" in run("compare", tmp_path / "b.nc").stdout
    options = ["--window", 900, "--refit-every", 50, "--level", 0.05, "--level", 0.01, "--jobs", 1]
    result = run("backtest", prices, *options, "--out", tmp_path / "rows.csv", "--json")
    expected = bg.backtest(
        bg.model("t-gas-l"), bg.read_returns(prices), window=900, refit_every=50, level=0.05
    )
    assert json.loads(result.stdout)[1]["fz_loss"] == expected.summary()["fz_loss"].iloc[0]
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 1 + 2 * 99
    options += ["--report", tmp_path / "test.html"]
    assert "2 windows of 900 days: 2 ok" in run("backtest", prices, *options).stdout
    assert (tmp_path / "test.html").read_text("utf-8").count("<img") == 4
    assert run("backtest", prices).exit_code == 2


def test_options_settle_what_files_leave_open(pair, tmp_path):
    monthly = pair[:120].set_axis(pd.date_range("2010-01", periods=120, freq="MS"))
    monthly.iloc[5, 0] = np.nan
    monthly.to_csv(path := tmp_path / "r.csv", sep=";", decimal=",", date_format="%d.%m.%Y")
    (tmp_path / "w.csv").write_text("usd;75 %\njpy;25 %")
    command = ["fit", path, "--method", "ml", "--weights", tmp_path / "w.csv", "--json"]
    assert "--day-first" in run(*command).stderr
    assert "--missing drop" in run(*command, "--day-first").stderr
    document = json.loads(run(*command, "--day-first", "--missing", "drop").stdout)
    assert (document["nobs"], document["origin"]) == (119, "2019-12-01")
    assert document["weights"] == {"USD": 0.75, "JPY": 0.25}
