"""How a coefficient acts on a symmetric matrix: as a number, or as a matrix on each side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Parameter, Prior
from bayesgas.dynamics.parts.lags import half_life
from bayesgas.dynamics.parts.links import symmetric
from bayesgas.dynamics.parts.mean import BY_SERIES
from bayesgas.errors import require_choice
from bayesgas.support.types import Derived, Tensors, Values

# For each coefficient, the entries of its matrix below the diagonal, and their prior's deviation.
_BELOW = {"alpha": ("A_lower", 0.1), "beta": ("B_lower", 0.05)}


@dataclass(frozen=True)
class Form:
    """The shape of A and B in A M A' and B M B'; M is held as its lower triangle.

    alpha and beta are the squares of their diagonals, so each form nests the one before it.
    """

    name: str

    def __post_init__(self) -> None:
        require_choice("form", self.name, ("scalar", "diagonal", "triangular"))

    @property
    def dims(self) -> tuple[str, ...]:
        """Give the axes of alpha and beta."""
        return () if self.name == "scalar" else BY_SERIES

    def spillovers(self, k: int) -> list[Parameter]:
        """Describe the entries of A and B below the diagonal, if they have any."""
        if not self._spills(k):
            return []
        rows, columns = np.tril_indices(k, -1)

        def unit(par: Values) -> Any:
            variances = pt.diagonal(par["covariance"])
            return pt.sqrt(variances[rows] / variances[columns])

        return [
            Parameter(
                name, Prior("Normal", mu=0, sigma=size, relative=True), (0.0,), ("pair",), unit=unit
            )
            for name, size in _BELOW.values()
        ]

    def times(self, name: str, triangle: Any, par: Values, k: int) -> Any:
        """Apply the coefficient of this name."""
        coefficient, (rows, columns) = par[name], np.tril_indices(k)
        if self.name == "scalar":
            return coefficient * triangle
        if not (self._spills(k) and name in _BELOW):
            return pt.sqrt(coefficient[rows] * coefficient[columns]) * triangle
        side = pt.diag(pt.sqrt(coefficient))[np.tril_indices(k, -1)].set(par[_BELOW[name][0]])
        return pt.dot(pt.dot(side, symmetric(triangle, k)), side.T)[rows, columns]

    def conditions(self, resting: Any, carriers: list[str], par: Values, k: int) -> Tensors:
        """Require a valid intercept: what is left of the resting state once these carry it on."""
        if self.name == "scalar":
            return {}
        intercept = resting - sum(self.times(name, resting, par, k) for name in carriers)
        needs = "the intercept that the long-run covariance implies must be positive definite"
        return {needs: pt.diagonal(pt.linalg.cholesky(symmetric(intercept, k)))}

    def half_life(self, persistence: Any, k: int) -> Derived:
        """Give each series' half-life; with spillovers, the longest of the whole system."""
        if self._spills(k):
            return {"half_life": ((), half_life(persistence.max()))}
        return {"half_life": (self.dims, half_life(persistence))}

    def _spills(self, k: int) -> bool:
        return self.name == "triangular" and k > 1
