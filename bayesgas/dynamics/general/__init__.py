"""A score-driven model of one series with any PyMC distribution."""
