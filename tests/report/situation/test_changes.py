import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.forecasts.quantile_table import COLUMNS
from epijax.observations.delays import with_completeness
from tests.report.test_page import text_of
from tests.reporting import late, unfitted

FIXTURES = Path(__file__).parents[2] / "fixtures"


def test_the_summary_has_the_last_week_as_reported(demo_fit, demo_folder):
    for row in pd.read_csv(demo_folder / "summary.csv")[:3].itertuples():
        counts = demo_fit[row.region].counts
        last, before = counts.count[-7:].sum(), counts.count[-14:-7].sum()
        expected = counts.total, last, 1e5 * last / counts.population, last / before - 1
        found = row.total, row.last_week, row.per_100k, row.weekly_change
        assert found == pytest.approx(expected, rel=1e-5)


def test_a_total_covers_the_dates_beside_it(awkward_fit, regroup, tmp_path):
    region = awkward_fit["NA"]
    later = region.counts.between(np.datetime64("2020-07-01"), None)
    summary = ej.write_outputs(regroup({"A": replace(region, counts=later)}), tmp_path)
    assert summary["total"][0] == later.count.sum() < summary["deaths"][0]
    assert f"{later.count.sum():,.0f}, from 1 Jul 2020 to 26 Jul 2020" in text_of(tmp_path)


def test_an_old_trend_is_not_this_weeks(demo_fit, regroup, tmp_path):
    rising = demo_fit["Simulated Brindle"]
    later = replace(rising.counts, first=rising.counts.first + 21, last=rising.counts.last + 21)
    fit = regroup({"Old": rising, "New": ej.RegionFit(later, "failed", ())})
    summary = ej.write_outputs(fit, tmp_path, scenarios=[])
    assert summary["trend"][0] == "likely growing"
    assert "growing" not in summary.attrs["brief"]
    assert "no recent report" in text_of(tmp_path)


def test_an_incomplete_week_is_judged_by_what_it_will_be(regroup, tmp_path):
    truth = late(200, days=139)
    region = unfitted(with_completeness(truth.counts(), None, None)["A"])
    fit, final = regroup({"A": region}), truth.final[-7:].sum()
    end = region.counts.last[-1]
    rows = [
        (end - 7, "wk inc death", 1, end, "A", "quantile", level, final * factor)
        for level, factor in ((0.05, 0.85), (0.5, 1), (0.95, 1.15))
    ]
    ej.write_outputs(fit, tmp_path / "a", forecast=pd.DataFrame(rows, columns=COLUMNS))
    summary = ej.write_outputs(fit, tmp_path / "b", previous=tmp_path / "a")
    assert summary["weekly_change"][0] < -0.4
    assert "band in 1 of 1 region" in summary.attrs["brief"]
    assert not re.search(r"down [2-9]\d%", summary.attrs["brief"])


def test_monthly_data_with_no_region_have_their_last_month(regroup, tmp_path):
    months = pd.Series(
        [90, 80, 70], pd.date_range("2024-01-31", periods=3, freq="ME"), name="deaths"
    )
    fit = regroup({"all": unfitted(ej.read(months, warn=False)["all"])})
    assert ej.write_outputs(fit, tmp_path).attrs["brief"] == (
        "The trend could not be estimated. "
        "From 1 Mar 2024 to 31 Mar 2024, reported deaths came to 70."
    )


def test_the_page_says_what_changed(weekly_folder):
    text = " ".join(text_of(weekly_folder).split())
    for said in (
        "What changed since the report of 19 Jul 2020",
        "growing in none of the 2 regions. It is likely growing in 1: Brindle <b>.",
        "that are growing went from 2 to 0",
        "No longer clearly growing: Brindle <b> and Aldmoor",
        "in Land as a whole",
        "The week to 19 Jul 2020 has been revised from",
        "within the earlier forecast's 90% band in 1 of 2 regions and above it in 1",
        "Only in the earlier run: 1 region, Gone",
        "Not in the earlier run: 1 region, Land",
        "The settings differ in the dates left out",
    ):
        assert said in text
    summary = pd.read_csv(weekly_folder / "summary.csv", dtype=str).set_index("region")
    assert summary.loc["06", ["label", "previous_trend"]].tolist() == ["Brindle <b>", "growing"]


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_released_run_can_be_compared_with(name, demo_fit, tmp_path):
    folder = shutil.copytree(FIXTURES / name, tmp_path / name)
    if not (folder / "summary.csv").exists():
        ej.load(folder).summary().to_csv(folder / "summary.csv", index=False)
    summary = ej.write_outputs(demo_fit, tmp_path / "new", previous=folder, scenarios=[])
    assert summary["previous_rt"].notna().tolist() == [True, False, False, True]


def test_what_cannot_be_compared_is_refused(demo_fit, tmp_path):
    with pytest.raises(ej.InputError, match="holds no finished run"):
        ej.write_outputs(demo_fit, tmp_path / "new", previous=tmp_path)
    with pytest.raises(ej.InputError, match="a folder of its own"):
        ej.write_outputs(demo_fit, tmp_path, previous=tmp_path)


def test_a_forecast_stays_with_its_fit_and_a_users_file_is_spared(awkward_fit, regroup, tmp_path):
    fit = regroup({"=A": awkward_fit["=1+1"]})
    (path := tmp_path / "forecast.csv").parent.mkdir(exist_ok=True)
    ej.write_outputs(fit, tmp_path, weeks=2, scenarios=[])
    written = path.read_bytes()
    ej.write_outputs(fit, tmp_path, scenarios=[])
    assert path.read_bytes() == written
    assert "The forecast for the week to 8 Aug 2020" in text_of(tmp_path)
    ej.write_outputs(replace(fit, digest="other"), tmp_path, scenarios=[])
    assert not path.exists()
    path.write_text("mine")
    with pytest.raises(ej.InputError, match="is not a forecast"):
        ej.write_outputs(fit, tmp_path, weeks=2)
    assert path.read_text() == "mine"
