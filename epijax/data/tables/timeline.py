"""Which column, or columns, say when."""

import datetime as dt
import re
import shlex
from dataclasses import dataclass, replace
from string import digits
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from epijax.data.files.grid import matches
from epijax.data.tables import names
from epijax.data.tables.date_parts import from_parts, is_date_part, is_season
from epijax.data.tables.date_text import WEEK_END, WEEK_START, split, without_time
from epijax.data.tables.dates import Dates, Days, is_day_number_run, parse_dates, rhythm, strptime
from epijax.data.tables.numbers import MISSING
from epijax.data.tables.options import Options, claimed
from epijax.data.tables.signals import Signal
from epijax.data.tables.table import Absent, Column, Table, count, group
from epijax.data.tables.weeks import calendar_of, marks_by_week, marks_by_weekday, stated_calendar
from epijax.data.tables.years import are_yearless, in_year
from epijax.data.text import listing, plural, quote
from epijax.errors import InputError

_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:\.0)?"
_OF = re.compile(r"\b(?:of|de|du)\b")


@dataclass(frozen=True)
class Timeline:
    """Each row's days. `name` is the column they came from; `used` is every column about time.

    `known` is the day on which each row was reported, if the file says; NaT if a row does not.
    `marks` says whether a date is the "start" or the "end" of its period, if anything does, and
    `calendar` is that of numbered weeks. `elsewhere` has the dates of regions that were not read.
    """

    first: Days
    last: Days
    name: str
    used: frozenset[str]
    known: Days | None = None
    marks: str | None = None
    calendar: str | None = None
    elsewhere: Days | None = None

    def take(self, kept: NDArray[Any]) -> "Timeline":
        known = None if self.known is None else self.known[kept]
        return replace(self, first=self.first[kept], last=self.last[kept], known=known)

    def periods(self) -> int:
        """The days, weeks or months from the first date to the last."""
        dates = np.sort(pd.unique(self.last.astype(np.int64)))
        return int(np.ptp(dates)) // rhythm(dates.astype("datetime64[D]")) + 1


def find_timeline(table: Table, options: Options) -> Timeline:
    found = [each for each in table.columns if _holds_dates(each, options.date_format)]
    flags, signal = claimed(table, options), options.signal
    # Dates of birth are never what is counted, and no column has two roles.
    free = [e for e in found if e.name not in flags and not names.says(e.name, names.BIRTH)]
    events = None if signal.column is None else table.get(signal.column)
    if table.value is not None:
        chosen = [table.columns[-2]]
        _check_dates_across(table, options)
    elif events in found and options.date_column is None:
        chosen = [events]
    elif options.date_column is not None:
        chosen = [table.column(options.date_column, "--date-column")]
        if chosen[0] not in found:
            chosen = [from_parts(table, chosen[0], bool(options.week_calendar)) or chosen[0]]
    else:
        chosen = _likeliest(free, signal) or [each for each in [from_parts(table)] if each]
    if not chosen and (taken := [each.name for each in found if each.name in flags]):
        raise InputError(f"{quote(taken[0])} holds the dates. Name another {flags[taken[0]]}.")
    if not chosen:
        raise Absent(_no_dates(table))

    read = {each: parse_dates(each, options, table.reading.title) for each in chosen}
    column, dates = _choose(read, table)
    if np.isnat(dates.last).all():
        raise Absent(_no_dates(table, column))
    if options.date_column is None and table.value is None:
        rivals = [e.name for e in free if e not in chosen and _is_daily(e)]
        if rivals:
            table.reading.facts["not used"] = f"{listing(rivals)}; --date-column chooses"
    label = "in the header" if table.value else quote(column.name)
    table.reading.facts["dates"] = label + (f" ({dates.style})" if dates.style else "")
    table.reading.notes += dates.notes
    table.reading.options |= dates.settled if options.year is None else {}
    # One option cannot name both ends of a period.
    if table.value is None and dates is read[column] and column is not events:
        if column.number and table.get(column.number) is column:
            table.reading.options["date_column"] = column.name
        elif " + " in column.name:
            table.reading.options["date_column"] = column.name.split(" + ")[-1]
    if _is_early_serial(column, dates):
        table.reading.notes.append(
            f"The numbers in {quote(column.name)} were read as Excel's dates, which start on "
            f"{np.nanmin(dates.last)}. If they are R's or Stata's, save them as text."
        )
    if options.year is not None:
        days = in_year(dates.last, options.year)
        dates = dates._replace(first=days, last=days)
    if matches(column.words, f"(?:{WEEK_START}).*").mean() > 0.5:
        dates = dates._replace(last=dates.first + np.timedelta64(6, "D"))
    elif matches(column.words, f"(?:{WEEK_END}).*").mean() > 0.5:
        dates = dates._replace(first=dates.last - np.timedelta64(6, "D"))
    parts_of_dates = [
        each
        for each in table.columns
        if table.value is None
        and (is_season(each) or (is_date_part(each) and not _is_region_code(each)))
    ]
    used = frozenset(each.name for each in (*found, *chosen, *parts_of_dates))
    if (ahead := dates.first > np.datetime64(dt.date.today() + dt.timedelta(1))).any():
        table.reading.notes.append(
            f"{plural(len(np.unique(dates.last[ahead])), 'date')} in the future, up to "
            f"{dates.last[ahead].max()}: check the years, or leave them out with --end."
        )
    marks = options.date_marks or _marks(column, dates, table, options)
    calendar = dates.settled.get("week_calendar")
    return Timeline(dates.first, dates.last, column.name, used, marks=marks, calendar=calendar)


