"""What a step must write, so that `Kernels` can make a recursion's loops from it."""

from dataclasses import dataclass
from typing import Protocol

from bayesgas.engine.code import Code

# `advance` moves the state in `work` through some rows. Each day's outputs and tape lie a stride
# after the last, so that a stride of zero discards them.
ADVANCE = dict.fromkeys(("steps", "out_stride", "tape_stride"), "i64") | dict.fromkeys(
    ("work", "rows", "out", "tape"), "ptr"
)
# `retreat` carries the cotangents in `work` back through the same rows.
RETREAT = {"steps": "i64", "weight_stride": "i64"} | dict.fromkeys(
    ("work", "rows", "tape", "weights"), "ptr"
)


@dataclass(frozen=True)
class Workspace:
    """Where things lie in a step's memory, which begins with its inputs: the state comes first.

    `sums` are of the outputs over time. `cotangents` are the state's, and `gradient` is that of
    the parameters. The last three are for a step that is differentiable.
    """

    size: int
    tape_width: int = 0
    sums: int = 0
    cotangents: int = 0
    gradient: int = 0


class Writer(Protocol):
    """One step of a recursion. `shared` says whether all lanes read the same, plain, rows."""

    workspace: Workspace
    # A rough count of the operations in a step.
    cost: int

    def prepare(self, code: Code, functions: dict[str, str]) -> None:
        """Compute what does not change over time, from the inputs in ``%work``; zero the sums."""

    def advance(self, width: int, shared: bool, functions: dict[str, str]) -> None:
        """Add ``advance`` to the functions."""

    def prepare_retreat(self, code: Code) -> None:
        """Zero the cotangents."""

    def retreat(self, width: int, shared: bool, functions: dict[str, str]) -> None:
        """Add ``retreat`` to the functions."""

    def finish(self, code: Code, functions: dict[str, str]) -> None:
        """Carry the cotangents of what does not change over time back to the parameters."""


def day_of_rows(code: Code, rows: str, time: str, size: int, shared: bool) -> str:
    """Point at one day's row."""
    return code.offset(rows, time, size, "double" if shared else "")
