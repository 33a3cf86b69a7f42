import csv
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, strategies as st

from epijax.data.text import from_spreadsheet
from epijax.report import tables
from epijax.report.long_tables import FORMATS
from epijax.scenarios.many_draws.bands import QUANTILES


@given(st.floats(1e-200, 1e5), st.sampled_from([-1, 1]))
def test_rounding_keeps_six_digits(size, sign):
    assert tables.rounded(sign * size) == pytest.approx(sign * size, rel=5.1e-6, abs=0)
    assert float(f"{tables.rounded(size):.5e}") == pytest.approx(tables.rounded(size), rel=1e-14)


def test_large_counts_keep_every_whole_digit():
    assert tables.line([1_380_004_385.0, -0.0, np.nan, None, -7.0]) == b"1380004385,0,,,-7"


@given(st.text(min_size=1).filter(lambda name: "\0" not in name))
def test_rows_come_back_through_a_csv_reader(name):
    values = np.array([[1, 0.1234567, -2e-9, np.nan, np.inf], [0, 1, 2, 3, 12345678.9]])
    dates = pd.date_range("1918-12-31", periods=2)
    variable, coords = f"daily_{name}", {"date": dates, "quantile": list(QUANTILES)}
    estimates = xr.Dataset({variable: (("date", "quantile"), values)}, coords)
    text = FORMATS["csv"]("estimates", QUANTILES).rows(estimates, name).decode()
    first, second = csv.reader(io.StringIO(text, newline=""))
    assert from_spreadsheet(first[0]) == from_spreadsheet(second[0]) == name
    assert first[1:] == ["1918-12-31", variable, "1", "0.123457", "-2e-9", "", "inf"]
    assert second[1:] == ["1919-01-01", variable, "0", "1", "2", "3", "12345679"]
