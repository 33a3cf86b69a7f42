"""From a `Fit` to paths with bands, and what is built on them."""
