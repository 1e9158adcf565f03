"""What the families are built from: means, lags, links and scaled scores."""
