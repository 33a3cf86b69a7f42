"""Smooth curves of daily deaths, and priors over them."""

from epijax.curves.base import Curve, CurvePrior, Scaled, Window
from epijax.curves.weibull import WeibullMixture

__all__ = ["Curve", "CurvePrior", "Scaled", "WeibullMixture", "Window"]
