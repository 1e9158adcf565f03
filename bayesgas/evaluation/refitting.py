"""A model with a long run of data, to fit on a stretch and filter through what follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesgas.data.checks import check_estimable
from bayesgas.data.regressors import check_identified
from bayesgas.errors import DataError, require_count
from bayesgas.inference.methods import checked_options, run_method, run_on_each
from bayesgas.inference.procedures import Request
from bayesgas.modelling.problem import Problem, rows_of
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
from bayesgas.results.fitting import learnt
from bayesgas.results.record import FitRecord
from bayesgas.support.handles import unwrap
from bayesgas.support.types import Array


@dataclass(frozen=True)
class History:
    """Checked data, and how to estimate. A fit sees nothing beyond its own stretch."""

    sample: Sample
    method: str
    options: dict[str, Any]
    seed: int

    @classmethod
    def of(
        cls,
        model: object,
        y: Any,
        realized: Any,
        regressors: Any,
        method: str,
        seed: int,
        options: dict[str, Any],
    ) -> Self:
        """Check the data and the options once."""
        wanted = "A model is needed, such as model('t-gas-l')"
        specification = unwrap(model, Specification, wanted)
        require_count("seed", seed, least=0)
        missing, dynamics = options.get("missing") or "error", specification.dynamics
        options = checked_options(dynamics, method, options | {"missing": None})
        sample = Sample.of(specification, y, realized, regressors, missing, estimating=True)
        check_identified(sample.regressors, dynamics.regressors)
        return cls(sample, method, options, int(seed))

    def fit(self, first: int, stop: int) -> FitRecord:
        """Estimate on some rows, without warnings. The seed is the history's plus `stop`."""
        model, problem, request = (
            self.sample.specification,
            self._problem(first, stop),
            self._request(stop),
        )
        return FitRecord(model, problem, run_method(problem, model, request), request.seed)

    def fit_each(
        self, spans: Sequence[tuple[int, int]], start: Array | None
    ) -> list[FitRecord | str]:
        """Do `fit` on several stretches together; for one that fails, say why."""
        model, problems = self.sample.specification, {}
        found: dict[tuple[int, int], FitRecord | str] = {}
        for span in spans:
            try:
                problems[span] = self._problem(*span)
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
        stretch = self.sample.stretch(first, stop)
        return rows_of(stretch.returns, stretch.regressors, stretch.realized)

    def _problem(self, first: int, stop: int) -> Problem:
        stretch = self.sample.stretch(first, stop)
        check_estimable(stretch.returns)
        return stretch.pose("fast", estimating=True)

    def _request(self, stop: int) -> Request:
        return Request(self.method, self.seed + stop, False, self.options)

    def learn(self, fit: FitRecord, first: int, stop: int) -> FitRecord | None:
        """Bring a fit that begins at `first` up to date; None if that does not converge."""
        try:
            later = learnt(fit, self._problem(first, stop))
        except (DataError, np.linalg.LinAlgError):
            return None
        return later if later.converged else None

    def extended(self, fit: FitRecord, first: int, stop: int) -> FitRecord:
        """Give a fit that begins at `first` the days up to `stop`, without estimating again."""
        later = self.sample.stretch(first, stop)
        data = {
            "returns": later.returns,
            "regressors": later.regressors,
            "realized": later.realized,
        }
        return replace(fit, problem=replace(fit.problem, **dict[str, Any](data)))
