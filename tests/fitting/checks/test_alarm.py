from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from typer.testing import CliRunner

from epijax.cli.main import app
from epijax.data import RegionCounts
from epijax.data.kinds import Kind
from epijax.fitting.checks.alarm import alarm_flags
from epijax.observations.screening import Screen
from epijax.observations.trend import expected_of

MONDAY = np.datetime64("2024-09-02")


def region(values, span=1, **more):
    last = MONDAY + span * np.arange(1, len(values) + 1) - 1
    return RegionCounts("A", last - (span - 1), last, np.asarray(values, float), **more)


def alarm(counts, **screen):
    return " ".join(flag.text for flag in alarm_flags(counts, Screen(**screen)))


def usual(mean=8.0, days=60, seed=0):
    return np.random.default_rng(seed).poisson(mean, days)


def test_the_line_is_that_of_a_poisson_regression():
    import statsmodels.api as sm

    time, count = np.arange(-27.0, 2), usual(200 * np.exp(0.03 * np.arange(29)), 29)
    found = expected_of(time, count, np.ones(29), time < 1, time == 1, rising=True)
    line = sm.GLM(count[:-1], sm.add_constant(time[:-1]), sm.families.Poisson()).fit()
    assert found.total == pytest.approx(line.predict([1, 1])[0], rel=1e-3)


@pytest.mark.parametrize("span", [1, 7])
def test_the_alarm_gives_the_count_and_what_was_expected(span):
    assert "is 70, where about 8 were expected" in alarm(region([*[7, 9, 8] * 20, 8, 70], span))


def test_false_alarms_are_rare():
    rng = np.random.default_rng(0)
    means = (rng.choice([0.3, 8, 300]) * rng.gamma(10, 0.1, 60) for _ in range(600))
    assert sum(bool(alarm(region(rng.poisson(mean)))) for mean in means) <= 3


def test_what_is_expected_is_no_alarm():
    mondays = np.where(np.arange(57) % 7 == 0, 300, 40)
    assert not alarm(region(usual(mondays, 57)))
    assert not alarm(region(np.rint(3 * 2.5 ** np.arange(9)), 7))
    assert not alarm(region([*usual(50), 0, 0, 0, 0, 250]))
    tests = {"tests": np.r_[np.ones(60), 9]}
    assert not alarm(region([*usual(), 70], columns=tests, per="tests"))


def test_an_excluded_report_is_no_alarm():
    counts = region([*usual(), 70])
    assert not alarm(counts, exclude=[(int(counts.last[-1].astype(int)),) * 2])


@pytest.mark.parametrize("unit", [1e-4, 1e9])
def test_a_concentration_alarms_in_any_unit(unit):
    values = unit * np.random.default_rng(0).lognormal(0, 0.3, 40)
    counts = region(values, kind=Kind("concentration"))
    assert not alarm(counts)
    assert alarm(replace(counts, deaths=np.r_[values[:-1], 8 * unit]))


@given(st.lists(st.sampled_from([0, 0, 1, 9, -4, 10**6]), max_size=40), st.sampled_from([1, 7, 30]))
def test_any_counts_can_be_checked(values, span):
    assert "nan" not in alarm(region(values, span))


@pytest.mark.slow
def test_the_terminal_and_the_page_have_it_with_no_advice_to_exclude(tmp_path):
    series = {"Spike": [*usual(), 70], "Tiny": [*[0] * 59, 1, 20]}
    dates = pd.date_range("2024-09-02", periods=61, name="date")
    pd.DataFrame(series, dates).to_csv(file := tmp_path / "deaths.csv")
    command = "run", str(file), "--incident", "--curve", "spline", "--out", str(tmp_path / "out")
    printed = CliRunner().invoke(app, command).stdout
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert summary["warnings"].str.contains("unusually_high").all()
    assert "lump" not in summary["warnings"][0]
    assert "--exclude" not in summary["note"][0]
    for text in printed, (tmp_path / "out" / "report.html").read_text("utf-8"):
        assert "is 70, where about" in text
        assert "is 20, where about" in text
