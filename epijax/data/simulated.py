"""The demo: simulated epidemics with realistic reporting, and the truth behind them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epijax.data.counts import Counts
from epijax.data.region import DAY, RegionCounts
from epijax.errors import InputError

_RECOVERY_RATE = 0.2
_FATALITY_RATE = 0.005
_DAYS = 154
_DATES = np.datetime64("2020-02-24") + np.arange(_DAYS) * DAY  # from a Monday to a Sunday
_DISPERSION = 60.0  # of the negative binomial: 13% noise on top of Poisson's

Floats = NDArray[np.float64]
# Daily deaths in; the running total on each day out, NaN on days without a report.
Reporting = Callable[[Floats, np.random.Generator], Floats]


def _daily(deaths: Floats, _: np.random.Generator) -> Floats:
    return np.cumsum(deaths)


def _erratic(deaths: Floats, rng: np.random.Generator) -> Floats:
    """Weekend deaths come in late, a backlog is dumped on one day, and a revision follows."""
    backlog = np.zeros(_DAYS, int)
    backlog[45:73] = rng.binomial(deaths[45:73].astype(int), 0.1)
    waiting, total, totals = 0, 0, np.zeros(_DAYS)
    for day, count in enumerate(deaths.astype(int) - backlog):
        waiting += count
        reported = rng.binomial(waiting, (0.55, 0.9, 0.95, 0.95, 0.9, 0.65, 0.35)[day % 7])
        waiting, total = waiting - reported, total + reported
        totals[day] = total
    totals[73:] += backlog.sum()
    totals[108:] -= totals[108] - totals[107] + 40
    return totals


def _turning_weekly(deaths: Floats, _: np.random.Generator) -> Floats:
    day = np.arange(_DAYS)
    return np.where((day < 91) | (day % 7 == 6), np.cumsum(deaths), np.nan)


@dataclass(frozen=True)
class _Region:
    name: str
    population: float
    infected: float  # people, at the start
    levels: tuple[float, ...]  # of β/γ
    changes: tuple[tuple[float, float], ...]  # (day, width) of each move to the next level
    reporting: Reporting

    def transmission(self, t: Floats | float) -> Floats:
        moves = zip(np.diff(self.levels), self.changes, strict=True)
        steps = [size * (1 + np.tanh((t - day) / width)) / 2 for size, (day, width) in moves]
        return self.levels[0] + np.sum(steps, axis=0)


_REGIONS = (
    _Region("Simulated Aldmoor", 12e6, 250, (2.4, 0.94), ((31, 14),), _daily),
    _Region("Simulated Brindle", 8e6, 250, (2.3, 0.86, 1.42), ((28, 13), (100, 18)), _daily),
    _Region("Simulated Corvale", 20e6, 500, (2.2, 0.97), ((32, 17),), _erratic),
    _Region("Simulated Dunlow", 1.5e6, 200, (2.0, 0.98), ((28, 16),), _turning_weekly),
)


def demo(seed: int = 0) -> Counts:
    """Four simulated regions, from an SIR model with recovery rate 0.2 and fatality rate 0.005.

    Aldmoor has one wave, and Brindle a second that is rising at the end. Corvale reports with
    weekday effects, a backlog and a revision. Dunlow is small and turns to weekly reports.
    `truth` holds daily_deaths, growth_rate, rt and transmission at noon of each date; the seed
    changes only the noise.
    """
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
    series, truths = {}, []
    for region, rng in zip(_REGIONS, np.random.default_rng(seed).spawn(4), strict=True):
        expected, truth = _epidemic(region)
        deaths = rng.negative_binomial(_DISPERSION, _DISPERSION / (_DISPERSION + expected))
        totals = region.reporting(deaths.astype(float), rng)
        reported = ~np.isnan(totals)
        last = _DATES[reported]
        series[region.name] = RegionCounts(
            region.name,
            first=np.r_[_DATES[:1], last[:-1] + DAY],
            last=last,
            deaths=np.diff(totals[reported], prepend=0.0),
            population=region.population,
        )
        truths.append(truth)
    truth = pd.concat(truths, ignore_index=True)
    return Counts(series, source="the simulated demo", simulated=True, truth=truth)


def _epidemic(region: _Region) -> tuple[Floats, pd.DataFrame]:
    """Expected deaths over each day, and the truth at each noon."""
    from scipy.integrate import solve_ivp  # slow to import, and reading files does not need it

    def change(t: float, state: Floats) -> list[float]:
        susceptible, infected = state
        infections = _RECOVERY_RATE * region.transmission(t) * susceptible * infected
        return [-infections, infections - _RECOVERY_RATE * infected]

    share = region.infected / region.population
    times = np.arange(2 * _DAYS + 1) / 2  # midnights and noons
    susceptible, infected = solve_ivp(
        change, (0, _DAYS), [1 - share, share], "DOP853", times, rtol=1e-10, atol=1e-14
    ).y
    fatal = _FATALITY_RATE * region.population
    transmission = region.transmission(times[1::2])
    rt = transmission * susceptible[1::2]
    truth = {
        "region": region.name,
        "date": _DATES,
        "daily_deaths": fatal * _RECOVERY_RATE * infected[1::2],
        "growth_rate": _RECOVERY_RATE * (rt - 1),
        "rt": rt,
        "transmission": transmission,
    }
    return -fatal * np.diff((susceptible + infected)[::2]), pd.DataFrame(truth)
