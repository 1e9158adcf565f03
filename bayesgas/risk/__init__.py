"""Forecasts, value at risk and expected shortfall."""
