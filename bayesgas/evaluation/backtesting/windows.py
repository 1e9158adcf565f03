"""One window of a backtest: a fit, then forecasts from each day until the next refit."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesgas.evaluation.backtesting.contestant import Contestant, spells
from bayesgas.evaluation.backtesting.scores import least_variance, scores_and_rescues
from bayesgas.forecasting.cautions import warn_of_assumptions
from bayesgas.forecasting.daily import day_by_day
from bayesgas.forecasting.members import members_for
from bayesgas.forecasting.outlook import Outlook
from bayesgas.forecasting.predictive import Predictive
from bayesgas.forecasting.scenarios import NO_JOINT_MODEL
from bayesgas.portfolios.holdings import Holdings
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array, Mask

_WINDOWS_TOGETHER = 8
_NOT_LEARNT = "On some days learning failed, and an earlier day's estimate was kept."


@dataclass(frozen=True)
class Design:
    """What a backtest forecasts, and from which days. Day n is forecast from the n days before."""

    window: int
    refit_every: int
    expanding: bool
    warm_start: bool
    horizons: tuple[int, ...]
    levels: tuple[float, ...]
    sides: tuple[str, ...]
    weights: tuple[float, ...]
    paths: int
    learn: bool
    known_ahead: tuple[str, ...]


@dataclass
class Outcome:
    """A window's forecasts, by day; NaN where there are none.

    Attributes
    ----------
    risk, plugin
        By day, horizon, level, side and measure.
    fell_back
        By day, horizon, level and side: whether they are the fallback's.
    rescued
        Whether a safeguard acted on the day before.
    """

    number: int
    status: str
    message: str
    risk: Array
    plugin: Array
    fell_back: Mask
    log_score: Array
    matrix_log_score: Array
    least_variance: Array
    rescued: Mask


# By member, its fit or why it has none.
type MemberFits = dict[str, FitRecord | str]


@dataclass(frozen=True)
class Job:
    """Runs any group of windows, in any order and on any worker, with the same result.

    `portfolios` are those held on the eve of each day that is forecast. `starts` holds, by member,
    parameters from which searches may also begin.
    """

    contestant: Contestant
    design: Design
    portfolios: Sequence[Portfolio]
    book: Holdings | None = None
    starts: dict[str, Array] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """Count the windows."""
        return len(range(self.design.window, len(self.contestant.data), self.design.refit_every))

    def days(self, number: int) -> range:
        """Give the days that a window forecasts first."""
        first = self.design.window + number * self.design.refit_every
        return range(first, min(first + self.design.refit_every, len(self.contestant.data)))

    def sample(self, number: int) -> range:
        """Give the days on which a window is fitted."""
        stop = self.days(number).start
        return range(0 if self.design.expanding else stop - self.design.window, stop)

    def groups(self) -> list[range]:
        """Give the windows that are fitted together. The first has no warm start, so is alone."""
        together = self.contestant.request.method == "ml" and not self.design.expanding
        size = _WINDOWS_TOGETHER if together else 1
        later = (range(n, min(n + size, self.count)) for n in range(1, self.count, size))
        return [range(1), *later]

    def fit(self, numbers: Sequence[int]) -> list[MemberFits]:
        """Estimate the members that model all series, on a group's windows or on one."""
        spans = [(sample.start, sample.stop) for sample in map(self.sample, numbers)]
        found: list[MemberFits] = [{} for _ in numbers]
        for name, history in self.contestant.histories.items():
            fits = history.fit_each(spans, self.starts.get(name) if numbers[0] else None)
            for window, fit in zip(found, fits, strict=True):
                window[name] = fit
                if not isinstance(fit, str) and not fit.converged:
                    window[name] = " ".join(fit.estimate.failures)
        return found

    def __call__(self, numbers: Sequence[int]) -> list[Outcome]:
        return [
            self.forecast(n, fits, n) for n, fits in zip(numbers, self.fit(numbers), strict=True)
        ]

    def forecast(self, number: int, fits: MemberFits, fitted_in: int) -> Outcome:
        """Forecast one window's days with the fits of that window or of an earlier one."""
        days = self.days(number)
        sample = self.sample(fitted_in)
        good = {name: fit for name, fit in fits.items() if not isinstance(fit, str)}
        reasons = {name: fit for name, fit in fits.items() if isinstance(fit, str)}
        outcome = self._blank(number)
        stretches = [range(day, day + 1) for day in days] if self.design.learn else [days]
        for stretch in stretches:
            if self.design.learn and stretch.start > sample.stop:
                sample = range(sample.start, stretch.start)
                for name, fit in good.items():
                    later = self.contestant.histories[name].learn(fit, sample.start, sample.stop)
                    good[name] = later or fit
                    outcome.message = outcome.message if later else _NOT_LEARNT
            fitted = self.contestant.fitted(good, sample, self._stop(stretch))
            reasons |= self._fill_risk(outcome, fitted, sample.start, stretch)
            self._fill_scores(outcome, fitted, sample.start, stretch)

        if reasons and np.isnan(outcome.risk).all():
            outcome.status = "failed"
        is_single = self.contestant.pool.is_single
        said = (text if is_single else f"Without {name}: {text}" for name, text in reasons.items())
        outcome.message = " ".join(said) or outcome.message
        self._fall_back(outcome)
        return outcome

    def _fall_back(self, outcome: Outcome) -> None:
        """Fill in whatever the model left without a forecast."""
        days = self.days(outcome.number)
        is_lost = np.isnan(outcome.risk).any(axis=-1)
        is_lost[[each.is_empty for each in self._held(days)]] = False
        if not is_lost.any():
            return
        sample = self.sample(outcome.number)
        spare = self._blank(outcome.number)
        is_held = np.any([each.is_exposed for each in self._held(days)], axis=0)
        fallback = self.contestant.fallback(sample, days.stop, is_held)
        self._fill_risk(spare, fallback, sample.start, days)
        outcome.risk[is_lost] = spare.risk[is_lost]
        outcome.plugin[is_lost] = spare.plugin[is_lost]
        outcome.fell_back = is_lost & np.isfinite(spare.risk).all(axis=-1)

    def _fill_risk(
        self, outcome: Outcome, fitted: Fitted, first: int, days: range
    ) -> dict[str, str]:
        """Forecast some days from a fit whose data begin at `first`. Say which members failed."""
        held = self._held(days)
        skipped = days.start - self.days(outcome.number).start
        design = self.design
        reasons: dict[str, str] = {}
        for spell in spells(held, fitted.data.returns.to_numpy()[: fitted.nobs]):
            day = days.start + spell.start - first
            place = slice(skipped + spell.start, skipped + spell.stop)

            def start(name: str, fit: FitRecord, offset: int, day: int = day) -> Predictive:
                seed = fitted.seed + first + offset
                return Predictive.within(fit, day, design.horizons[-1], seed)

            members, doubts = members_for(fitted, held[spell.start], start)
            reasons |= doubts
            if not members or any(member.name in doubts for member in members):
                continue
            is_simulated = design.horizons[-1] > 1 or not held[spell.start].is_linear
            if is_simulated and all(member.direction is not None for member in members):
                reasons["a joint model"] = NO_JOINT_MODEL
                continue
            warn_of_assumptions(members, design.horizons[-1])
            for column, side in enumerate(design.sides):
                own = [each if side == "long" else -each for each in held[spell]]
                outlook = Outlook.of(fitted, members, own[0], design.levels, design.paths, len(own))
                for row, risk in enumerate(day_by_day(outlook, own, design.horizons)):
                    outcome.risk[place, row, :, column] = risk.value.swapaxes(0, 1)
                    outcome.plugin[place, row, :, column] = risk.plugin.swapaxes(0, 1)
        return reasons

    def _fill_scores(self, outcome: Outcome, fitted: Fitted, first: int, days: range) -> None:
        if not any(fitted.weights[name] for name in fitted.fits):
            return
        skipped = days.start - self.days(outcome.number).start
        place = slice(skipped, skipped + len(days))
        rows = range(days.start - first, days.stop - first)
        scores, matrix_scores, rescued = scores_and_rescues(fitted, rows)
        outcome.log_score[place] = scores
        outcome.matrix_log_score[place] = matrix_scores
        outcome.rescued[place] = rescued
        outcome.least_variance[place] = least_variance(fitted, rows)

    def _held(self, days: range) -> Sequence[Portfolio]:
        return self.portfolios[days.start - self.design.window : days.stop - self.design.window]

    def _stop(self, days: range) -> int:
        """Give the end of the data that some days' forecasts may read."""
        return days.stop + (self.design.horizons[-1] - 1 if self.design.known_ahead else 0)

    def _blank(self, number: int) -> Outcome:
        days = len(self.days(number))
        cases = days, len(self.design.horizons), len(self.design.levels), len(self.design.sides)
        return Outcome(
            number,
            status="ok",
            message="",
            risk=np.full((*cases, 2), np.nan),
            plugin=np.full((*cases, 2), np.nan),
            fell_back=np.zeros(cases, bool),
            log_score=np.full(days, np.nan),
            matrix_log_score=np.full(days, np.nan),
            least_variance=np.full((days, len(self.design.weights)), np.nan),
            rescued=np.zeros(days, bool),
        )
