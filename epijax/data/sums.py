"""Making one region from others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epijax.data.region import DAY, Fault, RegionCounts
from epijax.data.text import quote
from epijax.data.versions import Versions, merged
from epijax.errors import InputError


def signed_sum(name: str, parts: Sequence[RegionCounts], signs: Sequence[int]) -> RegionCounts:
    """Add and subtract regions, over the shortest spans that every one of them observed.

    A region that starts from zero is taken to have had none before its first report. The result
    has the signals that every part has.
    """
    shared = [signal for signal in parts[0].signals if all(signal in p.signals for p in parts)]
    if not shared:
        raise InputError(f"The parts of {quote(name)} have no signal in common. Choose others.")
    main, *others = (
        _one_signal(name, [part.signals[signal] for part in parts], signs) for signal in shared
    )
    lost = dict.fromkeys(s for p in parts for s in p.signals if s not in shared)
    notes = [note for one in (main, *others) for note in one.notes]
    notes += [f"Not every part has {signal}, which are left out." for signal in lost]
    return replace(main, others=tuple(others), notes=tuple(notes))


def _one_signal(name: str, parts: Sequence[RegionCounts], signs: Sequence[int]) -> RegionCounts:
    edges = np.unique(np.concatenate([np.r_[part.first, part.last + DAY] for part in parts]))
    for part in parts:
        if len(part.last):
            span = np.minimum(np.searchsorted(part.last, edges), len(part.last) - 1)
            edges = edges[(edges <= part.first[span]) | (edges > part.last[span])]

    totals, widths = np.zeros(len(edges)), np.zeros(len(edges))
    observed = np.ones(max(len(edges) - 1, 0), bool)
    for part, sign in zip(parts, signs, strict=True):
        ended = np.searchsorted(part.last, edges)
        totals += sign * np.r_[part.before, part.cumulative][ended]
        if part.withheld is not None:  # taking away the most that it may be leaves the least
            hidden = np.r_[0, np.cumsum(part.withheld)][ended]
            totals, widths = totals + min(sign, 0) * hidden, widths + hidden
        days = np.r_[0, np.cumsum((part.last - part.first) // DAY + 1)][ended]
        covered = np.diff(days)
        if part.before == 0:
            opening = part.first[0] if len(part.first) else edges[-1:]
            covered += np.diff(np.minimum(edges, opening)) // DAY
        observed &= covered == np.diff(edges) // DAY

    count, withheld = np.diff(totals), np.diff(widths)[observed]
    opening_edge = int(np.argmax(observed)) if observed.any() else len(count)
    left_out = count[opening_edge:][~observed[opening_edge:]].sum()
    note = (
        f"{left_out:,.0f} {parts[0].signal} fall on days that not every part reported, "
        "and are left out."
    )
    people = [sign * (part.population or np.nan) for part, sign in zip(parts, signs, strict=True)]
    made = RegionCounts(
        name,
        edges[:-1][observed],
        edges[1:][observed] - DAY,
        count[observed],
        before=float(totals[opening_edge]) if len(totals) else 0.0,
        population=float(sum(people)) if sum(people) > 0 else None,
        notes=(note,) if left_out else (),
        signal=parts[0].signal,
        withheld=withheld if withheld.any() else None,
        group=parts[0].group if len({part.group for part in parts}) == 1 else None,
        faults=tuple(
            Fault(date, f"in its part {quote(part.name)}, {text}")
            for part in parts
            for date, text in part.faults
        ),
    )
    if len(made.last) and any(part.versions for part in parts):
        return replace(made, versions=_versions(made, parts, signs))
    return made


def _versions(made: RegionCounts, parts: Sequence[RegionCounts], signs: Sequence[int]) -> Versions:
    """The parts' changes, on the spans of their sum. A span is known once all of it is."""
    inside, earlier = [], []
    complete = made.last.copy()
    for part, sign in zip(parts, signs, strict=True):
        own = part.versions or Versions(part.last, part.last, part.count, part.last)
        own = merged([replace(own, change=sign * own.change)])
        earlier.append(own.take(own.date < made.first[0]))
        if part.versions and (before := part.versions.before):
            earlier.append(replace(before, change=sign * before.change))
        span = np.minimum(np.searchsorted(made.last, own.date), len(made.last) - 1)
        kept = (own.date >= made.first[span]) & (own.date <= made.last[span])
        own, span = own.take(kept), span[kept]
        opening = np.unique(own.date, return_index=True)[1]
        np.maximum.at(complete, span[opening], own.known[opening])
        inside.append(replace(own, date=made.last[span]))
    whole, before = merged(inside), merged(earlier)
    known = np.maximum(whole.known, complete[np.searchsorted(made.last, whole.date)])
    whole = merged([replace(whole, known=known, published=np.r_[whole.published, known])])
    return replace(whole, before=before if len(before.date) else None)
