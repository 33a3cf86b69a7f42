"""Rows that share a region, a date and a version: people, parts or repeats."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epijax.data.files.grid import matches
from epijax.data.kinds import COUNT
from epijax.data.limits import check_regions
from epijax.data.tables import names
from epijax.data.tables.options import Options, as_list
from epijax.data.tables.records import Records
from epijax.data.tables.strata import find_parts, find_repeats, is_demographic, is_site
from epijax.data.tables.table import Column, Keys, Table, count, firsts, group, varies_within
from epijax.data.tables.timeline import Timeline
from epijax.data.text import listing, plural

REPEAT = "a repeat of another row"


def version_keys(timeline: Timeline) -> list[Keys]:
    """Each row's day of report as a number, if there are such days. An unknown one is last."""
    if timeline.known is None:
        return []
    return [np.where(np.isnat(timeline.known), 10**6, timeline.known.astype(np.int64))]


def find_labels(table: Table, timeline: Timeline, titles: dict[str, str]) -> list[Column]:
    """The columns that may say where a row is from, or whom it counts."""
    measures = (
        names.DEATHS,
        names.OTHER_MEASURES,
        names.POPULATION,
        names.COORDINATE,
        names.DERIVED,
    )
    return [
        each
        for each in table.columns
        if each.name not in titles
        and each.name not in timeline.used
        and each.name not in table.aside
        and (is_site(each) or not (each.holds == "numbers" and names.says(each.name, *measures)))
    ]


def divide(records: Records, options: Options, reported: Column | None) -> Records:
    """Account for every row that shares its region, date and version with another."""
    table, timeline, region = records.table, records.timeline, records.places.codes
    lead, listed = records.lead, records.listed
    slot = group(region, timeline.last.astype(np.int64), *version_keys(timeline))
    # Plants that are sampled on different days share no slot, and are parts all the same.
    plants = [e for e in table.columns if records.kind.is_unit_free and is_site(e)]
    plants = [each for each in plants if varies_within(region, each.ids)][:1]
    if count(slot) == len(slot) and not (listed or plants):
        return records
    # A list of people may have a column of ones, or of ones and zeros for those who died or not.
    # Small counts look alike, but have the same rows on every date.
    flags = np.isin(lead, (0, 1)).all() and lead.any() and count(slot) < 0.8 * len(slot)
    totals = any(names.says(title, names.CUMULATIVE) for title in records.titles.values())
    totals |= bool(options.cumulative or options.as_of_column is not None or records.widths)
    listed |= bool(
        flags
        and records.kind == COUNT
        and not totals
        and (lead.all() or np.ptp(np.bincount(slot)) > 0)
    )
    if listed:
        table.reading.notes.append(
            f"Each row was read as one person, and the {records.signal.name} were counted."
        )
        # Whole copies of a list, one for each day on which it was published, are not additions.
        if (
            reported
            and options.report_date_column is None
            and (options.as_of_column is not None or names.says(reported.name, names.AS_OF))
        ):
            once = firsts(slot)
            summed = {
                name: np.bincount(slot, each).astype(float) for name, each in records.values.items()
            }
            return replace(records.take(once), values=summed, by_people=True, listed=True)
        return replace(records, by_people=True, listed=True, additions=reported is not None)

    labels = find_labels(table, timeline, records.titles)
    labels += [  # as in a file of versions, whose column has a name that does not say so
        each
        for each in table.columns
        if each.holds == "dates"
        and each.name not in (timeline.name, reported and reported.name)
        and not names.says(each.name, names.START, names.END)
    ]
    sampled = records.kind.name == "concentration"
    if sampled:  # replicates differ in all that is measured
        labels = [each for each in labels if each.holds != "numbers" or is_site(each)]
    # Shares do not add up, so only its name can show a row to be the total of others.
    parts = find_parts(table, labels, slot, lead * (not records.kind.is_unit_free), options)
    parts += [] if any(map(is_site, parts)) else plants
    part = group(region, *(each.codes for each in parts))
    if parts:
        table.reading.facts["regions"] = (
            f"{table.reading.facts.get('regions', 'none')}, "
            f"{'averaged' if records.kind.is_unit_free else 'summed'} over "
            f"{listing(each.name for each in parts)}"
        )
    asked = [table.column(name, "--sum").name for name in as_list(options.sum_over)]
    by_people = any(map(is_demographic, parts))
    # A stock without a row has not fallen to zero, whatever its part is.
    sites = [e for e in parts if is_site(e) or e.name in asked or records.kind.name == "stock"]
    records = replace(
        records, part=part, by_people=by_people, by_site=bool(sites) and not by_people
    )
    if sites or (parts and records.kind.is_unit_free):  # each is then followed on its own
        remedy = "Add them up in the file, or pick some with --where."
        check_regions(count(part), timeline.periods(), listing(e.name for e in parts), remedy)
    slot = group(part, slot)
    if count(slot) == len(slot) or sampled:
        return records
    if options.sum_over or options.report_date_column is not None:
        if not options.sum_over:
            again = plural(len(slot) - count(slot), "row")
            table.reading.notes.append(
                f"{again} with the dates and region of another: added to it."
            )
        return replace(
            records,
            part=group(part, pd.Series(slot).groupby(slot).cumcount().to_numpy()),
            by_site=False,
        )
    records, slot = _latest_of_day(records, slot)
    repeats = find_repeats(records.table, slot, list(records.values.values()), records.whose)
    return records.skip(repeats, REPEAT)


def _latest_of_day(records: Records, slot: Keys) -> tuple[Records, Keys]:
    """Of a running total that is reported several times a day, keep the last report."""
    column = records.table.get(records.timeline.name)
    if column is None or not matches(column.words, r".*[T ]\d\d:\d\d[^ap]*").all():
        return records, slot
    moment = np.argsort(np.argsort(column.texts))[column.codes]
    order = np.lexsort((moment, records.timeline.last, records.part))
    rises = np.diff(records.lead[order])[np.diff(records.part[order]) == 0]
    if count(group(slot, moment)) < len(slot) or np.mean(rises < 0) > 0.05:
        return records, slot
    earlier = np.ones(len(slot), bool)
    earlier[order[::-1][firsts(slot[order[::-1]])]] = False
    return records.skip(earlier, "a later report on the same day replaces it"), group(
        slot[~earlier]
    )
