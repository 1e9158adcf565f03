"""Variance recursions for series taken one by one, alone or as the margins of a larger model."""
