"""Runs one computation for many items: a vector's worth at a time, and on several cores.

Arrays come with one row an item. For each group of items, a script moves their rows into lanes,
runs listings and loops there, and moves the results out. A lane never sees its neighbours, so a
result does not depend on how the items are grouped.
"""

import ctypes
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgas.engine.code import Code
from bayesgas.engine.jit import Native
from bayesgas.engine.kernels import FORWARD
from bayesgas.engine.listing import INTERPRET, Passage, interpreter
from bayesgas.engine.once import once
from bayesgas.support.threads import thread_map, usable_cores
from bayesgas.support.types import Array

_GATHER, _SCATTER, _INTERPRET, _LOOP = range(4)
_WORDS = 10
_RUN = dict.fromkeys(("first", "stop", "length"), "i64") | dict.fromkeys(
    ("script", "arrays", "memory"), "ptr"
)
# In operations: too little work to wake a thread for, and enough to check for an interrupt after.
_LEAST_SHARED, _MOST_AT_ONCE = 1.5e6, 1e9
_LARGEST_KEPT_BYTES = 128 << 20
# Scratch memory is used again, because fresh pages cost more than a short pass over them.
_spare_memory: list[tuple[Array, int]] = []


class Script:
    """What to do for each group of items. Arrays are named by their place in the list for `run`.

    Places in the scratch memory count whole vectors; the first `size` are a listing's slots.
    """

    def __init__(self, width: int, size: int = 0) -> None:
        self.width, self.size, self.cost = width, size, 0
        self._lines: list[list[int]] = []

    def reserve(self, size: int) -> int:
        """Set aside scratch memory, and give its place."""
        self.size += size
        return self.size - size

    def gather(self, place: int, length: int, array: int, index: int = -1) -> None:
        """Read each item's row: that of its own number, or the one that array `index` names."""
        self._add(length, _GATHER, place, length, array, index)

    def scatter(self, place: int, length: int, array: int) -> None:
        """Write each item's row."""
        self._add(length, _SCATTER, place, length, array)

    def interpret(self, passage: Passage) -> None:
        """Run part of a listing."""
        target = interpreter(self.width).address("interpret")
        self._add(10 * passage.arguments[0], _INTERPRET, target, *passage.arguments)

    def loop(self, address: int, counts: Sequence[int], places: Sequence[int], cost: int) -> None:
        """Call a forward or backward loop. The rows' place is -1 - n for the shared array n."""
        self._add(cost, _LOOP, address, *counts, *places)

    def run(self, count: int, arrays: Sequence[NDArray[Any]]) -> None:
        """Do the script for items 0 to `count`. The arrays must be contiguous and of its sizes."""
        addresses = (ctypes.c_void_p * len(arrays))(*[array.ctypes.data for array in arrays])
        groups = math.ceil(count / self.width)
        if groups < 2 or groups * self.cost < _LEAST_SHARED:
            self._run(0, count, addresses)
            return
        pieces = max(usable_cores(), math.ceil(groups * self.cost / _MOST_AT_ONCE))
        length = self.width * math.ceil(groups / pieces)

        # A piece holds on to the arrays, since it may outlive an interrupted caller.
        def piece(at: int, held: object = arrays) -> None:
            self._run(at, min(at + length, count), addresses)

        thread_map(piece, range(0, count, length))

    def _add(self, cost: int, *words: int) -> None:
        self._lines.append([*words, *[0] * (_WORDS - len(words))])
        self.cost += cost

    @cached_property
    def _compiled(self) -> tuple[Any, Any]:
        words = [word for line in self._lines for word in line]
        return _runner(self.width).function("run", _RUN), (ctypes.c_int64 * len(words))(*words)

    def _run(self, first: int, stop: int, addresses: Any) -> None:
        function, words = self._compiled
        memory = _scratch(self.size * self.width)
        function(first, stop, len(self._lines), words, addresses, memory[1])
        if memory[0].nbytes <= _LARGEST_KEPT_BYTES:
            _spare_memory.append(memory)


def width_for(count: int, widest: int) -> int:
    """Choose the lanes for a number of items: one or two are quicker without."""
    return widest if count > 2 else 1


