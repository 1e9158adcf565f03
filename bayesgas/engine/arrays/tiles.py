"""Matrix algebra in lanes, with a small tile of the result held in registers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayesgas.engine.arrays.primitives import Buffer
from bayesgas.engine.code import Code
from bayesgas.engine.lanes import Lanes

type Tile = list[list[Lanes]]


@dataclass(frozen=True)
class _View:
    """A matrix in the code being written, with its strides down and across."""

    code: Code
    pointer: str
    down: int
    across: int
    shared: bool

    def at(self, row: int | str, column: int | str) -> "_View":
        kind = "double" if self.shared else ""
        moved = self.code.offset(self.pointer, row, self.down, kind)
        return replace(self, pointer=self.code.offset(moved, column, self.across, kind))

    @property
    def transposed(self) -> "_View":
        return replace(self, down=self.across, across=self.down)

    def get(self, row: int, column: int) -> Lanes:
        read = self.code.load_shared if self.shared else self.code.load
        return Lanes(self.code, read(self.pointer, row * self.down + column * self.across))

    def tile(self, rows: int, columns: int) -> Tile:
        return [[self.get(i, j) for j in range(columns)] for i in range(rows)]

    def put(self, tile: Tile) -> None:
        for i, line in enumerate(tile):
            for j, entry in enumerate(line):
                self.code.store(self.pointer, [entry.name], i * self.down + j * self.across)


def _side(code: Code) -> int:
    """Give a tile's side: its sums and one row and column must fit the registers."""
    return 4 if code.width == 8 else 3


def _accumulate(tile: Tile, left: _View, right: _View, inner: int | str, subtract: bool) -> Tile:
    """Add or subtract the product of left's first `inner` columns and right's first rows."""
    code, places = left.code, [(i, j) for i, line in enumerate(tile) for j in range(len(line))]
    if not inner:
        return tile

    def term(n: str, sums: list[str]) -> Sequence[str]:
        column, row = left.at(0, n).tile(len(tile), 1), right.at(n, 0).tile(1, len(tile[-1]))[0]
        factors = [-entry if subtract else entry for (entry,) in column]
        pairs = zip(places, sums, strict=True)
        return [factors[i].fma(row[j], Lanes(code, total)).name for (i, j), total in pairs]

    sums = iter(code.repeat(inner, [tile[i][j].name for i, j in places], term))
    return [[Lanes(code, next(sums)) for _ in line] for line in tile]


