"""Derivatives of a scalar expression, as PyTensor graphs that can be differentiated again.

PyTensor's own derivative of a branch multiplies the side that is not taken by zero, which gives
NaN where that side is infinite, as it often is in a log density. Here the slopes are taken
forwards on the engine's scalar graph, branch by branch, and then written back as PyTensor.
"""

import math
import operator
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.engine.derivatives import FLAT, push_forward
from bayesgas.engine.lowering import as_objects, lower
from bayesgas.engine.scalar import (
    COMPARISONS,
    LIBM,
    SPECIAL,
    CannotLowerError,
    Graph,
    Node,
    Scalar,
    ancestors,
)

# A condition, and whether it holds.
type Branch = tuple[Scalar, bool]

_SPELLINGS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "mul": operator.mul,
    "neg": operator.neg,
    "inv": pt.reciprocal,
    "abs": pt.abs,
    "sqrt": pt.sqrt,
    "select": pt.switch,
    "ne": pt.neq,
    "asin": pt.arcsin,
    "acos": pt.arccos,
    "atan2": pt.arctan2,
    "asinh": pt.arcsinh,
    "i0e": lambda x: pt.ive(0, abs(x)),
    "i1e": lambda x: pt.sign(x) * pt.ive(1, abs(x)),
}
_SPELLINGS |= {n: getattr(pt, n) for n in (*LIBM, *SPECIAL, *COMPARISONS) if n not in _SPELLINGS}


def with_slopes(
    expression: Any, inputs: Sequence[Any], varying: Collection[Any] = ()
) -> tuple[Any, list[Any]]:
    """Give an expression of scalar inputs anew, and its derivative in each of them.

    A failed check gives NaN. `varying` are the inputs that will change inside a loop.

    Raises
    ------
    CannotLowerError
        If the engine lacks one of its operations.
    """
    graph = Graph()
    nodes = [graph.inputs(1, any(each is other for other in varying))[0] for each in inputs]
    givens = {each: np.array(node, object) for each, node in zip(inputs, nodes, strict=True)}
    value = as_objects(lower(graph, givens, [expression])[0]).item()
    slopes = [push_forward([_where_valid(value)], node)[0] for node in nodes]
    found = _as_tensors([value, *slopes], dict(zip(nodes, inputs, strict=True)))
    return found[0], found[1:]


def _is_void(value: Scalar) -> bool:
    return not isinstance(value, Node) and not math.isfinite(value)


def _where_valid(value: Scalar) -> Scalar:
    """Strip the outer checks, beyond which no slope matters."""
    while isinstance(value, Node) and value.op == "select" and any(map(_is_void, value.args)):
        value = value.args[2] if _is_void(value.args[1]) else value.args[1]
    return value


def _branches(roots: list[Scalar]) -> dict[Scalar, frozenset[Branch]]:
    """Find for each node the branches outside of which it is not used."""
    found: dict[Scalar, frozenset[Branch]] = dict.fromkeys(roots, frozenset())
    for node in reversed(ancestors(roots)):
        for position, arg in enumerate(node.args):
            own = found[node]
            if node.op == "select" and position and not any(map(_is_void, node.args)):
                own = own | {(node.args[0], position == 1)}
            found[arg] = found.get(arg, own) & own
    return found


def _as_tensors(roots: list[Scalar], inputs: dict[Node, Any]) -> list[Any]:
    """Write nodes as PyTensor. What enters a branch passes a switch, which stops its NaN."""
    branches = _branches(roots)
    written: dict[Scalar, Any] = dict(inputs.items())

    def tensor(node: Scalar) -> Any:
        if not isinstance(node, Node):
            return pt.constant(node, dtype="float64")
        if node not in written:
            if node.op not in _SPELLINGS:
                raise CannotLowerError(f"no rule to write {node.op} as PyTensor")
            args = [entering(node, position) for position in range(len(node.args))]
            written[node] = pt.cast(_SPELLINGS[node.op](*args), "float64")
        return written[node]

    def entering(node: Node, position: int) -> Any:
        arg = node.args[position]
        found = tensor(arg)
        is_condition = node.op in FLAT or (node.op == "select" and position == 0)
        if isinstance(arg, Node) and node.varying and not is_condition:
            crossed = branches[node] - branches[arg]
            for condition, holds in sorted(crossed, key=_place):
                found = pt.switch(tensor(condition), *((found, 1.0) if holds else (1.0, found)))
        return found

    for node in ancestors(roots):  # in order, so that the calls do not nest deeply
        tensor(node)
    return [tensor(root) for root in roots]


def _place(branch: Branch) -> tuple[int, bool]:
    assert isinstance(branch[0], Node)
    return branch[0].index, branch[1]
