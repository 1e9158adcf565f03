"""What the examples in the docstrings need: a folder to write in, and no windows."""

from collections.abc import Iterator

import matplotlib
import pytest
from matplotlib import pyplot

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _tidy_examples(request: pytest.FixtureRequest) -> Iterator[None]:
    """Run each doctest in a temporary folder, and close its figures."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    pyplot.close("all")
