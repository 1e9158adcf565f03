"""What a model leaves in its residuals."""

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from bayesgas.errors import DataError, require_count, require_flag
from bayesgas.forecasting.transforms import transforms
from bayesgas.plots import style
from bayesgas.plots.style import Names
from bayesgas.results.fitted import Fitted
from bayesgas.results.paths import valid_residuals
from bayesgas.support.handles import Held
from bayesgas.support.types import Array

_SMALLEST_CHANCE = 1e-15


def residuals(fit: Held[Fitted], series: Names = None, *, ax: Axes | None = None) -> Axes:
    """Plot the standardised residuals through time. Their spread should not vary.

    Parameters
    ----------
    fit, series, ax
        As in `volatility`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
    >>> fit = bg.model("t-gas-l").fit(y, method="ml")
    >>> ax = bg.plots.residuals(fit, "JPY")
    >>> len(ax.lines), len(ax.lines[0].get_ydata())
    (1, 500)
    """
    fit = style.fit_of(fit)
    names = style.chosen(fit, series)
    shocks = valid_residuals(fit)[names]
    ax = style.axes(ax)
    many = len(names) > style.MOST_LINES
    x = style.time_axis(ax, shocks.index)
    colour = style.GREY if many else None
    dots = ax.plot(x, shocks.to_numpy(), ".", markersize=2, color=colour)
    entries = {f"{len(names)} series": dots[0]} if many else dict(zip(names, dots, strict=True))
    return style.finish(ax, "Standardised residuals", entries)


def autocorrelation(
    fit: Held[Fitted],
    series: Names = None,
    *,
    lags: int = 20,
    squares: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Plot the residuals' autocorrelations, with pointwise 95% limits under independence.

    Parameters
    ----------
    fit, series, ax
        As in `volatility`.
    lags : int
        The longest lag.
    squares : bool
        Whether to square the residuals, which shows volatility that the model has missed.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="ml")
    >>> bg.plots.autocorrelation(fit, lags=10).get_title("left")
    'Autocorrelation of the squared residuals'
    """
    fit = style.fit_of(fit)
    names = style.chosen(fit, series)
    values = valid_residuals(fit)[names].to_numpy()
    require_count("lags", lags, most=len(values) - 1)
    require_flag("squares", squares)
    values = values**2 if squares else values
    values = np.nan_to_num(values - np.nanmean(values, axis=0))
    x = np.arange(1, lags + 1)
    ax = style.axes(ax)
    found = np.array([(values[n:] * values[:-n]).sum(axis=0) for n in x]) / (values**2).sum(axis=0)
    limit = special.ndtri(0.975) / np.sqrt(len(values))
    entries = style.draw_lines(ax, x, found, names)
    entries["95% limits"] = ax.axhspan(-limit, limit, color="C0", alpha=0.1, lw=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = f"Autocorrelation of the {'squared ' if squares else ''}residuals"
    return style.finish(ax, title, entries, xlabel="Lag")


def quantiles(fit: Held[Fitted], series: Names = None, *, ax: Axes | None = None) -> Axes:
    """Plot the returns' quantiles against the model's, both on the normal scale.

    Ends that are steeper than the diagonal mean fatter tails than the model has.

    Parameters
    ----------
    fit, series, ax
        As in `volatility`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
    >>> fit = bg.model("t-gas-l").fit(y, method="ml")
    >>> ax = bg.plots.quantiles(fit)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['USD', 'JPY', '95% limits']
    """
    fit = style.fit_of(fit)
    names = style.chosen(fit, series)
    uniforms = np.sort(_uniforms(fit, names), axis=0)
    scores = special.ndtri(uniforms.clip(_SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE))
    ranks = np.arange(1, len(scores) + 1)
    ax = style.axes(ax)
    x = special.ndtri((ranks - 0.5) / len(ranks))
    limits = special.ndtri(scipy.stats.beta.ppf([[0.025], [0.975]], ranks, ranks[::-1]))
    entries = style.draw_lines(ax, x, scores, names)
    entries["95% limits"] = ax.fill_between(x, *limits, color="C0", alpha=0.12, lw=0)
    labels = {"xlabel": "Expected", "ylabel": "Observed"}
    return style.finish(ax, "Quantiles, on the normal scale", entries, **labels)


def calibration(fit: Held[Fitted], series: Names = None, *, ax: Axes | None = None) -> Axes:
    """Plot how much more often than promised the returns fell below each predicted quantile.

    Parameters
    ----------
    fit, series, ax
        As in `volatility`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="ml")
    >>> bg.plots.calibration(fit).get_ylabel()
    'Observed less predicted'
    """
    fit = style.fit_of(fit)
    names = style.chosen(fit, series)
    uniforms = _uniforms(fit, names)
    x = np.linspace(0, 1, 201)
    ax = style.axes(ax)
    excess = np.array([(uniforms <= share).mean(axis=0) - share for share in x])
    limit = special.ndtri(0.975) * np.sqrt(x * (1 - x) / len(uniforms))
    entries = style.draw_lines(ax, x, excess, names)
    entries["95% limits"] = ax.fill_between(x, -limit, limit, color="C0", alpha=0.12, lw=0)
    labels = {"xlabel": "Predicted probability", "ylabel": "Observed less predicted"}
    return style.finish(ax, "Calibration", entries, **labels)


def _uniforms(fit: Fitted, names: list[str]) -> Array:
    """Give the transforms of the days on which all these series were seen."""
    complete = fit.data.returns[names].notna().all(axis=1)
    if not complete.any():
        raise DataError("These series have no day in common. Plot them one by one.")
    if not np.isfinite(uniforms := transforms(fit, names)[complete].to_numpy()).all():
        raise DataError(" ".join(fit.messages))
    return uniforms
