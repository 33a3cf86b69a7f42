"""Mixtures of three-parameter Weibull densities, with the default and the printed priors."""

from dataclasses import fields, replace
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special, stats
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.checks import check_whole
from epijax.curves.base import Curve
from epijax.curves.prior import CurvePrior
from epijax.parts import Parameters, Scale, Shapes, Window, named, scale, traced

# Stands for log 0. It is finite, so that sums and gradients stay finite too.
_LOG_ZERO = -1e30
# A change of variables that brings the printed priors near standard normal. It moves no density.
_CENTRES, _WIDTHS = np.array([[40, 3, 2, 2], [0.3, 0.4, 1, 0.7]])[:, :, None]


class WeibullMixture(Curve):
    """d(t) = Σ mass · f(t − onset; scale, shape), with f the Weibull density."""

    mass: Float[Array, " component"]
    scale: Float[Array, " component"]
    shape: Float[Array, " component"]
    onset: Float[Array, " component"]

    def log_components(self, t: Float[ArrayLike, "*time"]) -> Float[Array, "component *time"]:
        """The log of each component's daily counts."""
        t = jnp.asarray(t)
        mass, scale, shape, onset = (
            jnp.reshape(x, (-1,) + (1,) * t.ndim)
            for x in (self.mass, self.scale, self.shape, self.onset)
        )
        begun = t > onset
        log_age = jnp.log(jnp.where(begun, t - onset, 1.0)) - jnp.log(scale)
        # Past e^60 the density has long been 0, and the power would soon overflow.
        power = jnp.exp(jnp.minimum(shape * log_age, 60.0))
        log_height = jnp.log(jnp.where(mass > 0, mass, 1.0) * shape / scale)
        return jnp.where(begun & (mass > 0), log_height + (shape - 1) * log_age - power, _LOG_ZERO)

    def log_incidence(self, t: Float[Array, "*time"]) -> Float[Array, "*time"]:
        return jax.nn.logsumexp(self.log_components(t), axis=0)

    def daily(self, days: int) -> Float[Array, " day"]:
        first, *others = jnp.exp(self.log_components(jnp.arange(days, dtype=float)))
        return sum(others, first)


class _HumpsPrior(CurvePrior):
    """Log-normal priors on each component's peak, width, onset and height.

    These four are nearly independent in the posterior, as mass, scale, shape and onset are not.
    Each `_sd` is the standard deviation of a log.
    """

    peak_sd: Scale = scale(0.8)
    #: The median width, as a share of the days to the peak.
    width: Scale = scale(0.35)
    width_sd: Scale = scale(0.7)
    #: The median of the days by which the onset precedes the eve of the window.
    onset: Scale = scale(8.0)
    onset_sd: Scale = scale(1.0)
    height_sd: Scale = scale(1.2)

    def _hump_shapes(self, count: int) -> Shapes:
        return dict.fromkeys(("peak", "width", "onset", "height"), (count,))

    def _humps(
        self, own: Parameters, place: Float[ArrayLike, " component"], window: Window
    ) -> WeibullMixture:
        """`place` is where each peak is expected, as a share of the window."""
        peak = window.days * place * jnp.exp(self.peak_sd * own["peak"])
        width = self.width * jnp.sqrt(peak * window.days * place)
        width *= jnp.exp(self.width_sd * own["width"])
        # Growth is unbounded at the onset, so that stays at least a day before the first report.
        onset = -1 - self.onset * jnp.exp(self.onset_sd * own["onset"])
        rise = peak - onset
        shape = 0.5 + jnp.sqrt(0.25 + (rise / width) ** 2)
        scale = rise * (1 - 1 / shape) ** (-1 / shape)
        # The height of a peak beyond the data is unknown, so take it at a day that the data pins.
        pinned = (peak**-4.0 + window.days**-4.0) ** -0.25
        log_age = jnp.log((pinned - onset) / scale)
        log_unit = jnp.log(shape / scale) + (shape - 1) * log_age - jnp.exp(shape * log_age)
        log_mass = self.height_sd * own["height"] - jnp.maximum(log_unit, -300.0)
        return WeibullMixture(window.level * jnp.exp(log_mass), scale, shape, onset)


class _MixturePrior(CurvePrior):
    """`components` of the `slots` are in use. Fits with the same `slots` share a compiled graph."""

    components: int = eqx.field(static=True, default=2)
    slots: int = eqx.field(static=True, default=2)
    # If not None, 1 for each slot in use: the count as data, for a graph that serves every count.
    _filled: Float[ArrayLike, " slot"] | None = eqx.field(default=None, kw_only=True)

    def __init__(self, components: int = 2, slots: int | None = None, **scales: Any) -> None:
        for field in fields(self):
            if field.kw_only:
                setattr(self, field.name, scales.pop(field.name, field.default))
        if scales:
            raise TypeError(f"{type(self).__name__} has no setting {next(iter(scales))!r}.")
        if traced(components) and slots:
            self._filled, components = 1.0 * (jnp.arange(slots) < components), slots
        self.components = check_whole("components", np.asarray(components)[()], 1)
        self.slots = max(slots or 0, self.components)

    def size(self, window: Window) -> int:
        return 4 * self.slots

    def trim(self, curves: WeibullMixture, window: Window) -> WeibullMixture:
        return jax.tree.map(lambda leaf: leaf[..., : self.components], curves)

    def _used(self) -> Any:
        return np.arange(self.slots) < self.components if self._filled is None else self._filled > 0


