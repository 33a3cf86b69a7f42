"""From one signal's records to each region's reports."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from epijax.data.faults import impossible, too_large, without
from epijax.data.kinds import COUNT
from epijax.data.population import find_populations
from epijax.data.region import Fault, RegionCounts
from epijax.data.sums import signed_sum
from epijax.data.tables.absences import with_absences
from epijax.data.tables.accumulation import choose_column
from epijax.data.tables.divisors import with_columns
from epijax.data.tables.history import latest, with_versions
from epijax.data.tables.options import Options
from epijax.data.tables.places import Places
from epijax.data.tables.recognition import mostly_fractions
from epijax.data.tables.records import Records
from epijax.data.tables.spans import to_regions
from epijax.data.tables.table import count, firsts, group
from epijax.data.tables.zeros import omits_zeros
from epijax.data.text import quote
from epijax.errors import InputError

_KINDS = "--kind share, percent, rate, concentration or mean"


def to_series(records: Records) -> tuple[list[RegionCounts], str, bool]:
    """The regions, the column that they were read from, and whether that is cumulative."""
    now, options = latest(records), records.options
    name, cumulative = next(iter(now.values)), False
    if records.kind == COUNT:
        name, cumulative = _column_of_counts(now, options)
    parts = group(records.places.codes, records.part)
    if not records.kind.is_unit_free or count(parts) == len(np.unique(records.places.codes)):
        return _regions(records, now, name, cumulative, options), name, cumulative
    # Shares do not add up, so each part is read as a region, and the parts are then averaged.
    owners = [records.places.names[code] for code in records.places.codes[firsts(parts)]]
    titles = [f"{owner}, part {index + 1}" for index, owner in enumerate(owners)]
    apart = replace(records, places=Places(parts, titles, titles), part=parts)
    people = find_populations(apart, None, options.decimal)
    members = defaultdict(list)
    for index, one in enumerate(_regions(apart, latest(apart), name, False, options)):
        members[owners[index]].append(replace(one, population=np.nan_to_num(people[index]) or None))
    records.table.reading.notes.append(
        "A region's parts were averaged. Where one has no value, the others are scaled by how "
        "they usually compare with it."
        + " They are ages or sexes, whose mean may not be everyone's: --where picks one."
        * records.by_people
    )
    means = [
        replace(
            signed_sum(owner, own, [1] * len(own)),
            faults=tuple(sorted(fault for one in own for fault in one.faults)),
        )
        for owner, own in members.items()
    ]
    return means, name, False


def _column_of_counts(now: Records, options: Options) -> tuple[str, bool]:
    if now.signal.kind or not mostly_fractions(now.lead):
        return choose_column(now, options.cumulative)
    title = next(iter(now.titles.values()))
    label = f"The values of {quote(title)}" if title else "The values"
    if np.mean(np.abs(now.lead[np.isfinite(now.lead) & (now.lead != 0)]) < 1) >= 0.9:
        raise InputError(
            f"{label} are nearly all below 1, so they cannot be counts. Say what they are with "
            f"{_KINDS}; or insist with --kind count."
        )
    try:
        return choose_column(now, options.cumulative)
    except InputError as error:
        raise InputError(f"{error.text} If they are not counts, give {_KINDS}.") from None


def _regions(
    records: Records, now: Records, name: str, cumulative: bool, options: Options
) -> list[RegionCounts]:
    kind, column = records.kind, records.table.column(name)
    sparse = not cumulative and omits_zeros(now, now.values[name])
    regions = with_versions(to_regions(now, name, cumulative), records, name, cumulative, sparse)
    regions = [replace(one, kind=kind, signal=records.signal.name) for one in regions]
    # With a denominator, an absent site is lacking from that too, and needs no more allowance.
    if records.by_site and not (cumulative or sparse or kind.is_unit_free or records.per):
        regions = with_absences(regions, records, name)
    regions = with_columns(regions, records, name, cumulative, options.decimal)
    causes = dict.fromkeys(np.flatnonzero(records.too_large(name)).tolist(), too_large(kind))
    # A version that a later one corrects is no fault.
    final = (
        np.r_[(np.diff(records.part) != 0) | (np.diff(records.timeline.last) != 0), True]
        if kind != COUNT
        else []
    )
    causes |= {
        row: why for row, why in impossible(records.values[name], kind).items() if final[row]
    }
    faults = defaultdict(list)
    for row, cause in causes.items():
        text = f"{quote(column.text(row))}, in row {column.rows[row]}, {cause}"
        region = records.places.names[records.places.codes[row]]
        faults[region].append(Fault(records.timeline.last[row], text))
    return [_without_faults(one, sorted(faults[one.name])) for one in regions]


def _without_faults(one: RegionCounts, faults: list[Fault]) -> RegionCounts:
    bad = np.zeros(len(one.last), bool)
    for date in (f.date for f in faults if f.date is not None and one.kind != COUNT):
        bad |= (one.first <= date) & (date <= one.last)
    return without(one, bad, faults)
