"""A penalised B-spline on log counts, for several waves and for the end of the sample."""

import math
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.curves.base import Curve
from epijax.curves.prior import CurvePrior, Window

# Degree 5 keeps the three derivatives that SEIHR needs continuous.
_DEGREE = 5
_ORDER = _DEGREE + 1
TAILS = 4
LEVEL_SPREAD = 3.0
# The roughness and the memory are those of this many last days, and fade out over four weeks more.
_RECENT_DAYS, _FADING_DAYS = 168, 28


def _basis(within: ArrayLike) -> list:
    """The B-splines that are live in a knot interval, at a share `within` of it (de Boor)."""
    values: list = [1.0]
    for degree in range(1, _ORDER):
        lower = [0.0, *values, 0.0]
        values = [
            ((within + degree - i) * lower[i] + (i + 1 - within) * lower[i + 1]) / degree
            for i in range(degree + 1)
        ]
    return values


def _powers() -> np.ndarray:
    """The same B-splines as polynomials: a row of coefficients each, highest power first."""
    return np.stack([b.coef[::-1] for b in _basis(np.polynomial.Polynomial([0, 1]))])


class Spline(Curve):
    """log d(t) as a uniform B-spline of degree 5, with a knot at t = 0 and every `spacing` days.

    Coefficient k is centred on day (k − 2) · spacing.
    """

    coefficients: Float[Array, " coefficient"]
    spacing: int = eqx.field(static=True)

    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        coefficients = jnp.asarray(self.coefficients)
        last = len(coefficients) - _ORDER
        # The end polynomials run on for one interval; further out they would overflow.
        position = jnp.clip(jnp.asarray(t) / self.spacing, -1, last + 2)
        interval = jnp.clip(jnp.floor(position), 0, last).astype(int)
        basis = jnp.stack(
            [jnp.polyval(row, position - interval, unroll=_ORDER) for row in _powers()]
        )
        first, *others = (coefficients[interval + i] * basis[i] for i in range(_ORDER))
        return sum(others, first)

    def daily(self, days: int) -> Float[Array, " day"]:
        intervals = math.ceil(days / self.spacing)
        if intervals + _DEGREE > len(self.coefficients):
            return super().daily(days)
        live = jnp.stack([self.coefficients[i : i + intervals] for i in range(_ORDER)])
        basis = np.stack(_basis(np.arange(self.spacing) / self.spacing), axis=1)
        # With the intervals last, the long axis is the one that XLA vectorises.
        return jnp.exp(basis @ live).T.ravel()[:days]

    def padded(self, days: int) -> "Spline":
        """The same curves (NumPy, any leading axes) with coefficients for `days` days."""
        missing = max(coefficient_count(days, self.spacing) - self.coefficients.shape[-1], 0)
        widths = [(0, 0)] * (self.coefficients.ndim - 1) + [(0, missing)]
        return Spline(np.pad(self.coefficients, widths, mode="edge"), self.spacing)


def coefficient_count(days: int, spacing: int) -> int:
    return math.ceil(days / spacing) + _DEGREE


def heavy_tailed(x: Array) -> Array:
    """The log density of Student's t, with `TAILS` degrees of freedom."""
    constant = math.lgamma((TAILS + 1) / 2) - math.lgamma(TAILS / 2) - math.log(TAILS * math.pi) / 2
    return constant - (TAILS + 1) / 2 * jnp.log(1 + x**2 / TAILS)


class Walk(NamedTuple):
    """The size of a day's shock to growth at each knot, and the prior of the first growth."""

    shocks: Array
    first_growth: ArrayLike
    first_spread: ArrayLike
    #: The share of one knot's push on growth that is still there at the next.
    momentum: ArrayLike = 0.0


class Habits(NamedTuple):
    """How growth moves. A day's shock to it has the size `least` + `more` · exp(`spread` · z)."""

    #: However long a calm lasts, it must not rule out the next change.
    least: float
    more: float
    #: The median of the days over which growth drifts back to 0.
    memory: float
    spread: float = 0.6
    momentum: float = 0.0
    #: Growth beyond this, either way, hardly drifts back.
    surge: float = 0.09
    memory_spread: float = 0.6


