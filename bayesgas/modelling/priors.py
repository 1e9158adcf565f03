"""A model's priors, settled for the series of one data set."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bayesgas.distributions.parameter import Parameter
from bayesgas.distributions.prior import Prior
from bayesgas.errors import SpecError, unknown


@dataclass(frozen=True)
class JointPrior:
    """The prior of all parameters, in a form that can be the key of compiled code.

    Attributes
    ----------
    shared
        By parameter. One that is not here has its table's default.
    by_series
        Exceptions, by parameter and column number.
    hierarchical
        Whether the series' coefficients are drawn towards each other.
    """

    shared: tuple[tuple[str, Prior], ...]
    by_series: tuple[tuple[str, int, Prior], ...] = ()
    hierarchical: bool = False

    def of(self, row: Parameter, series: int | None = None) -> Prior:
        """Give a parameter's prior."""
        own = (prior for name, n, prior in self.by_series if (name, n) == (row.name, series))
        return next(own, dict(self.shared).get(row.name, row.prior))

    def differs_by_series(self, row: Parameter) -> bool:
        """Say whether some series has a prior of its own."""
        return any(name == row.name for name, _, _ in self.by_series)

    def pools(self, row: Parameter) -> bool:
        """Say whether the series' values of a parameter are drawn towards each other."""
        return self.hierarchical and can_be_pooled(row)

    def part(self, names: Mapping[str, str], series: int | None = None) -> "JointPrior":
        """Give the priors of one margin or pair. `names` maps its parameters to the model's."""
        known = dict(self.shared) | {name: own for name, n, own in self.by_series if n == series}
        return JointPrior(
            tuple((name, known[outer]) for name, outer in names.items() if outer in known)
        )


def can_be_pooled(row: Parameter) -> bool:
    """Say whether a parameter is a coefficient of each series' dynamics, free of units."""
    by_series = row.dims[: -1 if row.is_lagged else None] == ("series",)
    return by_series and row.unit is None and not row.in_mean and not row.strict


def split_label(label: str) -> tuple[str, str | None]:
    """Read ``A[KO]`` as a parameter and a series, and ``A`` as a parameter alone."""
    found = re.fullmatch(r"(\w+)\[(.+)\]", str(label))
    return (found[1], found[2]) if found else (label, None)


def joint_prior(
    priors: Mapping[str, Prior], series: Sequence[str], hierarchical: bool
) -> JointPrior:
    """Put column numbers in place of the series' names."""
    shared, by_series = [], []
    for label, prior in priors.items():
        name, own = split_label(label)
        if own is None:
            shared.append((name, prior))
        elif own in series:
            by_series.append((name, series.index(own), prior))
        else:
            raise SpecError(unknown(f"series in the prior of {name}", own, series))
    return JointPrior(tuple(shared), tuple(by_series), hierarchical)
