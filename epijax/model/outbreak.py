"""Where every case is known, the infection pressure is data, and the spline is log Rt.

See Cori et al., "A new framework and software to estimate time-varying reproduction numbers during
epidemics", and Thompson et al., "Improved inference of time-varying reproduction numbers during
infectious disease outbreaks".
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.curves import Curve, Spline
from epijax.model.transmission import Jumping, on_day_of
from epijax.noise import Reports
from epijax.parts import Part, library

#: Above 0, so that Rt can be read back from the cases expected.
LEAST_PRESSURE = 1e-9
# Under this pressure, no known case explains a new one.
_UNEXPLAINED = 0.01


def cases_by_day(reports: Reports) -> Float[Any, " day"]:
    """Spread evenly over each report's days, and with those that are still to be reported."""
    xp = library(reports)
    daily = xp.append(reports.middle / xp.maximum(reports.span, 1), 0)[reports.owner]
    return daily if reports.completeness is None else daily / xp.maximum(reports.completeness, 0.2)


def introduced(cases: Any, pressure: Any, reports: Reports) -> Float[Any, " day"]:
    """The cases that were infected by nobody known: the first, and any after a long gap."""
    xp = library(cases, pressure, reports)
    first = reports.owner == xp.asarray(reports.owner)[xp.argmax(cases > 0)]
    return cases * ((pressure < _UNEXPLAINED) | (first & (pressure[xp.argmax(cases > 0)] < 1e-6)))


class Offspring(Curve):
    """Rt times the pressure. Its growth is the steady growth that Rt implies."""

    rt: Curve
    pressure: Float[ArrayLike, " day"]
    #: Of the gamma distribution with the interval's mean and sd.
    shape: Float[ArrayLike, ""]
    scale: Float[ArrayLike, ""]

    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        held = jax.lax.stop_gradient(t)
        log = self.rt.log_incidence(held)
        growth = jnp.expm1(log / self.shape) / self.scale
        return log + jnp.log(on_day_of(self.pressure, t)) + growth * (t - held)

    def daily(self, days: int) -> Float[Array, " day"]:
        if days != np.size(self.pressure):
            return super().daily(days)
        return self.rt.daily(days) * self.pressure


class Known(Part):
    """The pressure of the known cases."""

    pressure: Float[ArrayLike, " day"]
    mean: Float[ArrayLike, ""]
    sd: Float[ArrayLike, ""]

    def curve(self, spline: Spline, logs: Any) -> Curve:
        """With any covariates' `logs` by day. For NumPy's arrays with leading axes of draws too."""
        rt = spline if logs is None else Jumping(spline, logs, 0 * logs)
        ones, variance = np.ones(spline.coefficients.shape[:-1], np.float32), self.sd**2 + 1e-3
        moments = ones * self.mean**2 / variance, ones * variance / self.mean
        return Offspring(rt, ones[..., None] * self.pressure, *moments)
