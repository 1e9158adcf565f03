"""Point estimates: the search for an optimum, and its covariance."""
