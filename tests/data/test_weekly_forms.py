"""Weekly files in many agencies' forms, written here with made-up numbers."""

import datetime as dt
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epijax.data import as_counts, read
from epijax.errors import EpijaxWarning, InputError, command_line

COUNTS = np.array([12, 25, 47, 90, 160, 131, 84, 40])
RATES = np.round(COUNTS / 6.3, 1)
SATURDAY, SUNDAY, RATE = "2026-01-31", "2026-02-01", "rate:per=100000"


def written(header, *lines):
    """Eight weeks over a New Year, in which the two calendars number their weeks differently."""
    rows = [header]
    for week, (n, rate) in enumerate(zip(COUNTS, RATES, strict=True)):
        sat = dt.date(2025, 12, 13) + dt.timedelta(weeks=week)
        days = {"sat": sat, "sun": sat - dt.timedelta(6), "mon": sat - dt.timedelta(5)}
        year, number, _ = days["mon"].isocalendar()
        mmwr = (2025, 50 + week) if week < 4 else (2026, week - 3)
        cells = {"n": n, "more": 3 * n, "rate": rate, "high": 2 * rate, "all": 1000 + 50 * week}
        cells |= {"iy": year, "iw": f"{number:02}", "my": mmwr[0], "mw": f"{mmwr[1]:02}"}
        cells |= {"comma": str(rate).replace(".", ","), "i": week + 1}
        rows += [line.format(**days, **cells) for line in lines]
    return "\n".join(rows) + "\n"


