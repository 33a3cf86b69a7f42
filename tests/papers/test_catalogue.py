"""The papers' numbers, on the real files."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from epijax.cli.main import app
from epijax.errors import EpijaxWarning, InputError
from epijax.papers.catalogue import replicate
from epijax.papers.scenarios.sample import COUNTRIES, STATES
from epijax.papers.sird.replication import FILES
from epijax.papers.sird.sample import CITIES


@pytest.fixture
def compare(real_data, tmp_path, monkeypatch):
    """Run a replication. Figures are built, but rendering them is left to the commands' tests."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())

    def run(name, *regions):
        replicate(name, real_data, tmp_path, regions=regions or None)
        table = pd.read_csv(tmp_path / "comparison.csv")
        assert list(table) == ["table", "row", "column", "paper", "epijax", "low", "high"]
        return table.set_index(["table", "column", "row"]).sort_index()

    return run


def close(rows, **tolerance):
    assert len(rows)
    np.testing.assert_allclose(rows["epijax"], rows["paper"], **tolerance)


@pytest.mark.slow
def test_primer(compare):
    table = compare("primer")
    assert len(table.loc["Table 1"]) == 14
    close(table.loc["Table 1"], atol=5e-5)
    close(table.loc["Section 5.2"].loc[["susceptible", "resistant"]], atol=0.002)
    close(table.loc["Section 5.2", "days to herd immunity (inferred)"], rtol=0.03)


def test_cases(compare):
    table = compare("cases")
    unrevised = ["China", "Italy", "Brazil"]
    for column, digits in {"I0": 1, "R0": 1, "θ_T": 2, "starting Rt": 1, "η": 4}.items():
        close(table.loc["Table 1", column].loc[unrevised], atol=0.5 * 10**-digits)
    close(table.loc["Section 6", "final closed cases"].loc[["Italy", "Brazil"]], rtol=0.002)
    close(table.loc["Section 6", "peak active cases"].loc[unrevised], rtol=0.002)
    close(table.loc["Section 6", "peak day"].loc[["Italy", "Brazil"]], atol=0)
    revised = table.xs("United States", level="row")["epijax"].droplevel("table")
    assert revised["θ_T"] == pytest.approx(0.34, abs=0.005)
    assert revised["η"] == pytest.approx(0.0011, abs=5e-5)
    assert revised["peak day"] == (pd.Timestamp("2020-08-11") - pd.Timestamp("2020-02-25")).days
    assert revised["peak active cases"] == pytest.approx(2.35e6, abs=5e3)
    assert revised["final closed cases"] == pytest.approx(9.7e6, abs=5e4)


def test_sird(compare):
    table = compare("sird")
    assert table["epijax"].drop("% way back to normal", level="column").notna().all()
    countries = ["Spain", "Italy", "United Kingdom", "France", "Sweden"]
    for column in ("R0 today", "R0 S/N today", "% infectious peak", "% infectious today"):
        close(table.loc["Table 1", column].loc[countries], atol=0.02)
    near = table.loc["Table 1", "R0 initial (inferred)"].eval("abs(epijax - paper) <= 0.2")
    assert near.mean() >= 0.8 and near[list(CITIES)].sum() >= 6
    close(table.loc["Table 1", "% infectious peak (inferred)"].loc[["Hubei"]], atol=0.02)
    for variant in "", " (inferred)":
        now, ahead = (
            table.loc["Table 1", f"deaths per million{when}{variant}", "New York City"]["epijax"]
            for when in ("", " t+30")
        )
        assert ahead > now


def test_sird_without_the_county_file_says_that_it_has_no_cities(real_data, tmp_path):
    (data := tmp_path / "data").mkdir()
    for name in FILES:
        (data / name).symlink_to(real_data / name)
    with pytest.warns(EpijaxWarning, match="cities are left out.*jhu_deaths_us_counties.csv"):
        table = replicate("sird", data, tmp_path / "out")
    assert "Spain" in set(table["row"]) and not set(CITIES) & set(table.dropna(subset="epijax").row)


@pytest.mark.long
def test_scenarios(compare, tmp_path):
    table = compare("scenarios", "New Jersey", "California", "New England")
    for variant in ("", " (inferred)", " (at the mode)", " (the text's curves)"):
        close(table.loc["Table 1", f"baseline 2{variant}"], rtol=0.05)
        close(table.loc["Table 1", f"baseline 1.3{variant}"], rtol=0.25)
    assert table.loc["Table 1", "baseline 1.3"].eval("low < epijax < high").all()
    assert set(pd.read_csv(tmp_path / "totals.csv")["delay"]) == {-7, 0, 5, 7, 14}


@pytest.mark.slow
def test_facts(compare):
    table = compare("facts", "Illinois", "Sweden", "Canada")
    close(table.loc["Appendix B"], atol=1e-9)
    growth = table.loc["Facts"].xs("median growth rate", level="row")["epijax"]
    assert growth["day 0"] > growth["day 1"] > 0.2
    assert abs(growth["day 30"]) < 0.03
    assert len(table.loc["Appendix A"]) == 3


@pytest.fixture
def kept():
    """Whole samples take minutes, so they run only on request, and keep their fits."""
    if not (folder := os.environ.get("EPIJAX_REPLICATIONS")):
        pytest.skip("set EPIJAX_REPLICATIONS to a folder to run the whole samples")
    return Path(folder)


def test_facts_in_full(real_data, kept):
    table = replicate("facts", real_data, kept / "facts")
    counts = table[table["column"] == "components"]
    assert len(counts) == 50
    assert (counts["paper"] == counts["epijax"]).sum() >= 32
    section = pd.read_csv(kept / "facts" / "cross_section.csv").set_index(
        ["model", "variable", "day"]
    )
    growth = section["q50"].xs(("SIR", "growth_rate"))
    assert growth[0] > 0.4 > growth[2]
    np.testing.assert_allclose(growth[[10, 30, 60]], [0.08, 0.006, -0.02], atol=0.007)


def test_scenarios_in_full(real_data, kept):
    table = replicate("scenarios", real_data, kept / "scenarios")
    assert ((table["table"] == "Table 1") & ~table["column"].str.endswith(")")).sum() == 40
    table = table[table["row"].isin([*STATES, *COUNTRIES])]
    table["error"] = abs(np.log(table["epijax"] / table["paper"]))
    errors = table.groupby("column")["error"]
    assert errors.max()["baseline 2"] <= 0.05
    assert errors.median()["delay 7 and 1.3"] <= 0.23
    assert errors.median()["delay 7 and 2"] <= 0.11
    assert errors.median()["baseline 1.3 (inferred)"] <= 0.08


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("facts", r"four_facts_50\.csv .*The New York Times"),
        ("scenarios", r"jhu_lookup\.csv \(Johns Hopkins"),
        ("sird", r"nyt_us_states_2020-07\.csv \(The New York Times"),
        ("cases", r"google_mobility_owid_7day\.csv \(Google"),
        ("primer", r"worldometer_daily\.csv \(Worldometer"),
        ("other", "The papers are"),
    ],
)
def test_a_missing_file_is_named_with_its_publisher(tmp_path, name, message):
    arguments = ["replicate", name, "--data", str(tmp_path), "--out", str(tmp_path / "out")]
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert not (tmp_path / "out").exists()
