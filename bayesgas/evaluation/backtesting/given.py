"""Makes a track record of forecasts that came from elsewhere."""

from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.returns import as_frame, as_returns, describe_label, describe_span, is_dated
from bayesgas.errors import DataError, require_count, warn
from bayesgas.evaluation.backtesting.track_record import TrackRecord
from bayesgas.forecasting.measures import tail_probability
from bayesgas.support.notices import say

# A VaR outside these multiples of the typical outcome is probably in other units.
_LEAST_MULTIPLE, _MOST_MULTIPLE, _HIGHEST_LEVEL = 0.2, 30, 0.1


def given_record(
    realized: Any, var: Any, es: Any, level: float, horizon: int, name: str
) -> TrackRecord:
    """Line the series up, and check their signs and units."""
    require_count("horizon", horizon)
    level = tail_probability(level)
    given = {"realized": realized, "var": var} | ({} if es is None else {"es": es})
    table = _as_losses(_aligned(given).reindex(columns=["realized", "var", "es"]))
    judged = table.dropna(subset=["realized", "var"])
    if judged.empty:
        raise DataError("There is no day with both an outcome and a VaR.")
    if len(low := judged.index[judged["es"] < judged["var"] * (1 - 1e-9)]):
        warn(
            f"On {len(low)} days, first {describe_label(low[0])}, the expected shortfall is below "
            "the VaR. Are they swapped, or at different levels?"
        )
    _warn_of_units(judged, level)
    flags = [table["var"].isna(), table["realized"].isna()]
    columns = {
        "origin": table.index.to_series().shift(horizon),
        "horizon": horizon,
        "level": level,
        "side": "long",
        **dict(table.items()),
        "var_plugin": np.nan,
        "violation": -table["realized"] > table["var"],
        "log_score": np.nan,
        "status": np.select(flags, ["failed", "unseen"], "ok"),
    }
    windows = pd.DataFrame(columns=["status", "message"], index=table.index[:0].rename("origin"))
    return TrackRecord(str(name), pd.DataFrame(columns).rename_axis("target"), windows)


def _aligned(given: dict[str, Any]) -> pd.DataFrame:
    """Match labelled series by label, and the rest by position. One number holds for all days."""
    constants = {
        name: own for name, own in given.items() if name != "realized" and np.isscalar(own)
    }
    series = {name: _one_series(name, own) for name, own in given.items() if name not in constants}
    labelled = {
        n: own for n, own in series.items() if isinstance(given[n], pd.Series | pd.DataFrame)
    }
    if len(labelled) < len(series) or len({is_dated(own.index) for own in series.values()}) > 1:
        if len({len(own) for own in series.values()}) > 1:
            lengths = ", ".join(f"{name} has {len(own)}" for name, own in series.items())
            raise DataError(f"Without dates on all of them, the lengths must agree: {lengths}.")
        index = max((own.index for own in (labelled or series).values()), key=is_dated)
        series = {name: own.set_axis(index) for name, own in series.items()}
    try:
        table = pd.DataFrame(series).sort_index()
    except TypeError:
        raise DataError("The series are not dated in the same way.") from None
    common = table.index.isin(series["realized"].index) & table.index.isin(
        series.get("var", table).index
    )
    if not common.any():
        spans = "; ".join(f"{name} {describe_span(own.index)}" for name, own in series.items())
        raise DataError(f"The series have no day in common: {spans}.")
    if not common.all():
        say(f"Left out {(~common).sum()} days that have only an outcome or only a VaR.")
    return table[common].assign(
        **{name: _one_series(name, [own]).item() for name, own in constants.items()}
    )


def _one_series(name: str, given: Any) -> pd.Series:
    frame = as_frame(given)
    if frame.shape[1] != 1:
        raise DataError(f"{name} must be one series, but has {frame.shape[1]} columns.")
    frame = frame.set_axis([name], axis=1)
    return as_returns(frame.sort_index() if is_dated(frame.index) else frame, False, "keep")[name]


def _as_losses(table: pd.DataFrame) -> pd.DataFrame:
    """Turn round forecasts that are written as quantiles of the return."""
    negative = [name for name in ("var", "es") if (table[name] < 0).sum() > table[name].count() / 2]
    if negative:
        say(f"The {' and '.join(negative)} given are negative, so their signs were turned.")
    return table.assign(**{name: -table[name] for name in negative})


def _warn_of_units(judged: pd.DataFrame, level: float) -> None:
    typical = judged["realized"].abs().mean()
    multiple = judged["var"].mean() / typical if typical else 1
    if level <= _HIGHEST_LEVEL and not _LEAST_MULTIPLE < multiple < _MOST_MULTIPLE:
        warn(f"The VaR is {multiple:.2g} times the typical outcome. Are both in the same units?")
