"""Formats, encodings and limits, and generated tables written in many ways."""

import bz2
import csv
import datetime as dt
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from epijax.data import limits, read, read_column, spreadsheet_safe
from epijax.data.files import delimited
from epijax.errors import EpijaxWarning, InputError

DATES = pd.date_range("2020-03-25", periods=10, name="date")
TOTALS = [3, 10, 40, 150, 420, 980, 1234, 2500, 4100, 7000]
FRAME = pd.DataFrame({"date": DATES, "region": "Åre", "deaths": TOTALS})
CSV = FRAME.to_csv(index=False).encode()


def parse(content, **options):
    return read(io.BytesIO(content), warn=False, **options)


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("deaths.csv", content)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ROWS = [list(FRAME), *FRAME.to_numpy().tolist()]
CASES = [["date", "cases"], *([day, 1] for day in DATES)]


@pytest.mark.parametrize(
    "content",
    [
        *(pack(CSV) for pack in (gzip.compress, bz2.compress, lzma.compress, zipped)),
        FRAME.to_parquet(),
        gzip.compress(FRAME.set_index("date").to_parquet()),
        workbook(About=[["Updated", DATES[0]]], Cases=CASES, Table2=[["Title"], [], *ROWS]),
        CSV.decode().encode("utf-16-le"),
        b"sep=;\n" + CSV.replace(b",", b";"),
        CSV.replace("Å".encode(), b"\xc5", 1),
    ],
    ids=range(10),
)
def test_formats_are_known_by_content(content):
    assert parse(content)["Åre"].cumulative.tolist() == TOTALS


@pytest.mark.parametrize(
    "data",
    [
        FRAME,
        FRAME.set_index(["region", "date"])["deaths"],
        FRAME.astype({"region": "category", "deaths": "Float64"})[::-1],
        FRAME.assign(date=DATES.tz_localize("Asia/Tokyo"), extra=[[1]] * 10),
        FRAME.pivot(index="date", columns="region"),
        FRAME.pivot(index="region", columns="date", values="deaths"),
        FRAME.set_axis(range(3), axis=1),
        pd.Series(TOTALS, DATES.to_period("D"), name="Åre"),
    ],
)
def test_pandas_objects(data):
    (one,) = read(data, warn=False).values()
    assert (one.cumulative.tolist(), str(one.last[0])) == (TOTALS, "2020-03-25")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("size", [1, 40, 90])
def test_blocks_of_any_size_read_alike(monkeypatch, end, size):
    lines = ["Title", *FRAME.assign(region='Å, "re"', note="").to_csv(index=False).splitlines()]
    lines[4] += f'"two{end}lines"'
    lines.insert(8, "")
    monkeypatch.setattr(delimited, "_BLOCK", size)
    counts = parse(end.join(lines).encode())
    assert counts['Å, "re"'].cumulative.tolist() == TOTALS
    assert counts.reading.skipped["row"].tolist() == [1, 9]


def test_a_typed_fraction_is_never_thousands():
    with pytest.warns(EpijaxWarning, match="not whole"):
        assert read(pd.Series(1.234, DATES), cumulative=False)["all"].total == pytest.approx(12.34)


