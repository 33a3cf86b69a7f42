"""The priors of pooling: a member's curve is its group's, plus its own level and deviation."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.curves.prior import Window
from epijax.curves.spline import LEVEL_SPREAD, Habits, Spline, SplinePrior, Walk

#: Members' log sizes of deviation scatter this widely about their group's usual one.
SIZE_SPREAD = 0.7
# The deviation's growth on the first day, in daily shocks.
_FIRST_GROWTH = 5.0


class CommonPrior(SplinePrior):
    """The curve that a group shares. Rid of local outbreaks, it turns gradually."""

    _habits: ClassVar[Habits] = Habits(0.0007, 0.002, 50, momentum=0.5, surge=0.15)


class DeviationPrior(SplinePrior):
    """z holds the deviation's size, its memory, and then its coefficients."""

    # What sets one member apart is mostly its reporting, which does not last. An outbreak does.
    _habits: ClassVar[Habits] = Habits(0, 0, 4, momentum=-0.3, memory_spread=1.5)

    centre: Float[ArrayLike, " coefficient"] = eqx.field(kw_only=True)
    #: The median of a day's shock to the deviation's growth.
    usual: Float[ArrayLike, ""] = eqx.field(kw_only=True)
    #: The median of the memory, as a standard normal number.
    memory: Float[ArrayLike, ""] = eqx.field(kw_only=True, default=0.0)
    #: The spreads of those two, as shares of those among members of which nothing is known.
    doubts: tuple[Float[ArrayLike, ""], ...] = eqx.field(kw_only=True, default=(1.0, 1.0))

    def curve(self, z: Float[Array, " size"], window: Window) -> Spline:
        return Spline(z[2:] + self.centre + jnp.log(window.level), self.spacing)

    def _learned(self, z: Float[Array, " size"], window: Window) -> tuple[Array, Array]:
        return self.doubts[0] * z[0], self.memory + self.doubts[1] * z[1]

    def _walk(self, size: Array, knots: int) -> Walk:
        shock = self.usual * jnp.exp(SIZE_SPREAD * size)
        return Walk(jnp.full(knots, shock), 0.0, _FIRST_GROWTH * shock, self._habits.momentum)

    def starts(
        self, window: Window, rough: Float[np.ndarray, " day"], rng: np.random.Generator
    ) -> Float[np.ndarray, "start size"]:
        own = super().starts(window, rough, rng)
        own[:, 2:] -= self.centre
        # A smooth of few counts is a worse start than the group's curve.
        return own * (window.level > 2)

    def linear_form(
        self, count: int, memory: float = 0.0
    ) -> tuple[np.ndarray, Float[np.ndarray, "coefficient shock"]]:
        """For a deviation that is small: the covariance of its level, and each shock's path.

        The paths are for daily shocks of size 1, and `memory` is a standard normal number.
        """
        since = np.arange(count - 1)[:, None] - np.arange(count - 1)
        days = self._habits.memory * np.exp(self._habits.memory_spread * memory)
        growth = np.tril(np.exp(-self.spacing / days * np.abs(since)))
        growth[:, 1:] = growth[:, 1:] @ np.tril(self._habits.momentum ** np.abs(since))[1:, 1:]
        growth *= np.r_[_FIRST_GROWTH, np.full(count - 2, self.spacing**0.5)]
        paths = np.pad(np.cumsum(self.spacing * growth, axis=0), ((1, 0), (0, 0)))
        return np.full((count, count), LEVEL_SPREAD**2), paths - paths[2]
