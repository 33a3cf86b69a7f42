"""A column of dates. The order of day and month is settled from the whole column."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epijax.data.files.grid import matches
from epijax.data.limits import YEARS
from epijax.data.tables import names
from epijax.data.tables.date_text import Written, full_year, split, without_time
from epijax.data.tables.options import Options
from epijax.data.tables.table import Column
from epijax.data.tables.weeks import Days as Days, read_weeks, stated_calendar
from epijax.data.tables.zones import local_dates
from epijax.data.text import quote
from epijax.errors import InputError

Span = tuple[dt.date, dt.date]

_ORDERS = {"%d/%m/%Y": (2, 1, 0), "%m/%d/%Y": (2, 0, 1), "%y/%m/%d": (0, 1, 2)}
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_UNKNOWN_WEEK = 99


class Dates(NamedTuple):
    """Each row's first and last day, NaT if it has none, and how they were written."""

    first: Days
    last: Days
    style: str
    #: The options that say what was settled.
    settled: dict[str, Any]
    notes: list[str]


def parse_dates(column: Column, options: Options, title: str = "") -> Dates:
    """Read a column, refusing a date that is impossible or has an unlikely year.

    The table's `title` may name the calendar of its weeks.
    """
    words, zone, notes = local_dates(column.words, options.timezone)
    bare, date_format = without_time(words).dictionary_encode(), options.date_format
    texts, of_word = bare.dictionary.to_pylist(), bare.indices.to_numpy()

    def locate(wrong: Sequence[bool] | NDArray[np.bool_]) -> str:
        return column.locate(np.asarray(wrong)[of_word])

    weekly = options.week_calendar is not None and not names.says(column.name, names.MONTH)
    weekly |= names.says(column.name, names.WEEK)
    if date_format is not None:
        whole = dict(zip(of_word, column.texts, strict=True))
        written = [
            strptime(text, date_format) or strptime(whole[index], date_format) or _if_iso(text)
            for index, text in enumerate(texts)
        ]
    else:
        as_numbers = column.holds == "numbers" or column.holds == "dates"
        written = [split(text) or (_number(text, weekly) if as_numbers else None) for text in texts]
    written = _settle_pairs(written, weekly)
    written, order = _settle_order(written, texts, column.name)
    spans = [_span(each) if each else None for each in written]

    # Anything that starts like a date and is none is a mistake; words are totals or footnotes.
    attempted = matches(bare.dictionary, r"\d\S{4,11}|\d+ \pL{3,9}\.?(?: \d+)?")
    wrong = [
        span is None and (tried if each is None else each.form != "week")
        for span, each, tried in zip(spans, written, attempted, strict=True)
    ]
    if any(wrong):
        expected = f" of the form {date_format or order}" if date_format or order else ""
        raise InputError(
            f"{locate(wrong)} is not a date{expected}. Correct it, or give the right --date-format."
        )
    first, last = (
        np.array([span[side] if span else None for span in spans], "datetime64[D]")
        for side in (0, 1)
    )
    rows = of_word[column.codes]
    first, last, ends = first[rows], last[rows], last
    style = date_format or order or "months" * any(w and w.form == "month" for w in written)
    settled = {"timezone": zone}
    if order and all(strptime(t, order) == w for t, w in zip(texts, written, strict=True) if w):
        settled["date_format"] = order
    numbered = np.array([bool(w and w.form == "week" and w.b != _UNKNOWN_WEEK) for w in written])
    if numbered.any():
        at = np.flatnonzero(numbered[rows])
        year, week, day = np.array([w[1:] if w else (0, 0, 0) for w in written]).T[:, rows[at]]
        told = options.week_calendar or stated_calendar(column.name, title)
        weeks = read_weeks(year, week, told, column, lambda index: column.cell(at[index]))
        first[at] = weeks.first + np.maximum(day - 1, 0).astype("timedelta64[D]")
        last[at] = ends[rows[at]] = np.where(day > 0, first[at], weeks.last)
        style, notes = f"{weeks.calendar.upper()} weeks", notes + weeks.notes
        settled["week_calendar"] = weeks.calendar
    ends[options.within.leaves_out(ends)] = np.datetime64("NaT", "D")
    if not np.isnat(ends).all() and (mistake := _unlikely(ends)):
        raise InputError(f"{locate(mistake[0])} {mistake[1]}")
    return Dates(first, last, style, {k: v for k, v in settled.items() if v}, notes)


