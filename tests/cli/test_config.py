import tomllib

import pytest
import typer
from typer.testing import CliRunner

from epijax.cli.config import PATHS, as_toml
from epijax.cli.main import app
from epijax.errors import InputError

ROWS = "date,place,value\n" + "".join(
    f"2024-01-0{day},{place},{day}\n" for day in range(1, 5) for place in ("06", "36")
)


@pytest.fixture
def read(tmp_path):
    """`epijax read` with these settings, which lie in another folder than the working one."""
    (tmp_path / "data").mkdir()
    (tmp_path / "data/rows.csv").write_text(ROWS)
    (tmp_path / "data/people.csv").write_text(
        "location,location_name,population\n06,California,900\n36,New York,500\n"
    )

    def run(settings, *more):
        common = 'file = "data/rows.csv"\nregion_column = "place"\nsignal = {cases = "value"}\n'
        (tmp_path / "weekly.toml").write_text(common + settings)
        arguments = ["read", "--config", str(tmp_path / "weekly.toml"), "--csv", *more]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return run


def test_every_command_takes_it():
    for command in typer.main.get_command(app).commands.values():
        assert ["--config"] in [each.opts for each in command.params]


def test_every_path_is_known_as_one():
    for command in app.registered_commands:
        annotations = command.callback.__annotations__.items()
        assert {name for name, kind in annotations if "Path" in str(kind)} <= {*PATHS, "config"}


def test_paths_are_from_the_file_and_the_command_line_wins(read):
    settings = 'population = "data/people.csv"\nincident = true\nend = 2024-01-03\n'
    settings += 'region = ["California"]\n'
    assert read(settings).stdout.split()[1:] == [f"06,2024-01-0{x}" for x in ("1,1", "2,3", "3,6")]
    overridden = read(settings, "--region", "36", "--cumulative", "--end", "2024-01-04")
    assert overridden.stdout.split()[-1] == "36,2024-01-04,4"


def test_another_commands_option_is_named_and_passed_over(read):
    result = read("incident = true\nweeks = 4")
    assert result.exit_code == 0
    assert "other commands' options: weeks" in result.output


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("regoin = 'x'", "no such setting as 'regoin'. Did you mean 'region'"),
        ("incident = 'yes'", "must be true or false"),
        ("end = [1, 2]", "must be one text"),
        ("incident = true\ncumulative = true", "and its opposite"),
        ("region-column = 'x'", "twice"),
        ("end = tomorrow", "not a TOML file.*line 4"),
    ],
)
def test_bad_settings_are_explained(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(settings)


@pytest.mark.parametrize("value", ['a "b" \\ \n\x7f\0 é 😀', ["x", "y"], 1e-9, 3, True])
def test_what_is_written_reads_back(value):
    assert tomllib.loads(f"key = {as_toml(value)}")["key"] == value
