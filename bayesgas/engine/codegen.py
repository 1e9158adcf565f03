"""Writes scalar nodes as the text of an LLVM function."""

import struct
from collections.abc import Callable, Iterable, Sequence

from bayesgas.engine.jit import special_address
from bayesgas.engine.scalar import COMPARISONS, LIBM, SPECIAL, Node, Scalar

_INLINE = {
    "add": "fadd contract double {}, {}",
    "mul": "fmul contract double {}, {}",
    "neg": "fneg contract double {}",
    "inv": "fdiv double 1.0, {}",
    "sqrt": "call double @llvm.sqrt.f64(double {})",
    "abs": "call double @llvm.fabs.f64(double {})",
}
_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
_TWO_ARGUMENTS = ("pow", "atan2")

DECLARATIONS = "".join(
    f"declare double @{name}({'double, double' if name in _TWO_ARGUMENTS else 'double'})"
    " nounwind willreturn memory(none)\n"
    for name in (*LIBM, "llvm.sqrt.f64", "llvm.fabs.f64")
)


def function_at(address: int) -> str:
    """Spell the function that lives at an address, as the target of a call."""
    return f"inttoptr (i64 {address} to ptr)"


class Code:
    """The body of one function. Nodes are written when first needed, and once."""

    def __init__(self, name: str, signature: dict[str, str]) -> None:
        arguments = ", ".join(
            f"{kind}{' noalias' if kind == 'ptr' else ''} %{label}"
            for label, kind in signature.items()
        )
        self._lines = [f"define void @{name}({arguments}) nounwind {{", "entry:"]
        self._block = "entry"
        self._arrays: list[str] = []
        self._names: dict[Node, str] = {}
        self._truths: dict[Scalar, str] = {}
        self._places: dict[Node, tuple[str, int]] = {}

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

    def array(self, size: int) -> str:
        """Reserve stack space, once for the whole function."""
        name = f"%array{len(self._arrays)}"
        self._arrays.append(f"{name} = alloca double, i64 {size}")
        return name

    def offset(self, pointer: str, index: int | str, stride: int | str = 1) -> str:
        """Point `index * stride` eight-byte words further."""
        steps = index if stride == 1 else self.assign(f"mul i64 {index}, {stride}")
        return self.assign(f"getelementptr inbounds double, ptr {pointer}, i64 {steps}")

    def load(self, pointer: str, index: int | str, kind: str = "double") -> str:
        """Read one word of an array."""
        return self.assign(f"load {kind}, ptr {self.offset(pointer, index)}")

    def store(self, pointer: str, values: Iterable[str], first: int = 0) -> None:
        """Write values to consecutive places of an array."""
        for index, value in enumerate(values, first):
            self.do(f"store double {value}, ptr {self.offset(pointer, index)}")

    def locate(self, nodes: Iterable[Node], pointer: str) -> None:
        """Say that nodes are read from consecutive places of an array, not computed."""
        self._places.update({node: (pointer, index) for index, node in enumerate(nodes)})

    def name(self, nodes: Sequence[Node], names: Sequence[str]) -> None:
        """Say that nodes are already held in registers."""
        self._names.update(zip(nodes, names, strict=True))

    def values(self, scalars: Iterable[Scalar]) -> list[str]:
        """Name each scalar, first writing whatever it needs."""
        return [self.value(scalar) for scalar in scalars]

    def value(self, scalar: Scalar) -> str:
        """Name a scalar, first writing whatever it needs."""
        if not isinstance(scalar, Node):
            return "0x" + struct.pack(">d", scalar).hex()
        pending = [scalar]
        while pending:
            node = pending[-1]
            if node in self._names:
                pending.pop()
            elif node in self._places:
                self._names[node] = self.load(*self._places[node])
            elif missing := [a for a in node.args if isinstance(a, Node) and a not in self._names]:
                pending.extend(missing)
            else:
                self._names[node] = self.write(node, self.values(node.args))
        return self._names[scalar]

    def write(self, node: Node, args: list[str]) -> str:
        """Write the instructions of one node."""
        typed = ", ".join(f"double {arg}" for arg in args)
        if node.op in _INLINE:
            return self.assign(_INLINE[node.op].format(*args))
        if node.op in LIBM:
            return self.assign(f"call double @{node.op}({typed})")
        if node.op in SPECIAL:
            target = function_at(special_address(node.op, len(args)))
            return self.assign(f"call double {target}({typed}, i32 0)")
        if node.op == "external":
            results = self.array(node.info.size)
            self.do(f"call void {function_at(node.info.native.address)}({typed}, ptr {results})")
            return results
        if node.op == "result":
            return self.load(args[0], node.info)
        if node.op in COMPARISONS:
            truth = self.assign(f"fcmp {_PREDICATES[node.op]} double {args[0]}, {args[1]}")
            self._truths[node] = truth
            return self.assign(f"uitofp i1 {truth} to double")
        if node.op == "select":
            truth = self._truths.get(node.args[0]) or self.assign(f"fcmp une double {args[0]}, 0.0")
            return self.assign(f"select i1 {truth}, double {args[1]}, double {args[2]}")
        raise AssertionError(f"a {node.op} node has neither code nor a place")

    def repeat(
        self, count: str, first: Sequence[str], body: Callable[[str, list[str]], Sequence[str]]
    ) -> Sequence[str]:
        """Write a loop of one turn or more that carries values, and name their last state.

        `body` takes the turn's number and the carried values, and gives the next ones.
        """
        before, label = self._block, f"loop{len(self._lines)}"
        self._lines += [f"br label %{label}", f"{label}:"]
        self._block = label
        head = len(self._lines)
        turn, *carried = [self.assign("") for _ in range(len(first) + 1)]
        following = body(turn, carried)
        next_turn = self.assign(f"add i64 {turn}, 1")
        kinds = ["i64"] + ["double"] * len(first)
        phis = zip(kinds, ["0", *first], [next_turn, *following], strict=True)
        for line, (kind, start, then) in enumerate(phis, head):
            self._lines[line] += f"phi {kind} [{start}, %{before}], [{then}, %{self._block}]"
        more = self.assign(f"icmp slt i64 {next_turn}, {count}")
        self._block = f"{label}.end"
        self._lines += [f"br i1 {more}, label %{label}, label %{self._block}", f"{self._block}:"]
        return following
