"""The parameters that a group shares, as one vector, and their density given the members' data."""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, Float

from epijax.curves import SplinePrior
from epijax.curves.spline import coefficient_count
from epijax.model import Pooling
from epijax.model.pooling import CURVE
from epijax.model.posterior import Posterior
from epijax.parts import Shapes, Window, named, size_of


class Shared:
    """The curve's coefficients on the group's window, and then each further parameter."""

    def __init__(self, pooling: Pooling, total: Posterior) -> None:
        self.pooling, self.window, shapes = pooling, total.window, total.shapes
        self.spacing = total.curve_prior.knot_days(self.window)  # type: ignore[attr-defined]
        self.count = coefficient_count(int(self.window.days), self.spacing)
        self.padded_count = coefficient_count(self.window.padded_days, self.spacing)
        self.further: Shapes = {name: shapes[name] for name in pooling.shared if name in shapes}
        self.size = self.count + size_of(self.further)
        self.on_curve = np.arange(self.size) < self.count
        #: The standard deviation of a member's departure from each further number.
        self.departures = np.zeros(self.size)
        for name, view in self.named(self.departures).items():
            view[...] = pooling.shared.get(name, 0)

    def named(self, shared: Float[np.ndarray, " shared"]) -> dict[str, np.ndarray]:
        return named(shared, {CURVE: (self.count,), **self.further})  # type: ignore[return-value]

    def selection(self, posterior: Posterior) -> Float[np.ndarray, "shared size"]:
        """It picks them from a region's vector. What the region lacks has a row of zeros."""
        places, rows = posterior.named(np.arange(posterior.size)), self.named(np.arange(self.size))
        matrix = np.zeros((self.size, posterior.size))
        for name in rows.keys() & places.keys():
            matrix[rows[name].ravel(), places[name].ravel()[: rows[name].size]] = 1
        return matrix

    @property
    def places(self) -> np.ndarray:
        """Where they lie in the vector of `Common`."""
        first = self.spline(self.pooling.common).size(self.window) - self.padded_count
        return first + np.arange(self.size) + (self.padded_count - self.count) * ~self.on_curve

    def spline(self, prior: SplinePrior, **scales: np.ndarray | float) -> SplinePrior:
        return replace(prior, spacing=self.spacing, **scales)  # type: ignore[arg-type]


class Common(eqx.Module):
    """The prior of what is shared, times the members' messages, which are Gaussian about `centre`.

    Its vector is the common spline's, and then the further parameters.
    """

    prior: SplinePrior
    window: Window
    #: With a member's own departure, each further parameter is standard normal again.
    further_sd: Float[np.ndarray, " further"]
    centre: Float[np.ndarray, " size"]
    precision: Float[np.ndarray, "size size"]
    pull: Float[np.ndarray, " size"]

    @property
    def funnel(self) -> str:
        return "roughness"

    @property
    def sums(self) -> None:
        return None

    def _split(self, z: Float[Array, " size"]) -> list[Array]:
        return jnp.split(z, [self.prior.size(self.window)])

    def potential(self, z: Float[Array, " size"]) -> Float[Array, ""]:
        (curve, further), gap = self._split(z), z - self.centre
        log_prior = self.prior.log_density(curve, self.window)
        log_prior += stats.norm.logpdf(further, scale=self.further_sd).sum()
        return jnp.dot(gap, self.precision @ gap / 2 - self.pull) - log_prior

    def interpret(self, z: Float[Array, " size"]) -> tuple[Array, Array]:
        """Each member has its own level, so only the curve's changes must converge."""
        curve, further = self._split(z)
        coefficients = self.prior.curve(curve, self.window).coefficients
        return z, jnp.concatenate([jnp.diff(coefficients), further])
