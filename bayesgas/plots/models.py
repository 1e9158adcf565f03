"""What models do with news, what the data adds to a prior, and how models rank."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesgas.errors import SpecError, require_choice, require_probability
from bayesgas.inference.sampling.prior_draws import draw_prior
from bayesgas.plots import style
from bayesgas.plots.style import Names
from bayesgas.results.fitted import Fitted
from bayesgas.results.paths import impact_curves, require_variances
from bayesgas.results.record import FitRecord
from bayesgas.support.handles import Held, unwrap

_PRIOR_DRAWS, _PRIOR_BINS, _POSTERIOR_BINS = 2000, 25, 20


def news_impact(
    fits: Held[Fitted] | Mapping[str, Held[Fitted]],
    series: Names = None,
    *,
    interval: float | None = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot tomorrow's variance against today's shock, as a multiple of the sample variance.

    Parameters
    ----------
    fits : Fit or dict
        One fit, or several by name.
    series, interval, ax
        As in `volatility`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fit = bg.model("garch").fit(y, method="ml")
    >>> ax = bg.plots.news_impact({"garch": fit})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['garch JPY']
    """
    if interval is not None:
        require_probability("interval", interval)
    given = fits if isinstance(fits, Mapping) else {"": fits}
    named = {label: style.fit_of(fit) for label, fit in given.items()}
    if not named:
        raise SpecError("Give at least one fit.")
    wanted = {label: style.chosen(fit, series) for label, fit in named.items()}
    few = sum(map(len, wanted.values())) <= style.MOST_LINES
    shocks = np.linspace(-6, 6, 49)
    names = []
    curves = []
    for label, fit in named.items():
        require_variances(fit)
        banded = interval if few and fit.has_draws else None
        found = impact_curves(fit, shocks, banded).sel(series=wanted[label]).values
        sample = fit.data.returns.iloc[: fit.nobs]
        variances = sample[wanted[label]].var(ddof=0).to_numpy()
        curves.append(np.broadcast_to(found / variances, (3, *found.shape[-2:])))
        names += [f"{label} {name}".strip() for name in wanted[label]]
    ax = style.axes(ax)
    band = np.concatenate(curves, axis=-1)
    labels = {"xlabel": "Shock, in standard deviations", "ylabel": "Variance over the sample's"}
    entries = style.draw_lines(ax, shocks, band[1], names, band)
    return style.finish(ax, "News impact", entries, **labels)


def prior_posterior(fit: Held[Fitted], parameter: str, *, ax: Axes | None = None) -> Axes:
    """Plot a parameter's prior against the posterior of each of its entries, at equal heights.

    The prior is that of the first entry, as the model truncates it, from 2000 draws.

    Parameters
    ----------
    fit : Fit
        A posterior.
    parameter : str
        A name like ``"nu"`` or ``"A"``; in a pool after its member's, like ``"market.nu"``.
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
    >>> bg.plots.prior_posterior(fit, "alpha").get_title("left")
    'Prior and posterior of alpha'
    """
    member, name = _owner_of(style.fit_of(fit), parameter)
    problem = member.problem
    if not member.estimate.has_draws:
        raise SpecError('This plot needs posterior draws: fit by "mcmc", "smc" or "laplace".')
    place = problem.filter.parameters.slices[name]
    draws = member.estimate.flat_draws[:, place]
    varies = np.ptp(draws, axis=0) > 0  # a constant pair's dynamics are not estimated
    if not varies.any():
        raise SpecError(f"{parameter} is held fixed in this fit, so it has no posterior.")
    draws = draws[:, varies]
    labels = np.array(problem.labels[place])[varies]
    prior = draw_prior(member.density, _PRIOR_DRAWS, member.seed)[:, place.start]
    low, high = np.quantile(prior, [0.25, 0.75])
    ends = np.r_[2.5 * low - 1.5 * high, 2.5 * high - 1.5 * low, np.quantile(draws, [0.001, 0.999])]
    span = max(ends.min(), prior.min()), min(ends.max(), prior.max())
    ax = style.axes(ax)
    entries = {"Prior": ax.stairs(*_heights(prior, _PRIOR_BINS, span), fill=True, color="0.85")}
    many = len(labels) > style.MOST_LINES
    for label, column in zip(labels, draws.T, strict=True):
        heights = _heights(column, _POSTERIOR_BINS, np.quantile(column, [0.001, 0.999]))
        colour: Any = {"color": "C0", "alpha": 0.4} if many else {}
        entries[f"{len(labels)} posteriors" if many else label] = ax.stairs(*heights, **colour)
    ax.set_yticks([])
    return style.finish(ax, f"Prior and posterior of {parameter}", entries)


def _owner_of(fitted: Fitted, parameter: str) -> tuple[FitRecord, str]:
    """Find the member that has a parameter, and what it calls it."""
    owners = {
        name if fitted.pool.is_single else f"{member}.{name}": (fit, name)
        for member, fit in fitted.fits.items()
        for name in fit.problem.filter.parameters.shapes
    }
    require_choice("parameter", parameter, owners)
    return owners[parameter]


def _heights(values: Any, bins: int, span: Any) -> tuple[Any, Any]:
    counts, edges = np.histogram(values, bins, tuple(span))
    return counts / counts.max(initial=1), edges


def comparison(
    table: pd.DataFrame, criterion: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot how far each model trails the best.

    Parameters
    ----------
    table : DataFrame
        From `bayesgas.compare`.
    criterion : {"elpd_loo", "elpd_waic", "bic", "aic", "log_score", "loglik"}, optional
        By default the one that ranks the table. LOO has bars of two standard errors of the gap.
    ax : Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> normal = bg.model("garch").fit(y, method="ml")
    >>> student = bg.model("garch", dist="t").fit(y, method="ml")
    >>> bg.plots.comparison(bg.compare({"normal": normal, "t": student})).get_title("left")
    'Gap to the best bic'
    """
    unwrap(table, pd.DataFrame, "This plot takes the table that compare gives")
    names = ("elpd_loo", "bic", "log_score", "loglik", "aic", "elpd_waic")
    available = [name for name in names if name in table and table[name].notna().all()]
    criterion = criterion or next(iter(available), "elpd_loo")
    require_choice("criterion", criterion, available)
    scores = table[criterion] * (-1 if criterion in ("aic", "bic") else 1)
    gaps = scores - scores.max()
    places = np.arange(len(table))[::-1]
    ax = style.axes(ax)
    bars = 2 * table["dse"] if criterion == "elpd_loo" else None
    ax.axvline(0, color=style.GREY, linewidth=1)
    ax.errorbar(gaps, places, xerr=bars, fmt="o", capsize=3)
    ax.set_yticks(places, [style.literal(name) for name in table.index])
    title = f"Gap to the best {criterion}" + ("" if bars is None else ", with two standard errors")
    style.finish(ax, title, xlabel="Further left is worse").margins(0.05, 0.15)
    return ax