def _scratch(doubles: int) -> tuple[Array, int]:
    """Give memory, and an address in it at the start of a cache line."""
    with suppress(IndexError):
        if len((memory := _spare_memory.pop())[0]) >= doubles + 8:
            return memory
    fresh = np.empty(doubles + 8)
    return fresh, fresh.ctypes.data + -fresh.ctypes.data % 64


@once
def _runner(width: int) -> Native:
    code = Code("run", _RUN, width)
    last = code.count("sub", "%stop", 1)
    groups = code.count(
        "sdiv", code.count("add", code.count("sub", "%stop", "%first"), width - 1), width
    )

    def group(number: str) -> None:
        # Spare lanes repeat the last item.
        first = code.count("add", "%first", code.count("mul", number, width))
        wanted = [code.count("add", first, lane) for lane in range(width)]
        items = [code.choose(code.count("icmp slt", n, last), n, last) for n in wanted]
        code.for_each("%length", lambda line: _Line(code, line, number, items).write())

    code.for_each(groups, group)
    return Native(code.text())


class _Line:
    """Writes the code that does one line of a script, for the items of one group."""

    def __init__(self, code: Code, line: str, group: str, items: list[str]) -> None:
        self._code, self._group, self._items = code, group, items
        self._words = code.offset("%script", line, _WORDS, "i64")

    def write(self) -> None:
        self._code.switch(self._word(0), [self._gather, self._scatter, self._interpret, self._loop])

    def _word(self, place: int, kind: str = "i64") -> str:
        return self._code.load(self._words, place, kind)

    def _scratch(self, place: int) -> str:
        return self._code.offset("%memory", self._word(place))

    def _rows(self, numbers: list[str]) -> list[str]:
        array = self._code.load("%arrays", self._word(3), "ptr")
        return [self._code.offset(array, number, self._word(2), "double") for number in numbers]

    def _gather(self) -> None:
        code, index, target = self._code, self._word(4), self._scratch(1)

        def read(numbers: list[str]) -> None:
            rows = self._rows(numbers)

            def entry(n: str) -> None:
                code.store(
                    code.offset(target, n), [code.join([code.load(at, n, "double") for at in rows])]
                )

            code.for_each(self._word(2), entry)

        with code.only_if(code.count("icmp slt", index, 0)):
            read(self._items)
        with code.only_if(code.count("icmp sge", index, 0)):
            table, back = code.load("%arrays", index, "ptr"), code.count("icmp sgt", self._group, 0)
            numbers = [code.load(table, item, "i64") for item in self._items]
            # The lanes may hold these very rows already, from the group before.
            changed = code.assign(f"xor i1 {back}, 1")
            for lane, number in enumerate(numbers):
                item = code.count("add", self._items[0], code.choose(back, lane - code.width, 0))
                differs = code.count("icmp ne", code.load(table, item, "i64"), number)
                changed = code.assign(f"or i1 {changed}, {differs}")
            with code.only_if(changed):
                read(numbers)

    def _scatter(self) -> None:
        code, source, rows = self._code, self._scratch(1), self._rows(self._items)

        def entry(n: str) -> None:
            vector = code.load(source, n)
            for lane, row in enumerate(rows):
                code.store(
                    code.offset(row, n, kind="double"), [code.lane(vector, lane)], kind="double"
                )

        code.for_each(self._word(2), entry)

    def _interpret(self) -> None:
        passage = self._word(2), self._word(3, "ptr"), self._word(4, "ptr")
        self._code.call(self._word(1, "ptr"), INTERPRET, *passage, "%memory")

    def _loop(self) -> None:
        code, places = self._code, [self._scratch(place) for place in range(5, 10)]
        is_shared = code.count("icmp slt", self._word(6), 0)
        array = code.choose(is_shared, code.count("sub", -1, self._word(6)), 0)
        shared = code.load("%arrays", array, "ptr")
        places[1] = code.assign(f"select i1 {is_shared}, ptr {shared}, ptr {places[1]}")
        code.call(self._word(1, "ptr"), FORWARD, *map(self._word, (2, 3, 4)), *places)
