"""Densities, scores, random draws and quantiles; priors; the description of a parameter."""
