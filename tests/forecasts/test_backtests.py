from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules

import epijax as ej
from epijax.forecasts.backtests import backtest
from epijax.forecasts.quantile_table import forecast

REGION, ORIGIN = "Simulated Brindle", "2020-06-13"

pytestmark = pytest.mark.filterwarnings("ignore::epijax.errors.EpijaxWarning")


@pytest.fixture(scope="module")
def counts():
    return ej.demo().select(REGION)


@pytest.fixture(scope="module")
def result(counts):
    return backtest(counts, ORIGIN)


def test_data_after_the_origin_changes_no_forecast(counts, result):
    one = counts[REGION]
    later = one.last > np.datetime64(ORIGIN)
    changed = replace(one, deaths=np.where(later, 5 * one.deaths + 100, one.deaths))
    other = backtest(replace(counts, series={REGION: changed}), ORIGIN)
    pd.testing.assert_frame_equal(other.forecasts, result.forecasts, check_exact=True)
    assert (other.scores["observed"] > result.scores["observed"]).all()
    # Nor does its absence.
    pd.testing.assert_frame_equal(forecast(counts.select(end=ORIGIN)), result.forecasts)


def test_a_later_version_changes_no_forecast_but_is_what_is_scored(counts):
    first = counts.to_frame().dropna()[["date", "deaths"]]
    first["as_of"] = first["date"]

    def revised(on, by):
        later = first[first["date"] <= on].assign(deaths=lambda t: t["deaths"] + by, as_of=on)
        rows = pd.concat([first, later]).drop_duplicates(["date", "as_of"], keep="last")
        return backtest(ej.read(rows, as_of_column="as_of", cumulative=False), ORIGIN, 1)

    next_day, next_week = pd.Timestamp("2020-06-14"), pd.Timestamp("2020-06-20")
    plain, soon, late = revised(next_day, 0), revised(next_day, 50), revised(next_week, 50)
    for other in (soon, late):
        pd.testing.assert_frame_equal(other.forecasts, plain.forecasts, check_exact=True)
    assert late.scores["observed"].item() == plain.scores["observed"].item() + 7 * 50
    in_time = revised(pd.Timestamp(ORIGIN), 50)
    assert (in_time.forecasts["value"] > plain.forecasts["value"]).all()


def test_the_origins_own_report_is_used(counts, result):
    one = counts[REGION]
    changed = replace(one, deaths=one.deaths + 5 * (one.last == np.datetime64(ORIGIN)))
    other = backtest(replace(counts, series={REGION: changed}), ORIGIN)
    assert (other.forecasts["value"] != result.forecasts["value"]).any()


def test_scores_follow_from_the_quantiles_and_the_reports(counts, result):
    scores = result.scores
    assert ",".join(scores) == (
        "region,origin,horizon,observed,wis,baseline_wis,covered_50,covered_95"
    )
    weekly = counts.to_frame().set_index("date")["deaths"].resample("W-SAT").sum()
    observed = weekly["2020-06-20":"2020-07-11"].to_numpy()
    np.testing.assert_array_equal(scores["observed"], observed)
    wide = result.forecasts.pivot(index="horizon", columns="output_type_id", values="value")
    expected = scoringrules.crps_quantile(observed, wide.to_numpy(), wide.columns.to_numpy())
    np.testing.assert_allclose(scores["wis"], expected)
    inside = (wide[0.25] <= observed) & (observed <= wide[0.75])
    np.testing.assert_array_equal(scores["covered_50"], inside)
    relative = scores["wis"].sum() / scores["baseline_wis"].sum()
    assert result.summary()["relative_wis"].item() == pytest.approx(relative)
    assert list(result.summary("horizon")["horizon"]) == [1, 2, 3, 4]


def test_what_cannot_be_scored_is_noted(counts):
    steps = []
    with pytest.warns(ej.EpijaxWarning, match="2020-02-29: No forecast"):
        result = backtest(counts, ["2020-07-11", "2020-02-29"], progress=lambda *s: steps.append(s))
    assert list(result.scores["horizon"]) == [1, 2]
    assert result.notes[-1].endswith("lack reports: 2.")
    assert [step[:2] for step in steps] == [(1, 2), (2, 2)]


@pytest.mark.parametrize(
    ("origins", "message"),
    [
        (["2020-06-06", "2020-06-10"], "forecast the same weeks"),
        ("2020-07-25", "a week of them after it"),
        ("2019-06-01", "needs reports before it"),
        ("June", "not a date"),
        ([], "at least one origin"),
        ("2020-02-29", "No forecast could be scored"),
    ],
)
def test_bad_origins_are_explained(counts, origins, message):
    with pytest.raises(ej.InputError, match=message):
        backtest(counts, origins)
