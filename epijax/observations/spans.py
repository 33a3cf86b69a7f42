"""Reports one at a time, and what is done about zeros that stand for no report, and holidays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epijax.data import RegionCounts

# A run of zeros in which this many counts were due has a Poisson chance under 2%.
_IMPLAUSIBLE = 4.0
# Zeros at the end need more, as no catch-up report confirms them and the epidemic may be over.
_IMPLAUSIBLE_AT_END = 7.0
_LONGEST_SILENCE = 21
# After this many silences within this many days, one more as long is usual.
_USUAL_SILENCES, _USUAL_DAYS = 2, 42
# A day with under this share of the usual count is a trickle, if a report soon brings the mean of
# the days since back above the second share.
_TRICKLE, _MADE_UP = 1 / 20, 1 / 3
# Some of what a holiday holds back is never reported.
_HOLIDAY_SLACK = 0.1**2
_SHORTEST_CATCH_UP, _LONGEST_CATCH_UP = 2, 7


class Span(NamedTuple):
    """A count over the days `first` to `last`, which are counted from 1970-01-01."""

    first: int
    last: int
    total: float
    withheld: float = 0.0
    slack: float = 0.0
    #: Whether more of the count is still to come.
    incomplete: bool = False

    @property
    def days(self) -> int:
        return self.last - self.first + 1

    @property
    def rate(self) -> float:
        return (self.total + self.withheld / 2) / self.days


def spans_of(counts: RegionCounts) -> list[Span]:
    zeros = np.zeros(len(counts.count))
    columns = (
        *(days.astype("datetime64[D]").astype(int) for days in (counts.first, counts.last)),
        counts.count,
        zeros if counts.withheld is None else counts.withheld,
        zeros,
        zeros > 0 if counts.completeness is None else counts.completeness.share < 0.95,
    )
    return [Span(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def merged(spans: Sequence[Span]) -> Span:
    """Adjoining spans as one."""
    first, last, total, withheld, slack, incomplete = zip(*spans, strict=True)
    return Span(first[0], last[-1], sum(total), sum(withheld), max(slack), any(incomplete))


class Silences(NamedTuple):
    """Days with 0 that the next report covers, and those at the end where a count was due."""

    covered: int
    at_end: int
    #: Whether those at the end are taken as not yet reported, rather than as zeros.
    unobserved: bool
    #: The days of either kind that had a few counts.
    trickles: int = 0


def join_silences(spans: list[Span], start: int) -> tuple[list[Span], Silences]:
    """Read zeros that the recent level rules out as days with no report.

    They join the next report's span. At the end of the series they are unobserved.
    """
    joined: list[Span] = []
    zeros: list[Span] = []
    silences: list[Span] = []
    covered, given, spans = 0, spans, _without_trickles(spans)
    trickles = sum(a.total > b.total for a, b in zip(given, spans, strict=True) if a.last >= start)

    def due() -> float:
        return sum(zero.days for zero in zeros) * _recent_rate(joined, zeros[0].first)

    for span in spans:
        if zeros and span.first > zeros[-1].last + 1:
            joined += zeros
            zeros = []
        if span.total == span.withheld == 0 and not span.incomplete:
            zeros.append(span)
            continue
        if zeros and due() > _IMPLAUSIBLE:
            joined.append(merged([*zeros, span]))
            silences.append(merged(zeros))
            covered += (span.first - zeros[0].first) * (span.last > start)
        else:
            joined += [*zeros, span]
        zeros = []
    silence = sum(zero.days for zero in zeros)
    # Zeros kept here but joined elsewhere would make a region that reports in batches seem to fall.
    recent = [one.days for one in silences if zeros and one.last > zeros[0].first - _USUAL_DAYS]
    usual = len(recent) >= _USUAL_SILENCES and silence <= max(recent)
    if usual or (zeros and due() > _IMPLAUSIBLE_AT_END):
        if silence <= _LONGEST_SILENCE:
            return joined, Silences(covered, silence, True, trickles)
        if due() / silence > _IMPLAUSIBLE:
            return joined + zeros, Silences(covered, silence, False, trickles)
    return joined + zeros, Silences(covered, 0, False, trickles)


def _without_trickles(spans: list[Span]) -> list[Span]:
    """On a region's days off, one of its parts may still report. Those days are made zeros.

    Their counts go to the report that makes up for them. At the end, where none has come yet, only
    a habit of trickles tells them from a fall.
    """
    found: list[Span] = []
    low: list[Span] = []
    made_up, usual, totals = [], 0.0, [span.total for span in spans]
    for index, span in enumerate(spans):
        least_usual = max(span.total, 1) / _TRICKLE
        if not low:
            # The week's highest count rules most days out, at less cost than the recent rate.
            suspect = least_usual < max(totals[max(index - 7, 0) : index], default=0)
            usual = _recent_rate(found, span.first) if suspect else 0.0
        plain = span.total >= 0 and not (span.withheld or span.incomplete)
        if least_usual < usual and plain and span.days == 1:
            low.append(span)
            continue
        if low and any(one.total for one in low):
            whole = merged([*low, span])
            if whole.days == len(low) + span.days and whole.rate > _MADE_UP * usual:
                low, span = [x._replace(total=0.0) for x in low], span._replace(total=whole.total)
                made_up.append(span.last)
        found += [*low, span]
        low = []
    recent = [day for day in made_up if 0 < len(low) < 7 and day > low[0].first - _USUAL_DAYS]
    habit = len(recent) >= _USUAL_SILENCES
    return found + [x._replace(total=0.0) if habit else x for x in low]


def _recent_rate(spans: list[Span], day: int) -> float:
    """The count a day before `day`: the lower of the last week's and the last fortnight's."""
    rates = []
    for days in (7, 14):
        recent = [span for span in spans[-days:] if span.last >= day - days]
        rates.append(sum(max(s.total, 0) for s in recent) / max(sum(s.days for s in recent), 1))
    return min(rates)


def holiday_stretches(holidays: Sequence[int]) -> list[tuple[int, int]]:
    """From each holiday's eve, through any weekend beside it, to the end of its catch-up."""
    off, stretches = set(holidays), []

    def closed(day: int) -> bool:
        # Day 0 of the epoch was a Thursday.
        return day in off or (day + 3) % 7 >= 5

    for holiday in sorted(off):
        first = last = holiday
        while closed(first - 1):
            first -= 1
        while closed(last + 1):
            last += 1
        catch_up = min(max(last - first + 1, _SHORTEST_CATCH_UP), _LONGEST_CATCH_UP)
        stretches.append((min(first, holiday - 1), last + catch_up))
    joined = stretches[:1]
    for first, last in stretches[1:]:
        if first <= joined[-1][1]:
            joined[-1] = joined[-1][0], last
        else:
            joined.append((first, last))
    return joined


def pool_holidays(spans: list[Span], holidays: Sequence[int]) -> tuple[list[Span], int, int]:
    """Sum the reports of each holiday and its catch-up, or drop them if they are not all in.

    Also returns how many days were summed, and how many dropped.
    """
    summed = dropped = 0
    for first, last in holiday_stretches(holidays):
        inside = [i for i, span in enumerate(spans) if span.last >= first and span.first <= last]
        if not inside:
            continue
        block = spans[inside[0] : inside[-1] + 1]
        whole, days = merged(block)._replace(slack=_HOLIDAY_SLACK), sum(s.days for s in block)
        complete = whole.first <= first and whole.last >= last and days == whole.days
        summed, dropped = summed + days * complete, dropped + days * (not complete)
        spans = [*spans[: inside[0]], *[whole] * complete, *spans[inside[-1] + 1 :]]
    return spans, summed, dropped
