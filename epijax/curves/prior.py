"""What a prior over curves provides, so that the sampler needs to know no curve."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from epijax.curves.base import Curve
from epijax.parts import (
    Parameters,
    Part,
    Shapes,
    Window,
    named,
    require_own_draws,
    size_of,
    vector,
)


class CurvePrior(Part):
    """A family of curves, as a map from unconstrained numbers `z` to a curve.

    Subclass it with a `name`, `size` and `curve`. Unless `log_density` is overridden, `z` is
    standard normal, so `curve` both states the prior and draws from it.
    """

    name: eqx.AbstractClassVar[str]
    #: Whether the first parameter scales the prior of the rest: a funnel, which the sampler then
    #: straightens.
    hierarchical: ClassVar[bool] = False

    @abc.abstractmethod
    def size(self, window: Window) -> int:
        """The length of `z`. It may depend on `window.padded_days` only."""

    @abc.abstractmethod
    def curve(self, z: Float[Array, " size"], window: Window) -> Curve:
        """The curve at `z`."""

    def log_density(self, z: Float[Array, " size"], window: Window) -> Float[Array, ""]:
        """The normalised log prior density of `z`."""
        return jnp.sum(jax.scipy.stats.norm.logpdf(z))

    def sample(self, window: Window, *, key: PRNGKeyArray) -> Float[Array, " size"]:
        """A `z` from the prior. Override it along with `log_density`; a fit does not need it."""
        require_own_draws(self, CurvePrior, "log_density", "sample(window, *, key)")
        return jax.random.normal(key, (self.size(window),))

    def starts(
        self, window: Window, rough: Float[np.ndarray, " day"], rng: np.random.Generator
    ) -> Float[np.ndarray, "start size"]:
        """Where to start the search for the mode, given a rough smooth of daily counts.

        In a model's pure functions `window` and `rough` are traced. An override that needs NumPy's
        arrays then gives way to this one.
        """
        points = rng.normal(size=(16, self.size(window)))
        points[0] = 0
        return points

    def trim(self, curves: Any, window: Window) -> Curve:
        """Drop what was only padding from curves that have leading draw axes."""
        return curves

    def parameter_shapes(self, window: Window) -> Shapes:
        """The pieces of `z`, in order. Override it to give them names of your own."""
        size = self.size(window)
        return {"scale": (), "z": (size - 1,)} if self.hierarchical else {"z": (size,)}

    def _shapes(self, window: Window) -> Shapes:
        """A subclass may have changed `size`, and not the names that it inherits."""
        shapes = self.parameter_shapes(window)
        matching = size_of(shapes) == self.size(window)
        return shapes if matching else CurvePrior.parameter_shapes(self, window)

    def log_prior(self, parameters: Parameters, window: Window) -> Float[Array, ""]:
        return self.log_density(vector(parameters, self._shapes(window)), window)

    def sample_prior(self, window: Window, *, key: PRNGKeyArray) -> Parameters:
        return named(self.sample(window, key=key), self._shapes(window))
