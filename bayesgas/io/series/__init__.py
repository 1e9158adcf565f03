"""From tables to returns, realized covariances and other people's forecasts."""
