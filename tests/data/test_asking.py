"""What is guessed is said, what is suggested works, and a description repeats its reading."""

import datetime as dt
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from epijax.data import read
from epijax.errors import InputError, command_line
from tests.data.test_layouts import parse

FIXTURES = Path(__file__).parents[1] / "fixtures"
FILES = sorted(
    file
    for folder in ("files", "publishers")
    for file in (FIXTURES / folder).iterdir()
    if file.name != "ANSWERS.csv"
)
_VALUE = r"""(?:'[^']*'|[^\s,;']*[^\s,;.'])"""
_OPTION = rf"--(?:(?:incident|cumulative|each-row)\b|[a-z-]+ (?!--){_VALUE})"
_REPEATED = {"signal": "signals", "where": "where", "sum": "sum_over", "kind": "kind"}
# Words that follow a flag and are no value of it.
_PROSE = {"for", "chooses", "or", "renames", "names", "joins", "is", "are"}


def suggestions(message):
    """Each run of options with values in a message, as lists of keywords and values."""
    found = []
    for run in re.findall(rf"{_OPTION}(?: {_OPTION})*", message):
        pairs = [shlex.split(each) for each in re.findall(_OPTION, run)]
        if not any(v in _PROSE or re.search("NAME|COLUMN", v) for _, *rest in pairs for v in rest):
            found.append([(flag[2:], *rest) for flag, *rest in pairs])
    return found


def following(options, suggestion):
    new = dict(options)
    for flag, *value in suggestion:
        if flag in _REPEATED:
            new[_REPEATED[flag]] = [*new.get(_REPEATED[flag], ()), *value]
        elif flag in ("incident", "cumulative"):
            new["cumulative"] = flag == "cumulative"
        else:
            new[flag.replace("-", "_")] = value[0] if value else True
    return new


def outcomes(content, options=None, depth=0):
    """Every reading that comes of doing as errors and notes say. No step may be a dead end."""
    options = options or {}
    try:
        with command_line():
            counts = read(io.BytesIO(content), warn=False, **options)
    except InputError as error:
        steps = suggestions(error.text)
        assert depth < 3, f"{options} is no nearer: {error}"
        assert steps or not depth, f"{options} was suggested, and is refused: {error}"
        return [e for step in steps for e in outcomes(content, following(options, step), depth + 1)]
    with command_line():
        assert read(io.BytesIO(content), warn=False, **counts.reading.options) == counts
    further = [] if depth else suggestions(" ".join(counts.notes))
    return [counts, *(e for s in further for e in outcomes(content, following(options, s), 1))]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_suggestions_work_and_descriptions_repeat(file):
    needs_the_user = ("k_no_year.csv", "n2_wrong_dimension.xlsx")
    assert outcomes(file.read_bytes()) or file.name in needs_the_user


# Each of these hides the counts n from the reader in its own way.
TIMES = {
    "date": lambda end: end,
    "week": lambda end: end - dt.timedelta(6),
    "Week ending": lambda end: f"{end:%m/%d/%Y}",
    "year,week": lambda end: f"2020,{(end.timetuple().tm_yday + 3) // 7}",
}
MEASURES = {
    "est,low,high": lambda n: [f"{n},{n // 2},{2 * n}"],
    "local,imported": lambda n: [f"{n},{n % 4}"],
    "cases_est,cases,cases_max": lambda n: [f"{n + 3},{n},{2 * n}"],
    "cases,admissions": lambda n: [f"{n},{n // 5}"],
    "deaths,cases,pcr_cases": lambda n: [f"{n // 9},{n},{n // 2}"],
    "count": lambda n: [n],
    "indicator,value": lambda n: [f"positivity,{n / 7:.1f}", f"detections,{n}", f"tests,{9 * n}"],
    "pathogen,cases": lambda n: [f"Influenza,{n}", f"RSV,{n % 11 + 1}"],
    "age,cases": lambda n: [f"total,{n}", f"0-64,{n - n // 3}", f"65+,{n // 3}"],
}


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from(list(TIMES)), st.sampled_from(list(MEASURES)), st.integers(0, 99))
def test_following_suggestions_leads_to_the_right_answer(time, measure, seed):
    truth = np.random.default_rng(seed).poisson([30, 70, 190, 260, 120, 150, 50, 20])
    ends = [dt.date(2020, 2, 1) + dt.timedelta(7 * week) for week in range(8)]
    pairs = zip(ends, truth, strict=True)
    rows = [f"{TIMES[time](end)},{cells}" for end, n in pairs for cells in MEASURES[measure](n)]
    content = "\n".join([f"{time},{measure}", *rows]).encode()
    reached = outcomes(content)
    right = [e for e in reached if next(iter(e.values())).count.tolist() == truth.tolist()]
    cases = [each for each in right if each.signals[0] == "cases"]
    assert cases
    if next(iter(cases[0].values())).last.tolist() != ends:
        (step,) = (e for e in suggestions(" ".join(cases[0].notes)) if e[0][0] != "signal")
        told = read(io.BytesIO(content), warn=False, **following(cases[0].reading.options, step))
        assert next(iter(told.values())).last.tolist() == ends


def weekly(header, row, weeks=6):
    days = (dt.date(2025, 1, 4) + dt.timedelta(7 * week) for week in range(weeks))
    rows = (f"{day},{row(40 - 9 * (i % 3), i)}" for i, day in enumerate(days))
    return "\n".join([f"week_ending,{header}", *rows])


