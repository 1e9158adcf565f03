"""A model with a long run of data, to fit on a stretch and filter through what follows."""

from dataclasses import dataclass
from typing import Any, Self

from bayesgas.errors import require_count
from bayesgas.inference.methods import checked_options, run_method
from bayesgas.inference.procedures import Request
from bayesgas.io.checks import check_estimable
from bayesgas.io.regressors import check_identified
from bayesgas.modelling.problem import rows_of
from bayesgas.modelling.sample import Sample
from bayesgas.modelling.specification import Specification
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

    def fit(self, first: int, stop: int, start: Array | None = None) -> FitRecord:
        """Estimate on some rows, without warnings. The seed is the history's plus `stop`."""
        stretch, seed = self.sample.stretch(first, stop), self.seed + stop
        check_estimable(stretch.returns)
        problem = stretch.pose("fast", estimating=True)
        model, request = stretch.specification, Request(self.method, seed, False, self.options)
        return FitRecord(model, problem, run_method(problem, model.priors, request, start), seed)

    def rows(self, first: int, stop: int) -> Array:
        """Give some rows as a filter reads them."""
        stretch = self.sample.stretch(first, stop)
        return rows_of(stretch.returns, stretch.regressors, stretch.realized)
