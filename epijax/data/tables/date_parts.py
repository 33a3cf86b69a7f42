"""A date whose year, month, week or day is each in a column of its own."""

import re

import numpy as np

from epijax.data.files.grid import matches
from epijax.data.tables import names
from epijax.data.tables.date_text import split
from epijax.data.tables.table import Column, Table, firsts, group
from epijax.data.tables.weeks import stated_calendar


def is_date_part(column: Column) -> bool:
    units = (names.DATE, names.DAY, names.WEEK, names.MONTH, names.YEAR)
    rest = names.without(column.name, *units, names.EPI_WEEK, names.FILLER, names.CODE)
    # "Current week" heads counts, and "report week" says when they came.
    spare = {"calendar", "surveillance"}
    spare |= {"current", "report", "reporting"} if names.says(column.name, names.YEAR) else set()
    return names.says(column.name, *units) and set(rest.split()) <= spare


def is_season(column: Column) -> bool:
    """Whether it holds the likes of 2024/25, which could pass for week 25."""
    if not names.says(column.name, names.SEASON, names.YEAR) or len(column.words) > 200:
        return False
    pairs = [re.fullmatch(r"(\d{4}) ?[-/–_] ?(?:\d\d)?(\d\d)", e) for e in column.texts if e]
    return bool(pairs) and all(e and (int(e[1]) + 1) % 100 == int(e[2]) for e in pairs)


def from_parts(table: Table, asked: Column | None = None, weekly: bool = False) -> Column | None:
    """A date put together from columns for the year and either month and day, or week.

    Of two sets, such as ISO's and MMWR's, that of the column `asked` is taken. If it is `weekly`,
    it numbers the weeks whatever its heading.
    """
    units = [each for each in table.columns if is_date_part(each)]
    if asked:
        calendar = stated_calendar(f"{asked.name} week")
        units.sort(key=lambda e: (e is not asked, stated_calendar(f"{e.name} week") != calendar))
    numbers = [each for each in units if each.holds == "numbers"]
    numbers += [e for e in units if e.holds == "text" and _part(e.text(0)).isdecimal()]
    year, month, day, week = (
        next((each for each in numbers if names.says(each.name, unit)), None)
        for unit in (names.YEAR, names.MONTH, names.DAY, names.WEEK)
    )
    if year and not (month or week) and (mixed := _in_own_units(table, year, numbers)):
        return mixed if asked is None or asked in numbers else None
    if weekly and asked and asked is not year and matches(asked.words, r"\d?\d?").all():
        month, week = None, asked
    if week and not year and (season := next(filter(is_season, table.columns), None)):
        year = _year_of_season(season, week)
    weekday = day if day and matches(day.words, "[1-7]?").all() else None
    for form, parts in (
        ("{}-{}-{}", (year, month, day)),
        ("{}-W{}-{}", (year, week, weekday)),
        ("{}-W{}", (year, week)),
        ("{}-{}", (year, month)),
    ):
        if len(given := [part for part in parts if part]) == len(parts):
            key = group(*(part.codes for part in given))
            cells = [[_part(part.text(row)) for part in given] for row in firsts(key)]
            texts = [form.format(*row) if all(map(str.isdecimal, row)) else "" for row in cells]
            if asked is None or asked in given:
                return Column.of(" + ".join(part.name for part in given), texts, key, table.rows)
    return None


def _in_own_units(table: Table, year: Column, numbers: list[Column]) -> Column | None:
    """From a year, a number, and a column that says whether that is of a week or of a month."""
    units = (e for e in table.columns if e.holds == "text" and names.says(e.name, names.DATE))
    unit = next((e for e in units if matches(e.words, "(?:week|month)(?:ly)?").any()), None)
    number = next((e for e in numbers if e is not year and names.says(e.name, names.DATE)), None)
    if unit is None or number is None:
        return None
    key, forms = group(year.codes, number.codes, unit.codes), {"w": "{}-W{}", "m": "{}-M{}"}
    texts = [
        forms.get(unit.text(row)[:1].lower(), "").format(year.text(row), number.text(row))
        for row in firsts(key)
    ]
    return Column.of(f"{year.name} + {number.name}", texts, key, table.rows)


def _year_of_season(season: Column, week: Column) -> Column | None:
    """Seasons begin in some week from 21 to 40. If it matters which, the rows must show it."""
    start = np.array([int(text[:4] or 0) for text in season.texts])[season.codes]
    numbers = [int(part) if part.isdecimal() else 0 for part in map(_part, week.texts)]
    number = np.array(numbers)[week.codes]
    turns = (np.abs(np.diff(start)) == 1) & (np.diff(number) == np.diff(start))
    openings = set(np.maximum(number[1:], number[:-1])[turns]) & set(range(21, 41))
    if len(openings) != 1 and ((number > 20) & (number < 40)).any():
        return None
    years, codes = np.unique(start + (number < min(openings, default=40)), return_inverse=True)
    return Column.of(season.name, [str(e) if e > 1 else "" for e in years], codes, season.rows)


def _part(text: str) -> str:
    """The number in "12.0", "Week 12" or "December"."""
    if number := re.fullmatch(r"(?:[^\W\d]+[ -]?)?(\d+)(?:\.0)?", text):
        return number[1]
    month = split(f"{text} 2000") if text.rstrip(".").isalpha() else None
    return str(month.b) if month and month.form == "month" else text
