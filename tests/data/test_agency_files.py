"""Made-up files in the manner of health agencies and statistical offices."""

import io
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epijax.data import read
from epijax.errors import InputError, command_line
from tests.data.test_layouts import DAYS, NEW, TOTALS, columns, long, parse, totals, wide

FILES = Path(__file__).parents[1] / "fixtures" / "files"
ANSWERS = pd.read_csv(FILES / "ANSWERS.csv", keep_default_na=False)


def load(name, **options):
    return read(FILES / name, warn=False, **options)


@pytest.mark.parametrize("row", list(ANSWERS.itertuples()), ids=ANSWERS["file"])
def test_the_right_value(row):
    flag, *value = shlex.split(row.options) or [""]
    keyword = flag[2:].replace("-", "_").replace("signal", "signals")
    options = {keyword: value[0] if value else True} if flag else {}
    counts = load(row.file, **options).select(row.region, end=row.date)
    assert str(counts[row.region].last[-1]) == row.date
    assert counts[row.region].total == pytest.approx(row.cumulative)


@pytest.mark.parametrize(
    ("file", "options", "regions"),
    [
        ("a2_linelist_places.csv", {"region_column": 4}, ["ALTAVERA", "BRUMALIA"]),
        ("h_office_workbook.xlsx", {}, ["all", "Harnwick", "Pellmoor"]),
        ("h_office_workbook.xlsx", {"region_column": 2}, ["Harnwick", "Pellmoor"]),
        ("h_office_workbook.xlsx", {"where": "2=Harnwick"}, ["Harnwick"]),
        ("j_prefix_places.csv", {}, ["all", "HW", "PM"]),
        ("r_event_table_one_zero.csv", {}, ["Harnwick", "Pellmoor"]),
        ("t_renamed_region_same_code.csv", {}, ["Harnwick", "Kwelmore"]),
    ],
)
def test_the_right_regions(file, options, regions):
    assert load(file, **options).regions == regions


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("f_linelist_age.csv", {}, "--each-row"),
        ("f2_linelist_age_czech.csv", {"deaths_column": "vek"}, "holds ages.*--each-row"),
        ("h_office_workbook.xlsx", {"region_column": 1}, "No row with deaths has a region"),
        ("k_no_year.csv", {}, "--year"),
        ("k_no_year.csv", {"date_format": "%d-%b"}, "--year"),
        ("l2_cases.csv", {"year": 2021}, "years of their own"),
        ("n2_wrong_dimension.xlsx", {}, "too large"),
    ],
)
def test_refusals(file, options, message):
    with command_line(), pytest.raises(InputError, match=message):
        load(file, **options)


@pytest.mark.parametrize(
    ("file", "least", "most"),
    [("e_suppressed_lt5.csv", 112, 140), ("e2_suppressed_range.csv", 119, 175)],
)
def test_withheld_counts_are_bounds(file, least, most):
    counts = load(file)
    one = counts["Harnwick"]
    assert (len(one.last), one.total, one.total + one.withheld.sum()) == (18, least, most)
    assert f"{least} to {most}" in counts.notes[0]


def test_a_mark_is_below_the_smallest_count_shown_and_parts_add_their_bounds():
    rows = zip(DAYS, ["*", 7, 0, 12, 5], [9, "*", "*", 0, 6], strict=False)
    text = "date,sex,new deaths\n" + "".join(f"{d},F,{f}\n{d},M,{m}\n" for d, f, m in rows)
    one = parse(text)["all"]
    assert (one.count.tolist(), one.withheld.tolist()) == ([9, 7, 0, 12, 11], [4, 4, 4, 0, 0])


def test_withheld_totals_lengthen_a_span():
    one = parse(wide("region", ("A", [0, "<5", "<5", *range(6, 17)])))["A"]
    assert (one.withheld, one.count[1], one.first[1].item()) == (None, 6, DAYS[1])


def test_growth_that_may_be_totals_is_called_a_guess():
    assert "a guess" in load("p_growing_daily.csv").notes[0]
    assert load("p_growing_daily.csv", cumulative=False)["all"].total == 689
    wave = np.cumsum(np.r_[1:30, 30:0:-1])
    assert not read(
        pd.Series(wave, pd.date_range("2020", periods=59), name="deaths"), warn=False
    ).notes


