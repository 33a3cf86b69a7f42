"""Which region each row belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epijax.data.limits import check_regions
from epijax.data.tables import names
from epijax.data.tables.aliases import clashing_titles, merge_aliases, spelling
from epijax.data.tables.nesting import (
    find_codes,
    find_groups,
    find_holders,
    is_code,
    may_be_code,
    one_for_each,
)
from epijax.data.tables.options import Options, as_list
from epijax.data.tables.recognition import holds_fractions
from epijax.data.tables.strata import find_total, is_demographic
from epijax.data.tables.table import (
    Column,
    Floats,
    Keys,
    Table,
    count,
    firsts,
    group,
    varies_within,
)
from epijax.data.tables.timeline import says_reported
from epijax.data.text import listing, quote
from epijax.errors import InputError

ONLY_REGION = "all"
_UNASSIGNED = "Unassigned"


@dataclass(frozen=True)
class Places:
    """Row i is in region `names[codes[i]]`, which is "" if the row names none.

    `paths` adds the larger places that hold each region, to look up its population by, and
    `level` is as in `names.place_level`. `groups` and `ids` have each region's group and code.
    """

    codes: Keys
    names: list[str]
    paths: list[str]
    level: int | None = None
    groups: Sequence[str] = ("",)
    ids: Sequence[str] = ("",)

    def take(self, kept: NDArray[Any]) -> "Places":
        return replace(self, codes=self.codes[kept])


def find_places(
    table: Table, labels: list[Column], days: Keys, dates: int, values: Floats, options: Options
) -> Places:
    """Regions from the columns `labels`: the finest places named, unless the user chooses.

    The file runs over this many `dates`.
    """
    summed = [table.column(name, "--sum").name for name in as_list(options.sum_over)]
    labels = [each for each in labels if each.name not in summed and each.ids.any()]
    known = [each for each in labels if names.is_place(each.name) and not _is_measured(each)]
    chosen = options.region_column is not None
    asked = options.group_column
    grouping = None if asked is None else table.column(asked, "--group-column")
    finer, labels = ([e for e in some if e is not grouping] for some in (known, labels))
    if chosen:
        column = table.column(options.region_column, "--region-column")
        if column.holds == "dates":
            raise InputError(f"{quote(column.name)} holds dates. Name another --region-column.")
    elif (best := _finest(finer, days, values) or _by_content(labels, days)) is not None:
        column = best
        if len(column.words) == 1:
            column = _by_content([each for each in labels if each not in known], days) or column
    elif grouping is not None:
        raise InputError(
            f"There are no regions within {quote(grouping.name)}. Name their column with "
            "--region-column, or leave out --group-column."
        )
    else:
        return Places(np.zeros(len(table), np.int64), [ONLY_REGION], [ONLY_REGION])

    table.reading.facts["regions"] = (
        "in the header" if _is_header(column, table) else quote(column.name)
    )
    column = _fill_down(column, days, known, table)
    holders = find_holders(column, known, chosen)
    if grouping and grouping not in holders and not chosen:  # it may tell namesakes apart
        holders.append(grouping)
    chain = [column, *holders]
    key = group(*(each.codes for each in chain))
    remedy = "Name a column of larger places with --region-column, or pick some with --region."
    check_regions(count(key), dates, quote(column.name), remedy)
    remarks = len(table.reading.notes)
    paths = [[each.text(row) for each in chain] for row in firsts(key)]
    depth, every = _depth(column, holders, paths), count(key) * all(path[0] for path in paths)
    if chosen:  # rows with no place of their own are not a region
        paths = [path if path[0] else [] for path in paths]
    blanks = _blank_titles(paths, depth, key, days, values) if holders and not chosen else {}
    paths = [[part for part in path if part] for path in paths]
    titles = [blanks.get(index) or ", ".join(path[:depth]) for index, path in enumerate(paths)]
    if rest := [index for index, title in blanks.items() if title.startswith(_UNASSIGNED)]:
        paths = [[titles[index]] if index in rest else path for index, path in enumerate(paths)]
        table.reading.notes.append(
            f"Rows with no {quote(column.name)} are regions of their own: "
            f"{listing((titles[index] for index in rest), limit=2)}."
        )
    if depth > 1:
        table.reading.facts["regions"] += f" with {listing(e.name for e in holders[: depth - 1])}"
    elif holders:
        titles = _tell_apart(titles, paths, key, days)
    if not chosen:
        key, titles, paths = _add_codes(key, titles, paths, known, days)
    parts = [
        each.codes
        for each in known
        if each.name not in {e.name for e in chain} and not is_code(each)
    ]
    slots = days
    if len(set(map(spelling, titles))) < len(titles):
        # Spellings clash only in rows that are otherwise the same.
        versions = (e for e in table.columns if e.holds == "dates" and says_reported(e.name))
        slots = group(
            days, *parts, *(e.codes for e in (*versions, *filter(is_demographic, labels)))
        )
    level = names.place_level(column.name)
    codes = [
        each
        for each in labels
        if each.name != column.name and may_be_code(each) and _may_be_level(each, level)
    ]
    region, kept = merge_aliases(key, titles, slots, days, codes, chosen, table.reading.notes)
    titles = [titles[index] for index in kept]
    # A column that is named is taken as written, which must come to the same.
    as_written = every == count(key) and len(table.reading.notes) == remarks
    if column.number and as_written and holders == find_holders(column, known, chosen=True):
        table.reading.options["region_column"] = column.name
    groups = find_groups(holders, grouping, region, titles)
    if any(groups):
        table.reading.facts["groups"] = listing(sorted(set(filter(None, groups))), limit=3)
    if is_code(column):
        worded = [e for e in known if not is_code(e) and _may_be_level(e, level)]
        named = zip(titles, one_for_each(worded, region, titles), strict=True)
        table.reading.labels |= {title: name for title, name in named if name}
    whole = [", ".join(paths[index]) for index in kept]
    return Places(region, titles, whole, level, groups, find_codes(codes, region, titles))


def _is_measured(column: Column) -> bool:
    """Whether it has fractions, as "regional level" may. A code such as 01.002 is a place."""
    if column.holds != "numbers" or names.says(column.name, names.CODE):
        return False
    return len(column.words) > 1 and holds_fractions(column)


def _may_be_level(code: Column, level: int | None) -> bool:
    own = names.place_level(code.name)
    return own is None or own == level or (level is None and own > 0) or len(code.words) > 1


def _blank_titles(
    paths: list[list[str]], depth: int, key: Keys, days: Keys, values: Floats
) -> dict[int, str]:
    """Titles for rows that name only a larger place, where its name would mislead.

    They are that place's total if they are as large as its parts, and else belong to none of them.
    """
    blank = np.array([not path[0] for path in paths])
    if not blank.any():
        return {}
    family = pd.factorize(np.array(["\n".join(path[1:]) for path in paths], object))[0]
    slot, values = group(family[key], days), np.abs(np.nan_to_num(values))
    own, parts = (np.bincount(slot, values * side[key]) for side in (blank, ~blank))
    shared = np.bincount(slot, blank[key]) > 0
    owner = family[key][firsts(slot)]
    partial = np.bincount(owner, own) < 0.9 * np.bincount(owner, parts * shared)
    if (values == 1).all():  # a list of people has no totals
        partial = np.bincount(owner, parts) > 0
    taken = {spelling(", ".join(path[:depth])) for path in paths if path[0]}
    titles = {}
    for index in np.flatnonzero(blank):
        whole = next(filter(None, paths[index]), "")
        if whole and paths[index][1] and partial[family[index]]:
            titles[int(index)] = f"{_UNASSIGNED}, {whole}"
        elif whole and spelling(whole) in taken:
            titles[int(index)] = f"{whole} (total)"
    return titles


def _is_header(column: Column, table: Table) -> bool:
    return table.value is not None and column is table.columns[-2]


def _finest(known: list[Column], days: Keys, values: Floats) -> Column | None:
    worded = [each for each in known if not is_code(each)]
    levels = {names.place_level(each.name): each for each in reversed(worded or known)}
    levels = {names.place_level(each.name): each for each in known if is_code(each)} | levels
    if 2 in levels and len(levels[2].words) > 1 and (levels[2] in worded or not worded):
        return levels[2]
    if 0 in levels and 1 in levels and _lists_dependencies(levels[0], levels[1], days, values):
        return levels[0]
    finest = max(known, key=lambda each: len(each.words), default=None)
    if finest is None:
        return None
    # A name is better than a code, unless the code is of much smaller places.
    fine = [each for each in worded if len(each.words) >= 0.5 * len(finest.words)]
    return max(fine or [finest], key=lambda e: (len(e.words), names.place_level(e.name) or 0))


def _lists_dependencies(country: Column, province: Column, days: Keys, values: Floats) -> bool:
    """Whether this is a table of countries, a few of which come in pieces."""
    divided = np.bincount(country.codes, province.ids != 0) > 0
    mixed_name = {"province", "state"} <= set(names.words(province.name).split())
    if divided.all() and not (mixed_name and (len(divided) > 1 or "/" in province.name)):
        return False
    return find_total(province, group(country.codes, days), values) is None


def _by_content(labels: list[Column], days: Keys) -> Column | None:
    """Of the columns with no telling name, the one that best separates rows of the same date."""
    texts = [
        each
        for each in labels
        if (each.holds == "text" or not each.named or names.says(each.name, names.CODE))
        and not is_demographic(each)
        and not names.says(each.name, names.REMARK, names.KIND, names.STRATUM)
        and len(each.words) <= max(1, len(days) / 2)
    ]
    best = max(
        texts, key=lambda each: (count(group(days, each.codes)), not is_code(each)), default=None
    )
    if best is None:
        return None
    separates = count(group(days, best.codes)) > 1.2 * count(days)
    return best if separates or (not best.named and len(best.words) == 1) else None


def _fill_down(column: Column, days: Keys, known: list[Column], table: Table) -> Column:
    """A name written once at the top of its block, as merged cells are saved."""
    given = column.ids != 0
    once = given.sum() == len(column.words) - 1 and given[0] and given.mean() < 0.5
    others = [each for each in known if each.ids.all() and len(each.words) > 1]
    if not once or others or table.value:
        return column
    filled = replace(column, ids=column.ids[np.flatnonzero(given)][np.cumsum(given) - 1])
    if count(group(filled.codes, days)) < len(days):
        return column
    table.reading.notes.append(f"Empty cells of {quote(column.name)} take the name above them.")
    return filled


def _depth(column: Column, holders: list[Column], paths: list[list[str]]) -> int:
    """How many parts of its path name a region: a county goes with its state."""
    county = names.place_level(column.name) == 2
    repeated = len({path[0] for path in paths if path[0]}) < sum(bool(path[0]) for path in paths)
    return 2 if county and holders and (repeated or names.says(column.name, names.US_COUNTY)) else 1


def _tell_apart(titles: list[str], paths: list[list[str]], key: Keys, days: Keys) -> list[str]:
    """Places of one name that report on the same days are different places."""
    clashing = clashing_titles(titles, key, days)
    pairs = zip(titles, paths, strict=True)
    return [", ".join(path[:2]) if title in clashing else title for title, path in pairs]


def _add_codes(
    key: Keys, titles: list[str], paths: list[list[str]], known: list[Column], days: Keys
) -> tuple[Keys, list[str], list[list[str]]]:
    """Where only a code tells two places of one name apart, it joins the name."""
    for code in filter(is_code, known):
        if varies_within(key, code.ids):
            finer = group(key, code.codes)
            rows = firsts(finer)
            titles, paths = [titles[i] for i in key[rows]], [paths[i] for i in key[rows]]
            clashing = clashing_titles(titles, finer, days) - {""}
            pairs = zip(titles, rows, strict=True)
            titles = [f"{t} ({code.text(row)})" if t in clashing else t for t, row in pairs]
            key = finer
    return key, titles, paths
