"""Mixtures of three-parameter Weibull densities."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.curves.base import Curve


class WeibullMixture(Curve):
    """d(t) = Σ mass · f(t − onset; scale, shape), with f the Weibull density."""

    mass: Float[Array, " component"]
    scale: Float[Array, " component"]
    shape: Float[Array, " component"]
    onset: Float[Array, " component"]

    def log_deaths(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        age = jnp.asarray(t)[..., None] - self.onset
        u = jnp.log(jnp.where(age > 0, age, 1.0) / self.scale)
        logs = jnp.log(self.mass * self.shape / self.scale) + (self.shape - 1) * u - jnp.exp(self.shape * u)
        return jax.nn.logsumexp(jnp.where(age > 0, logs, -1e30), axis=-1)
