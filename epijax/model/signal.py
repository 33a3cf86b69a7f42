"""How the curve becomes one signal's expected reports. Each addition is one more factor."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from epijax.curves import Spline, Window
from epijax.curves.spline import TAILS, coefficient_count, heavy_tailed
from epijax.lags import Lag, convolve
from epijax.lags.renewal import stretched
from epijax.noise import CountNoisePrior, Noise, PaperNoisePrior, Reports
from epijax.noise.priors import WEEKDAY_SPREAD
from epijax.observations.screened import Screened

# A signal's ratio to the main one takes a step of about this size, in logs, every four weeks.
_DRIFT_DAYS, _DRIFT_STEP = 28, 0.2
_RATIO_SPREAD = 2.0

NoisePrior = CountNoisePrior | PaperNoisePrior


class Reporting(eqx.Module):
    """What is learned of one signal. A part that the signal does not have is None."""

    noise: Noise
    #: Its ratio to the main signal, by date of the event.
    drift: Spline | None = None
    #: The log of the factor on its mean lag, with the main signal's lag taken as right.
    stretch: Float[Array, ""] | None = None
    #: The error of the nowcast, in standard deviations.
    shortfall: Float[Array, ""] | None = None


class Signal(eqx.Module):
    """What is given of one signal."""

    reports: Reports
    lag: Float[ArrayLike, " lag"] | None = None
    #: The prior standard deviation of `Reporting.stretch`.
    lag_doubt: Float[ArrayLike, ""] | None = None
    #: The prior centre of the log of `Reporting.drift`.
    log_ratio: Float[ArrayLike, ""] | None = None
    share: Float[ArrayLike, " day"] | None = None
    spread: Float[ArrayLike, " day"] | None = None
    #: The factor, at most 1, on the prior spread of the weekdays' weights.
    routine: Float[ArrayLike, ""] = 1.0

    def expected(self, daily: Float[Array, " day"], reporting: Reporting) -> Float[Array, " day"]:
        """The events of each day that are in the data, before weekdays and spans."""
        if self.lag is not None:
            stretch = reporting.stretch
            daily = convolve(daily, self.lag if stretch is None else stretched(self.lag, stretch))
        if reporting.drift is not None:
            daily *= reporting.drift.daily(len(daily))
        if reporting.shortfall is not None:
            daily *= jnp.exp(reporting.shortfall * jnp.asarray(self.spread)) * jnp.asarray(
                self.share
            )
        return daily

    def _sizes(self, prior: NoisePrior, window: Window) -> list[int]:
        knots = coefficient_count(window.padded_days, _DRIFT_DAYS)
        parts = (self.log_ratio, knots), (self.lag_doubt, 1), (self.share, 1)
        return [prior.size, *(0 if given is None else size for given, size in parts)]

    def size(self, prior: NoisePrior, window: Window) -> int:
        return sum(self._sizes(prior, window))

    def reporting(
        self, z: Float[Array, " size"], prior: NoisePrior, window: Window
    ) -> tuple[Reporting, Float[Array, ""]]:
        """What `z` stands for, and its log prior density."""
        noise, drift, stretch, shortfall = jnp.split(z, np.cumsum(self._sizes(prior, window))[:-1])
        density = prior.log_density(noise)
        for standard in filter(len, (stretch, shortfall)):
            density += stats.norm.logpdf(standard[0])
        if getattr(prior, "weekdays", False):
            noise *= jnp.where(np.arange(prior.size) < prior.size - 6, 1.0, self.routine)
        if len(drift):
            steps = heavy_tailed(jnp.diff(drift) / _DRIFT_STEP) - np.log(_DRIFT_STEP)
            density += stats.norm.logpdf(drift[2], scale=_RATIO_SPREAD) + steps.sum()
        return Reporting(
            prior.noise(noise, window.level * window.days),
            None if self.log_ratio is None else Spline(drift + self.log_ratio, _DRIFT_DAYS),
            None if self.lag_doubt is None else self.lag_doubt * stretch[0],
            shortfall[0] if len(shortfall) else None,
        ), density

    def sample_prior(self, prior: NoisePrior, window: Window, *, key: PRNGKeyArray) -> Array:
        keys, (_, knots, *others) = jax.random.split(key, 3), self._sizes(prior, window)
        level, normal = jnp.split(jax.random.normal(keys[0], (1 + sum(others),)), [1])
        walk = jnp.cumsum(_DRIFT_STEP * jax.random.t(keys[1], TAILS, (knots,)))
        drift = walk - walk[2] + _RATIO_SPREAD * level if knots else walk
        return jnp.concatenate([prior.sample(key=keys[2]), drift, normal])

    def start(
        self, ratio: Float[np.ndarray, " day"], prior: NoisePrior, window: Window
    ) -> np.ndarray:
        """A `z` to search from, given the rough ratio of this signal to the main one."""
        z, knots = np.zeros(self.size(prior, window)), self._sizes(prior, window)[1]
        if knots:
            centres = (np.arange(knots) - 2) * _DRIFT_DAYS
            logs = np.interp(centres, np.arange(len(ratio)), np.log(ratio))
            z[prior.size : prior.size + knots] = logs - self.log_ratio
        return z


def signals_of(observed: list[Screened], lags: dict[str, Lag]) -> tuple[Signal, ...]:
    """Only the lags' differences show in the data, so the main one's doubt goes to the others."""
    main, signals = observed[0], []
    for one in observed:
        reports, lag = one.reports(), lags.get(one.signal)
        doubt = log_ratio = None
        if lag is not None and one is not main:
            log_ratio = np.log(one.window().level / main.window().level)
            days = np.hypot(lag.mean_sd, lags[main.signal].mean_sd)
            doubt = np.minimum(days / lag.mean, 0.5) if days and lag.sd else None
        share, spread = (
            None if x is None else np.pad(x, (0, np.size(reports.owner) - len(x)), "edge")
            for x in (one.share, one.spread)
        )
        routine = np.float64(min(one.weekday_spread() / WEEKDAY_SPREAD, 1))
        signals.append(
            Signal(reports, lag and in_few_lengths(lag), doubt, log_ratio, share, spread, routine)
        )
    return tuple(signals)


def in_few_lengths(lag: Lag) -> Float[np.ndarray, " lag"]:
    """The probabilities, padded so that most lags share a compiled graph."""
    probabilities = np.asarray(lag.probabilities, dtype=float)
    return np.pad(probabilities, (0, (1 - len(probabilities)) % 32))
