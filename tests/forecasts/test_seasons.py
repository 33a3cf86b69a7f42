"""History, and the rest of the season, on made-up winters whose shape is known."""

import io

import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.data import Counts, RegionCounts
from epijax.forecasts.archives import archives_of, ended_by
from epijax.forecasts.members.history import history_of
from epijax.forecasts.members.learned import SEASONS, learn
from epijax.forecasts.members.seasons import _flatness
from epijax.forecasts.season_scores import change_scores

pytestmark = pytest.mark.filterwarnings("ignore::epijax.EpijaxWarning")
# Two weeks before a peak, when momentum alone would go on rising.
ORIGIN, PEAK = np.datetime64("2024-01-13"), np.datetime64("2024-01-27")
WEEK = np.timedelta64(7, "D")


def winter(dates, late=0):
    days = ((dates - PEAK).astype(int) - late + 182) % 365.25 - 182
    return 0.01 + np.exp(-0.5 * (days / 28) ** 2)


def history(late=0, unit=1.0, weeks=320):
    """A share with a floor, as of symptoms."""
    rng, dates = np.random.default_rng(0), ORIGIN - np.arange(30, 30 + weeks)[::-1] * WEEK
    frames = []
    for place in range(6):
        values = 0.2 + winter(dates, late + 3 * place - 7) * rng.lognormal(0, 0.08, len(dates))
        frames.append(pd.DataFrame({"date": dates, "place": f"P{place}", "level": unit * values}))
    return pd.concat(frames)


def town(weeks=90, later=0):
    dates = ORIGIN + np.arange(1 - weeks, later + 1) * WEEK
    count = np.random.default_rng(1).poisson(800 * winter(dates)).astype(float)
    one = RegionCounts("Town", dates - 6, dates, count, population=5e6, signal="admissions")
    return Counts({"Town": one})


def from_history(counts, past):
    learned = learn({"Town": history_of(counts["Town"])}, ORIGIN, 8, 0, archives_of(past))
    return learned.paths(counts["Town"], ORIGIN, 8, 500, 0)[SEASONS], learned.seasons.notes


@pytest.mark.parametrize(
    ("weeks", "late", "note"), [(90, 0, ""), (90, 182, "half a year"), (20, 0, "under a year")]
)
def test_history_foresees_the_turn_from_either_hemisphere(weeks, late, note):
    paths, notes = from_history(town(weeks), history(late))
    truth = 800 * winter(ORIGIN + np.arange(1, 9) * WEEK)
    np.testing.assert_allclose(np.median(paths[:, :3], axis=0), truth[:3], rtol=0.2)
    assert np.quantile(paths[:, -1], 0.9) < 0.7 * truth[0]
    assert note in " ".join(notes) and len(notes) == bool(note)


def test_the_unit_of_history_changes_nothing():
    plain, scaled = (from_history(town(), history(unit=unit))[0] for unit in (1e-3, 1024))
    np.testing.assert_allclose(np.median(plain, axis=0), np.median(scaled, axis=0), rtol=0.03)


def test_a_measure_is_taken_over_all_visits_and_summed_by_week():
    dates = pd.date_range("2020-01-05", periods=280)
    frame = pd.DataFrame({"date": dates, "region": "A", "ili_visits": 5 + dates.day * 7 % 11})
    (daily,) = archives_of(io.StringIO(frame.to_csv(index=False)))
    np.testing.assert_array_equal(daily.weekly[0], frame.ili_visits.values.reshape(-1, 7).sum(1))
    (share,) = archives_of(frame.assign(all_visits=200))
    np.testing.assert_allclose(share.weekly, daily.weekly / 200)


