"""What every curve of daily counts provides."""

import abc
import inspect
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float


class Curve(eqx.Module):
    """A smooth positive path d(t) of daily counts; t is in days, 0 at noon of the first day.

    Subclass it with the parameters as array fields, and define `log_incidence`. The names
    `log_deaths` and `deaths` serve as well, to call or to define.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        # A plain alias would let a subclass of ours override the older name to no effect.
        super().__init_subclass__(**options)
        for pair in ("log_incidence", "log_deaths"), ("incidence", "deaths"):
            for name, twin in pair, pair[::-1]:
                # A subclass may have a field of either name, which must stay as it is.
                taken = twin in vars(cls) or twin in inspect.get_annotations(cls)
                if inspect.isroutine(vars(cls).get(name)) and not taken:
                    setattr(cls, twin, vars(cls)[name])

    @abc.abstractmethod
    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        """log d(t), element by element."""

    def daily(self, days: int) -> Float[Array, " day"]:
        """d at t = 0, 1, ..., days - 1. Override it where the grid allows a faster way."""
        return self.incidence(jnp.arange(days, dtype=float))

    def incidence(self, t: Float[ArrayLike, "*time"]) -> Float[Array, "*time"]:
        """d(t), in people a day."""
        return jnp.exp(self.log_incidence(jnp.asarray(t, dtype=float)))

    log_deaths, deaths = log_incidence, incidence

    def growth(self, t: Float[ArrayLike, "*time"]) -> Float[Array, "*time"]:
        """d′/d, per day."""
        return _slope(self.log_incidence)(jnp.asarray(t, dtype=float))

    def ratios(self, t: Float[ArrayLike, "*time"], order: int = 3) -> Float[Array, "order *time"]:
        """d′/d, d″/d, ... up to `order`, from log d alone so that tails never give 0/0."""
        t = jnp.asarray(t, dtype=float)
        growth = _slope(self.log_incidence)

        def following(ratio: Callable[[Array], Array]) -> Callable[[Array], Array]:
            return lambda t: _slope(ratio)(t) + ratio(t) * growth(t)

        ratios = [growth]
        while len(ratios) < order:
            ratios.append(following(ratios[-1]))
        return jnp.stack([ratio(t) for ratio in ratios])

    def cumulative(self, times: Float[ArrayLike, " time"]) -> Float[Array, " time"]:
        """The count from the start of the first day (t = -0.5) to each of the increasing `times`.

        Three-point Gauss-Legendre on each interval: keep the times a day or less apart.
        """
        times = jnp.asarray(times, dtype=float)
        left = jnp.concatenate([jnp.full(1, -0.5), times[:-1]])
        half = (times - left) / 2
        nodes, weights = np.polynomial.legendre.leggauss(3)
        heights = [self.incidence(left + half * (1 + node)) for node in nodes]
        return jnp.cumsum(half * sum(w * h for w, h in zip(weights, heights, strict=True)))


def _slope(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda t: jax.jvp(function, (t,), (jnp.ones_like(t),))[1]


class Scaled(Curve):
    """Another curve times a constant; its growth is unchanged."""

    curve: Curve
    factor: Float[Array, ""]

    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        return self.curve.log_incidence(t) + jnp.log(self.factor)


class Shifted(Curve):
    """Another curve, `days` earlier."""

    curve: Curve
    days: Float[Array, ""]

    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        return self.curve.log_incidence(t + self.days)
