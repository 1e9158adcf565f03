"""Numbers that write their own arithmetic, so that a formula for all lanes reads like Python."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bayesgas.engine.code import Code, function_at
from bayesgas.engine.jit import processor
from bayesgas.support.types import Array


@dataclass(frozen=True, eq=False)
class Lanes:
    """A vector in the code being written. Each operation rounds once, and none is reordered."""

    code: Code
    name: str

    def spell(self, other: Number) -> str:
        """Name another vector, or a constant."""
        return other.name if isinstance(other, Lanes) else self.code.constant(float(other))

    def apply(self, operation: str, other: Number) -> Lanes:
        """Write a binary instruction."""
        return self._write(f"{operation} {self.code.real} {self.name}, {self.spell(other)}")

    def intrinsic(self, name: str, *others: Number) -> Lanes:
        """Apply one of LLVM's own functions, such as sqrt or floor."""
        return Lanes(self.code, self.code.intrinsic(name, self.name, *map(self.spell, others)))

    def __add__(self, other: Number) -> Lanes:
        return self.apply("fadd", other)

    def __sub__(self, other: Number) -> Lanes:
        return self.apply("fsub", other)

    def __mul__(self, other: Number) -> Lanes:
        return self.apply("fmul", other)

    def __truediv__(self, other: Number) -> Lanes:
        return self.apply("fdiv", other)

    def __neg__(self) -> Lanes:
        return self._write(f"fneg {self.code.real} {self.name}")

    def __abs__(self) -> Lanes:
        return self.intrinsic("fabs")

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: float) -> Lanes:
        return Lanes(self.code, self.spell(other)) - self

    def __rtruediv__(self, other: float) -> Lanes:
        return Lanes(self.code, self.spell(other)) / self

    # Comparisons give a truth value in each lane, which is false for NaN.
    def __lt__(self, other: Number) -> Lanes:
        return self.apply("fcmp olt", other)

    def __gt__(self, other: Number) -> Lanes:
        return self.apply("fcmp ogt", other)

    def __ge__(self, other: Number) -> Lanes:
        return self.apply("fcmp oge", other)

    def __and__(self, other: Lanes) -> Lanes:
        return self._write(f"and {self.code.truth} {self.name}, {other.name}")

    def __invert__(self) -> Lanes:
        return self._write(f"xor {self.code.truth} {self.name}, {self.code.constant(1, 'i1')}")

    def where(self, if_true: Number, if_false: Number) -> Lanes:
        """Choose lane by lane, by these truth values."""
        choices = ", ".join(f"{self.code.real} {self.spell(each)}" for each in (if_true, if_false))
        return self._write(f"select {self.code.truth} {self.name}, {choices}")

    def anywhere(self) -> str:
        """Say whether these truth values hold in any lane."""
        bits = self._write(f"bitcast {self.code.truth} {self.name} to i{self.code.width}")
        return self.code.assign(f"icmp ne i{self.code.width} {bits.name}, 0")

    def clip(self, lower: float, upper: float) -> Lanes:
        """Keep within bounds. NaN stays NaN."""
        raised = (self < lower).where(lower, self)
        return (raised > upper).where(upper, raised)

    def fma(self, factor: Number, term: Number) -> Lanes:
        """Multiply and add, with one rounding if the processor can."""
        return self.intrinsic("fma", factor, term) if processor().has_fma else self * factor + term

    def polynomial(self, coefficients: Sequence[float]) -> Lanes:
        """Evaluate by Estrin's scheme, whose chains are short. The constant term comes first."""
        terms, power = [Lanes(self.code, self.spell(each)) for each in coefficients], self
        while len(terms) > 1:
            pairs = [terms[at : at + 2] for at in range(0, len(terms), 2)]
            terms = [power.fma(pair[1], pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
            power = power * power
        return terms[0]

    def on_bits(self, operation: str, other: Lanes | int) -> Lanes:
        """Do integer arithmetic on the bit patterns."""
        code = self.code
        first, second = (
            code.constant(each, "i64")
            if isinstance(each, int)
            else code.assign(f"bitcast {code.real} {each.name} to {code.whole}")
            for each in (self, other)
        )
        found = code.assign(f"{operation} {code.whole} {first}, {second}")
        return self._write(f"bitcast {code.whole} {found} to {code.real}")

    def look_up(self, table: Array, shifts: Iterable[int]) -> list[Lanes]:
        """Read a lasting array at these whole numbers plus each shift. Nothing is checked."""
        code = self.code
        numbers = code.assign(f"fptosi {code.real} {self.name} to {code.lanes_of('i32')}")
        numbers = code.assign(f"zext {code.lanes_of('i32')} {numbers} to {code.whole}")
        start = function_at(table.ctypes.data)
        places = [
            code.offset(start, code.lane(numbers, n, "i64"), kind="double")
            for n in range(code.width)
        ]
        return [
            Lanes(code, code.join([code.load(at, by, "double") for at in places])) for by in shifts
        ]

    def lane_by_lane(self, target: str, *others: Lanes, extra: str = "") -> Lanes:
        """Call a C function of doubles once for each lane."""
        code, results = self.code, []
        for lane in range(code.width):
            typed = ", ".join(f"double {code.lane(each.name, lane)}" for each in (self, *others))
            results.append(code.assign(f"call double {target}({typed}{extra})"))
        return Lanes(code, code.join(results))

    def _write(self, instruction: str) -> Lanes:
        return Lanes(self.code, self.code.assign(instruction))


type Number = Lanes | float
