import errno
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from epijax.cli.commands.read import command
from epijax.cli.main import app as whole_app, explained
from epijax.errors import InputError

app = typer.Typer()
app.command()(command)
TEXT = """Deaths so far
date,region,cumulative deaths
2020-03-01,=1+1,10
2020-03-02,=1+1,14
2020-03-03,=1+1,13
2020-03-01,../x,1
2020-03-02,../x,n/a
2020-03-03,../x,4
"""


def run(*arguments, text=TEXT):
    return CliRunner().invoke(app, list(arguments), input=text, catch_exceptions=False)


def test_lists_skipped_rows_and_negative_days():
    shown = run("-").stdout
    for part in ("'cumulative deaths' (cumulative)", "row 1:", "row 7: no value", "03-03: -1"):
        assert part in shown


def test_it_fits_on_a_screen():
    rows = (f"2020-03-0{d},R{r},{['', 9, -1][d % 3]}\n" for r in range(300) for d in range(1, 8))
    text = "date,region,new_deaths\n" + "".join(rows)
    shown = run("-", text=text).stdout
    assert len(shown.splitlines()) <= 35
    assert "row 4 and 599 more: no value" in shown
    assert run("-", "--full", text=text).stdout.count("no value") == 600


@pytest.mark.parametrize("file", ["publishers/ilinet.csv", "files/h_office_workbook.xlsx"])
def test_the_printed_options_and_settings_repeat_the_reading(file, tmp_path):
    def epijax(*words):
        return CliRunner().invoke(whole_app, list(words), catch_exceptions=False).stdout

    first = ["read", str(Path(__file__).parents[1] / "fixtures" / file), "--region", "Harnwick"]
    (tmp_path / "a.toml").write_text(epijax(*first, "--toml"))
    printed = shlex.split(epijax(*first).splitlines()[-1])[1:]
    assert "--incident" in printed
    for again in (printed, ["read", "--config", str(tmp_path / "a.toml")]):
        assert epijax(*again, "--csv") == epijax(*first, "--csv") != ""


def test_standard_input_is_read_again_for_a_selection():
    result = run("-", "--csv", "--region", "../x", text=TEXT + "2020-03-04,=1+1,about 9\n")
    assert result.stdout.splitlines()[-1] == "../x,2020-03-03,4"


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EACCES, errno.EROFS, errno.EIO])
def test_only_a_full_disk_is_told_to_free_space(code):
    message = explained(OSError(code, os.strerror(code), "out"))
    assert ("space" in message) == (code == errno.ENOSPC)
    assert ("permissions" in message) == (code in (errno.EACCES, errno.EROFS))


def test_csv_is_safe_in_a_spreadsheet_and_reads_back():
    result = run("-", "--csv")
    assert result.stdout.splitlines()[:4] == [
        "region,date,cumulative",
        "../x,2020-03-01,1",
        "../x,2020-03-03,4",
        "'=1+1,2020-03-01,10",
    ]
    assert "2 skipped rows and 1 negative day" in result.stderr
    assert len(result.stderr.splitlines()) == 2
    assert run("-", "--csv", text=result.stdout).stdout == result.stdout
    assert "'=1+1" in run("-", "--csv", "--region", "=1+1", text=result.stdout).stdout


def test_combine_then_select():
    result = run("-", "--csv", "--combine", "Rest==1+1 - ../x", "--region", "Rest")
    assert result.stdout.splitlines()[-1] == "Rest,2020-03-03,9"


def test_without_a_file_it_is_the_demo():
    assert "4 simulated regions" in run().stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sheet", "A"], "--sheet describes a FILE"),
        (["-", "--sheet", "A"], "not a workbook"),
        (["-", "--where", "region"], "COLUMN=VALUE"),
        (["-", "--where", "region=Ohio"], "No row has 'Ohio'"),
        (["-", "--date-column", "dat"], "Did you mean 'date'"),
        (["-", "--deaths-column", "region"], "holds text"),
        (["-", "--date-format", "dd/mm"], "has no year"),
        (["-", "--encoding", "klingon"], "no encoding"),
        (["-", "--combine", "Rest"], "NAME=A"),
    ],
)
def test_bad_options(arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments)


def test_the_options_import_neither_pandas_nor_jax():
    code = "import sys, epijax.cli.commands.read; print({'pandas', 'jax'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_kinds_and_denominators_are_shown():
    text = "date,x,new_cases,tests\n2024-09-02,0.125,3,40\n2024-09-03,0.25,5,50\n"
    options = ["--signal", "ed=x", "--signal", "cases", "--kind", "share", "--per", "cases=tests"]
    shown = run("-", *options, text=text).stdout
    assert "'x' (share)" in shown
    assert "in proportion to 'tests'" in shown
    assert run("-", *options, "--csv", text=text).stdout.splitlines()[:2] == [
        "region,date,value",
        "all,2024-09-02,0.125",
    ]


def test_dates_can_leave_out_a_bad_denominator():
    text = "date,new_cases,tests\n2024-09-02,3,\n2024-09-03,5,50\n2024-09-04,4,50\n"
    with pytest.raises(InputError, match="row 2, 'tests' has no value"):
        run("-", "--per", "tests", text=text)
    assert "fails" not in run("-", "--per", "tests", "--start", "2024-09-03", text=text).stdout
