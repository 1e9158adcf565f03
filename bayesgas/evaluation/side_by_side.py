"""Several fits side by side, as papers print them."""

import html
import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesgas.errors import SpecError, require_choice, require_count, require_probability
from bayesgas.evaluation.criteria import predictive_criteria
from bayesgas.results.estimates import parameter_table
from bayesgas.results.fitted import Fitted, fitted_in
from bayesgas.results.long_run import long_run_table
from bayesgas.results.record import FitRecord
from bayesgas.support.handles import Held
from bayesgas.support.notices import printable

_CRITERIA = {
    "nobs": "Observations",
    "loglik": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "elpd_loo": "LOO",
    "elpd_waic": "WAIC",
    "log_evidence": "Log evidence",
}
_GREEK = "alpha|beta|gamma|delta|theta|mu|nu|xi|rho|phi|omega|kappa|psi|chi|lambda|sigma|tau"
_ESCAPES = {each: f"\\{each}" for each in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}

type Rows = list[list[str]]


class Table:
    """Estimates with their uncertainty, and criteria, with a column for each fit. See `table`.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> found = bg.table({"GARCH": bg.model("garch").fit(y, method="ml")})
    >>> str(found).splitlines()[0].strip()
    'GARCH'
    """

    def __init__(self, frame: pd.DataFrame, intervals: bool, digits: int, notes: list[str]) -> None:
        self._frame = frame
        self._intervals = intervals
        self._digits = digits
        self._notes = notes

    def to_frame(self) -> pd.DataFrame:
        """Give the numbers, unrounded.

        Returns
        -------
        DataFrame
            A column for each fit. A parameter has the rows ``estimate``, ``error``, ``lower`` and
            ``upper``, and ``criteria`` has one for each.

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> found = bg.table({"GARCH": bg.model("garch").fit(y, method="ml")})
        >>> found.to_frame().loc["alpha", "GARCH"].round(2).to_dict()
        {'estimate': 0.14, 'error': 0.04, 'lower': 0.06, 'upper': 0.23}
        """
        return self._frame.copy()

    def to_latex(self, caption: str | None = None, label: str | None = None) -> str:
        r"""Write a ``table`` environment that needs no package.

        Parameters
        ----------
        caption, label : str, optional
            LaTeX for its caption, and the key by which to refer to it.

        Returns
        -------
        str

        Examples
        --------
        >>> import bayesgas as bg
        >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
        >>> found = bg.table({"GARCH": bg.model("garch").fit(y, method="ml")})
        >>> print(found.to_latex().splitlines()[2])
        \begin{tabular}{lc}
        """
        lines = [r"\begin{table}[htbp]", r"\centering"]
        lines += [rf"\caption{{{caption}}}"] if caption else []
        lines += [rf"\label{{{label}}}"] if label else []
        lines += [rf"\begin{{tabular}}{{l{'c' * self._frame.shape[1]}}}", r"\hline"]
        (header,), *blocks = self._blocks()
        lines += [" & ".join(["{}", *map(_escaped, header[1:])]) + r" \\", r"\hline"]
        for block in blocks:
            for name, *cells in block:
                numbers = [f"${cell}$" if cell else "" for cell in cells]
                lines.append(" & ".join([_latex_name(name), *numbers]) + r" \\")
            lines.append(r"\hline")
        notes = _escaped(" ".join(self._notes))
        lines += [r"\end{tabular}", rf"\par\smallskip{{\footnotesize {notes}\par}}", r"\end{table}"]
        return "\n".join(lines) + "\n"

    def __repr__(self) -> str:
        blocks = self._blocks()
        widths = np.max([list(map(len, row)) for block in blocks for row in block], axis=0)
        rule = "-" * (widths.sum() + 2 * len(widths) - 2)
        lines = []
        for block in blocks:
            for name, *cells in block:
                parts = [name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]
                lines.append("  ".join(parts).rstrip())
            lines.append(rule)
        return printable("\n".join([*lines, *self._notes]))

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _blocks(self) -> list[Rows]:
        """Give the cells of the header, of the estimates and of the criteria."""
        estimates: Rows = []
        criteria: Rows = []
        for name, rows in self._frame.groupby(level=0, sort=False):
            own = rows.droplevel(0)
            if name == "criteria":
                criteria += [
                    [_CRITERIA[key], *(_fixed(each, 0 if key == "nobs" else 1) for each in values)]
                    for key, values in own.iterrows()
                ]
            else:
                above, below = zip(*(self._cells(own[fit]) for fit in own), strict=True)
                estimates += [[name, *above], ["", *below]]
        return [[["", *map(str, self._frame.columns)]], estimates, criteria]

    def _cells(self, own: pd.Series) -> tuple[str, str]:
        """Write an estimate and its uncertainty, with more decimals if both would show as zero."""
        size = np.nan_to_num(own[["estimate", "error"]].abs().max(), posinf=0)
        digits = max(self._digits, 1 - math.floor(math.log10(size))) if size else self._digits
        estimate, error, lower, upper = (_fixed(value, digits) for value in own)
        below = f"[{lower}, {upper}]" if self._intervals else f"({error})"
        return estimate, below if own["error"] > 0 else ""


