"""Market data in memory: its checks, and the one object that holds it."""
