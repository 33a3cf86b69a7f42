"""Two Weibull components whose weights pass from the first to the second over time."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.curves.base import Curve
from epijax.curves.weibull import WeibullMixture, _HumpsPrior
from epijax.parts import Scale, Shapes, Window, named, scale


class SigmoidPair(Curve):
    """Eq. 6 of Atkeson, Kopecky and Zha, "Estimating and Forecasting Disease Scenarios".

    The second component's weight is sigmoid(steepness · (t − midpoint)).
    """

    mass: Float[Array, "2"]
    scale: Float[Array, "2"]
    shape: Float[Array, "2"]
    onset: Float[Array, "2"]
    steepness: Float[Array, ""]
    midpoint: Float[Array, ""]

    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        pair = WeibullMixture(self.mass, self.scale, self.shape, self.onset)
        odds = self.steepness * (t - self.midpoint)
        weights = jax.nn.log_sigmoid(jnp.stack([-odds, odds]))
        return jax.nn.logsumexp(weights + pair.log_components(t), axis=0)


class SigmoidPrior(_HumpsPrior):
    """The default Weibull priors, and a hand-over near the middle of the window."""

    name: ClassVar[str] = "sigmoid"

    #: The median steepness, times the window's days, and the standard deviation of its log.
    steepness: Scale = scale(12.0)
    steepness_sd: Scale = scale(0.4)
    #: Of the logit of the midpoint, as a share of the window.
    midpoint_sd: Scale = scale(0.7)

    def size(self, window: Window) -> int:
        return 10

    def parameter_shapes(self, window: Window) -> Shapes:
        return self._hump_shapes(2) | {"steepness": (), "midpoint": ()}

    def curve(self, z: Float[Array, " size"], window: Window) -> SigmoidPair:
        own = named(z, self.parameter_shapes(window))
        pair = self._humps(own, jnp.array([0.25, 0.75]), window)
        steepness = self.steepness / window.days * jnp.exp(self.steepness_sd * own["steepness"])
        midpoint = window.days * jax.nn.sigmoid(self.midpoint_sd * own["midpoint"])
        return SigmoidPair(pair.mass, pair.scale, pair.shape, pair.onset, steepness, midpoint)
