"""Notices a VaR that lies far outside the range of the data."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesgas.data.returns import describe_label
from bayesgas.errors import ConvergenceWarning, warn
from bayesgas.support.types import Array

# A VaR is too high above this multiple of the largest move so far, and too low below this share
# of the typical recent one. Above the level, a VaR may well be near zero.
_HIGH, _LOW, _RECENT_DAYS, _HIGHEST_LEVEL = 3.0, 0.1, 250, 0.1
_HIGH_SHORTFALL = 10.0


def implausible(var: Array, returns: Array, level: float, horizon: int = 1) -> NDArray[np.bool_]:
    """Mark VaRs, the last of which is for the days after a portfolio's daily `returns`."""
    sizes = pd.Series(np.abs(returns)).where(returns != 0)
    largest = sizes.cummax().ffill().to_numpy()[-len(var) :]
    typical = sizes.rolling(_RECENT_DAYS, min_periods=1).median().to_numpy()[-len(var) :]
    is_low = (var < _LOW * typical) & (level <= _HIGHEST_LEVEL) & (horizon == 1)
    return np.asarray((var > _HIGH * horizon * largest) | is_low)


def warn_if_implausible(measures: Array, returns: Array, level: float) -> None:
    """Warn of such a VaR for the next day, or of a far higher shortfall. A row is a horizon."""
    (var, es), largest = measures.T, np.fmax.reduce(np.abs(returns))
    if implausible(var[:1], returns, level)[0]:
        figure = f"A one-day VaR of {var[0]:.3g}"
    elif (is_high := es > _HIGH_SHORTFALL * np.arange(1, len(es) + 1) * largest).any():
        figure = f"A {is_high.argmax() + 1}-day shortfall of {es[is_high.argmax()]:.3g}"
    else:
        return
    warn(
        f"{figure} is far outside the range of the data, in which the portfolio's largest move is "
        f"{largest:.3g}. Do not rely on it: compare it with t-gas-market or ensemble.",
        ConvergenceWarning,
    )


def warn_of_added_days(var: pd.Series, returns: Array, level: float, fitted: int) -> None:
    """Warn of such VaRs for a portfolio's last `returns`, but not for the first `fitted`."""
    added = var.iloc[max(0, len(var) - (len(returns) - fitted)) :]
    if len(added) and (is_far := implausible(added.to_numpy(), returns[:-1], level)).any():
        first = describe_label(added.index[is_far][0])
        warn(
            f"On {is_far.sum()} of the days that update added, first {first}, the VaR is far "
            "outside the range of the data. Do not rely on it there.",
            ConvergenceWarning,
        )
