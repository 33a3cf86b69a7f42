"""Regions that learn from each other: first what a group shares, then each member given it."""
