"""PyTensor's global settings, and a home that cannot be written."""

import json
import os
import subprocess
import sys

import numpy as np
import pytensor
import pytest
from pytensor.graph.basic import Apply

import bayesgas as bg
from bayesgas.engine import once

SCRIPT = """
import json, pytensor
import bayesgas as bg

y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-400:]
fit = bg.model("t-gas-l").fit(y, method="map")
found = [fit.loglik, fit.forecast(2, seed=1, paths=10_000).risk()["var"].iloc[-1]]
try:
    bg.model("garch").fit(y["USD"], method="ml", engine="scan")
except bg.SpecError as error:
    print(json.dumps([found, pytensor.config.floatX, str(error)]))
"""


@pytest.mark.thorough
def test_single_precision_and_a_home_that_cannot_be_written_change_no_number(tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder under a file
    settings = {"HOME": str(tmp_path / "file"), "PYTENSOR_FLAGS": "floatX=float32"}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=os.environ | settings, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    found, precision, hint = json.loads(done.stdout)
    fit = bg.model("t-gas-l").fit(bg.datasets.euro_rates()[["USD", "JPY"]][-400:], method="map")
    var = fit.forecast(2, seed=1, paths=10_000).risk()["var"].iloc[-1]
    np.testing.assert_allclose(found, [fit.loglik, var], rtol=1e-12)
    assert precision == "float32"
    assert "PYTENSOR_FLAGS=base_compiledir" in hint


@pytest.mark.parametrize("name", ["dcc", "t-gas-l"])
def test_a_threaded_backtest_builds_graphs_only_under_the_lock(name, monkeypatch):
    locked, build, before = [], Apply.__init__, pytensor.config.cxx

    def spy(*arguments, **named):
        locked.append(once._LOCK._is_owned())
        build(*arguments, **named)

    monkeypatch.setattr(Apply, "__init__", spy)
    y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-400:]
    # Options that no other test has compiled.
    model = bg.model(name, mean="ar(3)")
    bg.backtest(model, y, window=390, refit_every=5, horizon=2, jobs=2, progress=False)
    assert set(locked) == {True}
    assert pytensor.config.cxx == before