def _in_bands(
    code: Code, size: int, body: Callable[[Any, int], None], backwards: bool = False
) -> None:
    """Cut a range into bands of a tile's side, and do each. The first takes the remainder."""
    side = _side(code)
    head = (size - 1) % side + 1

    def band(turn: str) -> None:
        moved = code.count("mul", turn, -side if backwards else side)
        body(code.count("add", moved, size - side if backwards else head), side)

    if not backwards:
        body(0, head)
    if size > head:
        code.for_each((size - head) // side, band)
    if backwards:
        body(0, head)


def _substitute(tile: Tile, triangle: _View, inverses: list[Lanes]) -> Tile:
    """Divide a tile from the left by a small lower triangle."""
    for i, line in enumerate(tile):
        for earlier in range(i):
            factor = -triangle.get(i, earlier)
            line = [factor.fma(x, rest) for x, rest in zip(tile[earlier], line, strict=True)]
        tile[i] = [entry * inverses[i] for entry in line]
    return tile


def _divide(factor: _View, rows: _View, size: int, columns: int) -> None:
    def band(first: Any, height: int) -> None:
        corner = factor.at(first, first)
        inverses = [1.0 / corner.get(i, i) for i in range(height)]

        def tile(column: Any, breadth: int) -> None:
            own = rows.at(first, column)
            rest = _accumulate(
                own.tile(height, breadth), factor.at(first, 0), rows.at(0, column), first, True
            )
            own.put(_substitute(rest, corner, inverses))

        _in_bands(rows.code, columns, tile)

    _in_bands(rows.code, size, band)


def _multiply(factor: _View, rows: _View, size: int, columns: int) -> None:
    def band(first: Any, height: int) -> None:
        def tile(column: Any, breadth: int) -> None:
            own, corner = rows.at(first, column), factor.at(first, first)
            given, found = own.tile(height, breadth), []
            for i in range(height):
                line = [corner.get(i, i) * entry for entry in given[i]]
                for j in range(i):
                    line = [
                        corner.get(i, j).fma(*pair) for pair in zip(given[j], line, strict=True)
                    ]
                found.append(line)
            own.put(_accumulate(found, factor.at(first, 0), rows.at(0, column), first, False))

        _in_bands(rows.code, columns, tile)

    _in_bands(rows.code, size, band, backwards=True)  # a band needs those above it untouched


def _factorise(matrix: _View, size: int) -> None:
    code, side = matrix.code, _side(matrix.code)

    def band(first: Any, height: int) -> None:
        corner, done = matrix.at(first, first), matrix.at(first, 0)
        lower = [[corner.get(i, j) for j in range(i + 1)] for i in range(height)]
        lower, inverses = _accumulate(lower, done, done.transposed, first, True), []
        for j in range(height):
            lower[j][j] = lower[j][j].intrinsic("sqrt")
            inverses.append(1.0 / lower[j][j])
            for i in range(j + 1, height):
                lower[i][j] = lower[i][j] * inverses[j]
                for later in range(j + 1, i + 1):
                    lower[i][later] = (-lower[i][j]).fma(lower[later][j], lower[i][later])
        corner.put(lower)
        below = code.count("add", first, height)

        def tile(turn: str) -> None:  # transposed, so that it is divided from the left
            rows = matrix.at(below, 0).at(code.count("mul", turn, side), 0).transposed
            own = rows.at(first, 0)
            own.put(
                _substitute(
                    _accumulate(own.tile(height, side), done, rows, first, True), corner, inverses
                )
            )

        code.for_each(code.count("sdiv", code.count("sub", size, below), side), tile)

    _in_bands(code, size, band)


def _product(result: _View, left: _View, right: _View, sizes: tuple[int, ...], keep: bool) -> None:
    code, (rows, inner, columns) = result.code, sizes

    def band(first: Any, height: int) -> None:
        def tile(column: Any, breadth: int) -> None:
            own, zero = result.at(first, column), Lanes(code, code.constant(0.0))
            start = own.tile(height, breadth) if keep else [[zero] * breadth] * height
            own.put(_accumulate(start, left.at(first, 0), right.at(0, column), inner, False))

        _in_bands(code, columns, tile)

    _in_bands(code, rows, band)


@dataclass(frozen=True)
class Operand:
    """A buffer read as a matrix: the place of its first entry, and its strides down and across."""

    buffer: Buffer
    down: int
    across: int
    first: int = 0


class Tiled:
    """Calls one of the routines above, which changes the matrix `target`."""

    def __init__(
        self, routine: Callable[..., None], operands: list[Operand], target: Buffer, *sizes: Any
    ) -> None:
        self._routine, self._operands, self._sizes = routine, operands, sizes
        self.reads, self.writes = {operand.buffer for operand in operands}, {target}
        self.cost = target.size * math.isqrt(operands[0].buffer.size) // 2

    def call(self, code: Code, functions: dict[str, str]) -> None:
        """Add its function to `functions`, unless one of the same shapes is there, and call it."""
        layouts = [(o.down, o.across, o.buffer.constant is not None) for o in self._operands]
        name = f'"{self._routine.__name__} {layouts} {self._sizes}"'
        signature = {f"matrix{n}": "ptr" for n in range(len(layouts))}
        if name not in functions:
            own = Code(name, signature, code.width)
            views = [
                _View(own, f"%{label}", *each)
                for label, each in zip(signature, layouts, strict=True)
            ]
            self._routine(*views, *self._sizes)
            functions[name] = own.text()
        pointers = (
            code.offset(
                operand.buffer.pointer(code), operand.first, kind="double" if shared else ""
            )
            for operand, (_, _, shared) in zip(self._operands, layouts, strict=True)
        )
        code.call(f"@{name}", signature, *pointers)


def tiled_triangular(kind: str, factor: Buffer, rows: Buffer, transposed: bool) -> Tiled:
    """Divide or multiply `rows` in place, from the left, by a lower triangle or its transpose."""
    size = math.isqrt(factor.size)
    columns = rows.size // size
    operands = [Operand(factor, size, 1), Operand(rows, columns, 1)]
    if transposed:  # read from its last entry, the transpose is a lower triangle again
        operands = [
            Operand(factor, -1, -size, factor.size - 1),
            Operand(rows, -columns, 1, rows.size - columns),
        ]
    return Tiled(_divide if kind == "divide" else _multiply, operands, rows, size, columns)


def tiled_factorisation(matrix: Buffer) -> Tiled:
    """Replace a lower triangle by its Cholesky factor. The last entry is NaN if there is none."""
    size = math.isqrt(matrix.size)
    return Tiled(_factorise, [Operand(matrix, size, 1)], matrix, size)


def tiled_product(
    result: Buffer, a: Buffer, b: Buffer, sizes: tuple[int, int, int], flags: str, keep: bool
) -> Tiled:
    """Set `result` to, or with `keep` add to it, a product. A flag "T" transposes its factor."""
    rows, inner, columns = sizes
    left = Operand(a, 1, rows) if flags[0] == "T" else Operand(a, inner, 1)
    right = Operand(b, 1, inner) if flags[1] == "T" else Operand(b, columns, 1)
    return Tiled(_product, [Operand(result, columns, 1), left, right], result, sizes, keep)
