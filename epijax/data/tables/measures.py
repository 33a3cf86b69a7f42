"""Which column, or which rows, hold the deaths."""

import re
import shlex
from dataclasses import replace

import numpy as np

from epijax.data.tables import names
from epijax.data.tables.layout import melt
from epijax.data.tables.options import Options
from epijax.data.tables.strata import is_demographic
from epijax.data.tables.table import Absent, Column, Table, count, group, varies_within
from epijax.data.tables.timeline import Timeline
from epijax.data.text import find, fold, listing, quote
from epijax.errors import InputError

ROW_PER_DEATH = "a row per death"
Measures = tuple[Table, Timeline, dict[str, str]]
_KINDS = (names.CUMULATIVE, names.INCIDENT, names.TOTAL)


def find_measures(table: Table, timeline: Timeline, options: Options) -> Measures:
    """The table in long form, and the columns that may hold the deaths.

    Each column comes with the name that describes it, which for a column "value" is the label
    of its rows. Several are returned when only their content can tell whether they agree.
    """
    taken = set(timeline.used)
    if options.region_column is not None and (region := table.get(options.region_column)):
        taken.add(region.name)
    free = [each for each in table.columns if each.name not in taken]
    numeric = [each for each in free if each.holds == "numbers"]
    asked = options.deaths_column
    if asked is not None and (column := table.get(asked)):
        if column.holds != "numbers":
            raise InputError(
                f"The column {quote(column.name)} holds {column.holds}, not numbers. "
                f"Those with numbers are {listing(each.name for each in numeric) or 'none'}."
            )
        return _labelled_rows(table, timeline, column, None)
    if table.value is not None:
        return _labelled_rows(table, timeline, table.columns[-1], asked)

    placed = any(_names_places(each) for each in table.columns)
    if not placed and asked is None and (cells := _coded_regions(table, timeline)):
        return _by_column(table, timeline, cells, [each.name for each in cells])
    named = [e for e in free if e.holds in ("numbers", "nothing") and _is_count(e.name, asked)]
    if not placed and (regions := _regions_in_names(named, asked)):
        return _by_column(table, timeline, named, regions)
    if asked is None and (filled := [each for each in named if each.holds == "numbers"]):
        return table, timeline, {each.name: each.name for each in filled}
    by_death = names.says(timeline.name, names.DEATHS)
    if asked is None and by_death and not _is_tally(free, timeline):
        ones = Column.of(ROW_PER_DEATH, ["1"], np.zeros(len(table), int), table.rows)
        return replace(table, columns=(*table.columns, ones)), timeline, {ones.name: ones.name}
    return _unnamed(table, timeline, free, asked, placed)


def _unnamed(
    table: Table, timeline: Timeline, free: list[Column], asked: str | int | None, placed: bool
) -> Measures:
    """No name says deaths. Numbers are taken as deaths only if no name says anything else."""
    numeric = [each for each in free if each.holds == "numbers"]
    plain = [each for each in numeric if not _is_label(each, table)]
    spoilt = [
        e.name for e in free if e not in numeric and _is_count(e.name) and not subject(e.name)
    ]
    unclaimed = not spoilt and not any(
        names.says(each.name, names.OTHER_MEASURES, names.DEATHS) for each in plain
    )
    if unclaimed and len(plain) == 1 and not names.says(plain[0].name, names.DERIVED):
        return _labelled_rows(table, timeline, plain[0], asked)
    if asked is not None:
        table.column(asked, "--deaths-column")
    if len(plain) == 1 and names.words(plain[0].name) == "cases":  # of whatever a label says
        found = _labelled_rows(table, timeline, plain[0], None)
        if _is_count(found[2][plain[0].name]):
            return found
    if unclaimed and plain and all(each.named for each in plain):
        generic = [each for each in plain if not subject(each.name)]
        averages = [each for each in plain if names.says(each.name, names.DERIVED)]
        if generic and len(generic) + len(averages) == len(plain):  # "daily" and "cumulative"
            table, timeline, _ = _labelled_rows(table, timeline, generic[0], None)
            return table, timeline, {each.name: each.name for each in generic}
        repeats = len(np.unique(timeline.last)) < 0.75 * len(table)
        labelled = any(each.holds == "text" for each in free)
        if not placed and 2 * len(averages) < len(plain) and (labelled or not repeats):
            cells = [e for e in free if e in plain or (e.holds == "nothing" and _is_region(e))]
            return _by_column(table, timeline, cells, [each.name for each in cells])
    if spoilt:
        example = next((text for text in table.column(spoilt[0]).texts if text), None)
        fault = f", but text such as {quote(example)}. Correct it" if example else ". Fill it in"
        raise Absent(f"{listing(spoilt)} holds no numbers{fault}, or give --deaths-column.")
    if not numeric:
        raise Absent(
            f"There is no column of deaths: {listing(each.name for each in table.columns)} hold no "
            "counts. Add one, or for a list with a row per death, call its dates 'date of death'."
        )
    raise Absent(
        "No column is clearly a count of deaths. Those with numbers are "
        f"{listing((each.name for each in numeric), limit=12)}. Name one with --deaths-column."
    )


