import html
import re
from dataclasses import replace

import numpy as np

import epijax as ej
from epijax.data.region import DAY
from epijax.errors import command_line
from epijax.report import charts, scenario_charts
from epijax.report.advice import pooling_advice
from epijax.report.layers import Dots
from epijax.report.situation.cautions import plain
from epijax.results.flags import Flag
from epijax.scenarios.one_region import region_paths


def text_of(folder):
    page = (folder / "report.html").read_text("utf-8")
    return html.unescape(re.sub(r"<(style|script)>.*?</\1>|<[^>]*>", "", page, flags=re.S))


def test_the_page_reads_without_a_script(demo_fit, demo_folder):
    text = text_of(demo_folder)
    order = ["Simulated data", "growing in", "Any trend", "Scenarios are not pred"]
    assert sorted(order, key=text.index) == order
    assert "recovery rate γ = 0.2 a day; fatality rate 0.005" in text
    for row in demo_fit.summary().itertuples():
        assert f"Rt was {row.rt:.2f} (90% band {row.rt_low:.2f} to {row.rt_high:.2f})" in text
        assert all(plain(note) in text for note in demo_fit[row.region].notes)
    for title in ("Reported and fitted", "Transmission, β/γ", "Phase diagram", "Largest R-hat"):
        assert text.count(title) == len(demo_fit)
    assert not re.search(r"\b(nan|inf|None)\b", (demo_folder / "report.html").read_text("utf-8"))


def test_a_reader_meets_no_option_and_no_unused_assumption(
    lagged_folder, awkward_fit, regroup, tmp_path
):
    with command_line():
        ej.write_outputs(regroup({"A": awkward_fit["Nobody counted"]}), tmp_path)
    text = text_of(tmp_path)
    assert "--population" in (tmp_path / "summary.csv").read_text("utf-8")
    assert not re.search(r"--\w|\w=|\bok\b", text + text_of(lagged_folder))
    assert not re.search("Scenarios are not|fatality|Drift|Other timings", text)


def test_names_and_notes_are_text(awkward_fit, awkward_folder):
    text = text_of(awkward_folder)
    assert all(name in text for name in awkward_fit)
    assert "Only a few <deaths>." in text
    assert "<b>deaths</b>.csv" in text
    assert "Do not rely on the trend: the calculation did not settle" in text
    assert "imulated" not in text


def test_a_run_with_no_fitted_region_has_a_page(awkward_fit, regroup, tmp_path):
    ej.write_outputs(regroup({"Small": awkward_fit["NA"]}), tmp_path)
    assert "The trend in Small could not be estimated" in text_of(tmp_path)


def test_a_status_names_the_signal_as_text(awkward_fit, regroup, tmp_path):
    region, name = awkward_fit["NA"], "<i>{0} 5% deaths"
    renamed = replace(region, counts=replace(region.counts, signal=name))
    ej.write_outputs(regroup({"Small": renamed}), tmp_path)
    assert f"too few {name}" in text_of(tmp_path)


def test_the_backlog_is_marked_and_does_not_set_the_scale(demo_fit):
    region = demo_fit["Simulated Corvale"]
    chart = charts.fitted(region, region_paths(region))
    (noisy,) = (layer for layer in chart.layers if isinstance(layer, Dots) and layer.square)
    assert noisy.y.max() == region.counts.deaths.max() > chart.y.high


def test_a_scenario_that_dwarfs_the_past_gets_a_log_scale(demo_fit):
    region = demo_fit["Simulated Brindle"]
    crowded = replace(region, counts=replace(region.counts, population=1e9))
    drawn = [
        scenario_charts.scenarios(region_paths(one, None, [1.3, 2], [7]), "daily_deaths")
        for one in (region, crowded)
    ]
    assert [(one.y.log, "log" in one.y.label) for one in drawn] == [(False, False), (True, True)]


def test_weekly_reports_are_drawn_as_weeks(demo_fit):
    counts = demo_fit["Simulated Aldmoor"].counts
    weekly = replace(
        counts, first=counts.first[:1], last=counts.first[:1] + 6 * DAY, deaths=np.r_[70.0]
    )
    chart = charts.reported(weekly)
    assert (chart.layers[0].y, chart.y.label) == ([70], "deaths a week")
    assert np.datetime64(int(chart.layers[0].x[0]), "D") == weekly.last[0]
    assert "spread over its days" in charts.reported(demo_fit["Simulated Dunlow"].counts).y.label


def test_a_warning_withholds_the_trend_and_comes_first(demo_fit, regroup, tmp_path):
    flags = Flag("recent_misfit", "It misses."), Flag("", "A remark.")
    region = replace(demo_fit["Simulated Brindle"], _flags=flags)
    (row,) = ej.write_outputs(regroup({"Odd": region}), tmp_path).itertuples()
    assert (row.trend, row.warnings, row.note[:10]) == (
        "not estimated",
        "recent_misfit",
        "It misses.",
    )
    assert "Do not rely on the trend: the curve misses recent reports" in text_of(tmp_path)


def test_with_lags_the_page_shows_each_signal_and_what_rt_rests_on(lagged_fit, lagged_folder):
    text, settings = text_of(lagged_folder), lagged_fit.settings
    expected = [f"Reported and fitted {signal}" for signal in settings.lags]
    expected += [lag.source for lag in (*settings.lags.values(), settings.generation_interval)]
    expected += [
        "by date of infection",
        "Barely informed",
        "True Rt",
        "The chance that it was above 1",
    ]
    assert [words for words in expected if words not in text] == []
    assert not re.search(r"\b(nan|inf|None)\b", (lagged_folder / "report.html").read_text("utf-8"))


def test_many_sparse_regions_bring_advice_to_pool(awkward_fit, regroup, tmp_path):
    summary = ej.write_outputs(regroup(dict.fromkeys("ABC", awkward_fit["NA"])), tmp_path)
    assert "3 of 3 regions have too few counts" in pooling_advice(summary)[0]
    assert "could not be estimated in any of the 3 regions" in text_of(tmp_path)


def test_a_pooled_fit_goes_from_group_to_member(demo_fit, regroup, tmp_path):
    region = demo_fit["Simulated Brindle"]
    member = replace(region, group="Land", borrowed=0.62)
    group = replace(region, group="Land", is_group=True, borrowed=0.0)
    fit = regroup({"Town": member, "Village": member, "Land": group})
    ej.write_outputs(fit, tmp_path)
    header, town, *_ = (tmp_path / "summary.csv").read_text("utf-8").splitlines()
    assert ",warnings,group,is_group,borrowed,label," in header
    assert ",Land,False,0.62,Town," in town
    text = text_of(tmp_path)
    order = ["2 regions, pooled in 1 group", "Land group", "Town 62% borrowed", "of 2 regions side"]
    assert sorted(order, key=text.index) == order
    assert ej.cross_section(fit)["regions"].max() == 2
