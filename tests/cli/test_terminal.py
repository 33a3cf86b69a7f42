import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epijax.cli.terminal import print_summary, progress_bar, write_and_summarise
from epijax.compartments import SIR
from epijax.results.flags import Flag


@pytest.fixture(autouse=True)
def narrow_plain_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


def summary(names):
    fitted = {"rt_date": pd.Timestamp("2020-07-22"), "rt": 1.234, "rt_low": 1.1, "rt_high": 1.4}
    fitted |= {"signals": "cases", "trend": "likely shrinking", "warnings": ""}
    deaths = 1000 * np.arange(1, len(names) + 1)
    named = {"region": names, "label": names, "status": "ok", "total": deaths, "note": ""}
    return pd.DataFrame(named | fitted)


def test_names_stay_text_within_80_columns(tmp_path, capsys):
    table = summary(["[bold]x[/red] :smile:", "a\x1b[2Jb", "Long " * 30, "Small"])
    table.loc[3, ["status", "rt", "rt_date", "note"]] = "too_few_deaths", np.nan, pd.NaT, "Only 3."
    print_summary(table, tmp_path, simulated=True)
    text = capsys.readouterr().out
    for part in ("[bold]x[/red] :smile:", r"a\x1b[2Jb", "1.23", "1.10 to 1.40", "Simulated data"):
        assert part in text
    assert "Cases" in text and "likely shrinking" in text
    assert "3 ok, 1 too_few_deaths" in text
    assert "Small: Only 3." in text
    assert max(len(line) for line in text.splitlines() if str(tmp_path) not in line) <= 80


def test_serious_warnings_are_printed_and_remarks_are_not(demo_fit, tmp_path, capsys):
    flags = Flag("reporting_stopped", "It may have stopped."), Flag("", "A remark.")
    region = replace(demo_fit["Simulated Brindle"], _flags=flags)
    write_and_summarise(
        replace(demo_fit, _regions={region.name: region}), tmp_path, SIR(), report=False
    )
    text = capsys.readouterr().out
    assert "Warning: Simulated Brindle: It may have stopped.\n" in text
    assert "not estimated" in text and "Rt is by date of report" in text


def test_thousands_of_regions_fit_on_a_screen_or_two(tmp_path, capsys):
    print_summary(summary([f"County {number}" for number in range(3000)]), tmp_path)
    text = capsys.readouterr().out
    assert "County 2999" in text
    assert "3,000 ok" in text
    assert len(text.splitlines()) < 30


def test_a_console_without_unicode_gets_escapes(tmp_path, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr("sys.stdout", stream)
    print_summary(summary(["Łódź"]), tmp_path)
    assert rb"\u0141\xf3d\u017a" in stream.buffer.getvalue()


@pytest.mark.parametrize("terminal", ["0", "1"])
def test_progress_goes_to_standard_error(capsys, monkeypatch, terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("Fitting") as progress:
        for done in range(1, 501):
            progress(done, 500, "[/red]")
    out, err = capsys.readouterr()
    assert out == ""
    assert "500/500" in err
    assert "[/red]" in err
    assert len(err.split("\n")) <= 11
