"""A list of scalar operations, and the small interpreter that runs it in lanes.

What runs once for a whole pass over the data is not worth compiling. Interpreted, it is ready at
once, serves every width, and keeps its values off the stack, however many there are.
"""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bayesgas.engine.code import Code, function_at
from bayesgas.engine.codegen import DECLARATIONS, SIMPLE, TWO_ARGUMENTS
from bayesgas.engine.external import EXTERNAL
from bayesgas.engine.jit import Native, special_address
from bayesgas.engine.lanes import Lanes
from bayesgas.engine.once import once
from bayesgas.engine.scalar import LIBM, SPECIAL, Node, Scalar, ancestors

_ARITIES = {"gammainc": 2, "gammaincc": 2, "betainc": 3} | dict.fromkeys(TWO_ARGUMENTS, 2)
_CALLED = [*LIBM, *SPECIAL]
_OPERATIONS = [*SIMPLE, "constant", "copy", "external", "call1", "call2", "call3"]
_CODES = {name: number for number, name in enumerate(_OPERATIONS)}
# An instruction: its operation, the slot of its result, those of its arguments, and a word of data.
_FIELDS = 6
INTERPRET = {"count": "i64", "instructions": "ptr", "words": "ptr", "slots": "ptr"}


@dataclass(frozen=True)
class Passage:
    """Some instructions, and the constants and addresses that they refer to."""

    instructions: NDArray[np.int32]
    words: NDArray[np.int64]

    @property
    def arguments(self) -> tuple[int, int, int]:
        """Give what the interpreter takes, but for the slots."""
        return (
            len(self.instructions) // _FIELDS,
            self.instructions.ctypes.data,
            self.words.ctypes.data,
        )

    def write_call(self, code: Code, slots: str) -> None:
        """Run the passage from compiled code."""
        count, *addresses = self.arguments
        target = function_at(interpreter(code.width).address("interpret"))
        code.call(target, INTERPRET, count, *map(function_at, addresses), slots)


class Listing:
    """Gives each node a slot, and collects the instructions that fill it."""

    def __init__(self) -> None:
        self.size = 0
        self.slots: dict[Scalar, int] = {}
        self._instructions, self._words = array("i"), array("q")

    def reserve(self, count: int, nodes: Iterable[Node] = ()) -> int:
        """Set aside slots that something else fills, perhaps with these nodes; give the first."""
        first, self.size = self.size, self.size + count
        self.slots |= {node: slot for slot, node in enumerate(nodes, first)}
        return first

    def compute(self, nodes: Iterable[Node]) -> None:
        """Add the nodes, which must come after their arguments."""
        for node in nodes:
            if node in self.slots:
                continue
            args = [self._slot(arg) for arg in node.args]
            if node.op == "result":
                self.slots[node] = args[0] + node.info
            elif node.op == "external":
                self.slots[node] = self.reserve(node.info.size)
                word = self._word(node.info.native(1).address("external"))
                self._add("external", self.slots[node], args, word)
            else:
                self.slots[node] = self.reserve(1)
                name, word = node.op, 0
                if name not in SIMPLE:
                    name, word = f"call{len(args)}", _CALLED.index(name)
                self._add(name, self.slots[node], args, word)

    def gather(self, scalars: Sequence[Scalar]) -> int:
        """Compute some scalars into consecutive slots, and give the first."""
        self.compute(ancestors(scalars, self.slots.__contains__))
        first = self.reserve(len(scalars))
        for slot, scalar in enumerate(scalars, first):
            self._add("copy", slot, [self._slot(scalar)])
        return first

    def cut(self) -> Passage:
        """Give the instructions added since the last cut."""
        passage = Passage(np.array(self._instructions, np.int32), np.array(self._words, np.int64))
        self._instructions, self._words = array("i"), array("q")
        return passage

    def _slot(self, scalar: Scalar) -> int:
        if scalar not in self.slots:
            assert not isinstance(scalar, Node), f"a {scalar.op} node has no slot"
            self.slots[scalar] = self.reserve(1)
            self._add(
                "constant",
                self.slots[scalar],
                [],
                self._word(int(np.float64(scalar).view(np.int64))),
            )
        return self.slots[scalar]

    def _word(self, word: int) -> int:
        self._words.append(word)
        return len(self._words) - 1

    def _add(self, name: str, result: int, args: list[int], word: int = 0) -> None:
        self._instructions.extend((_CODES[name], result, *args, *[0] * (3 - len(args)), word))


@once
def interpreter(width: int) -> Native:
    """Compile the interpreter."""
    code = Code("interpret", INTERPRET, width)
    code.for_each("%count", partial(_write_instruction, code))
    entries = ", ".join(f"ptr {_address(name)}" for name in _CALLED)
    table = f"@called = private constant [{len(_CALLED)} x ptr] [{entries}]\n"
    return Native(DECLARATIONS + table + code.text())


def _address(name: str) -> str:
    return f"@{name}" if name in LIBM else function_at(special_address(name, _ARITIES.get(name, 1)))


def _write_instruction(code: Code, number: str) -> None:
    fields = code.offset("%instructions", number, _FIELDS, "i32")

    def field(place: int) -> str:
        return code.assign(f"zext i32 {code.load(fields, place, 'i32')} to i64")

    def slot(place: int) -> str:
        return code.offset("%slots", field(place))

    def simple(name: str) -> None:
        arity = 3 if name == "select" else 1 if name in ("neg", "inv", "abs", "sqrt") else 2
        args = [Lanes(code, code.load(slot(2 + n))) for n in range(arity)]
        code.store(slot(1), [SIMPLE[name](*args).name])

    def call(arity: int, lane: str) -> None:
        typed = "".join(f"double {code.load(slot(2 + n), lane, 'double')}, " for n in range(arity))
        # SciPy's functions take a last flag, which the C library's ignore.
        found = code.assign(f"call double {code.load('@called', field(5), 'ptr')}({typed}i32 0)")
        code.store(code.offset(slot(1), lane, kind="double"), [found], kind="double")

    def external(lane: str) -> None:
        first, second, out = (code.offset(slot(n), lane, kind="double") for n in (2, 3, 1))
        code.call(code.load("%words", field(5), "ptr"), EXTERNAL, 1, code.width, first, second, out)

    cases: list[Callable[[], object]] = [partial(simple, name) for name in SIMPLE]
    cases.append(lambda: code.store(slot(1), [code.load_shared("%words", field(5))]))
    cases.append(lambda: code.store(slot(1), [code.load(slot(2))]))
    cases.append(partial(code.for_each, code.width, external))
    cases += [partial(code.for_each, code.width, partial(call, arity)) for arity in (1, 2, 3)]
    code.switch(field(0), cases)