def _marks(column: Column, dates: Dates, table: Table, options: Options) -> str | None:
    """Which end of its period a date is: by its heading, its week's number or its weekday."""
    if names.says(column.name, names.START, names.END):
        return "start" if names.says(column.name, names.START) else "end"
    weeks = [e for e in table.columns if e is not column and names.says(e.name, names.WEEK)]
    weeks = [each for each in weeks if is_date_part(each)]
    calendar = options.week_calendar or calendar_of(column.name)
    if not (weeks or calendar) or (dates.first < dates.last).any():
        return None
    dated = ~np.isnat(dates.last)
    if rhythm(days := np.unique(dates.last[dated])) != 7:
        return None
    if not weeks:
        marks = marks_by_weekday(days, calendar)
        if marks == "start" and not (options.week_calendar or stated_calendar(column.name)):
            table.reading.notes.append(
                "Each date was read as the Sunday that begins an MMWR week; if it is the last day, "
                "give --date-marks end."
            )
        return marks
    numbers = replace(weeks[0], ids=weeks[0].ids[dated])
    return marks_by_week(dates.last[dated], numbers, options.week_calendar)


def _check_dates_across(table: Table, options: Options) -> None:
    dates = table.columns[-2]
    for flag, name in options.roles.items():
        column = table.get(name)
        if flag == "--date-column" and not (column and column.name == dates.name.split(" (")[0]):
            raise InputError("The dates run across the header. Leave out --date-column.")
        if flag != "--date-column" and column is dates:
            raise InputError(f"{quote(dates.name)} holds the dates. Name another {flag}.")


def _holds_dates(column: Column, date_format: str | None) -> bool:
    if column.holds == "dates":
        return not is_season(column)
    sample = [text for text in column.words[:400].to_pylist() if text]
    if date_format and 2 * sum(bool(strptime(text, date_format)) for text in sample) > len(sample):
        return column.holds != "numbers" or not names.says(column.name, names.DEATHS)
    if column.holds == "numbers" and _are_compact_dates(column):
        return True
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


def _are_compact_dates(column: Column) -> bool:
    """Whether numbers are dates whatever else their heading says, as under "date of death"."""
    given = ~matches(column.words, MISSING)
    if names.says(column.name, names.POPULATION, names.CODE) or names.is_place(column.name):
        return False
    if matches(column.words, _COMPACT)[given].mean() >= 0.9:
        return given.sum() > 2 or names.says(column.name, names.DATE, names.AS_OF, names.REPORT)
    of_event = not names.without(column.name, names.DATE, names.DEATHS, names.ADMISSIONS, _OF)
    serial = matches(column.words, r"[34]\d{4}(?:\.\d+)?")[given].all()
    return bool(serial and of_event and re.search("date|fecha|datum", names.words(column.name)))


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


def _likeliest(found: list[Column], signal: Signal) -> list[Column]:
    """Narrow the columns of dates by each sign in turn, as long as one is left."""
    signs = (
        lambda column: len(column.words) > 1,  # not the date of the export
        lambda column: not _reports_on(column, found),
        _is_daily,
        lambda column: not names.says(column.name, names.BOOKKEEPING),
        lambda column: column.holds == "dates" or names.says(column.name, names.DATE, names.WEEK),
        lambda column: signal.dated_by(column.name),
        # A heading that is repeated, as in tables side by side, has been given a number.
        lambda column: column.named and not names.without(column.name, names.DATE).strip(digits),
    )
    for sign in signs:
        found = [column for column in found if sign(column)] or found
    return found


def _reports_on(column: Column, found: list[Column]) -> bool:
    """Whether a column says when the dates of another were reported, each on several days."""
    return says_reported(column.name) and any(
        count(group(other.codes, column.codes)) > 1.2 * len(other.words) > 2
        for other in found
        if not says_reported(other.name)
    )


def says_reported(name: str) -> bool:
    return names.says(name, names.AS_OF, names.REPORT)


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
            return column, dates._replace(first=first, style=f"from {quote(starts[0].name)}")
    return column, dates


def _no_dates(table: Table, column: Column | None = None) -> str:
    named = [each for each in table.columns if names.says(each.name, names.DATE, names.WEEK)]
    has_year = any(names.says(e.name, names.YEAR) and is_date_part(e) for e in table.columns)
    numbered = r"(?:19|20)\d\d[0-5]\d" + r"|[0-5]?\d" * has_year
    for each in (e for e in named if matches(e.words, numbered).all() and column is None):
        return (
            f"The column {quote(each.name)} holds {quote(each.text(0))}, which is no date. If it "
            f"numbers weeks, give --date-column {shlex.quote(each.name)} --week-calendar iso; for "
            "weeks from Sunday, the calendar is mmwr."
        )
    if column := column or next(iter(named), None):
        example = next((text for text in column.words[:50].to_pylist() if text), "")
        holds = f"The column {quote(column.name)} holds {quote(example)}"
        if are_yearless(column.words[:50]).mean() >= 0.5:
            return f"{holds}, and each date needs its year. Give that of the first with --year."
        lacks_year = "" if re.search(r"\d{4}|\d+\D+\d+\D+\d", example) else " Each needs its year."
        return (
            f"{holds}, which is not a date in a known form.{lacks_year} "
            + ("Add the years" if lacks_year else "Give --date-format")
            + ", or name another --date-column."
        )
    if any(are_yearless(each.words[:50]).mean() >= 0.5 for each in table.columns) or (
        are_yearless(pa.array([each.name for each in table.columns])).sum() > 2
    ):
        return "Each date needs its year. Give that of the first with --year."
    return (
        f"There is no date column among {listing(each.name for each in table.columns)}. "
        "Name it with --date-column, and its form with --date-format."
    )
