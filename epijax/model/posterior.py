"""The posterior of one region: a curve's prior, a noise prior and the signals."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.compilation import compiled
from epijax.compilation.calls import Procedure, by_rows
from epijax.curves import Curve, CurvePrior, Window
from epijax.lags import Lag
from epijax.model.signal import NoisePrior, Reporting, Signal, signals_of
from epijax.noise import NegativeBinomialPrior, PaperNoisePrior
from epijax.observations.screened import Screened

_CHUNK = 500


class Posterior(eqx.Module):
    """A density over the curve's unconstrained numbers followed by each signal's."""

    curve_prior: CurvePrior
    noise_prior: NoisePrior
    window: Window
    signals: tuple[Signal, ...]
    parallel: bool = eqx.field(static=True, default=False)

    @classmethod
    def of(
        cls,
        prior: CurvePrior,
        observed: list[Screened],
        lags: dict[str, Lag] | None = None,
        regimes: int = 2,
        paper: bool = False,
    ) -> "Posterior":
        noise = PaperNoisePrior(regimes) if paper else NegativeBinomialPrior(regimes)
        return cls(prior, noise, observed[0].window(), signals_of(observed, lags or {}))

    @property
    def curve_size(self) -> int:
        return self.curve_prior.size(self.window)

    @property
    def sizes(self) -> list[int]:
        return [self.curve_size, *(one.size(self.noise_prior, self.window) for one in self.signals)]

    @property
    def size(self) -> int:
        return sum(self.sizes)

    @property
    def hierarchical(self) -> bool:
        return self.curve_prior.hierarchical

    def starts(
        self, observed: list[Screened], rng: np.random.Generator
    ) -> Float[np.ndarray, "start size"]:
        """Where to start the search for the mode."""
        days = np.arange(observed[0].days)
        roughs = [one.rough for one in observed]
        leads = [0 if s.lag is None else s.lag @ np.arange(np.size(s.lag)) for s in self.signals]
        rough = np.interp(days + leads[0], days, roughs[0])
        curves = self.curve_prior.starts(self.window, rough, rng)
        rest = [
            signal.start(own / np.interp(days - lead, days, rough), self.noise_prior, self.window)
            for signal, own, lead in zip(self.signals, roughs, leads, strict=True)
        ]
        scatter = rng.normal(size=(len(curves), self.size - self.curve_size))
        scatter[0] = 0
        return np.hstack([curves, np.concatenate(rest) + 0.5 * scatter])

    def interpret(self, z: Float[Array, " size"]) -> tuple["Draw", Float[Array, " quantity"]]:
        """The quantities are the log of the curve, and then its growth, on the window's `grid`."""
        curve, reportings, _ = self.parts(z)
        days = grid(self.window)
        logs, growth = jax.jvp(curve.log_incidence, (days,), (jnp.ones_like(days),))
        return Draw(curve, reportings, growth[-1]), jnp.concatenate([logs, growth])

    def parts(self, z: Float[Array, " size"]) -> tuple[Curve, tuple[Reporting, ...], Array]:
        """What `z` stands for, and its log prior density."""
        own, *rest = jnp.split(z, np.cumsum(self.sizes)[:-1])
        found = [
            signal.reporting(part, self.noise_prior, self.window)
            for signal, part in zip(self.signals, rest, strict=True)
        ]
        log_prior = sum((x for _, x in found), self.curve_prior.log_density(own, self.window))
        return self.curve_prior.curve(own, self.window), tuple(x for x, _ in found), log_prior

    def sample_prior(self, *, key: PRNGKeyArray) -> Float[Array, " size"]:
        own, *keys = jax.random.split(key, 1 + len(self.signals))
        rest = (
            signal.sample_prior(self.noise_prior, self.window, key=key)
            for signal, key in zip(self.signals, keys, strict=True)
        )
        return jnp.concatenate([self.curve_prior.sample(self.window, key=own), *rest])

    def log_likelihood(self, curve: Curve, reportings: tuple[Reporting, ...]) -> Float[Array, ""]:
        daily = curve.daily(self.window.padded_days)
        first, *others = (
            reporting.noise.log_likelihood(
                signal.expected(daily, reporting), signal.reports, parallel=self.parallel
            )
            for signal, reporting in zip(self.signals, reportings, strict=True)
        )
        return sum(others, first)

    def potential(self, z: Float[Array, " size"]) -> Float[Array, ""]:
        """Minus the log of prior times likelihood."""
        curve, reportings, log_prior = self.parts(z)
        return -log_prior - self.log_likelihood(curve, reportings)


class Draw(NamedTuple):
    curve: Curve
    reportings: tuple[Reporting, ...]
    last_growth: Float[Array, ""]


def grid(window: Window) -> Float[Array, " grid"]:
    """Days from the window's first to its last, at least one a week."""
    return np.linspace(0, 1, max(64, window.padded_days // 7)) * (window.days - 1)


@compiled
def _growth(curves: Curve, days: Array) -> Array:
    return jax.vmap(lambda curve: curve.growth(days))(curves)


def growth_on(curves: Curve, days: ArrayLike) -> Procedure[Float[np.ndarray, "draw *day"]]:
    return (yield by_rows(_growth, curves, _CHUNK, np.asarray(days, dtype=float)))
