"""Several rows for one region and date: parts to add, repeats to drop, or a choice to ask for."""

import itertools
import re
import shlex
from collections.abc import Callable

import numpy as np

from epijax.data.files.grid import Mask, matches
from epijax.data.tables import names
from epijax.data.tables.options import Options, as_list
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
from epijax.data.text import listing, quote
from epijax.errors import InputError

SEXES = r"[mfwhvt]|(?:fe)?males?|(?:wo)?men|hommes?|femmes?|hombres|mujeres|total|all|both|unknown|"
AGES = r"\D{0,5}\d{1,3} ?(?:-|–|_|to) ?\D?\d{1,3}\D{0,8}|[<>] ?\d{1,3}|\D?\d{1,3} ?\+"


def is_demographic(column: Column) -> bool:
    """Whether a column divides people by age or sex, so that its parts add up."""
    if names.says(column.name, names.AGE, names.SEX):
        return True
    if column.holds != "text" or names.is_place(column.name) or len(column.words) < 2:
        return False
    return bool(matches(column.words, SEXES).all() or matches(column.words, AGES).mean() > 0.5)


def is_site(column: Column) -> bool:
    """Whether a column names the hospitals, laboratories or plants that report."""
    rest = set(names.without(column.name, names.SITE, names.CODE).split())
    plain = rest <= {"name", "treatment", "sampling", "sample", "reporting", "wastewater"}
    # Numbers under "hospital" are people in one.
    people = names.says(column.name, names.HOSPITAL) and not names.says(column.name, names.CODE)
    named = column.holds == "text" or (column.holds == "numbers" and not people)
    return names.says(column.name, names.SITE) and plain and named


def find_parts(
    table: Table, labels: list[Column], slot: Keys, values: Floats, options: Options
) -> list[Column]:
    """The columns to sum over, where rows share a `slot`: a region, a date and a version."""
    if count(slot) == len(slot):
        return []
    asked = [table.column(name, "--sum").name for name in as_list(options.sum_over)]
    varying = [each for each in labels if varies_within(slot, each.ids)]

    def additive(column: Column) -> bool:
        placed = names.is_place(column.name) or is_site(column)
        return column.name in asked or is_demographic(column) or placed

    # Take the fewest columns that tell the rows apart: names before codes, few values before many.
    varying.sort(key=lambda e: (not additive(e), e.holds != "text", len(e.words)))
    parts, key = [], slot
    for column in varying:
        finer = group(key, column.codes)
        if count(finer) > count(key) and (additive(column) or _divides(column, finer, key)):
            parts.append(column)
            key = finer

    problems = []
    for column in (each for each in parts if each.name not in asked):
        others = group(slot, *(each.codes for each in parts if each is not column))
        total = find_total(column, others, values)
        if total is None and not varies_within(others, column.ids):  # nested in a finer column
            total = _named_total(column)
        if problem := _problem(column, total, additive(column)):
            problems.append(problem)
    if problems:
        raise InputError(f"There are several rows for a region and date. {' '.join(problems)}")
    return parts


def find_total(column: Column, slot: Keys, values: Floats) -> str | None:
    """The label, if any, whose rows are the sum of the others in their slot."""
    if (named := _named_total(column)) is not None:
        return named
    values = np.abs(np.nan_to_num(values))
    rest = np.bincount(slot, values)[slot] - values
    others = np.bincount(slot)[slot] - 1
    blank = column.ids == 0
    # With no smaller place named, a row is the whole; but a table of provinces may list the
    # mainland that way beside its dependencies.
    town = names.is_place(column.name) and names.place_level(column.name) != 1
    divided = np.count_nonzero(np.bincount(slot) > 1)
    if (
        town
        and not names.says(column.name, names.CODE)
        and 2 * (blank & (others > 0)).sum() > divided
    ):
        return ""
    telling = (others >= np.where(blank, 1, 2)) & (values + rest > 0)
    # A total may exceed its parts a little, as it includes those of unknown sex, age or place.
    equal = telling & (values >= 0.98 * rest) & (values <= 1.15 * rest + 1) & (rest > 0)
    tried, passed = (
        np.bincount(column.codes, mask, len(column.words)) for mask in (telling, equal)
    )
    for code in np.flatnonzero((passed >= 0.8 * tried) & (tried > 0)):
        text = column.words[int(code)].as_py()
        if not re.fullmatch(AGES, text):  # the oldest group often has half of the deaths
            return text
    return None


