"""Publishers' files against values that were worked out without epijax."""

import pytest

from epijax.data import read

CDC = {"where": "Group=By Week", "deaths_column": "COVID-19 Deaths"}


@pytest.mark.parametrize(
    ("file", "region", "date", "deaths", "options"),
    [
        ("owid-covid-data.csv", "Italy", "2020-04-15", 21069, {}),
        ("ecdc_worldwide.csv", "Italy", "2020-04-15", 21069, {}),
        ("who_global.csv", "Italy", "2020-04-15", 21069, {}),
        ("italy_dpc_regioni.csv", "Lombardia", "2020-04-15", 11377, {}),
        ("spain_isciii.csv", "MD", "2020-04-05", 5136, {}),
        ("germany_rki_laender_weekly.csv", "Bayern", "2020-06-28", 2577, {}),
        ("france_spf_hospit.csv", "75", "2020-05-31", 1694, {"where": "sexe=0"}),
        ("sweden_fhm.xlsx", "all", "2020-04-30", 2868, {}),
        ("cdc_nchs_weekly.csv", "New York City", "2020-06-27", 20428, CDC),
        ("ebola_2014_country_timeseries.csv", "Guinea", "2015-01-05", 1786, {}),
        ("flu1918_philadelphia.csv", "all", "1918-10-31", 12764, {}),
    ],
)
def test_check_value(real_data, file, region, date, deaths, options):
    counts = read(real_data / "wild" / file, warn=False, **options)
    assert counts.select(region, end=date)[region].total == deaths


@pytest.mark.parametrize(
    ("file", "people"),
    [("nyt_us_states_2020-07.csv", 10_617_423), ("jhu_deaths_global_2020-07.csv", 3_989_175)],
)
def test_which_georgia(real_data, file, people):
    counts = read(real_data / file, population=real_data / "jhu_lookup.csv", warn=False)
    assert counts["Georgia"].population == people