@pytest.mark.parametrize(
    "header", ["estimate,lower,upper", "Grippe,Grippe_min,Grippe_max", "flu,rsv,x"]
)
def test_measures_are_no_regions_unless_the_user_says_so(header):
    text = weekly(header, lambda n, _: f"{n},{n - 5},{n + 5}")
    with pytest.raises(InputError, match=f"look like measures.*cases={header.split(',')[0]}"):
        parse(text)
    assert set(parse(text, region_column="header")) == set(header.split(","))


@pytest.mark.parametrize(
    ("header", "signal"),
    [("Fallzahl", "cases"), ("Infektionen", "cases"), ("totalflunewadm", "admissions")],
)
def test_a_heading_of_another_signal_is_never_deaths(header, signal):
    counts = parse(weekly(header, lambda n, _: n))
    assert (counts.signals, counts.notes) == ([signal], ())


def test_places_may_be_upper_and_lower():
    text = weekly(
        "Lower Mark,Upper Mark,Mark,Central,East,West,mean", lambda n, i: f"{n},9,{i},8,{n},6,7"
    )
    counts = parse(text)
    assert set(counts) == {"Lower Mark", "Upper Mark", "Mark", "Central", "East", "West"}
    assert "not used: 'mean'" in counts.notes[0]


@pytest.mark.parametrize(
    ("above", "header", "cells"),
    [
        ("", "PercentPositive", ""),
        ("", "positivity", ""),
        ("", "cases,unit", ",%"),
        ("Percentage of visits\n", "value", ""),
    ],
)
def test_a_percentage_is_never_a_count(above, header, cells):
    counts = parse(above + weekly(header, lambda n, _: f"{n / 7:.2f}{cells}"))
    assert counts["all"].kind.name == "percent"


def test_a_percentage_that_is_no_observation_is_asked_about():
    with pytest.raises(InputError, match="is a percentage, which is no count"):
        parse(weekly("percent_change", lambda n, _: n), signals={"cases": "percent_change"})


@pytest.mark.parametrize("header", ["cases", "cases,,", "cases,,Notes"])
@pytest.mark.parametrize("note", ["90th percentile", "49.25", "2025-03-01"])
def test_notes_beside_the_table(header, note):
    counts = parse(weekly(header, lambda n, i: f"{n},,{note}" if i in (1, 3) else n))
    assert counts["all"].count.tolist() == [40, 31, 22] * 2
    assert "2 cells beside the table" in counts.notes[0]


def with_gaps(**regions):
    days = [dt.date(2025, 1, 4) + dt.timedelta(7 * week) for week in range(8)]
    rows = [
        f"{day},{name},{n}\n"
        for name, counts in regions.items()
        for day, n in zip(days, counts, strict=True)
        if n is not None
    ]
    return "week_ending,region,new_cases\n" + "".join(rows)


def test_only_a_small_regions_gaps_are_zeros():
    small, large = [None, 2, 4, None, 1, 3, None, None], [90, 80, None, 95, 70, 75, 60, 65]
    text = with_gaps(A=small, B=large, C=[9] * 8)
    counts = parse(text)
    assert (counts["A"].count.tolist(), len(counts["B"].count)) == ([n or 0 for n in small], 7)
    assert len(parse(text, gaps="unobserved")["A"].count) == 4
    assert parse(text, gaps="zero")["B"].count[2] == 0
    assert len(parse(text.replace("C,9", "C,0", 1))["A"].count) == 4


@pytest.mark.parametrize("bad", ["2025-01-04,B,about 7", "2025-01-04,B,7", "2025-13-45,B,7"])
def test_another_regions_rows_cannot_stop_a_selection(bad):
    text = with_gaps(A=[30, 20] * 4, B=[5, 6] * 4) + bad
    with pytest.raises(InputError):
        parse(text)
    counts = parse(text, regions="a")
    assert (counts.regions, counts["A"].total) == (["A"], 200)
    assert "outside --region" in counts.notes[-1]


def test_other_dates_cannot_stop_a_selection_and_count_if_they_can_be_read():
    text = with_gaps(A=[30, 20] * 4)
    assert parse(text, start="2025-02-01")["A"].total == 200
    assert parse(text + "2025-01-04,A,31", start="2025-02-01")["A"].total == 100
    assert parse(text + "2052-01-04,A,31", end="2025-02-01")["A"].total == 130


def test_a_selection_from_a_list_keeps_the_files_last_date():
    rows = [
        f"2024-01-{day:02},{place}" for place, n in (("A", 5), ("B", 20)) for day in range(1, n)
    ]
    rows = [f"{row},30" for row in 2 * rows]
    rows += [f"2024-01-01,id {person},30" for person in range(41_000)]
    text = "\n".join(["onset_date,district,age", *rows])
    with pytest.raises(InputError, match="'district' has 41,002 places"):
        parse(text)
    assert parse(text, regions="A")["A"].count.tolist() == [2] * 4 + [0] * 15


def test_the_header_and_the_separator_can_be_given():
    text = "day|A;B\nday|cases\n" + "".join(f"2024-01-0{d}|{9 - d}\n" for d in range(1, 6))
    counts = parse(text, header_row=2, separator="|")
    assert (counts.signals, counts["all"].total) == (["cases"], 30)
    with pytest.raises(InputError, match="Row 90 is empty"):
        parse(text, header_row=90)


def test_descriptions_repeat_real_files(real_data):
    files = [*(real_data / "wild").iterdir(), real_data / "flusight/target-hospital-admissions.csv"]
    for file in (each for each in files if not each.name.startswith(("cdc", "france", "owid"))):
        counts = read(file, warn=False)
        assert read(file, warn=False, **counts.reading.options) == counts, file.name
