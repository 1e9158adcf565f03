"""Fits saved by a release still open, and give the numbers that it gave."""

import copy
import functools
import json

import pytest

import bayesgas as bg
from tests.released.saved import FITS, NUMBERS, differences, load, numbers_of

PINNED = json.loads(NUMBERS.read_text("utf-8"))
# Intervals that reached beyond a parameter's range now stop at these ends of it.
CORRECTED = json.loads(NUMBERS.with_name("corrected.json").read_text("utf-8"))


@pytest.mark.parametrize("name", PINNED)
def test_a_released_fit_gives_its_numbers(name):
    pinned = copy.deepcopy(PINNED[name])
    for where, end in CORRECTED.get(name, {}).items():
        *keys, label = where.split("/")
        column = functools.reduce(dict.get, keys, pinned)
        assert end > column[label] if keys[-1] == "lower" else end < column[label]
        column[label] = end
    found = differences(pinned, numbers_of(load(name)))
    assert not found, "\n".join(found)


def test_a_fit_of_format_version_1_still_opens():
    fit = bg.load(FITS / "fit_version_1.nc")
    assert (fit.model.name, fit.method, fit.nobs) == ("t-gas-l", "mcmc", 250)
    assert fit.idata["posterior"]["A"].shape == (2, 50, 2)
    assert fit.forecast().risk().loc[1, "var"] == pytest.approx(0.632834037823, rel=1e-9)
