"""Recursions in the covariance matrix itself."""
