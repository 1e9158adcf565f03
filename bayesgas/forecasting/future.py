"""What a `Forecast` holds: a fit's members, started after its last day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesgas.data.regressors import rows_after
from bayesgas.data.returns import Returns
from bayesgas.errors import SpecError, require_count, require_flag
from bayesgas.forecasting import cautions
from bayesgas.forecasting.members import Member, members_for, seed_offset
from bayesgas.forecasting.outlook import Outlook
from bayesgas.forecasting.predictive import Predictive
from bayesgas.modelling.specification import require_resamplable
from bayesgas.portfolios.portfolio import Portfolio
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.limits import MOST_HORIZON, MOST_PATHS

_MANY_PATHS, _FEW_PATHS, _MOST_SERIES_FOR_MANY_PATHS = 100_000, 20_000, 8


@dataclass(frozen=True)
class Future:
    """The days ahead of a fit. `joint` has the forecasts of the members that model all series."""

    fitted: Fitted
    horizon: int
    seed: int
    paths: int
    joint: dict[str, Predictive]

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        horizon: int = 1,
        seed: int | None = None,
        paths: int | None = None,
        regressors: Returns | None = None,
        resample: bool | None = None,
    ) -> Self:
        """Check the options, and start each member that models all series."""
        require_count("horizon", horizon, most=MOST_HORIZON)
        seed = fitted.seed if seed is None else seed
        require_count("seed", seed, least=0)
        if paths is None:
            is_small = len(fitted.data.series) <= _MOST_SERIES_FOR_MANY_PATHS
            paths = _MANY_PATHS if is_small else _FEW_PATHS
        require_count("paths", paths, most=MOST_PATHS)
        pool = fitted.pool
        if resample is not None:
            require_flag("resample", resample)
            if not pool.is_single:
                raise SpecError("In a pool, resample is an option of each member's model.")
            if resample:
                require_resamplable(pool.name, pool.single.dynamics)
        if regressors is not None and not (pool.regressors or pool.is_single):
            raise SpecError(f"No member of {pool.name} uses regressors.")
        ahead = rows_after(regressors, fitted.data.returns.index, horizon)
        joint = {}
        for name, fit in fitted.fits.items():
            given = ahead if pool.is_single or fit.specification.dynamics.regressors else None
            days = f"the next {horizon} days"
            values = fit.problem.regressors_for(given, pd.RangeIndex(horizon), days)
            own_seed = int(seed) + seed_offset(fitted, name)
            resamples = fit.specification.resample if resample is None else resample
            joint[name] = Predictive.after(fit, values, own_seed, resamples)
            cautions.warn_of_last_days(fit, horizon)
        return cls(fitted, horizon, int(seed), paths, joint)

    @property
    def origin(self) -> object:
        """Give the label of the last observation."""
        return self.fitted.data.returns.index[-1]

    @property
    def days(self) -> pd.Index:
        """Label the days ahead."""
        return pd.RangeIndex(1, self.horizon + 1, name="horizon")

    @property
    def joint_members(self) -> list[Member]:
        """Give the members that model all series, as if there were no others."""
        shares = self.fitted.joint_weights
        return [Member(name, share, self.joint[name]) for name, share in shares.items()]

    def members(self, portfolio: Portfolio) -> list[Member]:
        """Give all members that forecast a portfolio, and warn of those in doubt."""
        members, doubts = members_for(self.fitted, portfolio, self._start)
        cautions.check_members(self.fitted, members, doubts)
        return members

    def outlook(self, portfolio: Portfolio, levels: Sequence[float]) -> Outlook:
        """Look ahead from a portfolio. Refuse a tail that cannot be reached."""
        members = self.members(portfolio)
        cautions.check_tail(members, levels[0])
        return Outlook.of(self.fitted, members, portfolio, levels, self.paths)

    def _start(self, name: str, fit: FitRecord, offset: int) -> Predictive:
        if name in self.joint:
            return self.joint[name]
        no_regressors = np.empty((self.horizon, 0))
        cautions.warn_of_last_days(fit, self.horizon)
        return Predictive.after(fit, no_regressors, self.seed + offset, fit.specification.resample)
