"""A model with a long run of data, to fit on a stretch and filter through what follows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.distributions.base import Array
from bayesgas.errors import SpecError, require_count
from bayesgas.fit import Fit
from bayesgas.inference.methods import check_options
from bayesgas.io.returns import check_estimable
from bayesgas.modelling import Model
from bayesgas.problem import extras_of


@dataclass(frozen=True)
class History:
    """Checked data, and how to estimate. A fit sees nothing beyond its own stretch."""

    model: Model
    returns: pd.DataFrame
    regressors: Array
    realized: Array | None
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
        check_options(model._dynamics, method, False, options)
        whole = model._problem(y, "fast", realized, regressors)
        return cls(
            model, whole.returns, whole.regressors, whole.realized, method, options, int(seed)
        )

    def fit(self, first: int, stop: int, start: Array | None = None) -> Fit:
        """Estimate on some rows, without warnings. The seed is the history's plus `stop`."""
        returns = self.returns.iloc[first:stop]
        check_estimable(returns, least_rows=returns.shape[1] + 1)
        realized = None if self.realized is None else self.realized[first:stop]
        problem = self.model._posed(returns, self.regressors[first:stop], realized, "fast", True)
        found = self.model._estimate(
            problem, self.method, self.seed + stop, False, self.options, start
        )
        return Fit(self.model, problem, found, self.seed + stop)

    def rows(self, first: int, stop: int) -> Array:
        """Give some rows as a filter reads them."""
        realized = None if self.realized is None else self.realized[first:stop]
        extras = extras_of(self.regressors[first:stop], realized)
        return np.hstack([self.returns.to_numpy()[first:stop], extras])
