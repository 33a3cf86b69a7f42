import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import epijax as ej
from epijax.forecasts.archives import archives_of
from epijax.report.situation.intensity import seasons_of, thresholds_of
from epijax.report.situation.this_week import weekly_series

DATES = pd.date_range("2017-07-08", "2025-01-04", freq="7D")


def admissions(peak_day=15, height=1000.0):
    """A wave a year, each a tenth higher than the last."""
    since = (DATES - pd.Timestamp("2018-01-01")).days.to_numpy() - peak_day
    year, day = np.divmod(since + 182.6, 365.25)
    values = np.rint(5 + height * 1.1**year * np.exp(-(((day - 182.6) / 40) ** 2)))
    return pd.DataFrame({"week_ending": DATES, "region": "A", "new_admissions": values})


def found(table, *history):
    counts = ej.read(table, warn=False)["A"]
    return seasons_of(counts, weekly_series(counts), archives_of([*history]), ["A"])


def test_thresholds_are_quantiles_of_the_epidemics_highest_weeks():
    """Each season's epidemic is plainly its four high weeks."""
    highs = np.random.default_rng(0).uniform(300, 900, (10, 4))
    seasons = [np.r_[np.ones(20), high, np.ones(28)] for high in highs]
    logs = np.log(np.sort(highs)[:, 1:])
    expected = stats.lognorm(logs.std(ddof=1), scale=np.exp(logs.mean())).ppf([0.4, 0.9, 0.975])
    np.testing.assert_allclose(thresholds_of(seasons), expected)
    # With two seasons, 15 weeks of each would reach far into the summer.
    assert thresholds_of(seasons[:2])[0] > 300


@given(st.integers(0, 364))
def test_a_season_is_centred_on_its_peak_at_any_time_of_year(peak_day):
    values = admissions(peak_day).set_index("week_ending")["new_admissions"]
    counts = ej.RegionCounts("A", *[np.zeros(0, "datetime64[D]")] * 2, np.zeros(0))
    earlier = seasons_of(counts, values, [], ["A"]).earlier
    assert len(earlier) >= 6
    assert all(23 <= np.nanargmax(season) <= 29 for season in earlier.values())


def test_levels_rise_through_the_thresholds_and_skip_a_year_with_no_epidemic():
    table = admissions()
    table.loc[table["week_ending"].between("2020-07", "2021-07"), "new_admissions"] = 2
    seasons = found(table)
    assert list(seasons.earlier)[:4] == ["2023–24", "2022–23", "2021–22", "2019–20"]
    levels = [seasons.level(value) for value in (0, *seasons.thresholds * 1.01)]
    assert levels == ["low", "medium", "high", "very high"]


def test_history_of_the_same_measure_serves_as_the_datas_own_past():
    table = admissions()
    np.testing.assert_allclose(found(table[-20:], table[:-20]).thresholds, found(table).thresholds)
    assert found(table[-20:]) is None


def test_a_share_takes_no_level_from_another_systems_ratio():
    table = admissions().rename(columns={"new_admissions": "ili_visits"}).assign(all_visits=1e5)
    shares = table[["week_ending", "region"]].assign(share=table["ili_visits"] / 1e5)
    assert not found(shares[-20:], table[:-20]).comparable
    assert found(shares[-20:], shares[:-20]).comparable


@pytest.mark.parametrize(("factor", "last"), [(3, None), (0.013, -20)])
def test_history_of_another_measure_gives_timing_and_no_level(factor, last):
    table = admissions()
    other = table[:last].assign(new_admissions=lambda x: factor * x["new_admissions"])
    seasons = found(table[-20:], other)
    assert (seasons.comparable, seasons.level(500), len(seasons.earlier)) == (False, None, 7)
