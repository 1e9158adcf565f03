"""Compares fits to the same data by their predictive densities and their likelihoods."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.returns import describe_label
from bayesgas.dynamics.abilities import PairByPair
from bayesgas.errors import ConvergenceWarning, DataError, SpecError, require_choice, warn
from bayesgas.modelling.pool import require_one_measure
from bayesgas.results.fitted import Fitted, fitted_in
from bayesgas.results.likelihood import component_loglik, mixed_log_density, scored_members
from bayesgas.results.loo import daily_criteria, stacking_weights
from bayesgas.results.record import FitRecord
from bayesgas.results.stacking import fair_scores
from bayesgas.support.handles import Held

_POSTERIOR_COLUMNS = [
    *("elpd_loo", "se", "elpd_diff", "dse", "weight", "p_loo", "pareto_k", "doubtful_days"),
    *("elpd_waic", "p_waic"),
]


def compare(fits: Mapping[str, Held[Fitted]], *, component: str | None = None) -> pd.DataFrame:
    """Rank fits by PSIS-LOO, WAIC, AIC and BIC.

    Each day's term is its density given the days before. Leaving a day out removes that term, but
    its return still drives the later states; `leave_future_out` has no such leak.

    Parameters
    ----------
    fits : dict
        Fits of models or pools to the same days and series in the same units, by name.
    component : {"returns", "realized"}, optional
        The part of the likelihood to compare. By default, all that the models share.

    Returns
    -------
    DataFrame
        Best first: by ``elpd_loo`` if all are posteriors, else by ``bic``, or by ``loglik`` where
        only part of a likelihood is compared. A pool has no BIC, so beside one there is a
        ``log_score`` to rank by. docs/guides/comparison.md explains the columns.

    Notes
    -----
    For a model that targets, AIC and BIC describe it with the long-run moments held at the
    sample's. LOO and WAIC describe it as its posterior has it, usually with the moments sampled.
    The columns ``aic_bic_moments`` and ``loo_waic_moments`` then say so.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> normal = bg.model("garch").fit(y, method="ml")
    >>> student = bg.model("garch", dist="t").fit(y, method="ml")
    >>> bg.compare({"normal": normal, "t": student})["bic"].round().to_dict()
    {'t': 757.0, 'normal': 764.0}
    """
    records = comparable(fits)
    members = [fit for fitted in records.values() for fit in scored_members(fitted)]
    require_one_measure(fit.specification for fit in members)
    has_pools = not all(each.pool.is_single for each in records.values())
    shared = shared_components(members, component or ("returns" if has_pools else None))
    table = pd.DataFrame([_likelihood_row(fit, shared) for fit in records.values()], list(fits))
    if has_pools and shared == ["returns"]:
        table["log_score"] = [
            mixed_log_density(fitted, list(map(fair_scores, scored_members(fitted)))).sum()
            for fitted in records.values()
        ]
    posteriors = {name: fit for name, fit in records.items() if _is_posterior(fit)}
    table = _posterior_table(posteriors, shared).reindex(table.index).join(table)
    for column in ("log_evidence", "log_evidence_error"):
        values = [fit.diagnostics.get(column, np.nan) for fit in records.values()]
        if not np.isnan(values).all():  # like AIC, it is of the whole likelihood
            table[column] = np.where(table["aic"].notna(), values, np.nan)
    if not table["converged"].all():
        names = ", ".join(map(str, table.index[~table["converged"]]))
        warn(f"Not converged, so in doubt: {names}.", ConvergenceWarning)
    if (doubtful := table["doubtful_days"] > 0).any():
        _warn_of_doubtful_days(list(table.index[doubtful]))
    if any(fit.estimate.moments is not None for fit in members):
        table = table.join(pd.DataFrame(map(_moments_behind, records.values()), list(fits)))
    keys = [name for name in ("elpd_loo", "bic", "log_score", "loglik") if name in table]
    key = next(name for name in keys if table[name].notna().all())
    if key != "elpd_loo":
        _warn_if_targets_decide(table, next(iter(records.values())).nobs)
    return table.sort_values(key, ascending=key == "bic", kind="stable").rename_axis("model")


def predictive_criteria(fitted: Fitted) -> dict[str, float]:
    """Give one posterior's LOO and WAIC, of all that its model describes."""
    days = _daily_criteria(fitted, shared_components([fitted.single], None))
    if days["doubtful"].any():
        _warn_of_doubtful_days([fitted.pool.name])
    return {f"elpd_{name}": days[name].sum(skipna=False) for name in ("loo", "waic")}


