"""The errors and warnings that bayesgas raises."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from pathlib import Path
from typing import Any

_PACKAGE = f"{Path(__file__).parent}{os.sep}"


class DataError(ValueError):
    """The data cannot be used as given.

    Examples
    --------
    >>> import bayesgas as bg
    >>> bg.model("garch").fit([])
    Traceback (most recent call last):
        ...
    bayesgas.errors.DataError: There are no observations.
    """


class SpecError(ValueError):
    """A model, parameter or option is not valid.

    Examples
    --------
    >>> import bayesgas as bg
    >>> bg.model("garch", p=-1)
    Traceback (most recent call last):
        ...
    bayesgas.errors.SpecError: p must be a whole number of at least 0, not -1.
    """


class Unavailable(SpecError, AttributeError):
    """A model or a fit has no such result. `hasattr` then says no."""


class ConvergenceWarning(UserWarning):
    """A fit or a simulation finished, but its numbers are in doubt.

    Examples
    --------
    >>> import warnings
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
    ...     fit = bg.model("garch").fit(y, method="laplace", draws=100, seed=1)
    >>> fit.converged  # too few draws
    False
    """


class SlowPathWarning(UserWarning):
    """A graph could not be lowered, and runs on PyTensor's stock back end.

    Examples
    --------
    To refuse a slow fit instead of waiting for it:

    >>> import warnings
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> with warnings.catch_warnings(action="error", category=bg.SlowPathWarning):
    ...     fit = bg.model("garch").fit(y, method="ml")
    >>> fit.engine
    'fast'
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the line of the user's that called the package."""
    warnings.warn(message, category, skip_file_prefixes=(_PACKAGE,))


def unknown(what: str, name: object, choices: Iterable[str]) -> str:
    """Write the message for a name that is not among the choices, with the nearest one."""
    names = list(choices)
    by_lower_case = {choice.lower(): choice for choice in names}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    shown = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return f"Unknown {what} {name!r}.{hint} Choose from: {shown or '(none)'}."


def find_name(what: str, name: object, choices: Iterable[str]) -> str:
    """Find a name in the data: as it is written, or else the only one that differs just in case."""
    names = list(choices)
    alike = [choice for choice in names if choice.casefold() == str(name).casefold()]
    if str(name) not in names and len(alike) != 1:
        raise DataError(unknown(what, name, names))
    return str(name) if str(name) in names else alike[0]


def require_choice(what: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices."""
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise SpecError(unknown(what, value, names))


def require_count(what: str, value: object, least: int = 1, most: int | None = None) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SpecError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise SpecError(f"{what} may be at most {most}, not {value}.")


def require_probability(what: str, value: object) -> None:
    """Refuse anything but a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise SpecError(f"{what} must be a probability between 0 and 1, not {value!r}.")


def require_flag(what: str, value: object) -> None:
    """Refuse anything but true or false."""
    if not isinstance(value, bool):
        raise SpecError(f"{what} must be true or false, not {value!r}.")


def several(what: str, given: Any) -> tuple[Any, ...]:
    """Give one value, or several without repeats, as a tuple."""
    is_one = (
        isinstance(given, str) or not isinstance(given, Iterable) or not getattr(given, "ndim", 1)
    )
    if not (values := tuple([given] if is_one else dict.fromkeys(given))):
        raise SpecError(f"At least one {what} is needed.")
    return values


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back the warnings meant for users. Their texts fill the list when the block ends."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield texts
        finally:
            ours = (each for each in caught if issubclass(each.category, UserWarning))
            texts += dict.fromkeys(str(each.message) for each in ours)
