"""From a grid to one signal's records, step by step."""

from dataclasses import replace

import numpy as np

from epijax.data.faults import TOO_LARGE, too_large
from epijax.data.files.grid import Grid, Mask
from epijax.data.interpretation import Reading
from epijax.data.kinds import COUNT
from epijax.data.tables import names
from epijax.data.tables.division import REPEAT, divide, find_labels, version_keys
from epijax.data.tables.headings import HEADER
from epijax.data.tables.layout import to_table
from epijax.data.tables.measures import ROW_PER_EVENT, find_measures, regions_in_header
from epijax.data.tables.onsets import blank_onsets, with_onsets
from epijax.data.tables.options import Options, keep_where
from epijax.data.tables.places import find_places
from epijax.data.tables.publishers import as_published
from epijax.data.tables.records import Records
from epijax.data.tables.reports import are_additions, find_report_column, report_days
from epijax.data.tables.samples import by_sample_day, describes_sample
from epijax.data.tables.selection import dated_within, of_regions
from epijax.data.tables.signals import subject
from epijax.data.tables.strata import is_site
from epijax.data.tables.table import Absent, Column, Floats, Table, group
from epijax.data.tables.timeline import Timeline
from epijax.data.tables.triangle import lengthen_triangle
from epijax.data.tables.values import measured_values, settle_kind
from epijax.data.tables.years import with_stand_in_year
from epijax.data.text import listing, plural, quote
from epijax.errors import InputError


def to_records(grid: Grid, options: Options, reading: Reading) -> Records:
    grid, options = with_stand_in_year(grid, options)
    table = keep_where(to_table(grid, options, reading), options.where)
    if not len(table):
        raise Absent("No row has any numbers. Export or download the file again.")
    table, options = as_published(table, options)
    table, timeline = dated_within(table, options)
    if (blank := blank_onsets(table, timeline)).any():
        timeline = _with_onsets(table, timeline, blank, options)
    records, reported = _dated_records(table, timeline, options)
    told = options.as_of_column is not None or options.report_date_column is not None
    # With the option, rows that repeat others would be added to them.
    if reported and reported.number and not told and all(e[0] != REPEAT for e in reading.reasons()):
        role = "report_date_column" if records.additions else "as_of_column"
        reading.options[role] = reported.name
    return records


def _with_onsets(table: Table, timeline: Timeline, blank: Mask, options: Options) -> Timeline:
    """The rows that have a date show whether this is a line list with days of report."""
    dated, column = _dated_records(replace(table, reading=Reading()), timeline, options)
    if column is None or not dated.additions:
        return timeline
    reported = report_days(table.column(column.name), timeline, options)
    name, late = quote(timeline.name), int((blank & ~np.isnat(reported)).sum())
    if dated.listed:
        timeline = with_onsets(timeline, blank, reported)
    done = (
        "Each was dated back from its report, by the delays of those reported about then."
        if not np.isnat(timeline.last[blank]).all()
        else "They are left out, so the last days may be too low. With a row for each person, "
        "they would be dated back from their report."
    )
    if late:
        table.reading.notes.append(f"{name} is blank in {plural(late, 'reported row')}. {done}")
    return timeline


def _dated_records(
    table: Table, timeline: Timeline, options: Options
) -> tuple[Records, Column | None]:
    """With the column of the days of report, if there is one."""
    undated = np.isnat(timeline.last)
    table, timeline = table.skip(undated, "no date"), timeline.take(~undated)
    table, timeline = lengthen_triangle(table, timeline, options)
    if not len(table):
        raise Absent("No column of delays holds a number. Export or download the file again.")
    find = find_measures
    if options.region_column == HEADER and table.get(HEADER) is None:
        find, options = regions_in_header, replace(options, region_column=None)
    table, timeline, titles = find(table, timeline, options)
    if table.value:  # the regions may have been headings
        table, timeline = of_regions(table, timeline, options)
    records = _placed(table, timeline, titles, options)
    records, reported = _with_report_days(records, options)
    try:
        records = divide(records, options, reported)
    except InputError as error:
        if len({subject(title) for title in records.titles.values()}) > 1:  # ask both at once
            raise InputError(f"{error} {options.signal.ask_which(list(records.titles))}") from None
        raise
    when = [records.timeline.last.astype(np.int64), *version_keys(records.timeline)]
    if records.kind.name == "concentration":
        records = by_sample_day(records, group(records.part, *when), options.decimal)
        when = [records.timeline.last.astype(np.int64), *version_keys(records.timeline)]
    order = np.argsort(group(records.places.codes, records.part, *when), kind="stable")
    records = records.take(order) if (np.diff(order) < 0).any() else records
    if records.timeline.known is None or records.additions or records.kind.is_level:
        return records, reported
    slot = group(records.places.codes, records.part, records.timeline.last.astype(np.int64))
    dated = ~np.isnat(records.timeline.known)
    notes = table.reading.notes
    additions = are_additions(reported, records.lead[dated], slot[dated], options, notes)
    return replace(records, additions=additions), reported


