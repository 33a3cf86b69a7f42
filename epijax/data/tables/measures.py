"""Which column holds a signal's counts, or whether each row is one event."""

from dataclasses import replace

import numpy as np

from epijax.data.denominators import denominator_in
from epijax.data.tables import names
from epijax.data.tables.headings import (
    HEADER,
    by_column,
    choices_among,
    coded_regions,
    is_region,
    names_places,
    refuse_measures,
    regions_among,
    regions_beside_total,
    regions_in_names,
)
from epijax.data.tables.kind_columns import column_of_kind
from epijax.data.tables.labels import labelled_rows
from epijax.data.tables.options import Options, claimed
from epijax.data.tables.recognition import kind_in
from epijax.data.tables.reports import is_delay
from epijax.data.tables.signals import (
    KINDS,
    KNOWN,
    OtherSignals,
    distinct,
    event,
    is_count,
    recognised,
    subject,
)
from epijax.data.tables.table import Absent, Column, Table, count, group, varies_within
from epijax.data.tables.timeline import Timeline
from epijax.data.text import listing, quote
from epijax.errors import InputError

ROW_PER_EVENT = "one for each row"
_VALUE = ("value", "observation")
Measures = tuple[Table, Timeline, dict[str, str]]


def find_measures(table: Table, timeline: Timeline, options: Options) -> Measures:
    """The table in long form, and the columns that may hold the counts.

    Each column comes with the name that describes it, which for a column "value" is the label
    of its rows. Several are returned when only their content can tell whether they agree.
    """
    signal, taken = options.signal, timeline.used | claimed(table, options).keys()
    free = [each for each in table.columns if each.name not in taken]
    if signal.column is None:
        free = [each for each in free if not _identifies(each, timeline)]
        # "Hospitals reporting admissions" are no admissions.
        free = [each for each in free if denominator_in(each.name) != "coverage"] or free
    numeric = [each for each in free if each.holds == "numbers"]
    placed = any(map(names_places, table.columns)) or options.region_column is not None
    table.reading.offered += [recognised(each.name) for each in numeric]
    table.reading.choices = choices_among(numeric, placed) | table.reading.choices
    column = None if signal.column is None else table.get(signal.column)
    by_date = column and column.name == timeline.name and not _is_tally(free, timeline)
    if (options.each_row and signal.column is None) or by_date:
        if counts := [each.name for each in numeric if signal.counted_by(each.name)]:
            table.reading.notes.append(f"Rows were counted, whatever {listing(counts)} holds.")
        return _each_row(table, timeline, options)
    if options.each_row:
        raise InputError(f"--each-row counts rows, and {signal.flag} names counts. Give only one.")
    if column:
        _check_counts(column, table, free, "counts" if signal.is_counted else "values")
        unasked = replace(options, signal=replace(signal, column=None))
        return _labelled(table, timeline, [column], unasked, insist=False)
    if table.value is not None:
        return _labelled(table, timeline, [table.columns[-1]], options)
    if signal.values is not None:
        return _labelled(table, timeline, [table.column(signal.values)], options)

    if not placed and signal.column is None and (cells := coded_regions(table, timeline)):
        return _by_column(table, timeline, {each: each.name for each in cells}, options)
    plain = [each for each in numeric if signal.column is None and not _is_label(each, table)]
    if column := column_of_kind(table, plain, signal):
        return _labelled(table, timeline, [column], options, insist=False)
    named = [e for e in free if e.holds in ("numbers", "nothing") and is_count(e.name, signal)]
    if not placed and (regions := regions_in_names(named, signal)):
        return _by_column(table, timeline, dict(zip(named, regions, strict=True)), options)
    filled = [each for each in named if each.holds == "numbers"]
    if not placed and len(filled) > 2 and (family := regions_beside_total(filled)):
        if unused := [each.name for each in filled if each not in family]:
            table.reading.notes.append(f"{listing(unused)}: not used; {signal.flag} chooses.")
        return _by_column(table, timeline, family, options)
    if signal.column is None and filled:
        return _labelled(table, timeline, filled, options, insist=False)
    if not _is_tally(free, timeline):
        if signal.column is None and signal.dated_by(timeline.name):
            return _each_row(table, timeline, options)
        table.reading.offered.append(event(timeline.name))
    return _unnamed(table, timeline, free, options, placed)