def _warn_of_doubtful_days(names: Sequence[object]) -> None:
    warn(
        f"For {', '.join(map(str, names))}, some days sway the posterior too much for importance "
        "sampling (see pareto_k), so elpd_loo and WAIC are optimistic.",
        ConvergenceWarning,
    )


def _moments_behind(fitted: Fitted) -> dict[str, str | None]:
    """Say how the models behind each kind of criterion get their long-run moments."""
    targeting = [fit for fit in scored_members(fitted) if fit.problem.filter.moments.size]
    if not targeting:
        of_posterior = of_maximum = "not targeted"
    else:
        are_sampled = all(fit.estimate.sampled_moments for fit in targeting)
        of_posterior, of_maximum = "sampled" if are_sampled else "held", "held"
    return {
        "loo_waic_moments": of_posterior if _is_posterior(fitted) else None,
        "aic_bic_moments": of_maximum if fitted.pool.is_single else None,
    }


def count_with_targets(fit: FitRecord) -> int:
    """Count all that a fit took from the data: its free parameters, and its targeted moments."""
    filter_ = fit.problem.filter
    dynamics = fit.problem.filter.dynamics
    by_pair = isinstance(dynamics, PairByPair) and dynamics.pair_targeting
    return fit.parameter_count + filter_.moments.size + by_pair * math.comb(filter_.k, 2)


def _warn_if_targets_decide(table: pd.DataFrame, days: int) -> None:
    bic = table["bic"].dropna().sort_values(kind="stable")
    fuller = bic + math.log(days) * (table["with_targets"] - table["parameters"])[bic.index]
    if not fuller.is_monotonic_increasing:
        order = ", ".join(f"{name} ({value:.1f})" for name, value in fuller.sort_values().items())
        warn(f"BIC leaves out targeted moments. With them counted, the order is: {order}.")


def comparable(fits: Mapping[str, Held[Fitted]]) -> dict[str, Fitted]:
    """Give the records of fits by name. Refuse any whose estimation samples differ, and say how."""
    if not isinstance(fits, Mapping) or not fits:
        raise SpecError('Give the fits by name, like {"gas": fit, "dcc": other}.')
    records = {n: fitted_in(fit, f"{n} must be a fit") for n, fit in fits.items()}
    (first, ours), *others = ((n, r.data.returns.iloc[: r.nobs]) for n, r in records.items())
    for name, theirs in others:
        if reason := _difference(ours, theirs):
            raise DataError(f"{first} and {name} cannot be compared: they differ in {reason}.")
    return records


