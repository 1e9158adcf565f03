"""Lets part of a model keep its own names for parameters that the whole calls otherwise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from bayesgas.distributions.parameter import Parameter, Values


@dataclass(frozen=True)
class Renaming:
    """Puts a prefix before some names."""

    prefix: str
    names: frozenset[str]

    def outer(self, name: str) -> str:
        """Give what the whole calls one of the part's names."""
        return self.prefix + name if name in self.names else name

    def parameter(self, row: Parameter) -> Parameter:
        """Rename a row of the part's table, whose formulas go on seeing the part's names."""
        formulas: dict[str, Any] = {
            field: lambda p, formula=formula: formula(_View(self, p))
            for field in ("lower", "upper", "unit", "origin")
            if callable(formula := getattr(row, field))
        }
        return replace(row, name=self.outer(row.name), **formulas)

    def inner(self, p: Values) -> dict[str, Any]:
        """Give the whole's values under the part's names."""
        own = {name: p[self.outer(name)] for name in self.names if self.outer(name) in p}
        return {name: value for name, value in p.items() if name not in self.names} | own


@dataclass(frozen=True)
class _View(Values):
    """Looks values up one at a time, for while the variables are still being built."""

    renaming: Renaming
    whole: Values

    def __getitem__(self, name: str) -> Any:
        return self.whole[self.renaming.outer(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.renaming.inner(self.whole))

    def __len__(self) -> int:
        return len(self.renaming.inner(self.whole))
