"""Reports that say nothing of their own days: backlogs, changes of definition and revisions."""

import statistics
from typing import Any

import numpy as np

from epijax.observations.spans import Span, merged

# A lump is this many times what is expected of it, and this many counts more.
_FACTOR, LEAST_EXCESS = 3.0, 20.0
# Three weeks hold three of each weekday, so that a weekly pattern makes no lump.
_NEARBY_DAYS, _FEWEST_NEIGHBOURS = 21, 4
# A wave can rise and fall within a longer span.
_LONGEST_SPAN = 10
_REVISED_DAYS = 14


def is_lump(count: Any, expected: Any) -> Any:
    """Before a fit, its neighbours say what to expect of a report; after it, the curve does."""
    return (count > _FACTOR * expected) & (count - expected > LEAST_EXCESS)


def set_aside(spans: list[Span]) -> tuple[list[Span], list[Span]]:
    """The spans to fit, and the lumps and revisions."""
    kept: list[Span] = []
    aside: list[Span] = []
    for span in spans:
        if span.total >= 0:
            kept.append(span)
        elif taken := _taken_back(kept, span):
            kept[-taken:] = [merged([*kept[-taken:], span])]
        else:
            aside.append(span)
    lumps = set(_lumps(kept))
    aside += [kept[index] for index in lumps]
    return [span for index, span in enumerate(kept) if index not in lumps], sorted(aside)


def _taken_back(earlier: list[Span], revision: Span) -> int:
    """How many of the last reports a negative one corrects, if their sum with it is ordinary."""
    recent = [span for span in earlier[-28:] if span.last >= revision.first - 28]
    usual = statistics.median(span.rate for span in recent) if recent else 0.0
    for count in range(1, len(recent) + 1):
        block = [*recent[-count:], revision]
        whole = merged(block)
        if whole.days != sum(s.days for s in block) or block[0].last < whole.last - _REVISED_DAYS:
            break
        expected = usual * whole.days
        if whole.total >= max(0.85 * expected - 2 * (expected + 1) ** 0.5, 0):
            return count
    return 0


def _lumps(spans: list[Span]) -> list[int]:
    if len(spans) <= _FEWEST_NEIGHBOURS:
        return []
    last, days, rate = np.array([(span.last, span.days, span.rate) for span in spans]).T
    low = np.searchsorted(last, last - _NEARBY_DAYS)
    high = np.searchsorted(last, last + _NEARBY_DAYS, "right")
    # A cheap first sieve: a lump towers over a report at most three places away.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(rate, 3, "edge"), 7).min(axis=1)
    suspects = is_lump(rate * days, around * days) & (days <= _LONGEST_SPAN)
    found = []
    for index in np.flatnonzero(suspects).tolist():
        before, after = rate[low[index] : index], rate[index + 1 : high[index]]
        others = np.sort(np.r_[before, after])
        if len(others) < 3:
            continue
        # Lumps may come two or three together, but at either end that is how a surge looks.
        inside = min(len(before), len(after)) >= 3 and len(others) >= 12
        reference = others[-3 if inside else -1]
        side = before[::-1] if not len(after) else after if not len(before) else before[:0]
        if len(side) > 1 and days[index] > 3:
            reference = max(reference, side[0] * (side[0] * 7 + 1) / (side[1] * 7 + 1))
        if is_lump(rate[index] * days[index], reference * days[index]):
            found.append(index)
    return found
