from dataclasses import replace

import pandas as pd
import pytest

import epijax as ej
from epijax.report.scenario_names import scenario_name
from epijax.report.scenario_table import _against
from tests.report.test_page import text_of


@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        (ej.Constant(1.3), "Slow spread (1.3 infections a case)"),
        (ej.Cut(0.2, "2025-01-13"), "Transmission cut by 20% from 13 Jan 2025"),
        (ej.Vaccinate(0.1, "2025-01-13", 0.6), "10% of people vaccinated on 13 Jan 2025 (60% ef"),
        (ej.Temporary(2, 0.8, 10, 30), "Days 10 to 40 at 0.8 infections a case, else 2"),
        (ej.Piecewise([1, 2], [9]), "Spread in steps (1 infections a case, 2 from day 9)"),
        (ej.Feedback(), "People take care as deaths rise"),
        (ej.HoldRt(2.5), "Spread held level by measures"),
        (ej.DailyPath([1], "2020-13-45.csv"), "2020-13-45.csv"),
    ],
)
def test_scenarios_have_names(scenario, name):
    assert scenario_name(scenario.label).startswith(name)


def test_what_is_averted_reads_from_small_to_large():
    assert _against(-300.0, -200.0, -100.0) == ("200 more", "100 to 300")
    assert _against(-10.0, 20.4, 50.0) == ("20 fewer", "50 fewer to 10 more")
    assert _against(0.0, 0.0, 0.0) == ("the same", "")


def test_totals_go_on_from_what_was_reported(demo_fit, demo_folder, lagged_fit):
    totals = pd.read_csv(demo_folder / "outcomes.csv").query("outcome == 'total' and delay == 0")
    assert (totals["q05"] > totals["region"].map(lambda name: demo_fit[name].deaths)).all()
    paths = pd.read_csv(demo_folder / "scenarios.csv").query("delay == 0")
    lowest = paths[paths["variable"] == "cumulative_deaths"].groupby("region")["q05"].min()
    assert lowest.to_dict() == {name: region.deaths for name, region in demo_fit.items()}
    region = lagged_fit[lagged_fit.regions[0]]
    (stopped,) = ej.region_paths(region, None, [0.0], keep_draws=True, draws=50).scenarios
    for signal, counts in region.counts.signals.items():
        assert stopped.paths[f"cumulative_{signal}"][0].values == pytest.approx(counts.total)


def test_fewer_deaths_from_acting_later_are_explained(demo_fit, regroup, tmp_path):
    region = demo_fit["Simulated Aldmoor"]
    crowded = replace(region, counts=replace(region.counts, population=1e10))
    ej.write_outputs(regroup({"A": crowded}), tmp_path, scenarios=[3.0])
    assert "Why does acting 7 days later give fewer deaths under “Fast spread" in text_of(tmp_path)
