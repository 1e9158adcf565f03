"""Checks a model's data, lines its parts up, and freezes its targets."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayesgas.data.checks import check_estimable, warn_of_prices, warn_of_stale_prices
from bayesgas.data.observations import Inputs, Observations
from bayesgas.data.realized_matrices import compare_scales
from bayesgas.data.regressors import check_identified
from bayesgas.data.returns import as_frame, as_returns, is_dated
from bayesgas.dynamics.abilities import ChecksValues, ObservesRealized, PairByPair, arrange
from bayesgas.dynamics.filter import filter_for
from bayesgas.dynamics.parts.gaps import has_gaps
from bayesgas.engine import ENGINES
from bayesgas.errors import DataError, require_choice
from bayesgas.modelling.problem import Problem, checked_realized, extras_of, regressors_beside
from bayesgas.modelling.specification import Specification
from bayesgas.support.limits import check_sample_size
from bayesgas.support.notices import say
from bayesgas.support.types import Values

_VALUES_PER_PARAMETER = 5


@dataclass(frozen=True)
class Sample:
    """Observations that were checked for one model."""

    specification: Specification
    data: Observations

    @classmethod
    def of(cls, specification: Specification, inputs: Inputs, estimating: bool = False) -> Sample:
        """Check what the user gave."""
        given = as_frame(inputs.returns)
        dynamics = specification.dynamics
        days, k = given.shape
        if days > k:  # else the data is probably on its side, which a later check says
            check_sample_size(dynamics.limit, specification.name, days, k, estimating)
        returns = as_returns(given, missing=inputs.missing)
        if has_gaps(returns.to_numpy()):
            specification.require_gaps_allowed()
        check_estimable(returns)
        dynamics.check_size(k)
        if isinstance(dynamics, ChecksValues):
            dynamics.check_returns(returns)
        if dynamics.traits.of_returns:
            warn_of_prices(returns)
            warn_of_stale_prices(returns)
        kept = np.ones(days, bool) if len(returns) == days else given.index.isin(returns.index)
        if inputs.missing == "drop" and not kept.all():
            say(f"Dropped {(~kept).sum()} of {len(kept)} days, on which a return is missing.")
        matrices = checked_realized(dynamics, inputs.realized, returns, kept)
        if matrices is not None and isinstance(dynamics, ObservesRealized):
            compare_scales(matrices, returns, dynamics.scale)
        if (regressors := inputs.regressors) is not None:
            frame = as_frame(regressors)
            by_date = is_dated(frame.index) and is_dated(returns.index)
            regressors = frame if by_date or len(frame) != days else frame[kept]
        extra = regressors_beside(dynamics, regressors, returns, "the days of the returns")
        return cls(specification, Observations(returns, extra, matrices))

    def pose(self, engine: str, estimating: bool = False, given: Values | None = None) -> Problem:
        """Settle the options that depend on the data or on given values, and freeze the targets."""
        require_choice("engine", engine, ENGINES)
        dynamics = self.specification.dynamics
        values = self.data.returns.to_numpy()
        days, k = values.shape
        check_identified(self.data.regressors, dynamics.regressors)
        filter_ = filter_for(arrange(dynamics, self.data.series, values, given or {}), k, engine)
        size = filter_.parameters.size
        # Margins and pairs that are estimated one by one do not share the days out among them.
        load = 2 * size / (k * (k + 1) / 2) if isinstance(dynamics, PairByPair) else size / k
        if estimating and days < (least := math.ceil(_VALUES_PER_PARAMETER * load) + k):
            raise DataError(
                f"{days} observations are too few for {size} parameters: "
                f"{self.specification.name} needs at least {least}, and hundreds to be of use."
            )
        targets = filter_.dynamics.targets(values, extras_of(self.data))
        packed = filter_.targets.pack(targets)
        return Problem(filter_, self.data, packed, days)
