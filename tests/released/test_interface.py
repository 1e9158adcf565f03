"""A later release may add to the released interface, but not take from it or change it."""

import json

import pytest

from tests.released.interface import PARTS, SNAPSHOT, breaks, describe_arguments

PINNED = json.loads(SNAPSHOT.read_text("utf-8"))


# The fits here are too short to converge, and only their layout matters.
@pytest.mark.filterwarnings("ignore::bayesgas.ConvergenceWarning")
@pytest.mark.parametrize("part", PINNED)
def test_the_released_interface_still_stands(part):
    found = breaks(PINNED[part], PARTS[part]())
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("later", "allowed"),
    [
        (lambda a, b=1, new=0, *, c=2, d=3: None, True),
        (lambda a, b=1, *, new=0, d=3, c=2, **more: None, True),
        (lambda a, new=0, b=1, *, c=2, d=3: None, False),
        (lambda a, b=1, *, c=2, d=3, new: None, False),
        (lambda a, *, b=1, c=2, d=3: None, False),
        (lambda a, b=1, *, c=2: None, False),
        (lambda a, b=True, *, c=2, d=3: None, False),
        (lambda renamed, b=1, *, c=2, d=3: None, False),
    ],
)
def test_only_optional_arguments_may_be_added(later, allowed):
    pinned = describe_arguments(lambda a, b=1, *, c=2, d=3: None)
    assert (not breaks(pinned, describe_arguments(later))) == allowed


def test_lists_may_grow_but_keep_their_order():
    assert not breaks(["a", "b"], ["a", "new", "b"])
    assert breaks(["a", "b"], ["b", "a"])
    assert breaks(["a", "b"], ["a"])
