"""The whole ensemble, through the public function. One region is fitted; all are learned from."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.data import Counts, RegionCounts
from tests.forecasts.waves import ORIGIN, truth, waves

COUNTS = waves()
pytestmark = pytest.mark.filterwarnings("ignore::epijax.errors.EpijaxWarning")


def changed(change, counts=COUNTS):
    one = counts["R3"]
    return Counts({**counts, "R3": replace(one, deaths=change(one.count.copy()))})


def forecast(counts=COUNTS, **options):
    return ej.forecast(counts, **{"regions": "R3", "quantiles": [0.5]} | options)


@pytest.fixture(scope="module")
def table():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ej.EpijaxWarning)
        return forecast()


def test_the_ensemble_names_its_members_and_beats_the_curve_at_a_turn(table):
    assert "weights: curve 0." in table.attrs["notes"]
    assert "seasonal trees 0." in table.attrs["notes"]
    np.testing.assert_allclose(table["value"], truth(3), rtol=0.2)
    alone = forecast(pool=False)
    assert "falls back on one member" in alone.attrs["notes"]
    errors = [np.abs(each["value"] - truth(3)).sum() for each in (table, alone)]
    assert errors[0] < errors[1]


def test_without_pooling_no_other_region_matters():
    alone = forecast(COUNTS.select("R3"), pool=False)
    np.testing.assert_array_equal(forecast(pool=False)["value"], alone["value"])


def test_the_order_of_the_regions_does_not_matter(table):
    pd.testing.assert_frame_equal(forecast(Counts(dict(reversed([*COUNTS.items()])))), table)


@pytest.mark.parametrize(("day", "code"), [(-1, "unusually_high"), (-9, "lump")])
def test_a_lump_sets_no_level_and_is_named(table, day, code):
    lumpy = forecast(changed(lambda count: count + 3000 * (np.arange(-len(count), 0) == day)))
    np.testing.assert_allclose(lumpy["value"], table["value"], rtol=0.1)
    assert code in lumpy.attrs["warnings"]["R3"]


def test_what_is_excluded_reaches_no_member():
    bad = f"{ORIGIN - 9}..{ORIGIN - 5}"
    doubled = changed(lambda count: np.r_[count[:-10], 2 * count[-10:-5], count[-5:]])
    pd.testing.assert_frame_equal(forecast(doubled, exclude=bad), forecast(exclude=bad))


def test_a_slow_holiday_does_not_drag_the_forecast_down(table):
    # England had a holiday on Monday 2020-08-31.
    def slow(count):
        held = 0.9 * count[-8:-5]
        count[-8:-5] -= held
        count[-5:-2] += held
        return np.rint(count)

    told = forecast(changed(slow), holidays="GB-ENG")
    np.testing.assert_allclose(told["value"], table["value"], rtol=0.12)


def test_incomplete_last_days_are_corrected(table):
    delay = ej.Lag.gamma(mean=5, sd=3)
    share = np.cumsum(delay.probabilities)[::-1]

    def cut(one):
        count = np.r_[one.count[: -len(share)], np.rint(one.count[-len(share) :] * share)]
        return replace(one, deaths=count, others=tuple(map(cut, one.others)))

    counts = Counts({name: cut(one) for name, one in COUNTS.items()})
    assert (forecast(counts)["value"] < 0.7 * table["value"]).all()
    corrected = forecast(counts, reporting_delay=delay)
    np.testing.assert_allclose(corrected["value"], table["value"], rtol=0.15)


def test_reports_that_stop_are_named():
    stopped = changed(lambda count: np.r_[count[:-24], np.zeros(24)])
    with pytest.warns(ej.EpijaxWarning, match=r"R3: Reporting may have stopped.*reporting_stopped"):
        result = forecast(stopped)
    assert "reporting_stopped" in result.attrs["warnings"]["R3"]


def test_a_region_too_small_for_a_curve_is_forecast_by_the_rest():
    days, rng = COUNTS["R3"].last, np.random.default_rng(0)
    small = {
        name: RegionCounts(name, days, days, 1.0 * rng.poisson(0.08, len(days))) for name in "ABC"
    }
    tiny = forecast(Counts({**COUNTS, **small}), regions="A")
    assert "A: It has no curve" in tiny.attrs["notes"]
    assert (tiny["value"] <= 2).all()
    with pytest.raises(ej.InputError, match="never reach the threshold"):
        forecast(changed(np.zeros_like))


@pytest.mark.slow
def test_a_fit_with_lags_forecasts_the_reports_and_not_the_infections():
    lagged, plain = (forecast(pool=False, disease=name) for name in ("covid-19", None))
    np.testing.assert_allclose(lagged["value"][:2], plain["value"][:2], rtol=0.2)
