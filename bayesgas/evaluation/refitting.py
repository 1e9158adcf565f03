"""A model with a long run of data, to fit on a stretch and filter through what follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesgas.data.checks import check_estimable
from bayesgas.data.observations import Inputs
from bayesgas.data.regressors import check_identified
from bayesgas.errors import DataError, require_count
from bayesgas.inference.methods import checked_options, run_method, run_on_each
from bayesgas.inference.procedures import Request
from bayesgas.modelling.problem import Problem, rows_of
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
from bayesgas.results.fitting import learnt
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array


@dataclass(frozen=True)
class History:
    """Checked data, and how to estimate. A fit sees nothing beyond its own stretch."""

    sample: Sample
    request: Request

    @classmethod
    def of(
        cls, model: Specification, given: Inputs, request: Request, known_ahead: Sequence[str] = ()
    ) -> Self:
        """Check the data and the options once."""
        require_count("seed", request.seed, least=0)
        options = checked_options(model.dynamics, request.method, request.options)
        data = Sample.of(model, given, estimating=True).data
        names = model.dynamics.regressors
        check_identified(data.regressors, names)
        columns = tuple(place for place, name in enumerate(names) if name in known_ahead)
        sample = Sample(model, replace(data, known_ahead=columns))
        return cls(sample, Request(request.method, int(request.seed), False, options))

    def fit(self, first: int, stop: int) -> FitRecord:
        """Estimate on some rows, without warnings. The seed is the history's plus `stop`."""
        model = self.sample.specification
        problem = self.pose(first, stop)
        request = self._request(stop)
        return FitRecord(model, problem, run_method(problem, model, request), request.seed)

    def fit_each(
        self, spans: Sequence[tuple[int, int]], start: Array | None
    ) -> list[FitRecord | str]:
        """Do `fit` on several stretches together; for one that fails, say why."""
        model = self.sample.specification
        problems = {}
        found: dict[tuple[int, int], FitRecord | str] = {}
        for span in spans:
            try:
                problems[span] = self.pose(*span)
            except (DataError, np.linalg.LinAlgError) as error:
                found[span] = str(error)
        requests = [self._request(stop) for _, stop in problems]
        estimates = run_on_each(list(problems.values()), model, requests, start)
        for (span, problem), request, each in zip(
            problems.items(), requests, estimates, strict=True
        ):
            found[span] = (
                each if isinstance(each, str) else FitRecord(model, problem, each, request.seed)
            )
        return [found[span] for span in spans]

    def rows(self, first: int, stop: int) -> Array:
        """Give some rows as a filter reads them."""
        return rows_of(self.sample.data[first:stop])

    def pose(self, first: int, stop: int) -> Problem:
        """Give the problem of some rows, or refuse them."""
        stretch = self.sample.data[first:stop]
        check_estimable(stretch.returns)
        return Sample(self.sample.specification, stretch).pose("fast", estimating=True)

    def _request(self, stop: int) -> Request:
        return replace(self.request, seed=self.request.seed + stop)

    def learn(self, fit: FitRecord, first: int, stop: int) -> FitRecord | None:
        """Bring a fit that begins at `first` up to date; None if that does not converge."""
        try:
            later = learnt(fit, self.pose(first, stop))
        except (DataError, np.linalg.LinAlgError):
            return None
        return later if later.converged else None

    def extended(self, fit: FitRecord, first: int, stop: int) -> FitRecord:
        """Give a fit that begins at `first` the days up to `stop`, without estimating again."""
        return replace(fit, problem=replace(fit.problem, data=self.sample.data[first:stop]))
