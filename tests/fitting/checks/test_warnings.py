"""Series on which a smooth curve is apt to be confidently wrong."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import epijax as ej
from epijax.results.today import trend_of
from tests.synthetic import FIRST, counts, daily, reported, wave

DAYS = np.arange(110.0)
LUMP = reported(wave(DAYS, 6000, 60) + 10) + 3000 * (DAYS == 70)
GROWING = 30 * np.exp(0.02 * DAYS)
SLOW = daily("holiday", reported(GROWING * np.where(DAYS >= 105, 0.25, 1)))
# The slow days are 24 to 28 December 2021.
HOLIDAY = replace(
    SLOW, **dict.fromkeys(("first", "last"), np.datetime64("2021-09-10") + DAYS.astype(int))
)


def ending_in(growth, calm, seed=0, level=40):
    days = np.arange(-calm, 21.0)
    return daily(
        f"{growth} {calm} {seed}", reported(level * np.exp(growth * np.maximum(days, 0)), seed)
    )


@pytest.fixture(scope="module")
def fit():
    return ej.fit(
        counts(
            daily("lump", LUMP),
            HOLIDAY,
            daily("truncated", reported(GROWING * stats.gamma(2.25, scale=8 / 3).cdf(110 - DAYS))),
            daily("stopped", np.r_[reported(np.full(80, 40.0)), np.zeros(24)]),
            daily("paused", np.r_[reported(np.full(80, 40.0)), np.zeros(10)]),
            daily("collapse", reported(2e4 * np.exp(-0.27 * DAYS[:22]), variation=0.01)),
            daily("growing", reported(GROWING)),
        )
    )


@pytest.mark.parametrize("calm", [100, pytest.param(400, marks=pytest.mark.slow)])
def test_a_surge_or_a_collapse_after_a_calm_is_seen(calm):
    summary = ej.fit(counts(ending_in(0.1, calm), ending_in(-0.08, calm, level=200))).summary()
    np.testing.assert_allclose(summary.rt, [1.5, 0.6], atol=0.12)
    assert summary.trend.tolist() == ["growing", "shrinking"]


def test_a_plateau_is_not_called_a_decline():
    summary = ej.fit(counts(*(ending_in(0, 99, seed) for seed in range(4)))).summary()
    assert ((summary.rt_low < 1) & (summary.rt_high > 1)).all()
    assert summary.warnings.eq("").all()


def test_a_lump_is_named_and_leaves_ordinary_days_alone(fit):
    region, truth = fit["lump"], wave(DAYS, 6000, 60) + 10
    assert region.warnings == ("lump",)
    assert f"{LUMP[70]:,.0f} on {FIRST + 70}" in region.row()["note"]
    median = ej.invert(fit, regions="lump").sel(region="lump", quantile=0.5)
    # The last days have a dozen deaths and nothing after them, so chance alone is 15% there.
    inner = slice(5, -5)
    np.testing.assert_allclose(median.daily_deaths[inner], truth[-len(region.dates) :][inner], 0.15)
    assert median.cumulative_deaths[-1] == pytest.approx(LUMP.sum(), rel=0.01)
    assert 1 - median.susceptible[-1] > LUMP.sum() / 0.005 / 1e7


def test_an_excluded_lump_is_gone():
    region = ej.fit(counts(daily("a", LUMP)), exclude=str(FIRST + 70), curve="spline")["a"]
    assert region.warnings == ()
    assert abs(region.set_aside().sum()) < 100
    assert "excluded, which take the curve's value: 1" in region.row()["note"]


@pytest.mark.parametrize("name", ["holiday", "truncated"])
def test_last_days_that_fall_away_bring_a_warning_with_the_remedies(fit, name):
    row = fit[name].row()
    assert row["warnings"].startswith("last_days_low")
    assert row["trend"] == "not estimated"
    for option in ("reporting_delay", "as_of_column", "holidays", "exclude"):
        assert option in fit[name].notes[0]


def test_known_holidays_do_not_move_the_trend():
    row = ej.fit(counts(HOLIDAY), holidays="GB")["holiday"].row()
    assert row["rt"] == pytest.approx(1.1, abs=0.06)
    assert row["warnings"] == ""


@pytest.mark.parametrize("name", ["stopped", "paused"])
def test_reports_that_stop_are_not_an_epidemic_that_ends(fit, name):
    assert fit[name].warnings[0] == "reporting_stopped"
    assert fit[name].row()["trend"] == "not estimated"


def test_a_negative_rt_is_flagged_and_the_interval_mends_it(fit):
    row = fit["collapse"].row()
    assert row["rt"] < 0
    assert row["warnings"] == "negative_rt"
    interval = ej.Lag.gamma(4, 1.5)
    mended = ej.fit(counts(fit["collapse"].counts), generation_interval=interval).summary()
    assert mended.rt[0] == pytest.approx((1 - 0.27 * 1.5**2 / 4) ** (16 / 1.5**2), rel=0.15)
    assert mended.warnings[0] == ""


def test_the_summary_says_how_fast_and_how_sure(fit):
    row = fit["growing"].row()
    assert (row["trend"], row["rt_date"], row["signals"]) == ("growing", row["end"], "deaths")
    assert row["doubling_days"] == pytest.approx(5 * np.log(2) / (row["rt"] - 1), rel=0.05)
    assert fit["collapse"].row()["doubling_days"] < 0


def test_trends():
    words = ["shrinking", "likely shrinking", "unclear", "likely growing", "growing"]
    assert list(map(trend_of, [0.05, 0.2, 0.75, 0.9, 0.91])) == words


def test_monthly_totals_are_not_called_weekly():
    first = FIRST + 30 * np.arange(5)
    monthly = ej.RegionCounts("a", first, first + 29, reported(np.full(5, 900.0)))
    assert "week" not in ej.fit(counts(monthly), curve="spline")["a"].row()["note"]


def test_a_count_or_two_a_day_gives_the_right_level():
    sparse = np.random.default_rng(1).poisson(0.4, 150)
    region = ej.fit(counts(daily("a", sparse)), threshold=1)["a"]
    check = region.check()
    assert check.expected.sum() == pytest.approx(check.deaths.sum(), rel=0.08)
    assert check.low.min() == 0
    assert region.row()["rt_low"] < 1 < region.row()["rt_high"]


def test_withheld_counts_are_used_within_their_bounds():
    true = np.random.default_rng(2).poisson(6.0, 120).astype(float)
    hidden = (true > 0) & (true < 7)
    series = replace(daily("a", np.where(hidden, 1, true)), withheld=5.0 * hidden)
    check = ej.fit(counts(series), curve="spline")["a"].check()
    assert check.expected.mean() == pytest.approx(true.mean(), rel=0.08)
