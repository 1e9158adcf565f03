"""Exports of brokers and funds, each with its right reading in ``expected.json``."""

import json
import warnings
from pathlib import Path

import pytest

import bayesgas as bg

FOLDER = Path(__file__).parents[1] / "cases" / "positions"
CASES = json.loads((FOLDER / "expected.json").read_text("utf-8"))
del CASES["_legend"]
# The file leaves open what is held, or it cannot be valued.
REFUSED = {"put_as_long.csv", "count_as_money.csv", "ticker_collision.csv", "xml_holdings.xml"}


@pytest.mark.parametrize("name", CASES)
def test_an_export_is_read_whole_or_refused(name, monkeypatch):
    monkeypatch.chdir(FOLDER)
    call, right = CASES[name]["call"], CASES[name]["right"]
    if name in REFUSED:
        with pytest.raises(bg.DataError) as refusal:
            eval(call, {"bg": bg})
        message = str(refusal.value).replace(name, "").lower()
        assert all(word.lower() in message for word in right.get("refuse") or right["or_refuse"])
        return
    with warnings.catch_warnings(action="error"):
        found = eval(call, {"bg": bg})
    if "result" in right:
        assert found == right["result"]
        return
    aliases = right.get("aliases", {})
    assert found[found != 0].rename(aliases).to_dict() == pytest.approx(right["values"], rel=1e-3)
    if "rates" in right:
        positions = eval(call.partition(".value(")[0], {"bg": bg}).positions
        rates = positions.set_index("series")["rate"].dropna().rename(aliases)
        assert rates.to_dict() == right["rates"]
