"""The reports of an outbreak in which every case is known: each as it stands, from the first."""

import numpy as np

from epijax.data import RegionCounts
from epijax.errors import InputError
from epijax.observations.spans import Span, spans_of


def known_spans(counts: RegionCounts) -> tuple[list[Span], int]:
    """With zeros where a table lists only the days that had cases; and how many days those are."""
    spans = spans_of(counts)
    for span in (span for span in spans if span.total < 0):
        raise InputError(
            f"{np.datetime64(span.last, 'D')} has {span.total:g} {counts.signal}, but with "
            "--outbreak each is a person. Take them off the days on which they were counted."
        )
    if not spans or not (counts.count + counts.imported).all():
        return spans, 0
    covered = {day for span in spans for day in range(span.first, span.last + 1)}
    zeros = [Span(x, x, 0.0) for x in range(spans[0].first, spans[-1].last) if x not in covered]
    return sorted(spans + zeros), len(zeros)