class WeibullPrior(_MixturePrior, _HumpsPrior):
    """Weak priors scaled to the window's length and level, with the peaks staggered."""

    name: ClassVar[str] = "weibull"

    def parameter_shapes(self, window: Window) -> Shapes:
        return self._hump_shapes(self.slots)

    def curve(self, z: Float[Array, " size"], window: Window) -> WeibullMixture:
        place = (jnp.arange(self.slots) + 0.5) / self._used().sum()
        curve = self._humps(named(z, self.parameter_shapes(window)), place, window)
        return eqx.tree_at(lambda c: c.mass, curve, jnp.where(self._used(), curve.mass, 0.0))


class PaperWeibullPrior(_MixturePrior):
    """The priors of Atkeson, Kopecky and Zha, "Four Stylized Facts about COVID-19", App. A.

    Two departures: the total mass is sampled, not iterated on, and the onset's normal prior
    is cut off one day before the first report.
    """

    name: ClassVar[str] = "weibull"

    #: The means of the gamma priors, of rate 1, on each component's scale and shape.
    mean_scale: Scale = scale(40.0)
    mean_shape: Scale = scale(4.0)
    onset_sd: Scale = scale(10**0.5)
    #: Of the Dirichlet prior on the components' weights.
    concentration: Scale = scale(2.0)

    def parameter_shapes(self, window: Window) -> Shapes:
        return dict.fromkeys(("scale", "shape", "onset", "weight"), (self.slots,))

    def starts(
        self, window: Window, rough: Float[np.ndarray, " day"], rng: np.random.Generator
    ) -> Float[np.ndarray, "start size"]:
        # These priors ignore the data's length, so the best mode is often far out in their tails.
        return 2 * rng.normal(size=(48, self.size(window)))

    def _natural(self, z: Float[Array, " size"]) -> Float[Array, "4 slot"]:
        """The scales, the shapes, the days from the onsets to the window's eve, and the weights."""
        return _CENTRES * jnp.exp(_WIDTHS * z.reshape(4, self.slots))

    def curve(self, z: Float[Array, " size"], window: Window) -> WeibullMixture:
        scale, shape, lead, share = self._natural(z)
        mass = window.level * window.days * share / (self.concentration * self._used().sum())
        return WeibullMixture(jnp.where(self._used(), mass, 0.0), scale, shape, -1 - lead)

    def log_density(self, z: Float[Array, " size"], window: Window) -> Float[Array, ""]:
        scale, shape, lead, share = natural = self._natural(z)
        # Independent gamma shares are Dirichlet weights times a free total.
        density = (
            stats.gamma.logpdf(scale, self.mean_scale)
            + stats.gamma.logpdf(shape, self.mean_shape)
            + stats.norm.logpdf(1 + lead, scale=self.onset_sd)
            - special.log_ndtr(-1 / jnp.asarray(self.onset_sd))
            + stats.gamma.logpdf(share, self.concentration)
        )
        jacobian = jnp.log(_WIDTHS * natural).sum(0)
        spare = stats.norm.logpdf(z.reshape(4, self.slots)).sum(0)
        return jnp.where(self._used(), density + jacobian, spare).sum()

    def sample(self, window: Window, *, key: PRNGKeyArray) -> Float[Array, " size"]:
        keys, slots, sd = jax.random.split(key, 3), (self.slots,), self.onset_sd
        means = jnp.array([self.mean_scale, self.mean_shape, self.concentration])
        scale, shape, share = jax.random.gamma(keys[0], means[:, None], (3, *slots))
        lead = sd * jax.random.truncated_normal(keys[1], 1 / sd, jnp.inf, slots) - 1
        z = jnp.log(jnp.stack([scale, shape, lead, share]) / _CENTRES) / _WIDTHS
        return jnp.where(self._used(), z, jax.random.normal(keys[2], z.shape)).ravel()


def masked(prior: Any) -> Any:
    """The same prior, with a mixture's count of components as data. Others are left as they are."""
    if type(prior) not in (WeibullPrior, PaperWeibullPrior):
        return prior
    return replace(prior, components=prior.slots, _filled=1.0 * prior._used())


def unmasked(prior: Any) -> Any:
    if type(prior) not in (WeibullPrior, PaperWeibullPrior):
        return prior
    return replace(prior, components=int(prior._used().sum()), _filled=None)