def test_two_sheets_of_deaths_need_a_choice():
    content = workbook(Reported=ROWS, Occurred=ROWS[:-1])
    with pytest.raises(InputError, match=r"'Reported' and 'Occurred'.*--sheet"):
        parse(content)
    assert parse(content, sheet="occurred")["Åre"].total == TOTALS[-2]
    with pytest.raises(InputError, match="Did you mean 'Reported'"):
        parse(content, sheet="Reportd")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Cataluña", "cp1252"),
        ("Île-de-France", "cp1252"),
        ("Łódzkie", "cp1250"),
        ("Středočeský", "cp1250"),
        ("Eskişehir Muğla", "cp1254"),
        ("Московская область", "cp1251"),
    ],
)
def test_code_pages(name, encoding):
    counts = parse(CSV.decode().replace("Åre", name).encode(encoding))
    assert counts.regions == [name]
    assert "--encoding" in counts.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"date,deaths\n", "no rows"),
        (gzip.compress(CSV)[:-20], "cut short"),
        (workbook(Data=ROWS)[:900], "cut short"),
        (FRAME.to_parquet()[:-50], "cut short"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b'[{"date": 1}]', "JSON"),
        (CSV.replace(b",1234", b",1,234"), "Row 8 has 4 fields"),
        (CSV.replace(b"03-27,", b'03-27,"'), "Line 4 .* quotation mark"),
    ],
    ids=range(9),
)
def test_a_broken_file_is_explained(content, message):
    with pytest.raises(InputError, match=message):
        parse(content)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "deaths.csv").touch()
    with pytest.raises(InputError, match=r"no file .* Did you mean 'deaths\.csv'"):
        read(tmp_path / "death.csv")
    with pytest.raises(InputError, match="Cannot open"):
        read(tmp_path)


@pytest.mark.parametrize("unit", ["bytes after decompression", "rows", "columns", "cells"])
@pytest.mark.parametrize("content", [gzip.compress(CSV), FRAME.to_parquet()], ids=["gz", "pq"])
def test_limits(monkeypatch, unit, content):
    monkeypatch.setitem(limits.LIMITS, unit, 2)
    with pytest.raises(InputError, match=f"limit is 2 {unit}"):
        parse(content)


def test_a_far_cell_is_refused_before_the_sheet_is_loaded():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="stray cell"):
        parse(buffer.getvalue())


def test_any_column_can_be_read_as_it_is():
    table = read_column(FRAME.assign(parks=[-1.5, None, *range(8)]), "parks")
    np.testing.assert_array_equal(table["Åre"], [-1.5, np.nan, *range(8)])
    assert table.index.tolist() == DATES.tolist()


NAMES = ["NA", "01", "=1+1", "<script>", "../x", "Côte d'Ivoire", "Korea, South", 'a "b"; c']
FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y%m%d", "%d %B %Y", "%b %d, %Y"]


@settings(max_examples=100, deadline=None)
@given(st.data())
def test_round_trip(data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    regions = data.draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=3, unique=True))
    start = data.draw(st.dates(dt.date(1990, 1, 1), dt.date(2030, 1, 1)))
    days = [start + dt.timedelta(i) for i in range(16)]
    rng = np.random.default_rng(data.draw(st.integers(0, 999)))
    new = rng.integers(100, 900, (len(regions), 16)) * np.tile([1, 9], 8)
    values = pick(new, new.cumsum(axis=1))
    form, mark = pick(*FORMS, "%Y-%m-%dT23:30:00-05:00"), pick("", ",", ".", "\xa0")
    dates = [f"{day:{form}}" for day in days]
    cells = [[f"{value:,}".replace(",", mark) for value in row] for row in values]
    names = [spreadsheet_safe(name) for name in regions]
    header, *rows = pick(
        [pick(["date", "region", "deaths"], ["FECHA", "Provincia", "Fallecidos "])]
        + [[dates[j], names[i], cells[i][j]] for i, j in np.ndindex(values.shape)],
        [["Country", *dates], *([name, *row] for name, row in zip(names, cells, strict=True))],
        [["Datum", *names], *zip(dates, *cells, strict=True)],
    )
    rows = [rows[i] for i in rng.permutation(len(rows))]
    csv.writer(
        text := io.StringIO(),
        delimiter=pick(",", ";", "\t"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*pick([], [["Table 1"], []]), header, *rows, *pick([], [[], ["Source: us"]])])
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))

    counts = parse(pick(content, gzip.compress(content)))
    found = counts.to_frame().pivot(index="region", columns="date", values="cumulative")
    assert [day.date() for day in found] == days
    np.testing.assert_array_equal(found.loc[regions], new.cumsum(axis=1))
