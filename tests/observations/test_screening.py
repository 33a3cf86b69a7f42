from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from epijax.observations.screening import Screen, TooFewCountsError, screened as observe
from epijax.observations.spans import holiday_stretches
from tests.synthetic import FIRST, daily, reported, weekly

ORIGIN = int(FIRST.astype(int))
FLAT = reported(np.full(84, 50.0))


def one(series, **screen):
    (found,), (account,) = observe(series, Screen(**screen))
    return found, account


def test_window_starts_on_the_day_that_reaches_the_threshold():
    found, _ = one(daily("a", [4, 10, 12, *[30] * 10]))
    assert (found.start, found.days, found.before) == (FIRST + 2, 11, 14)
    assert found.count.tolist() == [12, *[30] * 10]


def test_each_signal_starts_its_own_lag_into_the_window():
    series = replace(daily("a", FLAT), signal="cases", others=(daily("a", np.ones(90)),))
    cases, deaths = observe(series, Screen(leads={"cases": 7, "deaths": 20}))[0]
    assert (cases.start, cases.days) == (FIRST - 7, 97)
    assert [found.bounds[0][0] for found in (cases, deaths)] == [7, 20]
    assert (deaths.before, cases.bounds[1][-1]) == (13, 90)


def test_implausible_zeros_join_the_next_report():
    series = daily("a", [*[30] * 10, 0, 0, 90, 30, 0, 0])
    found, account = one(series)
    assert found.span.tolist() == [*[1] * 10, 3, 1]
    assert found.owner[-2:].tolist() == [-1, -1]
    assert account.silences == (2, 2, True, 0)
    assert one(series, as_reported=True)[0].count.tolist() == series.deaths.tolist()


def test_last_zeros_are_unobserved_where_such_silences_are_routine():
    steady, batches = [3] * 21, [0, 0, 9] * 3
    assert one(daily("a", [*steady, *batches, 0, 0]))[0].owner[-2:].tolist() == [-1, -1]
    assert one(daily("a", [*steady, *[3] * 9, 0, 0]))[0].count[-2:].tolist() == [0, 0]


def test_a_trickle_joins_the_report_that_makes_up_for_it():
    weeks = [*[200] * 14, *[7, 0, 600, 200, 200, 200, 200] * 3]
    found, account = one(daily("a", weeks))
    assert found.span.tolist() == [*[1] * 14, *[3, 1, 1, 1, 1] * 3]
    assert found.count[14] == 607
    assert account.silences == (6, 0, False, 3)
    # At the end it is one more day off, but the first such day may be a true fall.
    found, account = one(daily("a", [*weeks, 5]))
    assert (found.owner[-1], account.silences) == (-1, (6, 1, True, 4))
    assert one(daily("a", [*[200] * 35, 5]))[0].count[-1] == 5


@pytest.mark.parametrize(
    "counts",
    [
        [*[20] * 14, 9000, *[15, 25] * 14],
        [*[2000] * 14, *np.rint(2000 * np.exp(-0.7 * np.arange(8))), *[4] * 20],
        [40, 40, 250, 250, 250, 250, 250] * 5,
    ],
    ids=["after a lump", "a collapse", "quiet weekends"],
)
def test_low_counts_that_nothing_makes_up_for_are_no_trickle(counts):
    found, account = one(daily("a", counts))
    assert (account.silences.trickles, found.span.max()) == (0, 1)


def test_a_gap_is_unobserved_and_a_revision_is_set_aside():
    series = daily("a", [30, 30, 30, -90, *[30] * 8], keep=np.arange(12) != 5)
    found, _ = one(series)
    assert found.owner[2:7].tolist() == [2, -1, 3, -1, 4]
    assert [(span.last - ORIGIN, span.total) for span in found.aside] == [(3, -90)]
    assert one(series, as_reported=True)[0].count[3] == -90


