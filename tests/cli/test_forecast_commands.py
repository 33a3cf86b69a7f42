import pandas as pd
import pytest
from typer.testing import CliRunner

import epijax as ej
from epijax.cli.main import app
from tests.forecasts.hubs.made_up import write_hub
from tests.forecasts.test_seasons import history, town

NAME = "=Brindle"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def file(tmp_path):
    deaths = ej.demo().select("Simulated Brindle").to_frame().assign(region=NAME)
    both = pd.concat([deaths, deaths.assign(region="Empty", deaths=0)])
    both[["region", "date", "deaths"]].to_csv(tmp_path / "deaths.csv", index=False)
    return tmp_path / "deaths.csv"


def test_forecast_writes_hubverse_quantiles(file, tmp_path):
    out = tmp_path / "new" / "forecast.csv"
    result = run("forecast", file, "--incident", "--out", out, "--figures", out.parent)
    assert result.exit_code == 0
    assert "Empty: No forecast" in result.stderr
    lines = out.read_text("utf-8").splitlines()
    assert len(lines) == 1 + 4 * 23
    assert lines[1].startswith("2020-07-25,wk inc death,1,2020-08-01,'=Brindle,quantile,0.01,")
    assert len(list(out.parent.glob("*.png"))) == 1
    for again in (out, out.with_suffix(".parquet")):
        assert run("forecast", file, "--incident", "--out", again, "--weeks", 1).exit_code == 0
    table = pd.read_parquet(again)
    assert set(table["location"]) == {NAME}
    assert list(table["value"]) == list(pd.read_csv(out)["value"])


def test_forecast_writes_a_hubs_submission(file, tmp_path):
    pd.read_csv(file).replace(NAME, "Brindle").to_csv(file, index=False)
    hub, out = write_hub(tmp_path / "hub"), tmp_path / "out"
    given = "forecast", file, "--incident", "--out", out, "--model-id", "a-b"
    result = run(*given, "--hub", hub, "--no-pool")
    assert "no such location: 'Empty'" in result.stderr
    assert "each region is kept to itself" in result.stderr
    lines = (out / "model-output/a-b/2020-08-01-a-b.csv").read_text("utf-8").splitlines()
    assert lines[1].startswith("2020-08-01,0,02,2020-08-01,wk inc hosp,quantile,0.05,")
    assert len(lines) == 1 + 3 * (5 + 50)
    for more, message in (((), "add --hub"), (("--hub", hub, "--weeks", 2), "drop --weeks")):
        with pytest.raises(ej.InputError, match=message):
            run(*given, *more)


def test_forecast_writes_over_nothing_else(file, tmp_path):
    before = file.read_bytes()
    for out, message in ((file, "not a forecast"), (tmp_path, "a folder"), (file / "x", "Cannot")):
        with pytest.raises(ej.InputError, match=message):
            run("forecast", file, "--incident", "--out", out)
    assert file.read_bytes() == before


def test_backtest_writes_scores_and_figures(file, tmp_path):
    out = tmp_path / "out"
    origins = "--origin", "2020-06-13,2020-06-20", "--origin", "2020-06-13"
    result = run("backtest", file, "--incident", *origins, "--out", out, "--weeks", 2)
    assert result.exit_code == 0
    scores = pd.read_csv(out / "scores.csv")
    assert list(scores["origin"]) == ["2020-06-13"] * 2 + ["2020-06-20"] * 2
    relative = pd.read_csv(out / "summary.csv")["relative_wis"].iloc[-1]
    assert relative == pytest.approx(scores["wis"].sum() / scores["baseline_wis"].sum())
    assert len(list(out.glob("*.png"))) == 3
    assert "Empty, 2020-06-13: No forecast" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize("command", [["forecast"], ["backtest", "--origin", "2020-06-13"]])
def test_the_status_is_1_if_no_region_was_fitted(file, tmp_path, command):
    result = run(*command, file, "--incident", "--region", "Empty", "--out", tmp_path / "out")
    assert result.exit_code == 1
    assert "threshold" in result.stderr
    assert not (tmp_path / "out").exists()


def test_backtest_checks_the_revisions_of_rt(file, tmp_path):
    out = tmp_path / "out"
    result = run(
        "backtest", file, "--incident", "--origin", "2020-06-02", "--revisions", "--out", out
    )
    assert result.exit_code == 0
    assert pd.read_csv(out / "revisions.csv")["headline"].sum() == 1
    assert pd.read_csv(out / "summary.csv")["estimates"].tolist() == [1]
    assert "Empty, 2020-06-02: No estimate" in (out / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_both_commands_take_history_and_the_season(tmp_path):
    file, past = tmp_path / "admissions.csv", tmp_path / "past.csv"
    frame = town(later=30).to_frame()[["date", "deaths"]].rename(columns={"deaths": "admissions"})
    frame.to_csv(file, index=False)
    history().to_csv(past, index=False)
    given = file, "--incident", "--history", past, "--season", "--population", 5_000_000
    out = "--out", tmp_path / "forecast.csv", "--figures", tmp_path / "figures"
    result = run("forecast", *given, "--end", "2024-01-13", *out)
    assert "past seasons 0.67" in result.stderr and "week high" in result.stdout
    assert "\n2024-01-13,peak week,,,all,quantile,0.5," in out[1].read_text()
    run("backtest", *given, "--origin", "2024-01-17", "--out", tmp_path / "out")
    assert [len(pd.read_csv(tmp_path / f"out/{x}.csv")) for x in ("peaks", "changes")] == [2, 4]
