"""What all tests need: no windows, quick graphs, and a folder for the docstrings' examples."""

import gc
from collections.abc import Iterator

import matplotlib
import pytensor
import pytest
from matplotlib import pyplot

matplotlib.use("agg")
# The tests build hundreds of graphs. Noting where each node was made, and searching them all for
# garbage, would take a fifth of the time.
pytensor.config.traceback__limit = 0
gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True)
def _tidy_examples(request: pytest.FixtureRequest) -> Iterator[None]:
    """Run each doctest in a temporary folder, and close its figures."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    pyplot.close("all")
