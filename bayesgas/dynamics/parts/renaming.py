"""Lets part of a model keep its own names for parameters that the whole calls otherwise."""

from dataclasses import dataclass, replace
from typing import Any

from bayesgas.distributions import Parameter
from bayesgas.support.types import Values


@dataclass(frozen=True)
class Renaming:
    """Puts a prefix before some names."""

    prefix: str = ""
    names: frozenset[str] = frozenset()

    def outer(self, name: str) -> str:
        """Give what the whole calls one of the part's names."""
        return self.prefix + name if name in self.names else name

    def inner(self, par: Values) -> Values:
        """Give the whole's values under the part's names."""
        return _View(self, par)

    def parameter(self, row: Parameter) -> Parameter:
        """Rename a row of the part's table, whose formulas go on seeing the part's names."""
        formulas: dict[str, Any] = {
            field: lambda par, formula=formula: formula(self.inner(par))
            for field in ("lower", "upper", "unit", "origin", "guide")
            if callable(formula := getattr(row, field))
        }
        return replace(row, name=self.outer(row.name), **formulas)


class _View(dict[str, Any]):
    """Looks values up one at a time, because variables may still be being built."""

    def __init__(self, renaming: Renaming, whole: Values) -> None:
        self._renaming, self._whole = renaming, whole

    def __missing__(self, name: str) -> Any:
        return self._whole[self._renaming.outer(name)]
