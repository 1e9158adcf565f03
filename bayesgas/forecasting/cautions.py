"""Refuses what a forecast cannot answer, and warns of figures that are in doubt."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bayesgas.data.returns import describe_label
from bayesgas.errors import ConvergenceWarning, DataError, SpecError, warn
from bayesgas.forecasting.members import Member, with_weight
from bayesgas.forecasting.predictive import NOTHING_TO_RESAMPLE
from bayesgas.inference.targets.errors import log_variance_gaps, persistence_of
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.notices import listed
from bayesgas.support.types import Array, Index, Mask

# A VaR is too high above this multiple of the largest move so far, and too low below this share
# of the typical recent one. Above the level, a VaR may well be near zero.
_HIGH, _LOW, _RECENT_DAYS, _HIGHEST_LEVEL = 3.0, 0.1, 250, 0.1
_HIGH_SHORTFALL = 10.0
# A forecast mentions the safeguard if it acted on so many last days.
_LAST_DAYS = 20
_MATERIAL_RISE = 0.05
_LARGEST_SHARE_OF_ONE_PATH = 0.1


def check_members(fitted: Fitted, members: Sequence[Member], doubts: dict[str, str]) -> None:
    """Refuse a pool that has no member left, and warn of those that did not converge."""
    if not members:
        raise DataError(" ".join(dict.fromkeys(doubts.values())))
    warn_of_doubts(fitted, doubts, [member.name for member in members])


def warn_of_doubts(fitted: Fitted, doubts: dict[str, str], kept: Collection[str]) -> None:
    """Say what became of a pool's failed members. A single fit has said so when it was made."""
    for name, reason in () if fitted.pool.is_single else doubts.items():
        fate = "is in doubt" if name in kept else "is left out"
        warn(f"The member {name} {fate}. {reason}", ConvergenceWarning)


def check_tail(members: Sequence[Member], level: float) -> None:
    """Refuse a tail that no member's resampled days reach, and warn of one that some do not."""
    counts = {member.name: member.ahead.scenario_count() for member in with_weight(members)}
    require_scenarios(max(counts.values()), level)
    if short := [name for name, count in counts.items() if count * level < 1]:
        warn(f"The past days of {listed(short)} do not reach a tail of {level:g}.")


def require_scenarios(days: float, level: float) -> None:
    """Refuse to resample a tail that the past days do not reach."""
    if not days:
        raise DataError(NOTHING_TO_RESAMPLE)
    if days * level < 1:
        raise SpecError(f"{days} past days are too few to resample a tail of {level:g}.")


def warn_of_assumptions(members: Sequence[Member], horizon: int) -> None:
    """Say what risk figures assume beyond the models, and if some do not exist that far ahead."""
    for member in members:
        filter_ = member.ahead.filter
        if assumption := filter_.dynamics.traits.assumption:
            warn(assumption)
        if horizon > 1 and not filter_.has_finite_forecasts(member.ahead.draws):
            warn(
                "Beyond one day this model's expected variance and shortfall are infinite, or can "
                "be: large shocks enter an exponent. es is an average of simulated paths, which "
                "one path can dominate. VaR exists; beta-t-egarch and t-gas-l have no such flaw.",
                ConvergenceWarning,
            )


def warn_of_last_days(fit: FitRecord, horizon: int) -> None:
    """Say if the safeguard acted lately, or if frozen targets lift a volatility by the horizon."""
    problem = fit.problem
    estimate = fit.estimate
    for rescue in fit.describe_rescues(max(len(problem.rows) - _LAST_DAYS, 0), in_draws=True):
        warn(rescue, ConvergenceWarning)
    is_frozen = estimate.moments is None and estimate.method != "fixed"
    if horizon == 1 or not (is_frozen and problem.filter.dynamics.targeted.in_logs):
        return
    gaps = log_variance_gaps(fit.density, estimate.point)
    persistence = persistence_of(fit.density, estimate.point, "persistence", len(gaps))
    rises = np.expm1(gaps * (1 - persistence ** (horizon - 1)) / 2)
    if rises.max() > _MATERIAL_RISE:
        warn(
            f"By day {horizon} the volatility of {problem.series[rises.argmax()]} is about "
            f"{rises.max():.0%} too high. This fit's log variances revert to the log of the sample "
            "variance, which lies above their mean. A new posterior has no such bias."
        )


def warn_of_one_path(losses: Array, level: float, shortfall: float) -> None:
    """A short position's loss has no upper limit, and under fat tails no finite mean."""
    share = np.nanmax(losses, initial=0) / (level * len(losses) * shortfall) if shortfall > 0 else 0
    if share > _LARGEST_SHARE_OF_ONE_PATH:
        warn(
            f"One simulated path makes up {min(share, 1):.0%} of the expected shortfall, so that "
            "figure is unreliable: under fat tails a short position can lose without limit. VaR "
            "is not affected.",
            ConvergenceWarning,
        )


def implausible(var: Array, returns: Array, level: float, horizon: int = 1) -> Mask:
    """Mark VaRs, the last of which is for the days after a portfolio's daily `returns`."""
    sizes = pd.Series(np.abs(returns)).where(returns != 0)
    largest = sizes.cummax().ffill().to_numpy()[-len(var) :]
    typical = sizes.rolling(_RECENT_DAYS, min_periods=1).median().to_numpy()[-len(var) :]
    is_low = (var < _LOW * typical) & (level <= _HIGHEST_LEVEL) & (horizon == 1)
    return np.asarray((var > _HIGH * horizon * largest) | is_low)


def warn_if_implausible(measures: Array, horizons: Index, returns: Array, level: float) -> None:
    """Warn of such a VaR for the next day, or of a far higher shortfall. A row is a horizon."""
    var, es = measures.T
    largest = np.fmax.reduce(np.abs(returns))
    if horizons[0] == 1 and implausible(var[:1], returns, level)[0]:
        figure = f"A one-day VaR of {var[0]:.3g}"
    elif (is_high := es > _HIGH_SHORTFALL * horizons * largest).any():
        figure = f"A {horizons[is_high][0]}-day shortfall of {es[is_high][0]:.3g}"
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