def subject(name: str) -> str:
    """What a name says beyond deaths, and whether they are cumulative."""
    return names.without(name, names.DEATHS, *_KINDS, names.FILLER)


def ask_which(candidates: list[str]) -> str:
    return (
        f"The columns {listing(candidates)} count deaths and disagree. Choose one, as in "
        f"--deaths-column {shlex.quote(candidates[0])}."
    )


def _is_count(name: str, asked: str | int | None = None) -> bool:
    if asked is not None:
        return f" {names.words(str(asked))} " in f" {names.words(name)} "
    return names.says(name, names.DEATHS) and not names.says(name, names.DERIVED, names.AGE)


def _is_label(column: Column, table: Table) -> bool:
    """Whether a column of numbers describes its rows, and counts nothing."""
    if names.says(column.name, names.POPULATION) or (column.named and not _is_region(column)):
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


def _is_region(column: Column) -> bool:
    """Whether a heading could name a region: "Long Island" could, but not "Long" or "Area code"."""
    places = (names.COUNTRY, names.PROVINCE, names.COUNTY, names.PLACE)
    labels = (names.CODE, names.COORDINATE, names.AGE, names.SEX, names.REMARK, *places)
    rest = names.without(column.name, *labels, names.STRATUM, names.FILLER)
    coded = names.says(column.name, names.CODE) and names.says(column.name, *places)
    return column.named and not coded and bool(rest or not names.says(column.name, *labels))


def _names_places(column: Column) -> bool:
    heading_is_region = column.holds == "numbers" and _is_region(column)
    return names.is_place(column.name) and len(column.words) > 1 and not heading_is_region


def _coded_regions(table: Table, timeline: Timeline) -> list[Column]:
    """Columns headed like AR, DC and ID, some of which would pass for words."""
    cells = [
        each
        for each in table.columns
        if each.holds in ("numbers", "nothing") and each.name != timeline.name
    ]
    coded = [each for each in cells if re.fullmatch("[A-Z]{2}|[A-Z]{3}", each.name)]
    measures = sum(names.says(each.name, names.OTHER_MEASURES) for each in cells)
    spelt_out = any(_is_count(each.name) for each in cells if each not in coded)
    if len(coded) < max(3, 0.75 * len(cells)) or measures > len(cells) / 10 or spelt_out:
        return []
    return [e for e in cells if e in coded or (_is_region(e) and e.name not in timeline.used)]


def _is_tally(free: list[Column], timeline: Timeline) -> bool:
    """Whether a table by date of death counts them in a column, or lists them one by one."""
    numeric = [each for each in free if each.holds == "numbers"]
    counted = any(
        not names.without(each.name, names.FILLER, *_KINDS) for each in numeric if each.named
    )
    days = group(timeline.last.astype(np.int64))
    if counted or count(days) == len(days):
        return True
    # A tally has one row for a date and group, and has it for most of them; a list has neither.
    labels = [e for e in free if e.holds == "text" or (e in numeric and _names_places(e))]
    groups = group(np.zeros_like(days), *(each.codes for each in labels))
    once = count(group(days, groups)) == len(days)
    countable = any(_is_region(each) for each in numeric)  # not just ages and codes
    return countable and once and 4 * len(days) >= count(days) * count(groups)


