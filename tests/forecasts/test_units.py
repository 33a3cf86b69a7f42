"""Forecasts of what is no plain count."""

from dataclasses import replace

import numpy as np
import pytest

import epijax as ej
from epijax.data import Counts, RegionCounts
from epijax.data.kinds import Kind
from epijax.data.versions import Completeness
from epijax.forecasts.hubs.plan import plan
from epijax.forecasts.hubs.submission import submission
from epijax.forecasts.hubs.targets import factor_to
from epijax.forecasts.members.history import history_of
from epijax.forecasts.members.learned import learn
from epijax.forecasts.outlooks import Outlook
from epijax.forecasts.units import as_sums, in_own_unit
from epijax.forecasts.weeks import weekly_counts
from tests.forecasts.hubs.made_up import required, write_hub
from tests.forecasts.waves import ORIGIN, truth, waves

pytestmark = pytest.mark.filterwarnings("ignore::epijax.errors.EpijaxWarning")
DAYS = np.arange(-83, 1)
SAMPLED = np.isin(DAYS % 7, [2, 4, 6])
WEEKS = ORIGIN + np.array([-7, 0, 7])


def series(values, kind="count", days=DAYS, **fields):
    dates, values = ORIGIN + days, np.array(values, float)
    return RegionCounts("A", dates, dates, values, signal="x", kind=Kind.parse(kind), **fields)


def medians(one, **options):
    return ej.forecast(Counts({"A": one}), quantiles=[0.5], **options)


def test_a_week_of_samples_is_their_mean_once_it_is_over():
    days, limits = np.array([-12, -10, -8, -5, -3, -1, 2]), np.r_[0, 0, 0, 0, 2.0, 0, 0]
    one = series([1, 2, 6, 4, 0, 7, 9], "concentration", days, withheld=limits)
    np.testing.assert_allclose(weekly_counts(one, WEEKS), [3, 4, np.nan])


def test_a_week_of_a_rolling_mean_is_its_count_whenever_the_data_end():
    daily = np.arange(84.0) ** 2
    one = series(np.convolve(daily, np.ones(7) / 7, "valid"), "mean", DAYS[6:] + 3)
    np.testing.assert_allclose(weekly_counts(one, WEEKS[:2]), daily[-17:-3].reshape(2, 7).sum(1))


def test_a_share_of_zero_in_midwinter_is_no_report():
    one = series(np.r_[0.0501, [0.05] * 76, [0] * 7], "share")
    np.testing.assert_allclose(weekly_counts(one, WEEKS[:2]), [0.05, np.nan])
    assert history_of(one).weeks().end == ORIGIN - 7


@pytest.mark.parametrize("kind", ["count", "stock"])
def test_members_see_neither_more_tests_nor_an_absent_site(kind):
    tests, share = np.linspace(100, 1000, 84), np.where(DAYS > -10, 0.6, 1)
    further = {"columns": {"tests": tests}, "completeness": Completeness(share, 0 * share)}
    past = history_of(series(0.2 * tests * share, kind, per="tests", **further)).weeks()
    np.testing.assert_allclose(past.weekly, 0.2 * tests[-7:].sum())


def test_a_share_stays_in_its_range_without_piling_up():
    wanted = np.linspace(1, 300, 500)[:, None]
    paths, note = in_own_unit(7 * wanted, series([40] * 84, "percent"))
    np.testing.assert_allclose(paths[wanted <= 50], wanted[wanted <= 50])
    assert (np.diff(paths[:, 0]) > 0).all()
    assert paths.max() < 100
    assert "stays under 100" in note


def test_the_learned_members_forecast_samples_in_their_own_unit():
    def sampled(one, unit):
        kept = one._take(np.isin((one.last - ORIGIN).astype(int) % 7, [2, 4, 6]))
        return replace(kept, deaths=unit * kept.count, others=(), kind=Kind("concentration"))

    units = {f"R{index}": 10.0 ** (3 * index - 15) for index in range(8)}
    counts = {name: sampled(one, units[name]) for name, one in waves(weeks=40).items()}
    learned = learn({name: history_of(one) for name, one in counts.items()}, ORIGIN, 2, 0)
    paths = learned.paths(as_sums(counts["R3"]), ORIGIN, 2, 200, 0)["trees"]
    np.testing.assert_allclose(np.median(paths, axis=0), units["R3"] * truth(3, 2), rtol=0.3)