UKHSA = "geography,metric,sex,age,stratum,date,metric_value"
COVIDCAST = "geo_value,signal,time_type,time_value,missing_value,value,stderr"
# The text, the options, and Ash's signal, kind and last day.
FORMS = {
    "ILINet, where patients only rise and a state has none": (
        written(
            "REGION TYPE,REGION,YEAR,WEEK,ILITOTAL,TOTAL PATIENTS",
            *("States,Ash,{my},{mw},{n},{all}", "States,Elm,{my},{mw},0,0"),
        ),
        {},
        ("cases", "count", SATURDAY),
    ),
    "FluSurv-NET": (
        written(
            "CATCHMENT,NETWORK,YEAR,YEAR,WEEK,AGE CATEGORY,CUMULATIVE RATE,WEEKLY RATE",
            "Ash,EIP,2025-26,{my},{mw},Overall,{all},{rate}",
            "Ash,EIP,2025-26,{my},{mw},0-4 yr,{all},{high}",
        ),
        {},
        ("admissions", RATE, SATURDAY),
    ),
    "NREVSS for RSV": (
        written(
            "level,pcr_detections,detections_2_week,mmwrweek_end",
            *("Ash,{n},{more},{sat}", "Elm,{more},{all},{sat}"),
        ),
        {},
        ("cases", "count", SATURDAY),
    ),
    "NNDSS": (
        written(
            "Reporting Area,Current MMWR Year,MMWR WEEK,Label,Current week,Previous 52 week Max",
            *("Ash,{my},{mw},Mumps,{n},200", "Ash,{my},{mw},Plague,,0"),
        ),
        {"where": "Label=Mumps"},
        ("cases", "count", SATURDAY),
    ),
    "activity levels by state": (
        written(
            "State/Territory,Week_Ending_Date,Data_Collection_Period,State/Territory_WVAL",
            *("Ash,{sat},All Results,{rate}", "Ash,{sat},1 Year,{high}"),
        ),
        {},
        ("wastewater", "concentration", SATURDAY),
    ),
    "activity levels by site": (
        written("counties_served,site,site_wval,week_end", "Elm,Ash,{rate},{sat}"),
        {},
        ("wastewater", "concentration", SATURDAY),
    ),
    "a measure headed like a place": (
        written("state,week_end,own,regional_index", "Ash,{sat},{rate},{high}"),
        {"signals": "wastewater=own", "kind": "concentration"},
        ("wastewater", "concentration", SATURDAY),
    ),
    "Delphi's ILINet, by Sundays": (
        written("region,epiweek,num_ili,num_patients,wili", "Ash,{sun},{n},{all},{rate}"),
        {},
        ("cases", "count", SATURDAY),
    ),
    "Delphi's NREVSS": (
        written("region,epiweek,total_specimens,total_a,total_b", "Ash,{my}{mw},{all},{n},0"),
        {},
        ("cases", "count", SATURDAY),
    ),
    "COVIDcast": (
        written(COVIDCAST, "Ash,confirmed_admissions_flu_ew,week,{my}{mw},0,{n},"),
        {},
        ("admissions", "count", SATURDAY),
    ),
    "a hub's one target of visits": (
        written("date,location,target,observation", "{sat},Ash,ILI ED visits,{n}"),
        {},
        ("cases", "count", SATURDAY),
    ),
    "a target of incidence": (
        written("location,year_week,value,target", "Ash,{iy}-W{iw},{rate},ILI incidence"),
        {},
        ("rate", RATE, SUNDAY),
    ),
    "FluNet's older report": (
        written("Country,SDATE,EDATE,INF_A,ALL_INF", "Ash,{sun},{sat},1,{n}"),
        {},
        ("cases", "count", SATURDAY),
    ),
    "FluID": (
        written(
            "COUNTRY_AREA_TERRITORY,ISO_WEEKSTARTDATE,MMWR_WEEKSTARTDATE,AGEGROUP_CODE,ILI_CASES",
            *("Ash,{mon},{sun},All,{n}", "Ash,{mon},{sun},0TO4,3"),
        ),
        {},
        ("cases", "count", SUNDAY),
    ),
    "UKHSA's syndromes": (
        written(UKHSA, "Ash,asthma_syndromic_emergencyDepartment_counts,all,all,default,{sat},{n}"),
        {},
        ("cases", "count", SATURDAY),
    ),
    "GrippeWeb": (
        written(
            "Meldungen,Erkrankung,Altersgruppe,Region,Kalenderwoche,Inzidenz",
            "{all},ILI,00+,Ash,{iy}-W{iw},{rate}",
            "{all},ILI,0-14,Ash,{iy}-W{iw},{high}",
        ),
        {},
        ("ili", RATE, SUNDAY),
    ),
    "the RKI's SARI": (
        written(
            "Kalenderwoche,Altersgruppe,SARI,Hospitalisierungsinzidenz",
            *("{iy}-W{iw},00+,Gesamt,{rate}", "{iy}-W{iw},00+,RSV,0.4", "{iy}-W{iw},0-4,Gesamt,9"),
        ),
        {},
        ("admissions", RATE, SUNDAY),
    ),
    "the Swiss dashboard": (
        written(
            "valueCategory,temporal,georegion,agegroup,value,incValue",
            *("cases,{iy}-W{iw},Ash,all,{n},{rate}", "cases,{iy}-W{iw},Ash,0 - 4,3,{high}"),
        ),
        {},
        ("cases", "count", SUNDAY),
    ),
    "InfoDengue": (
        written("data_iniSE,casos_est,casos_est_min,casos", "{sun},{more},{all},{n}"),
        {},
        ("cases", "count", SATURDAY),
    ),
    "OpenDengue": (
        written(
            "adm_0_name,FAO_GAUL_code,calendar_start_date,calendar_end_date,dengue_total",
            "Ash,7,{sun},{sat},{n}",
        ),
        {},
        ("cases", "count", SATURDAY),
    ),
    "boards named in capitals": (
        written("WeekEnding,HBName,HBcode,Pathogen,Cases", "{sat},Ash,S01,RSV,{n}"),
        {},
        ("cases", "count", SATURDAY),
    ),
    "a CDC week beside a count": (
        written("County,CDC Week,Week Ending Date,Count", "Ash,{mw},{sat},{n}"),
        {"signals": "cases"},
        ("cases", "count", SATURDAY),
    ),
    "weeks and months in one column": (
        written(
            "country,year,time,time_unit,deaths",
            *("Ash,{iy},{iw},weekly,{n}", "Elm,2025,{i},monthly,{more}"),
        ),
        {},
        ("deaths", "count", SUNDAY),
    ),
    "weeks under another heading": (
        written("year,period,cases", "{my},{mw},{n}"),
        {"date_column": "period", "week_calendar": "mmwr"},
        ("cases", "count", SATURDAY),
    ),
    "Mondays under ISO week": (
        written("ISO week,cases", "{mon},{n}"),
        {},
        ("cases", "count", SUNDAY),
    ),
    "Finnish weeks": (
        written("time;cases", "Vuosi {iy} Viikko {iw};{n}"),
        {},
        ("cases", "count", SUNDAY),
    ),
    "Austrian weeks": (written("KW;cases", "{iw}. KW {iy};{n}"), {}, ("cases", "count", SUNDAY)),
    "a lone count of ILI": (written("week_end,ili", "{sat},{n}"), {}, ("cases", "count", SATURDAY)),
    "a rate of no stated size": (
        written("week_end,death_rate", "{sat},{rate}"),
        {},
        ("deaths", RATE, SATURDAY),
    ),
    "incidence in decimal commas": (
        written("week_end;incidence", "{sat};{comma}"),
        {},
        ("rate", RATE, SATURDAY),
    ),
    "incidence in whole numbers": (
        written("week_end,incidence", "{sat},{n}"),
        {"signals": "cases"},
        ("cases", "count", SATURDAY),
    ),
}


