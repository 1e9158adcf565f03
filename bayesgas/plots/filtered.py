"""Filtered volatilities, correlations and other parameters through time."""

from itertools import combinations

from matplotlib.axes import Axes

from bayesgas.dynamics.parts.links import pair_number
from bayesgas.errors import SpecError, require_choice, require_probability
from bayesgas.plots import style
from bayesgas.plots.style import Names
from bayesgas.results.fitted import Fitted
from bayesgas.results.moving import band_of, has_bands, moving_quantities
from bayesgas.results.paths import credible_band, filtered, require_variances
from bayesgas.support.handles import Held


def volatility(
    fit: Held[Fitted],
    series: Names = None,
    *,
    interval: float | None = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot the filtered volatilities.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    series : str or list of str, optional
        By default all. More than six are drawn in grey, with their median and the two extremes.
    interval : float or None
        The probability of the credible bands, from 400 draws, for up to six lines.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="laplace", seed=1)
    >>> bg.plots.volatility(fit).get_title("left")
    'Volatility, with 90% credible bands'
    """
    fit = style.fit_of(fit)
    names = style.chosen(fit, series)
    places = [fit.data.series.index(name) for name in names]
    return _path(fit, "volatility", dict(zip(names, places, strict=True)), interval, ax)


def correlation(
    fit: Held[Fitted],
    series: Names = None,
    *,
    against: str | None = None,
    interval: float | None = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot the filtered correlations of all pairs of some series.

    Parameters
    ----------
    fit, series, interval, ax
        As in `volatility`.
    against : str, optional
        Draw only the pairs of this series with the others.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()[["USD", "JPY"]].iloc[-500:]
    >>> fit = bg.model("t-gas-l").fit(y, method="ml")
    >>> ax = bg.plots.correlation(fit)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['USD, JPY']
    """
    fit = style.fit_of(fit)
    names = style.chosen(fit, series) + ([] if against is None else style.chosen(fit, against))
    places = sorted({fit.data.series.index(n) for n in names})
    every = fit.data.series
    if len(places) < 2:
        raise SpecError("Correlations need two series or more.")
    pairs = {
        f"{every[i]}, {every[j]}": pair_number(i, j)
        for i, j in combinations(places, 2)
        if against is None or names[-1] in (every[i], every[j])
    }
    return _path(fit, "correlation", pairs, interval, ax)


def moving_parameter(
    fit: Held[Fitted],
    name: str | None = None,
    *,
    interval: float | None = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot one of `Fit.moving_parameters`.

    Parameters
    ----------
    fit, ax
        As in `volatility`.
    name : str, optional
        By default the last, such as a moving coefficient. The ``"mean"`` is drawn over the data.
    interval : float or None
        The probability of the band, if the fit has draws or standard errors.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-1000:]
    >>> fit = bg.model("beta-t-egarch", moving="tails").fit(y, method="ml")
    >>> bg.plots.moving_parameter(fit, "nu", interval=None).get_title("left")
    'nu'
    """
    fit = style.fit_of(fit)
    series = fit.data.series
    quantities = moving_quantities(fit)
    name = list(quantities)[-1] if name is None else name
    require_choice("moving parameter", name, quantities)
    title, band = style.literal(name), None
    if interval is not None and has_bands(fit) and len(series) <= style.MOST_LINES:
        band = band_of(fit, quantities[name], interval, thinned=True).reshape(3, -1, len(series))
        title += f", with a {100 * interval:g}% band"
    ax = style.axes(ax)
    x = style.time_axis(ax, fit.data.returns.index)
    if name == "mean":
        ax.plot(x, fit.data.returns.to_numpy(), ".", markersize=2, color=style.GREY)
    values = filtered(fit, quantities[name]).reshape(-1, len(series))
    entries = style.draw_lines(ax, x, values, series, band)
    return style.finish(ax, title, entries if len(series) > 1 else None)


def _path(
    fit: Fitted, quantity: str, entries: dict[str, int], interval: float | None, ax: Axes | None
) -> Axes:
    require_variances(fit)
    places = list(entries.values())
    title = quantity.capitalize()
    band = None
    if interval is not None:
        require_probability("interval", interval)
        if len(places) <= style.MOST_LINES and fit.has_draws:
            band = credible_band(fit, quantity, interval, places, thinned=True)
            title += f", with {100 * interval:g}% credible bands"
    ax = style.axes(ax)
    x = style.time_axis(ax, fit.data.returns.index)
    values = filtered(fit, quantity)[:, places]
    things = "series" if quantity == "volatility" else "pairs"
    return style.finish(ax, title, style.draw_lines(ax, x, values, list(entries), band, things))
