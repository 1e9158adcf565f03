"""Each return's probability integral transform, under its own series' distribution."""

import numpy as np
import pandas as pd
from scipy import special

from bayesgas.errors import warn
from bayesgas.forecasting import cautions
from bayesgas.forecasting.laws import Parametric
from bayesgas.forecasting.members import fits_for
from bayesgas.results.fitted import Fitted
from bayesgas.results.record import FitRecord
from bayesgas.support.types import Array


def transforms(fitted: Fitted) -> pd.DataFrame:
    """Give them at the point estimates. A pool's are those of its mixture, before recalibration.

    Its models of a portfolio's return are fitted to each series.
    """
    data = fitted.data
    joint = {name: _of_fit(fit) for name, fit in fitted.fits.items() if fitted.weights[name]}
    found = np.zeros(data.returns.shape)
    doubts: dict[str, str] = {}
    for place, direction in enumerate(np.eye(len(data.series))):
        fits, reasons = fits_for(fitted, direction)
        doubts |= reasons
        for name, fit in fits.items():
            own = joint[name][:, place] if name in joint else _of_fit(fit)[:, 0]
            found[:, place] += fitted.weights[name] * own
        found[:, place] /= sum(fitted.weights[name] for name in fits) or np.nan
    if assumption := fitted.pool.assumption:
        warn(assumption)
    cautions.warn_of_doubts(fitted, doubts, fits)
    return pd.DataFrame(found, *data.returns.axes).where(data.returns.notna())


def _of_fit(fit: FitRecord) -> Array:
    filter_ = fit.problem.filter
    returns = fit.problem.returns.to_numpy(copy=True)
    if fit.specification.resample:
        return _ranks(
            (returns - fit.filtered("mean")) / fit.filtered("volatility"), fit.problem.nobs
        )
    if not filter_.dynamics.traits.closed_form:
        return np.asarray(special.ndtr(fit.filtered("normal_score")))
    length = filter_.stretch_length(1)
    stretches = filter_.run_in_stretches(fit.first_point, fit.problem.rows, length, "mean", "root")
    for number, (days, _) in enumerate(stretches):
        stretch = returns[number * length : (number + 1) * length]
        for place, held in enumerate(np.eye(filter_.k)):
            law = Parametric.of(filter_, fit.first_point, days, held)
            standard = (stretch[:, [place]] - law.location) / law.scale
            stretch[:, [place]] = law.shape.cdf(standard)
    return returns


def _ranks(residuals: Array, nobs: int) -> Array:
    """Place each residual among those that its day resamples, at the middle of its share."""
    frame = pd.DataFrame(residuals)
    sample = frame.iloc[:nobs]
    rolling = frame.rolling(nobs + 1, min_periods=1)
    later = ((rolling.rank() - 0.5) / rolling.count()).iloc[nobs:]
    return pd.concat([(sample.rank() - 0.5) / sample.count(), later]).to_numpy()
