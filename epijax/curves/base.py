"""What every curve of daily deaths, and every prior over such curves, provides."""

import abc
from collections.abc import Callable
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float


class Curve(eqx.Module):
    """A smooth positive path d(t) of daily deaths; t is in days, 0 at noon of the first day.

    Subclass it with the parameters as array fields, and define `log_deaths`.
    """

    @abc.abstractmethod
    def log_deaths(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        """log d(t), element by element."""

    def log_daily(self, days: int) -> Float[Array, " day"]:
        """log d at t = 0, 1, ..., days - 1. Override it where a grid allows a faster way."""
        return self.log_deaths(jnp.arange(days, dtype=float))

    def deaths(self, t: Float[ArrayLike, "*time"]) -> Float[Array, "*time"]:
        """d(t), in people a day."""
        return jnp.exp(self.log_deaths(jnp.asarray(t, dtype=float)))

    def growth(self, t: Float[ArrayLike, "*time"]) -> Float[Array, "*time"]:
        """d′/d, per day."""
        return _slope(self.log_deaths)(jnp.asarray(t, dtype=float))

    def ratios(self, t: Float[ArrayLike, "*time"], order: int = 3) -> Float[Array, "order *time"]:
        """d′/d, d″/d, ... up to `order`, from log d alone so that tails never give 0/0."""
        t = jnp.asarray(t, dtype=float)
        growth = _slope(self.log_deaths)

        def following(ratio: Callable[[Array], Array]) -> Callable[[Array], Array]:
            return lambda t: _slope(ratio)(t) + ratio(t) * growth(t)

        ratios = [growth]
        while len(ratios) < order:
            ratios.append(following(ratios[-1]))
        return jnp.stack([ratio(t) for ratio in ratios])

    def cumulative(self, times: Float[ArrayLike, " time"]) -> Float[Array, " time"]:
        """Deaths from the start of the first day (t = -0.5) to each of the increasing `times`.

        Three-point Gauss-Legendre on each interval: keep the times a day or less apart.
        """
        times = jnp.asarray(times, dtype=float)
        left = jnp.concatenate([jnp.full(1, -0.5), times[:-1]])
        half = (times - left) / 2
        nodes, weights = np.polynomial.legendre.leggauss(3)
        heights = [self.deaths(left + half * (1 + node)) for node in nodes]
        return jnp.cumsum(half * sum(w * h for w, h in zip(weights, heights, strict=True)))


def _slope(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda t: jax.jvp(function, (t,), (jnp.ones_like(t),))[1]


class Scaled(Curve):
    """Another curve times a constant; its growth is unchanged."""

    curve: Curve
    factor: Float[Array, ""]

    def log_deaths(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        return self.curve.log_deaths(t) + jnp.log(self.factor)


class Window(eqx.Module):
    """What a prior may know of the series: its length and its mean level of daily deaths.

    Both are arrays, so one compiled graph serves every series of up to `padded_days` days.
    """

    days: Float[Array, ""]
    level: Float[Array, ""]
    padded_days: int = eqx.field(static=True)


class CurvePrior(eqx.Module):
    """A family of curves, as a map from unconstrained numbers `z` to a curve.

    Subclass it with a `name`, `size` and `curve`. Unless `log_density` is overridden, `z` is
    standard normal, so `curve` both states the prior and draws from it.
    """

    name: eqx.AbstractClassVar[str]
    #: Whether the posterior may have several modes, and so needs many starting points.
    multimodal: ClassVar[bool] = True

    @abc.abstractmethod
    def size(self, window: Window) -> int:
        """The length of `z`. It may depend on `window.padded_days` only."""

    @abc.abstractmethod
    def curve(self, z: Float[Array, " size"], window: Window) -> Curve:
        """The curve at `z`."""

    def log_density(self, z: Float[Array, " size"], window: Window) -> Float[Array, ""]:
        """The normalised log prior density of `z`."""
        return jnp.sum(jax.scipy.stats.norm.logpdf(z))
