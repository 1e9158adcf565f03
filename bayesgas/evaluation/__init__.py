"""Filtered paths, forecasts and risk measures, for any model."""
