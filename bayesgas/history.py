"""A model with a long run of data, to fit on a stretch and filter through what follows."""

from dataclasses import dataclass
from typing import Any

from bayesgas.distributions.base import Array
from bayesgas.errors import SpecError, require_count
from bayesgas.fit import Fit
from bayesgas.inference.methods import check_options
from bayesgas.io.checks import check_estimable
from bayesgas.io.regressors import check_identified
from bayesgas.modelling import Model
from bayesgas.posing import Sample
from bayesgas.problem import rows_of


@dataclass(frozen=True)
class History:
    """Checked data, and how to estimate. A fit sees nothing beyond its own stretch."""

    model: Model
    sample: Sample
    method: str
    options: dict[str, Any]
    seed: int

    @classmethod
    def of(
        cls,
        model: Model,
        y: Any,
        realized: Any,
        regressors: Any,
        method: str,
        seed: int,
        options: dict[str, Any],
    ) -> "History":
        """Check the data and the options once."""
        if not isinstance(model, Model):
            raise SpecError(f"A model is needed, such as model('t-gas-l'), not {model!r}.")
        require_count("seed", seed, least=0)
        options = {name: value for name, value in options.items() if value is not None}
        missing, dynamics = options.pop("missing", "error"), model._dynamics
        check_options(dynamics, method, False, options)
        sample = Sample.of(dynamics, model.name, y, realized, regressors, missing, True)
        check_identified(sample.regressors, dynamics.regressors)
        return cls(model, sample, method, options, int(seed))

    def fit(self, first: int, stop: int, start: Array | None = None) -> Fit:
        """Estimate on some rows, without warnings. The seed is the history's plus `stop`."""
        stretch, seed = self.sample.stretch(first, stop), self.seed + stop
        check_estimable(stretch.returns)
        problem = stretch.pose("fast", estimating=True)
        found = self.model._estimate(problem, self.method, seed, False, self.options, start)
        return Fit(self.model, problem, found, seed)

    def rows(self, first: int, stop: int) -> Array:
        """Give some rows as a filter reads them."""
        stretch = self.sample.stretch(first, stop)
        return rows_of(stretch.returns, stretch.regressors, stretch.realized)
