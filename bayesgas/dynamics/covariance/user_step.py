"""A recursion whose step the user writes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesgas.distributions import ELLIPTICAL, Conditional, Innovation, Parameter
from bayesgas.distributions.hyperbolic import HYPERBOLIC
from bayesgas.dynamics.core import Dynamics, Targeted
from bayesgas.dynamics.normal_or_t import from_covariance
from bayesgas.dynamics.univariate.options import INNOVATIONS
from bayesgas.errors import DataError, SpecError, require_choice, unknown
from bayesgas.support.types import Array, Derived, Tensors, Values

_JOINT = ELLIPTICAL | HYPERBOLIC
_DISTRIBUTIONS: dict[str, Innovation] = {**_JOINT, **INNOVATIONS}
# The filter's name for a state of one tensor, and how it begins the names of a dict's parts.
_WHOLE, _PART = "own", "own "


class _Named(dict[str, Any]):
    what = "name in p"

    def __missing__(self, name: str) -> Any:
        raise SpecError(unknown(self.what, name, self))


class _Parts(_Named):
    what = "part of the state"


@dataclass(frozen=True, kw_only=True)
class Custom(Dynamics):
    """The user's own recursion, which `bayesgas.custom` checks and builds.

        state[1] = first(p)
        H[t] = covariance(state[t], p)
        state[t+1] = step(state[t], e[t], p)

    H is the covariance matrix of the errors e. The user's functions call their mapping ``p``: it is
    the part of `par` that holds their parameters and the distribution's, with
    ``sample_covariance``. Their state is one tensor, or a dict of them.

    Parameters
    ----------
    dist : str
        The distribution of the returns: that of any other model.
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
    columns : tuple of str
        The regressors, whose values of the day `step` and `covariance` find in ``p``.
    """

    dist: str
    mean: str
    table: tuple[Parameter, ...] = field(repr=False)
    step: Callable[[Any, Any, Values], Any] = field(repr=False)
    first: Callable[[Values], Any] | None = field(repr=False)
    covariance: Callable[[Any, Values], Any] | None = field(repr=False)

    targeting: bool | None = None
    columns: tuple[str, ...] = field(default=(), metadata={"option": "regressors"})

    def __post_init__(self) -> None:
        require_choice("dist", self.dist, _DISTRIBUTIONS)
        self.location  # noqa: B018
        shapes = {row.name for row in self.innovation.parameters()}
        for row in self.table:
            if row.name in shapes or (self.dist in HYPERBOLIC and row.name.startswith("mixing_")):
                raise SpecError(
                    f"{row.name!r} belongs to dist={self.dist!r}. Choose another name for your "
                    "own parameter."
                )

    @property
    def innovation(self) -> Innovation:
        return _DISTRIBUTIONS[self.dist]

    @property
    def regressors(self) -> tuple[str, ...]:
        return self.columns

    @property
    def targeted(self) -> Targeted:
        return Targeted(bool(self.targeting), bool(self.targeting))

    def parameters(self, k: int) -> list[Parameter]:
        return [*self.location.parameters(), *self.table, *self.innovation.parameters()]

    def check_size(self, k: int) -> None:
        """Try the user's functions on made-up numbers, where a mistake is still easy to name."""
        if k > 1 and self.dist not in _JOINT:
            raise DataError(
                f"dist={self.dist!r} is for one series, and there are {k}. Choose a column, or "
                f"one of {', '.join(_JOINT)}."
            )
        generator = np.random.default_rng(0)
        values = {"covariance": np.cov(generator.standard_normal((k, 20 * k))).reshape(k, k)}
        for row in (*self.table, *self.innovation.parameters()):
            start: Any = row.starts[0]
            room = min(start - row.lower, row.upper - start, 1)
            values[row.name] = start + room * generator.uniform(0, 0.1, (k,) * len(row.dims))
        par, error = _constants(values), pt.as_tensor(generator.standard_normal(k))
        state = _tried("first", lambda: self.start(par, k), k)
        par["regressors"] = pt.as_tensor(generator.uniform(size=len(self.columns)))
        if _WHOLE not in state and self.covariance is None:
            raise SpecError("A state of named parts needs covariance, to make the matrix of them.")
        following = _tried("step", lambda: self._next(_constants(state), error, par), k)
        if _layout(following) != _layout(state):
            raise SpecError(
                f"step must return the state's shape, {_layout(state)}, not {_layout(following)}."
            )
        matrix = _tried("covariance", lambda: {"H": self._matrix(_constants(following), par)}, k)[
            "H"
        ]
        if matrix.shape != (k, k) and not k == matrix.size == 1:
            raise SpecError(f"The covariance must have the shape {(k, k)}, not {matrix.shape}.")
        if not np.allclose(matrix, matrix.T, equal_nan=True):
            raise SpecError(
                "After one step the covariance is not symmetric. Is a parameter by series "
                "multiplying a matrix? Use pt.outer(a, a) * matrix."
            )

    def start(self, par: Values, k: int) -> Tensors:
        own = par["covariance"] if self.first is None else self.first(self._visible(par))
        return _to_filter("first", own)

    def predict(self, state: Tensors, row: Values, par: Values, k: int) -> Conditional:
        triangle = self._matrix(state, par).reshape((k, k))[np.tril_indices(k)]
        return from_covariance(self.location.predict(state, row, par, k), triangle, k)

    def update(self, state: Tensors, now: Conditional, row: Values, par: Values, k: int) -> Tensors:
        return self._next(state, row["returns"] - now.mean, par)

    def own_state(self, state: Tensors) -> Tensors:
        return {"state": state[_WHOLE]} if _WHOLE in state else dict(_to_user(state))

    def derived(self, par: Values, k: int) -> Derived:
        return {name: ((), value) for name, value in self.innovation.derived(par).items()}

    def _visible(self, par: Values) -> Tensors:
        """Give only what is promised to the user's functions."""
        rows = [*self.table, *self.innovation.parameters()]
        own = {row.name: par[row.name] for row in rows}
        if "regressors" in par:
            own |= {name: par["regressors"][n] for n, name in enumerate(self.columns)}
        return _Named(own, sample_covariance=par["covariance"])

    def _next(self, state: Tensors, error: Any, par: Values) -> Tensors:
        return _to_filter("step", self.step(_to_user(state), error, self._visible(par)))

    def _matrix(self, state: Tensors, par: Values) -> Any:
        if self.covariance is None:
            return state[_WHOLE]
        return _tensor("covariance", self.covariance(_to_user(state), self._visible(par)))


