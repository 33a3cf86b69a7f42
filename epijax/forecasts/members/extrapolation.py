"""Carrying a curve's level and growth into the coming weeks. Everything here is per day."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from epijax.forecasts.depletion import Susceptible

#: The days of the curve that a projection looks back on.
LOOKBACK = 28


class Dynamics(NamedTuple):
    """The projection's settings, chosen by the WIS of forecasts made and resolved in 2020."""

    #: The weight of the mean growth over `LOOKBACK` days, against the last day's.
    steadiness: float = 0.3
    #: The level is read this many days before the end, where a curve tends to overshoot.
    setback: int = 1
    #: Days in which growth fades by a factor e. Falls outlast rises.
    rise_memory: float = 25.0
    fall_memory: float = 70.0
    #: The most that a level far from the region's usual one changes growth in a day.
    pull: float = 0.003
    #: The standard deviation of a day's shock to growth, and its share that scales with growth.
    shock: float = 0.0075
    shock_by_growth: float = 0.1
    #: The standard deviation of the log of a path's volatility: this makes the tails heavy.
    tails: float = 0.25
    #: The least standard deviations of log level and growth: a rigid curve understates both.
    level_sd: float = 0.1
    growth_sd: float = 0.01
    #: A whole week's reports run high or low: by this much in logs, and this share of the misfit.
    week_noise: float = 0.1
    week_noise_by_misfit: float = 0.7
    #: The share of the last weeks' misfit that is expected to last.
    anchoring: float = 0.4


class Present(NamedTuple):
    """Where a region stands on its last fitted day."""

    #: The curve over the last days, at most `LOOKBACK` + 1 of them.
    log_incidence: Float[np.ndarray, "draw day"]
    #: The log of reported over fitted counts in each of the last weeks.
    misfit: Float[np.ndarray, " week"]
    #: The log of the mean daily count over the last year.
    usual: float


def project(
    present: Present,
    days: int,
    rng: np.random.Generator,
    dynamics: Dynamics,
    people: Susceptible | None = None,
) -> Float[np.ndarray, "draw day"]:
    """Expected counts on the last fitted day and the `days` days after it.

    Growth fades, wanders, and is pulled towards the usual level, as people and governments grow
    careful when counts are high and careless when they are low. Rt also falls in step with the
    susceptible `people`, if they are known.
    """
    past = present.log_incidence
    today, mean = past[:, -1] - past[:, -2], (past[:, -1] - past[:, 0]) / (past.shape[1] - 1)
    growth = today + dynamics.steadiness * (mean - today)
    # The median of three weeks follows a curve's lasting error, and ignores one backlog.
    level = past[:, -1 - dynamics.setback] + dynamics.anchoring * np.median(present.misfit[-3:])
    level = _at_least(level, dynamics.level_sd, rng)
    growth = _at_least(growth, dynamics.growth_sd, rng)
    volatility = np.exp(dynamics.tails * rng.normal(size=len(past)))
    fading = np.exp(-1 / np.array([dynamics.fall_memory, dynamics.rise_memory]))
    levels, left = [level], people.left if people else np.inf
    # The growth that was seen is that of the infectious, less the fall in the susceptible.
    growth = growth + np.minimum(np.exp(level) / left, 1)
    for _ in range(days):
        shock = volatility * np.hypot(dynamics.shock, dynamics.shock_by_growth * growth)
        growth = (
            growth * np.where(growth < 0, *fading)
            - dynamics.pull * np.tanh((level - present.usual) / 2)
            + shock * rng.normal(size=len(past))
        )
        if people:
            kept = np.exp(-np.minimum(np.exp(level) / left, 1))
            # The day's own infections fall with Rt, and then their growth does.
            level, growth, left = level + np.log(kept), people.slowed(growth, kept), left * kept
        level = level + growth
        levels.append(level)
    return np.exp(np.stack(levels, axis=1))


def week_factors(
    present: Present, weeks: int, rng: np.random.Generator, dynamics: Dynamics
) -> Float[np.ndarray, "draw week"]:
    """What holidays, backlogs and new reporting patterns do to whole weeks of reports."""
    # One huge backlog should not widen the bands for two months.
    misfit = np.minimum(np.abs(present.misfit), 0.7).mean()
    spread = np.hypot(dynamics.week_noise, dynamics.week_noise_by_misfit * misfit)
    return np.exp(spread * rng.standard_t(4, size=(len(present.log_incidence), weeks)))


def _at_least(
    draws: Float[np.ndarray, " draw"], spread: float, rng: np.random.Generator
) -> Float[np.ndarray, " draw"]:
    return draws + np.sqrt(max(spread**2 - draws.var(), 0)) * rng.normal(size=len(draws))
