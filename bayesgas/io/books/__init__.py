"""From tables to positions and weights."""
