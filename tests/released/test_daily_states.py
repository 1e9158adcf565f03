"""A daily job's state that a release saved goes on to the next day."""

import json
import shutil

import pytest

import bayesgas as bg
from tests.cli.test_commands import run
from tests.released.saved import DAILY


@pytest.mark.parametrize("name", ["ensemble", "dcc"])
def test_a_released_state_learns_the_next_days(name, tmp_path):
    pinned = json.loads((DAILY / f"{name}.json").read_text("utf-8"))
    state = shutil.copy(DAILY / f"{name}.nc", tmp_path)
    days = len(bg.load(state).data)

    result = run(
        "risk", DAILY / "prices.csv", "--book", DAILY / "book.csv", "--fit", state, "--json"
    )
    assert "Learnt from 2 new days" in result.stderr
    assert len(bg.load(state).data) == days + 2

    found = json.loads(result.stdout)
    assert found["previous_origin"] == pinned["first"]["origin"]
    for key in ("origin", "model", "method", "net"):
        assert found[key] == pinned["next"][key]
    rows = zip(found["risk"], pinned["first"]["risk"], pinned["next"]["risk"], strict=True)
    for now, first, released in rows:
        assert now["var"] - now["var_change"] == pytest.approx(first["var"])
        # The figures are simulated, and draws may differ between releases.
        assert now["var"] == pytest.approx(released["var"], rel=0.04)
        assert now["es"] == pytest.approx(released["es"], rel=0.04)
