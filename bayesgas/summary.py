"""Tables and text that report a fit."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgas.derived import derived_table
from bayesgas.errors import require_probability
from bayesgas.evaluation.bands import band
from bayesgas.inference.estimate import Estimate
from bayesgas.io.returns import describe_label, describe_span
from bayesgas.notices import printable
from bayesgas.problem import Problem

if TYPE_CHECKING:
    from bayesgas.fit import Fit

_WIDTH = 96
_MOST_ROWS, _FIRST_ROWS = 300, 20
_METHODS = {
    "mcmc": "posterior by NUTS",
    "laplace": "posterior by importance-corrected Laplace draws",
    "ml": "maximum likelihood",
    "map": "posterior mode",
    "two-step": "two-step maximum likelihood",
    "stagewise": "draws stage by stage",
    "em": "modified EM",
    "fixed": "given parameters",
}
_FORMATS = {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}


def parameter_table(problem: Problem, estimate: Estimate, interval: float) -> pd.DataFrame:
    """Tabulate the estimates with whatever measures of uncertainty the method gives."""
    require_probability("interval", interval)
    errors = estimate.errors
    if estimate.draws is not None:
        lower, _, upper = band(estimate.flat_draws, interval)
        columns = {
            "mean": estimate.point,
            "sd": errors["posterior"],
            "lower": lower,
            "upper": upper,
        }
        if estimate.method == "mcmc":
            from bayesgas.inference.convergence import chain_statistics  # ArviZ is slow to load

            columns |= chain_statistics(estimate.draws)
    else:
        columns = {"estimate": estimate.point} | {f"se_{kind}": se for kind, se in errors.items()}
        if errors:
            reach = ndtri((1 + interval) / 2) * next(iter(errors.values()))
            columns |= {"lower": estimate.point - reach, "upper": estimate.point + reach}
    return pd.DataFrame(columns, problem.labels)


def format_table(table: pd.DataFrame) -> str:
    """Write a table to four significant digits."""
    return str(table.to_string(formatters=formatters(table), na_rep="-", col_space=9))


def formatters(table: pd.DataFrame) -> dict[str, Any]:
    """Give a format for each column of floats."""
    return {name: _FORMATS.get(name, "{:#.4g}").format for name in table.select_dtypes(float)}


def describe(fit: Fit) -> str:
    """Write a fit out as text."""
    lines = [*facts(fit), ""]
    for table, more in tables(fit):
        lines += [format_table(table), more] if len(table) else ["The model has no parameters."]
        lines += [""] * bool(lines[-1])
    lines += [textwrap.fill(text, _WIDTH) for text in remarks(fit)]
    return printable("\n".join(lines).rstrip())


def facts(fit: Fit) -> list[str]:
    """Say what was fitted to what, and how well."""
    index, series = fit._problem.returns.index, fit._problem.series
    span = describe_span(index[: fit.nobs])
    later = f"; filtered on to {describe_label(index[-1])}" if len(index) > fit.nobs else ""
    place = " at the maximum" if fit._estimate.draws is not None else ""
    return [
        f"{fit.model.name}, {_METHODS[fit.method]}, {fit.engine} engine",
        f"{len(series)} series, {fit.nobs} observations, {span}{later}",
        f"Log-likelihood{place} {fit.loglik:.2f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}",
        *_components(fit),
    ]


def tables(fit: Fit) -> list[tuple[pd.DataFrame, str]]:
    """Give the parameters and, for one series, their functions; each with what was cut from it."""
    table = fit.summary()
    if len(table) > _MOST_ROWS:
        more = f"... and {len(table) - _FIRST_ROWS} more rows, which summary() gives."
        return [(table.head(_FIRST_ROWS), more)]
    found = [(table, "")]
    if fit._problem.filter.k == 1:
        with np.errstate(all="ignore"):  # a failed fit's functions may overflow
            derived = derived_table(fit._problem, fit._estimate, 0.95, None)
        found += [(derived, "")] * bool(len(derived))
    return found


def remarks(fit: Fit) -> list[str]:
    """Say how to read the table, and whether to trust it."""
    legend = "lower and upper bound a 95% interval." * bool(
        fit.method != "fixed" and len(fit.params)
    )
    return [text for text in (legend, _verdict(fit), *fit.messages) if text]


def _components(fit: Fit) -> list[str]:
    if fit._problem.realized is None:
        return []
    parts = fit.component_loglik.iloc[: fit.nobs].sum()
    return ["At the estimates: " + ", ".join(f"{name} {part:.2f}" for name, part in parts.items())]


def _verdict(fit: Fit) -> str:
    found = fit.diagnostics
    if not fit.converged:
        return "NOT VALID." if fit.method == "fixed" else "NOT CONVERGED."
    if fit.method == "mcmc":
        return (
            f"Converged: the chains agree (R-hat at most {found['max_r_hat']:.3f}), every "
            f"parameter has the equivalent of {found['min_ess']:.0f} or more independent draws, "
            "and no transition diverged."
        )
    if fit.method == "laplace":
        return (
            f"Converged: the importance weights are reliable (Pareto k {found['pareto_k']:.2f}) "
            f"and worth {found['min_ess']:.0f} independent draws."
        )
    if fit.method in ("em", "stagewise") or fit._estimate.statuses:
        return "Converged."
    return (
        ""
        if fit.method == "fixed" or fit.params.empty
        else "Converged: the optimiser reached a maximum."
    )
