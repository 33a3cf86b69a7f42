"""From each signal's records to `Counts`."""

import re
import shlex
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epijax.data.counts import Counts, check_population, exceeds_population
from epijax.data.covariates import Covariate
from epijax.data.denominators import denominator_in
from epijax.data.description import describe_signal
from epijax.data.faults import fault_notes, with_faults
from epijax.data.kinds import COUNT
from epijax.data.matching import Found
from epijax.data.population import find_populations
from epijax.data.region import RegionCounts
from epijax.data.series import to_series
from epijax.data.tables import names
from epijax.data.tables.drivers import covariate_in
from epijax.data.tables.options import Options
from epijax.data.tables.places import ONLY_REGION
from epijax.data.tables.recognition import kind_in
from epijax.data.text import fold, listing, quote
from epijax.errors import InputError

# Where publishers put the counts that belong to no place. No population is at risk there.
_NO_PLACE = re.compile(r"(unassigned|unallocated|unknown|out of|statewide unallocated)\b")


def assemble(
    found: list[Found], options: Options, population: Any, covariates: dict[str, Covariate | None]
) -> Counts:
    main = found[0]
    if options.cumulative and all(records.kind != COUNT for _, records in found):
        raise InputError(
            f"Values of the kind {main.records.kind} are never running totals. Leave out "
            "--cumulative, or give --kind count."
        )
    signals = [_regions(each) for each in found]
    for title in options.covariates:
        place = next((i for i, one in enumerate(found) if one.records.table.get(title)), 0)
        own = signals[place]
        if [*map(fold, options.covariates)].count(fold(title)) > 1:
            raise InputError(f"The covariate {quote(title)} is named twice. Name it once.")
        read = covariate_in(found[place].records, title, [*own.values()], options.decimal)
        own |= {n: replace(own[n], covariates={**own[n].covariates, title: read[n]}) for n in own}
    _align_names(signals)
    people = _populations(found, population, options)
    reading = main.records.table.reading
    for source, records in found[1:]:
        name, elsewhere = records.signal.name, source is not main.source
        reading.add(records.table.reading, source.name if elsewhere else "")
        reading.facts[name] = records.table.reading.facts[name] + elsewhere * f" of {source.name}"
        if "population" in records.table.reading.facts:
            reading.facts.setdefault("population", records.table.reading.facts["population"])
    for name in (e.signal.name for _, e in found if e.kind == COUNT and not e.signal.published):
        if denominator_in(name):
            reading.notes.append(
                f"The signal {quote(name)} is fitted as a sign of infection. If it is what another "
                f"is proportional to, give --per {shlex.quote(name)} instead."
            )
    if covariates:
        reading.facts["covariates"] = listing(covariates, limit=12)
    every = list(dict.fromkeys(name for regions in signals for name in regions))
    if len(signals) > 1 and len(every) == sum(map(len, signals)):
        examples = " and ".join(listing(regions, limit=2) for regions in signals)
        raise InputError(f"The signals have no region in common: {examples}. Name them alike.")
    for each, regions in zip(found, signals, strict=True):
        if lacking := [name for name in every if name not in regions]:
            reading.notes.append(f"No {each.records.signal.name} for {listing(lacking, limit=3)}.")

    series, none = {}, np.zeros(0, "datetime64[D]")
    for name in every:
        parts = [regions[name] for regions in signals if name in regions]
        if name not in signals[0]:
            blank = RegionCounts(name, none, none, np.zeros(0), kind=main.records.kind)
            parts.insert(0, replace(blank, signal=main.records.signal.name))
        had = covariates | {title: x for one in parts for title, x in one.covariates.items()}
        for title in (title for title in had if had[title] is None):
            raise InputError(f"There is no {quote(title)} for {quote(name)}. Add its rows.")
        parts = [replace(one, covariates={} if i else had) for i, one in enumerate(parts)]  # type: ignore[arg-type]
        group = next((one.group for one in parts if one.group), None)
        lone = len(every) == 1 and len(set(people.values())) == 1  # perhaps under another name
        size = people.get(name) or (next(iter(people.values())) if lone else None)
        series[name] = with_faults(_joined(parts, group, size))
    reading.notes += fault_notes(series.values())
    if all(exceeds_population(one) for one in series.values()):
        check_population(series[every[0]])  # no selection could avoid it
    codes = {
        name: code
        for _, records in reversed(found)
        for name, code in zip(records.places.names, records.places.ids, strict=True)
        if code and name in series
    }
    origin = " and ".join(dict.fromkeys(each.source.name for each in found))
    notes = tuple(dict.fromkeys(reading.notes))
    return Counts(series, origin, notes, reading=reading, codes=codes, labels=reading.labels)


