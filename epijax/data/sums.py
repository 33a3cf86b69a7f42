"""Making one region from others."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epijax.data.covariates import averaged
from epijax.data.kinds import COUNT
from epijax.data.means import weighted_mean
from epijax.data.region import DAY, SITES, Fault, RegionCounts
from epijax.data.sites import Floats
from epijax.data.text import plural, quote
from epijax.data.versions import Completeness, Versions, merged
from epijax.errors import InputError


def signed_sum(name: str, parts: Sequence[RegionCounts], signs: Sequence[int]) -> RegionCounts:
    """Add and subtract regions, over the shortest spans that every one of them observed.

    A region that starts from zero is taken to have had none before its first report. The result
    has the signals that every part has. Stocks and rolling values add up on the dates that all
    have; shares, rates and concentrations are averaged on the dates that any has. Covariates are
    averaged, by population if that is known.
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
    added = [part for part, sign in zip(parts, signs, strict=True) if sign > 0]
    people = [part.population for part in added]
    weights: Any = people if all(people) else np.ones(len(added))
    covariates = averaged([part.covariates for part in added], weights)
    return replace(main, others=tuple(others), notes=tuple(notes), covariates=covariates)


def _one_signal(name: str, parts: Sequence[RegionCounts], signs: Sequence[int]) -> RegionCounts:
    lead = next((part for part in parts if len(part.last)), parts[0])
    kind, signal = lead.kind, lead.signal
    if any((part.kind, part.per) != (kind, lead.per) for part in parts if len(part.last)):
        raise InputError(
            f"The parts of {quote(name)} differ in the kind or the denominator of their {signal}. "
            "Read them with the same --kind and --per."
        )
    factors: Sequence[float | Floats] = signs
    if kind.is_unit_free:
        if min(signs) < 0:
            raise InputError(
                f"Values of the kind {kind} are averaged, and cannot be subtracted. Make "
                f"{quote(name)} from the regions that it holds."
            )
        made, factors = weighted_mean(name, parts)
    else:
        made = (_of_counts if kind == COUNT else _on_shared_dates)(name, parts, signs)
        made = _with_columns(made, parts, signs, lead)
    people = [sign * (part.population or np.nan) for part, sign in zip(parts, signs, strict=True)]
    made = replace(
        made,
        population=float(sum(people)) if sum(people) > 0 else None,
        signal=signal,
        kind=kind,
        per=lead.per,
        imports=lead.imports if lead.imports in made.columns else None,
        group=parts[0].group if len({part.group for part in parts}) == 1 else None,
        faults=tuple(
            Fault(date, f"in its part {quote(part.name)}, {text}")
            for part in parts
            for date, text in part.faults
        ),
    )
    if len(made.last) and any(part.versions for part in parts):
        return replace(
            made, versions=_versions(made, parts, factors), arrivals=_arrivals(made, parts, signs)
        )
    return made


def _on_shared_dates(
    name: str, parts: Sequence[RegionCounts], signs: Sequence[int]
) -> RegionCounts:
    dates, times = np.unique(np.concatenate([part.last for part in parts]), return_counts=True)
    last = dates[times == len(parts)]
    spans = [np.searchsorted(part.last, last) for part in parts]
    first = np.max([part.first[span] for part, span in zip(parts, spans, strict=True)], axis=0)
    values = np.asarray(signs) @ [p.count[span] for p, span in zip(parts, spans, strict=True)]
    lost = len(dates) - len(last)
    note = f"Left out, as not every part has {parts[0].signal} then: {plural(lost, 'date')}."
    return RegionCounts(name, first, last, values, notes=(note,) * bool(lost))


def _with_columns(
    made: RegionCounts, parts: Sequence[RegionCounts], signs: Sequence[int], lead: RegionCounts
) -> RegionCounts:
    """With the sums of the parts' columns, and the part of the whole that its sites carry."""
    pairs = [(part, sign) for part, sign in zip(parts, signs, strict=True) if len(part.last)]
    columns = {}
    for title in (t for t in lead.columns if all(t in part.columns for part, _ in pairs)):
        own = (part.imported if title == lead.imports else part.columns[title] for part, _ in pairs)
        summed = sum(s * _by_day(p, x, made) for (p, s), x in zip(pairs, own, strict=True))
        columns[title] = np.where(summed > 0, summed, np.nan)
    if lead.per and np.isnan(columns.get(lead.per, 0)).any():
        raise InputError(
            f"{quote(made.name)} would have no {quote(lead.per)} on some days. Subtract only "
            "regions that are part of those added."
        )
    if not any(part.completeness for part in parts):
        return replace(made, columns=columns)
    seen, whole, doubt = np.zeros((3, len(made.last)))
    for part, _ in pairs:
        done = part.completeness or Completeness(np.ones(1), np.zeros(1))
        size = (part.count.clip(0) + 0.5) / ((part.last - part.first) / DAY + 1)
        seen += _by_day(part, size, made)
        whole += _by_day(part, size / done.share, made)
        doubt += _by_day(part, size / done.share * done.spread, made)
    share = (seen / whole).round(12)
    return replace(
        made, columns=columns, completeness=Completeness(share, doubt / whole * (share < 1))
    )


