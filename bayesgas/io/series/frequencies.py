"""Refuses to pair series whose rows cover different periods."""

import numpy as np
import pandas as pd

from bayesgas.errors import DataError

_DAY = np.timedelta64(1, "D")
_LEAST_RATIO, _MOSTLY, _NEARLY_ALL = 2.5, 0.7, 0.95


def require_one_frequency(series: dict[str, pd.Series], may_sample: bool) -> None:
    """Refuse a month's figure beside a day's, or a day's beside an hour's.

    With `may_sample`, prices dated at the end of their week or month pass: the days in common
    then pair them rightly. A series that is merely thinly traded has irregular steps, and passes.
    """
    days = {name: own.index[own.notna()] for name, own in series.items()}
    days = {n: own for n, own in days.items() if isinstance(own, pd.DatetimeIndex) and len(own) > 3}
    steps = {name: np.diff(own.to_numpy()) / _DAY for name, own in days.items()}
    usual = {name: float(np.median(own)) for name, own in steps.items()}
    if len(usual) < 2:
        return
    quick = min(usual, key=usual.__getitem__)
    for name, step in usual.items():
        if (
            step < _LEAST_RATIO * usual[quick]
            or (np.abs(steps[name] / step - 1) < 0.25).mean() < _MOSTLY
        ):
            continue
        if not (may_sample and _are_period_ends(days[name], days[quick], step)):
            raise DataError(
                f"The rows of {name!r} cover longer periods ({_spelt(step)}) than those of "
                f"{quick!r} ({_spelt(usual[quick])}), so they would be paired on the wrong days. "
                "Download both at one frequency."
            )


def _are_period_ends(slow: pd.DatetimeIndex, quick: pd.DatetimeIndex, step: float) -> bool:
    if step < 6 or not quick.is_normalized:
        return False
    periods = quick.to_period("W" if step < 28 else "M")
    ends, shared = (
        quick[~periods.duplicated("last")],
        slow[(slow >= quick[0]) & (slow <= quick[-1])],
    )
    return len(shared) > 0 and bool(shared.isin(ends).mean() >= _NEARLY_ALL)


def _spelt(days: float) -> str:
    if days >= 1:
        return f"{days:.0f} day{'s' * (round(days) > 1)}"
    return f"{days * 1440:.3g} minutes"
