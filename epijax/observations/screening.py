"""From a region's reports as read to its observations, and an account of what was done."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from epijax.data import RegionCounts
from epijax.errors import InputError
from epijax.observations.events import Event, events_in
from epijax.observations.known_cases import known_spans
from epijax.observations.levels import level_spans
from epijax.observations.lumps import set_aside
from epijax.observations.screened import DAILY_LIMIT, Screened
from epijax.observations.spans import Silences, Span, join_silences, pool_holidays, spans_of
from epijax.observations.support import evidence

_FEWEST_DAYS, _FEWEST_REPORTS, _FEWEST_COUNTS = 7, 4, 10
# Lags blur the infections, and weekly sums would blur them further. A year's weekly pattern
# can be learned; that of several cannot.
_DAILY_WITH_LAGS = 448
# The share of a nowcast's error that is each report's own, as a variance.
_OWN_ERROR = 0.25
_OUTBREAK = " If every case is known, give --outbreak."


class TooFewCountsError(Exception):
    """The region's reports cannot support a fit."""


@dataclass(frozen=True)
class Screen:
    """What decides the observations. Days are counted from 1970-01-01."""

    threshold: float = 25
    #: Take zeros, lumps and revisions at face value, as the papers do.
    as_reported: bool = False
    #: For each signal to fit, its mean lag in whole days. With none, the main signal has no lag.
    leads: Mapping[str, int] = field(default_factory=dict)
    exclude: Sequence[tuple[int, int]] = ()
    holidays: Sequence[int] = ()
    #: The window's first and last day, where a group sets them. No count is then too small.
    window: tuple[int, int] | None = None
    #: The signals that the model takes as in any unit, as stocks, and as `per` their column.
    unit_free: Collection[str] = ()
    stocks: Collection[str] = ()
    proportional: Collection[str] = ()
    #: The model's names for its columns, and whether every case is known.
    imports: str | None = None
    covariates: Collection[str] = ()
    outbreak: bool = False
    #: From a day to its generation interval, by which events are told from backlogs.
    interval: Callable[[int], np.ndarray] | None = None


class Account(NamedTuple):
    """What screening did to one signal, in days."""

    silences: Silences
    excluded: int
    holidays_summed: int
    holidays_dropped: int
    weekly: bool
    #: With a value of 0 that those beside it rule out.
    absent: int = 0
    #: With no row, and in an outbreak taken as having no case.
    unlisted: int = 0


def screened(counts: RegionCounts, screen: Screen) -> tuple[list[Screened], list[Account]]:
    """The signals that have reports in the window, the main one first.

    The window opens a mean lag before the first report that takes any signal to the threshold.
    """
    leads = screen.leads or {counts.signal: 0}
    signals = [one for one in map(counts.signals.get, leads) if one is not None]
    threshold, name = screen.threshold, counts.signal
    if screen.outbreak:
        if not len(cases := np.flatnonzero(counts.count + counts.imported > 0)):
            raise TooFewCountsError(f"There are no {name}.")
        end = _day(counts.last[-1])
        start = min(_day(counts.first[cases[0]]), end + 1 - _FEWEST_DAYS)
    elif screen.window:
        start, end = screen.window
    else:
        openings = [
            _day(one.first[reached[0]]) - leads[one.signal]
            for one in signals
            if len(reached := np.flatnonzero(_under_way(one, screen)))
        ]
        if not openings and name in screen.unit_free:
            raise TooFewCountsError(f"No value of {name} is above 0.")
        if not openings:
            raise TooFewCountsError(
                f"Reported {name} never reach the threshold of {threshold:g}; a lower --threshold "
                f"starts the fit earlier.{not_counts(counts) or _OUTBREAK}"
            )
        start, end = min(openings), max(_day(one.last[-1]) for one in signals if len(one.last))
    found = [_screened(one, start, end, leads[one.signal], screen) for one in signals]
    main, days = found[0][0], end - start - min(leads.values()) + 1
    total = sum(evidence(one).sum() for one, _ in found)
    reports = max(len(one.count) for one, _ in found)
    enough = days >= _FEWEST_DAYS and reports >= _FEWEST_REPORTS and total >= _FEWEST_COUNTS
    if not len(main.count) or not (enough or screen.window or screen.outbreak):
        if main.unit_free:
            raise TooFewCountsError(
                f"There are {len(main.count)} values of {name} over {days} days, of which "
                f"{np.count_nonzero(main.count)} are above 0; a fit needs {_FEWEST_REPORTS}, "
                f"half of them above 0, and {_FEWEST_DAYS} days."
            )
        revised = any(s.total < 0 for one in signals for s in spans_of(one) if s.last >= start)
        needs = (
            f"a fit needs {_FEWEST_COUNTS} {name}, {_FEWEST_REPORTS} reports and {_FEWEST_DAYS} "
            "days."
        )
        lumps = {span.last: span.total for span in main.aside if span.total > 0}
        if lumps and total < _FEWEST_COUNTS and not revised:
            dates = ", ".join(str(np.datetime64(day, "D")) for day in list(lumps)[:3])
            raise TooFewCountsError(
                f"Nearly all the {name}, {sum(lumps.values()):,.0f}, were reported at once "
                f"({dates}), which does not say when they happened. Besides those, {needs} Give "
                f"them by the day of each event.{_OUTBREAK}"
            )
        earlier = (counts.last.astype(int) < start + leads[name]) & (counts.count > 0)
        remedy = (
            "A lower --threshold starts the fit earlier."
            if earlier.any()
            else "Give more reports, or add regions together with --combine."
        )
        raise TooFewCountsError(
            f"Since reaching {threshold:g} {name} there are {main.middle.sum():,.0f} {name} in "
            f"{len(main.count)} reports over {days} days{', after revisions' * revised}; {needs} "
            f"{remedy}{not_counts(counts) or _OUTBREAK}"
        )
    found[0] = replace(main, columns=_columns(counts, main, screen)), found[0][1]
    kept = [(one, account) for one, account in found if len(one.count)]
    return [one for one, _ in kept], [account for _, account in kept]


