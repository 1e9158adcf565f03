"""Plots of fits, forecasts, backtests and comparisons.

Each draws on the Matplotlib axes `ax`, or on new ones, and returns them. Bands need a posterior.
"""

from bayesgas.plots.diagnostics import autocorrelation, calibration, quantiles, residuals
from bayesgas.plots.filtered import correlation, moving_parameter, volatility
from bayesgas.plots.forecasts import fan, value_at_risk
from bayesgas.plots.models import comparison, news_impact, prior_posterior

__all__ = [
    "autocorrelation",
    "calibration",
    "comparison",
    "correlation",
    "fan",
    "moving_parameter",
    "news_impact",
    "prior_posterior",
    "quantiles",
    "residuals",
    "value_at_risk",
    "volatility",
]
