"""Each region's population: from a number, a column, a mapping or a table of its own."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epijax.data.files.sources import load, source_name
from epijax.data.interpretation import Reading
from epijax.data.naming import is_code as is_coded, key
from epijax.data.tables import names
from epijax.data.tables.layout import to_table
from epijax.data.tables.nesting import is_code
from epijax.data.tables.options import Options
from epijax.data.tables.places import ONLY_REGION, Places
from epijax.data.tables.records import Records
from epijax.data.tables.table import Column, Floats, Table
from epijax.data.text import listing, quote
from epijax.errors import InputError


class _Entry(NamedTuple):
    """A population under one name. Entries of one `family` are, say, the states of one country."""

    family: tuple[str, ...]
    level: int | None
    people: float
    weak: bool  # a code or a county's bare name, which may match by chance
    name: str = ""


def find_populations(records: Records, given: Any, decimal: str | None) -> Floats:
    """A population for each of `records.places.names`, NaN where there is none."""
    table, places = records.table, records.places
    if given is None:
        column = _population_column(table)
        return (
            _from_column(records, column, decimal) if column else np.full(len(places.names), np.nan)
        )
    if (number := _as_number(given)) is not None:
        table.reading.facts["population"] = f"{number:,.10g} for every region"
        return np.full(len(places.names), number)
    if isinstance(given, str) and (column := table.get(given)) and not Path(given).is_file():
        return _from_column(records, column, decimal)
    if isinstance(given, Mapping | pd.Series):
        given = pd.DataFrame(list(given.items()), columns=["region", "population"])
    try:
        people = _look_up(_entries(given), places, table.reading)
    except InputError as error:
        raise InputError(f"--population: {error}") from None
    if np.isnan(people).all():
        raise InputError(
            f"{source_name(given)} gives no population for "
            f"{listing(filter(None, places.names), 'or')}. "
            "Give --population a number, or a file of region,population with these names."
        )
    table.reading.facts["population"] = f"from {source_name(given)}"
    return people


def _as_number(given: Any) -> float | None:
    if isinstance(given, str):
        if re.fullmatch(r"\d{1,3}([,._ ']\d{3})+", given.strip()):
            given = re.sub(r"\D", "", given)
        try:
            given = float(given)
        except ValueError:
            return None
    if not isinstance(given, Real):
        return None
    if isinstance(given, bool) or not 0 < float(given) < np.inf:
        raise InputError(f"--population must be a positive number of people, not {given!r}.")
    return float(given)


def _population_column(table: Table) -> Column | None:
    other = (
        names.DERIVED,
        names.DEATHS,
        names.OTHER_MEASURES,
        names.AGE,
        names.SEX,
        names.SUBGROUP,
    )
    found = [
        each
        for each in table.columns
        if each.holds == "numbers"
        and names.says(each.name, names.POPULATION)
        and not names.says(each.name, *other, names.CODE)
    ]
    found.sort(key=lambda each: len(names.without(each.name, names.POPULATION, names.TOTAL)))
    if len(found) > 1:
        table.reading.notes.append(
            f"The population is {quote(found[0].name)}, not "
            f"{listing((each.name for each in found[1:]), 'or')}; --population chooses."
        )
    return next(iter(found), None)


def _people(column: Column, decimal: str | None, whose: Callable[[int], str]) -> Floats:
    people, _, wrong = column.parsed(decimal)
    for cause, rows in (wrong | {"is a negative population. Correct it.": people < 0}).items():
        for row in np.flatnonzero(rows).tolist():
            raise InputError(f"{column.cell(row)} {cause} It is that of {quote(whose(row))}.")
    thousands = names.says(column.name, names.THOUSANDS)
    scale = 1e6 if names.says(column.name, names.MILLIONS) else 1e3 if thousands else 1
    return np.where(people > 0, scale * people, np.nan)


def _from_column(records: Records, column: Column, decimal: str | None) -> Floats:
    """Each part's latest figure, summed over the parts unless all repeat their region's."""
    records.table.reading.facts["population"] = quote(column.name)
    records.table.reading.options["population"] = column.name
    places = records.places
    given = _people(column, decimal, lambda row: places.names[places.codes[row]])
    rows = pd.DataFrame({"region": places.codes, "people": given})
    parts = rows.groupby(records.part).last().groupby("region")["people"]
    people = parts.sum(min_count=1)
    if records.by_people:
        people = people.mask(parts.nunique() == 1, parts.max())
    return people.reindex(range(len(records.places.names))).to_numpy()


def _entries(source: Any) -> dict[str, list[_Entry]]:
    """Every name and code in a table of populations."""
    reading = Reading()
    tables = [
        to_table(grid, Options(), reading)
        for grid in load(source, None, None, reading).values()
        if grid.ids.any()
    ]
    if not tables:
        raise InputError(f"{source_name(source)} is empty. It needs the columns region,population.")
    table = next((each for each in tables if _population_column(each)), tables[0])
    numeric = [each for each in table.columns if each.holds == "numbers"]
    column = _population_column(table) or (
        numeric[-1] if numeric and len(table.columns) == 2 else None
    )
    labels = [each for each in table.columns if each is not column and each.ids.any()]
    labels = [
        each for each in labels if names.is_place(each.name) or names.says(each.name, names.CODE)
    ] or labels[:1]
    if column is None or not labels:
        raise InputError(
            f"{source_name(source)} needs the columns region,population, and has "
            f"{listing(each.name for each in table.columns)}."
        )
    tiers = {names.place_level(each.name): each for each in reversed(labels) if not is_code(each)}
    nested = [(level, tiers[level]) for level in (2, 1, 0) if level in tiers]
    nested = nested if len(nested) > 1 else []
    cells = {each: np.array(each.texts, object)[each.codes] for each in labels}
    others = [
        (each, is_code(each) and len(labels) > 1)
        for each in labels
        if each not in dict(nested).values()
    ]

    entries = defaultdict(list)
    named = [each for each in labels if not is_code(each)] or labels
    people = _people(
        column, None, lambda row: ", ".join(filter(None, (e.text(row) for e in named)))
    )
    for row in np.flatnonzero(~np.isnan(people)):
        path = [(level, cells[each][row]) for level, each in nested if cells[each][row]]
        level, parts = (path[0][0] if path else None), [part for _, part in path]
        for length in range(1, len(parts) + 1):
            entry = _Entry(tuple(parts[1:]), level, people[row], weak=level == 2 and length == 1)
            entries[key(", ".join(parts[:length]))].append(entry)
        name = ", ".join(parts[: 1 + (level == 2)]) or cells[named[0]][row]
        for each, weak in others:
            if cells[each][row]:
                family = (each.name, str(level)) if weak else tuple(parts[1:])
                entries[key(cells[each][row])].append(
                    _Entry(family, level, people[row], weak, name)
                )
    return entries


def _look_up(entries: dict[str, list[_Entry]], places: Places, reading: Reading) -> Floats:
    """Where a name has several meanings, the company it keeps in the whole file decides."""
    if places.names == [ONLY_REGION] and len({e.people for f in entries.values() for e in f}) == 1:
        return np.array([next(iter(entries.values()))[0].people])
    found = [
        entries.get(key(path)) or entries.get(key(name), [])
        for name, path in zip(places.names, places.paths, strict=True)
    ]
    votes = Counter(family for matches in found for family in {each.family for each in matches})
    people, unsettled = np.full(len(found), np.nan), []
    for index, matches in enumerate(found):
        fitting = []
        for each in matches:
            share = votes[each.family] / len(found)
            misplaced = each.level == 0 and places.level in (1, 2)
            if share >= (0.8 if each.weak else 0.5 if misplaced else 0):
                fitting.append(each)
        most = max((votes[each.family] for each in fitting), default=0)
        fitting = [each for each in fitting if 2 * votes[each.family] > most]
        fitting = [each for each in fitting if each.level == places.level] or fitting
        fitting = [each for each in fitting if not each.weak] or fitting
        if len({each.people for each in fitting}) == 1:
            people[index] = fitting[0].people
            if is_coded(places.names[index]) and not is_coded(fitting[0].name):
                reading.labels.setdefault(places.names[index], fitting[0].name)
        elif fitting:
            unsettled.append(places.names[index])
    if unsettled:
        message = (
            f"The table has more than one population for {listing(unsettled)}: give a number, "
            "or a file of region,population with one row for each."
        )
        if np.isnan(people).all():
            raise InputError(message)
        reading.notes.append(message)
    return people
