"""The five papers' methods applied to their own samples, beside the numbers that they print."""

from epijax.replications.runner import replicate

__all__ = ["replicate"]
