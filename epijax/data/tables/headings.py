"""Tables with a column per region."""

import re
import shlex
from dataclasses import replace

import numpy as np

from epijax.data.tables import names
from epijax.data.tables.places import ONLY_REGION
from epijax.data.tables.recognition import holds_fractions
from epijax.data.tables.signals import KINDS, KNOWN, Signal, is_count, recognised, subject
from epijax.data.tables.strata import is_demographic
from epijax.data.tables.table import Absent, Column, Table
from epijax.data.tables.timeline import Timeline
from epijax.data.tables.wide import melt
from epijax.data.text import fold, listing

#: As the column of regions, it says that each column of numbers is one.
HEADER = "header"
_DESCRIBED = (names.DEATHS, names.QUALIFIERS, names.OTHER_MEASURES, names.FILLER, *KINDS)
AS_REGIONS = "were read as regions. If they are measures, name one with --signal NAME=COLUMN."


def is_region(column: Column) -> bool:
    """Whether a heading could name a region: "Long Island" could, but not "Long" or "Area code"."""
    places = (names.COUNTRY, names.PROVINCE, names.COUNTY, names.PLACE)
    labels = (names.CODE, names.COORDINATE, names.AGE, names.SEX, names.REMARK, *places)
    rest = names.without(column.name, *labels, names.STRATUM, names.FILLER)
    coded = names.says(column.name, names.CODE) and names.says(column.name, *places)
    return column.named and not coded and bool(rest or not names.says(column.name, *labels))


def names_places(column: Column) -> bool:
    heading_is_region = column.holds == "numbers" and is_region(column)
    return names.is_place(column.name) and len(column.words) > 1 and not heading_is_region


def coded_regions(table: Table, timeline: Timeline) -> list[Column]:
    """Columns headed like AR, DC and ID, some of which would pass for words."""
    cells = [
        each
        for each in table.columns
        if each.holds in ("numbers", "nothing") and each.name != timeline.name
    ]
    coded = [each for each in cells if re.fullmatch("[A-Z]{2}|[A-Z]{3}", each.name)]
    measures = sum(names.says(each.name, names.OTHER_MEASURES) for each in cells)
    spelt_out = any(recognised(each.name) == "deaths" for each in cells if each not in coded)
    if len(coded) < max(3, 0.75 * len(cells)) or measures > len(cells) / 10 or spelt_out:
        return []
    return [e for e in cells if e in coded or (is_region(e) and e.name not in timeline.used)]


def regions_in_names(columns: list[Column], signal: Signal) -> list[str] | None:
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
    unknown = [bool(re.search(r"[^\W\d]{2}", names.without(name, *_DESCRIBED))) for name in regions]
    totals = sum(not names.without(name, names.TOTAL) for name in regions if name)
    distinct = len(set(regions)) == len(regions) and is_count(" ".join(shared), signal)
    return regions if distinct and 2 <= sum(unknown) == len(regions) - totals else None


def regions_beside_total(columns: list[Column]) -> dict[Column, str] | None:
    """The regions of columns like BX_DEATHS and QN_DEATHS, which add up to the column DEATHS."""
    for total in sorted(columns, key=lambda each: len(each.name))[:3]:
        whole = re.escape(total.name)
        pattern = re.compile(rf"(.+?)[\s_:.-]+{whole}|{whole}[\s_:.(-]+(.+?)\)?", re.IGNORECASE)
        found = {each: pattern.fullmatch(each.name) for each in columns}
        parts = {each: match[1] or match[2] for each, match in found.items() if match}
        parts = {e: n for e, n in parts.items() if names.without(n, *_DESCRIBED) == names.words(n)}
        if len(parts) >= 2:
            summed = sum(np.nansum(each.numbers(None)) for each in parts)
            if 0.9 * summed <= np.nansum(total.numbers(None)) <= 1.25 * summed:
                people = is_demographic(_as_column(list(parts.values())))
                return {total: ONLY_REGION} | ({} if people else parts)
    return None


def choices_among(numeric: list[Column], placed: bool) -> dict[str, str]:
    """For each signal that has several columns, which are not its regions, the plainest."""
    choices = {}
    for name in KNOWN:
        own = [each for each in numeric if recognised(each.name) == name]
        if len(own) > 1 and (placed or not _are_regions(own, Signal(name))):
            titles = (each.name for each in own)
            choices[name] = min(
                titles, key=lambda e: (len(subject(e)), not names.says(e, names.INCIDENT))
            )
    return choices


