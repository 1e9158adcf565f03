"""Judges fits: information criteria, cross-validation, residual tests and backtests."""
