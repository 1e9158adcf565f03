"""A pool's forecasts."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayesgas.data.returns import Returns
from bayesgas.errors import SpecError, require_count, require_flag, require_probability, warn
from bayesgas.inference.sampling.particles import resample
from bayesgas.modelling.pool import check_data_is_used, data_for
from bayesgas.pools.record import PoolRecord
from bayesgas.results.bands import check_interval
from bayesgas.risk.daily import Part, blended_losses, daily_measures, recalibration
from bayesgas.risk.in_sample import daily_table
from bayesgas.risk.measures import (
    MEASURES,
    RISK_COLUMNS,
    Blend,
    measure_losses,
    require_scenarios,
    tabulate_risk,
    tail_probability,
    warn_of_assumption,
    widened,
)
from bayesgas.risk.plausibility import warn_if_implausible, warn_of_added_days
from bayesgas.risk.portfolio import Weights, exposure, marked_returns
from bayesgas.risk.predictive import (
    Predictive,
    correlations_of,
    predict,
    settle_paths,
    volatilities_of,
)
from bayesgas.support.limits import MOST_HORIZON, settle_seed
from bayesgas.support.notices import listed
from bayesgas.support.types import Array


@dataclass(frozen=True)
class PoolPredictive:
    """Does for a pool what `Predictive` does for one fit."""

    pool: PoolRecord
    horizon: int
    seed: int
    paths: int
    # The forecasts of the members that model all series.
    joint: dict[str, Predictive]

    @property
    def series(self) -> list[str]:
        """Name the series."""
        return list(self.pool.returns)

    @property
    def origin(self) -> Hashable:
        """Give the label of the last observation."""
        return self.pool.returns.index[-1]

    @property
    def past(self) -> pd.DataFrame:
        """Give the returns so far."""
        return self.pool.returns

    def risk(
        self, level: float, weights: Weights, side: str, cumulative: bool, interval: float
    ) -> pd.DataFrame:
        """Give the mixture's VaR and expected shortfall by horizon."""
        level, named = tail_probability(level), self.pool.parts(weights, side)
        require_flag("cumulative", cumulative)
        require_probability("interval", interval)
        parts = list(named.values())
        check_scenarios(named, level, len(self.pool.returns))
        ahead = [self.of_member(name, part) for name, part in named.items()]
        for part in parts:
            warn_of_assumption(part.fit.problem.filter, self.horizon, part.fit.first_draws)
        pairs = list(zip(parts, ahead, strict=True))
        predictive = self._measures(pairs, level, cumulative, plugin=False)
        has_draws = any(each.has_draws for each in ahead)
        plugin = self._measures(pairs, level, cumulative, plugin=True) if has_draws else predictive
        tables = [each.table(level, part.held, cumulative, interval) for part, each in pairs]
        table = _with_bounds(predictive, plugin, tables, parts)
        if self.pool.specification.recalibrate:
            table = _recalibrated(
                table, recalibration(parts, [level], len(self.pool.returns))[0], interval
            )
        held = exposure(weights, side, self.series)
        warn_if_implausible(
            table[:, MEASURES], marked_returns(self.pool.returns.to_numpy(), held), level
        )
        return pd.DataFrame(table, pd.RangeIndex(1, self.horizon + 1, name="horizon"), RISK_COLUMNS)

    def density(
        self, values: Sequence[float], weights: Weights, horizon: int, cumulative: bool
    ) -> Array:
        """Give the mixture's density of a portfolio's return, before any recalibration."""
        parts = self.pool.parts(weights, "long")
        each = [
            self.of_member(name, part).density(values, part.held, horizon, cumulative)
            for name, part in parts.items()
        ]
        return np.asarray(np.array([part.weight for part in parts.values()]) @ each)

    def of_member(self, name: str, part: Part) -> Predictive:
        """Give a member's own forecast."""
        return self.joint.get(name) or predict(part.fit, self.horizon, self.seed, self.paths, None)

    def _measures(
        self, pairs: list[tuple[Part, Predictive]], level: float, cumulative: bool, plugin: bool
    ) -> Array:
        found, starts = (
            np.empty((self.horizon, 2)),
            [each.point if plugin else each.draws for _, each in pairs],
        )
        exact = all(part.fit.problem.filter.dynamics.traits.closed_form for part, _ in pairs)
        if self.horizon > 1 or not exact:
            pairs[0][1].check_paths(level)
            runs = [
                (part, each.simulator, own) for (part, each), own in zip(pairs, starts, strict=True)
            ]
            found[:] = measure_losses(blended_losses(runs, self.paths, cumulative), level)
        if exact:
            laws = [
                each.next_law(own, part.held)
                for (part, each), own in zip(pairs, starts, strict=True)
            ]
            found[0] = Blend(laws, [part.weight for part, _ in pairs]).pooled(level)
        return found

    def mean(self) -> xr.DataArray:
        """Give the expected return of each day ahead."""
        return weighted(self.pool, lambda name: self.joint[name].mean())

    def moments(self, name: str, interval: float | None) -> xr.DataArray:
        """Give the members' mean "covariance", or its "volatility" or "correlation"."""
        return mixed_moments(
            self.pool, lambda own, *asked: self.joint[own].moments(*asked), name, interval
        )

    def returns(self, paths: int) -> xr.DataArray:
        """Simulate returns. Each path follows one of the members that model all series."""
        require_count("paths", paths)
        shares, generator = self.pool.joint_weights, np.random.default_rng(self.seed)
        counts = np.bincount(
            resample(np.array(list(shares.values())), paths, generator), minlength=len(shares)
        )
        own = [
            self.joint[name].returns(int(n)) for name, n in zip(shares, counts, strict=True) if n
        ]
        return xr.concat(own, "path").isel(path=generator.permutation(paths))


