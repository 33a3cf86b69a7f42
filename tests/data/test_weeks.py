"""Weeks' calendars, the ends of periods and time zones, against the standard library's dates."""

import datetime as dt
import zoneinfo

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from epijax.data.tables.weeks import first_days
from epijax.errors import InputError, command_line
from tests.data.test_layouts import parse

quick = settings(max_examples=20, derandomize=True, deadline=None)
DATES = st.dates(dt.date(1990, 1, 1), dt.date(2025, 6, 1))
NEW_YEARS = st.integers(1990, 2025).map(lambda year: dt.date(year, 12, 1))


def numbered(day, calendar):
    """An MMWR week belongs to the year of its Wednesday, and is numbered by Wednesdays."""
    if calendar == "iso":
        return tuple(day.isocalendar()[:2])
    wednesday = day + dt.timedelta(3 - day.isoweekday() % 7)
    return wednesday.year, (wednesday.timetuple().tm_yday + 6) // 7


def weeks_from(day, calendar, number=8):
    first = day - dt.timedelta(day.weekday() if calendar == "iso" else day.isoweekday() % 7)
    return [first + dt.timedelta(7 * week) for week in range(number)]


def table(header, rows):
    return f"{header},new_cases\n" + "".join(f"{row},{20 + i % 3}\n" for i, row in enumerate(rows))


@pytest.mark.parametrize("calendar", ["iso", "mmwr"])
def test_every_week_of_two_centuries(calendar):
    truth = {numbered(e, calendar): e for e in weeks_from(dt.date(1899, 12, 1), calendar, 10_500)}
    pairs = [(year, week) for year in range(1900, 2100) for week in range(55)]
    assert first_days(*np.array(pairs).T, calendar).tolist() == [truth.get(e) for e in pairs]


@quick
@given(DATES | NEW_YEARS, st.sampled_from(["iso", "mmwr"]), st.data())
def test_a_calendar_is_stated_settled_or_said_to_be_assumed(day, calendar, data):
    starts = weeks_from(day, calendar)
    forms = {"year,week": "{},{}", "week": "{}{:02}", f"{calendar}_year,{calendar}_week": "{},{}"}
    forms |= {f"{calendar}year,{calendar}week": "{},{}", "Week": "{}-{:02}"}
    header = data.draw(st.sampled_from(list(forms)))
    text = table(header, (forms[header].format(*numbered(e, calendar)) for e in starts))
    counts = parse(text)
    if counts["all"].first.tolist() != starts:
        assert f"--week-calendar {calendar}" in counts.notes[0]
    assert calendar not in header or not counts.notes
    told = parse(text, week_calendar=calendar)
    assert (told["all"].first.tolist(), told.notes) == (starts, ())


@quick
@given(NEW_YEARS, st.sampled_from(["iso", "mmwr"]), st.sampled_from([0, 6]), st.booleans())
def test_years_may_be_those_of_a_weeks_first_or_last_day(day, calendar, offset, backwards):
    starts = weeks_from(day, calendar)
    rows = [f"{(e + dt.timedelta(offset)).year},{numbered(e, calendar)[1]}" for e in starts]
    counts = parse(table("year,week", rows[:: -1 if backwards else 1]), week_calendar=calendar)
    assert counts["all"].first.tolist() == starts


@pytest.mark.parametrize(("opening", "weeks"), [(40, 30), (27, 60), (40, 60)])
def test_a_season_gives_each_week_its_year(opening, weeks):
    starts = weeks_from(dt.date.fromisocalendar(2010, 41, 1), "iso", weeks)
    pairs = [(year - (week < opening), week) for year, week in (numbered(e, "iso") for e in starts)]
    text = table("Season,Week", (f"{year}/{(year + 1) % 100},{week}" for year, week in pairs))
    assert parse(text)["all"].first.tolist() == starts


def test_a_week_under_both_its_years_is_two_spans():
    one = parse(
        table("year,week", ["2020,51", "2020,52", "2020,53", "2021,53", "2021,1", "2021,2"])
    )
    assert ((one["all"].last - one["all"].first).astype(int) + 1).tolist() == [7, 7, 4, 3, 7, 7]


def test_a_week_that_the_calendar_lacks_names_the_other():
    text = table("year,week", ["2025,52", "2025,53", "2026,1"])
    with command_line(), pytest.raises(InputError, match=r"row 3.*--week-calendar mmwr"):
        parse(text, week_calendar="iso")
    with pytest.raises(InputError, match=r"2025 has no week 54.*Correct it"):
        parse(text.replace("53", "54"))


@quick
@given(DATES, st.sampled_from(["iso", "mmwr"]), st.sampled_from([0, 6]))
def test_a_column_of_weeks_shows_what_a_date_marks(day, calendar, offset):
    starts = weeks_from(day, calendar)
    rows = [f"{e + dt.timedelta(offset)},{numbered(e, calendar)[1]}" for e in starts]
    assert parse(table(f"date,{calendar}_week", rows))["all"].first.tolist() == starts
    marks = "end" if offset else "start"
    plain = parse(table("date", (row[:10] for row in rows)), date_marks=marks)
    assert (plain["all"].first.tolist(), plain.notes) == (starts, ())


def test_a_date_format_still_reads_a_year_and_a_week():
    counts = parse(table("year,week", ["2021,5", "2021,6", "2021,7"]), date_format="%Y-W%U")
    assert str(counts["all"].last[0]) == "2021-02-06"


def test_the_option_overrides_a_heading():
    text = table("week_start", weeks_from(dt.date(2024, 1, 1), "iso"))
    assert str(parse(text, date_marks="end")["all"].last[0]) == "2024-01-01"


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S+00", "%Y-%m-%d %H:%M", ""]
)
@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Oslo", "Australia/Sydney", "Asia/Tokyo"])
def test_local_midnights_written_in_utc(zone, form):
    days = [dt.date(2024, 3, 25) + dt.timedelta(i) for i in range(20)]
    local = (dt.datetime.combine(day, dt.time(), zoneinfo.ZoneInfo(zone)) for day in days)
    stamps = [e.astimezone(dt.UTC) for e in local]
    text = table("date", (f"{e:{form}}" if form else int(1000 * e.timestamp()) for e in stamps))
    assert parse(text, timezone=zone)["all"].last.tolist() == days
    guessed = parse(text)
    if zone != "Asia/Tokyo":  # whose clocks never change
        assert guessed["all"].last.tolist() == days
    elif form != "%Y-%m-%d %H:%M":
        assert "--timezone" in guessed.notes[0]


def test_a_local_time_is_not_moved():
    text = table("date", (f"2024-01-0{day} 01:30" for day in range(1, 6)))
    assert parse(text, timezone="America/New_York") == parse(text)
    with pytest.raises(InputError, match="Did you mean 'Europe/London'"):
        parse(text, timezone="london")


def test_dates_in_the_future_get_a_note():
    text = table("date", (f"2091-01-0{day}" for day in range(1, 6)))
    assert "5 dates in the future, up to 2091-01-05" in parse(text).notes[0]
    assert not parse(text.replace("2091", "2021")).notes
