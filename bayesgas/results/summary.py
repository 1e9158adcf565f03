"""Tables and text that report a fit."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from bayesgas.data.returns import describe_label, describe_span
from bayesgas.errors import SpecError, require_choice
from bayesgas.inference.estimate import Estimate
from bayesgas.inference.methods import ORIGINS
from bayesgas.modelling.printing import moment_priors
from bayesgas.results.derived import derived_table
from bayesgas.results.estimates import parameter_table, posterior_table
from bayesgas.results.fitted import Fitted
from bayesgas.results.forgetting import describe_forgetting
from bayesgas.results.likelihood import component_loglik
from bayesgas.results.record import FitRecord
from bayesgas.support.notices import printable

_WIDTH = 96
_MOST_ROWS, _FIRST_ROWS = 300, 20
_FORMATS = {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}


def format_table(table: pd.DataFrame) -> str:
    """Write a table to four significant digits."""
    return str(table.to_string(formatters=formatters(table), na_rep="-", col_space=9))


def formatters(table: pd.DataFrame) -> dict[str, Any]:
    """Give a format for each column of floats."""
    return {name: _FORMATS.get(name, "{:#.4g}").format for name in table.select_dtypes(float)}


def describe(fitted: Fitted) -> str:
    """Write a fit out as text; a pool's, and then each of its members'."""
    if fitted.pool.is_single:
        return _describe_one(fitted.single)
    members = [f"{name}: {_describe_one(fit)}" for name, fit in fitted.fits.items()]
    return printable("\n\n".join(["\n".join(heading(fitted)), *members]))


def _describe_one(fit: FitRecord) -> str:
    parts = ["\n".join(facts(fit))]
    for table, more in tables(fit):
        text = f"{format_table(table)}\n{more}" if len(table) else "The model has no parameters."
        parts.append(text.rstrip("\n"))
    parts.append("\n".join(textwrap.fill(text, _WIDTH) for text in remarks(fit)))
    return printable("\n\n".join(parts).rstrip())


def heading(fitted: Fitted) -> list[str]:
    """Give a single model's `facts`, or say what is pooled."""
    pool = fitted.pool
    if pool.is_single:
        return facts(fitted.single)
    found = [
        f"{pool.name}, a pool{' with a recalibrated tail' if pool.recalibrate else ''}",
        _describe_sample(fitted.data.returns, fitted.nobs),
    ]
    for name, member in pool.members.items():
        subject = "all series" if name in fitted.fits else "the portfolio's own return"
        resampled = ", resampled" if member.resample else ""
        found.append(f"  {fitted.weights[name]:4.0%} {name}: {member.name} of {subject}{resampled}")
    return found


def _describe_sample(returns: pd.DataFrame, nobs: int) -> str:
    index = returns.index
    later = f"; filtered on to {describe_label(index[-1])}" if len(index) > nobs else ""
    return f"{returns.shape[1]} series, {nobs} observations, {describe_span(index[:nobs])}{later}"


def facts(fit: FitRecord) -> list[str]:
    """Say what was fitted to what, and how well."""
    problem = fit.problem
    estimate = fit.estimate
    title = ORIGINS[estimate.method].title
    place = " at the maximum" if estimate.has_draws else ""
    place += "" if estimate.moments is None else " given the sample's moments"
    found = [
        f"{fit.specification.name}, {title}, {problem.filter.engine} engine",
        _describe_sample(problem.returns, problem.nobs),
        f"Log-likelihood{place} {estimate.loglik:.2f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}",
    ]
    if "log_evidence" in (known := estimate.diagnostics):
        error = known["log_evidence_error"]
        found.append(f"Log evidence {known['log_evidence']:.2f}, Monte Carlo error {error:.2f}")
    if estimate.moments is not None:
        at_means = fit.filtered("loglik")[: problem.nobs].sum()
        found.append(f"Log-likelihood at the posterior means, long-run moments too, {at_means:.2f}")
    found += describe_forgetting(estimate)
    if problem.data.realized is not None:
        parts = component_loglik(fit).iloc[: problem.nobs].sum().items()
        found.append("At the estimates: " + ", ".join(f"{name} {part:.2f}" for name, part in parts))
    return found


def tables(fit: FitRecord) -> list[tuple[pd.DataFrame, str]]:
    """Give the parameters, any drawn moments, and for one series their functions; with captions."""
    found = [_shortened(parameter_table(fit.problem, fit.reported, 0.95), "summary()")]
    if (moments := fit.estimate.moments) is not None:
        table = posterior_table(moments, fit.problem.moment_labels, fit.estimate.method, 0.95)
        table, more = _shortened(table, "long_run()")
        priors = moment_priors(fit.specification, fit.problem.filter.k).items()
        lines = [f"Prior: {name} ~ {own}." for name, own in priors if fit.estimate.sampled_moments]
        found.append((table, more or "\n".join(lines)))
    if fit.problem.filter.k == 1:
        with np.errstate(all="ignore"):  # a failed fit's functions may overflow
            derived = derived_table(fit, 0.95, None)
        derived = derived.drop(fit.problem.moment_labels * fit.estimate.has_draws, errors="ignore")
        if len(derived):
            found.append((derived, ""))
    return found


def _shortened(table: pd.DataFrame, source: str) -> tuple[pd.DataFrame, str]:
    if len(table) <= _MOST_ROWS:
        return table, ""
    more = f"... and {len(table) - _FIRST_ROWS} more rows, which {source} gives."
    return table.head(_FIRST_ROWS), more


def remarks(fit: FitRecord) -> list[str]:
    """Say how to read the table, and whether to trust it."""
    has_intervals = fit.estimate.method != "fixed" and fit.estimate.point.size
    legend = "lower and upper bound a 95% interval." if has_intervals else ""
    return [text for text in (legend, _verdict(fit.estimate), *fit.messages) if text]


def _verdict(estimate: Estimate) -> str:
    if estimate.failures:
        return "NOT VALID." if estimate.method == "fixed" else "NOT CONVERGED."
    if estimate.statuses:  # many searches, which the notes count
        return "Converged."
    verdict = ORIGINS[estimate.method].verdict
    if estimate.diagnostics.get("divergences") == 0 and "energy" in estimate.sample_stats:
        verdict += " None of their transitions diverged."
    return verdict.format(**estimate.diagnostics) if estimate.point.size else ""


def standard_errors(fit: FitRecord) -> pd.Series:
    """Label the default kind of standard error; NaN if there is none."""
    errors = next(iter(fit.reported.errors.values()), np.nan)
    return pd.Series(errors, fit.problem.labels, name="std_errors")


def covariance_table(fit: FitRecord, kind: str | None) -> pd.DataFrame:
    """Label one kind of covariance matrix of the estimates; by default the first."""
    available = fit.reported.covariances
    labels = fit.problem.labels
    if not available:
        raise SpecError("Given parameters have no covariance matrix.")
    kind = next(iter(available)) if kind is None else kind
    require_choice(f"covariance for method {fit.estimate.method!r}", kind, available)
    if available[kind].ndim == 1:
        raise SpecError(f"Of {len(labels)} parameters only the variances are kept: see std_errors.")
    return pd.DataFrame(available[kind], labels, labels, copy=True)