def predict_pool(
    pool: PoolRecord, horizon: int, seed: int | None, paths: int | None, regressors: Returns | None
) -> PoolPredictive:
    """Start a forecast after a pool's last day."""
    require_count("horizon", horizon, most=MOST_HORIZON)
    check_data_is_used(pool.specification, None, regressors)
    seed, paths = (
        pool.seed if seed is None else settle_seed(seed),
        settle_paths(paths, pool.returns.shape[1]),
    )
    joint = {
        name: predict(
            fit, horizon, seed + number, paths, data_for(fit.specification, None, regressors)[1]
        )
        for number, (name, fit) in enumerate(pool.fits.items())
    }
    return PoolPredictive(pool, horizon, seed, paths, joint)


def daily_pool_risk(
    pool: PoolRecord, level: float, weights: Weights, side: str, interval: float, first: int = 0
) -> pd.DataFrame:
    """Give a risk table with a row for each day from `first` on."""
    level, parts = tail_probability(level), list((named := pool.parts(weights, side)).values())
    check_scenarios(named, level, 0)
    require_probability("interval", interval)
    if not all(part.fit.problem.filter.dynamics.traits.closed_form for part in parts):
        raise SpecError("A member's portfolio quantiles have no closed form.")
    predictive, plugin = (
        daily_measures(parts, [level], first, each)[:, 0] for each in (False, True)
    )
    table = _with_bounds(
        predictive, plugin, [daily_table(part, level, interval, first) for part in parts], parts
    )
    if pool.specification.recalibrate:
        table = _recalibrated(table, recalibration(parts, [level], first)[0, :-1], interval)
    found = pd.DataFrame(table, pool.returns.index[first:], RISK_COLUMNS)
    returns = marked_returns(pool.returns.to_numpy(), exposure(weights, side, list(pool.returns)))
    warn_of_added_days(found["var"], returns, level, pool.nobs)
    return found


def weighted(pool: PoolRecord, of_member: Callable[[str], xr.DataArray]) -> xr.DataArray:
    """Average something over the members that model all series."""
    each = {name: of_member(name) for name in pool.joint_weights}
    total = sum(share * each[name].values for name, share in pool.joint_weights.items())
    return next(iter(each.values())).copy(data=total)


def mixed_moments(
    pool: PoolRecord, of_member: Callable[..., xr.DataArray], quantity: str, interval: float | None
) -> xr.DataArray:
    """Give a quantity of the members' mean covariance; or with an interval, their mean band."""
    if interval is not None:
        drawn = [name for name in pool.joint_weights if pool.fits[name].estimate.has_draws]
        check_interval(interval, bool(drawn))
        bands = {name: of_member(name, quantity, interval) for name in drawn}

        def band_of(name: str) -> xr.DataArray:  # without parameters, a band has no width
            return (
                bands[name]
                if name in bands
                else 0 * bands[drawn[0]] + of_member(name, quantity, None)
            )

        return weighted(pool, band_of)
    if quantity == "covariance":
        return weighted(pool, lambda name: of_member(name, quantity, None))
    covariance = weighted(pool, lambda name: of_member(name, "covariance", None)).rename(quantity)
    if quantity == "correlation":
        return covariance.copy(data=correlations_of(covariance.values))
    return covariance.isel(series2=0, drop=True).copy(data=volatilities_of(covariance.values))


def check_scenarios(parts: dict[str, Part], level: float, day: int) -> None:
    """Refuse a tail that no member reaches, and warn of one that some do not."""
    counts = {name: part.scenario_count(day) for name, part in parts.items()}
    require_scenarios(max(counts.values()), level)
    if short := [name for name, count in counts.items() if count * level < 1]:
        warn(f"The past days of {listed(short)} do not reach a tail of {level:g}.")


def _with_bounds(predictive: Array, plugin: Array, tables: list[Array], parts: list[Part]) -> Array:
    """Put the members' mean distances to their bounds around the pool's figures.

    The members have seen the same days, so their errors are taken to move together.
    """
    reaches = np.array(
        [[own[:, MEASURES + n] - own[:, MEASURES] for n in (1, 2)] for own in tables]
    )
    shares = np.array([part.weight for part in parts])[:, None, None, None] * np.isfinite(reaches)
    with np.errstate(invalid="ignore"):
        reach = np.nansum(shares * reaches, axis=0) / shares.sum(axis=0)
    return tabulate_risk(predictive, plugin, predictive + reach)


def _recalibrated(table: Array, factors: Array, interval: float) -> Array:
    scaled = table * factors[:, :1]
    return np.where(np.isnan(scaled), np.nan, widened(scaled, factors[:, 1], interval))
