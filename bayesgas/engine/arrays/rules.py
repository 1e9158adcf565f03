"""PyTensor's operations as operations on lazy arrays."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from pytensor.tensor.subtensor import unflatten_index_variables

from bayesgas.engine.arrays.lazy import Lazy, Program
from bayesgas.engine.arrays.operations import Divide, Factorise, Multiply
from bayesgas.engine.arrays.primitives import Access, Buffer
from bayesgas.engine.lowering import MOVERS, UNCHANGED, move_numbers, require_known, rule_of
from bayesgas.engine.scalar import CannotLowerError, Scalar, select


def apply_rule(program: Program, node: Any, values: list[Any]) -> list[Any]:
    """Give the outputs of a node that has a lazy input."""
    op = getattr(node.op, "core_op", node.op)
    if op is not node.op and node.op.batch_ndim(node):
        raise CannotLowerError(f"no rule for a batch of large {op}")
    for kind in (kind.__name__ for kind in type(op).__mro__):
        if kind in MOVERS:
            return _move(program, node, values, MOVERS[kind])
        if kind in UNCHANGED:
            return values[:1]
        if kind in _RULES:
            return [_RULES[kind](program, node, *values)]
        if kind in _MATRIX_RULES:
            return [_MATRIX_RULES[kind](program, op, *map(program.lift, values))]
    raise CannotLowerError(f"no rule for the operation {node.op}")


def _move(program: Program, node: Any, values: list[Any], data_inputs: int | None) -> list[Lazy]:
    data = [program.lift(value) for value in values[:data_inputs]]
    moved = move_numbers(node, [part.shape for part in data], values[len(data) :])
    if len(data) == 1:
        return [data[0].take(numbers) for numbers in moved]
    return [_gather(program, data, numbers) for numbers in moved]


def _gather(program: Program, parts: list[Lazy], numbers: Any) -> Lazy:
    """Pick by entry number from arrays laid end to end."""
    buffer, first = program.allocate(numbers.size, *parts), 0
    for part in parts:
        own = (numbers >= first) & (numbers < first + math.prod(part.shape))
        part.take(numbers[own] - first).write(buffer.whole(numbers.shape)[own])
        first += math.prod(part.shape)
    return program.view(buffer, numbers.shape)


def _increment(program: Program, node: Any, target: Any, update: Any, *indices: Any) -> Lazy:
    require_known(node, indices)
    target, update = program.lift(target), program.lift(update)
    place = tuple(unflatten_index_variables(indices, node.op.idx_list))
    places = np.asarray(target.numbers[place])
    spread = np.broadcast_to(update.numbers, places.shape)
    if node.op.set_instead_of_inc:
        numbers = target.numbers
        numbers[place] = numbers.size + spread
        return _gather(program, [target, update], numbers)
    if getattr(node.op, "ignore_duplicates", False):
        raise CannotLowerError("no rule for an increment that ignores duplicates")
    buffer = program.allocate(math.prod(target.shape), target, update)
    target.write(buffer.whole(target.shape))
    update.take(spread).write(Access(buffer, places), add=True)
    return program.view(buffer, target.shape)


def _sum(program: Program, array: Lazy, axes: tuple[int, ...]) -> Lazy:
    kept = tuple(size for axis, size in enumerate(array.shape) if axis not in axes)
    buffer = program.allocate(math.prod(kept), array)
    program.lift(np.zeros(kept)).write(buffer.whole(kept))
    places = np.broadcast_to(np.expand_dims(buffer.whole(kept).index, axes), array.shape)
    array.write(Access(buffer, places), add=True)
    return program.view(buffer, kept)


def _running(program: Program, array: Lazy, rule: Callable[..., Scalar]) -> Lazy:
    """Fold along the last axis, keeping each partial result."""
    buffer = program.allocate(math.prod(array.shape), array)
    result, numbers = program.view(buffer, array.shape), array.numbers
    array.take(numbers[..., 0]).write(buffer.whole(array.shape)[..., 0])
    later = array.settled().take(numbers[..., 1:])
    program.combine(rule, result.take(numbers[..., :-1]), later).write(
        Access(buffer, numbers[..., 1:])
    )
    return result


def _reduce(program: Program, node: Any, array: Lazy) -> Lazy:
    rank = len(array.shape)
    axes = tuple(range(rank)) if node.op.axis is None else tuple(node.op.axis)
    if type(node.op.scalar_op).__name__ == "Add":
        return _sum(program, array, axes)
    numbers = np.moveaxis(array.numbers, axes, range(rank - len(axes), rank))
    lines = array.take(numbers.reshape(*numbers.shape[: rank - len(axes)], -1))
    folded = _running(program, lines, rule_of(node))
    return folded.take(folded.numbers[..., -1])


def _cumulate(program: Program, node: Any, array: Lazy) -> Lazy:
    rule = operator.add if node.op.mode == "add" else operator.mul
    folded = _running(program, array.take(np.moveaxis(array.numbers, node.op.axis, -1)), rule)
    return folded.take(np.moveaxis(folded.numbers, -1, node.op.axis))


def _check(program: Program, node: Any, *values: Any) -> Lazy:
    def rule(value: Scalar, *conditions: Any) -> Scalar:
        return select(math.prod(conditions), value, math.nan)

    return program.combine(rule, *map(program.lift, values))


def _transposed(matrix: Lazy) -> Lazy:
    return matrix.take(matrix.numbers.T)


def _dot(program: Program, op: Any, left: Lazy, right: Lazy) -> Lazy:
    (rows, inner), columns = left.shape, right.shape[1]
    if min(rows, inner, columns) > 1:
        result = program.allocate(rows * columns, left, right)
        sizes = (rows, inner, columns)
        program.operations.append(Multiply(left.contiguous(), right.contiguous(), result, sizes))
        return program.view(result, (rows, columns))
    terms = program.combine(operator.mul, left.take(left.numbers[:, :, None]), right)
    return terms.take(terms.numbers[:, 0]) if inner == 1 else _sum(program, terms, (1,))


def _factor(program: Program, op: Any, matrix: Lazy) -> Buffer:
    result, triangle = (
        program.allocate(math.prod(matrix.shape), matrix),
        np.tril_indices(matrix.shape[0]),
    )
    numbers = matrix.numbers if op.lower else matrix.numbers.T
    matrix.take(numbers[triangle]).write(result.whole(matrix.shape)[triangle])
    program.operations.append(Factorise(result))
    return result


def _cholesky(program: Program, op: Any, matrix: Lazy) -> Lazy:
    factor = program.view(_factor(program, op, matrix), matrix.shape)
    return factor if op.lower else _transposed(factor)


def _divide(program: Program, factor: Buffer, rhs: Lazy, *transposes: bool) -> Lazy:
    for transposed in transposes:
        result = program.allocate(math.prod(rhs.shape), rhs, program.view(factor, (factor.size,)))
        rhs.write(result.whole(rhs.shape))
        program.operations.append(Divide(factor, result, transposed))
        rhs = program.view(result, rhs.shape)
    return rhs


def _lower_factor(op: Any, triangle: Lazy) -> Buffer:
    if getattr(op, "unit_diagonal", False):
        raise CannotLowerError("no rule for a large solve with a unit diagonal")
    return (triangle if op.lower else _transposed(triangle)).contiguous()


def _solve(program: Program, op: Any, matrix: Lazy, rhs: Lazy) -> Lazy:
    if op.assume_a != "pos":
        raise CannotLowerError('a general solve needs pivoting; use assume_a="pos" if it holds')
    return _divide(program, _factor(program, op, matrix), rhs, False, True)


_MATRIX_RULES: dict[str, Callable[..., Lazy]] = {
    "Dot": _dot,
    "Cholesky": _cholesky,
    "Solve": _solve,
    "SolveTriangular": lambda p, op, a, b: _divide(p, _lower_factor(op, a), b, not op.lower),
    "CholeskySolve": lambda p, op, a, b: _divide(p, _lower_factor(op, a), b, False, True),
}
_RULES: dict[str, Callable[..., Any]] = {
    "Elemwise": lambda p, node, *values: p.combine(rule_of(node), *map(p.lift, values)),
    "CAReduce": _reduce,
    "CumOp": _cumulate,
    "IncSubtensor": _increment,
    "AdvancedIncSubtensor": _increment,
    "CheckAndRaise": _check,
    "Shape": lambda p, node, array: np.array(array.shape, dtype="int64"),
    "Shape_i": lambda p, node, array: array.shape[node.op.i],
}
