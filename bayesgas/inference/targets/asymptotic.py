"""The large-sample distribution of a point estimate, with the error of its targeted moments.

An error in the moments moves the maximum, by the inverse information times the cross derivatives.
That part is uncorrelated with the error at known moments, so the two covariances add (Murphy and
Topel, 1985; Francq, Horvath and Zakoian, 2011).
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesgas.dynamics.abilities import HasMargins
from bayesgas.inference.densities.density import Density
from bayesgas.inference.estimate import LOCAL, Estimate
from bayesgas.inference.optimisation.curvature import positive_inverse
from bayesgas.inference.targets.errors import TargetErrors, few_rows
from bayesgas.modelling.fixed import Fixed
from bayesgas.support.types import Array

_MOST_TARGET_DIRECTIONS, _MOST_DIRECTIONS = 48, 128
# In standard errors.
_STEP = 1e-3


@dataclass(frozen=True)
class Asymptotic:
    """An estimate and its errors, as rows whose outer products sum to their covariance.

    Attributes
    ----------
    centre
        The parameters, followed by the moments if there are any.
    own
        The error at known moments. Parameters without a standard error count as known.
    from_targets
        The error of the moments, and its effect on the parameters.
    """

    centre: Array
    own: Array
    from_targets: Array

    def nearby(self, step: float) -> Array:
        """Give the centre, and then the draws that lie a small step along each error."""
        errors = few_rows(np.vstack([self.own, self.from_targets]), _MOST_DIRECTIONS)
        return np.vstack([self.centre, self.centre + step * errors])

    def widened(self, covariance: Array) -> Array:
        """Add the targets' part to a covariance matrix of the parameters."""
        effects = self.from_targets[:, : len(covariance)]
        return covariance + effects.T @ effects


def asymptotic(density: Density, estimate: Estimate) -> Asymptotic | None:
    """Give a point estimate's distribution; None if it has no covariance matrix."""
    covariance, point = next(iter(estimate.covariances.values()), None), estimate.point
    covariance = estimate.covariances.get(LOCAL, covariance)
    if estimate.has_draws or covariance is None or covariance.ndim == 1 or estimate.failures:
        return None
    if point.size and np.isnan(covariance).all():
        return None
    own = _root(np.nan_to_num(covariance))
    if not density.filter.moments.size:
        return Asymptotic(point, own, own[:0]) if point.size else None
    errors = TargetErrors.at(density, point)
    deviations = errors.deviations(_MOST_TARGET_DIRECTIONS)
    moved, dynamics = own, density.filter.dynamics
    if estimate.method == "two-step" and not dynamics.targeted.variances:
        # The margins are estimated before any correlation.
        assert isinstance(dynamics, HasMargins)
        packing, first = density.filter.parameters, dynamics.margin_names.values()
        second = packing.pack({name: name not in first for name in packing.shapes})
        moved = _root(np.nan_to_num(covariance) * np.outer(second, second))
    effects = _effects(errors, deviations, moved, "hessian" in estimate.covariances)
    padded = np.hstack([own, np.zeros((len(own), len(errors.moments)))])
    return Asymptotic(np.r_[point, errors.moments], padded, np.hstack([effects, deviations]))


def _root(covariance: Array) -> Array:
    scale = np.sqrt(covariance.diagonal())
    units = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    kept = values > 1e-12
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T * scale)


def _effects(errors: TargetErrors, deviations: Array, own: Array, is_whitened: bool) -> Array:
    """Give the maximum's shift for each deviation of the moments.

    The work is along the rows of `own`. With `is_whitened`, the information there is the identity.
    """
    if not len(own):
        return np.zeros((len(deviations), own.shape[1]))
    names = frozenset(errors.density.filter.parameters.shapes)
    likelihood = replace(errors.density, priors=None, held=names, fixed=Fixed())

    def slopes(points: Array, moments: Array) -> Array:
        given = replace(likelihood, given_moments=np.vstack([errors.moments, moments]))
        found = given.heights(np.vstack([errors.point, points]), np.arange(len(points) + 1), True)
        changes = (found.gradients[1:] - found.gradients[0]) @ own.T / _STEP
        return np.where(np.isfinite(found.values[1:, None]), changes, 0.0)

    cross = slopes(np.tile(errors.point, (len(deviations), 1)), errors.moments + _STEP * deviations)
    if is_whitened:
        return cross @ own
    information = -slopes(errors.point + _STEP * own, np.tile(errors.moments, (len(own), 1)))
    return cross @ positive_inverse((information + information.T) / 2, floor=0.25) @ own
