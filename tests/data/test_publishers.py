"""Made-up numbers under publishers' headings. Harnwick has the same eight weeks in each file."""

import io
import tomllib
from pathlib import Path

import numpy as np
import pytest

from epijax.data import read
from epijax.data.kinds import Kind
from epijax.data.tables import publishers
from epijax.errors import InputError
from epijax.forecasts.archives import archives_of

FOLDER = Path(__file__).parents[1] / "fixtures" / "publishers"
COUNTS = np.array([12, 25, 47, 90, 160, 131, 84, 40])
PERCENT = np.round(100 * COUNTS / (1000 + 50 * np.arange(8)), 2)
SATURDAY, SUNDAY, RATE = "2026-01-31", "2026-02-01", "rate:per=100000"
FLU = {"signals": "flu"}
READINGS = [
    ("ilinet.csv", {}, "cases", "count", SATURDAY, COUNTS),
    ("ilinet.csv", {"kind": "percent"}, "ili", "percent", SATURDAY, PERCENT),
    ("ilinet_national.csv", {}, "cases", "count", SATURDAY, COUNTS),
    ("nrevss_clinical.csv", {}, "cases", "count", SATURDAY, COUNTS),
    ("nrevss_clinical.csv", {"signals": "positivity"}, "positivity", "percent", SATURDAY, PERCENT),
    ("nrevss_public_health.csv", {}, "cases", "count", SATURDAY, COUNTS),
    ("nhsn_api.csv", FLU, "flu", "count", SATURDAY, COUNTS),
    ("nhsn_api.csv", {"signals": "beds"}, "beds", "stock", SATURDAY, 2 * COUNTS + 5),
    ("nhsn_download.csv", FLU, "flu", "count", SATURDAY, COUNTS),
    ("nssp.csv", FLU, "flu", "percent", SATURDAY, PERCENT),
    ("nwss.csv", {}, "wastewater", "concentration", SATURDAY, 1500 * COUNTS),
    ("erviss_sentinel.csv", {"where": "pathogen=Influenza"}, "cases", "count", SUNDAY, COUNTS),
    ("erviss_severity.csv", {}, "deaths", "count", SUNDAY, COUNTS // 3),
    ("erviss_severity.csv", {"signals": "admissions"}, "admissions", "count", SUNDAY, COUNTS),
    ("erviss_rates.csv", {}, "ili", RATE, SUNDAY, np.round(COUNTS / 6.3, 1)),
    ("rki.tsv", {}, "cases", "count", SUNDAY, COUNTS),
    ("rki.tsv", {"where": "Altersgruppe=00-14"}, "cases", "count", SUNDAY, COUNTS // 3),
    ("rki.tsv", {"sum_over": "Altersgruppe"}, "cases", "count", SUNDAY, COUNTS),
    ("rki_consultations.tsv", {}, "ari", RATE, SUNDAY, COUNTS),
    ("ukhsa.csv", {}, "positivity", "percent", SUNDAY, PERCENT),
    ("ukhsa.csv", {"date_marks": "end"}, "positivity", "percent", "2026-01-26", PERCENT),
    ("flunet.csv", {}, "cases", "count", SUNDAY, COUNTS),
    ("flunet.csv", {"date_column": "MMWR_WEEK"}, "cases", "count", SATURDAY, COUNTS),
    ("hubverse.csv", {}, "admissions", "count", SATURDAY, COUNTS),
    ("hubverse_oracle.csv", {}, "admissions", "count", SATURDAY, COUNTS),
    ("flusight.csv", {}, "admissions", "count", SATURDAY, COUNTS),
    ("sentinelles.csv", {}, "cases", "count", SUNDAY, COUNTS),
]


@pytest.mark.parametrize(("file", "options", "signal", "kind", "last", "values"), READINGS)
def test_layouts(file, options, signal, kind, last, values):
    counts = read(FOLDER / file, warn=False, **options)
    one = next(iter(counts.values()))
    assert (one.signal, str(one.kind), str(one.last[-1])) == (signal, kind, last)
    np.testing.assert_allclose(one.count, values)
    assert read(FOLDER / file, warn=False, **counts.reading.options) == counts


def test_only_the_signals_own_hospitals_reporting_go_with_it():
    counts = read(FOLDER / "nhsn_api.csv", signals="covid", warn=False)
    assert list(counts["Harnwick"].columns) == ["totalconfc19newadmhosprep"]


def test_concentrations_in_logarithms_are_refused():
    with pytest.raises(InputError, match=r"log10 copies.*is a logarithm"):
        read(io.StringIO((FOLDER / "nwss.csv").read_text().replace("conc_lin", "other")))


def test_every_layout_uses_only_known_keys():
    shared = {"date-column", "date-marks", "week-calendar", "region-column", "group-column", "sum"}
    shared |= {"incident", "gaps", "where", "ignore", "keep", "notes"}
    for layout in publishers.layouts():
        assert set(layout) <= shared | {"name", "headings", "signals", "label", "values"}
        for signal in layout.get("signals", ()):
            assert set(signal) <= shared | {
                "names",
                "column",
                "rows",
                "add",
                "kind",
                "per",
                "unless",
            }
            assert Kind.parse(signal.get("kind", "count")).name


def test_a_new_publisher_needs_no_code(monkeypatch):
    layout = """
        name = "Veldermark's bulletin"
        headings = ["Yr", "Wk", "GPX"]
        date-column = "Wk"
        week-calendar = "mmwr"
        region-column = "Ward"
        where = { Band = ["ZZ"] }
        signals = [{ names = ["cases"], column = "GPX", incident = true }]
    """
    monkeypatch.setattr(publishers, "layouts", lambda: [tomllib.loads(layout)])
    rows = (
        f"2026,{w},7,{band},{w * n},1\n" for w in (1, 2, 3) for band, n in (("ZZ", 9), ("Q", 2))
    )
    counts = read(io.StringIO("Yr,Wk,Ward,Band,GPX,GPY\n" + "".join(rows)))
    assert (counts["7"].count.tolist(), str(counts["7"].last[0])) == ([9, 18, 27], "2026-01-10")


def test_publishers_files_serve_as_history():
    ilinet, flusight = archives_of([FOLDER / "ilinet.csv", FOLDER / "flusight.csv"])
    np.testing.assert_allclose(flusight.weekly[0, -7:], COUNTS[-7:])
    shares = ilinet.weekly[0, -7:] / (COUNTS / (1000 + 50 * np.arange(8)))[-7:]
    np.testing.assert_allclose(shares, shares[0])
