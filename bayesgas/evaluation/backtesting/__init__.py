"""Refits a model through time, and judges the risk that it would have forecast."""
