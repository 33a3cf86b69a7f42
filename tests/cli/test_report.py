import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import epijax as ej
from epijax.cli.main import app
from epijax.report.assumptions import Assumptions
from epijax.results.store.folder import annotate
from epijax.scenarios.rates import generation_time, model_of


def report(*arguments):
    return CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False)


def manifest(folder):
    return json.loads((folder / "run.json").read_text("utf-8"))


@pytest.fixture
def run(demo_fit, tmp_path):
    demo_fit.save(tmp_path / "run")
    return tmp_path / "run"


def test_other_rates_change_rt_and_leave_the_run_alone(demo_fit, run, tmp_path):
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    result = report(run, "--out", tmp_path / "slow", "--recovery-rate", 0.1)
    assert result.exit_code == 0
    assert "Simulated Brindle" in result.stdout
    assert {path: path.read_bytes() for path in run.rglob("*") if path.is_file()} == before
    # Rt - 1 is the growth rate over the recovery rate.
    rt = pd.read_csv(tmp_path / "slow" / "summary.csv")["rt"]
    np.testing.assert_allclose(rt - 1, 2 * (demo_fit.summary()["rt"] - 1), atol=1e-5)
    assert "γ = 0.1 a day" in (tmp_path / "slow" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_an_option_left_out_keeps_the_value_of_the_run(run):
    scenarios = "--scenario", 0.9, "--scenario", 1.5
    report(run, "--fatality-rate", 0.01, *scenarios, "--delay", 3, "--horizon", 90, "--no-report")
    report(run, "--recovery-rate", 0.25, "--no-report")
    saved = manifest(run)
    rates = {"recovery_rate": 0.25, "fatality_rate": 0.01, "waning_rate": 0, "ascertainment": None}
    assert (saved["model"]["parameters"], saved["delays"], saved["horizon"]) == (rates, [3], 90)
    assert set(pd.read_csv(run / "scenarios.csv")["scenario"]) == {0.9, 1.5}
    assert ej.load(run).regions == list(saved["regions"])


def test_another_model_keeps_chosen_rates_and_takes_its_own_defaults(run, monkeypatch):
    ej.write_outputs(ej.load(run), run, model=ej.SIR(fatality_rate=0.01), report=False)

    def stop(*_, model, **__):
        raise LookupError(model)

    monkeypatch.setattr("epijax.report.outputs.write_outputs", stop)
    with pytest.raises(LookupError) as stopped:
        report(run, "--model", "seir")
    assert stopped.value.args[0].describe() == ej.SEIR(fatality_rate=0.01).describe()

    # This fatality rate is impossible beside the default share, but not beside the run's.
    annotate(run, **Assumptions.checked(ej.SIHR(hospitalized_share=0.2), (), (), 9).record())
    with pytest.raises(LookupError) as stopped:
        report(run, "--fatality-rate", 0.1)
    assert stopped.value.args[0].parameters["hospitalized_share"] == 0.2

    waning = ej.SIR(waning_rate=0.01, waning_in_past=True)
    annotate(run, **Assumptions.checked(waning, (), (), 9).record())
    for options, kept in (["--model", "seir"], True), (["--no-waning-in-past"], False):
        with pytest.raises(LookupError) as stopped:
            report(run, *options)
        assert stopped.value.args[0].waning_in_past is kept


@pytest.mark.parametrize(
    ("options", "days"), [([], 4.8), (["--model", "seir"], 4.8), (["--recovery-rate", 0.2], 5)]
)
def test_rates_that_were_not_named_match_the_interval(
    lagged_fit, tmp_path, monkeypatch, options, days
):
    lagged_fit.save(tmp_path)
    annotate(tmp_path, **Assumptions.checked(model_of(lagged_fit, None), (), (), 9).record())

    def stop(*_, model, **__):
        raise LookupError(model)

    monkeypatch.setattr("epijax.report.outputs.write_outputs", stop)
    with pytest.raises(LookupError) as stopped:
        report(tmp_path, "--fatality-rate", 0.01, *options)
    assert generation_time(stopped.value.args[0]) == pytest.approx(days, abs=0.01)


def test_bad_input_is_refused(run, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    for arguments, message in (
        ([tmp_path / "absent"], "no saved fit"),
        ([run, "--out", tmp_path], "not an epijax run"),
        ([run, "--format", "xlsx"], "csv or parquet"),
        ([run, "--ascertainment", 30], "--ascertainment must be a share"),
        ([run, "--recovery-rate", -1], "--recovery-rate"),
    ):
        with pytest.raises(ej.InputError, match=message):
            report(*arguments)
    assert (tmp_path / "report.html").read_text() == "mine"
    assert not (run / "summary.csv").exists()
