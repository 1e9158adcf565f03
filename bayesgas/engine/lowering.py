"""Evaluates a PyTensor graph of static shapes on object arrays of scalar nodes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.subtensor import unflatten_index_variables

from bayesgas.engine import linalg
from bayesgas.engine.elementwise import scalar_rule
from bayesgas.engine.scalar import CannotLowerError, Graph, Node, Scalar, call, select

Rule = Callable[..., Any]


class Deferred:
    """A value that is not spelt out in scalar nodes, and handles operations on itself."""

    def apply(self, node: Any, values: list[Any]) -> list[Any]:
        """Give the outputs of an operation that has this value among its inputs."""
        raise NotImplementedError


def lower(graph: Graph, givens: Mapping[Any, Any], outputs: Sequence[Any]) -> list[Any]:
    """Compute the outputs from the given values of the inputs.

    A value is a numeric array if it is known now, else an object array of nodes and floats.
    """
    values = dict(givens)

    def value_of(variable: Any) -> Any:
        if variable in values:
            return values[variable]
        if isinstance(variable, Constant):
            return variable.data
        raise CannotLowerError(f"{variable} is used but is not an input")

    for node in toposort(outputs, blockers=list(givens)):
        results = _apply(graph, node, [value_of(variable) for variable in node.inputs])
        for variable, result in zip(node.outputs, results, strict=True):
            values[variable] = _settle(result, variable)
    return [value_of(variable) for variable in outputs]


def as_objects(value: Any) -> Any:
    """Convert a value to an object array of nodes and Python floats."""
    array = np.asarray(value)
    return array if array.dtype == object else array.astype(float).astype(object)


def _is_symbolic(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _settle(result: Any, variable: Any) -> Any:
    """Turn a result that holds no node into numbers, fit for use as an index or a shape."""
    if result is None or isinstance(result, Deferred):
        return result
    array = np.asarray(result)
    if array.dtype == object and any(isinstance(entry, Node) for entry in array.flat):
        return array
    return array.astype(variable.type.dtype)


def _apply(graph: Graph, node: Any, values: list[Any]) -> list[Any]:
    if isinstance(node.op, OpFromGraph):
        givens = dict(zip(node.op.inner_inputs, values, strict=True))
        return lower(graph, givens, node.op.inner_outputs)
    for value in values:
        if isinstance(value, Deferred):
            return value.apply(node, values)
    if not any(_is_symbolic(value) for value in values):
        return _perform(node, values)
    if isinstance(core := getattr(node.op, "core_op", None), OpFromGraph) and node.nout == 1:

        def block(*parts: Any) -> Any:
            givens = dict(zip(core.inner_inputs, map(np.asarray, parts), strict=True))
            return as_objects(lower(graph, givens, core.inner_outputs)[0])[()]

        batched = np.vectorize(block, signature=node.op.signature, otypes=[object])
        return [batched(*map(as_objects, values))]
    for kind in type(node.op).__mro__:
        if kind.__name__ in MOVERS:
            return _move(node, values, MOVERS[kind.__name__])
        if kind.__name__ in _RULES:
            return [_RULES[kind.__name__](node, *values)]
    raise CannotLowerError(f"no rule for the operation {node.op}")


def _perform(node: Any, values: list[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    with np.errstate(all="ignore"):
        if type(node.op).__name__ == "Elemwise":
            node.op.prepare_node(node, None, None, "py")
        node.op.perform(node, values, storage)
    return [cell[0] for cell in storage]


def require_known(node: Any, values: Sequence[Any]) -> None:
    """Refuse indices and shapes that depend on the inputs."""
    if any(_is_symbolic(value) or isinstance(value, Deferred) for value in values):
        raise CannotLowerError(f"{node.op} has an index or a shape that is not constant")


def move_numbers(node: Any, shapes: Sequence[tuple[int, ...]], rest: list[Any]) -> list[Any]:
    """Run an operation that only rearranges its leading inputs on their entries' numbers."""
    require_known(node, rest)
    numbers, first = [], 0
    for shape in shapes:
        numbers.append(np.arange(first, first + math.prod(shape), dtype=float).reshape(shape))
        first += math.prod(shape)
    inputs = [variable.type.clone(dtype="float64")() for variable in node.inputs[: len(shapes)]]
    op = type(node.op)("float64") if type(node.op).__name__ == "MakeVector" else node.op
    moved = _perform(op.make_node(*inputs, *node.inputs[len(shapes) :]), numbers + rest)
    return [np.asarray(result).astype(int) for result in moved]


def _move(node: Any, values: list[Any], data_inputs: int | None) -> list[Any]:
    data = [as_objects(value) for value in values[:data_inputs]]
    indices = values[len(data) :]
    is_lookup = getattr(node.op, "idx_list", None) == (0,) and data[0].ndim == 1
    if is_lookup and _is_symbolic(indices[0]):
        return [np.frompyfunc(partial(_look_up, data[0]), 1, 1)(indices[0])]
    entries = np.concatenate([array.ravel() for array in data])
    moved = move_numbers(node, [array.shape for array in data], values[len(data) :])
    return [entries[numbers] for numbers in moved]


