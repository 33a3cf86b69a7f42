"""The prior of a spline: its growth is a random walk that reverts to 0, with heavy tails."""

import math
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.curves.prior import CurvePrior
from epijax.curves.spline import Spline, coefficient_count
from epijax.parts import Parameters, Scale, Shapes, Window, library, named, scale, vector

#: The degrees of freedom of every shock.
TAILS = 4
# The days over which the first weeks' larger shocks fade, and those over which `recent_days` ends.
_EARLY_DAYS, _TAPER_DAYS = 12, 28


def heavy_tailed(x: Array) -> Array:
    """The log density of Student's t, with `TAILS` degrees of freedom."""
    constant = math.lgamma((TAILS + 1) / 2) - math.lgamma(TAILS / 2) - math.log(TAILS * math.pi) / 2
    return constant - (TAILS + 1) / 2 * jnp.log(1 + x**2 / TAILS)


def _turned_back(excess: Array) -> Array:
    return excess**2 / (1 + excess)


class SplinePrior(CurvePrior):
    """Growth takes heavy-tailed shocks from knot to knot, and reverts to 0.

    Knots are `spacing` days apart. The defaults suit a curve of reports. The parameters are
    `roughness`, `memory`, and the `coefficients` less the log of the window's level.
    """

    name: ClassVar[str] = "spline"
    hierarchical: ClassVar[bool] = True

    spacing: int = eqx.field(static=True, default=7)
    #: A day's shock to growth has the scale `least_shock` + `shock` · exp(`shock_sd` · roughness).
    #: With no floor, a long calm would rule out the next change.
    least_shock: Scale = scale(0.005, "0 or more")
    shock: Scale = scale(0.001)
    shock_sd: Scale = scale(0.8, "0 or more")
    #: The first days' shocks are larger by this many times their usual scale.
    early_shocks: Scale = scale(6.0, "0 or more")
    #: The median of the days over which growth reverts, and the standard deviation of its log.
    memory: Scale = scale(42.0)
    memory_sd: Scale = scale(0.6, "0 or more")
    #: The autocorrelation of growth's innovations. Reports stray from week to week, and come back.
    momentum: Scale = scale(-0.5, "between -1 and 1")
    #: Beyond this growth, either way, reversion weakens as that ratio to the power `fading`.
    #: Otherwise a surge would be incredible.
    surge: Scale = scale(0.09)
    fading: int = eqx.field(static=True, default=4, kw_only=True)
    #: The first growth is normal. Its sd is `first_growth_sd`, plus `first_shocks` days' shocks.
    first_growth: Scale = scale(0.05, "that is finite")
    first_growth_sd: Scale = scale(0.2, "0 or more")
    first_shocks: Scale = scale(0.0, "0 or more")
    #: Of the log of the first day's count, about the window's level.
    level_sd: Scale = scale(3.0)
    #: Beyond this many times the window's level, growth is turned back. Data have their own mean
    #: as their level and never get there; without it, a quarter of the draws outgrow humanity.
    ceiling: Scale = scale(1000.0)
    #: After the data's end, growth is turned back above the usual level too, this much as hard as
    #: at the ceiling: when counts are high, people grow careful or immune. Within the data, they
    #: show that for themselves. This is its median, and the next the sd of its log.
    feedback: Scale = scale(0.15, "0 or more")
    feedback_sd: Scale = scale(0.8, "0 or more")
    #: Roughness and memory are those of this many last days, or of all if None. Earlier knots have
    #: the medians, or years of calm would rule out today's change.
    recent_days: int | None = eqx.field(static=True, default=168, kw_only=True)
    #: Coefficients, such as those of a group's curve, to which this spline is added.
    centre: Float[ArrayLike, " coefficient"] | None = eqx.field(default=None, kw_only=True)

    def knot_days(self, window: Window) -> int:
        """The days between knots."""
        return self.spacing

    def size(self, window: Window) -> int:
        return 2 + coefficient_count(window.padded_days, self.knot_days(window))

    def parameter_shapes(self, window: Window) -> Shapes:
        count = coefficient_count(window.padded_days, self.knot_days(window))
        return {"roughness": (), "memory": (), "coefficients": (count,)}

    def curve(self, z: Float[Array, " size"], window: Window) -> Spline:
        own = named(z, self.parameter_shapes(window))["coefficients"] + jnp.log(window.level)
        return Spline(own if self.centre is None else own + self.centre, self.knot_days(window))

    def _walk(self, own: Parameters, window: Window) -> tuple[Array, Array, Array]:
        """By knot, the shocks' scale and the share of growth that reverts; and the first's sd."""
        spacing = self.knot_days(window)
        days = (np.arange(len(own["coefficients"]) - 2) - 1) * spacing
        recent: ArrayLike = 1.0
        if self.recent_days is not None:
            beyond = window.days - days - self.recent_days - spacing
            recent = jnp.clip(1 - beyond / _TAPER_DAYS, 0, 1)
        shocks, reverting = self._scales(own, recent, spacing)
        shocks *= 1 + self.early_shocks * np.exp(-np.maximum(days, 0) / _EARLY_DAYS)
        first_sd = self.first_growth_sd + self.first_shocks * shocks[0]
        return shocks * spacing**0.5, reverting, first_sd

    def _scales(self, own: Parameters, recent: ArrayLike, spacing: int) -> tuple[Array, Array]:
        shocks = self.least_shock + self.shock * jnp.exp(self.shock_sd * own["roughness"] * recent)
        memory = self.memory * jnp.exp(self.memory_sd * own["memory"] * recent)
        return shocks, -jnp.expm1(-spacing / memory)

    def _reverted(self, growth: Array, reverting: Array) -> Array:
        weakened = jax.lax.rsqrt(1 + (growth / self.surge) ** 2) ** self.fading
        return growth * (1 - reverting * weakened)

    def _onward(
        self, growth: Array, log: Array, reverting: Array, day: ArrayLike, window: Window
    ) -> Array:
        """The growth expected up to the knot of this day, from the last knot's growth and log."""
        onward, spacing = self._reverted(growth, reverting), self.knot_days(window)
        # The first day's log has its own prior, and a knot past the window is no count of it.
        excess = jnp.maximum(log + spacing * onward - jnp.log(self.ceiling), 0)
        excess *= (day > 0) & (day < window.days)  # type: ignore[operator]
        return onward - _turned_back(excess) / spacing

    def _used(self, window: Window) -> Array:
        """Coefficients past the window are left standard normal, apart from all the others."""
        (count,) = self.parameter_shapes(window)["coefficients"]
        return (np.arange(count - 2) - 3) * self.knot_days(window) < window.days

    def log_density(self, z: Float[Array, " size"], window: Window) -> Float[Array, ""]:
        own = named(z, self.parameter_shapes(window))
        return self.density_of(own, jnp.diff(own["coefficients"]) / self.knot_days(window), window)

    def density_of(self, own: Parameters, growth: Array, window: Window) -> Float[Array, ""]:
        """The log density of these parameters, if the walk from knot to knot is this `growth`."""
        spacing = self.knot_days(window)
        (shocks, reverting, first_sd), logs = self._walk(own, window), own["coefficients"]
        innovations = self._innovations(logs, growth, reverting, window)
        fresh = innovations - self.momentum * jnp.pad(innovations[:-1], (1, 0))
        steps = heavy_tailed(fresh / shocks) - jnp.log(shocks * spacing)
        return (
            jnp.where(self._used(window), steps, stats.norm.logpdf(logs[2:])).sum()
            + stats.norm.logpdf(own["roughness"])
            + stats.norm.logpdf(own["memory"])
            + stats.norm.logpdf(
                spacing * growth[0], self.first_growth * spacing, first_sd * spacing
            )
            + self._level_density(logs)
        )

    def _innovations(self, logs: Array, growth: Array, reverting: Array, window: Window) -> Array:
        days = np.arange(len(logs) - 2) * self.knot_days(window)
        return growth[1:] - self._onward(growth[:-1], logs[1:-1], reverting, days, window)

    def shocks_of(self, own: Parameters, growth: Array, window: Window) -> Array:
        """For each coefficient, one of the numbers on which the density rests."""
        logs, reverting = own["coefficients"], self._walk(own, window)[1]
        later = jnp.where(
            self._used(window), self._innovations(logs, growth, reverting, window), logs[2:]
        )
        return jnp.concatenate([logs[2:3], growth[:1], later])

    def _level_density(self, logs: Array) -> Float[Array, ""]:
        return stats.norm.logpdf(logs[2], 0.0, self.level_sd)

    def sample(self, window: Window, *, key: PRNGKeyArray) -> Float[Array, " size"]:
        (normal_key, shock_key), shapes = jax.random.split(key), self.parameter_shapes(window)
        own = named(jax.random.normal(normal_key, (self.size(window),)), shapes)
        (shocks, reverting, first_sd), normals = self._walk(own, window), own["coefficients"]
        shocks *= jax.random.t(shock_key, TAILS, shocks.shape)

        spacing, opening = self.knot_days(window), self.level_sd * normals[1]

        def step(before: tuple[Array, ...], knot: tuple) -> tuple[tuple[Array, ...], Array]:
            (growth, log, innovation), (shock, reverting, day) = before, knot
            innovation = self.momentum * innovation + shock
            growth = self._onward(growth, log, reverting, day, window) + innovation
            return (growth, jnp.where(day, log + spacing * growth, opening), innovation), growth

        knots = shocks, jnp.broadcast_to(reverting, shocks.shape), np.arange(len(shocks)) * spacing
        first = self.first_growth + first_sd * normals[0]
        growth = jnp.append(first, jax.lax.scan(step, (first, opening, 0 * first), knots)[1])
        path = jnp.append(0.0, jnp.cumsum(spacing * growth))
        path += opening - path[2]
        logs = jnp.append(path[:2], jnp.where(self._used(window), path[2:], normals[2:]))
        return vector(own | {"coefficients": logs}, shapes)

    def run_forward(
        self,
        own: Parameters,
        growth: Float[Array, "2"],
        log: Float[Array, ""],
        shocks: Float[Array, " knot"],
        window: Window,
    ) -> Float[Array, " knot"]:
        """The walk's growth after the data's end, under `shocks` that are Student's t.

        `growth` is that between the last three knots, and `log` the last over the usual level.
        `own` has a standard normal `feedback` too, of which the data say nothing.
        """
        spacing = self.knot_days(window)
        size, reverting = self._scales(own, 1.0, spacing)
        feedback = self.feedback * jnp.exp(self.feedback_sd * own["feedback"])

        def step(before: tuple[Array, ...], shock: Array) -> tuple[tuple[Array, ...], Array]:
            growth, log, innovation = before
            innovation = self.momentum * innovation + shock
            onward = self._reverted(growth, reverting)
            excess = jnp.maximum(log + spacing * onward, 0)
            growth = onward - feedback * _turned_back(excess) / spacing + innovation
            return (growth, log + spacing * growth, innovation), growth

        innovation = growth[1] - self._reverted(growth[0], reverting)
        return jax.lax.scan(step, (growth[1], log, innovation), size * spacing**0.5 * shocks)[1]

    def starts(
        self, window: Window, rough: Float[np.ndarray, " day"], rng: np.random.Generator
    ) -> Float[np.ndarray, "start size"]:
        xp, spacing = library(window, rough), self.knot_days(window)
        centres = (np.arange(self.size(window) - 2.0) - 2) * spacing
        logs = xp.interp(centres, np.arange(float(len(rough))), xp.log(rough / window.level))
        logs *= centres - 3 * spacing < window.days
        if self.centre is not None:
            # A smooth of few counts is a worse start than the centre itself.
            logs = (logs - self.centre) * (window.level > 2)
        return xp.pad(logs, (2, 0))[None]

    def trim(self, curves: Spline, window: Window) -> Spline:
        used = coefficient_count(int(window.days), curves.spacing)
        return jax.tree.map(lambda leaf: leaf[..., :used], curves)
