"""A graph of scalar operations that shares equal nodes and folds constants."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import scipy.special


class CannotLowerError(Exception):
    """The graph holds something that the fast path has no code for."""


class TooLargeError(CannotLowerError):
    """The graph has more nodes than it was allowed."""


LIBM: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "pow": np.power,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan2": np.arctan2,
    "asinh": np.arcsinh,
    "floor": np.floor,
    "erf": scipy.special.erf,
    "erfc": scipy.special.erfc,
}
SPECIAL: dict[str, Callable[..., Any]] = {
    name: getattr(scipy.special, name)
    for name in (
        *("gammaln", "psi", "erfcx", "erfcinv", "gammainc", "gammaincc", "betainc"),
        *("i0e", "i1e"),
    )
}
# Truth values are the floats 0 and 1.
COMPARISONS: dict[str, Callable[..., Any]] = {
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "ne": np.not_equal,
}
_INLINE: dict[str, Callable[..., Any]] = {"sqrt": np.sqrt, "abs": np.abs, "inv": np.reciprocal}
_FOLD = LIBM | SPECIAL | COMPARISONS | _INLINE


class Node:
    """One scalar operation. Nodes are numbered in an order in which they can be computed."""

    __slots__ = ("args", "graph", "index", "info", "op", "varying")

    def __init__(self, graph: Graph, op: str, args: tuple[Scalar, ...], info: Any) -> None:
        self.graph = graph
        self.op = op
        self.args = args
        self.info = info
        self.index = graph.size
        self.varying: bool = any(isinstance(arg, Node) and arg.varying for arg in args)

    def __add__(self, other: Scalar) -> Scalar:
        return self if other == 0.0 else self._commutative("add", other)

    def __mul__(self, other: Scalar) -> Scalar:
        if other == 0.0:
            return 0.0
        if other == 1.0:
            return self
        return -self if other == -1.0 else self._commutative("mul", other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Scalar:
        return self.args[0] if self.op == "neg" else self.graph.node("neg", self)

    def __sub__(self, other: Scalar) -> Scalar:
        return self + -other

    def __rsub__(self, other: Scalar) -> Scalar:
        return -self + other

    # One reciprocal serves every division by a value, and their derivatives.
    def __truediv__(self, other: Scalar) -> Scalar:
        return self * call("inv", other)

    def __rtruediv__(self, other: Scalar) -> Scalar:
        return call("inv", self) * other

    def _commutative(self, op: str, other: Scalar) -> Node:
        if not isinstance(other, Node):
            return self.graph.node(op, self, float(other))
        first, second = (self, other) if self.index < other.index else (other, self)
        return self.graph.node(op, first, second)


type Scalar = Node | float


class Graph:
    """Makes nodes, returning the existing one for an operation it has seen."""

    def __init__(self, most_nodes: float = math.inf) -> None:
        self.size, self.most_nodes = 0, most_nodes
        self._known: dict[Hashable, Node] = {}

    def inputs(self, count: int, varying: bool = False) -> list[Node]:
        """Make inputs; a varying one changes from one step of a loop to the next."""
        nodes = [self.node("input", info=self.size) for _ in range(count)]
        for node in nodes:
            node.varying = varying
        return nodes

    def node(self, op: str, *args: Scalar, info: Hashable = None) -> Node:
        """Get the node for an operation, without simplifying it."""
        key = (op, args, info)
        if key not in self._known:
            if self.size >= self.most_nodes:
                raise TooLargeError(f"it unrolls to more than {self.most_nodes} operations")
            self._known[key] = Node(self, op, args, info)
            self.size += 1
        return self._known[key]


def call(op: str, *args: Scalar) -> Scalar:
    """Apply a named function, at once if its arguments are constants."""
    nodes = [arg for arg in args if isinstance(arg, Node)]
    if not nodes:
        with np.errstate(all="ignore"):
            return float(_FOLD[op](*args))
    if op == "inv" and nodes[0].op == "inv":
        return nodes[0].args[0]
    return nodes[0].graph.node(op, *args)


def external_result(function: Any, which: int, *args: Scalar) -> Scalar:
    """Give one result of an external function; its results share one call."""
    nodes = [arg for arg in args if isinstance(arg, Node)]
    if not nodes:
        return float(function.evaluate(*args)[which])
    graph = nodes[0].graph
    return graph.node("result", graph.node("external", *args, info=function), info=which)


def select(condition: Scalar, if_true: Scalar, if_false: Scalar) -> Scalar:
    """Choose between two values."""
    if not isinstance(condition, Node):
        return if_true if condition else if_false
    if if_true == if_false:
        return if_true
    return condition.graph.node("select", condition, if_true, if_false)


def ancestors(roots: Iterable[Scalar], stop: Callable[[Node], bool] | None = None) -> list[Node]:
    """List the nodes that the roots need, in order, not looking behind those that `stop`."""
    seen: set[Node] = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if isinstance(node, Node) and node not in seen:
            seen.add(node)
            if stop is None or not stop(node):
                pending.extend(node.args)
    return sorted(seen, key=lambda node: node.index)
