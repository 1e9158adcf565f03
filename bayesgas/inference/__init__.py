"""Maximum likelihood, MAP, Laplace and MCMC, for any model."""
