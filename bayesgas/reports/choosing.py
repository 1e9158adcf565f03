"""Chooses the page for a fit: its own, a pool's, or the risk report of a book."""

from dataclasses import replace
from pathlib import Path

from bayesgas.books.sheet import Asked, make_sheet
from bayesgas.data.returns import Returns
from bayesgas.errors import collected_warnings
from bayesgas.pools.predictive import predict_pool
from bayesgas.pools.record import PoolRecord
from bayesgas.reports.pages import write_fit_page, write_pool_page
from bayesgas.reports.risk_page import write_risk_page
from bayesgas.results.record import FitRecord
from bayesgas.risk.measures import tail_probability
from bayesgas.risk.portfolio import Weights
from bayesgas.risk.predictive import predict
from bayesgas.risk.valuation import holdings_in


def write_page(
    fit: FitRecord | PoolRecord,
    path: Path,
    level: float,
    weights: Weights,
    side: str,
    regressors: Returns | None,
) -> None:
    """Write the page."""
    if (book := holdings_in(weights)) is None:
        if isinstance(fit, PoolRecord):
            return write_pool_page(fit, path, level, weights, side, regressors)
        return write_fit_page(fit, path, level, weights, side, regressors)
    level, usual = tail_probability(level), Asked()
    asked = replace(usual, levels=sorted({level, max(level, usual.levels[-1])}), side=side)
    settings = asked.horizons[-1], None, None, regressors
    with collected_warnings() as cautions:
        ahead = (
            predict_pool(fit, *settings) if isinstance(fit, PoolRecord) else predict(fit, *settings)
        )
        sheet = make_sheet(ahead, book, asked)
    doubts = [] if fit.converged else [f"Do not rely on this fit. {' '.join(fit.messages)}"]
    return write_risk_page(replace(sheet, cautions=doubts + cautions), fit, book, path)
