"""Writes scalar nodes as instructions, the same ones at every width."""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from bayesgas.engine.code import Code, function_at
from bayesgas.engine.elementary import inline_functions
from bayesgas.engine.jit import special_address
from bayesgas.engine.lanes import Lanes
from bayesgas.engine.scalar import LIBM, SPECIAL, Node, Scalar, ancestors

_PREDICATES = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une"}
TWO_ARGUMENTS = ("pow", "atan2")

DECLARATIONS = "".join(
    f"declare double @{name}({'double, double' if name in TWO_ARGUMENTS else 'double'})"
    " nounwind willreturn memory(none)\n"
    for name in LIBM
)

# The operations that take an instruction or two. Truth values are 0 and 1.
SIMPLE: dict[str, Callable[..., Lanes]] = {
    "add": operator.add,
    "mul": operator.mul,
    "neg": operator.neg,
    "inv": lambda x: 1.0 / x,
    "abs": abs,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "select": lambda test, a, b: test.apply("fcmp une", 0.0).where(a, b),
}
SIMPLE |= {
    name: lambda a, b, predicate=predicate: a.apply(f"fcmp {predicate}", b).where(1.0, 0.0)
    for name, predicate in _PREDICATES.items()
}


class NodeCode(Code):
    """A function in which nodes are written when first needed, and once."""

    def __init__(self, name: str, signature: dict[str, str], width: int) -> None:
        super().__init__(name, signature, width)
        self._names: dict[Node, str] = {}
        self._places: dict[Node, Callable[[], str]] = {}
        self._truths: dict[Scalar, Lanes] = {}
        # For a sum that takes in a product: whether that is negated, its factors, and the addend.
        self._fused: dict[Node, tuple[bool, tuple[Scalar, ...]]] = {}
        self._absorbed: set[Scalar] = set()

    def locate(self, nodes: Iterable[Node], pointer: str, shared: bool = False) -> None:
        """Say that nodes are read from consecutive places of an array, not computed."""
        read = self.load_shared if shared else self.load
        self._places |= {node: partial(read, pointer, index) for index, node in enumerate(nodes)}

    def locate_each(self, slots: Mapping[Node, int], pointer: str) -> None:
        """Say that nodes are read from these places of an array."""
        self._places |= {node: partial(self.load, pointer, slot) for node, slot in slots.items()}

    def name(self, nodes: Sequence[Node], names: Sequence[str]) -> None:
        """Say that nodes are already held in registers."""
        self._names.update(zip(nodes, names, strict=True))

    def plan(self, roots: Sequence[Scalar]) -> list[Node]:
        """Fuse each product that only one sum uses; list in order what is left to compute.

        LLVM would fuse too, but not alike at every width, and a result must not depend on that.
        """

        def given(node: Node) -> bool:
            return node in self._places or node in self._names

        nodes = [node for node in ancestors(roots, given) if not given(node)]
        uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])

        def lone(term: Any, op: str) -> bool:
            return isinstance(term, Node) and term.op == op and uses[term] == 1 and not given(term)

        for node in nodes:
            # The later term comes first, because it is more often the one waited for.
            for term, addend in (node.args[::-1], node.args) if node.op == "add" else ():
                product: Any = term.args[0] if lone(term, "neg") else term  # type: ignore[union-attr]
                if lone(product, "mul"):
                    self._fused[node] = product is not term, (*product.args, addend)
                    self._absorbed |= {term, product}
                    break
        return [node for node in nodes if node not in self._absorbed]

    def values(self, scalars: Iterable[Scalar]) -> list[str]:
        """Name each scalar, first writing whatever it needs."""
        return [self.value(scalar) for scalar in scalars]

    def value(self, scalar: Scalar) -> str:
        """Name a scalar, first writing whatever it needs."""
        if not isinstance(scalar, Node):
            return self.constant(scalar)
        pending = [scalar]
        while pending:
            node = pending[-1]
            args = self._fused[node][1] if node in self._fused else node.args
            if node in self._names:
                pending.pop()
            elif node in self._places:
                self._names[node] = self._places[node]()
            elif missing := [a for a in args if isinstance(a, Node) and a not in self._names]:
                pending.extend(missing)
            else:
                self._names[node] = self._write(node, [Lanes(self, n) for n in self.values(args)])
        return self._names[scalar]

    def _write(self, node: Node, args: list[Lanes]) -> str:
        if node in self._fused:
            return (-args[0] if self._fused[node][0] else args[0]).fma(*args[1:]).name
        if node.op in _PREDICATES:
            self._truths[node] = args[0].apply(f"fcmp {_PREDICATES[node.op]}", args[1])
            return self._truths[node].where(1.0, 0.0).name
        if node.op == "select" and node.args[0] in self._truths:
            return self._truths[node.args[0]].where(*args[1:]).name
        if rule := SIMPLE.get(node.op) or inline_functions().get(node.op):
            return rule(*args).name
        if node.op in LIBM:
            return args[0].lane_by_lane(f"@{node.op}", *args[1:]).name
        if node.op in SPECIAL:
            target = function_at(special_address(node.op, len(args)))
            return args[0].lane_by_lane(target, *args[1:], extra=", i32 0").name
        if node.op == "external":
            return node.info.write_call(*args)
        if node.op == "result":
            return self.load(args[0].name, node.info)
        raise AssertionError(f"a {node.op} node has neither code nor a place")
