"""Conditional correlations over univariate margins."""