def strptime(text: str, date_format: str) -> Written | None:
    if not re.search("%[YyGcx]", date_format):
        raise InputError(
            f"--date-format {quote(date_format)} has no year. Write it like %d/%m/%Y, with %d for "
            "the day, %m for the month, and %Y or %y for the year; "
            "or, if the dates have none, give --year."
        )
    weekly = re.search("%[VUW]", date_format) and not re.search("%[uwaA]", date_format)
    if weekly:  # a week alone is no date to Python: ask for its last day
        text += " 6" if "%U" in date_format else " 7"
        date_format = (
            date_format.replace("%Y", "%G") if "%V" in date_format else date_format
        ) + " %u"
    # The order is what matters, so the separator and the length of the year may differ.
    loose = [re.sub("[-.]", "/", each) for each in (text, date_format)]
    tries = [(text, date_format), *((loose[0], re.sub("%[Yy]", y, loose[1])) for y in ("%Y", "%y"))]
    for attempt in tries:
        try:
            day = dt.datetime.strptime(*attempt)
        except (ValueError, re.error):
            continue
        return Written("day", day.year, day.month, day.day)
    return None


def is_day_number_run(texts: Iterable[str]) -> bool:
    """Whether bare numbers are dates by their look alone: a day or a week apart, and recent."""
    written = [_number(text, weekly=False) for text in texts]
    spans = [_span(each) if each and 1980 <= each.a <= 2060 else None for each in written]
    days = sorted(span[0].toordinal() for span in spans if span)
    if len(days) < max(3, 0.9 * len(spans)):
        return False
    steps = np.diff(days)
    return bool(max(np.mean(steps == 1), np.mean(steps == 7)) >= 0.7)


def rhythm(dates: Days) -> int:
    """The days that one report covers: 1 unless the dates keep a longer rhythm, 30 for months."""
    gaps = np.diff(dates).astype(int)
    if not len(gaps):
        return 1
    if np.mean((gaps >= 28) & (gaps <= 31)) >= 0.8 and (gaps != 28).any():
        return 30
    usual = int(np.bincount(gaps).argmax())
    regular = np.mean(gaps % usual == 0) >= 0.8 and np.mean(gaps == usual) >= 0.5
    return usual if regular and (usual == 7 or len(gaps) >= 4) else 1


def _if_iso(text: str) -> Written | None:
    written = split(text)
    return written if written and written.form == "day" else None


