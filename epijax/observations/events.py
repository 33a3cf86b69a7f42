"""One-off events: a few days' cases that tower over the rest, and then infect others.

A backlog looks the same on its own day, but no cases follow from it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epijax.lags.renewal import renewed
from epijax.observations.spans import Span
from epijax.observations.trend import line_through

Floats = NDArray[np.float64]

_BEFORE, _FEWEST_BEFORE, _LONGEST, _FEWEST_AFTER = 21, 7, 3, 2
# An event's days are this many times those around it, and this many counts more than the last.
_TOWERING, _LEAST_EXCESS = 1.5, 10
# In units of the dispersion: the deviance that its chains must explain, and that they may leave.
_LEAST_GAIN, _MOST_LEFT = 15.0, 3.0


class Event(NamedTuple):
    #: Of its first report, counted from 1970-01-01.
    day: int
    #: On each of its days, its cases over the others.
    ratios: list[float]
    #: Of the others: their growth, and the share that local cases infected.
    growth: float
    local: float

    @property
    def days(self) -> range:
        return range(self.day, self.day + len(self.ratios))

    def chain(self, interval: Floats, days: NDArray[np.int64]) -> Floats:
        """On these days, all that its cases lead to, over the other cases."""
        weights = interval * np.exp(-self.growth * np.arange(len(interval)))
        length = max(days[-1] - self.day + 1, len(self.ratios), 1)
        cases = np.pad(np.array(self.ratios), (0, length - len(self.ratios)))
        found = renewed(cases[None], np.tile(self.local * weights / weights.sum(), (length, 1)))[0]
        return np.where(days < self.day, 0, (found - cases)[np.maximum(days - self.day, 0)])


def events_in(
    spans: list[Span], interval: Callable[[int], Floats], imported: dict[int, float]
) -> list[Event]:
    """Among daily reports, given each day's generation interval and imports."""
    daily = [span for span in spans if span.days == 1 and span.total >= 0 and not span.incomplete]
    if len(daily) < _FEWEST_BEFORE + 1 + _FEWEST_AFTER:
        return []
    day, count = np.array([span.last for span in daily]), np.array([span.rate for span in daily])
    highest = np.lib.stride_tricks.sliding_window_view(count[:-1], _FEWEST_BEFORE).max(axis=1)
    towering = count[_FEWEST_BEFORE:] > np.maximum(_TOWERING * highest, highest + _LEAST_EXCESS)
    exposure, events = np.ones(len(day)), list[Event]()
    for first in day[_FEWEST_BEFORE:][towering].tolist():
        if events and first < events[-1].day + len(events[-1].ratios):
            continue
        if event := _event(first, day, count, exposure, interval(first), imported):
            events.append(event)
            exposure *= 1 + event.chain(interval(first), day)
    return events


def _event(
    first: int, day: NDArray, count: Floats, exposure: Floats, interval: Floats, imported: dict
) -> Event | None:
    time, mean = day - first, interval @ np.arange(len(interval))
    before = (time < 0) & (time >= -_BEFORE)
    if before.sum() < _FEWEST_BEFORE:
        return None
    trend = line_through(time[before], count[before], exposure[before])
    usual = exposure * np.exp(trend.level + trend.slope * np.clip(time, -_BEFORE, _LONGEST))
    local = float(count[before].sum() + 0.5)
    local /= local + sum(imported.get(one, 0) for one in day[before].tolist())
    best, least, event = None, _MOST_LEFT * trend.dispersion, Event(first, [], trend.slope, local)
    for length in range(1, _LONGEST + 1):
        now, after = time == length - 1, (time >= length) & (time < length + 3 * mean)
        if not now.any() or after.sum() < _FEWEST_AFTER:
            break
        ratio, due = (count / usual)[now][0], 1 + event.chain(interval, day[now])[0]
        if ratio < _TOWERING * due:
            break
        event, both = event._replace(ratios=[*event.ratios, float(ratio - due)]), before | after
        if count[(time >= 0) & (time < length)].max() < _TOWERING * count[after][0]:
            continue
        chains = 1 + event.chain(interval, day[both])
        without, found = (
            line_through(time[both], count[both], exposure[both] * x) for x in (1, chains)
        )
        gain = (without.deviance - found.deviance) / max(trend.dispersion, found.dispersion)
        if gain > _LEAST_GAIN and found.dispersion < least:
            best, least = event, found.dispersion
    return best
