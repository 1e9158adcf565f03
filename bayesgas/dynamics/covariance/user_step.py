"""A recursion whose step the user writes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import Conditional, Parameter
from bayesgas.dynamics.core import Targeted
from bayesgas.dynamics.normal_or_t import NormalOrT
from bayesgas.errors import SpecError, unknown
from bayesgas.support.types import Array, Tensors, Values


class _Named(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise SpecError(unknown("name in p", name, self))


@dataclass(frozen=True, kw_only=True)
class Custom(NormalOrT):
    """The user's own recursion, which `bayesgas.custom` checks and builds.

        state[1] = first(p)
        H[t] = covariance(state[t], p)
        state[t+1] = step(state[t], e[t], p)

    H is the covariance matrix of the errors e. The user's functions call their mapping ``p``: it is
    the part of `par` that holds their parameters and ``nu``, with ``sample_covariance``.

    Parameters
    ----------
    dist : {"t", "normal"}
        The distribution of the returns.
    mean : str
        "constant", "zero", or an ARMA order for each series, like "arma(1,1)".
    table : tuple of Parameter
        The user's parameters.
    step : callable
        Gives the next day's state.
    first : callable or None
        Gives the first state. Without it, that is the sample covariance.
    covariance : callable or None
        Gives H. Without it, the state is H.
    """

    table: tuple[Parameter, ...] = field(repr=False)
    step: Callable[[Any, Any, Values], Any] = field(repr=False)
    first: Callable[[Values], Any] | None = field(repr=False)
    covariance: Callable[[Any, Values], Any] | None = field(repr=False)

    targeting: bool | None = None

    @property
    def targeted(self) -> Targeted:
        return Targeted(bool(self.targeting), bool(self.targeting))

    def parameters(self, k: int) -> list[Parameter]:
        return [*self.location.parameters(), *self.table, *self.innovation.parameters()]

    def check_size(self, k: int) -> None:
        """Try the user's functions on made-up numbers, where a mistake is still easy to name."""
        generator = np.random.default_rng(0)
        sample = np.cov(generator.standard_normal((k, 20 * k))).reshape(k, k)
        values = {"nu": np.array(8.0), "covariance": sample}
        for row in self.table:
            start: Any = row.starts[0]
            room = min(start - row.lower, row.upper - start, 1)
            values[row.name] = start + room * generator.uniform(0, 0.1, (k,) * len(row.dims))
        par = {name: pt.as_tensor(value).astype("float64") for name, value in values.items()}
        state = _tried("first", lambda: self._first(par), k)
        error, visible = pt.as_tensor(generator.standard_normal(k)), self._visible(par)
        following = _tried("step", lambda: self.step(pt.as_tensor(state), error, visible), k)
        if following.shape != state.shape:
            raise SpecError(
                f"step must return the state's shape, {state.shape}, not {following.shape}."
            )
        matrix = _tried("covariance", lambda: self._matrix(pt.as_tensor(following), par), k)
        if matrix.shape != (k, k) and not k == matrix.size == 1:
            raise SpecError(f"The covariance must have the shape {(k, k)}, not {matrix.shape}.")
        if not np.allclose(matrix, matrix.T, equal_nan=True):
            raise SpecError(
                "After one step the covariance is not symmetric. Is a parameter by series "
                "multiplying a matrix? Use pt.outer(a, a) * matrix."
            )

    def start(self, par: Values, k: int) -> Tensors:
        return {"own": self._first(par)}

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        triangle = self._matrix(state["own"], par).reshape((k, k))[np.tril_indices(k)]
        return self.with_covariance(triangle, state, row, par, k)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return {"own": self.step(state["own"], row["returns"] - now.mean, self._visible(par))}

    def _visible(self, par: Values) -> Tensors:
        """Give only what is promised to the user's functions."""
        rows = [*self.table, *self.innovation.parameters()]
        own = {row.name: par[row.name] for row in rows}
        return _Named(own, sample_covariance=par["covariance"])

    def _first(self, par: Values) -> Any:
        own = par["covariance"] if self.first is None else self.first(self._visible(par))
        return own if isinstance(own, tuple | dict) else pt.as_tensor(own).astype("float64")

    def _matrix(self, own: Any, par: Values) -> Any:
        return own if self.covariance is None else self.covariance(own, self._visible(par))


def _tried(what: str, call: Callable[[], Any], k: int) -> Array:
    try:
        if not isinstance(found := call(), pt.TensorVariable):
            raise SpecError(
                f"{what} must return one PyTensor expression, not a {type(found).__name__}. "
                "Join the parts of a state with pt.stack or pt.concatenate."
            )
        return np.asarray(found.eval(mode="FAST_COMPILE"), float)
    except SpecError:
        raise
    except (TypeError, ValueError, IndexError, AssertionError, NotImplementedError) as cause:
        reason = str(cause).partition("\n")[0]
        raise SpecError(
            f"{what} fails for {k} series: {reason}. Use pytensor.tensor's functions, not NumPy's."
        ) from cause
