"""Checks the values of regressors, and lines them up with the returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.returns import Returns, as_frame, describe_label, first_where, is_dated, rows_on
from bayesgas.errors import DataError, SpecError, unknown
from bayesgas.support.types import Array


def as_regressors(
    given: Returns | None, names: Sequence[str], index: pd.Index, days: str, unused: Any = False
) -> Array:
    """Give one row for each label of `index` and one column for each name.

    Dated values are matched by date to a dated index; anything else is taken in order. `days`
    describes the days wanted, for messages. An empty cell in a row that `unused` marks is zero.
    """
    distinct = list(dict.fromkeys(names))
    if not names:
        if given is not None:
            raise SpecError(
                "This model has no regressors. Name their columns with the model's option "
                "regressors, mean_regressors or variance_regressors, where it has them."
            )
        return np.empty((len(index), 0))
    if given is None:
        raise DataError(f"This model needs regressors= with {', '.join(distinct)} for {days}.")
    frame = as_frame(given)
    if isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] == len(distinct):
        frame = frame.set_axis(distinct, axis=1)
    frame = frame.rename(columns=str)
    for name in distinct:
        if list(frame.columns).count(name) != 1:
            raise DataError(unknown("or repeated regressor", name, frame.columns))
    if is_dated(frame.index) and is_dated(index):
        frame = frame.iloc[rows_on(frame.index, index, "regressors")]
    elif len(frame) != len(index):
        raise DataError(
            f"The regressors have {len(frame)} rows; {len(index)} are needed for {days}."
        )
    chosen = frame[distinct].apply(pd.to_numeric, errors="coerce").astype(float)
    chosen = chosen.mask(chosen.isna().to_numpy() & unused, 0.0)
    if (unusable := ~np.isfinite(chosen)).any(axis=None):
        raise DataError(f"The regressor in {first_where(chosen, unusable)} is not a number.")
    return chosen[list(names)].to_numpy()


def check_identified(values: Array, names: Sequence[str]) -> None:
    """Refuse a regressor that never changes, which an intercept already stands for."""
    for name, column in zip(names, values.T, strict=True):
        if column.min() == column.max():
            raise DataError(
                f"The regressor {name!r} is constant, so its effect cannot be estimated."
            )


def rows_after(given: Returns | None, index: pd.Index, count: int) -> Returns | None:
    """Of dated rows, keep the first few after an index ends; leave anything else as it is."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        return given
    if isinstance(given, pd.Series) and isinstance(given.name, pd.Timestamp | pd.Period):
        given = pd.DataFrame([given])  # one day, across the regressors
    frame = as_frame(given)
    if not (is_dated(frame.index) and is_dated(index)):
        return frame
    try:
        ahead = frame[frame.index > index[-1]].sort_index().iloc[:count]
    except TypeError:
        raise DataError("The regressors are not dated in the same way as the returns.") from None
    if len(ahead) and ahead.index[0] - index[-1] > 2 * max(index[1:] - index[:-1]):
        raise DataError(
            f"The returns end at {describe_label(index[-1])}, but the regressors resume only at "
            f"{describe_label(ahead.index[0])}."
        )
    return ahead