def regions_in_header(table: Table, timeline: Timeline, options: Options) -> Measures:
    """Whatever their headings, the columns of numbers are regions."""
    taken = timeline.used | claimed(table, options).keys()
    cells = [e for e in table.columns if e.holds == "numbers" and e.name not in taken]
    if table.value is not None or not cells:
        raise InputError("No column of numbers is headed by a region. Leave out --region-column.")
    return _by_column(table, timeline, {each: each.name for each in cells}, options)


def _each_row(table: Table, timeline: Timeline, options: Options) -> Measures:
    if table.value is not None:
        raise InputError("The dates run across this table, so it is no list. Leave out --each-row.")
    if not options.signal.is_counted:
        raise InputError("Each row is one event, and events are counted. Leave out --kind.")
    if options.cumulative:
        raise InputError(f"Each row is one of the {options.signal.name}. Leave out --cumulative.")
    ones = Column.of(ROW_PER_EVENT, ["1"], np.zeros(len(table), int), table.rows)
    return replace(table, columns=(*table.columns, ones)), timeline, {ones.name: ones.name}


def _check_counts(column: Column, table: Table, free: list[Column], noun: str) -> None:
    ages = _is_age(column)
    if column in free and column.holds == "numbers" and not ages:
        return
    holds = "ages" if ages else column.holds if column in free else "dates"
    raise InputError(
        f"The column {quote(column.name)} holds {holds}, not {noun}. "
        + _remedy([each for each in free if each is not column], table, "Name one instead.")
    )


def _remedy(free: list[Column], table: Table, request: str) -> str:
    plain = [e.name for e in free if e.holds == "numbers" and not _is_label(e, table)]
    if plain:
        return f"Those with numbers are {listing(plain, limit=12)}. {request}"
    return "If each row is one death, case or admission, give --each-row."


def _labelled(
    table: Table, timeline: Timeline, columns: list[Column], options: Options, insist: bool = True
) -> Measures:
    """The columns, in the rows whose label names the signal. `insist` that some label does."""
    titles = {e.name: "" if table.value or not e.named else e.name for e in columns}
    # A name of the user's own would match any label, such as the words for a trend.
    told = options.signal.name not in KNOWN and kind_in(titles[columns[0].name])
    if (told and options.signal.column is None) or recognised(titles[columns[0].name]) == "deaths":
        return table, timeline, titles
    own = options.signal.counted_by(titles[columns[0].name])
    table, kept, label = labelled_rows(table, columns[0], options, insist, among_measures=own)
    if label and len(columns) == 1:
        titles = {columns[0].name: f"{label} {columns[0].name}" if own else label}
    elif label:
        titles = {name: f"{label} {name}" for name in titles}
    return table, timeline.take(kept), titles


def _by_column(
    table: Table, timeline: Timeline, regions: dict[Column, str], options: Options
) -> Measures:
    numeric = {e for e in table.columns if e.holds == "numbers" and e.name not in timeline.used}
    if numeric == regions.keys() and all(each.name == regions[each] for each in regions):
        table.reading.options["region_column"] = HEADER
    table, timeline, shared = by_column(table, timeline, list(regions), list(regions.values()))
    if shared:
        return table, timeline, {table.columns[-1].name: shared}
    return _labelled(table, timeline, [table.columns[-1]], options)


