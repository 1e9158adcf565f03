"""Models of returns and realized covariances together."""
