"""What a file's other columns say of a region: the places that hold it, its group, its code."""

from typing import Any

import numpy as np

from epijax.data.files.grid import matches
from epijax.data.tables import names
from epijax.data.tables.table import Column, Keys, firsts, group
from epijax.data.text import listing, quote
from epijax.errors import InputError


def is_code(column: Column) -> bool:
    if names.says(column.name, names.FULL_NAME):
        return False
    coded = matches(column.words, r"(?-i:[A-Z]{0,3}[\d.]*)").all()
    return bool(names.says(column.name, names.CODE) or coded)


def find_holders(column: Column, known: list[Column], chosen: bool = False) -> list[Column]:
    """The columns of larger places, from the smallest up. `chosen`: the user named the column."""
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
        # Names mislead: a department of France lies in a region, and one of Peru holds provinces.
        if len(each.words) > len(column.words) > 1 and not names.says(column.name, names.US_COUNTY):
            larger = larger and not _lies_in(each, column)
        if chosen and not names.is_place(column.name):
            larger = larger and _lies_in(column, each)
        if larger and each.holds != "numbers":
            holders.setdefault(each.name if level is None else level, each)
    return sorted(
        holders.values(), key=lambda e: (-len(e.words), -(names.place_level(e.name) or 0))
    )


def _lies_in(inner: Column, outer: Column) -> bool:
    """Whether nearly every value of one column goes with a single value of the other."""
    pairs = firsts(group(inner.codes, outer.codes))
    return bool(np.mean(np.bincount(inner.codes[pairs]) == 1) >= 0.8)


def find_groups(
    holders: list[Column], asked: Column | None, region: Keys, titles: list[str]
) -> list[str]:
    """Each region's group, or "": from the column asked for, or else the next larger place."""
    if asked is not None:
        groups, several = _by_region(asked, region, len(titles))
        if mixed := [title for title, many in zip(titles, several, strict=True) if many and title]:
            raise InputError(
                f"{quote(asked.name)} has more than one group for {listing(mixed, limit=3)}. Give "
                "--group-column a column of larger places, with one for each region."
            )
        return groups
    for holder in holders:
        # The one country of a file tells its regions nothing.
        if len(holder.words) > 1 or names.place_level(holder.name) == 1:
            return _by_region(holder, region, len(titles))[0]
    return [""] * len(titles)


def find_codes(labels: list[Column], region: Keys, titles: list[str]) -> list[str]:
    """Each region's code, or ""."""
    coded = sorted(filter(may_be_code, labels), key=lambda each: not names.is_place(each.name))
    return one_for_each(coded, region, titles)


def one_for_each(columns: list[Column], region: Keys, titles: list[str]) -> list[str]:
    """Each region's text, or "", from the fullest column that has a different one for each."""
    best = [""] * len(titles)
    for column in columns:
        if len(column.words) <= len(titles) + 1:
            codes, several = _by_region(column, region, len(titles))
            given = [code for code in codes if code]
            if not several.any() and len(set(given)) == len(given) > sum(map(bool, best)):
                best = codes
    return best


def may_be_code(column: Column) -> bool:
    return is_code(column) if names.is_place(column.name) else names.says(column.name, names.CODE)


def _by_region(column: Column, region: Keys, regions: int) -> tuple[list[str], Any]:
    """Each region's last text in a column, and whether it has others too."""
    given = column.ids != 0
    ids = np.zeros(regions, np.int32)
    ids[region[given]] = column.ids[given]
    several = np.bincount(region[given & (column.ids != ids[region])], minlength=regions) > 0
    return column.lexicon.words.take(ids).to_pylist(), several