def _regions(found: Found) -> dict[str, RegionCounts]:
    source, records = found
    signal, reading, counted = records.signal, records.table.reading, records.kind == COUNT
    regions, name, cumulative = to_series(records)
    describe_signal(records, name, cumulative)
    title = records.titles[name]
    kind = records.kind if not counted else "cumulative" if cumulative else "per period"
    reading.facts[signal.name] = f"{quote(title) if title else 'in the cells'} ({kind})"
    reading.facts[signal.name] += f", in proportion to {quote(records.per)}" * bool(records.per)
    reading.facts[signal.name] += f", with imports {quote(records.imports)}" * bool(records.imports)
    named, witness = source.evidence(records)
    other = witness and named != signal.name and (named or signal.name == "deaths")
    derived = names.says(title, names.DERIVED) and not records.listed
    if signal.column is None and counted and (other or derived):
        reading.notes.append(
            f"The values were read as {signal.name}, but the name suggests otherwise."
        )
    if (
        [one.name for one in regions] == [ONLY_REGION]
        and isinstance(source.given, pd.Series)
        and title
        and not (kind_in(title) and not counted)
        and not signal.counted_by(title)
        and not names.says(title, names.DEATHS, names.FILLER)
    ):
        regions = [replace(regions[0], name=title)]
    groups = dict(zip(records.places.names, records.places.groups, strict=True))
    return {
        one.name: replace(one, signal=signal.name, group=groups.get(one.name) or None)
        for one in regions
    }


def _align_names(signals: list[dict[str, RegionCounts]]) -> None:
    """Give a region one name in every signal, where files differ in spelling or give it none."""
    if len(signals) == 1:
        return
    names = [name for regions in signals for name in regions]
    spellings = {fold(name): name for name in reversed(names)}
    if all(len(regions) == 1 for regions in signals):
        spellings[ONLY_REGION] = next((n for n in names if n != ONLY_REGION), ONLY_REGION)
    for index, regions in enumerate(signals):
        renamed = {spellings[fold(name)]: one for name, one in regions.items()}
        if len(renamed) == len(regions):
            signals[index] = {name: replace(one, name=name) for name, one in renamed.items()}


def _populations(found: list[Found], given: Any, options: Options) -> dict[str, float]:
    """From the first signal's table that gives each: JHU has them in its file of deaths alone."""
    people: dict[str, float] = {}
    seen, errors = set(), []
    for source, records in found:
        if source in seen or (people and hasattr(given, "read")):
            continue
        seen.add(source)
        try:
            sizes = find_populations(records, given, options.decimal)
        except InputError as error:
            errors.append(error)
            continue
        pairs = zip(records.places.names, sizes, strict=True)
        people = {name: float(size) for name, size in pairs if size > 0} | people
    if errors and not people:
        raise errors[0]
    return people


def _joined(parts: list[RegionCounts], group: str | None, people: float | None) -> RegionCounts:
    main, *others = (replace(one, group=group, population=people) for one in parts)
    region = replace(main, others=tuple(others))
    if _NO_PLACE.match(fold(region.name)) and (own := exceeds_population(region)):
        note = (
            f"It is not a place, and its population, which is below its {own.signal}, is not used."
        )
        return replace(_joined(parts, group, None), notes=(note,))
    return region
