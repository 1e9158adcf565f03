"""Multivariate score-driven (GAS) models."""
