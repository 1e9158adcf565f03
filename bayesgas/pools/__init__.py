"""Pools of models: their fits, forecasts and files."""