def _difference(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    if set(ours.columns) != set(theirs.columns):
        return f"their series ({', '.join(ours.columns)} against {', '.join(theirs.columns)})"
    if not ours.index.equals(theirs.index):
        spans = (f"{len(y)} from {describe_label(y.index[0])}" for y in (ours, theirs))
        return f"their days ({' against '.join(spans)})"
    if not ours.isna().equals(theirs[ours.columns].isna()):
        return "their missing returns"
    first = ours.fillna(0).to_numpy()
    second = theirs[ours.columns].fillna(0).to_numpy()
    if np.allclose(first, second, rtol=1e-9, atol=1e-9 * first.std()):
        return ""
    factors = second.std(axis=0) / first.std(axis=0)
    if np.allclose(first * factors, second, rtol=1e-6, atol=1e-6 * second.std()):
        return f"their units, by a factor of {factors[np.abs(np.log(factors)).argmax()]:.4g}"
    return "the values of their returns"


def shared_components(fits: Sequence[FitRecord], wanted: str | None) -> list[str]:
    """Name the kinds of observation that all the models describe."""
    owned = [list(component_loglik(fit)) for fit in fits]
    shared = [name for name in owned[0] if all(name in each for each in owned)]
    if not shared:
        raise DataError("One model describes only returns and another only realized covariances.")
    if wanted is not None:
        require_choice("shared component", wanted, shared)
        shared = [wanted]
    if "realized" in shared:
        first, *others = (fit.problem.observed()["realized"][: fit.problem.nobs] for fit in fits)
        for other in others:
            if not np.allclose(
                other.sel(series=first.series, series2=first.series2), first, atol=0
            ):
                raise DataError("The fits differ in their realized covariances.")
    return shared


def _likelihood_row(fitted: Fitted, shared: list[str]) -> dict[str, Any]:
    members = scored_members(fitted)
    daily = [component_loglik(fit)[shared].to_numpy()[: fitted.nobs].sum(axis=1) for fit in members]
    row = {
        "loglik": mixed_log_density(fitted, daily).sum(),
        "parameters": sum(fit.parameter_count for fit in members),
        "with_targets": sum(map(count_with_targets, members)),
        "aic": np.nan,
        "bic": np.nan,
        "converged": fitted.converged,
    }
    if fitted.pool.is_single and len(shared) == component_loglik(fit := fitted.single).shape[1]:
        row |= {"loglik": fit.estimate.loglik, "aic": fit.aic, "bic": fit.bic}
    return row


def _is_posterior(fitted: Fitted) -> bool:
    return all(fit.estimate.has_draws for fit in scored_members(fitted))


def _daily_criteria(fitted: Fitted, shared: list[str]) -> pd.DataFrame:
    """Give each day's terms. A pool mixes its members' densities, and has their worst Pareto k."""
    each = []
    for fit in scored_members(fitted):
        days = daily_criteria(fit, shared)
        # Fewer draws can be trusted with less of a tail.
        largest_k = min(1 - 1 / np.log10(len(fit.estimate.flat_draws)), 0.7)
        each.append(days.assign(doubtful=~(days["pareto_k"] <= largest_k)))
    worst = pd.concat(each)[["pareto_k", "doubtful"]]
    mixed = {
        "loo": mixed_log_density(fitted, [days["loo"] for days in each]),
        "lppd": mixed_log_density(fitted, [days["lppd"] for days in each]),
        "waic": mixed_log_density(fitted, [days["lppd"] - days["penalty"] for days in each]),
    }
    return worst.groupby(level=0).max().assign(**mixed)


def _posterior_table(fits: Mapping[str, Fitted], shared: list[str]) -> pd.DataFrame:
    if not fits:
        return pd.DataFrame(columns=_POSTERIOR_COLUMNS, dtype=float)
    rows = {}
    daily = {}
    for name, fitted in fits.items():
        days = _daily_criteria(fitted, shared)
        sums = days[["loo", "lppd", "waic"]].sum(skipna=False)
        daily[name] = days["loo"]
        rows[name] = {
            "elpd_loo": sums["loo"],
            "p_loo": sums["lppd"] - sums["loo"],
            "pareto_k": days["pareto_k"].max(),
            "doubtful_days": int(days["doubtful"].sum()),
            "elpd_waic": sums["waic"],
            "p_waic": sums["lppd"] - sums["waic"],
        }
    table = pd.DataFrame.from_dict(rows, "index")
    loo = pd.DataFrame(daily)
    gaps = loo.sub(loo[loo.sum().idxmax()], axis=0)
    root = np.sqrt(len(loo))
    table = table.assign(se=root * loo.std(ddof=0), dse=root * gaps.std(ddof=0))
    table["weight"] = stacking_weights(loo.to_numpy())
    return table.assign(elpd_diff=table["elpd_loo"] - table["elpd_loo"].max())[_POSTERIOR_COLUMNS]
