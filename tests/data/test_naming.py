import numpy as np
import pandas as pd
import pytest

import epijax as ej

PLACES = pd.DataFrame(
    {
        "location": ["06", "36", "48", "53", "US"],
        "location_name": ["California", "New York", "Texas", "Washington", "US"],
    }
)


@pytest.fixture
def table():
    values = np.random.default_rng(0).poisson(50, (10, 4))
    rows = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=10)}).merge(PLACES, "cross")
    return rows.assign(new_cases=np.c_[values, values.sum(axis=1)].ravel())


def test_a_region_is_chosen_by_its_name_or_its_code(table):
    by_name, by_code = ej.read(table), ej.read(table, region_column="location")
    people = PLACES.assign(population=1e6)
    beside = ej.read(table.drop(columns="location_name"), population=people)
    for asked in ("06", "6", "california"):
        assert by_name.select(asked).regions == ["California"]
        assert by_code.select(asked).regions == beside.select(asked).regions == ["06"]
    assert by_code.labels["36"] == beside.labels["36"] == "New York"
    with pytest.raises(ej.InputError, match="Did you mean 'Texas'"):
        beside.select("Texes")


def test_a_total_stays_one_when_its_parts_are_left_out(table):
    counts = ej.read(table)
    assert counts.totals == counts.select(["US", "Texas"]).totals == ["US"]
    assert counts.combine("West", ["06", "53"]).totals == ["US", "West"]
