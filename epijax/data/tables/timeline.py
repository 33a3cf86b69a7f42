"""Which column, or columns, say when."""

import re
from dataclasses import dataclass, replace
from string import digits
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epijax.data.files.grid import matches
from epijax.data.tables import names
from epijax.data.tables.date_text import split, without_time
from epijax.data.tables.dates import Dates, Days, is_day_number_run, parse_dates, strptime
from epijax.data.tables.options import Options
from epijax.data.tables.table import Absent, Column, Table, firsts, group
from epijax.data.text import listing, quote
from epijax.errors import InputError

_WEEK_START = r"(?:w/?[cb]|week (?:of|commencing|beginning|starting))\b.*"


@dataclass(frozen=True)
class Timeline:
    """Each row's days. `name` is the column they came from; `used` is every column about time."""

    first: Days
    last: Days
    name: str
    used: frozenset[str]

    def take(self, kept: NDArray[Any]) -> "Timeline":
        return replace(self, first=self.first[kept], last=self.last[kept])


def find_timeline(table: Table, options: Options) -> Timeline:
    found = [each for each in table.columns if _holds_dates(each, options.date_format)]
    if table.value is not None:
        chosen = [table.columns[-2]]
    elif options.date_column is not None:
        chosen = [table.column(options.date_column, "--date-column")]
        if chosen[0] not in found and (parts := _from_parts(table)):
            chosen = [parts]
    else:
        chosen = _likeliest(found) or [each for each in [_from_parts(table)] if each]
    if not chosen:
        raise Absent(_no_dates(table))

    read = {each: parse_dates(each, options.date_format) for each in chosen}
    column, dates = _choose(read, table)
    if np.isnat(dates.last).all():
        raise Absent(_no_dates(table, column))
    if options.date_column is None and table.value is None:
        rivals = [each.name for each in found if each not in chosen and _is_daily(each)]
        if rivals:
            table.reading.facts["not used"] = f"{listing(rivals)}; --date-column chooses"
    label = "in the header" if table.value else quote(column.name)
    table.reading.facts["dates"] = label + (f" ({dates.style})" if dates.style else "")
    if _is_early_serial(column, dates):
        table.reading.notes.append(
            f"The numbers in {quote(column.name)} were read as Excel's dates, which start on "
            f"{np.nanmin(dates.last)}. If they are R's or Stata's, save them as text."
        )
    if matches(column.words, _WEEK_START).mean() > 0.5:
        dates = dates._replace(last=dates.first + np.timedelta64(6, "D"))
    parts_of_dates = [
        each
        for each in table.columns
        if table.value is None and _is_date_part(each) and not _is_region_code(each)
    ]
    used = frozenset(each.name for each in (*found, *chosen, *parts_of_dates))
    return Timeline(dates.first, dates.last, column.name, used)


def _holds_dates(column: Column, date_format: str | None) -> bool:
    if column.holds == "dates":
        return True
    sample = [text for text in column.words[:400].to_pylist() if text]
    if date_format and 2 * sum(bool(strptime(text, date_format)) for text in sample) > len(sample):
        return column.holds != "numbers" or not names.says(column.name, names.DEATHS)
    counts = names.says(
        column.name, names.DEATHS, names.OTHER_MEASURES, names.POPULATION, names.CODE
    )
    if (
        column.holds != "numbers"
        or counts
        or names.is_place(column.name)
        or _is_region_code(column)
    ):
        return False
    if names.says(column.name, names.DATE, names.WEEK):
        shape = r"(?:[3-9]\d{3}|\d{5}|\d{8}|\d{10}|\d{13}|\d{16}|\d{19})(?:[.,]\d+)?"
        shape += r"|\d{6}" if names.says(column.name, names.WEEK) else ""
        return bool(matches(column.words, shape).mean() >= 0.5)
    return is_day_number_run(sample)


def _is_region_code(column: Column) -> bool:
    """Whether "SE" heads the counts of Sweden or Sergipe, and not epidemiological weeks."""
    if column.name != "SE" or column.holds != "numbers":
        return False
    if matches(column.words, r"(?:(?:19|20)\d\d[0-5]\d)?").all():
        return False
    if not matches(column.words, r"(?:[1-5]?\d|0\d)?").all():
        return True
    weeks = column.numbers(None)
    steps = np.abs(np.diff(weeks))
    return bool((weeks == 0).any() or np.mean((steps <= 1) | (steps >= 51)) < 0.9)


