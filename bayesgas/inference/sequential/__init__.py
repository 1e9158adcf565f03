"""Estimates sequential conditional correlations one block of parameters at a time."""