def _regions_in_names(columns: list[Column], asked: str | int | None) -> list[str] | None:
    """The regions of columns like Deaths_Guinea and Deaths_Mali."""
    pieces = [re.split(r"([\s_:.()\[\]/-]+)", each.name) for each in columns]
    if len(pieces) < 2:
        return None
    shared = set.intersection(*({fold(piece) for piece in name[::2]} for name in pieces))
    regions = []
    for name in pieces:
        own = [
            index
            for index in range(0, len(name), 2)
            if name[index] and fold(name[index]) not in shared
        ]
        regions.append("".join(name[own[0] : own[-1] + 1]) if own else "")
    described = (names.DEATHS, names.QUALIFIERS, names.OTHER_MEASURES, names.FILLER, *_KINDS)
    unknown = [bool(re.search(r"[^\W\d]{2}", names.without(name, *described))) for name in regions]
    totals = sum(not names.without(name, names.TOTAL) for name in regions if name)
    distinct = len(set(regions)) == len(regions) and _is_count(" ".join(shared), asked)
    return regions if distinct and 2 <= sum(unknown) == len(regions) - totals else None


def _by_column(
    table: Table, timeline: Timeline, cells: list[Column], regions: list[str]
) -> Measures:
    """Make a table with a column per region long."""
    description = cells[0].name.replace(regions[0], "").strip(" _:-.()")
    kept = [
        each
        for each in table.columns
        if each in cells or each.holds != "numbers" or each.name in timeline.used
    ]
    unused = [each.name for each in table.columns if each not in kept]
    each_row = np.arange(len(regions), dtype=np.int32)
    by_people = is_demographic(Column.of("", regions, each_row, each_row))
    kind = "age or sex" if by_people else "region"
    table.reading.facts["layout"] = f"dates down a column, a column per {kind}" + (
        f"; not used: {listing(unused)}" if unused else ""
    )
    index = np.repeat(np.arange(len(table)), len(cells))
    table = melt(replace(table, columns=tuple(kept)), cells, kind, regions)
    if description:
        return table, timeline.take(index), {table.columns[-1].name: description}
    return _labelled_rows(table, timeline.take(index), table.columns[-1], None)


def _labelled_rows(
    table: Table, timeline: Timeline, column: Column, asked: str | int | None
) -> Measures:
    """Keep the rows of deaths, where a label says what each row's value counts."""
    name = "" if table.value or not column.named else column.name
    labels = [each for each in table.columns if each.holds == "text" and len(each.words) <= 200]
    for label in [] if _is_count(name) else labels:
        if (
            names.is_place(label.name)
            and not names.says(label.name, names.FILLER)
            and names.words(label.name) != "name"
        ):
            continue
        if asked is None:
            wanted = [text for text in label.texts if _is_count(text)]
        else:
            wanted = [match for match in [find(str(asked), label.texts)] if match]
        if len(wanted) > 1:
            raise InputError(
                f"The rows {listing(wanted)} all count deaths. Choose one, as in "
                f"--where {shlex.quote(f'{label.name}={wanted[0]}')}."
            )
        if wanted:
            kept = label.codes == label.texts.index(wanted[0])
            table.reading.facts["rows"] = f"{quote(label.name)} is {quote(wanted[0])}"
            table = table.take(kept)
            rest = tuple(each for each in table.columns if each.name != label.name)
            return replace(table, columns=rest), timeline.take(kept), {column.name: wanted[0]}
        if len(label.texts) == 1 and names.says(label.texts[0], names.DEATHS, names.OTHER_MEASURES):
            name = f"{label.texts[0]} {name}".strip()  # so that cases or rates are remarked on
    if asked is not None:
        table.column(asked, "--deaths-column")
    return table, timeline, {column.name: name}
