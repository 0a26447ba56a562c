"""Models that are fitted to the nearest points for each step."""
