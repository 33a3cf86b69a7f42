import json
import shutil
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.data.text import from_spreadsheet
from epijax.report import outputs, section

FILES = ("summary.csv", "estimates.csv", "scenarios.csv", "report.html")
QUANTILES = ["q05", "q16", "q50", "q84", "q95"]
pytestmark = pytest.mark.filterwarnings("ignore::epijax.errors.EpijaxWarning")


def table(folder, name):
    options = {"dtype": {"scenario": str}, "keep_default_na": False, "na_values": [""]}
    return pd.read_csv(folder / f"{name}.csv", **options)


def contents(folder):
    return {name: (folder / name).read_bytes() for name in FILES}


def test_headers(demo_folder):
    assert [(demo_folder / name).read_text("utf-8").partition("\n")[0] for name in FILES[:3]] == [
        "region,status,curve,components,start,end,deaths,population,rt,rt_low,rt_high,rhat,ess,"
        "divergences,note,signals,rt_date,growing,trend,doubling_days,warnings,"
        "label,total,last_week,per_100k,weekly_change,level,previous_rt,previous_trend",
        "region,date,variable,q05,q16,q50,q84,q95",
        "region,scenario,delay,date,variable,q05,q16,q50,q84,q95",
    ]


def test_estimates_are_those_of_invert(demo_fit, demo_folder):
    expected = ej.invert(demo_fit)
    written = table(demo_folder, "estimates")
    assert set(written["variable"]) == set(expected.data_vars)
    for (region, variable), rows in written.groupby(["region", "variable"]):
        values = expected[variable].sel(region=region).dropna("date")
        assert list(rows["date"]) == list(values.indexes["date"].strftime("%Y-%m-%d"))
        np.testing.assert_allclose(rows[QUANTILES], values, rtol=6e-6)


@pytest.mark.slow
def test_scenarios_are_those_of_simulate(demo_fit, demo_folder):
    region = "Simulated Brindle"
    written = table(demo_folder, "scenarios").query("region == @region")
    pairs = set(zip(written["scenario"], written["delay"], strict=True))
    assert pairs == {("1.3", 0), ("1.3", 7), ("2", 0), ("2", 7)}
    rows = written.query("scenario == '2' and delay == 7 and variable == 'daily_deaths'")
    expected = ej.simulate(demo_fit, 2.0, delay=7, regions=region)
    np.testing.assert_allclose(rows[QUANTILES], expected["daily_deaths"][0], rtol=1e-4)


def test_summary_agrees_with_the_last_estimate_and_says_simulated(demo_fit, demo_folder):
    summary = table(demo_folder, "summary").set_index("region")
    last = table(demo_folder, "estimates").query("variable == 'rt'").groupby("region").last()
    assert list(summary.index) == demo_fit.regions
    assert list(summary["end"]) == list(last["date"][summary.index])
    np.testing.assert_array_equal(summary[["rt_low", "rt", "rt_high"]], last[QUANTILES[::2]])
    assert summary["note"].str.contains("simulated").all()


def test_with_lags_the_summary_is_of_rt_date_and_totals_are_those_reported(
    lagged_fit, lagged_folder
):
    (region,), (row,) = lagged_fit.values(), table(lagged_folder, "summary").itertuples()
    estimates = table(lagged_folder, "estimates").set_index(["variable", "date"])
    assert row.rt_date < row.end
    assert list(estimates.loc["rt", row.rt_date][QUANTILES[::2]]) == [
        row.rt_low,
        row.rt,
        row.rt_high,
    ]
    assert row.rt == pytest.approx(region.row()["rt"], rel=1e-5)
    for signal, counts in region.counts.signals.items():
        total = estimates.loc[f"cumulative_{signal}", row.end]["q50"]
        assert total == pytest.approx(counts.total, rel=0.01)
    truth = ej.demo(signals="cases").truth.query("region == @row.region")["infections"]
    ratio = estimates.loc["infections"]["q50"].to_numpy()[-len(truth) :] / truth
    assert np.median(ratio) == pytest.approx(1, abs=0.1)


def test_names_stay_text_and_every_region_has_a_row(awkward_fit, awkward_folder):
    summary = table(awkward_folder, "summary")
    assert summary["region"][0] == "'=1+1"
    assert list(summary["region"].map(from_spreadsheet)) == awkward_fit.regions
    assert list(table(awkward_folder, "estimates")["region"].unique()) == [*summary["region"][:4]]
    assert list(table(awkward_folder, "scenarios")["region"].unique()) == [*summary["region"][:3]]
    assert "population=" in summary["note"][3]
    assert summary["status"][4] == "too_few_deaths"
    assert np.isnan(summary["rt"][4])


