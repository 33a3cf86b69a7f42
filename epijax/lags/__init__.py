"""Distributions of days, and the sums over them that turn infections into reports and Rt."""

from epijax.lags.lag import Lag
from epijax.lags.renewal import convolve, renewal_rt

__all__ = ["Lag", "convolve", "renewal_rt"]