def _unnamed(
    table: Table, timeline: Timeline, free: list[Column], options: Options, placed: bool
) -> Measures:
    """No name says the signal. Numbers are taken for it only if no name says anything else."""
    signal = options.signal
    numeric = [each for each in free if each.holds == "numbers"]
    plain = [each for each in numeric if not _is_label(each, table)]
    spoilt = [
        e.name
        for e in free
        if e not in numeric and signal.counted_by(e.name) and not subject(e.name)
    ]
    unclaimed = not spoilt and not any(
        names.says(each.name, names.OTHER_MEASURES, names.DEATHS) for each in plain
    )
    # Beside its denominator or its imports, a lone column is the signal, whatever it is called.
    beside = signal.per is not None or options.imports is not None
    lone = signal.unnamed and beside and not any(table.reading.offered)
    if (unclaimed or lone) and len(plain) == 1 and not names.says(plain[0].name, names.DERIVED):
        return _labelled(table, timeline, plain, options)
    if signal.column is not None:
        table.column(signal.column, signal.flag)
    if len(plain) == 1 and names.words(plain[0].name) == "cases":  # of whatever a label says
        found = _labelled(table, timeline, plain, options, insist=False)
        if signal.counted_by(found[2][plain[0].name]):
            return found
    if unclaimed and plain and all(each.named for each in plain):
        generic = [each for each in plain if not subject(each.name)]
        averages = [each for each in plain if names.says(each.name, names.DERIVED)]
        if generic and len(generic) + len(averages) == len(plain):  # "daily" and "cumulative"
            return _labelled(table, timeline, generic, options)
        if placed and (value := [e for e in plain if names.words(e.name) in _VALUE]):
            return _labelled(table, timeline, value, options)
        repeats = len(np.unique(timeline.last)) < 0.75 * len(table)
        labelled = any(each.holds == "text" for each in free)
        if not placed and len(plain) > 1:
            refuse_measures(plain, signal)
        if not placed and 2 * len(averages) < len(plain) and (labelled or not repeats):
            cells = [e for e in free if e in plain or (e.holds == "nothing" and is_region(e))]
            regions = {each: each.name for each in regions_among(cells, table, signal)}
            return _by_column(table, timeline, regions, options)
    if spoilt:
        example = next((text for text in table.column(spoilt[0]).texts if text), None)
        fault = f", but text such as {quote(example)}. Correct it" if example else ". Fill it in"
        raise Absent(f"{listing(spoilt)} holds no numbers{fault}, or give {signal.flag}.")
    others = distinct(each for each in table.reading.offered if each != signal.name)
    request = (
        f"Name one with {signal.flag}, or with --signal NAME=COLUMN if it is not {signal.name}."
    )
    if not signal.is_counted:
        request = f"Name one with {signal.flag}."
    elif signal.kind is None:
        request += " If its values are not counts, say what they are with --kind."
    raise OtherSignals(
        f"No column is clearly {signal.sought}. {_remedy(free, table, request)}",
        others,
        table.reading.choices,
    )


def _is_label(column: Column, table: Table) -> bool:
    """Whether a column of numbers describes its rows, and counts nothing."""
    if names.says(column.name, names.POPULATION) or (column.named and not is_region(column)):
        return True
    if names.words(column.name).endswith(" code"):
        return True
    of_reports = not names.without(column.name, names.AS_OF) or is_delay(column.name)
    if _is_age(column) or names.says(column.name, names.BIRTH) or (column.named and of_reports):
        return True
    if not column.named or names.words(column.name) in ("index", "x", "row", "nr", "no"):
        steps = np.diff(column.numbers(None))
        if column is table.columns[0] and (steps > 0).all():  # the numbers of the rows
            return True
    texts = [each for each in table.columns if each.holds == "text"]
    fixed = any(
        not varies_within(each.codes, column.codes)
        for each in texts
        if 3 * len(each.words) <= len(table)
    )
    return not column.named and fixed and sum(each.holds == "numbers" for each in table.columns) > 1


def _is_tally(free: list[Column], timeline: Timeline) -> bool:
    """Whether a table by date of event counts them in a column, or lists them one by one."""
    numeric = [each for each in free if each.holds == "numbers"]
    counted = any(
        not names.without(each.name, names.FILLER, *KINDS) for each in numeric if each.named
    )
    days = group(timeline.last.astype(np.int64))
    if counted or (numeric and count(days) == len(days)):
        return True
    # A tally has one row for a date and group, and has it for most of them; a list has neither.
    labels = [e for e in free if e.holds == "text" or (e in numeric and names_places(e))]
    groups = group(np.zeros_like(days), *(each.codes for each in labels))
    once = count(group(days, groups)) == len(days)
    countable = any(
        is_region(each) and not _is_age(each) for each in numeric
    )  # not just ages and codes
    return countable and once and 4 * len(days) >= count(days) * count(groups)


def _identifies(column: Column, timeline: Timeline) -> bool:
    """Whether a column like "death_id" or "death_year" says which event a row is, or when."""
    if column.holds != "numbers" or not recognised(column.name):
        return False
    if "id" in names.words(column.name).split():
        return True
    if not names.says(column.name, names.YEAR, names.MONTH, names.WEEK, names.DAY):
        return False
    days = group(timeline.last.astype(np.int64))
    return len(days) > 1.5 * count(days) and not varies_within(days, column.ids)


def _is_age(column: Column) -> bool:
    """Whether a heading says age, and not "age 65+" or "deaths of all ages"."""
    counts = names.says(column.name, names.EVERYTHING, names.OTHER_MEASURES, *KINDS)
    counts |= names.says(column.name, names.DEATHS) and not names.words(column.name).startswith(
        "age at"
    )
    return names.says(column.name, names.AGE) and not (counts or any(map(str.isdigit, column.name)))
