"""From a `Fit` to inverted and simulated paths, with bands."""
