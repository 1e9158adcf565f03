"""Plots of fits, forecasts, backtests and comparisons.

Each draws on the Matplotlib axes `ax`, or on new ones, and returns them. Bands need a posterior.
"""

from bayesgas.plots.diagnostics import autocorrelation, calibration, quantiles, residuals
from bayesgas.plots.models import comparison, news_impact, prior_posterior
from bayesgas.plots.paths import correlation, volatility
from bayesgas.plots.risk import fan, value_at_risk

__all__ = [
    "autocorrelation",
    "calibration",
    "comparison",
    "correlation",
    "fan",
    "news_impact",
    "prior_posterior",
    "quantiles",
    "residuals",
    "value_at_risk",
    "volatility",
]
