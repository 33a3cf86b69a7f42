"""Which region each row belongs to."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epijax.data.files.grid import matches
from epijax.data.tables import names
from epijax.data.tables.options import Options, as_list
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
from epijax.data.text import fold, listing, quote

ONLY_REGION = "all"


@dataclass(frozen=True)
class Places:
    """Row i is in region `names[codes[i]]`, which is "" if the row names none.

    `paths` adds the larger places that hold each region, to look up its population by, and
    `level` is as in `names.place_level`.
    """

    codes: Keys
    names: list[str]
    paths: list[str]
    level: int | None = None

    def take(self, kept: NDArray[Any]) -> "Places":
        return replace(self, codes=self.codes[kept])


def find_places(
    table: Table, labels: list[Column], days: Keys, values: Floats, options: Options
) -> Places:
    """Regions from the columns `labels`: the finest places named, unless the user chooses."""
    summed = [table.column(name, "--sum").name for name in as_list(options.sum_over)]
    labels = [each for each in labels if each.name not in summed and each.ids.any()]
    known = [each for each in labels if names.is_place(each.name)]
    if options.region_column is not None:
        column = table.column(options.region_column, "--region-column")
    elif (best := _finest(known, days, values) or _by_content(labels, days)) is not None:
        column = best
        if len(column.words) == 1:
            column = _by_content([each for each in labels if each not in known], days) or column
    else:
        return Places(np.zeros(len(table), np.int64), [ONLY_REGION], [ONLY_REGION])

    table.reading.facts["regions"] = (
        "in the header" if _is_header(column, table) else quote(column.name)
    )
    column = _fill_down(column, days, known, table)
    holders = _holders(column, known)
    chain = [column, *holders]
    key = group(*(each.codes for each in chain))
    paths = [[each.text(row) for each in chain] for row in firsts(key)]
    depth = _depth(column, holders, paths)
    if options.region_column is not None:  # rows with no place of their own are not a region
        paths = [path if path[0] else [] for path in paths]
    paths = [[part for part in path if part] for path in paths]
    titles = [", ".join(path[:depth]) for path in paths]
    if depth > 1:
        table.reading.facts["regions"] += f" with {listing(e.name for e in holders[: depth - 1])}"
    elif holders:
        titles = _tell_apart(titles, paths, key, days)
    if options.region_column is None:
        key, titles, paths = _add_codes(key, titles, paths, known, days)
    parts = [
        each.codes
        for each in known
        if each.name not in {e.name for e in chain} and not is_code(each)
    ]
    slots = group(days, *parts) if len(set(map(_spelling, titles))) < len(titles) else days
    return _merge_spellings(key, titles, paths, slots, names.place_level(column.name), table)


def is_code(column: Column) -> bool:
    if names.says(column.name, names.FULL_NAME):
        return False
    coded = matches(column.words, r"(?-i:[A-Z]{0,3}[\d.]*)").all()
    return bool(names.says(column.name, names.CODE) or coded)


def _is_header(column: Column, table: Table) -> bool:
    return table.value is not None and column is table.columns[-2]


def _finest(known: list[Column], days: Keys, values: Floats) -> Column | None:
    if full := [each for each in known if names.says(each.name, names.FULL_NAME)]:
        return full[0]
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


def _holders(column: Column, known: list[Column]) -> list[Column]:
    """The columns of larger places, from the smallest up."""
    if names.says(column.name, names.FULL_NAME):
        return []
    own = names.place_level(column.name)
    holders: dict[Any, Column] = {}
    for each in sorted(known, key=lambda each: (is_code(each), -len(each.words))):
        level = names.place_level(each.name)
        if level is not None and own is not None:
            larger = level < own
        else:
            fewer = len(each.words) < len(column.words) - (column.ids == 0).any() or level == 0
            larger = own != 0 and fewer and not is_code(each) and bool(each.ids.all())
            larger |= (
                own != 0
                and each.name != column.name
                and not column.ids.all()
                and bool(each.ids.all())
                and not is_code(each)
            )
        if larger and each.holds != "numbers":
            holders.setdefault(each.name if level is None else level, each)
    return sorted(
        holders.values(), key=lambda e: (-len(e.words), -(names.place_level(e.name) or 0))
    )


def _depth(column: Column, holders: list[Column], paths: list[list[str]]) -> int:
    """How many parts of its path name a region: a county goes with its state."""
    county = names.place_level(column.name) == 2
    repeated = len({path[0] for path in paths if path[0]}) < sum(bool(path[0]) for path in paths)
    return 2 if county and holders and (repeated or names.says(column.name, names.US_COUNTY)) else 1


def _tell_apart(titles: list[str], paths: list[list[str]], key: Keys, days: Keys) -> list[str]:
    """Places of one name that report on the same days are different places."""
    clashing = _clashing(titles, key, days)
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
            clashing = _clashing(titles, finer, days) - {""}
            pairs = zip(titles, rows, strict=True)
            titles = [f"{t} ({code.text(row)})" if t in clashing else t for t, row in pairs]
            key = finer
    return key, titles, paths


def _clashing(titles: list[str], key: Keys, days: Keys) -> set[str]:
    """The titles shared by groups of rows that have a date in common."""
    uses = Counter(titles)
    if len(uses) == len(titles):
        return set()
    rows = np.flatnonzero(np.array([uses[title] > 1 for title in titles])[key])
    rows = rows[firsts(group(key[rows], days[rows]))]
    title_codes = np.unique(np.array(titles, object), return_inverse=True)[1]
    slot = group(title_codes[key[rows]], days[rows])
    return {titles[index] for index in np.unique(key[rows][np.bincount(slot)[slot] > 1])}


def _spelling(title: str) -> str:
    return fold(title) or title


def _merge_spellings(
    key: Keys,
    titles: list[str],
    paths: list[list[str]],
    days: Keys,
    level: int | None,
    table: Table,
) -> Places:
    """ITALY on some days and Italy on others is one region, under its commonest spelling."""
    lowered = [_spelling(title) for title in titles]
    clashing = _clashing(lowered, key, days)
    identities = [t if low in clashing else low for t, low in zip(titles, lowered, strict=True)]
    commonest: dict[str, int] = {}
    for index in np.argsort(-np.bincount(key), kind="stable"):
        commonest.setdefault(identities[index], int(index))
    kept = sorted(commonest.values(), key=lambda index: (titles[index].casefold(), titles[index]))
    position = {identities[index]: place for place, index in enumerate(kept)}
    pairs = zip(titles, identities, strict=True)
    if respelt := [title for title, own in pairs if title != titles[commonest[own]]]:
        table.reading.notes.append(
            f"{listing(respelt)}: joined to the same name spelt another way."
        )
    codes = np.array([position[identity] for identity in identities])[key]
    return Places(codes, [titles[i] for i in kept], [", ".join(paths[i]) for i in kept], level)
