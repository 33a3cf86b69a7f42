"""Running a fit forward: each draw's curve goes on by its prior's walk, and on to the signal."""

import math
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.compartments.base import with_fields
from epijax.compilation import compiled, in_chunks
from epijax.curves import Curve, SplinePrior
from epijax.curves.spline_prior import TAILS
from epijax.forecasts.depletion import Susceptible
from epijax.forecasts.members.examples import ONSET
from epijax.forecasts.members.history import History
from epijax.model import Infections
from epijax.model.observer import Observer
from epijax.parts import Parameters, Window
from epijax.results import RegionFit
from epijax.results.sampled import thin

PATHS, CURVES, CHUNK = 2000, 1000, 500
#: Horizons of many lengths share one compiled graph.
PADDED_DAYS = 42
_USUAL_WEEKS = 52


def expected_onward(
    region: RegionFit,
    history: History,
    last: int,
    days: int,
    rng: np.random.Generator,
    people: Susceptible | None = None,
) -> Float[np.ndarray, "path day"]:
    """The main signal's mean on the window's day `last`, and on the `days` after it.

    A denominator is held at its last week's mean, and the share that is caught at its last value.
    """
    sampled, name = region._draws, region.signal
    curves = sampled.curves(CURVES).curve
    rows = np.arange(PATHS) % len(jax.tree.leaves(curves)[0])
    # With lags, the curve's last days have not shown in any report, and are drawn anew.
    today = min(sampled.today, last + days) if region.model.lags else last
    observers, held, first = None, 1.0, today
    if not sampled.posterior.is_bare:
        observers = sampled.observers(CURVES)
        held = observers.per[name][0, : last + 1][-7:].mean() if name in observers.per else 1.0
        observers = replace(observers, per={})
        first = max(min(today, last) - jax.tree.map(lambda x: x[0], observers).reach, 0)

    def reported(daily: np.ndarray) -> np.ndarray:
        found = daily
        if observers is not None:
            padded = np.pad(daily, ((0, 0), (0, -daily.shape[1] % PADDED_DAYS)), "edge")
            draws = jax.tree.map(lambda leaf: leaf[rows[: len(daily)]], observers), padded
            found = in_chunks(_through, draws, CHUNK, np.int64(first))[name]
        return held * found[:, last - first : last - first + days + 1]

    spacing = (prior := _prior(region)).knot_days(window := sampled.posterior.window)
    known = np.minimum(first + np.arange(_padded(today + 1 - first), dtype=float), today)
    lately = np.maximum(today - np.arange(2 * spacing)[::-1] - 0.5, 0).reshape(2, -1)
    past, growth = (x[rows] for x in in_chunks(_present, curves, CHUNK, known, lately))
    past = np.maximum(past[:, : today + 1 - first], 1e-30)
    level = np.median(past[:, -1])
    # What a steady curve would give tells its unit, whatever stay or steps lie between.
    gain = np.median(reported(np.full((CHUNK, last + days + 1 - first), level))[:, 0]) / level
    log = np.log(past[:, -1] * gain)
    own = {
        key: thin(sampled.parameters[f"curve.{key}"], CURVES)[rows]
        if prior is region.model.curve and f"curve.{key}" in sampled.parameters
        else rng.normal(size=PATHS)
        for key in ("roughness", "memory", "feedback")
    }
    ahead = last + days - today
    shocks = rng.standard_t(TAILS, (PATHS, math.ceil(_padded(ahead + 1) / spacing)))
    draws = own, growth, log - math.log(_usual(history) or level * gain), shocks

    def walk(prior: SplinePrior) -> np.ndarray:
        return np.repeat(in_chunks(_walks, draws, CHUNK, prior, window), spacing, 1)[:, :ahead]

    change = walk(prior).cumsum(axis=1)
    if people:
        # The feedback stands for immunity too, so only the stronger of the two acts.
        free = walk(with_fields(prior, {"feedback": np.float64(0)}))
        change = np.minimum(change, people.running_out(log, free).cumsum(axis=1))
    return reported(np.c_[past, past[:, -1:] * np.exp(change)])


def _prior(region: RegionFit) -> SplinePrior:
    """A rigid curve has no walk, and a pooled region's is only its departure from the group."""
    prior = region.model.curve
    if isinstance(prior, SplinePrior) and prior.centre is None:
        return prior
    return Infections() if region.model.lags else SplinePrior()


def _usual(history: History) -> float | None:
    """The daily mean of the last year's ordinary weeks, since the epidemic's onset."""
    if (past := history.weeks()) is None:
        return None
    totals = history.counts.before + np.nancumsum(past.weekly)
    weekly = np.where(totals >= min(ONSET, totals.max()), past.weekly, np.nan)[-_USUAL_WEEKS:]
    return (np.nanmean(weekly) + 1) / 7 * past.unit if np.isfinite(weekly).any() else None


def _padded(days: int) -> int:
    return PADDED_DAYS * math.ceil(days / PADDED_DAYS)


@compiled
def _present(curves: Curve, days: Array, lately: Array) -> tuple[Array, Array]:
    """Growth is the curve's own, which leaves out the jumps of covariates and gatherings."""

    def one(curve: Curve) -> tuple[Array, Array]:
        growth = curve.growth(lately.ravel()).reshape(lately.shape)
        return curve.incidence(days), jnp.nan_to_num(growth).mean(axis=1)

    return jax.vmap(one)(curves)


@compiled
def _walks(
    draws: tuple[Parameters, Array, Array, Array], prior: SplinePrior, window: Window
) -> Array:
    return jax.vmap(partial(prior.run_forward, window=window))(*draws)


@compiled
def _through(draws: tuple[Observer, Array], start: Array) -> dict[str, Array]:
    return jax.vmap(lambda observer, daily: observer.expected(daily, start))(*draws)