def parse(text, **options):
    return read(io.StringIO(text), warn=False, **options)


@pytest.mark.parametrize("form", FORMS)
def test_the_right_values(form):
    text, options, expected = FORMS[form]
    counts = parse(text, **options)
    one = counts["Ash" if "Ash," in text and "Elm,Ash" not in text else counts.regions[0]]
    assert (one.signal, str(one.kind), str(one.last[-1])) == expected
    np.testing.assert_allclose(one.count, COUNTS if expected[1] == "count" else RATES)
    assert parse(text, **counts.reading.options) == counts


def test_months_beside_weeks_stay_months():
    elm = parse(FORMS["weeks and months in one column"][0])["Elm"]
    assert (str(elm.first[-1]), str(elm.last[-1])) == ("2025-08-01", "2025-08-31")


def test_a_hubs_share_is_found_among_its_own_rows():
    text = written(
        "date,state,observation,location,target", "{sat},Ash,0.0{i},01,wk inc flu prop ed visits"
    )
    np.testing.assert_allclose(parse(text)["Ash"].count, np.arange(1, 9) / 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (written("time,cases", "{my}{mw},{n}"), "--date-column time --week-calendar iso"),
        (
            written("date,ILI_GP,ILI_ED,H1,H3", "{sat},{rate},{high},{n},{more}"),
            "look like measures",
        ),
        (
            written("date,pcr_detections,detections_2_week", "{sat},{n},{more}"),
            "--signal cases=pcr_detections",
        ),
    ],
)
def test_what_is_asked(text, message):
    with command_line(), pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (
            written(
                "countryname,yearweek,indicator,age,value",
                *("Ash,{iy}-W{iw},deaths,total,{n}", "Elm,{iy}-W{iw},deaths,65+,{n}"),
            ),
            "no rows of totals: 'Elm'",
        ),
        (written("epiweek,cases", "{sun},{n}"), "--date-marks end"),
        (written("date,ili_rate", "{sat},{rate}"), "per how many people"),
        (written("date,age,positivity", "{sat},0-4,{rate}", "{sat},65+,{high}"), "--where"),
    ],
)
def test_what_is_noted(text, note):
    assert note in " ".join(parse(text).notes)


def test_the_description_has_regions_in_the_header_and_a_guessed_mark():
    wide = parse(written("date,Ash,Elm", "{sat},{n},{more}"))
    marked = parse(written("date;new deaths", "{sat};1.{i}25"))
    assert wide.reading.options["region_column"] == "header"
    assert marked.reading.options["decimal"] == ","


def test_plain_input_raises_no_warning():
    series = pd.Series(COUNTS, pd.date_range("2021-03-01", periods=8))
    frame = pd.DataFrame({"Ash": series, "Elm": series})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        quiet = [read(series), as_counts(series), as_counts(frame), as_counts({"Ash": series})]
        read(Path(__file__).parents[1] / "fixtures/files/h_office_workbook.xlsx", warn=False)
    assert all("deaths were assumed" in " ".join(each.notes) for each in quiet)
    with pytest.warns(EpijaxWarning, match="read as regions"):
        read(frame)