def _by_day(part: RegionCounts, daily: Floats, made: RegionCounts) -> Floats:
    """The mean by day, over each of the sum's spans, of what a part has by day."""
    span = np.searchsorted(made.last, part.last)
    kept = span < len(made.last)
    kept[kept] = part.last[kept] >= made.first[span[kept]]
    days = (made.last - made.first) / DAY + 1
    own = np.minimum((part.last - part.first)[kept] / DAY + 1, days[span[kept]])
    return np.bincount(span[kept], daily[kept] * own, len(days)) / days


def _of_counts(name: str, parts: Sequence[RegionCounts], signs: Sequence[int]) -> RegionCounts:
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
    return RegionCounts(
        name,
        edges[:-1][observed],
        edges[1:][observed] - DAY,
        count[observed],
        before=float(totals[opening_edge]) if len(totals) else 0.0,
        notes=(note,) if left_out else (),
        withheld=withheld if withheld.any() else None,
    )


def _arrivals(
    made: RegionCounts, parts: Sequence[RegionCounts], signs: Sequence[int]
) -> dict[str, Versions]:
    """When the columns and the sites of the sum became known, if its parts have its spans."""
    if not all(np.isin(made.last, part.last).all() or made.kind.is_unit_free for part in parts):
        return {}
    arrivals = {}
    for title in (t for t in made.columns if all(t in part.arrivals for part in parts)):
        own = [(part.arrivals[title], sign) for part, sign in zip(parts, signs, strict=True)]
        arrivals[title] = merged([replace(each, change=sign * each.change) for each, sign in own])
    if any(SITES in part.arrivals for part in parts):
        sizes = [
            (p.count.clip(0) + 0.5) / (p.completeness.share if p.completeness else 1) for p in parts
        ]
        sizes = [
            size[np.searchsorted(p.last, made.last)] for p, size in zip(parts, sizes, strict=True)
        ]
        shares, whole = [], np.sum(sizes, axis=0)
        for part, size in zip(parts, sizes, strict=True):
            each = part.arrivals.get(SITES) or Versions(
                part.last, part.last, np.ones(len(part.last)), part.last
            )
            each = each.take(np.isin(each.date, made.last))
            shares.append(
                replace(
                    each, change=each.change * (size / whole)[np.searchsorted(made.last, each.date)]
                )
            )
        arrivals[SITES] = merged(shares)
    return arrivals


def _versions(
    made: RegionCounts, parts: Sequence[RegionCounts], factors: Sequence[float | Floats]
) -> Versions:
    """The parts' changes, on the spans of their sum. A span is known once all of it is."""
    inside, earlier = [], []
    complete = made.last.copy()
    for part, factor in zip(parts, factors, strict=True):
        own = part.versions or Versions(part.last, part.last, part.count, part.last)
        sign = np.broadcast_to(factor, len(part.last))[np.searchsorted(part.last, own.date)]
        own = merged([replace(own, change=sign * own.change)])
        earlier.append(own.take(own.date < made.first[0]))
        if part.versions and (before := part.versions.before) and not np.ndim(factor):
            earlier.append(replace(before, change=factor * before.change))
        span = np.minimum(np.searchsorted(made.last, own.date), len(made.last) - 1)
        kept = (own.date >= made.first[span]) & (own.date <= made.last[span])
        own, span = own.take(kept), span[kept]
        opening = np.unique(own.date, return_index=True)[1]
        if own.listed_to is None:  # a list has zeros before its first row
            np.maximum.at(complete, span[opening], own.known[opening])
        inside.append(replace(own, date=made.last[span]))
    whole, before = merged(inside), merged(earlier)
    known = np.maximum(whole.known, complete[np.searchsorted(made.last, whole.date)])
    whole = merged([replace(whole, known=known, published=np.r_[whole.published, known])])
    return replace(whole, before=before if len(before.date) and made.kind == COUNT else None)