def _are_regions(columns: list[Column], signal: Signal) -> bool:
    return bool(regions_in_names(columns, signal) or regions_beside_total(columns))


def refuse_measures(cells: list[Column], signal: Signal) -> None:
    """Ask about columns that might pass for regions: an estimate and its bounds, or subtypes."""
    estimate = _between_bounds(cells)
    named = 2 * sum(_is_measure(each.name) for each in cells) >= len(cells)
    if estimate or named or _differ_in_kind(cells):
        imported = [each for each in cells if "import" in fold(each.name)]
        worse = names.CUMULATIVE, names.DERIVED
        best = estimate or min(
            cells, key=lambda e: (e in imported, *(names.says(e.name, x) for x in worse))
        )
        example = Signal("cases" if signal.unnamed else signal.name).choice(best.name)
        example += "".join(f" --imports {shlex.quote(each.name)}" for each in imported[:1])
        raise Absent(
            f"The columns {listing(each.name for each in cells)} look like measures, and not "
            f"regions. Name the one to read with --signal NAME=COLUMN, as in {example}. If "
            f"they are regions, give --region-column {HEADER}."
        )


def regions_among(cells: list[Column], table: Table, signal: Signal) -> list[Column]:
    """Of columns whose headings name no signal, those that are regions."""
    measures = [each for each in cells if _is_measure(each.name)]
    regions = [each for each in cells if each not in measures]
    if measures:
        table.reading.notes.append(f"No region, and not used: {listing(e.name for e in measures)}.")
    if signal.unnamed and not is_demographic(_as_column([each.name for each in regions])):
        table.reading.notes.append(
            f"The columns {listing((each.name for each in regions), limit=3)} {AS_REGIONS}"
        )
    return regions


def _is_measure(title: str) -> bool:
    is_code = re.fullmatch(r"(?:[A-Z]{1,2}|[A-Z]? ?[\d.-]+|[a-z] ?\d*)", title)
    rest = names.without(title, names.MEASURE, names.FILLER, *KINDS).strip("0123456789 ")
    return names.says(title, names.MEASURE) and not (rest or is_code)


def _differ_in_kind(cells: list[Column]) -> bool:
    """Whether several columns are of counts and several are not, under some words of measures."""
    if not any(names.says(each.name, names.ILLNESS, names.DERIVED) for each in cells):
        return False
    fractions = sum(map(holds_fractions, cells))
    return min(fractions, len(cells) - fractions) >= max(2, len(cells) / 5)


def _between_bounds(cells: list[Column]) -> Column | None:
    """An estimate with its bounds. Lower and Upper Austria do not keep a third between them."""
    low, high = ([e for e in cells if names.says(e.name, end)] for end in (names.LOW, names.HIGH))
    if not (low and high):
        return None
    least, most = (each.numbers(".") for each in (low[0], high[0]))
    for each in (each for each in cells if each not in (*low, *high)):
        is_alike = names.without(each.name, names.MEASURE, names.FILLER) in names.words(low[0].name)
        if is_alike and not ((each.numbers(".") < least) | (each.numbers(".") > most)).any():
            return each
    return None


def _as_column(headings: list[str]) -> Column:
    each_row = np.arange(len(headings), dtype=np.int32)
    return Column.of("", headings, each_row, each_row)


def by_column(
    table: Table, timeline: Timeline, cells: list[Column], regions: list[str]
) -> tuple[Table, Timeline, str]:
    """Make a table with a column per region long. What its headings share comes too."""
    description = cells[-1].name.replace(regions[-1], "").strip(" _:-.()")
    kept = [
        each
        for each in table.columns
        if each in cells or each.holds != "numbers" or each.name in timeline.used
    ]
    unused = [each.name for each in table.columns if each not in kept]
    kind = "age or sex" if is_demographic(_as_column(regions)) else "region"
    table.reading.facts["layout"] = f"dates down a column, a column per {kind}" + (
        f"; not used: {listing(unused)}" if unused else ""
    )
    index = np.repeat(np.arange(len(table)), len(cells))
    table = melt(replace(table, columns=tuple(kept)), cells, kind, regions)
    return table, timeline.take(index), description
