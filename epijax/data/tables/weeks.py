"""Numbered weeks: which calendar they are in, and which days each covers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epijax.data.files.grid import matches
from epijax.data.tables import names
from epijax.data.tables.table import Column, Keys, firsts, group
from epijax.errors import InputError

Days = NDArray[np.datetime64]
CALENDARS = {"iso": "ISO weeks (Monday to Sunday)", "mmwr": "MMWR weeks (Sunday to Saturday)"}
_NEAR = 3  # weeks between rows that follow one another
_SIX = np.timedelta64(6, "D")


class Weeks(NamedTuple):
    first: Days
    last: Days
    calendar: str
    notes: list[str]


def first_days(year: Keys, week: Keys, calendar: str) -> Days:
    """NaT where the year has no such week. In both calendars, week 1 holds 4 January."""
    fourth = _new_year(year).astype(np.int64) + 3
    weekday = (fourth + 3 + (calendar == "mmwr")) % 7  # 1970 began on a Thursday
    first = (fourth - weekday + 7 * (week - 1)).astype("datetime64[D]")
    exists = (week >= 1) & (first + _SIX // 2 < _new_year(year + 1))
    return np.where(exists, first, np.datetime64("NaT", "D"))


def stated_calendar(*texts: str) -> str | None:
    for text in texts:
        if names.says(text, names.MMWR) != names.says(text, names.ISO_WEEK):
            return "mmwr" if names.says(text, names.MMWR) else "iso"
    return None


def calendar_of(heading: str) -> str | None:
    """The calendar that a heading names, or that usually goes with it."""
    is_epi = names.says(heading, names.EPI_WEEK) and names.says(heading, names.WEEK)
    return stated_calendar(heading) or ("mmwr" if is_epi else None)


def read_weeks(
    year: Keys, week: Keys, told: str | None, column: Column, cell: Callable[[int], str]
) -> Weeks:
    """Each row's days. `told` is the calendar, if an option or the file's words give it."""
    notes, moved = [], _years_moved(year, week)
    key = group(year, week, moved)
    rows = firsts(key)
    written, week, moved = year[rows], week[rows], moved[rows]
    year = written + moved
    starts = {name: first_days(year, week, name) for name in CALENDARS}
    fitting = [name for name in CALENDARS if not np.isnat(starts[name]).any()]
    usual = "mmwr" if names.says(column.name, names.EPI_WEEK) else "iso"
    calendar = told or (fitting[0] if len(fitting) == 1 else usual)
    other = next(name for name in CALENDARS if name != calendar)
    for index in np.flatnonzero(np.isnat(starts[calendar])):
        remedy = f"Give --week-calendar {other}, which has it." if fitting else "Correct it."
        raise InputError(
            f"{cell(rows[index])} is no date: {year[index]} has no week {week[index]} in "
            f"{CALENDARS[calendar]}. {remedy}"
        )
    if not told and len(fitting) == 1:
        settling = year[np.isnat(starts[other])][0]
        notes.append(f"The weeks are {CALENDARS[calendar]}: only those give {settling} a week 53.")
    # 2025-W02 is the notation of ISO 8601.
    elif not told and (usual == "mmwr" or not _in_iso_notation(column)):
        notes.append(
            f"{CALENDARS[calendar]} were assumed. For {CALENDARS[other]}, give "
            f"--week-calendar {other}."
        )
    first, last = starts[calendar], starts[calendar] + _SIX
    for index in np.flatnonzero(moved)[:1]:
        notes.append(
            f"The years are the calendar's, and not the weeks' own: {written[index]}, week "
            f"{week[index]} was read as week {week[index]} of {year[index]}."
        )
        # A week that is given under both of its years has each one's days in a row of its own.
        halved = pd.Series(first).duplicated(keep=False).to_numpy()
        first = np.where(halved, np.maximum(first, _new_year(written)), first)
        last = np.where(halved, np.minimum(last, _new_year(written + 1) - 1), last)
    return Weeks(first[key], last[key], calendar, notes)


def marks_by_week(days: Days, column: Column, calendar: str | None) -> str | None:
    """Whether weekly dates are the "start" or the "end" of the weeks that a column numbers."""
    rows = firsts(group(days.astype(np.int64)))
    texts = pd.Series([column.text(row) for row in rows], dtype=object)
    week = texts.str.extract(r"^(?:\d{4})?\D*(\d\d?)(?:\.0)?$")[0].astype(float)
    week = week.fillna(0).to_numpy(np.int64)
    told, found = calendar or stated_calendar(column.name), set()
    for marks, first in (("start", days[rows]), ("end", days[rows] - _SIX)):
        year = (first + _SIX // 2).astype("datetime64[Y]").astype(np.int64) + 1970
        for name in [told] if told else CALENDARS:
            if np.mean(first_days(year, week, name) == first) >= 0.9:
                found.add(marks)
    return found.pop() if len(found) == 1 else None


def marks_by_weekday(days: Days, calendar: str | None) -> str | None:
    """Whether dates are all the "start" or all the "end" of a calendar's weeks."""
    weekdays = set(((days.astype(np.int64) + 3 + (calendar == "mmwr")) % 7).tolist())
    return {0: "start", 6: "end"}.get(weekdays.pop()) if len(weekdays) == 1 else None


def _new_year(year: Keys) -> Days:
    return (year - 1970).astype("datetime64[Y]").astype("datetime64[D]")


def _in_iso_notation(column: Column) -> bool:
    """Whether the file itself has it. Weeks that were put together from parts have it too."""
    written = matches(column.words, r"\d{4}-?W\d\d(?:-\d)?").mean() > 0.5
    return bool(written) and " + " not in column.name


def _years_moved(year: Keys, week: Keys) -> Keys:
    """What to add to each year, where a week that spans New Year has that of one of its days."""
    moved, edge = np.zeros(len(year), np.int64), (week >= 52) | (week == 1)
    rows, inner = np.flatnonzero(edge), np.flatnonzero(~edge)
    if not len(rows) or not len(inner):
        return moved
    stated, number, time = year[rows], week[rows], 52 * year + week
    shift = np.where(number == 1, 1, -1)
    exists, spans = np.zeros((2, len(rows)), bool)
    for name in CALENDARS:
        exists |= ~np.isnat(first_days(stated, number, name))
        first = first_days(stated + shift, number, name)
        spans |= (first + _SIX >= _new_year(stated)) & (first < _new_year(stated + 1))
    after = np.searchsorted(inner, rows)
    beside = time[inner[np.clip([after - 1, after], 0, len(inner) - 1)]]
    here, there = (np.abs(beside - time[rows] - 52 * s).min(axis=0) <= _NEAR for s in (0, shift))
    steps = np.abs(np.diff(time[inner]))
    in_order = steps.any() and np.mean(steps[steps > 0] <= _NEAR) >= 0.7
    moved[rows] = shift * (spans & (~exists | (in_order & there & ~here)))
    return moved
