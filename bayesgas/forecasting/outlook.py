"""Members and a portfolio. This is the only place that makes VaR, shortfall and their bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesgas.dynamics.simulator import warn_of_lost_paths
from bayesgas.forecasting import intervals
from bayesgas.forecasting.cautions import warn_of_one_path
from bayesgas.forecasting.laws import Blend, DayLaw, Empirical
from bayesgas.forecasting.measures import ES, Risk, measures_of_paths, require_tail_paths
from bayesgas.forecasting.members import Member, blends, with_weight
from bayesgas.forecasting.predictive import Plausible, Predictive
from bayesgas.forecasting.recalibration import Recalibration, recalibration
from bayesgas.forecasting.resampling import resampling_shares
from bayesgas.forecasting.scenarios import Keep, Scenarios
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.results.fitted import Fitted
from bayesgas.support.limits import check_simulation_size
from bayesgas.support.types import Array

# For simulated bounds, one draw runs for so many of the forecast's paths, within these limits.
_PATHS_PER_DRAW, _FEWEST_DRAWS, _MOST_DRAWS = 500, 100, 400
# Each runs this share of the paths, but at least so many in all and in the tail. A point
# estimate's slopes are fewer than draws, and need more paths than a draw's distance does.
_SHARE_FOR_DRAWS, _SHARE_FOR_SLOPES = 0.04, 0.1
_FEWEST_PATHS, _TAIL_PATHS = 2000, 20
_LOST = "Leaving them out understates the risk, which is NaN where they outnumber the tail."


@dataclass(frozen=True)
class Outlook:
    """What some members expect of a portfolio from one close on, at some rising levels."""

    members: Sequence[Member]
    portfolio: Portfolio
    levels: Sequence[float]
    recalibration: Recalibration
    paths: int

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        members: Sequence[Member],
        portfolio: Portfolio,
        levels: Sequence[float],
        paths: int,
        days: int = 1,
    ) -> Self:
        """Recalibrate for so many successive origins, if the pool does."""
        factors = Recalibration.none(len(levels), days)
        if fitted.pool.recalibrate:
            returns = fitted.data.returns.to_numpy()
            factors = recalibration(members, portfolio.along_direction(), returns, levels, days)
        return cls(members, portfolio, levels, factors, paths)

    def later(self, portfolio: Portfolio) -> Self:
        """Move on by a day of the data, with what is then held."""
        members = [replace(member, ahead=member.ahead.later()) for member in self.members]
        factors = self.recalibration[1:]
        return replace(self, members=members, portfolio=portfolio, recalibration=factors)

    def shortened(self, horizon: int) -> Self:
        """Simulate only so many days."""
        return replace(self, members=[member.shortened(horizon) for member in self.members])

    @cached_property
    def scenarios(self) -> Scenarios:
        """Give what simulates the members, before recalibration."""
        return Scenarios(self.members)

    @property
    def factors(self) -> Array:
        """Give each level's factor of the returns at this origin."""
        return self.recalibration.factors[:, 0]

    @property
    def is_exact(self) -> bool:
        """Say whether one day ahead needs no simulation."""
        return self.portfolio.is_linear and all(each.ahead.has_laws for each in self.members)

    @property
    def has_draws(self) -> bool:
        """Say whether any member is a posterior."""
        return any(member.ahead.has_draws for member in self.members)

    def risk(
        self,
        horizons: Sequence[int],
        interval: float | None,
        cumulative: bool = True,
        plugin: bool = True,
    ) -> Risk:
        """Give the figures at some rising horizons; without an interval, no bounds."""
        parts = []
        if self.is_exact and horizons[0] == 1:
            parts.append(self.exact(1, interval))
            horizons = horizons[1:]
        if horizons:
            parts.append(self.simulated(horizons, interval, cumulative, plugin))
        return Risk.joined(parts)

    def simulated(
        self, horizons: Sequence[int], interval: float | None, cumulative: bool, plugin: bool
    ) -> Risk:
        """Do `risk` by revaluing the portfolio along simulated paths."""

        def losses_of(returns: Array) -> Array:
            return self.portfolio.losses(returns, horizons, cumulative)

        def statistic(returns: Array) -> Array:
            return self.smooth_measures(losses_of(returns))

        near = self.shortened(horizons[-1])
        losses = near.simulate(losses_of, len(horizons))
        value = self.measures(losses)
        if horizons[0] == 1 and (each_day := self._of_each_past_day()) is not None:
            value[:, 0] = each_day
        longest = losses[:, 0, -1]
        warn_of_lost_paths(int((~np.isfinite(longest)).sum()), len(longest), _LOST)
        at_point = None if self.has_draws else value
        if self.has_draws and plugin:
            at_point = self.measures(near.simulate(losses_of, len(horizons), plugin=True))
        if interval is None:
            return Risk.of(value, at_point, None)
        if not self.portfolio.is_linear:
            warn_of_one_path(longest, self.levels[0], value[0, -1, ES])
        bounds = near.bounds(value, statistic, horizons, interval, cumulative)
        return Risk.of(value, at_point, bounds)

    def _of_each_past_day(self) -> Array | None:
        """Give a historical simulation's one-day figures, by revaluing on each of its days once.

        Its quantile may lie on the step between two days, where chance would choose one of them.
        """
        member, *others = with_weight(self.members)
        is_historical = member.ahead.resamples and member.ahead.has_laws and not self.has_draws
        if others or not is_historical or member.direction is not None:
            return None
        days = self.scenarios.past_days(member)
        losses = [self.portfolio.losses(factor * days, [1])[:, 0] for factor in self.factors]
        return self.measures(np.transpose(losses))

    def simulate(self, keep: Keep, kept: int, plugin: bool = False) -> Array:
        """Keep so many numbers of each recalibrated scenario, by path and level."""
        require_tail_paths(self.paths, self.levels[0])
        check_simulation_size(self.paths, kept, 1, len(self.levels))

        def at_each_level(returns: Array) -> Array:
            found = {by: keep(returns if by == 1 else by * returns) for by in set(self.factors)}
            return np.stack([found[factor] for factor in self.factors], axis=1)

        return self.scenarios.simulate(self.paths, at_each_level, plugin)

    def measures(self, losses: Array) -> Array:
        """Give VaR and shortfall of losses by (path, level, ...), in place of the paths."""
        each = enumerate(self.levels)
        return np.array([measures_of_paths(losses[:, row], level) for row, level in each])

    def smooth_measures(self, losses: Array) -> Array:
        """Give them of few paths before recalibration, by level, so that draws can be compared."""
        each = zip(self.levels, self.factors, strict=True)
        return np.array([factor * measures_of_paths(losses, level, True) for level, factor in each])

    def bounds(
        self,
        value: Array,
        statistic: Keep,
        horizons: Sequence[int],
        interval: float,
        cumulative: bool = True,
        noise: Array | float = 0.0,
    ) -> Array:
        """Bound figures by (level, any, measure), by how a like statistic of scenarios varies.

        `horizons` holds each figure's horizon, or one for all. `noise` is a further standard error.
        """
        members = with_weight(self.members)
        reaches = []
        for member in members:
            reach = self._simulated_reach(member, value, statistic, horizons, interval)
            if member.ahead.resamples:
                losses = self.portfolio.losses(self.scenarios.past_days(member), [1])[:, 0]
                spans = horizons if cumulative else [1]
                shares = resampling_shares(losses, self.levels, spans, interval)
                reach = intervals.independent(reach, intervals.in_proportion(value, shares))
            reaches.append(reach)
        error = np.hypot(value * self.recalibration.errors[:, :1, None], noise)
        weights = [member.weight for member in members]
        return intervals.bounds_of(value, reaches, weights, error, interval)

    def _simulated_reach(
        self,
        member: Member,
        value: Array,
        statistic: Keep,
        horizons: Sequence[int],
        interval: float,
    ) -> Array:
        draws = np.clip(self.paths // _PATHS_PER_DRAW, _FEWEST_DRAWS, _MOST_DRAWS)
        held = member.exposure(self.portfolio.direction)
        if (plausible := member.ahead.plausible(held, draws)) is None:
            return intervals.unknown_reach(value)
        share = _SHARE_FOR_DRAWS if plausible.step is None else _SHARE_FOR_SLOPES
        paths = round(max(_FEWEST_PATHS, _TAIL_PATHS / self.levels[0], share * self.paths))
        linear = self.portfolio.along_direction()

        def with_control(returns: Array) -> Array:
            control = self.smooth_measures(linear.losses(returns, [1]))
            return np.concatenate([statistic(returns), control], axis=1)

        both = self.scenarios.at_each(member, plausible.starts, paths, with_control)
        each, control = np.split(both, [-1], axis=2)
        if horizons[0] == 1 and member.ahead.has_laws:
            # The linear part's one-day figures are known, so their simulation error can be undone.
            law = next(member.ahead.laws(plausible.starts, held))
            exact = self._by_start(law) * self.factors[:, None, None]
            is_scale = (exact > 0) & (control > 0)
            ratios = np.divide(exact, control, out=np.ones_like(exact), where=is_scale)
            each = each * np.where(np.equal(horizons, 1)[:, None], ratios, 1.0)
        return intervals.parameter_reach(value, each, plausible, interval)

    def exact(self, days: int, interval: float | None) -> Risk:
        """Give the one-day figures of some successive days, each from the days before it.

        This is a short cut for a linear portfolio.
        """
        members = with_weight(self.members)
        points = [member.ahead.point for member in members]
        draws = [member.ahead.draws for member in members]
        # For bounds, a point estimate is followed by its steps.
        spread = [each.ahead.every_start if interval else None for each in members]
        starts = [own.starts if own else drawn for own, drawn in zip(spread, draws, strict=True)]
        length = min(map(Predictive.longest_stretch, (each.ahead for each in members), starts))

        def mixtures(each: list[Array]) -> Iterator[Blend]:
            return blends(members, each, self.portfolio.slopes, days, length)

        at_draws = mixtures(draws)
        at_starts = mixtures(starts)
        parts = []
        for first, at_point in zip(range(0, days, length), mixtures(points), strict=True):
            recalibrated = self.recalibration[first : first + length]
            factors = recalibrated.factors[..., None]
            plugin, own = at_point.measures(self.levels)
            value, own = next(at_draws).measures(self.levels) if self.has_draws else (plugin, own)
            bounds = None
            if interval is not None:
                each = zip(spread, next(at_starts).laws, at_point.laws, own, strict=True)
                reaches = [self._exact_reach(value, *member, interval) for member in each]
                error = value * recalibrated.errors[..., None]
                bounds = factors * intervals.bounds_of(
                    value, reaches, at_point.weights, error, interval
                )
            parts.append(Risk.of(factors * value, factors * plugin, bounds))
        return Risk.joined(parts)

    def _exact_reach(
        self,
        value: Array,
        plausible: Plausible | None,
        at_starts: DayLaw,
        at_point: DayLaw,
        own_value: Array,
        interval: float,
    ) -> Array:
        """Give one member's reach, from its laws at its plausible starts and at its estimate."""
        reach = intervals.unknown_reach(value)
        if plausible is not None:
            each = self._by_start(at_starts)
            reach = intervals.parameter_reach(value, each, plausible, interval, own_value)
        if isinstance(at_point, Empirical):
            days = [
                resampling_shares(-day[0], self.levels, [1], interval) for day in at_point.returns
            ]
            shares = np.concatenate(days, axis=2)
            reach = intervals.independent(reach, intervals.in_proportion(value, shares))
        return reach

    def _by_start(self, law: DayLaw) -> Array:
        """Give a law's figures by start, level, day and measure."""
        return np.moveaxis(np.array([law.each(level) for level in self.levels]), 2, 0)
