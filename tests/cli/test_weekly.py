"""Two weeks of a report from one settings file, and that report again."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from epijax.cli.main import app
from epijax.errors import InputError
from tests.report.situation.test_intensity import admissions
from tests.report.situation.test_maps import square
from tests.report.test_page import text_of

SETTINGS = """file = "versions.csv"
map = "map.geojson"
region = "North"
start = 2024-10-01
curve = "spline"
chains = 2
weeks = 2
"""


def epijax(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture
def job(tmp_path):
    """Each week first has four fifths of its admissions, and the rest a week later."""
    final = admissions().assign(region="07").iloc[-180:]
    final["new_admissions"] = np.random.default_rng(0).poisson(final["new_admissions"])
    first = final.assign(new_admissions=(0.8 * final["new_admissions"]).round())
    dated = [
        x.assign(as_of=x["week_ending"] + pd.Timedelta(days=n))
        for x, n in ((first, 4), (final, 11))
    ]
    (job := tmp_path / "job").mkdir()
    pd.concat(dated).to_csv(job / "versions.csv", index=False)
    features = [square(0, 0, code="7", name="North")]
    (job / "map.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    (job / "weekly.toml").write_text(SETTINGS)
    return job


@pytest.mark.slow
def test_two_weeks_and_a_rebuild(job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = "run", "--config", "job/weekly.toml", "--as-of"
    epijax(*run, "2025-01-01", "--out", "first")
    assert "Earlier figures were revised" in epijax(
        *run, "2025-01-08", "--previous", "first", "--out", "second"
    )
    second = tmp_path / "second"
    (row,) = pd.read_csv(second / "summary.csv", dtype=str).itertuples()
    assert (row.region, row.label, row.level) in [("07", "North", x) for x in ("medium", "high")]
    text = text_of(second)
    for said in (
        "With the rest, expect about",
        "3 earlier seasons",
        "week to 18 Jan 2025",
        "it forecast",
    ):
        assert said in text

    def files(folder):
        names = "summary.csv", "forecast.csv", "nowcast.csv", "report.html", "settings.toml"
        return [(folder / name).read_bytes() for name in names]

    written = files(second)
    monkeypatch.chdir(job)
    epijax("report", second, "--out", tmp_path / "copy")
    assert files(tmp_path / "copy") == written
    epijax("run", "--config", second / "settings.toml")
    assert files(second) == written
    options = "run", "--config", str(second / "settings.toml"), "--threshold", "1e9"
    with pytest.warns(match="superseded"):
        CliRunner().invoke(app, options)
    assert (second / "superseded/forecast.csv").read_bytes() == written[1]


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--weeks", 99, "--weeks"),
        ("--previous", ".", "no finished run"),
        ("--map", "x", "cannot be read"),
    ],
)
def test_bad_input_is_refused_before_the_fit(job, monkeypatch, option, value, message):
    monkeypatch.chdir(job)
    with pytest.raises(InputError, match=message):
        epijax("run", "--config", "weekly.toml", option, value, "--out", "out")
    assert not (job / "out").exists()
