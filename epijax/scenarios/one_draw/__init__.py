"""One curve to one epidemic, and on under a scenario. All pure JAX."""