def _placed(table: Table, timeline: Timeline, titles: dict[str, str], options: Options) -> Records:
    """The rows that have a region, with their numbers."""
    values: dict[str, Floats] = {}
    widths: dict[str, Floats] = {}
    wrong: dict[str, dict[str, Mask]] = {}
    kind = settle_kind(table, timeline, titles, options)
    for name in titles:
        column = table.column(name)
        if kind == COUNT:
            numbers, note, wrong[name] = column.parsed(options.decimal)
            if note:
                table.reading.notes.append(note)
                table.reading.options["decimal"] = ","
            values[name], width = column.withheld(numbers)
        else:
            values[name], width, wrong[name] = measured_values(table, column, kind, options.decimal)
        widths |= {name: width} if width.any() else {}
    if len(titles) > 1:  # beside whole numbers, fractions are rates or shares
        whole = {name: each for name, each in values.items() if np.nanmean(each % 1 > 0) < 0.5}
        if whole and len(whole) < len(values):
            table.reading.facts["fractions"] = f"{listing(values.keys() - whole.keys())}, not used"
            table = table.without(table.column(name) for name in values.keys() - whole.keys())
            values, titles = whole, {name: titles[name] for name in whole}
    lead = next(iter(values.values()))
    if np.isnan(lead).all() and not wrong[next(iter(values))]:
        raise Absent(
            f"{listing(titles)} holds no numbers. Name another with {options.signal.flag}."
        )

    aside = [e for e in table.columns if kind.name == "concentration" and describes_sample(e.name)]
    beside = options.signal.per, options.imports, *options.covariates
    aside += filter(None, (table.get(name) for name in beside if name is not None))
    table = replace(table, aside=frozenset(each.name for each in aside))
    labels, listed = find_labels(table, timeline, titles), ROW_PER_EVENT in titles
    days = group(timeline.last.astype(np.int64))
    if kind != COUNT:
        options = _sites_as_regions(labels, options)
    regional = _may_be_regions(table, labels, listed, options)
    places = find_places(table, regional, days, timeline.periods(), lead, options)
    records = Records(
        table,
        timeline,
        places,
        places.codes,
        values,
        titles,
        options.signal,
        widths,
        options,
        listed=listed,
        kind=kind,
    )
    for name in values:
        for cause, rows in wrong[name].items():
            # Text among numbers may mean that the whole table is misread, so it is no region's own.
            if cause != TOO_LARGE or np.isnan(values[name]).all():
                cause = too_large(kind) if cause == TOO_LARGE else cause
                raise InputError(records.complaint(name, int(np.argmax(rows)), cause))
    nowhere = np.array([not name for name in places.names])[places.codes]
    if len(texts := [each for each in labels if each.holds == "text"]) > 1:
        # A zero of no place, age or sex only marks the day on which the table was made.
        unknown = np.all([e.lexicon.missing[e.ids] for e in texts], axis=0)
        nowhere |= (lead == 0) & unknown & np.any([each.ids != 0 for each in texts], axis=0)
    if np.isnan(lead[~nowhere]).all():
        raise Absent(
            f"No row with {options.signal.name} has a region in {table.reading.facts['regions']}. "
            "Name another --region-column."
        )
    return records.skip(nowhere, "no region")


def _sites_as_regions(labels: list[Column], options: Options) -> Options:
    """With no other place named, plants are regions even if no two are sampled on one day."""
    told = options.region_column is not None or options.sum_over
    sites = [each for each in labels if is_site(each)]
    if told or not sites or any(names.is_place(each.name) for each in labels):
        return options
    return replace(options, region_column=sites[0].name)


def _may_be_regions(
    table: Table, labels: list[Column], listed: bool, options: Options
) -> list[Column]:
    """Beside a column of regions, hospitals and plants are their parts."""
    labels = [each for each in labels if not listed or names.is_place(each.name)]
    named = [table.get(name) for name in (options.region_column, options.group_column) if name]
    if any(column and is_site(column) for column in named) or options.group_column is not None:
        return labels
    rest = [each for each in labels if not is_site(each)]
    return rest if any(names.is_place(e.name) and e.ids.any() for e in rest) else labels


def _with_report_days(records: Records, options: Options) -> tuple[Records, Column | None]:
    table, timeline = records.table, records.timeline
    slot = group(records.places.codes, timeline.last.astype(np.int64))
    labels = find_labels(table, timeline, records.titles)
    column = find_report_column(table, timeline, labels, None if records.listed else slot, options)
    if column is None:
        return replace(records, triangle=timeline.known is not None), None
    table.reading.facts["versions"] = f"by {quote(column.name)}"
    if quote(column.name) in table.reading.facts.get("not used", ""):
        del table.reading.facts["not used"]
    known = report_days(column, timeline, options)
    timeline = replace(timeline, known=known, used=timeline.used | {column.name})
    return replace(records, timeline=timeline), column
