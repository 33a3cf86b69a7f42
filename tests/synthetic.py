"""Small simulated series with known truth."""

import numpy as np
from scipy import stats

from epijax.data import Counts, RegionCounts

FIRST = np.datetime64("2020-03-01")


def reported(mean, seed=0, variation=0.05):
    rng = np.random.default_rng(seed)
    return rng.poisson(mean * rng.gamma(variation**-2, variation**2, len(mean))).astype(float)


def daily(name, deaths, keep=slice(None), population=1e7):
    dates = (FIRST + np.arange(len(deaths)))[keep]
    return RegionCounts(name, dates, dates, np.asarray(deaths, float)[keep], population=population)


def weekly(name, deaths):
    first = FIRST + np.arange(0, len(deaths), 7)
    return RegionCounts(name, first, first + 6, deaths.reshape(-1, 7).sum(axis=1), population=1e7)


def counts(*regions):
    return Counts({region.name: region for region in regions}, simulated=True)


def wave(t, mass=20_000, scale=55, shape=2.6, onset=-8):
    return mass * stats.weibull_min.pdf(t, shape, onset, scale)


def true_rt(mean, t):
    return 1 + 5 * np.log(mean(t + 1e-4) / mean(t - 1e-4)) / 2e-4


def renewal(rt, chances, first=100.0, extra=0.0, rng=None):
    """Local cases after a steady start. The `extra` cases infect too, and are not counted."""
    reach, extra = len(chances), np.broadcast_to(extra, len(rt))
    infecting, local = np.r_[np.full(reach, first), extra], np.zeros(len(rt))
    for day, value in enumerate(rt):
        mean = value * sum(chances[k] * infecting[reach + day - k] for k in range(1, reach))
        local[day] = rng.poisson(mean) if rng else mean
        infecting[reach + day] += local[day]
    return local
