"""The curve member: a region's fitted curve, projected and drawn through the fitted noise."""

import math
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int

from epijax.compilation import compiled, in_chunks
from epijax.compilation.calls import run_here
from epijax.data.region import DAY
from epijax.fitting.problem import seeded
from epijax.forecasts.members.extrapolation import (
    LOOKBACK,
    Dynamics,
    Present,
    project,
    week_factors,
)
from epijax.forecasts.members.history import History
from epijax.forecasts.weeks import so_far, still_due, usual_lag
from epijax.model.observer import Observer
from epijax.noise import Noise, Reports
from epijax.results import RegionFit
from epijax.results.predictive import has_closed_form, replicate

PATHS = 2000
_CURVES, _CHUNK = 1000, 500
_MISFIT_WEEKS = 8
# Added to both sides of a ratio of weekly counts, so that small counts do not make it wild.
_CUSHION = 3.0
# The usual level is that of the last year, from when this many had been reported.
_USUAL_WEEKS, _ONSET = 52, 25
_PADDED_DAYS = 42


def coming_reports(
    region: RegionFit, history: History, origin: np.datetime64, weeks: int, seed: int
) -> Float[np.ndarray, "draw week"]:
    """Draws of what will have been reported in each of the weeks after `origin`.

    `history` holds the reports that were fitted, and may go further back.
    """
    counts, observations = history.counts, region._draws.observations
    rng = seeded(seed, observations.count)
    # The window may end in a lump, or in zeros that the fit read as not yet reported.
    fitted_to = observations.start + observations.bounds[1][-1] * DAY
    length = int((region.dates <= fitted_to).sum())
    events = _events(region, length)
    present, dynamics = _present(region, history, events, length, fitted_to), Dynamics()
    reported = so_far(counts, origin)

    # Where Saturdays have no report, a week's reports cover days that end that much earlier.
    opening = origin - usual_lag(counts, origin) * DAY
    reported_to = min(fitted_to, opening) if opening < origin and not reported else fitted_to
    days: np.ndarray = np.arange(min(reported_to, opening), opening + 7 * weeks * DAY, DAY) + DAY
    week = np.maximum((days - opening - DAY) // (7 * DAY), 0)
    ahead = np.maximum((days - fitted_to) // DAY, 0)
    daily = _stepped(region, events, length, project(present, ahead[-1], rng, dynamics))[:, ahead]
    daily *= week_factors(present, weeks, rng, dynamics)[:, week]
    usual, caught_up = np.median(daily, axis=0), rng.uniform(size=PATHS)
    daily *= still_due(counts, days, usual, reported_to, opening, caught_up)

    # Reports go on being daily or weekly, as the last fitted ones were.
    report = np.arange(len(days)) if np.median(observations.span[-8:]) < 4 else week
    totals = _weekly(region, daily, days[0], report, week[:, None] == np.arange(weeks), rng)
    totals[:, 0] += reported
    return np.maximum(np.rint(totals), 0)


def _events(region: RegionFit, length: int) -> Float[np.ndarray, "draw day"]:
    """The main signal's expected count on the days before day `length` of the window."""
    days = np.maximum(np.arange(length - 7 * _MISFIT_WEEKS, length), 0)
    # Under the papers' preset backlogs are in the level, but they are no part of an ordinary week.
    return region._draws.events(_CURVES)[region.signal][:, days] / region.level


@compiled
def _through(draws: tuple[Observer, Array], start: Array) -> dict[str, Array]:
    return jax.vmap(lambda observer, daily: observer.expected(daily, start))(*draws)


def _stepped(
    region: RegionFit,
    events: Float[np.ndarray, "draw past"],
    length: int,
    onward: Float[np.ndarray, "path day"],
    first: int = -1,
) -> Float[np.ndarray, "path day"]:
    """The values `onward` from column `first` of the `events`, through the signal's steps.

    Growth is projected beneath them, or a step's own change would be carried on as the epidemic's.
    """
    name = region.signal
    if not region.model.signals[name].steps:
        return onward
    drawn, rows = region.observers(_CURVES), np.arange(len(onward)) % len(events)
    alone = replace(drawn, lags={}, shares={name: drawn.shares[name]})
    earlier = events[rows, :first]
    draws = jax.tree.map(lambda leaf: leaf[rows], alone), np.hstack([earlier, onward])
    found = in_chunks(_through, draws, _CHUNK, np.int64(length - events.shape[1]))
    return found[name][:, earlier.shape[1] :]


def _present(
    region: RegionFit,
    history: History,
    events: Float[np.ndarray, "draw past"],
    length: int,
    end: np.datetime64,
) -> Present:
    seen = _stepped(region, events, length, events, 0)
    logs, seen = (np.log(np.maximum(values, 1e-30)) for values in (events, seen))
    whole = min(max(length // 7, 1), _MISFIT_WEEKS)
    fitted = np.exp(np.median(seen, axis=0)).reshape(-1, 7).sum(axis=1)[-whole:]
    weekly = past.weekly if (past := history.weeks(end)) else np.zeros(0)
    ordinary = np.r_[np.full(whole, np.nan), weekly][-whole:]
    misfit = np.log((ordinary + _CUSHION) / (fitted + _CUSHION))
    misfit = misfit[np.isfinite(misfit)]
    recent = logs[np.arange(PATHS) % len(logs), -min(length, LOOKBACK + 1) :]
    beneath = np.exp(np.median(logs[:, -7:], axis=0)).sum() / fitted[-1]
    usual = _usual(history.counts.before, weekly, fitted) + math.log(beneath)
    return Present(recent, misfit if len(misfit) else np.zeros(1), usual)


def _usual(
    before: float, weekly: Float[np.ndarray, " week"], fitted: Float[np.ndarray, " last"]
) -> float:
    """The log of the mean daily count; the fitted weeks stand in if no week was ordinary."""
    totals = before + np.nancumsum(weekly)
    weekly = np.where(totals >= min(_ONSET, totals.max(initial=0)), weekly, np.nan)[-_USUAL_WEEKS:]
    return math.log((np.nanmean(weekly if np.isfinite(weekly).any() else fitted) + 1) / 7)


@compiled
def _moments(draws: tuple[Noise, Array], reports: Reports) -> tuple[Array, Array]:
    def one(noise: Noise, daily: Array) -> tuple[Array, Array]:
        mean = noise.mean(daily, reports)
        return mean, noise.variance(mean, jnp.maximum(reports.span, 1))

    return jax.vmap(one)(*draws)


def _weekly(
    region: RegionFit,
    daily: Float[np.ndarray, "draw day"],
    first: np.datetime64,
    report: Int[np.ndarray, " day"],
    in_week: Bool[np.ndarray, "day week"],
    rng: np.random.Generator,
) -> Float[np.ndarray, "draw week"]:
    """Each week's sum of reports, each of which is a run of days that share a `report`."""
    _, starts, owner, span = np.unique(report, True, True, True)
    size = _PADDED_DAYS * math.ceil(len(report) / _PADDED_DAYS)
    reports = Reports(
        np.zeros(size),
        np.pad(span.astype(float), (0, size - len(span))),
        np.pad(owner, (0, size - len(owner)), constant_values=size),
        np.int64(pd.Timestamp(first).weekday()),
    )
    paths = np.arange(PATHS)
    noises = jax.tree.map(lambda leaf: leaf[paths % len(leaf)], region.noises(_CURVES))
    if not has_closed_form(noises):
        drawn = run_here(replicate(noises, daily, reports, int(rng.integers(2**31))))
        return drawn @ in_week[starts]
    padded = np.pad(daily, ((0, 0), (0, size - len(report))))
    mean, by_regime = in_chunks(_moments, (noises, padded), _CHUNK, reports)
    thresholds, regime = np.cumsum(noises.transition, axis=-1)[..., :-1], np.zeros(PATHS, int)
    variance = np.empty((PATHS, len(span)))
    for index in range(len(span)):
        regime = (thresholds[paths, regime] < rng.uniform(size=(PATHS, 1))).sum(axis=1)
        variance[:, index] = by_regime[paths, index, regime]
    return _counts(mean[:, : len(span)] @ in_week[starts], variance @ in_week[starts], rng)


def _counts(mean: np.ndarray, variance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Negative binomial. One draw for a week takes a tenth of the time of one for each report."""
    excess = np.maximum(variance / np.maximum(mean, 1e-9) - 1, 1e-6)
    rate = excess * rng.gamma(mean / excess)
    # NumPy's Poisson takes no huge or missing rate, and those need no further noise.
    return np.where(rate < 1e12, rng.poisson(np.where(rate < 1e12, rate, 0)), rate)
