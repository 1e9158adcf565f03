"""Estimates sequential conditional correlations one fit of parameters at a time."""