def table(
    fits: Mapping[str, Held[Fitted]],
    *,
    uncertainty: str = "errors",
    interval: float = 0.95,
    digits: int = 3,
) -> Table:
    """Set fits side by side: their estimates, the uncertainty of those, and their criteria.

    The fits may be of different models, methods and data. Long-run moments are listed where a
    posterior sampled them.

    Parameters
    ----------
    fits : dict
        Fits of single models, by the heading of their column.
    uncertainty : {"errors", "intervals"}
        What stands below each estimate: `Fit.std_errors`, or the interval of `Fit.summary`.
    interval : float
        The probability of those intervals.
    digits : int
        The decimals shown. A tiny estimate gets as many as two digits of it need.

    Returns
    -------
    Table
        It prints as text, and has ``to_frame`` and ``to_latex``.

    Examples
    --------
    >>> import bayesgas as bg
    >>> y = bg.datasets.euro_rates()["JPY"].iloc[-500:]
    >>> fits = {dist: bg.model("garch", dist=dist).fit(y, method="ml") for dist in ("normal", "t")}
    >>> bg.table(fits).to_frame().loc[("criteria", "bic")].round().to_dict()
    {'normal': 764.0, 't': 757.0}
    """
    if not isinstance(fits, Mapping) or not fits:
        raise SpecError('Give the fits by name, like {"gas": fit, "dcc": other}.')
    require_choice("uncertainty", uncertainty, ("errors", "intervals"))
    require_probability("interval", interval)
    require_count("digits", digits, least=0, most=15)
    pools = {name: fitted_in(fit, f"{name} must be a fit") for name, fit in fits.items()}
    if mixed := [name for name, own in pools.items() if not own.pool.is_single]:
        raise SpecError(f"{mixed[0]} is a pool. Give the fits in its members instead.")
    records = {name: own.single for name, own in pools.items()}
    estimates = {name: _estimates(fit, interval) for name, fit in records.items()}
    labels = dict.fromkeys(label for own in estimates.values() for label in own.index)
    kinds = list(dict.fromkeys(label.partition("[")[0] for label in labels))
    ordered = sorted(
        labels, key=lambda each: (each.startswith("long_run"), kinds.index(each.partition("[")[0]))
    )
    rows = pd.MultiIndex.from_product([ordered, ["estimate", "error", "lower", "upper"]])
    upper = {name: own.reindex(ordered).to_numpy().ravel() for name, own in estimates.items()}
    criteria = pd.DataFrame({name: _criteria(own) for name, own in pools.items()})
    criteria = criteria.reindex(list(_CRITERIA)).dropna(how="all")
    frame = pd.concat([pd.DataFrame(upper, rows), pd.concat({"criteria": criteria})])
    has_intervals = uncertainty == "intervals"
    return Table(frame, has_intervals, digits, _notes(records, has_intervals, interval))


def _estimates(fit: FitRecord, interval: float) -> pd.DataFrame:
    found = parameter_table(fit.problem, fit.reported, interval)
    if fit.estimate.moments is not None:
        moments = long_run_table(fit, interval).loc[fit.problem.moment_labels]
        found = pd.concat([found, moments])
    # The second column is the default kind of error, of which given parameters have none.
    centre, error = [*found.columns, "error"][:2]
    return found.reindex(columns=[centre, error, "lower", "upper"])


def _criteria(fitted: Fitted) -> dict[str, float]:
    fit = fitted.single
    found = {"nobs": fit.problem.nobs, "loglik": fit.estimate.loglik, "aic": fit.aic}
    found |= {"bic": fit.bic, "log_evidence": fit.estimate.diagnostics.get("log_evidence", np.nan)}
    return found | (predictive_criteria(fitted) if fit.estimate.has_draws else {})


def _notes(fits: Mapping[str, FitRecord], has_intervals: bool, interval: float) -> list[str]:
    def named(holds: list[bool]) -> str:
        return ", ".join(str(name) for name, own in zip(fits, holds, strict=True) if own)

    each = [fit.estimate for fit in fits.values()]
    notes = [f"{100 * interval:g}% intervals in brackets."]
    if not has_intervals:
        notes = ["Standard errors in parentheses."]
    if posteriors := named([own.has_draws for own in each]):
        kind = "equal-tailed intervals" if has_intervals else "deviations"
        notes.append(f"{posteriors}: posterior means and {kind}.")
        notes.append("Log-likelihood, AIC and BIC are at the maximum.")
        notes.append("LOO and WAIC are expected log predictive densities: higher is better.")
    if sampled := named([own.moments is not None for own in each]):
        notes.append(f"{sampled}: that maximum takes the long-run moments from the sample.")
    if failed := named([bool(own.failures) for own in each]):
        notes.append(f"NOT CONVERGED: {failed}.")
    return notes


def _fixed(value: float, digits: int) -> str:
    return "" if math.isnan(value) else f"{value:.{digits}f}"


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(each, each) for each in text)


def _latex_name(label: str) -> str:
    """Write a Greek letter or a capital as a symbol, with any suffix as its subscript."""
    name, bracket, entry = label.partition("[")
    text = _escaped(name)
    if found := re.fullmatch(rf"(?:({_GREEK})|([A-Z]))(?:_([a-z]+)|(\d+))?", name):
        symbol = f"\\{found[1]}" if found[1] else found[2]
        suffix = found[3] or found[4]
        text = rf"${symbol}_{{\mathrm{{{suffix}}}}}$" if suffix else f"${symbol}$"
    return f"{text} ({_escaped(entry[:-1])})" if bracket else text
