"""Categories, peaks, rates, further signals and other weekdays, from made-up paths."""

import json
import shutil
from dataclasses import replace

import hubdata
import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.data import Counts
from epijax.data.kinds import Kind
from epijax.forecasts.hubs.conventions import changes
from epijax.forecasts.hubs.plan import plans
from epijax.forecasts.hubs.rules import broken_rules
from epijax.forecasts.hubs.submission import submission
from epijax.forecasts.outlooks import Outlook
from epijax.forecasts.peaks import Peak
from epijax.report.folders.forecasts import write_submission
from tests.forecasts.hubs.made_up import optional, write_hub
from tests.forecasts.hubs.test_submission import LAST, PATHS, counts_of, median, submit

CHANGE = "wk flu hosp rate change"
PEAKS = ["peak inc flu hosp", "peak week inc flu hosp"]


@pytest.mark.parametrize(
    ("people", "horizon", "differences", "categories"),
    [
        (1e7, 0, [-170, -169, -30, -29, 29, 30, 169, 170], [0, 1, 1, 2, 2, 3, 3, 4]),
        (1e7, 3, [99, 100, 499, 500], [2, 3, 3, 4]),
        (2e5, 0, [-10, -9, 9, 10], [0, 2, 2, 4]),
    ],
)
def test_flusights_categories(people, horizon, differences, categories):
    assert changes()[CHANGE].category(np.array(differences), people, horizon).tolist() == categories


def test_a_rate_is_of_the_hubs_own_population(tmp_path):
    hub = write_hub(tmp_path, about={"target_units": "rate per 100,000"})
    (hub / "auxiliary-data/locations.csv").write_text("location,population\n01,50000\n")
    assert median(submit(hub, counts_of("01"))[1]) == {0: 2198, 1: 2398, 2: 2598}


@pytest.mark.parametrize(("column", "first"), [("reference_date", 1), ("origin_date", 2)])
def test_weeks_may_end_on_sunday(tmp_path, column, first):
    sundays = pd.date_range("2020-07-19", periods=6, freq="7D").strftime("%Y-%m-%d")
    dates = {"reference_date": optional("2020-07-29"), "target_end_date": optional(*sundays)}
    config = write_hub(tmp_path, **dates) / "hub-config/tasks.json"
    config.write_text(config.read_text().replace("reference_date", column))
    asked, table, _ = submit(tmp_path, counts_of("01", last=LAST + 1))
    assert asked.origin == LAST + 1
    assert table.horizon.min() == first and table.target_end_date.min() == "2020-08-02"
    assert median(table)[first] == 1099


@pytest.fixture
def flusight(real_data, tmp_path):
    for part in ("hub-config", "auxiliary-data"):
        shutil.copytree(real_data / "flusight" / part, tmp_path / part, copy_function=shutil.copy)
    return tmp_path


def test_every_target_of_flusight_goes_in_one_file(flusight):
    one = counts_of("Alabama", last=np.datetime64("2026-01-03"))["Alabama"]
    visits = replace(one, deaths=one.count / 100, signal="visits", kind=Kind("share"))
    counts = Counts({"Alabama": replace(one, others=(visits,))})
    tasks = json.loads((flusight / "hub-config/tasks.json").read_text())["rounds"][0]["model_tasks"]
    asked = plans(flusight, counts, "a-b", [x["target_metadata"][0]["target_id"] for x in tasks])
    assert [x.counts.signals[0] for x in asked] == ["deaths"] * 4 + ["visits"]
    peak = Peak(PATHS[:, 5], np.arange(2000) % 4, np.arange(-6, 21), np.zeros((0, 2)))
    made = {"deaths": Outlook(one, PATHS - 100, peak=peak), "visits": Outlook(visits, PATHS / 1e5)}
    rows, _ = submission((x, [made[x.counts.signals[0]]]) for x in asked)
    write_submission(rows, flusight / asked[0].path)
    table = hubdata.connect_hub(flusight).to_table().to_pandas()
    assert table.target.nunique() == 5
    assert (table.query("output_type == 'sample'").groupby("output_type_id").size() == 4).all()
    chances = table.query("output_type == 'pmf'").fillna({"horizon": 0}).query("horizon == 0")
    chances = chances.set_index("output_type_id").value
    # Alabama's 5,157,699 people make 16 to 87 more admissions an increase.
    assert chances[["stable", "increase", "2026-01-03", "2026-01-31"]].tolist() == pytest.approx(
        [23 / 2000, 72 / 2000, 0.25, 0], abs=2e-4
    )
    written = rows.to_pandas().astype(object)
    written["value"] = np.where(written.output_type == "pmf", 0.5, written.value)
    for name in ("reference_date", "target_end_date"):
        written[name] = written[name].map(str, na_action="ignore")
    assert "must sum to 1" in " ".join(broken_rules(written, asked[0].round))


@pytest.mark.parametrize(
    ("targets", "message"),
    [(PEAKS, "do not end in the year after"), (["wk inc flu prop ed visits"], "of counts")],
)
def test_a_target_that_the_data_cannot_serve_is_named(flusight, targets, message):
    counts = counts_of("Alabama", last=np.datetime64("2025-01-04"))
    with pytest.raises(ej.InputError, match=message):
        plans(flusight, counts, "a-b", targets)
    assert plans(flusight, counts, "a-b", [])[0].target == "wk inc flu hosp"
