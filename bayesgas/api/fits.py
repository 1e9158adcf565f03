"""The fits of many series, each by itself."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesgas.api.fit import Fit
from bayesgas.errors import ConvergenceWarning, DataError, warn
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.notices import listed


class Fits(dict[str, Fit]):
    """The result of `Model.fit_each`: a dict of fits by series, which leaves out those that failed.

    Attributes
    ----------
    status : DataFrame
        For every column of the data: ``status``, which is ``converged``, ``not converged`` or
        ``failed``, and a ``message`` that says why.
    """

    status: pd.DataFrame

    def __repr__(self) -> str:
        counts = self.status["status"].value_counts().items()
        return (
            f"<Fits of {len(self.status)} series: {', '.join(f'{n} {kind}' for kind, n in counts)}>"
        )


def gather_fits(found: Mapping[str, FitRecord | str], model: Any) -> Fits:
    """Wrap the records, and warn once of all the series that are in doubt."""
    fits, rows = Fits(), {}
    for name, each in found.items():
        if isinstance(each, str):
            rows[name] = "failed", each
        else:
            fits[name], failures = Fit(Fitted.of(each), model), " ".join(each.estimate.failures)
            rows[name] = "not converged" if failures else "converged", failures
    if not fits:
        first = next(iter(found.values()), "There are no columns.")
        raise DataError(f"No series could be fitted. The first: {first}")
    fits.status = pd.DataFrame(rows.values(), pd.Index(rows, name="series"), ["status", "message"])
    if doubtful := [name for name, (_, message) in rows.items() if message]:
        message = (
            f"{len(doubtful)} of {len(rows)} series failed or did not converge: {listed(doubtful)}."
        )
        warn(f"{message} See the result's status.", ConvergenceWarning)
    return fits