@pytest.mark.parametrize(
    ("kind", "target", "units", "factor"),
    [
        ("percent", "wk inc prop", "proportion", 0.01),
        ("share", "wk inc hosp", "count", None),
        ("count", "wk inc prop", "proportion", None),
        ("mean", "wk inc hosp", "count", 1),
        ("rate:per=1000", "wk rate", "rate per 100,000 population", 100),
        ("stock", "wk inc hosp", "count", None),
        ("stock", "wk census", "count", 1),
    ],
)
def test_a_hub_takes_only_its_own_kind(kind, target, units, factor):
    assert factor_to(target, {"target_units": units}, Kind.parse(kind)) == factor


def test_a_hub_gets_a_percentage_as_its_proportion_and_no_beds(tmp_path):
    hub = write_hub(tmp_path, about={"target_units": "proportion"}, horizon=required(-1, 0))
    one = replace(series([2.5] * 84, "percent"), name="01")
    asked = plan(hub, Counts({"01": one}), "a-b", None)._replace(outputs=("quantile",))
    paths = np.full((2000, 1), 3.5)
    rows, _ = submission([(asked, [Outlook(one, paths, beds=9 * paths)])])
    np.testing.assert_allclose(np.unique(rows["value"]), [0.025, 0.035])


def test_a_nowcast_refuses_a_level_and_adds_no_absent_site():
    with pytest.raises(ej.InputError, match="'x' is a share"):
        ej.nowcast(Counts({"A": series([0.1] * 84, "share")}), reporting_delay=1)
    share = np.where(DAYS > -10, 0.6, 1)
    one = series(100 * share, completeness=Completeness(share, 0 * share))
    table = ej.nowcast(Counts({"A": one}), reporting_delay=0)
    assert (table["value"] == table["reported"]).all()
    assert "They are not late" in table.attrs["notes"]


@pytest.mark.slow
def test_a_backtest_of_samples_is_the_same_in_any_unit_and_sees_nothing_later():
    days, rng = DAYS[SAMPLED], np.random.default_rng(0)
    values, origin = np.exp(0.02 * days + 0.1 * rng.normal(size=len(days))), ORIGIN - 14
    small, large = (
        ej.backtest(Counts({"A": series(each, "concentration", days)}), origin, 2)
        for each in (1e-4 * values, 1e9 * values * np.where(days > -14, 50, 1))
    )
    assert set(small.forecasts["target"]) == {"wk mean concentration of x"}
    np.testing.assert_allclose(small.forecasts["value"], large.forecasts["value"] / 1e13, rtol=0.15)
    observed = 1e-4 * values[-6:].reshape(2, 3).mean(axis=1)
    np.testing.assert_allclose(small.scores["observed"], observed)
    assert small.scores["covered_95"].all()
    assert (small.scores[["wis", "baseline_wis"]] < 0.3 * observed[0]).all(axis=None)


@pytest.mark.long
def test_growth_in_tests_is_not_carried_on_and_a_stay_adds_beds():
    tests = 500 * np.exp((DAYS + 83) / 36)
    positives = np.random.default_rng(0).poisson(0.05 * tests)
    table = medians(series(positives, columns={"tests": tests}, per="tests"), stay=7)
    assert list(table["target"].unique()) == ["wk inc x", "beds in use"]
    np.testing.assert_allclose(table["value"], 0.05 * tests[-7:].sum(), rtol=0.12)
    assert "holds tests at the last week's mean" in table.attrs["notes"]


@pytest.mark.long
def test_a_stock_goes_on_filling_after_its_admissions_level_off(monkeypatch):
    # These admissions stay far above their usual level, where feedback would bring them down.
    monkeypatch.setattr("epijax.forecasts.members.onward._usual", lambda history: 1e12)
    rng, days = np.random.default_rng(0), np.arange(-150, 15)
    came = np.repeat(days, rng.poisson(200 * np.exp(0.05 * np.minimum(days + 21, 0))))
    left = came + np.rint(rng.exponential(20, len(came)))
    stock = np.array([np.sum((came <= day) & (left > day)) for day in days])
    table = medians(series(stock[-98:-14], "stock"), weeks=2, stay="gamma:mean=20,sd=20")
    np.testing.assert_allclose(table["value"], stock[-14:].reshape(2, 7).mean(axis=1), rtol=0.05)
