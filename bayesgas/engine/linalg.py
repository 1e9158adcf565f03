"""Small factorisations and solves, unrolled over object arrays of scalar nodes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesgas.engine.scalar import CannotLowerError, call, select

Nodes = NDArray[Any]


def _ldl(matrix: Nodes) -> tuple[Nodes, Nodes]:
    """Factor the lower triangle as U D U', U unit lower; return U D and U.

    Unlike Cholesky's recurrence, this one never waits for a square root.
    """
    size = len(matrix)
    scaled = np.full((size, size), 0.0, dtype=object)
    unit = np.eye(size).astype(object)
    for column in range(size):
        for row in range(column, size):
            entry = matrix[row, column]
            for earlier in range(column):
                entry = entry - scaled[row, earlier] * unit[column, earlier]
            scaled[row, column] = entry
            if row > column:
                unit[row, column] = entry * call("inv", scaled[column, column])
    return scaled, unit


def _substitute(triangle: Nodes, rhs: Nodes, lower: bool, unit_diagonal: bool = False) -> Nodes:
    if not lower:
        return _substitute(triangle[::-1, ::-1], rhs[::-1], True, unit_diagonal)[::-1]
    solution = rhs.reshape(len(rhs), -1).copy()
    for column in solution.T:
        for row in range(len(column)):
            for earlier in range(row):
                column[row] = column[row] - triangle[row, earlier] * column[earlier]
            if not unit_diagonal:
                column[row] = column[row] * call("inv", triangle[row, row])
    return solution.reshape(rhs.shape)


def cholesky(op: Any, matrix: Nodes) -> Nodes:
    """Lower `Cholesky`. A matrix that is not positive definite gives NaN on the diagonal."""
    scaled, unit = _ldl(matrix if op.lower else matrix.T)
    factor = unit * np.array([call("sqrt", pivot) for pivot in scaled.diagonal()], dtype=object)
    return factor if op.lower else factor.T


def solve_triangular(op: Any, triangle: Nodes, rhs: Nodes) -> Nodes:
    """Lower `SolveTriangular`."""
    return _substitute(triangle, rhs, op.lower, op.unit_diagonal)


def cholesky_solve(op: Any, factor: Nodes, rhs: Nodes) -> Nodes:
    """Lower `CholeskySolve`."""
    lower = factor if op.lower else factor.T
    return _substitute(lower.T, _substitute(lower, rhs, True), False)


def solve(op: Any, matrix: Nodes, rhs: Nodes) -> Nodes:
    """Lower `Solve` for positive definite matrices, which need no pivoting."""
    if op.assume_a != "pos":
        raise CannotLowerError('a general solve needs pivoting; use assume_a="pos" if it holds')
    scaled, unit = _ldl(matrix if op.lower else matrix.T)
    pivots = [select(call("lt", 0.0, pivot), pivot, math.nan) for pivot in scaled.diagonal()]
    halfway = _substitute(unit, rhs, True, True)
    halfway = (halfway.T * np.array([call("inv", pivot) for pivot in pivots], dtype=object)).T
    return _substitute(unit.T, halfway, False, True)
