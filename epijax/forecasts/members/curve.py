"""The curve member: a region's model, run forward and drawn through the fitted noise."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int

from epijax.compilation import compiled, in_chunks
from epijax.compilation.calls import run_here
from epijax.data.region import DAY
from epijax.fitting.problem import seeded
from epijax.forecasts.depletion import Susceptible
from epijax.forecasts.members.history import History
from epijax.forecasts.members.onward import CHUNK, CURVES, PADDED_DAYS, PATHS, expected_onward
from epijax.forecasts.units import as_sums
from epijax.forecasts.weeks import so_far, still_due, usual_lag
from epijax.noise import Noise, Reports
from epijax.noise.switching import transition_of
from epijax.results import RegionFit
from epijax.results.predictive import CHECK_DRAWS, has_closed_form, replicate


def coming_reports(
    region: RegionFit,
    history: History,
    origin: np.datetime64,
    weeks: int,
    seed: int,
    people: Susceptible | None = None,
) -> Float[np.ndarray, "draw week"]:
    """Draws of what will have been reported in each of the weeks after `origin`.

    `history` holds the reports that were fitted, and may go further back. Of a level, the draws
    are sums over the week's days.
    """
    counts, observations = as_sums(history.counts), region._draws.observations
    rng, is_level = seeded(seed, observations.seed), history.counts.kind.is_level
    # The window may end in a lump, or in zeros that the fit read as not yet reported.
    fitted_to = observations.start + observations.bounds[1][-1] * DAY
    length = int((region.dates <= fitted_to).sum())
    reported = so_far(counts, origin)

    # Where Saturdays have no report, a week's reports cover days that end that much earlier.
    opening = origin if is_level else origin - usual_lag(counts, origin) * DAY
    reported_to = min(fitted_to, opening) if opening < origin and not reported else fitted_to
    days: np.ndarray = np.arange(min(reported_to, opening), opening + 7 * weeks * DAY, DAY) + DAY
    week = np.maximum((days - opening - DAY) // (7 * DAY), 0)
    ahead = np.maximum((days - fitted_to) // DAY, 0)
    daily = expected_onward(region, history, length - 1, int(ahead[-1]), rng, people)
    if stay := region.model.signals[region.signal].stay:
        daily = _counted(region, history, daily, fitted_to, rng)
    daily = daily[:, ahead]
    # The last week's denominators come again, each on its weekday, which holds their mean.
    a_week_ago = np.maximum(length - 7 + (days - fitted_to - DAY) // DAY % 7, 0)
    if observations.per is not None:
        daily *= observations.per[a_week_ago] / observations.per[:length][-7:].mean()
    usual, caught_up = np.median(daily, axis=0), rng.uniform(size=PATHS)
    due = still_due(counts, days, usual, reported_to, opening, caught_up)

    # Reports go on being daily or weekly, as the last fitted ones were.
    by_day, in_week = np.median(observations.span[-8:]) < 4, week[:, None] == np.arange(weeks)
    report = np.arange(len(days)) if by_day else week
    if stay:
        totals = (daily * due) @ in_week
    elif is_level:
        # A week is as noisy as its samples, which go on being taken on the last week's days.
        sampled = (observations.owner[a_week_ago] >= 0) & (due[0] > 0)
        taken = in_week & (sampled | ~by_day)[:, None]
        drawn, mean = _weekly(region, daily, days[0], report, taken, rng), daily @ taken
        totals = (daily * due) @ in_week * np.divide(drawn, mean, 1 + 0 * mean, where=mean > 0)
    else:
        totals = _weekly(region, daily * due, days[0], report, in_week, rng)
    totals[:, 0] += reported
    return np.maximum(totals if is_level else np.rint(totals), 0)


def _counted(
    region: RegionFit,
    history: History,
    stock: Float[np.ndarray, "path day"],
    first: np.datetime64,
    rng: np.random.Generator,
) -> Float[np.ndarray, "path day"]:
    """A stock with its noise, from the last report's day, whose error fades as people leave."""
    day = np.arange(stock.shape[1])
    drawn = _weekly(region, stock, first, day, day[:, None] == day, rng)
    last = history.unit * history.events[(first - history.counts.first[0]) // DAY]
    # A mean over several days does not tell the last day's error.
    if np.isfinite(last) and region._draws.observations.span[-1] == 1:
        mean_stay = region.model.signals[region.signal].days_counted
        drawn = drawn + (last - drawn[:, :1]) * np.exp(-day / mean_stay)
    return np.maximum(drawn, 0)


@compiled
def _moments(draws: tuple[Noise, Array], reports: Reports) -> tuple[Array, Array]:
    def one(noise: Noise, daily: Array) -> tuple[Array, Array]:
        mean = noise.mean(daily, reports)
        return mean, noise.variance(mean, jnp.maximum(reports.span, 1))

    return jax.vmap(one)(*draws)


@compiled
def _from_narrow(draws: tuple[Noise, Array, Array], reports: Reports) -> Array:
    """New reports that follow one in the narrow regime, as counts do."""

    def one(noise: Noise, daily: Array, seed: Array) -> Array:
        initial = jnp.asarray(transition_of(noise))[0]
        return noise.sample(daily, reports, initial, key=jax.random.key(seed))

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
    size = PADDED_DAYS * math.ceil(len(report) / PADDED_DAYS)
    reports = Reports(
        np.zeros(size),
        np.pad(span.astype(float), (0, size - len(span))),
        np.pad(owner, (0, size - len(owner)), constant_values=size),
        np.int64(pd.Timestamp(first).weekday()),
    )
    paths = np.arange(PATHS)
    noises = jax.tree.map(lambda leaf: leaf[paths % len(leaf)], region.noises(CURVES))
    padded = np.pad(daily, ((0, 0), (0, size - len(report))))
    if region._draws.observations.is_level:
        draws = noises, padded, rng.integers(2**31) + paths
        drawn = in_chunks(_from_narrow, draws, CHECK_DRAWS, reports)
        return drawn[:, : len(span)] @ in_week[starts]
    if not has_closed_form(noises):
        drawn = run_here(replicate(noises, daily, reports, int(rng.integers(2**31))))
        return drawn @ in_week[starts]
    mean, by_regime = in_chunks(_moments, (noises, padded), CHUNK, reports)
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
