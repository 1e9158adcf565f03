"""Triangular algebra for a single item, with a whole row in vector registers.

On a few dozen rows, BLAS spends most of a triangular routine on packing and dispatch.
"""

import math
from itertools import accumulate
from typing import Literal

from bayesgas.engine.arrays.primitives import Buffer
from bayesgas.engine.code import Code

WIDEST = 64

# Row i is combined with the rows j that the triangle pairs it with, then finished. A line that
# starts with "|" is written for each vector of a row: "#" is its number, AT its place, N its width.
_FUNCTION = """define void @{name}(ptr %factor, ptr %rows) nounwind {{
entry:
  br label %row
row:
  %turn = phi i64 [0, %entry], [%following, %finish]
  %i = {row}
  %below = add i64 %i, 1
  %pivot.at = getelementptr [{size} x double], ptr %factor, i64 %i, i64 %i
| %own# = getelementptr [{columns} x double], ptr %rows, i64 %i, i64 AT
  br label %test
test:
  %j = phi i64 [{first}, %row], [%j.next, %term]
| %sum# = phi <N x double> [zeroinitializer, %row], [%sum.next#, %term]
  %more = icmp slt i64 %j, {last}
  br i1 %more, label %term, label %finish
term:
  %weight.at = getelementptr [{size} x double], ptr %factor, {entry}
  %weight = load <1 x double>, ptr %weight.at, align 8
| %weight# = shufflevector <1 x double> %weight, <1 x double> poison, <N x i32> zeroinitializer
| %other.at# = getelementptr [{columns} x double], ptr %rows, i64 %j, i64 AT
| %other# = load <N x double>, ptr %other.at#, align 8
| %product# = fmul contract <N x double> %weight#, %other#
| %sum.next# = fadd contract <N x double> %sum#, %product#
  %j.next = add i64 %j, 1
  br label %test
finish:
| %given# = load <N x double>, ptr %own#, align 8
{scale}
  %scale.one = insertelement <1 x double> poison, double %scale, i32 0
| %scale# = shufflevector <1 x double> %scale.one, <1 x double> poison, <N x i32> zeroinitializer
{result}
| store <N x double> %result#, ptr %own#, align 8
  %following = add i64 %turn, 1
  %again = icmp slt i64 %following, {size}
  br i1 %again, label %row, label %done
done:
  ret void
}}
"""
_REST = "| %rest# = fsub <N x double> %given#, %sum#\n"
_SCALED_REST = "| %result# = fmul <N x double> %rest#, %scale#"
_ENDINGS = {
    "divide": (
        _REST + "%pivot = load double, ptr %pivot.at\n%scale = fdiv double 1.0, %pivot",
        _SCALED_REST,
    ),
    "multiply": (
        "%scale = load double, ptr %pivot.at",
        "| %scaled# = fmul <N x double> %given#, %scale#\n"
        "| %result# = fadd <N x double> %scaled#, %sum#",
    ),
    "factorise": (
        _REST + "| store <N x double> %rest#, ptr %own#, align 8\n"
        "%square = load double, ptr %pivot.at\n"
        "%pivot = call double @llvm.sqrt.f64(double %square)\n%scale = fdiv double 1.0, %pivot",
        _SCALED_REST,
    ),
}


def _for_each_vector(text: str, columns: int) -> str:
    """Repeat the marked lines. LLVM is slow with widths that are not powers of two."""
    widths = [8] * (columns // 8) + [width for width in (4, 2, 1) if columns & width]
    vectors = list(zip(accumulate(widths, initial=0), widths, strict=False))
    lines = []
    for line in text.splitlines(keepends=True):
        if line.startswith("|"):
            lines += [
                line[1:].replace("#", f".{at}").replace("AT", str(at)).replace("<N", f"<{width}")
                for at, width in vectors
            ]
        else:
            lines.append(line)
    return "".join(lines)


class Sweep:
    """Changes `rows` in place, with a lower triangular `factor` or its transpose on the left.

    To factorise, `factor` is `rows`: its upper triangle becomes the transposed Cholesky factor,
    with a last entry of NaN if there is none, and its lower triangle is left undefined.
    """

    def __init__(
        self,
        kind: Literal["divide", "multiply", "factorise"],
        factor: Buffer,
        rows: Buffer,
        transposed: bool,
    ) -> None:
        self._kind, self._factor, self._rows, self._transposed = kind, factor, rows, transposed
        self.reads, self.writes, self.cost = {factor, rows}, {rows}, rows.size

    def call(self, code: Code, functions: dict[str, str]) -> None:
        """Add this sweep's function to `functions`, and call it."""
        name = f"sweep{len(functions)}"
        functions[name] = self._function(name)
        pointers = f"ptr {self._factor.pointer(code)}, ptr {self._rows.pointer(code)}"
        code.do(f"call void @{name}({pointers}) noinline")

    def _function(self, name: str) -> str:
        size = math.isqrt(self._factor.size)
        columns = self._rows.size // size
        uses_later_rows = self._transposed and self._kind != "factorise"
        # A division needs the other rows finished; a product needs them untouched.
        upwards = uses_later_rows != (self._kind == "multiply")
        scale, result = _ENDINGS[self._kind]
        text = _FUNCTION.format(
            name=name,
            size=size,
            columns=columns,
            row=f"sub i64 {size - 1}, %turn" if upwards else "add i64 0, %turn",
            first="%below" if uses_later_rows else 0,
            last=size if uses_later_rows else "%i",
            entry="i64 %j, i64 %i" if self._transposed else "i64 %i, i64 %j",
            scale=scale,
            result=result,
        )
        return _for_each_vector(text, columns)
