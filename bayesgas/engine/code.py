"""Writes the text of an LLVM function in which every number is a vector of lanes.

In memory, entry i of an array is `width` consecutive doubles, one for each lane.
"""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager


def function_at(address: int) -> str:
    """Spell an address, as a pointer or as the target of a call."""
    return f"inttoptr (i64 {address} to ptr)"


class Code:
    """The body of one function. `signature` gives each argument's type by name."""

    def __init__(self, name: str, signature: dict[str, str], width: int = 1) -> None:
        self.width = width
        self.real, self.whole, self.truth = map(self.lanes_of, ("double", "i64", "i1"))
        arguments = ", ".join(
            f"{kind}{' noalias' if kind == 'ptr' else ''} %{label}"
            for label, kind in signature.items()
        )
        # Without these, LLVM would split the widest vectors in two.
        wide = f'"min-legal-vector-width"="{64 * width}" "prefer-vector-width"="{64 * width}"'
        attributes = f"nounwind {wide}" if width > 1 else "nounwind"
        self._lines = [f"define void @{name}({arguments}) {attributes} {{", "entry:"]
        self._arrays: list[str] = []
        self.block = "entry"

    def lanes_of(self, kind: str) -> str:
        """Spell the type that has one of these in each lane."""
        return kind if self.width == 1 else f"<{self.width} x {kind}>"

    def text(self) -> str:
        """Close the function and give its text."""
        return "\n".join([*self._lines[:2], *self._arrays, *self._lines[2:], "ret void", "}\n"])

    def do(self, instruction: str) -> None:
        """Write an instruction that has no result."""
        self._lines.append(instruction)

    def assign(self, instruction: str) -> str:
        """Write an instruction and name its result."""
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def count(self, operation: str, first: int | str, second: int | str) -> str:
        """Do arithmetic on two integers that all lanes share."""
        return self.assign(f"{operation} i64 {first}, {second}")

    def choose(self, test: str, if_true: int | str, if_false: int | str) -> str:
        """Choose between two shared integers."""
        return self.assign(f"select i1 {test}, i64 {if_true}, i64 {if_false}")

    def constant(self, number: float, kind: str = "double") -> str:
        """Spell a number that is the same in every lane."""
        text = "0x" + struct.pack(">d", number).hex() if kind == "double" else str(number)
        return text if self.width == 1 else f"splat ({kind} {text})"

    def intrinsic(self, name: str, *arguments: str) -> str:
        """Apply one of LLVM's own functions, which need no declaration."""
        suffix = "f64" if self.width == 1 else f"v{self.width}f64"
        typed = ", ".join(f"{self.real} {argument}" for argument in arguments)
        return self.assign(f"call {self.real} @llvm.{name}.{suffix}({typed})")

    def call(self, target: str, signature: dict[str, str], *arguments: int | str) -> None:
        """Call a function that has no result."""
        pairs = zip(signature.values(), arguments, strict=True)
        self.do(f"call void {target}({', '.join(f'{kind} {it}' for kind, it in pairs)}) noinline")

    def lane(self, value: str, lane: int | str, kind: str = "double") -> str:
        """Take one lane out of a vector."""
        if self.width == 1:
            return value
        return self.assign(f"extractelement {self.lanes_of(kind)} {value}, i64 {lane}")

    def join(self, scalars: Sequence[str]) -> str:
        """Put one double in each lane."""
        if self.width == 1:
            return scalars[0]
        vector = "poison"
        for lane, scalar in enumerate(scalars):
            vector = self.assign(f"insertelement {self.real} {vector}, double {scalar}, i64 {lane}")
        return vector

    def array(self, size: int) -> str:
        """Reserve a few entries of stack space, once for the whole function."""
        name = f"%array{len(self._arrays)}"
        self._arrays.append(f"{name} = alloca {self.real}, i64 {size}")
        return name

    def offset(self, pointer: str, index: int | str, stride: int | str = 1, kind: str = "") -> str:
        """Point `index * stride` entries further: whole vectors, unless `kind` says otherwise."""
        steps = index if stride == 1 else self.count("mul", index, stride)
        return self.assign(f"getelementptr {kind or self.real}, ptr {pointer}, i64 {steps}")

    def load(self, pointer: str, index: int | str = 0, kind: str = "") -> str:
        """Read one entry of an array: a whole vector, unless `kind` says otherwise."""
        place = self.offset(pointer, index, kind=kind) if index else pointer
        return self.assign(
            f"load {kind or self.real}, ptr {place}, align {4 if kind == 'i32' else 8}"
        )

    def load_shared(self, pointer: str, index: int | str = 0) -> str:
        """Read one double of a plain array into every lane."""
        return self.join([self.load(pointer, index, "double")] * self.width)

    def store(self, pointer: str, values: Iterable[str], first: int = 0, kind: str = "") -> None:
        """Write values to consecutive entries of an array."""
        for index, value in enumerate(values, first):
            place = self.offset(pointer, index, kind=kind) if index else pointer
            self.do(f"store {kind or self.real} {value}, ptr {place}, align 8")

    def copy(self, target: str, source: str, size: int) -> None:
        """Copy entries of an array."""
        length = 8 * self.width * size
        self.do(f"call void @llvm.memcpy.p0.p0.i64(ptr {target}, ptr {source}, i64 {length}, i1 0)")

    def clear(self, target: str, size: int) -> None:
        """Set entries of an array to zero."""
        self.do(
            f"call void @llvm.memset.p0.i64(ptr {target}, i8 0, i64 {8 * self.width * size}, i1 0)"
        )

    def repeat_while(
        self, first: Sequence[str], body: Callable[[str, list[str]], tuple[Sequence[str], str]]
    ) -> Sequence[str]:
        """Write a loop of one turn or more that carries vectors, and name their last state.

        `body` takes the turn's number and the carried values, and gives the next ones and whether
        to go on.
        """
        before, label = self.block, f"loop{len(self._lines)}"
        self.do(f"br label %{label}")
        self.begin(label)
        head = len(self._lines)
        turn, *carried = [self.assign("") for _ in range(len(first) + 1)]
        following, again = body(turn, carried)
        kinds, nexts = ["i64"] + [self.real] * len(first), [self.count("add", turn, 1), *following]
        for line, (kind, start, then) in enumerate(
            zip(kinds, ["0", *first], nexts, strict=True), head
        ):
            self._lines[line] += f"phi {kind} [{start}, %{before}], [{then}, %{self.block}]"
        self.do(f"br i1 {again}, label %{label}, label %{label}.end")
        self.begin(f"{label}.end")
        return following

    def repeat(
        self,
        count: int | str,
        first: Sequence[str],
        body: Callable[[str, list[str]], Sequence[str]],
    ) -> Sequence[str]:
        """Write a loop of `count` turns, one or more; see `repeat_while`."""

        def counted(turn: str, carried: list[str]) -> tuple[Sequence[str], str]:
            return body(turn, carried), self.count("icmp slt", self.count("add", turn, 1), count)

        return self.repeat_while(first, counted)

    def for_each(self, count: int | str, body: Callable[[str], object]) -> None:
        """Write a loop of any number of turns that carries nothing."""

        def turn(number: str, nothing: list[str]) -> Sequence[str]:
            body(number)
            return nothing

        with self.only_if(self.count("icmp sgt", count, 0)):
            self.repeat(count, [], turn)

    @contextmanager
    def only_if(self, test: str, rarely: bool = False) -> Iterator[None]:
        """Write code that runs only if a test holds."""
        label, odds = f"if{len(self._lines)}", ', !prof !{!"branch_weights", i32 1, i32 9999}'
        self.do(f"br i1 {test}, label %{label}, label %{label}.end{odds if rarely else ''}")
        self.begin(label)
        yield
        self.do(f"br label %{label}.end")
        self.begin(f"{label}.end")

    def switch(self, number: str, cases: Sequence[Callable[[], object]]) -> None:
        """Write code that runs the case of that number."""
        label = f"case{len(self._lines)}"
        table = " ".join(f"i64 {n}, label %{label}.{n}" for n in range(len(cases)))
        self.do(f"switch i64 {number}, label %{label}.end [{table}]")
        for n, case in enumerate(cases):
            self.begin(f"{label}.{n}")
            case()
            self.do(f"br label %{label}.end")
        self.begin(f"{label}.end")

    def begin(self, label: str) -> None:
        """Open a basic block."""
        self.do(f"{label}:")
        self.block = label