@pytest.mark.parametrize(
    ("file", "note"),
    [
        ("n3_year_week_53.csv", "only those give 2025 a week 53"),
        ("n4_year_week_sunday_first.csv", "were assumed"),
        ("n11_weekly_zeros_left_out.csv", "5 weeks with no row"),
        ("n14_calendar_year_iso_week.csv", "week 53 of 2020"),
        ("n15_side_notes.csv", "beside the table"),
        ("n16_unnamed_measure.csv", "deaths were assumed"),
        ("midnight_in_utc.csv", "Europe/London"),
    ],
)
def test_what_was_guessed_is_said(file, note):
    assert note in " ".join(load(file).notes)


def test_midnights_in_utc():
    truth = pd.read_csv(FILES / "midnight_in_utc_truth.csv")
    one = load("midnight_in_utc.csv")["all"]
    assert [one.last.astype(str).tolist(), one.count.tolist()] == truth.T.to_numpy().tolist()


def test_lines_ended_twice_keep_their_numbers():
    assert load("k2_crcrlf.csv").reading.skipped["row"].tolist() == [6]


def test_one_zero_does_not_hide_the_others():
    assert {len(one.last) for one in load("r_event_table_one_zero.csv").values()} == {24}


def test_rows_of_no_town_do_not_take_the_name_of_one():
    counts = load("b_blank_subregion.csv")
    assert counts["Unassigned, Veldermark"].group == counts["Veldermark"].group == "Veldermark"


def test_rows_that_are_not_used_are_listed():
    skipped = load("u_total_column_as_region.csv", deaths_column="Deaths").reading.skipped
    assert skipped["row"].tolist() == [4, 5]


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("%d-%b", {}),
        ("%b %d", {}),
        ("%d/%m", {}),
        ("%d.%m.", {}),
        ("%m-%d", {"date_format": "%m-%d"}),
    ],
)
def test_dates_without_a_year_run_into_the_next(form, options):
    days = pd.date_range("2023-12-20", "2024-03-02")
    text = "date,new deaths\n" + "".join(f"{day:{form}},3\n" for day in days[::-1])
    assert parse(text, year=2023, **options)["all"].last.tolist() == list(days.date)


def test_dates_without_a_year_may_run_across():
    text = wide("area", *NEW.items(), form="%d %b")
    with pytest.raises(InputError, match="--year"):
        parse(text)
    assert totals(parse(text, year=2020)) == TOTALS


SUM = np.add(*NEW.values())
OFFICES = {
    "blocks by age and area": wide(
        "Week ended",
        ("Deaths of all ages", SUM),
        ("By age", [""] * 14),
        ("0-64", SUM // 2),
        ("65+", SUM - SUM // 2),
        ("By area", [""] * 14),
        *NEW.items(),
    ),
    "a header of three rows": columns(
        ",Deaths,,Cases,\n,North,South,North,South\nDate,Number,Number,Number,Number",
        "{d},{n},{s},{x},{x}",
    ),
    "a heading above the header": columns(
        "Date,Deaths,,Cases,\n,North,South,North,South", "{d},{n},{s},{x},{x}"
    ),
    "a heading broken over rows": long(
        "Date of,Area,New,New\nreport,name,cases,deaths", "{d},{r},{other},{new}"
    ),
    "a share": long("date,region,deaths,deaths among cases", "{d},{r},{new},0.{other}"),
}


@pytest.mark.parametrize("layout", OFFICES)
def test_offices_layouts(layout):
    found = totals(parse(OFFICES[layout]))
    assert {name: found.get(name) for name in TOTALS} == TOTALS
    assert set(found) <= {"all", *TOTALS}


@pytest.mark.parametrize(
    "extra", ["death_id,age_at_death", "death_year,death_month", "kg,year_of_birth"]
)
def test_what_describes_a_person_is_never_added_up(extra):
    rows = [(d, r) for r in NEW for d, n in zip(DAYS, NEW[r], strict=True) for _ in range(n)]
    lines = (
        f"{d},{r},{d.year},{d.month}" if "month" in extra else f"{d},{r},{i},{1930 + i % 50}"
        for i, (d, r) in enumerate(rows)
    )
    assert totals(parse("\n".join([f"date_of_death,region,{extra}", *lines]))) == TOTALS


def test_a_column_of_totals_before_the_dates_is_no_region():
    text = wide("measure,", ("Deaths,92", NEW["North"]), ("Cases,50", NEW["South"]))
    assert totals(parse(text)) == {"all": TOTALS["North"]}


def test_typed_lists_in_parquet_are_passed_over():
    frame = pd.DataFrame({"tags": [["a"]] * 14, "date": DAYS, "n": NEW["North"]})
    counts = read(io.BytesIO(frame.to_parquet()), deaths_column=3, warn=False)
    assert counts["all"].count.tolist() == NEW["North"]