def test_a_count_that_is_taken_back_cancels():
    found, _ = one(daily("a", [*[30] * 10, 530, -470, *[30] * 5]))
    assert (found.count[10], found.span[10], found.aside) == (60, 2, ())


@pytest.mark.parametrize("days", [[0], [40], [83], [40, 41]])
def test_lumps_are_set_aside(days):
    found, _ = one(daily("a", FLAT + 900 * np.isin(np.arange(84), days)))
    assert [span.last - ORIGIN for span in found.aside] == days


@pytest.mark.parametrize(
    "series",
    [
        daily("fast", reported(5 * np.exp(0.35 * np.arange(25)))),
        weekly("fast, by week", reported(np.exp(0.2 * np.arange(56)))),
        daily("collapse", reported(2e4 * np.exp(-0.3 * np.arange(22)))),
        daily("routine", reported(np.resize([400.0, 20, 20, 20, 20, 5, 5], 85))),
    ],
    ids=lambda series: series.name,
)
def test_epidemics_and_routines_are_no_lumps(series):
    assert one(series)[0].aside == ()


def test_the_last_168_days_stay_daily_at_any_length():
    assert one(daily("a", np.full(200, 30)))[0].span.tolist() == [4, *[7] * 4, *[1] * 168]
    assert one(daily("a", np.full(200, 30)), as_reported=True)[0].span.tolist() == [4, *[7] * 28]


def test_excluded_reports_are_unobserved():
    found, account = one(weekly("a", FLAT), exclude=[(ORIGIN + 8, ORIGIN + 8)])
    assert (np.flatnonzero(found.owner < 0).tolist(), account.excluded) == ([*range(7, 14)], 7)


def test_a_holiday_is_one_sum_with_its_catch_up_or_else_unobserved():
    monday = ORIGIN + 29
    assert holiday_stretches([monday]) == [(monday - 2, monday + 3)]
    found, account = one(daily("a", FLAT), holidays=[monday, ORIGIN + 83])
    assert (found.span[27], found.count[27]) == (6, FLAT[27:33].sum())
    assert (account.holidays_summed, account.holidays_dropped) == (6, 2)


@pytest.mark.parametrize(
    "deaths", [[], [0] * 50, [30, 30, 30], [20, 5, *[0] * 20], [30, -30, *[0] * 70]]
)
def test_too_little_is_refused_with_the_remedy(deaths):
    with pytest.raises(TooFewCountsError, match=r"lower --threshold|more reports"):
        one(daily("a", deaths))


@given(
    runs=st.lists(
        st.tuples(st.sampled_from([-3, 0, 0, 1, 8, 400]), st.integers(1, 40)), max_size=14
    ),
    gaps=st.sets(st.integers(30, 500), max_size=20),
)
def test_no_count_is_lost_or_counted_twice(runs, gaps):
    deaths = np.array([30] * 30 + [count for count, length in runs for _ in range(length)])
    series = daily("a", deaths, keep=~np.isin(np.arange(len(deaths)), list(gaps)))
    found, account = one(series)
    waiting = deaths[len(deaths) - account.silences.at_end :].sum()
    aside = sum(span.total for span in found.aside)
    assert found.before + found.count.sum() + aside + waiting == series.total
    assert found.count.min() >= 0
    np.testing.assert_allclose(found.total(deaths[: found.days]), found.count)
    reports = found.reports()
    sums = np.bincount(reports.owner, minlength=len(reports.span) + 1)
    np.testing.assert_array_equal(sums[:-1], reports.span)


def test_too_few_counts_are_told_by_their_cause():
    with pytest.raises(TooFewCountsError, match="5,000, were reported at once") as caught:
        one(daily("a", [*[0] * 30, 5000, *[0] * 30]))
    assert "--threshold" not in str(caught.value)
    with pytest.raises(TooFewCountsError, match="A lower --threshold"):
        one(daily("a", [*[1] * 26]))
