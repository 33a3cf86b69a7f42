from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from epijax.data import RegionCounts
from epijax.data.versions import Completeness
from epijax.forecasts.members.history import history_of, without

DAYS = np.arange("2020-10-04", "2021-01-03", dtype="datetime64[D]")


def flat(**changed):
    counts = np.full(len(DAYS), 40.0)
    for day, count in changed.items():
        counts[-int(day[1:])] = count
    return RegionCounts("A", DAYS, DAYS, counts)


@given(st.integers(1, len(DAYS)), st.one_of(st.integers(200, 10**6), st.integers(-(10**6), -2000)))
def test_a_lump_or_a_revision_on_any_day_leaves_the_weeks_alone(day, size):
    weeks = history_of(flat(**{f"d{day}": size})).weeks()
    np.testing.assert_allclose(weeks.weekly[1:], 280)


def test_weeks_are_plain_sums_back_from_the_last_report():
    counts = np.random.default_rng(0).poisson(40, len(DAYS)).astype(float)
    weeks = history_of(RegionCounts("A", DAYS[:-2], DAYS[:-2], counts[:-2])).weeks()
    assert weeks.end == DAYS[-3]
    np.testing.assert_allclose(weeks.weekly[1:], counts[5:-2].reshape(-1, 7).sum(axis=1))


def test_excluded_days_take_the_value_of_their_week():
    kept = without(flat(d9=90, d10=90), [("2020-12-24", "2020-12-25")])
    assert len(kept.last) == len(DAYS) - 2
    np.testing.assert_allclose(history_of(kept).weeks().weekly, 280)


def test_holidays_whose_catch_up_is_not_in_are_left_out():
    slow = flat(**{f"d{day}": 10 for day in range(1, 11)})
    assert history_of(slow).weeks().weekly[-1] == pytest.approx(70)
    weeks = history_of(slow, "GB").weeks()
    assert (weeks.end, weeks.weekly[-1]) == (np.datetime64("2020-12-23"), pytest.approx(280))


def test_incomplete_days_are_scaled_up_with_their_uncertainty():
    share = np.r_[np.ones(len(DAYS) - 3), 0.8, 0.5, 0.1]
    counts = replace(flat(d3=32, d2=20, d1=1), completeness=Completeness(share, (1 - share) / 2))
    weeks = history_of(counts).weeks()
    assert (weeks.end, weeks.weekly[-1]) == (DAYS[-2], pytest.approx(280))
    assert weeks.log_sd == pytest.approx((0.1 + 0.25) / 7)


def test_monthly_totals_have_no_weeks():
    first = np.arange("2020-01", "2021-01", dtype="datetime64[M]")
    ends = first.astype("datetime64[D]"), (first + 1).astype("datetime64[D]") - 1
    assert history_of(RegionCounts("A", *ends, np.full(12, 900.0))).weeks() is None
