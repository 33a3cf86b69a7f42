"""A signal's ratio to the main one, which drifts as testing and fatality do."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.curves.spline import Spline, coefficient_count
from epijax.curves.spline_prior import TAILS, heavy_tailed
from epijax.parts import Parameters, Part, Scale, Shapes, Window, library, scale


class Drift(Part):
    """A spline whose log takes a heavy-tailed step of scale `size` every `spacing` days."""

    size: Scale = scale(0.2)
    #: The median of the first day's ratio. If None, a fit takes that of the mean counts, and a
    #: draw from the prior takes 1.
    ratio: Scale | None = scale(None)
    ratio_sd: Scale = scale(2.0)
    spacing: int = eqx.field(static=True, default=28, kw_only=True)

    def parameter_shapes(self, window: Window) -> Shapes:
        return {"coefficients": (coefficient_count(window.padded_days, self.spacing),)}

    def log_prior(self, parameters: Parameters, window: Window) -> Float[Array, ""]:
        logs = parameters["coefficients"]
        steps = heavy_tailed(jnp.diff(logs) / self.size) - jnp.log(self.size)
        return stats.norm.logpdf(logs[2], scale=self.ratio_sd) + steps.sum()

    def sample_prior(self, window: Window, *, key: PRNGKeyArray) -> Parameters:
        (level_key, step_key), (shape,) = (
            jax.random.split(key),
            self.parameter_shapes(window).values(),
        )
        walk = jnp.cumsum(self.size * jax.random.t(step_key, TAILS, shape))
        return {"coefficients": walk - walk[2] + self.ratio_sd * jax.random.normal(level_key)}

    def curve(self, parameters: Parameters) -> Spline:
        """The ratio, by date of the event."""
        centre = 0.0 if self.ratio is None else jnp.log(self.ratio)
        return Spline(parameters["coefficients"] + centre, self.spacing)

    def start(self, rough: Float[ArrayLike, " day"], window: Window) -> Float[ArrayLike, " knot"]:
        """The coefficients to search from, given a rough ratio."""
        xp, (count,) = library(self, rough), self.parameter_shapes(window)["coefficients"]
        logs = xp.log(rough / (1.0 if self.ratio is None else self.ratio))
        return xp.interp((np.arange(count) - 2.0) * self.spacing, np.arange(len(logs)) * 1.0, logs)