def test_the_files_do_not_depend_on_the_workers(demo_fit, demo_folder, tmp_path):
    seen = []
    summary = ej.write_outputs(demo_fit, tmp_path, workers=3, progress=lambda *a: seen.append(a))
    assert contents(tmp_path) == contents(demo_folder)
    assert seen == [(done, 4, name) for done, name in enumerate(demo_fit, 1)]
    of_fit = demo_fit.summary().drop(columns="note")
    pd.testing.assert_frame_equal(summary[of_fit.columns], of_fit)


def test_workers_never_run_far_ahead():
    started, lock = [], threading.Lock()

    def work(name):
        with lock:
            started.append(name)
        return name

    names = list(map(str, range(200)))
    for index, name in enumerate(outputs._in_order(work, names, 2)):
        assert name == names[index]
        assert len(started) <= index + 5


def test_one_failure_is_a_note(demo_fit, tmp_path, monkeypatch):
    def failing(function, name):
        def call(region, *arguments, **options):
            if region.name == name:
                raise FloatingPointError("broken")
            return function(region, *arguments, **options)

        return call

    first, second, *_ = demo_fit
    monkeypatch.setattr(outputs, "requested_paths", failing(outputs.requested_paths, first))
    monkeypatch.setattr(section, "details", failing(section.details, second))
    summary = ej.write_outputs(demo_fit, tmp_path)
    assert list(summary["note"].str.contains("broken")) == [True, False, False, False]
    assert list(table(tmp_path, "estimates")["region"].unique()) == demo_fit.regions[1:]
    assert (tmp_path / "report.html").read_text("utf-8").count("FloatingPointError: broken") == 2


def test_an_interruption_keeps_the_earlier_files(demo_fit, demo_folder, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    folder = shutil.copytree(demo_folder, tmp_path / "run")
    with pytest.raises(KeyboardInterrupt):
        ej.write_outputs(demo_fit, folder, horizon=100, progress=interrupt)
    assert contents(folder) == contents(demo_folder)
    assert {path.name for path in folder.iterdir()} == {path.name for path in demo_folder.iterdir()}
    assert json.loads((folder / "run.json").read_text())["horizon"] == 120


def test_without_a_report_the_stale_one_goes(demo_fit, demo_folder, tmp_path):
    folder = shutil.copytree(demo_folder, tmp_path / "run")
    ej.write_outputs(demo_fit, folder, horizon=100, report=False)
    assert not (folder / "report.html").exists()
    assert json.loads((folder / "run.json").read_text())["horizon"] == 100


def test_parquet_holds_the_same_rows_and_replaces_the_csv(awkward_fit, awkward_folder, tmp_path):
    folder = shutil.copytree(awkward_folder, tmp_path / "run")
    ej.write_outputs(awkward_fit, folder, format="parquet", quantiles=[0.025, 0.5], report=False)
    for name in ("estimates", "scenarios"):
        assert not (folder / f"{name}.csv").exists()
        text, binary = table(awkward_folder, name), pd.read_parquet(folder / f"{name}.parquet")
        assert list(binary) == [*text.columns[:-5], "q2.5", "q50"]
        assert list(binary["region"]) == list(text["region"].map(from_spreadsheet))
        assert list(binary["date"].astype(str)) == list(text["date"])
        np.testing.assert_allclose(binary["q50"], text["q50"], rtol=1e-12)
    assert (folder / "summary.csv").read_bytes() == (awkward_folder / "summary.csv").read_bytes()


def test_other_folders_are_refused(demo_fit, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(ej.InputError, match="not an epijax run"):
        ej.write_outputs(demo_fit, tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"
    replace(demo_fit, digest="other data").save(tmp_path / "other")
    with pytest.raises(ej.InputError, match="other data or settings"):
        ej.write_outputs(demo_fit, tmp_path / "other")


@pytest.mark.parametrize(
    "bad",
    [
        {"horizon": 0},
        {"scenarios": ["high"]},
        {"delays": [np.nan]},
        {"workers": 0},
        {"format": "xlsx"},
    ],
)
def test_bad_assumptions_are_refused_before_anything_is_written(demo_fit, tmp_path, bad):
    with pytest.raises(ej.InputError):
        ej.write_outputs(demo_fit, tmp_path / "run", **bad)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_the_page_needs_no_matplotlib():
    code = "import sys, epijax.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
