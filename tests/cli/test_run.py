"""The main job, as a user runs it: in a process of its own."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epijax as ej
from tests.synthetic import counts, daily, reported, wave

EPIJAX = str(Path(sys.executable).with_name("epijax"))
HEADER = (
    "region,status,curve,components,start,end,deaths,population,rt,rt_low,rt_high,rhat,ess,"
    "divergences,note,signals,rt_date,growing,trend,doubling_days,warnings,"
    "label,total,last_week,per_100k,weekly_change,level,previous_rt,previous_trend"
)


def epijax(*arguments):
    return subprocess.run([EPIJAX, *map(str, arguments)], capture_output=True, text=True)


def write(path, regions):
    table = counts(*regions).to_frame()[["region", "date", "cumulative"]]
    table.rename(columns={"cumulative": "total_deaths"}).to_csv(path, index=False)
    return path


@pytest.fixture
def file(tmp_path):
    deaths = reported(wave(np.arange(70.0)))
    return write(tmp_path / "deaths.csv", [daily("Northam", deaths), daily("Quiet", 0 * deaths)])


def test_run_writes_every_file(file, tmp_path):
    out = tmp_path / "out"
    done = epijax("run", file, "--population", 20_000_000, "--curve", "spline", "--out", out)
    assert done.returncode == 0, done.stderr
    assert "Northam" in done.stdout
    assert (out / "summary.csv").read_text().splitlines()[0] == HEADER
    summary = pd.read_csv(out / "summary.csv")
    assert summary.status.tolist() == ["ok", "too_few_deaths"]
    today = pd.read_csv(out / "estimates.csv").query("variable == 'rt'").iloc[-1]
    assert today.q50 == pytest.approx(summary.rt[0])
    scenarios = pd.read_csv(out / "scenarios.csv")
    assert set(zip(scenarios.scenario, scenarios.delay, strict=True)) == {
        (1.3, 0),
        (1.3, 7),
        (2, 0),
        (2, 7),
    }
    assert json.loads((out / "run.json").read_text())["settings"]["curve"] == "spline"
    assert "Northam" in (out / "report.html").read_text()
    assert ej.load(out).summary().rt[0] == pytest.approx(summary.rt[0], rel=1e-5)


def test_no_region_fitted_is_status_1(file, tmp_path):
    done = epijax("run", file, "--region", "Quiet", "--out", tmp_path / "out")
    assert done.returncode == 1
    assert pd.read_csv(tmp_path / "out" / "summary.csv").status.tolist() == ["too_few_deaths"]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--region", "Northan"], "Did you mean 'Northam'"),
        (["--deaths-column", "dead"], "dead"),
        (["--recovery-rate", "-1"], "--recovery-rate"),
        (["--population", "100"], "population"),
        (["--curve", "cubic"], "'spline'"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(file, tmp_path, options, named):
    done = epijax("run", file, *options, "--out", tmp_path / "out")
    assert done.returncode == 2
    assert named in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_help_and_import_leave_jax_alone():
    script = """
import sys
from epijax.cli.main import app
app(["run", "--help"], standalone_mode=False)
assert "jax" not in sys.modules
import jax, epijax
before = dict(jax.config.values)
for name in epijax.__all__:
    getattr(epijax, name)
assert not jax.live_arrays()
assert before.items() <= jax.config.values.items()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "fatality" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT], ids=["kill", "interrupt"])
def test_a_stopped_run_resumes(tmp_path, stop):
    series = [daily(f"Area {i}", reported(wave(np.arange(70.0)), i)) for i in range(6)]
    out = tmp_path / "out"
    arguments = ["run", write(tmp_path / "d.csv", series), "--curve=spline", "--workers=1"]
    arguments += ["--no-report", "--out", out]
    with subprocess.Popen(
        [EPIJAX, *arguments],
        stderr=subprocess.PIPE,
        # A test runner started in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not list(out.glob("posterior/*.nc")):
            time.sleep(0.02)
        os.kill(process.pid, stop)
        assert b"Traceback" not in process.stderr.read()
    finished = {path: path.stat().st_mtime_ns for path in out.glob("posterior/*.nc")}
    assert 0 < len(finished) < 6
    assert epijax(*arguments).returncode == 0
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert pd.read_csv(out / "summary.csv").status.tolist() == ["ok"] * 6
