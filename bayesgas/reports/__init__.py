"""Fits and backtests as HTML, for notebooks and as pages of their own."""