def test_no_history_after_the_origin_is_used():
    (whole,), day = archives_of(history()), np.datetime64("2021-03-03")
    (cut,), notes = ended_by([whole], day)
    (then,) = archives_of(history()[lambda x: x.date <= day])
    np.testing.assert_array_equal(cut.weekly, then.weekly)
    assert cut.end == then.end and "None after 2021-03-03 is used" in notes[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"history": history(weeks=20)}, "too short: no place has more than 20 weeks"),
        ({"history": history().assign(date=lambda x: x.date + 520 * WEEK)}, "0 weeks up to"),
        ({"history": history().drop(columns="date")}, "cannot be used.*a date"),
        ({"history": history(), "pool": False}, "across regions"),
        ({"season": True}, "no whole year"),
    ],
)
def test_history_that_cannot_serve_is_explained(keywords, message):
    with pytest.raises(ej.InputError, match=message):
        ej.forecast(town(30), **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("past", [history(), None])
def test_the_peak_is_that_of_the_paths(past):
    counts = town(200)
    table = ej.forecast(counts, history=past, season=True, samples=50, stay=6)
    drawn = table[table.output_type == "sample"]
    own = dict(list(drawn.groupby("target")))
    paths = own["wk inc admissions"].pivot(
        index="output_type_id", columns="horizon", values="value"
    )
    assert 26 <= paths.shape[1] <= 30 and own["beds in use"].horizon.max() == paths.shape[1]
    weeks = np.c_[np.full(50, counts["Town"].count[-1]), paths]
    assert own["peak size"].value.tolist() == weeks.max(axis=1).tolist()
    assert own["peak week"].value.tolist() == weeks.argmax(axis=1).tolist()
    assert own["peak size"].value.median() == pytest.approx(808, rel=0.25)
    assert own["peak week"].value.median() == pytest.approx(2, abs=2)
    assert paths.iloc[:, -1].median() < 60
    assert ej.plot.forecast(table, counts).axes


@pytest.mark.slow
def test_a_backtest_at_a_deadline_scores_the_newest_week_the_peak_and_the_change():
    counts, deadline = town(later=30), ORIGIN + 4
    frame = counts.to_frame()[["date", "deaths"]].assign(as_of=lambda x: x.date + WEEK * 4 // 7)
    versions = ej.read(frame, signals={"admissions": "deaths"}, population=5e6, cumulative=False)
    result = ej.backtest(versions, deadline, history=history(), season=True)
    assert result.scores.observed.tolist() == counts["Town"].count[90:94].tolist()
    assert "runs on from there" not in " ".join(result.notes)
    assert result.scores.covered_95.all()
    after = counts["Town"].count[90:]
    assert result.peaks.observed.tolist() == [after.max(), after.argmax() + 1]
    assert result.changes.origin.tolist() == [deadline] * 4


def test_a_sure_category_scores_its_distance_from_the_true_one():
    counts = town(later=4)["Town"]
    paths = np.full((10**5, 1), counts.count[89])
    scores = change_scores(paths, np.zeros((1, 23)), counts, counts, ORIGIN).iloc[0]
    assert 15 <= counts.count[90] - counts.count[89] < 85 and scores.observed == "increase"
    assert (scores.rps, scores.baseline_rps) == pytest.approx((1, 3), abs=0.03)


@pytest.mark.parametrize("heading", ["cases", "admissions", "deaths", "positives", "value"])
def test_a_historys_measure_may_have_any_name(heading):
    frame = history(unit=100).round().rename(columns={"level": heading})
    (archive,) = archives_of(frame)
    np.testing.assert_array_equal(archive.weekly[0], frame[heading][:320])


def test_a_gap_in_a_historys_denominator_is_named():
    frame = history(unit=100).round().rename(columns={"level": "ili_visits"})
    with pytest.raises(ej.InputError, match="'all_visits' has no value"):
        archives_of(frame.assign(all_visits=np.where(np.arange(len(frame)) == 9, np.nan, 900)))


def test_history_is_as_it_was_published_and_never_by_the_month():
    first = history(unit=100).round().assign(as_of="2023-07-01")
    both = pd.concat([first, first.assign(level=2 * first.level, as_of="2024-06-01")])
    (then,), _ = ended_by(archives_of(both), ORIGIN)
    np.testing.assert_array_equal(then.weekly[0], first.level[:320])
    months = pd.date_range("2015-01-31", periods=90, freq="ME")
    monthly = archives_of(pd.DataFrame({"date": months, "new_cases": 30 + months.month}))
    with pytest.raises(ej.InputError, match="Give daily or weekly"):
        ended_by(monthly, ORIGIN)


def test_a_plateau_is_told_from_a_wave():

    level, gap = np.full((3, 3), 50.0), [[np.nan, 1e6, 1.0]]
    assert _flatness(np.r_[level, gap]) == 1
    assert _flatness(level * np.exp([0, 0.1, 0])) == pytest.approx(0.5)
    assert _flatness(0 * level) == 0