def _number(text: str, weekly: bool) -> Written | None:
    """yyyymmdd, yyyyww, a spreadsheet's serial number, or Unix time down to nanoseconds."""
    if not (match := re.fullmatch(r"(\d{4,19})(?:[.,]\d+)?", text)):
        return None
    number, digits = int(match[1]), len(match[1])
    if digits == 8:
        return Written("day", number // 10_000, number // 100 % 100, number % 100)
    if digits == 6:
        return Written("week", number // 100, number % 100) if weekly else None
    if digits <= 5 and number >= 3000:  # smaller numbers are years, or days from a start
        day = _EXCEL_EPOCH + dt.timedelta(number)
    elif digits in (10, 13, 16, 19):
        day = dt.date(1970, 1, 1) + dt.timedelta(seconds=int(match[1][:10]))
    else:
        return None
    return Written("day", day.year, day.month, day.day)


def _settle_pairs(written: list[Written | None], weekly: bool) -> list[Written | None]:
    pairs = [each.b for each in written if each and each.form == "pair"]
    weekly = weekly or max(pairs, default=0) > 12
    return [
        Written("week" if weekly else "month", each.a, each.b)
        if each and each.form == "pair"
        else each
        for each in written
    ]


def _settle_order(
    written: list[Written | None], texts: list[str], name: str
) -> tuple[list[Written | None], str]:
    unordered = [each for each in written if each and each.form == "unordered"]
    if not unordered:
        return written, ""

    def ordered(each: Written, order: str) -> Written:
        year, month, day = (int(each[1 + place]) for place in _ORDERS[order])
        return Written("day", full_year(year), month, day)

    def days(dates: Iterable[Written]) -> list[int]:
        return [span[0].toordinal() for each in dates if (span := _span(each))]

    certain = [each for each in written if each and each.form == "day"]
    known = days(certain)
    read = {order: days(ordered(each, order) for each in unordered) for order in _ORDERS}
    best = [order for order in read if len(read[order]) == max(map(len, read.values()))]
    extent = {order: np.ptp(known + read[order] or [0]) for order in best}
    if "%y/%m/%d" in best and len(best) > 1:  # rare, so it must give the tightest run of dates
        best = best[-1:] if extent[best[-1]] < min(extent[o] for o in best[:-1]) else best[:-1]
    if len(best) > 1 and read[best[0]] != read[best[1]]:
        # Dates written another way in the same column leave a hole that only one order fills.
        steps = {order: np.diff(sorted(known + read[order])) for order in best}
        filling = [order for order in best if known and len(set(steps[order])) == 1]
        if len(filling) != 1:
            pairs = zip(texts, written, strict=True)
            example = next(t for t, w in pairs if w and w.form == "unordered" and w.a != w.b)
            raise InputError(
                f"The dates in {quote(name)}, such as {quote(example)}, may have the day or the "
                "month first. Say which with --date-format %d/%m/%Y or --date-format %m/%d/%Y."
            )
        best = filling
    if certain and all(w.c <= 12 for w in certain) and all(max(w.a, w.b) > 12 for w in unordered):
        swapped = days(Written("day", w.a, w.c, w.b) for w in certain)
        if np.ptp(swapped + read[best[0]] or [0]) < extent[best[0]]:
            raise InputError(
                f"A spreadsheet seems to have swapped day and month in {quote(name)}, wherever the "
                "day is 12 or less. Use the original file, or import that column as text."
            )
    return [ordered(w, best[0]) if w and w.form == "unordered" else w for w in written], best[0]


def _span(written: Written) -> Span | None:
    """None for a week too, whose days depend on the whole column."""
    form, year, month, number = written
    if form == "week":
        return None
    try:
        if form == "month":
            length = calendar.monthrange(year, month)[1]
            return dt.date(year, month, 1), dt.date(year, month, length)
        day = dt.date(year, month, number)
    except (ValueError, OverflowError):
        return None
    return day, day


def _unlikely(days: Days) -> tuple[NDArray[np.bool_], str] | None:
    """Dates whose year looks mistyped, or that stretch the table past the limit, and why."""
    typo = "has a year that looks mistyped. Correct it."
    if (absurd := (days < np.datetime64("1500")) | (days >= np.datetime64("2200"))).any():
        return absurd, typo
    distinct = np.unique(days[~np.isnat(days)])
    gaps = np.diff(distinct).astype(int)
    if not len(gaps):
        return None
    widest, extent = int(np.argmax(gaps)), int(gaps.sum())
    early = widest + 1 < len(distinct) / 2
    apart = days <= distinct[widest] if early else days > distinct[widest]
    few = min(widest + 1, len(gaps) - widest) <= max(1, len(distinct) / 20)
    # A period that begins on the last sound date ends within a month.
    kept = f"--start {distinct[widest + 1]}" if early else f"--end {distinct[widest] + 31}"
    if few and gaps[widest] > max(3 * 365, 20 * np.median(gaps)):
        return apart, f"{typo.removesuffix('.')}, or leave it out with {kept}."
    if extent > YEARS * 365.25:
        if gaps[widest + 1 :].sum() > YEARS * 365 or gaps[:widest].sum() > YEARS * 365:
            kept = f"--start {distinct[-1] - YEARS * 365}"
        return apart, (
            f"makes the dates run from {distinct[0]} to {distinct[-1]}, and the limit is {YEARS} "
            f"years. Correct the year, or keep fewer dates with {kept}."
        )
    return None
