"""Smooth curves of daily counts, and priors over them."""

from epijax.curves.base import Curve, Scaled
from epijax.curves.choice import CurveChoice
from epijax.curves.erf import ErfCurve, ErfPrior
from epijax.curves.labels import relabelled
from epijax.curves.prior import CurvePrior
from epijax.curves.sigmoid import SigmoidPair, SigmoidPrior
from epijax.curves.spline import Spline
from epijax.curves.spline_prior import SplinePrior
from epijax.curves.weibull import PaperWeibullPrior, WeibullMixture, WeibullPrior
from epijax.parts import Window

__all__ = [
    "Curve",
    "CurveChoice",
    "CurvePrior",
    "ErfCurve",
    "ErfPrior",
    "PaperWeibullPrior",
    "Scaled",
    "SigmoidPair",
    "SigmoidPrior",
    "Spline",
    "SplinePrior",
    "WeibullMixture",
    "WeibullPrior",
    "Window",
    "relabelled",
]
