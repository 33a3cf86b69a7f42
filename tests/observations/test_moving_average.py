import numpy as np
import pytest

from epijax.data import Counts, RegionCounts
from epijax.observations.moving_average import daily_counts, moving_average

DATES = np.datetime64("2020-03-01") + np.arange(42)


def table(deaths):
    return moving_average(Counts({"A": RegionCounts("A", DATES, DATES, deaths)}))


def test_it_is_the_appendix_s_formula():
    deaths = np.random.default_rng(0).poisson(3, 42).astype(float)
    first = np.argmax(deaths.cumsum() >= 25)

    def mean(day):
        return deaths[day - 6 : day + 1].mean()

    row = table(deaths).set_index("day").loc[20 - first]
    assert row["date"] == DATES[20]
    assert row["daily_deaths"] == pytest.approx(mean(20))
    assert row["growth_rate"] == pytest.approx((mean(23) - mean(16)) / (7 * mean(20)))


def test_weekday_effects_cancel():
    weekdays = np.tile([0, 0, 30, 10, 10, 10, 10.0], 6)
    np.testing.assert_allclose(table(weekdays)["growth_rate"][10:-3], 0, atol=1e-12)


def test_no_deaths_give_no_growth_rate_and_too_few_no_rows():
    assert table(np.r_[np.full(10, 10 / 3), np.zeros(32)])["growth_rate"][12:].isna().all()
    assert table(np.zeros(42)).empty


def test_spans_are_spread_and_gaps_stay_unobserved():
    region = RegionCounts("A", DATES[[0, 3]], DATES[[1, 3]], np.array([4.0, -1.0]))
    np.testing.assert_array_equal(daily_counts(region), [2, 2, np.nan, -1])
