"""Posterior draws: NUTS, sequential Monte Carlo and Laplace, and their checks."""