def _day(date: np.datetime64) -> int:
    return int(date.astype("datetime64[D]").astype(int))


def not_counts(counts: RegionCounts) -> str:
    """A sentence, with a space before it, if values that are fitted as counts cannot be."""
    values = counts.count
    if 2 * np.sum(np.abs(values - np.rint(values)) > 1e-6) <= np.count_nonzero(values):
        return ""
    return (
        f" Most values of {counts.signal} are not whole numbers, yet they were taken as counts. If "
        "they are shares, rates, concentrations or means, say which with --kind."
    )


def _under_way(counts: RegionCounts, screen: Screen) -> np.ndarray:
    if counts.signal in screen.unit_free:
        return counts.count > 0
    withheld = 0 if counts.withheld is None else counts.withheld / 2
    return counts.before + np.cumsum(counts.count + withheld) >= screen.threshold


def _screened(
    counts: RegionCounts, start: int, end: int, lead: int, screen: Screen
) -> tuple[Screened, Account]:
    unit_free, proportional = (counts.signal in s for s in (screen.unit_free, screen.proportional))
    # Silences, lumps and holidays are told by counts that are put off and then caught up.
    counted = not unit_free and counts.signal not in screen.stocks
    opening, spans, absent, unlisted = start + lead, spans_of(counts), 0, 0
    if screen.outbreak:
        spans, unlisted = known_spans(counts)
    if not counted:
        spans, absent = level_spans(counts, unit_free, not proportional)
    bad = {
        span
        for first, last in screen.exclude
        for span in spans
        if span.last >= max(first, opening) and span.first <= last
    }
    spans = [span for span in spans if span not in bad and span.last <= end]
    silences, aside = Silences(0, 0, False), list[Span]()
    screening = counted and not (screen.as_reported or screen.outbreak)
    if screening:
        spans, silences = join_silences(spans, opening)
    # A catch-up report that straddles the opening counts as earlier, less the later days' share.
    early = [span for span in spans if span.first < opening]
    before = counts.before + sum(s.rate * min(opening - s.first, s.days) for s in early)
    spans = spans[len(early) :]
    events: list[Event] = []
    if screening:
        if screen.interval and counts.signal == next(iter(screen.leads), counts.signal):
            dates = counts.last.astype("datetime64[D]").astype(int).tolist()
            imported = dict(zip(dates, counts.imported, strict=True)) if screen.imports else {}
            events = events_in(spans, screen.interval, imported) if not proportional else []
        during = {day for one in events for day in one.days}
        gathered = [span for span in spans if span.last in during]
        spans, aside = set_aside([span for span in spans if span.last not in during])
        aside = sorted(aside + gathered)
    spans, summed, dropped = pool_holidays(spans, screen.holidays if counted else ())
    days = end - start + 1
    owner = np.full(days, -1)
    for index, span in enumerate(spans):
        owner[span.first - start : span.last - start + 1] = index
    count, withheld, slack = np.array([span[2:5] for span in spans]).reshape(-1, 3).T
    observations = Screened(
        np.datetime64(start, "D"),
        owner,
        count,
        before * counted,
        counts.signal,
        slack,
        withheld if withheld.any() else None,
        aside=tuple(aside),
        per=_per(counts, start + np.arange(days)) if proportional else None,
        is_level=counts.kind.is_level or counts.signal in screen.stocks,
        unit_free=unit_free,
        events=tuple(events),
    )
    daily = DAILY_LIMIT * (days <= DAILY_LIMIT or not screen.as_reported)
    if screen.outbreak or (screen.leads and days <= _DAILY_WITH_LAGS):
        daily = days
    # Samples on a few days a week are few enough as they are.
    if spans and days > daily and (counted or len(spans) > days / 2):
        observations = _pool_weeks(observations, days - daily)
    weekly = len(observations.count) < len(spans)
    excluded = sum(span.days for span in bad)
    account = Account(silences, excluded, summed, dropped, weekly, absent, unlisted)
    return _with_completeness(observations, counts) if spans else observations, account


