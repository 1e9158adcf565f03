"""Writes a small symbolic expression as a reader would."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgas.engine.lowering import as_objects, lower
from bayesgas.engine.scalar import CannotLowerError, Graph, Node, Scalar, ancestors

_MOST_OPERATIONS = 24
_SUM, _PRODUCT, _ATOM = range(3)


def formula_of(expression: Any, inputs: Mapping[Any, Any]) -> str:
    """Write its first entry; if that is long, as a function of the names in it.

    `inputs` has for each tensor an array of its entries' names.
    """
    graph = Graph()
    givens = {}
    names: dict[Node, str] = {}
    for tensor, labels in inputs.items():
        nodes = graph.inputs(labels.size)
        givens[tensor] = np.array(nodes, object).reshape(labels.shape)
        names |= zip(nodes, map(str, labels.flat), strict=True)
    try:
        root = as_objects(lower(graph, givens, [expression])[0]).flat[0]
    except CannotLowerError:
        return "f(the others)"
    used = ancestors([root])
    if len(used) <= _MOST_OPERATIONS:
        try:
            return _written(root, names, _SUM)
        except CannotLowerError:
            pass
    return f"f({', '.join(dict.fromkeys(names[node] for node in used if node in names))})"


def _written(node: Scalar, names: dict[Node, str], around: int) -> str:
    """Write a node, in brackets if it binds less tightly than what is around it."""
    if not isinstance(node, Node):
        return f"{node:g}"
    if node in names:
        return names[node]
    if node.op in ("sqrt", "exp", "log", "abs"):
        return f"{node.op}({_written(node.args[0], names, _SUM)})"
    if node.op in ("add", "neg"):
        terms = sorted(_terms(node, 1), key=lambda term: term[0] < 0)
        signed = [f"{'-' if sign < 0 else '+'} {_written(x, names, _PRODUCT)}" for sign, x in terms]
        text, binding = " ".join(signed).removeprefix("+ "), _SUM
        text = f"-{text[2:]}" if text.startswith("- ") else text
    elif node.op in ("mul", "inv"):
        factors = sorted(_factors(node, 1), key=lambda factor: isinstance(factor[1], Node))
        above = [_written(x, names, _ATOM) for power, x in factors if power > 0]
        below = [_written(x, names, _ATOM) for power, x in factors if power < 0]
        powers = [
            x if above.count(x) == 1 else f"{x}^{above.count(x)}" for x in dict.fromkeys(above)
        ]
        text, binding = " / ".join([" * ".join(powers) or "1", *below]), _PRODUCT
    else:
        raise CannotLowerError(node.op)
    return f"({text})" if binding < around else text


def _terms(node: Scalar, sign: int) -> list[tuple[int, Scalar]]:
    if not isinstance(node, Node):
        return [(sign if node > 0 else -sign, abs(node))]
    if node.op == "add":
        return [term for part in node.args for term in _terms(part, sign)]
    return _terms(node.args[0], -sign) if node.op == "neg" else [(sign, node)]


def _factors(node: Scalar, power: int) -> list[tuple[int, Scalar]]:
    if isinstance(node, Node) and node.op == "mul":
        return [factor for part in node.args for factor in _factors(part, power)]
    if isinstance(node, Node) and node.op == "inv":
        return _factors(node.args[0], -power)
    return [(power, node)]