def _to_user(state: Values) -> Any:
    """Pick the user's state out of the filter's, which also holds the mean's."""
    if _WHOLE in state:
        return state[_WHOLE]
    return _Parts({n.removeprefix(_PART): part for n, part in state.items() if n.startswith(_PART)})


def _to_filter(what: str, own: Any) -> Tensors:
    """Undo `_to_user`, for what the function `what` returned."""
    if not isinstance(own, Mapping):
        return {_WHOLE: _tensor(what, own)}
    if not own or not all(isinstance(name, str) for name in own):
        raise SpecError(
            f"{what} must name the parts of the state by strings, and have one or more."
        )
    return {_PART + name: _tensor(f"{what}, for {name!r},", part) for name, part in own.items()}


def _tensor(what: str, value: Any) -> Any:
    if value is None or isinstance(value, tuple | Mapping):
        raise SpecError(
            f"{what} must return one PyTensor expression, not a {type(value).__name__}. Put the "
            "parts of a state in a flat dict, or join them with pt.stack."
        )
    return pt.as_tensor(value).astype("float64")


def _constants(values: Mapping[str, Array]) -> Tensors:
    return {name: pt.as_tensor(value).astype("float64") for name, value in values.items()}


def _layout(state: Mapping[str, Array]) -> Any:
    """Give the state's shape, or that of each part."""
    return _to_user({name: part.shape for name, part in state.items()})


def _tried(what: str, call: Callable[[], Tensors], k: int) -> dict[str, Array]:
    try:
        return {n: np.asarray(part.eval(mode="FAST_COMPILE"), float) for n, part in call().items()}
    except SpecError:
        raise
    except (TypeError, ValueError, IndexError, AssertionError, NotImplementedError) as cause:
        reason = str(cause).partition("\n")[0]
        raise SpecError(
            f"{what} fails for {k} series: {reason}. Use pytensor.tensor's functions, not NumPy's."
        ) from cause
