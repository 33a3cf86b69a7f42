"""On a made-up hub, with made-up paths: nothing here is fitted."""

import json
import shutil

import hubdata
import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.data import Counts, RegionCounts
from epijax.forecasts.hubs.plan import plan
from epijax.forecasts.hubs.rules import broken_rules
from epijax.forecasts.hubs.submission import submission
from epijax.forecasts.outlooks import Outlook
from epijax.report.folders.forecasts import check_target, write_submission
from tests.forecasts.hubs.made_up import LEVELS, optional, required, write_hub

LAST = np.datetime64("2020-07-25")
PATHS = 100.0 * np.arange(1, 13) + np.random.default_rng(0).permutation(2000)[:, None]


def counts_of(*names, last=LAST, **codes):
    ends = last - 7 * np.arange(3)[::-1]
    series = {name: RegionCounts(name, ends - 6, ends, np.array([5.0, 6, 7])) for name in names}
    return Counts(series, codes=codes)


def submit(hub, counts=None, target="wk inc hosp", model="team-model"):
    counts = counts or counts_of("1", "Brindle")
    asked = plan(hub, counts, model, target)
    made = [Outlook(counts[name], PATHS[:, : asked.weeks]) for name in asked.locations]
    rows, notes = submission([(asked, made)])
    write_submission(rows, hub / asked.path)
    read = hubdata.connect_hub(hub).to_table().to_pandas()
    return asked, read.astype({name: str for name in read if "date" in name}), notes


def median(table):
    rows = table[table["output_type"] == "quantile"].astype({"output_type_id": float})
    return dict(rows[rows["output_type_id"] == 0.5][["horizon", "value"]].values)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_hubdata_reads_what_the_hub_asked_for(tmp_path, kind):
    asked, table, _ = submit(write_hub(tmp_path, file_format=kind))
    assert asked.path.as_posix() == f"model-output/team-model/2020-08-01-team-model.{kind}"
    assert set(table["location"]) == {"01", "02"}
    assert set(table["reference_date"]) == {"2020-08-01"}
    assert set(table["target"]) == {"wk inc hosp"}
    ends = dict(table[["horizon", "target_end_date"]].values)
    assert ends == {0: "2020-08-01", 1: "2020-08-08", 2: "2020-08-15"}
    # Horizon 0 is the first week after the data.
    assert median(table) == {0: 1099, 1: 1199, 2: 1299}
    samples = table[table["output_type"] == "sample"]
    paths = samples.pivot(index="output_type_id", columns="horizon", values="value")
    assert paths.shape == (2 * 50, 3)
    assert (np.diff(paths) == 100).all()
    check_target(tmp_path / asked.path, asked)


def test_a_hub_of_mondays_counts_weeks_to_the_saturday_before(tmp_path):
    hub = write_hub(tmp_path, reference_date=optional("2020-07-20", "2020-07-27", "2020-08-03"))
    asked, table, _ = submit(hub, counts_of("01", last=LAST + 1))
    assert asked.fixed["reference_date"] == "2020-07-27"
    assert dict(table[["horizon", "target_end_date"]].values) == {1: "2020-08-01", 2: "2020-08-08"}
    assert median(table) == {1: 1099, 2: 1199}


def test_a_required_past_week_is_as_reported_and_a_lone_value_is_filled_in(tmp_path):
    hub = write_hub(tmp_path, horizon=required(-1, 0), age=optional("all"))
    _, table, _ = submit(hub, target=None)
    assert median(table) == {-1: 7, 0: 1099}
    assert set(table["age"]) == {"all"}


def test_regions_are_found_by_code_or_name_and_strangers_are_named(tmp_path):
    counts = counts_of("Somewhere", "al", "Atlantis", Somewhere="02")
    asked = plan(write_hub(tmp_path), counts, "a-b", None)
    assert asked.locations == {"Somewhere": "02", "al": "01"}
    assert "'Atlantis'" in asked.notes[-1]


@pytest.mark.parametrize(
    ("hub", "asked", "message"),
    [
        ({"location": required("01", "03")}, {}, "requires the location '03'"),
        ({"location": optional("XX", "YY")}, {}, "None of the regions"),
        ({"horizon": required(0, 20)}, {}, "horizon 20 .* more than 12 weeks"),
        ({"reference_date": optional("2020-07-25")}, {}, "no round .* its last is 2020-07-25"),
        ({"age": required("young", "old")}, {}, "divides .* by 'age'"),
        ({"file_format": "arrow"}, {}, "takes 'arrow' files"),
        ({"folder": "../elsewhere"}, {}, "leads out of the hub"),
        ({"maximum": 500}, {}, "a quantile must lie from 0 to 500.*Nothing was written"),
        ({"samples": 5000}, {}, "requires 5,000 samples"),
        ({"about": {"time_unit": "day"}}, {}, "is by the day"),
        ({"about": {"target_units": "rate per 100,000"}}, {}, "no population for"),
        ({}, {"target": "trend"}, "needs the output type 'pmf'"),
        ({}, {"target": "wk inc hsop"}, "Did you mean 'wk inc hosp'"),
        ({}, {"model": "../team-model"}, "TEAM-MODEL"),
        ({}, {"model": None}, "TEAM-MODEL"),
        ({}, {"counts": counts_of("1", "Aldmoor")}, "are both the hub's location '01'"),
    ],
)
def test_what_cannot_be_met_is_named_and_nothing_is_written(tmp_path, hub, asked, message):
    with pytest.raises(ej.InputError, match=message):
        submit(write_hub(tmp_path, **hub), **asked)
    assert not (tmp_path / "model-output").exists()


@pytest.mark.parametrize("text", [None, "{", "[]", json.dumps({"rounds": [{"round_id": "x"}]})])
def test_a_broken_configuration_is_explained(tmp_path, text):
    if text:
        (tmp_path / "tasks.json").write_text(text)
    with pytest.raises(ej.InputError, match=r"tasks\.json|schema"):
        plan(tmp_path, counts_of("01"), "a-b", None)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(columns="horizon"), "the columns must be"),
        (lambda t: pd.concat([t, t.head(1)]), "no two rows"),
        (lambda t: t.replace({"location": {"01": "1"}}), "must belong to a task"),
        (lambda t: t.iloc[1:], f"all {len(LEVELS)} quantile levels"),
        (lambda t: t.iloc[:-1], "50 to 50 samples"),
        (lambda t: t[t["output_type"] == "sample"], "requires the output type 'quantile'"),
        (lambda t: t.assign(value=t["value"] + 0.5), "sample must be a whole number"),
        (lambda t: t.assign(value=9000 - t["value"]), "must not fall"),
        (lambda t: t.replace({"output_type_id": {"51": "1"}}), "one value of"),
    ],
)
def test_each_rule_catches_a_spoilt_file(tmp_path, spoil, message):
    asked, table, _ = submit(write_hub(tmp_path))
    table = table.drop(columns="model_id")
    assert broken_rules(table, asked.round) == []
    assert message in " ".join(broken_rules(spoil(table), asked.round))


def test_flusight_takes_its_file(real_data, tmp_path):
    for part in ("hub-config", "auxiliary-data"):
        shutil.copytree(real_data / "flusight" / part, tmp_path / part, copy_function=shutil.copy)
    counts = counts_of("Alabama", "US", "TX", last=np.datetime64("2025-01-04"))
    asked, table, _ = submit(tmp_path, counts, "wk inc flu hosp")
    assert asked.path.name == "2025-01-11-team-model.csv"
    assert set(table["location"]) == {"01", "US", "48"}
    assert len(table) == 3 * 4 * (23 + 100)
