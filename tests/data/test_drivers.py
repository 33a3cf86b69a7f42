"""Imported cases and covariates, as they are read."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from epijax.data import read
from epijax.data.covariates import Covariate, requested
from epijax.errors import InputError

DATES = pd.date_range("2024-01-01", periods=28)
DAYS = DATES.to_numpy("datetime64[D]").astype(int)
LOCAL, IMPORTED = 20 + np.arange(28) * 7 % 11, np.arange(28) % 3
MASKS = 1 * (np.arange(28) >= 10)


def table(**changes):
    columns = {"date": DATES, "local": LOCAL, "imported": IMPORTED, "masks": MASKS}
    return pd.DataFrame(columns | changes)


def load(frame, **options):
    options = {"imports": "imported", "covariates": "masks"} | options
    return read(io.StringIO(frame.to_csv(index=False)), warn=False, **options)


def changed(values, value):
    return [*values[:5], value, *values[6:]]


def test_the_signal_holds_the_local_cases():
    one = load(table())["all"]
    assert (one.signal, one.imports) == ("cases", "imported")
    assert [*one.count] == [*LOCAL]
    assert [*one.imported] == [*IMPORTED]
    assert [*one.covariates["masks"].on(DAYS)] == [*MASKS]


def test_a_covariate_holds_its_first_and_last_value_beyond_the_file_and_the_selection():
    one = load(table(masks=1 - MASKS)).select(start="2024-01-20")["all"]
    assert [*one.covariates["masks"].on([DAYS[0] - 99, DAYS[9], DAYS[10], DAYS[-1] + 99])] == [
        1,
        1,
        0,
        0,
    ]


@pytest.mark.parametrize(("heading", "first"), [("week_ending", -6), ("week_start", 0)])
def test_a_weekly_value_covers_its_week(heading, first):
    frame = table(date=pd.date_range("2024-01-01", periods=28, freq="7D"))
    one = load(frame.rename(columns={"date": heading}))["all"]
    assert one.covariates["masks"].days[1] == DAYS[0] + 70 + first
    assert one.imported * 7 == pytest.approx(IMPORTED)


def test_running_totals_of_imports_are_taken_apart():
    totals = table(local=np.cumsum(LOCAL), imported=np.cumsum(IMPORTED))
    assert [*load(totals, cumulative=True)["all"].imported] == [*IMPORTED[1:]]


def test_a_line_list_is_parted_by_its_column():
    rows = "id,onset,imported\n1,2024-01-01,yes\n2,2024-01-03,no\n3,2024-01-03,no\n4,2024-01-03,yes"
    one = read(io.StringIO(rows), imports="imported", warn=False)["all"]
    assert ([*one.count], [*one.imported]) == ([0, 0, 2], [1, 0, 1])


def test_a_sum_adds_the_imports_and_weighs_the_covariates_by_people():
    both = pd.concat(
        [table(region="A", population=3e5), table(region="B", population=1e5, masks=0)]
    )
    made = load(both).combine("Both", ["A", "B"])["Both"]
    assert [*made.imported] == [*2 * IMPORTED]
    assert made.covariates["masks"].on(DAYS) == pytest.approx(0.75 * MASKS)


def test_the_digest_follows_them():
    frames = table(), table(masks=changed(MASKS, 1)), table(imported=changed(IMPORTED, 9))
    assert len({load(frame).digest() for frame in frames}) == 3


def test_true_and_false_are_numbers_and_absent_rows_are_noted():
    counts = load(table(masks=MASKS > 0).drop(index=[14, 15]))
    assert [*counts["all"].covariates["masks"].on(DAYS)] == [*MASKS]
    assert "'masks' keeps its last value" in " ".join(counts.notes)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"masks": changed(MASKS, None)}, {}, "row 7, column 'masks'.*gap in the covariate. Fill"),
        ({"masks": changed(MASKS, "high")}, {}, "'high' is not a number. Code the covariate"),
        ({"imported": changed(IMPORTED, -1)}, {}, "'-1' is negative.*Correct it"),
        ({"imported": changed(IMPORTED, None)}, {}, "gap in the imports. Fill it in"),
        ({}, {"covariates": "mask", "signals": "cases=local"}, "no column 'mask'.*mean 'masks'"),
        ({}, {"covariates": "imported"}, "--imports and --covariate both name"),
        ({}, {"covariates": "x=2024-02-30"}, "covariate 'x', '2024-02-30', is not a date"),
        ({}, {"covariates": "x=2024-02-03..2024-02-01"}, "ends before it begins"),
        ({}, {"covariates": "together"}, "cannot be called 'together'"),
        ({}, {"kind": "concentration", "signals": "virus=local"}, "Imported cases are counts"),
    ],
)
def test_bad_input_is_named(changes, options, message):
    with pytest.raises(InputError, match=message):
        load(table(**changes), **options)


@given(st.lists(st.tuples(st.integers(0, 27), st.integers(0, 9)), min_size=1, max_size=4))
def test_dated_stretches_of_one_name_are_their_union(stretches):
    day = np.datetime64("2024-01-01")
    (found,) = requested([f"x={day + a}..{day + a + n}" for a, n in stretches]).values()
    wanted = [any(a <= t <= a + n for a, n in stretches) for t in range(-3, 45)]
    assert [*found.on(DAYS[0] + np.arange(-3, 45))] == wanted


@given(st.lists(st.integers(-2, 2), min_size=1, max_size=20))
def test_only_changes_are_kept(values):
    days = np.arange(len(values))
    assert [*Covariate.of(days, values).on(days)] == values


@pytest.mark.parametrize("totals", [np.cumsum(IMPORTED), np.full(28, 3)])
def test_imports_that_are_running_totals_are_differenced(totals):
    frame = pd.DataFrame({"date": DATES, "total_cases": LOCAL.cumsum(), "total_imported": totals})
    counts = load(frame, imports="total_imported", covariates=None)
    assert counts["all"].imported.tolist() == np.diff(totals).tolist()
    assert "Its first has no dates" in " ".join(counts.notes)


def test_what_is_not_used_as_written_is_said():
    assert "not used in 1 row" in " ".join(load(table(local=changed(LOCAL, ""))).notes)
    versions = [table(as_of="2024-02-01"), table(as_of="2024-02-08", masks=2 * MASKS)]
    assert "differs between versions" in " ".join(load(pd.concat(versions)).notes)


def test_a_range_of_dates_does_not_lose_its_end():
    with pytest.raises(InputError, match="is not a date"):
        requested("x=2024-10-01 to 2024-10-10")
