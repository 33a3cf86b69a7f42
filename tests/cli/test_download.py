"""Downloads, from a server that each test starts on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from epijax.cli.commands.download import command
from epijax.errors import InputError
from epijax.forecasts.archives import archives_of

app = typer.Typer()
app.command()(command)
TABLE = b"Lat,Population,deaths\n1,2,3\n4,5,6\n"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, length, body = self.server.answer
        if status is None:  # the line goes dead
            return
        self.send_response(status)
        if length:
            self.send_header("Content-Length", length)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.answer = (200, len(TABLE), TABLE)
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def run(server, source, out):
    arguments = [source, "--out", str(out), "--base-url", f"http://127.0.0.1:{server.server_port}"]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("source", "file", "licence"),
    [("nyt", "nyt_us_states.csv", "non-commercial"), ("jhu", "jhu_deaths_global.csv", "CC BY 4.0")],
)
def test_fetches_deaths_and_lookup_and_states_the_licence(server, tmp_path, source, file, licence):
    assert licence in run(server, source, tmp_path / "new").stdout
    for name in (file, "jhu_lookup.csv"):
        assert (tmp_path / "new" / name).read_bytes() == TABLE


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ((404, 0, b""), "answered 404"),
        ((200, 10_000, TABLE), "cut off"),
        ((200, None, TABLE[:-4]), "cut off"),
        ((200, None, b"<html>Sign in</html>"), "expected table"),
        ((None, None, b""), "offline"),
    ],
)
def test_a_failure_leaves_no_file(server, tmp_path, answer, message):
    server.answer = answer
    with pytest.raises(InputError, match=message):
        run(server, "nyt", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_there_is_kept(server, tmp_path):
    (tmp_path / "jhu_lookup.csv").write_text("mine")
    assert "already there" in run(server, "nyt", tmp_path).stdout
    assert (tmp_path / "jhu_lookup.csv").read_text() == "mine"


def test_bad_source_or_folder(server, tmp_path):
    with pytest.raises(InputError, match="'jhu', 'nyt' or 'influenza'"):
        run(server, "who", tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        run(server, "nyt", tmp_path / "file")


def test_the_influenza_archive_is_saved_as_history(server, tmp_path):
    weeks = pd.date_range("2010-10-03", periods=30, freq="7D").strftime("%Y-%m-%d")
    rows = [f"States,Aldmoor,{i % 7 * 5 + 2},9,200,{week}" for i, week in enumerate(weeks)]
    header = "region_type,region,ilitotal,num_of_providers,total_patients,week_start"
    server.answer = (
        200,
        None,
        "\n".join([header, *rows, "States,Aldmoor,NA,NA,NA,2011-05-01"]).encode(),
    )
    assert "ILINet" in run(server, "influenza", tmp_path).stdout
    (archive,) = archives_of(tmp_path / "ilinet.csv")
    assert archive.weekly[0, :2] / 7 == pytest.approx([0.01, 0.035])
    assert str(archive.end) == "2011-04-30"
