from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from epijax.cli.main import app
from epijax.data import demo
from epijax.errors import InputError
from epijax.results import load


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def written(folder, table):
    """A table, once every file that the page names is known to be there."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(list(folder.glob("*.png")))
    assert page.count("<a href") == len(list(folder.glob("*.csv")))
    return pd.read_csv(folder / f"{table}.csv")


@pytest.fixture(scope="module")
def saved(demo_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    demo_fit.save(folder)
    return folder


def test_sird_on_a_combined_region_with_an_awkward_name(tmp_path):
    first, second = demo().regions[:2]
    options = "--combine", f"../$x^$={first} + {second}", "--region", "../$x^$", "--no-floor"
    result = run(
        "sird", *options, "--feedback", "estimate", "--fatality-rate", "1%", "--out", tmp_path
    )
    assert result.exit_code == 0
    assert "simulated" in result.stdout
    row = written(tmp_path, "summary").iloc[0]
    assert row["region"] == "../$x^$"
    assert row["population"] == demo()[first].population + demo()[second].population
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_sird_scales_part_of_one_region(tmp_path):
    first, second = demo().regions[:2]
    options = "--scale-before", f"{first}:2020-04-15=1.5", "--region", first, "--region", second
    assert run("sird", *options, "--origins", 1, "--out", tmp_path).exit_code == 0
    notes = written(tmp_path, "summary")["note"].fillna("")
    assert notes.str.contains("before 2020-04-15 are multiplied by 1.5").tolist() == [True, False]
    with pytest.raises(InputError, match="--scale-before needs the form"):
        run("sird", "--scale-before", "1.5", "--out", tmp_path)


def test_sird_exits_with_1_if_no_region_has_results(tmp_path):
    assert run("sird", "--threshold", "1e9", "--out", tmp_path).exit_code == 1
    assert set(written(tmp_path, "summary")["status"]) == {"too_few_deaths"}


def test_cases_with_mobility(tmp_path):
    day = np.arange(90)
    active = np.round(2e4 * np.exp(-(((day - 80) / 35) ** 2)))
    table = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=90), "state": "Ohio"})
    table.assign(active=active, closed=np.round((active.cumsum() - active) / 25)).to_csv(
        tmp_path / "c.csv", index=False
    )
    table.assign(work=np.cos(day / 20)).to_csv(tmp_path / "m.csv", index=False)
    options = "--population", "1e7", "--mobility", tmp_path / "m.csv", "--origin", "2020-05-01"
    assert run("cases", tmp_path / "c.csv", *options, "--out", tmp_path / "out").exit_code == 0
    assert written(tmp_path / "out", "summary")["closing_ratio"].item() == pytest.approx(
        0.8, abs=0.02
    )
    assert written(tmp_path / "out", "projections")["data_end"].nunique() == 2
    assert written(tmp_path / "out", "lead_lag")["correlation"].notna().all()
    table.assign(work=1.5, tests=day).to_csv(tmp_path / "m.csv", index=False)
    with pytest.raises(InputError, match=r"^--mobility: .* clearly mobility\..* --mobility-column"):
        run("cases", tmp_path / "c.csv", *options, "--out", tmp_path / "unclear")


def test_primer_agrees_with_its_closed_forms(tmp_path):
    options = (
        "--scenario",
        "2.5",
        "--scenario",
        "hold",
        "--fatality-rate",
        "1e-12",
        "--horizon",
        "300",
    )
    assert run("primer", *options, "--out", tmp_path).exit_code == 0
    simulated, closed = (written(tmp_path, name).iloc[0] for name in ("scenarios", "closed_form"))
    assert simulated["ever_infected"] == pytest.approx(closed["final_size"], abs=1e-5)
    assert simulated["peak_prevalence"] == pytest.approx(closed["peak_prevalence"], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "table", "variable"),
    [
        ("facts", "cross_section", "growth_rate"),
        ("decompose", "decomposition", "susceptible_share"),
        ("immunity", "immunity", "days_held"),
        ("figures", "outcomes", "total"),
    ],
)
def test_the_commands_that_take_a_saved_run(saved, tmp_path, command, table, variable):
    result = run(command, saved, "--region", load(saved).fitted[0], "--out", tmp_path)
    assert result.exit_code == 0
    rows = written(tmp_path, table).query("variable == @variable")
    assert len(rows)
    assert (rows["q05"] <= rows["q95"]).all()
    with pytest.raises(InputError, match="Drop --end"):
        run(command, saved, "--end", "2020-05-01", "--out", tmp_path)


@pytest.mark.slow
def test_a_report_for_a_paper_has_vector_figures_and_latex(demo_fit, tmp_path):
    name = demo_fit.fitted[0]
    replace(demo_fit, _regions={name: demo_fit[name]}).save(one := tmp_path / "one")
    assert run("report", one, "--no-report", "--latex", "--figure-format", "svg").exit_code == 0
    assert len(list((one / "paper").glob("*.svg"))) == 3
    assert set(pd.read_csv(one / "paper" / "outcomes.csv")["delay"]) == {0, 7}
    assert "\\begin{tabular}" in (one / "paper" / "outcomes.tex").read_text()
    assert load(one).fitted


@pytest.mark.slow
def test_a_file_is_fitted_and_the_fit_kept(tmp_path):
    name = demo().regions[0]
    table = demo().select(name).to_frame()[["region", "date", "cumulative"]]
    table.rename(columns={"cumulative": "total_deaths"}).to_csv(
        tmp_path / "deaths.csv", index=False
    )
    options = (
        "--population",
        demo()[name].population,
        "--curve",
        "spline",
        "--out",
        tmp_path / "out",
    )
    assert run("decompose", tmp_path / "deaths.csv", *options).exit_code == 0
    assert set(written(tmp_path / "out", "decomposition")["region"]) == {name}
    assert load(tmp_path / "out" / "fit").fitted == [name]
    assert (
        run(
            "facts", tmp_path / "deaths.csv", "--threshold", "1e9", "--out", tmp_path / "no"
        ).exit_code
        == 1
    )