def find_repeats(
    table: Table, slot: Keys, measures: list[Floats], whose: Callable[[int], str]
) -> Mask:
    """Rows that repeat an earlier one. Two that share a slot and differ are an error."""
    first = firsts(slot)[slot]
    for values in measures:
        differ = (values != values[first]) & ~np.isnan(values) & ~np.isnan(values[first])
        if differ.any():
            row = int(np.argmax(differ))
            remedy = (
                "If each row is one death, case or admission, give --each-row."
                if count(slot) < 0.8 * len(slot)
                else "Remove one."
            )
            raise InputError(
                f"Rows {table.rows[first[row]]} and {table.rows[row]} are for the same region and "
                f"date, and give {values[first[row]]:.10g} and {values[row]:.10g} as the value of "
                f"{whose(row)}. {remedy} "
                "If a column tells them apart, name it with --region-column, --where or --sum."
            )
    best = np.lexsort((np.isnan(measures[0]), slot))
    repeats = np.ones(len(slot), bool)
    repeats[best[firsts(slot[best])]] = False
    return repeats


def _divides(column: Column, finer: Keys, key: Keys) -> bool:
    """Whether a column sorts rows into groups, and is not a measure or a remark."""
    if names.says(column.name, names.REMARK) and count(finer) < len(key):
        return False
    if column.holds == "dates":
        return count(finer) == len(key) > 1.5 * count(key)
    if column.holds == "text":
        return len(column.words) <= len(key) / 2 or count(finer) == len(key) > 1.5 * count(key)
    return count(finer) == len(key) and len(column.words) <= np.bincount(key).max()


def _named_total(column: Column) -> str | None:
    for text in column.texts[:5000]:
        rest = names.without(text, names.EVERYTHING, names.AGE, names.SEX)
        if names.says(text, names.EVERYTHING) and (
            (len(rest.split()) <= 1 and len(text) > 1) or not rest
        ):
            return text
    return None


def _problem(column: Column, total: str | None, additive: bool) -> str | None:
    name = shlex.quote(column.name)
    choices = f"{quote(column.name)} has {listing(column.texts)}"
    rows = np.bincount(column.codes)
    if total is not None and (additive or 2 * rows[column.texts.index(total)] > rows.max()):
        return (
            f"{choices}, where {quote(total)} looks like the total of the others. Keep one, as in "
            f"--where {shlex.quote(f'{column.name}={total}')}. "
            "If it is no total, give the column to --sum."
        )
    commonest = column.texts[int(np.argmax(rows))]
    keep = f"--where {shlex.quote(f'{column.name}={commonest}')}"
    if not additive and any(
        names.says(t, names.DEATHS, names.OTHER_MEASURES, names.DERIVED) for t in column.texts
    ):
        return f"{choices}. Keep one, as in {keep}."
    if not additive and column.holds == "dates":
        return (
            f"{choices}. If rows are versions, each with the count as known on that day, give "
            f"--as-of-column {name}; if they hold what arrived that day, "
            f"--report-date-column {name}."
        )
    if not additive:
        return (
            f"{choices}. Keep one, as in {keep}; or add them up with --sum {name}; or make them "
            f"the regions with --region-column {name}."
        )
    if is_demographic(column) and (pair := _overlapping_ages(column.texts)):
        remedy = f"Repeat --where for those to add, as in {keep}."
        return f"{choices}, and {listing(pair)} overlap. {remedy}"
    return None


def _overlapping_ages(labels: list[str]) -> tuple[str, str] | None:
    ranges = []
    for label in labels:
        ages = [int(age) for age in re.findall(r"\d{1,3}", label)]
        if len(ages) == 2:
            ranges.append((ages[0], ages[1], label))
        elif ages and re.search(r"(?i)<|under|less|lt", label):
            ranges.append((0, ages[0], label))
        elif ages and re.search(r"(?i)\+|>|over|plus|older|ge\d", label):
            ranges.append((ages[0], 200, label))
    pairs = itertools.pairwise(sorted(ranges))
    return next(((a[2], b[2]) for a, b in pairs if b[0] < a[1]), None)