def _columns(counts: RegionCounts, main: Screened, screen: Screen) -> dict[str, np.ndarray]:
    """Days with no report take the imports of those beside them, but have none in an outbreak."""
    days = main.origin + np.arange(main.days)
    found = {name: counts.covariates[name].on(days) for name in screen.covariates}
    if screen.imports:
        ends = np.stack([counts.first, counts.last], axis=1).astype("datetime64[D]").astype(int)
        share = np.maximum(counts.completeness.share, 0.2) if counts.completeness else 1
        kept = np.ones(len(ends), bool)
        for first, last in screen.exclude:
            kept &= (ends[:, 1] < first) | (ends[:, 0] > last)
        values = np.interp(days, ends[kept].ravel(), np.repeat((counts.imported / share)[kept], 2))
        reported = np.searchsorted(ends[:, 0], days, "right") > np.searchsorted(ends[:, 1], days)
        found[screen.imports] = values * (reported if screen.outbreak else 1)
    return found


def _per(counts: RegionCounts, days: np.ndarray) -> np.ndarray:
    """Days with no report take the values of those beside them."""
    if not len(counts.last):
        return np.ones(len(days))
    values = counts.columns.get(counts.per or "", np.full(len(counts.last), np.nan))
    for index in np.flatnonzero(~(values > 0))[:1]:
        raise InputError(
            f"The {counts.signal} of {counts.last[index]} have no denominator above 0. Fill it in, "
            "or leave out that report."
        )
    ends = np.stack([counts.first, counts.last], axis=1).astype("datetime64[D]").astype(int)
    return np.interp(days, ends.ravel(), np.repeat(values, 2))


def _pool_weeks(observations: Screened, until: int) -> Screened:
    """Sum the reports that end before day `until` into weeks, counted back from the last."""
    _, last = observations.bounds
    group = np.zeros(len(last), int)
    groups, ends = 0, last[-1]
    for index in range(len(last) - 2, -1, -1):
        if ends - last[index] >= 7 or ends >= until:
            groups, ends = groups + 1, last[index]
        group[index] = groups
    group = groups - group
    slack, withheld = np.zeros(groups + 1), observations.withheld
    np.maximum.at(slack, group, 0 if observations.slack is None else observations.slack)
    return replace(
        observations,
        owner=np.where(observations.owner >= 0, group[observations.owner], -1),
        count=np.bincount(group, observations.count).astype(float),
        slack=slack,
        withheld=None if withheld is None else np.bincount(group, withheld).astype(float),
    )


def _with_completeness(observations: Screened, counts: RegionCounts) -> Screened:
    if counts.completeness is None or np.all(counts.completeness.share == 1):
        return observations
    dates = observations.start + np.arange(observations.days)
    span = np.minimum(np.searchsorted(counts.last, dates), len(counts.last) - 1)
    share, spread = counts.completeness.share[span], counts.completeness.spread[span]
    own = _OWN_ERROR * observations.total(spread**2) / observations.span
    slack = own if observations.slack is None else observations.slack + own
    return replace(observations, share=np.maximum(share, 1e-6), spread=spread, slack=slack)
