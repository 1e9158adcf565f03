"""Each return's probability integral transform, under its own series' distribution."""

from collections.abc import Sequence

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


def transforms(fitted: Fitted, names: Sequence[str]) -> pd.DataFrame:
    """Give them at the point estimates. A pool's are those of its mixture, before recalibration.

    Its models of a portfolio's return are fitted to each series.
    """
    series = fitted.data.series
    places = [series.index(name) for name in names]
    joint = {name: _of_fit(fit, places) for name, fit in fitted.fits.items()}
    found = np.zeros((len(fitted.data), len(places)))
    doubts: dict[str, str] = {}
    for column, direction in enumerate(np.eye(len(series))[places]):
        fits, reasons = fits_for(fitted, direction)
        doubts |= reasons
        for name, fit in fits.items():
            own = joint[name][:, column] if name in joint else _of_fit(fit, [0])[:, 0]
            found[:, column] += fitted.weights[name] * own
        found[:, column] /= sum(fitted.weights[name] for name in fits) or np.nan
    if assumption := fitted.pool.assumption:
        warn(assumption)
    cautions.warn_of_doubts(fitted, doubts, fits)
    returns = fitted.data.returns[list(names)]
    return pd.DataFrame(found, *returns.axes).where(returns.notna())


def _of_fit(fit: FitRecord, places: list[int]) -> Array:
    filter_ = fit.problem.filter
    returns = fit.problem.returns.to_numpy()
    if fit.specification.resample:
        residuals = (returns - fit.filtered("mean")) / fit.filtered("volatility")
        return _ranks(residuals[:, places], fit.problem.nobs)
    if not filter_.dynamics.traits.closed_form:
        return np.asarray(special.ndtr(fit.filtered("normal_score")[:, places]))
    found = returns[:, places]
    # A value with a probability of its own falls anywhere within that.
    shares = np.random.default_rng(fit.seed).uniform(size=len(found))
    length = filter_.stretch_length(1)
    stretches = filter_.run_in_stretches(
        fit.first_point, fit.problem.rows, length, "location", "root"
    )
    for number, (days, _) in enumerate(stretches):
        days_in = slice(number * length, (number + 1) * length)
        stretch = found[days_in]
        for column, held in enumerate(np.eye(filter_.k)[places]):
            law = Parametric.of(filter_, fit.first_point, days, held)
            values = stretch[:, column]
            stretch[:, column] = law.cdf(values) - shares[days_in] * law.mass(values)
    return found


def _ranks(residuals: Array, nobs: int) -> Array:
    """Place each residual among those that its day resamples, at the middle of its share."""
    frame = pd.DataFrame(residuals)
    sample = frame.iloc[:nobs]
    rolling = frame.rolling(nobs + 1, min_periods=1)
    later = ((rolling.rank() - 0.5) / rolling.count()).iloc[nobs:]
    return pd.concat([(sample.rank() - 0.5) / sample.count(), later]).to_numpy()