def _is_early_serial(column: Column, dates: Dates) -> bool:
    """R counts days from 1970 and Stata from 1960, so their 2020 is Excel's 1950 or 1960."""
    serial = matches(column.words, r"\d{5}").mean() > 0.5
    return bool(serial and np.nanmax(dates.last) < np.datetime64("1975"))


def _is_daily(column: Column) -> bool:
    """Whether a column gives days, and not weeks or months."""
    sample = without_time(column.words[:400]).to_pylist()
    coarse = sum(
        written.form in ("week", "month", "pair") if (written := split(text)) else len(text) == 6
        for text in sample
    )
    return 2 * coarse < len(sample)


def _is_date_part(column: Column) -> bool:
    units = (names.DATE, names.DAY, names.WEEK, names.MONTH, names.YEAR)
    rest = names.without(column.name, *units, names.EPI_WEEK, names.FILLER, names.CODE)
    return names.says(column.name, *units) and not rest


def _likeliest(found: list[Column]) -> list[Column]:
    """Narrow the columns of dates by each sign in turn, as long as one is left."""
    signs = (
        lambda column: len(column.words) > 1,  # not the date of the export
        _is_daily,
        lambda column: not names.says(column.name, names.BOOKKEEPING),
        lambda column: column.holds == "dates" or names.says(column.name, names.DATE, names.WEEK),
        lambda column: names.says(column.name, names.DEATHS),
        # A heading that is repeated, as in tables side by side, has been given a number.
        lambda column: column.named and not names.without(column.name, names.DATE).strip(digits),
    )
    for sign in signs:
        found = [column for column in found if sign(column)] or found
    return found


def _choose(read: dict[Column, Dates], table: Table) -> tuple[Column, Dates]:
    """One timeline from columns that agree, or that give the two ends of a period."""
    starts = [each for each in read if names.says(each.name, names.START)]
    ends = [each for each in read if each not in starts] or starts
    column = min(ends, key=lambda each: np.isnat(read[each].last).sum())
    dates = read[column]
    rivals = [e for e in ends if ((read[e].last != dates.last) & ~np.isnat(read[e].last)).any()]
    if rivals:
        raise InputError(
            f"The columns {listing(each.name for each in (column, *rivals))} hold different dates. "
            "Choose one with --date-column."
        )
    if starts and column not in starts:
        first = read[starts[0]].first
        lengths = (dates.last - first)[~np.isnat(first) & ~np.isnat(dates.last)]
        if names.says(column.name, names.END) and (lengths.astype(int) >= 0).all():
            first = np.where(np.isnat(first), dates.first, first)
            return column, Dates(first, dates.last, f"from {quote(starts[0].name)}")
    return column, dates


def _from_parts(table: Table) -> Column | None:
    """A date put together from columns for the year and either month and day, or week."""
    units = [each for each in table.columns if _is_date_part(each)]
    numbers = [each for each in units if each.holds == "numbers"]
    numbers += [e for e in units if e.holds == "text" and _part(e.text(0)).isdecimal()]
    year, month, day, week = (
        next((each for each in numbers if names.says(each.name, unit)), None)
        for unit in (names.YEAR, names.MONTH, names.DAY, names.WEEK)
    )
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
            return Column.of(" + ".join(part.name for part in given), texts, key, table.rows)
    return None


def _part(text: str) -> str:
    """The number in "12.0", "Week 12" or "December"."""
    if number := re.fullmatch(r"(?:[^\W\d]+[ -]?)?(\d+)(?:\.0)?", text):
        return number[1]
    month = split(f"{text} 2000") if text.rstrip(".").isalpha() else None
    return str(month.b) if month and month.form == "month" else text


def _no_dates(table: Table, column: Column | None = None) -> str:
    named = [each for each in table.columns if names.says(each.name, names.DATE, names.WEEK)]
    if column := column or next(iter(named), None):
        example = next((text for text in column.words[:50].to_pylist() if text), "")
        lacks_year = "" if re.search(r"\d{4}|\d+\D+\d+\D+\d", example) else " Each needs its year."
        return (
            f"The column {quote(column.name)} holds {quote(example)}, which is not a date in a "
            f"known form.{lacks_year} Give --date-format, or name another --date-column."
        )
    return (
        f"There is no date column among {listing(each.name for each in table.columns)}. "
        "Name it with --date-column, and its form with --date-format."
    )