class SplinePrior(CurvePrior):
    """Growth wanders by heavy-tailed shocks, and drifts back towards 0.

    It moves faster in the first weeks. z holds the roughness, the memory, and then the
    coefficients less the log of the level. Knots are `spacing` days apart.
    """

    name: ClassVar[str] = "spline"
    hierarchical: ClassVar[bool] = True
    # Reports wobble from week to week, so half of a push is taken back, and the rest lasts.
    _habits: ClassVar[Habits] = Habits(0.005, 0.001, 42, spread=0.8, momentum=-0.5)

    spacing: int = eqx.field(static=True, default=7)

    def size(self, window: Window) -> int:
        return 2 + coefficient_count(window.padded_days, self.spacing)

    def curve(self, z: Float[Array, " size"], window: Window) -> Spline:
        return Spline(z[2:] + jnp.log(window.level), self.spacing)

    def _learned(self, z: Float[Array, " size"], window: Window) -> tuple[Array, Array]:
        """The roughness and the memory at each knot.

        Earlier knots have the usual ones. Years of calm would otherwise rule out today's change.
        """
        age = window.days - (np.arange(len(z) - 4) - 1) * self.spacing
        recent = jnp.clip(1 - (age - _RECENT_DAYS - self.spacing) / _FADING_DAYS, 0, 1)
        return z[0] * recent, z[1] * recent

    def _walk(self, roughness: Array, knots: int) -> Walk:
        early = 1 + 6 * np.exp(-np.maximum(np.arange(knots) - 1, 0) * self.spacing / 12)
        habits = self._habits
        size = habits.least + habits.more * jnp.exp(habits.spread * roughness)
        return Walk(early * size, 0.05, 0.2, habits.momentum)

    def _onward(self, growth: Array, memory: Array) -> Array:
        """The growth expected a knot later."""
        days = self._habits.memory * jnp.exp(self._habits.memory_spread * memory)
        return growth + jnp.expm1(-self.spacing / days) * self._drifting(growth)

    def _drifting(self, growth: Array) -> Array:
        """The part of growth that fades. Fast growth must not, or a surge is incredible."""
        return growth / (1 + (growth / self._habits.surge) ** 2) ** 2

    def _used(self, window: Window) -> Array:
        """Coefficients past the window are left standard normal, apart from all the others."""
        return (np.arange(self.size(window) - 4) - 3) * self.spacing < window.days

    def log_density(self, z: Float[Array, " size"], window: Window) -> Float[Array, ""]:
        roughness, memory = self._learned(z, window)
        walk, spacing = self._walk(roughness, len(z) - 4), self.spacing
        growth, scale = jnp.diff(z[2:]) / spacing, walk.shocks * spacing**0.5
        pushes = growth[1:] - self._onward(growth[:-1], memory)
        shocks = (pushes - walk.momentum * jnp.pad(pushes[:-1], (1, 0))) / scale
        steps = heavy_tailed(shocks) - jnp.log(scale * spacing)
        return (
            jnp.where(self._used(window), steps, stats.norm.logpdf(z[4:])).sum()
            + stats.norm.logpdf(z[:2]).sum()
            + stats.norm.logpdf(
                z[3] - z[2], walk.first_growth * spacing, walk.first_spread * spacing
            )
            + stats.norm.logpdf(z[4], 0.0, LEVEL_SPREAD)
        )

    def sample(self, window: Window, *, key: PRNGKeyArray) -> Float[Array, " size"]:
        normal_key, shock_key = jax.random.split(key)
        z = jax.random.normal(normal_key, (self.size(window),))
        roughness, memory = self._learned(z, window)
        walk = self._walk(roughness, len(z) - 4)
        shocks = walk.shocks * self.spacing**0.5 * jax.random.t(shock_key, TAILS, (len(z) - 4,))

        def step(before: tuple[Array, Array], knot: tuple) -> tuple[tuple[Array, Array], Array]:
            shock, memory = knot
            push = walk.momentum * before[1] + shock
            growth = self._onward(before[0], memory) + push
            return (growth, push), growth

        knots = shocks, jnp.broadcast_to(memory, shocks.shape)
        first = walk.first_growth + walk.first_spread * z[2]
        growth = jnp.append(first, jax.lax.scan(step, (first, 0 * first), knots)[1])
        path = jnp.append(0.0, jnp.cumsum(self.spacing * growth))
        path += LEVEL_SPREAD * z[3] - path[2]
        return jnp.concatenate([z[:2], path[:2], jnp.where(self._used(window), path[2:], z[4:])])

    def starts(
        self, window: Window, rough: Float[np.ndarray, " day"], rng: np.random.Generator
    ) -> Float[np.ndarray, "start size"]:
        spacing = self.spacing
        centres = (np.arange(self.size(window) - 2) - 2) * spacing
        coefficients = np.interp(centres, np.arange(len(rough)), np.log(rough / window.level))
        coefficients[coefficient_count(len(rough), spacing) :] = 0
        return np.concatenate([[0.0, 0.0], coefficients])[None]

    def trim(self, curves: Spline, window: Window) -> Spline:
        used = coefficient_count(int(window.days), curves.spacing)
        return jax.tree.map(lambda leaf: leaf[..., :used], curves)


class InfectionsPrior(SplinePrior):
    """Infections turn more sharply than the reports that a lag has smoothed."""

    _habits: ClassVar[Habits] = Habits(0.0035, 0.0035, 30)

    def _learned(self, z: Float[Array, " size"], window: Window) -> tuple[Array, Array]:
        return z[0], z[1]

    def _drifting(self, growth: Array) -> Array:
        return growth * jax.lax.rsqrt(1 + (growth / 0.03) ** 2)
