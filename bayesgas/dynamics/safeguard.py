"""Keeps a filter alive through a day that would break it.

A day breaks a path if the next covariance matrix is not positive definite, or a volatility leaps
far beyond what the shock can justify. The safeguard then feeds the recursion a smaller shock in
the same direction, for the parts of the state that need it. The day's own density, and every path
that does not break, stay as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bayesgas.dynamics.passes import Pass
from bayesgas.engine import Packing, Recursion
from bayesgas.support.types import Array

# The shares of the day's errors that are tried, in turn.
_SHARES = (*(0.7 ** np.arange(13)), 0.0)
# A shrunken shock must leave each volatility above this share of the day's.
_LEAST_KEPT = 0.8
_DAYS_AT_ONCE = 32
RESCUED = "rescued"


@dataclass(frozen=True)
class Safeguard:
    """Runs passes over observed rows. `compiled` gives the recursion of a pass."""

    compiled: Callable[[Pass], Recursion]
    k: int
    state: Packing
    # Whether only returns move the volatilities, so that a leap can be judged.
    judges_leaps: bool
    # Whether a smaller shock is data that the model could have seen.
    can_shrink: bool

    def run(self, kind: Pass, positions: Array, rows: Array) -> tuple[dict[str, Array], Array]:
        """Give the quantities with `RESCUED`, by position and day; and the last positions."""
        found, last = self._try(kind, positions, rows)
        found[RESCUED] = np.zeros((len(positions), len(rows)), bool)
        # Parameters that the model does not allow have no valid first day, and are beyond help.
        broken = np.flatnonzero(self._is_void(last) & ~self._is_void(positions))
        if len(broken) and self.can_shrink:
            mended, last[broken] = self._mend(kind, positions[broken], rows)
            for name, values in mended.items():
                found[name][broken] = values
        return found, last

    def _is_void(self, positions: Array) -> NDArray[np.bool_]:
        return np.asarray(np.isnan(positions[:, : self.state.size]).any(axis=1))

    def peek(self, kind: Pass, positions: Array, row: Array) -> dict[str, Array]:
        """Give one day's quantities by the pass that `run` uses, which spares compiling another."""
        recursion, inputs = self._guarded(kind, positions)
        return recursion.run(row, inputs)[0]

    def _guarded(self, kind: Pass, positions: Array) -> tuple[Recursion, Array]:
        """Give a pass that judges leaps if it can, and its inputs, with no limits at first."""
        limits = np.tile(np.repeat([np.inf, 0.0], self.k * self.judges_leaps), (len(positions), 1))
        recursion = self.compiled(replace(kind, guarded=self.judges_leaps))
        return recursion, np.hstack([limits, positions])

    def _try(self, kind: Pass, positions: Array, rows: Array) -> tuple[dict[str, Array], Array]:
        """Run without help. A last position from which no day can follow is void."""
        recursion, inputs = self._guarded(kind, positions)
        size = recursion.state.size
        found, inputs[:, :size] = recursion.run(rows, inputs)
        inputs[np.isnan(recursion.run(rows[-1:], inputs)[1]).any(axis=1), :size] = np.nan
        return found, inputs[:, -positions.shape[1] :]

    def _mend(self, kind: Pass, positions: Array, rows: Array) -> tuple[dict[str, Array], Array]:
        """Go a stretch at a time, and day by day through a stretch that breaks."""
        length, pieces = _DAYS_AT_ONCE if len(rows) > _DAYS_AT_ONCE else 1, []
        for first in range(0, len(rows), length):
            stretch = rows[first : first + length]
            found, last = self._try(kind, positions, stretch)
            broken = self._is_void(last) & ~self._is_void(positions)
            found[RESCUED] = np.repeat(broken[:, None], len(stretch), axis=1)
            if broken.any() and length > 1:
                found, last = self._mend(kind, positions, stretch)
            elif broken.any():
                last[broken] = self._with_smaller_shock(kind, positions[broken], stretch)
                found[RESCUED][self._is_void(last)] = False
            pieces.append(found)
            positions = last
        return {
            name: np.concatenate([p[name] for p in pieces], axis=1) for name in pieces[0]
        }, positions

    def _with_smaller_shock(self, kind: Pass, positions: Array, row: Array) -> Array:
        """Give the positions after one row, of which each part of the state takes what is safe."""
        plain, k, size = (
            self.compiled(Pass(("mean", "volatility"), gaps=kind.gaps)),
            self.k,
            self.state.size,
        )
        today, _ = plain.run(row, positions)
        errors, volatility = row[:, :k] - today["mean"], today["volatility"]
        squares = np.nan_to_num(errors / volatility) ** 2
        # No more than if the variance took in a quarter of the squared shock.
        highest = volatility * np.sqrt(1 + (squares + squares.mean(axis=2, keepdims=True)) / 4)
        rows, states = np.tile(row, (len(positions), 1, 1)), []
        for share in _SHARES:
            rows[:, :, :k] = today["mean"] + share * errors
            states.append(plain.run(rows, positions)[1])
        # If no share is safe, the state stays as it was; unless that is broken already.
        following = positions.copy()
        following[~np.isfinite(volatility).all(axis=(1, 2)), :size] = np.nan
        for place in (slice(size), *self.state.slices.values()):
            unsettled, was_valid = ~self._is_void(following), np.ones(len(positions), bool)
            for state in states:
                trial = following.copy()
                trial[:, place] = state[:, place]
                after = plain.run(row, trial)[0]["volatility"]
                is_safe = ((after >= _LEAST_KEPT * volatility) & (after <= highest)).all(
                    axis=(1, 2)
                )
                # The first valid matrix may be all but singular, so the one after it is taken.
                taken = unsettled & is_safe & was_valid & ~self._is_void(trial)
                following[taken], was_valid = trial[taken], np.isfinite(after).all(axis=(1, 2))
                if not (unsettled := unsettled & ~taken).any():
                    break
        return following
