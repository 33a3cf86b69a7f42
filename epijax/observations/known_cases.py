"""The reports of an outbreak in which every case is known: each as it stands, from the first."""

from dataclasses import replace

import numpy as np

from epijax.data import RegionCounts
from epijax.data.region import DAY
from epijax.errors import InputError
from epijax.observations.spans import Span, spans_of


def none_until(counts: RegionCounts, end: np.datetime64 | None) -> RegionCounts:
    """A list of cases stops at the last of them, and not on the day that it was drawn up."""
    if end is None or not len(counts.last) or counts.last[-1] >= end:
        return counts
    note = f"Taken as having no {counts.signal} after {counts.last[-1]}, up to the end, {end}."
    longer = counts.with_zeros(np.arange(counts.last[-1] + DAY, end + DAY), DAY)
    return replace(longer, notes=(*counts.notes, note))


def known_spans(counts: RegionCounts) -> tuple[list[Span], int]:
    """With zeros where a table lists only the days that had cases; and how many days those are."""
    spans = spans_of(counts)
    for span in (span for span in spans if span.total < 0):
        raise InputError(
            f"{np.datetime64(span.last, 'D')} has {span.total:g} {counts.signal}, but with "
            "--outbreak each is a person. Take them off the days on which they were counted."
        )
    if not spans or not np.trim_zeros(counts.count + counts.imported, "b").all():
        return spans, 0
    covered = {day for span in spans for day in range(span.first, span.last + 1)}
    zeros = [Span(x, x, 0.0) for x in range(spans[0].first, spans[-1].last) if x not in covered]
    return sorted(spans + zeros), len(zeros)
