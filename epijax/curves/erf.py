"""The curve whose cumulative is an error function, and whose growth is linear in time."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.curves.base import Curve
from epijax.curves.prior import CurvePrior
from epijax.parts import Scale, Shapes, Window, named, scale


class ErfCurve(Curve):
    """d(t) = exp(log_mass) · rate / √π · exp(−rate² (t − peak)²).

    The mass is kept as a log: a peak far beyond the data makes it astronomical.
    """

    log_mass: Float[Array, ""]
    rate: Float[Array, ""]
    peak: Float[Array, ""]

    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        log_height = self.log_mass + jnp.log(self.rate / jnp.sqrt(jnp.pi))
        return log_height - (self.rate * (t - self.peak)) ** 2


class ErfPrior(CurvePrior):
    """Priors on level, growth and curvature in mid-window, which the data pins directly."""

    name: ClassVar[str] = "erf"

    #: The median rate, times the window's days, and the standard deviation of its log.
    rate: Scale = scale(2.0)
    rate_sd: Scale = scale(0.8)
    #: Of growth in mid-window, times the window's days.
    growth_sd: Scale = scale(5.0)
    #: Of the log of the count in mid-window.
    height_sd: Scale = scale(1.5)

    def size(self, window: Window) -> int:
        return 3

    def parameter_shapes(self, window: Window) -> Shapes:
        return {"rate": (), "growth": (), "height": ()}

    def curve(self, z: Float[Array, " size"], window: Window) -> ErfCurve:
        own = named(z, self.parameter_shapes(window))
        rate = self.rate / window.days * jnp.exp(self.rate_sd * own["rate"])
        to_peak = self.growth_sd / window.days * own["growth"] / (2 * rate**2)
        log_height = jnp.log(window.level) + self.height_sd * own["height"] + (rate * to_peak) ** 2
        log_mass = log_height - jnp.log(rate / jnp.sqrt(jnp.pi))
        return ErfCurve(log_mass, rate, window.days / 2 + to_peak)
