"""Which column says when a row was reported, and whether rows are versions or additions."""

import re
import shlex
from dataclasses import replace

import numpy as np

from epijax.data.files.grid import matches
from epijax.data.region import DAY
from epijax.data.tables import names
from epijax.data.tables.dates import Days, parse_dates, rhythm
from epijax.data.tables.options import Options, claimed
from epijax.data.tables.table import Column, Floats, Keys, Table, group, varies_within
from epijax.data.tables.timeline import Timeline, says_reported
from epijax.data.text import listing, quote
from epijax.errors import InputError


def find_report_column(
    table: Table, timeline: Timeline, labels: list[Column], slot: Keys | None, options: Options
) -> Column | None:
    """The column of the days on which rows were reported.

    Unless the user names it, it must tell apart rows that share a `slot`, which is a region and
    a date, and that no label tells apart. A list of events has no slots.
    """
    for flag in ("--as-of-column", "--report-date-column"):
        if flag in options.roles:
            column = table.column(options.roles[flag], flag)
            if column.name == timeline.name:
                raise InputError(f"{quote(column.name)} holds the dates. Name another {flag}.")
            return column
    if timeline.known is not None:
        return None
    flags = claimed(table, options)
    found = [
        each
        for each in table.columns
        if (each.name in timeline.used or matches(each.words, r"(?:19|20)\d{4}").all())
        and each.name != timeline.name
        and each.name not in flags
        and says_reported(each.name)
        and len(each.words) > 1
    ]
    found = found or [
        each
        for each in table.columns
        if each.holds == "numbers" and is_delay(each.name) and each.name not in flags
    ]
    if found and slot is not None:
        kinds = [e for e in labels if e.holds == "text" and not names.says(e.name, names.REMARK)]
        same = group(slot, *(each.codes for each in kinds if len(each.words) <= 200))
        found = [each for each in found if varies_within(same, each.ids)]
    found = [each for each in found if names.says(each.name, names.AS_OF)] or found
    if len(found) > 1 and slot is None:
        table.reading.notes.append(
            f"{listing(each.name for each in found)} may each be the day of the report, so none "
            "is used; --report-date-column chooses."
        )
    return found[0] if len(found) == 1 else None


def is_delay(name: str) -> bool:
    return bool(
        re.fullmatch(r"(?:report\w* )?(?:delay|lag)(?: in)?(?: days| weeks)?", names.words(name))
    )


def report_days(column: Column, timeline: Timeline, options: Options) -> Days:
    """The day on which each row was known. What is dated by its week is known at the week's end."""
    if column.holds == "numbers" and matches(column.words, r"(?:-?\d{1,3}(?:\.0)?)?").all():
        in_weeks = rhythm(np.unique(timeline.last)) == 7 and not names.says(column.name, names.DAY)
        delays = column.numbers(".")
        in_weeks = in_weeks and bool((delays % 7 > 0).any())
        known = timeline.last + (delays * (7 if in_weeks else 1)).astype("timedelta64[D]")
    elif matches(column.words, r"(?:(?:19|20)\d{4})?").all():  # weeks, as those of the dates are
        weekly = replace(options, date_format=None, week_calendar=timeline.calendar)
        known = parse_dates(replace(column, name=f"{timeline.name} week"), weekly).last
    else:
        shared = options.date_format if column.holds != "numbers" else None
        calendar = options.week_calendar or timeline.calendar
        known = parse_dates(
            column, replace(options, date_format=shared, week_calendar=calendar)
        ).last
    if np.isnat(known).all():
        raise InputError(
            f"The column {quote(column.name)} holds no dates. Name the one that says when each "
            "row was reported."
        )
    if np.mean(known < timeline.first) > 0.5:
        raise InputError(
            f"Most of {quote(column.name)} is before {quote(timeline.name)}, and nothing is "
            "reported before it happens. Name the date of the event with --date-column."
        )
    if names.says(column.name, names.START) and rhythm(np.unique(known[~np.isnat(known)])) == 7:
        return known + 6 * DAY
    return known


def are_additions(
    column: Column | None, values: Floats, slot: Keys, options: Options, notes: list[str]
) -> bool:
    """Whether rows hold what arrived, or all that was known. `column` is None for a triangle.

    Rows are in order of `slot`, which is a series and a date, and then of report.
    """
    given = ~np.isnan(values)
    values, slot = values[given], slot[given]
    following = (np.diff(slot) == 0) & (values[:-1] > 0)
    # A revision is small beside its count. What arrives on a day is often far below the last.
    drops = np.mean(values[1:][following] <= values[:-1][following] / 2) if following.any() else 0
    telling = int((following & (values[:-1] > 1)).sum())
    looks = True if drops >= 0.15 else False if drops <= 0.05 and telling >= 30 else None
    if column is None:
        if options.cumulative is not None:
            return not options.cumulative
        if looks is not True:
            how = "all that was known by its delay; if it holds what arrived, give --incident"
            other = "what arrived at its delay; if it holds all so far, give --cumulative"
            notes.append(f"Each column was read as {how if looks is False else other}.")
        return looks is not False
    name = shlex.quote(column.name)
    versions = f"If each is the count as known then, give --as-of-column {name}."
    additions = f"If each holds what arrived then, give --report-date-column {name}."
    told = options.as_of_column is not None or options.report_date_column is not None
    said = options.as_of_column is None if told else not names.says(column.name, names.AS_OF)
    if looks and not said and len(slot) < 1.5 * len(np.unique(slot)):
        looks = None  # a file of changes alone has few repeats, and they are the large revisions
    if looks is said or (looks is None and (told or not said or not telling)):
        return said
    if told:
        shape = "hardly ever fall from one to the next" if said else "often fall by half"
        notes.append(f"The reports of a date {shape}. {versions if said else additions}")
        return said
    if looks is False:
        notes.append(f"The reports of a date were read as versions of it. {additions}")
        return False
    raise InputError(f"A date has several reports, by {quote(column.name)}. {versions} {additions}")
