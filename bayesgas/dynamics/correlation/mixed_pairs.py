"""A recursion chosen for each pair: how the choice is written, and how the groups run as one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter
from bayesgas.dynamics.correlation.pairs import ConstantPair
from bayesgas.dynamics.parts.renaming import Renaming
from bayesgas.errors import SpecError, require_choice, unknown
from bayesgas.support.types import Coordinates, Index, Tensors, Values

KINDS = ("acc", "gas", "constant")
OTHER = "other"
# The ACC's parameters keep their names, and the score's make way for them.
_RENAMINGS = {"gas": Renaming("gas_", frozenset(("delta", "theta")))}
_OF_EVERY_PAIR = frozenset(("omega", "first", "resting", "falls"))

type Choices = tuple[tuple[str, str], ...]


def checked_choices(given: Any) -> Choices:
    """Read a mapping from pairs to recursions, or its items as a saved model lists them."""
    try:
        found = dict(given)
    except (TypeError, ValueError):
        raise SpecError(
            f'pair must be "acc", "gas", "constant" or a mapping like {{"KO:IBM": "gas"}}, '
            f"not {given!r}."
        ) from None
    for label, kind in found.items():
        if not isinstance(label, str):
            raise SpecError(f'Name a pair as in "KO:IBM", not as {label!r}.')
        require_choice(f"model for the pair {label}", kind, KINDS)
    return tuple(sorted(found.items()))


@dataclass(frozen=True)
class ByNumber:
    """Each pair's kind, once the series and their order are known."""

    kinds: tuple[str, ...]

    @classmethod
    def of(cls, choices: Choices, in_order: Sequence[str]) -> "ByNumber":
        """Settle choices by name. A pair may be named either way round."""
        pairs = [(name, other) for row, name in enumerate(in_order) for other in in_order[:row]]
        numbers = {f"{b}:{a}": n for n, (a, b) in enumerate(pairs)}
        numbers |= {f"{a}:{b}": n for n, (a, b) in enumerate(pairs)}
        named, chosen = dict(choices), dict[int, str]()
        other = named.pop(OTHER, "acc")
        for label, kind in named.items():
            if label not in numbers:
                raise SpecError(unknown("pair", label, [*(f"{a}:{b}" for a, b in pairs), OTHER]))
            if chosen.setdefault(numbers[label], kind) != kind:
                raise SpecError(f"The pair {label} is given two models.")
        return cls(tuple(chosen.get(number, other) for number in range(len(pairs))))

    def named(self, labels: Sequence[str]) -> Choices:
        """Undo `of`, naming as few pairs as can be."""
        ((usual, _),) = Counter(self.kinds).most_common(1)
        own = {label: kind for label, kind in zip(labels, self.kinds, strict=True) if kind != usual}
        return checked_choices(own | {OTHER: usual})


class _Members(dict[str, Any]):
    """Gives a group its own pairs' values, one at a time, as variables may still be being built."""

    def __init__(self, whole: Values, members: Index) -> None:
        self._whole, self._members = whole, members

    def __missing__(self, name: str) -> Any:
        return self._whole[name][self._members] if name in _OF_EVERY_PAIR else self._whole[name]


@dataclass(frozen=True, eq=False)
class _Group:
    """The pairs that share a recursion."""

    kind: str
    recursion: ConstantPair
    members: Index

    @property
    def renaming(self) -> Renaming:
        return _RENAMINGS.get(self.kind, Renaming())

    def values(self, par: Values) -> Values:
        return self.renaming.inner(_Members(par, self.members))

    def state(self, whole: Tensors) -> Tensors:
        return whole | {"chi1": whole["chi1"][self.members]}

    def parameter(self, row: Parameter) -> Parameter:
        bounds: dict[str, Any] = {
            end: lambda par, formula=formula: formula(self.values(par))
            for end in ("lower", "upper")
            if callable(formula := getattr(row, end))
        }
        dims = (f"{self.kind}_pair", *row.dims[1:])
        return replace(row, name=self.renaming.outer(row.name), dims=dims, **bounds)


@dataclass(frozen=True)
class MixedPairs(ConstantPair):
    """Pairs that each follow one of several recursions.

    Every pair has an omega and a chi. The other parameters and states have entries only for the
    pairs whose recursion uses them.

    Parameters
    ----------
    recursions : tuple
        The recursion of each of `KINDS`.
    kinds : tuple of str
        Each pair's kind.
    """

    recursions: tuple[ConstantPair, ...]
    kinds: tuple[str, ...]

    @cached_property
    def _groups(self) -> dict[str, _Group]:
        return {
            kind: _Group(kind, recursion, np.flatnonzero(np.array(self.kinds) == kind))
            for kind, recursion in zip(KINDS, self.recursions, strict=True)
            if kind in self.kinds
        }

    def of_pair(self, number: int) -> ConstantPair:
        return self._groups[self.kinds[number]].recursion

    def entry(self, name: str, number: int) -> tuple[str, int]:
        if name in _OF_EVERY_PAIR:
            return name, number
        group = self._groups[self.kinds[number]]
        return group.renaming.outer(name), int(np.searchsorted(group.members, number))

    def intercept_unit(self) -> Any:
        return np.array([self._groups[kind].recursion.intercept_unit() for kind in self.kinds])

    def start_persistences(self) -> list[Any]:
        own = {kind: each.recursion.start_persistences() for kind, each in self._groups.items()}
        return [
            np.array([own[kind][n if n < len(own[kind]) else 0] for kind in self.kinds])
            for n in range(max(map(len, own.values())))
        ]

    def coefficients(self) -> list[Parameter]:
        groups = self._groups.values()
        return [each.parameter(row) for each in groups for row in each.recursion.coefficients()]

    def coordinates(self, pairs: Sequence[str]) -> Coordinates:
        found: Coordinates = {}
        for kind, group in self._groups.items():
            found[f"{kind}_pair"] = [pairs[number] for number in group.members]
            found |= group.recursion.coordinates(found[f"{kind}_pair"])
        return found

    def persistence(self, par: Values) -> Any:
        return self._in_order(
            [
                each.recursion.persistence(each.values(par)) + pt.zeros(len(each.members))
                for each in self._groups.values()
            ]
        )

    def start(self, par: Values) -> Tensors:
        groups = self._groups.values()
        return self._joined([each.recursion.start(each.values(par)) for each in groups])

    def update(self, state: Tensors, earlier: Any, later: Any, par: Values) -> Tensors:
        return self._joined(
            [
                each.recursion.update(
                    each.state(state), earlier[each.members], later[each.members], each.values(par)
                )
                for each in self._groups.values()
            ]
        )

    def project(self, state: Tensors, par: Values) -> Tensors:
        groups = self._groups.values()
        return self._joined(
            [each.recursion.project(each.state(state), each.values(par)) for each in groups]
        )

    def _in_order(self, parts: list[Any]) -> Any:
        places = np.concatenate([each.members for each in self._groups.values()])
        return pt.concatenate(parts)[np.argsort(places)]

    def _joined(self, states: list[Tensors]) -> Tensors:
        """Join the groups' states. Only the ACC has more than chi1."""
        own = {name: part for state in states for name, part in state.items()}
        return own | {"chi1": self._in_order([state["chi1"] for state in states])}
