"""From a fit and a portfolio to VaR, expected shortfall, contributions and their bounds."""