def _look_up(vector: Any, index: Scalar) -> Scalar:
    """Give a vector's entry at an index that is not known yet, by trying each."""
    found: Scalar = math.nan
    for place in range(-len(vector), len(vector)):
        found = select(call("eq", index, float(place)), vector[place], found)
    return found


def rule_of(node: Any) -> Rule:
    """Give the scalar rule of an elementwise operation or a reduction."""
    return scalar_rule(node.op.scalar_op, node.inputs[0].type.dtype, node.outputs[0].type.dtype)


def _elementwise(node: Any, *values: Any) -> Any:
    with np.errstate(all="ignore"):
        return np.frompyfunc(rule_of(node), len(values), 1)(*map(as_objects, values))


def _reduce(node: Any, array: Any) -> Any:
    axes = tuple(range(array.ndim)) if node.op.axis is None else tuple(node.op.axis)
    moved = np.moveaxis(array, axes, range(array.ndim - len(axes), array.ndim))
    rule = rule_of(node)
    result = np.empty(moved.shape[: array.ndim - len(axes)], dtype=object)
    for index in np.ndindex(result.shape):
        result[index] = reduce(rule, moved[(*index, ...)].flat)
    return result


def _increment(node: Any, target: Any, update: Any, *indices: Any) -> Any:
    require_known(node, indices)
    place = tuple(unflatten_index_variables(indices, node.op.idx_list))
    result, update = as_objects(target).copy(), as_objects(update)
    numbers = np.asarray(np.arange(result.size).reshape(result.shape)[place])
    flat, before = result.reshape(-1), result.flatten()
    base = before if getattr(node.op, "ignore_duplicates", False) else flat
    for number, entry in zip(
        numbers.flat, np.broadcast_to(update, numbers.shape).flat, strict=True
    ):
        flat[number] = entry if node.op.set_instead_of_inc else base[number] + entry
    return result


def _unchanged(node: Any, value: Any, *rest: Any) -> Any:
    return value


def _cumulate(node: Any, array: Any) -> Any:
    return (np.cumsum if node.op.mode == "add" else np.cumprod)(array, axis=node.op.axis)


def _check(node: Any, value: Any, *conditions: Any) -> Any:
    """Native code cannot raise, so a failed check gives NaN."""
    holds = math.prod(as_objects(condition).item() for condition in conditions)
    return np.frompyfunc(lambda entry: select(holds, entry, math.nan), 1, 1)(as_objects(value))


def _blockwise(node: Any, *values: Any) -> Any:
    core = node.op.core_op
    if type(core).__name__ not in _MATRIX_RULES:
        raise CannotLowerError(f"no rule for the operation {core}")
    rule = _MATRIX_RULES[type(core).__name__]
    batched = np.vectorize(
        lambda *blocks: rule(core, *blocks), signature=node.op.signature, otypes=[object]
    )
    return batched(*map(as_objects, values))


def _matrix(node: Any, *values: Any) -> Any:
    return _MATRIX_RULES[type(node.op).__name__](node.op, *map(as_objects, values))


_MATRIX_RULES: dict[str, Rule] = {
    # Not np.dot, which goes on after an error and so turns a TooLargeError into a SystemError.
    "Dot": lambda op, left, right: np.matmul(left, right),
    "Cholesky": linalg.cholesky,
    "SolveTriangular": linalg.solve_triangular,
    "CholeskySolve": linalg.cholesky_solve,
    "Solve": linalg.solve,
}
# Operations that only move entries -> how many of their leading inputs are data (None: all).
MOVERS: dict[str, int | None] = {
    **dict.fromkeys(("DimShuffle", "Subtensor", "AdvancedSubtensor", "Reshape", "Alloc"), 1),
    **dict.fromkeys(("ExtractDiag", "Split", "Repeat", "JoinDims", "SplitDims"), 1),
    **dict.fromkeys(("Join", "MakeVector")),
}
UNCHANGED = ("SpecifyShape", "ScalarFromTensor", "TensorFromScalar", "DeepCopyOp")
_RULES: dict[str, Rule] = {
    **dict.fromkeys(_MATRIX_RULES, _matrix),
    **dict.fromkeys(UNCHANGED, _unchanged),
    "Elemwise": _elementwise,
    "CAReduce": _reduce,
    "Blockwise": _blockwise,
    "IncSubtensor": _increment,
    "AdvancedIncSubtensor": _increment,
    "CheckAndRaise": _check,
    "Shape": lambda node, *arrays: np.array(arrays[0].shape, dtype="int64"),
    "Shape_i": lambda node, *arrays: arrays[0].shape[node.op.i],
    "CumOp": _cumulate,
}
