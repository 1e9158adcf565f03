import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import bayesgas as bg
from tests.cases.realized import simulate

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real data with published values."""
    folder = os.environ.get("BAYESGAS_REFERENCE_DATA")
    if not folder:
        pytest.skip("BAYESGAS_REFERENCE_DATA is not set; the data cannot be redistributed")
    return Path(folder)


@pytest.fixture(scope="session")
def rates():
    return bg.datasets.euro_rates()


@pytest.fixture(scope="session")
def pair(rates):
    return rates[["USD", "JPY"]].iloc[-1000:]


@pytest.fixture(scope="session")
def ml(pair):
    return bg.model("t-gas-l").fit(pair, method="ml", seed=1)


@pytest.fixture(scope="session")
def posterior(pair):
    return bg.model("t-gas-l").fit(pair, seed=1, target_accept=0.9, progress=False)


@pytest.fixture(scope="module")
def labelled():
    """Simulated returns and their realized matrices, with dates and names."""
    y, matrices = simulate(2, 600)
    days, names = pd.bdate_range("2020-01-01", periods=600, name="date"), ["a", "b"]
    return y.set_axis(days).set_axis(names, axis=1), matrices.assign_coords(
        time=days.values, series=names, series2=names
    )
