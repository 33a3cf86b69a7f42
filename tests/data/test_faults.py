import io

import numpy as np
import pandas as pd
import pytest

import epijax as ej
from epijax.data import as_counts
from epijax.data.faults import fault_in
from epijax.fitting.pooling.groups import groups_of
from tests.synthetic import counts, daily, reported, wave

pytestmark = pytest.mark.filterwarnings("ignore::epijax.EpijaxWarning")

DATES = pd.date_range("2020-03-01", periods=60, name="date")
GOOD = pd.DataFrame(
    {
        name: reported(wave(np.arange(60.0), 3000, 30), i)
        for i, name in enumerate(["Ax", "By", "Cz"])
    },
    DATES,
)


def spoilt(value, table=GOOD, rows=slice(20, 21)):
    table = table.astype(type(value) if isinstance(value, float) else object)
    table.iloc[rows, 1] = value
    return table


def long(table):
    return table.reset_index().melt("date", var_name="region", value_name="deaths")


def across(table):
    return ej.read(io.StringIO(table.T.rename_axis("region").to_csv()), cumulative=False)


ROUTES = {
    "frame": lambda table: table,
    "long": long,
    "across": across,
    "series": lambda table: dict(table.items()),
    "arrays": lambda table: {name: x.to_numpy() for name, x in table.items()},
    "undated": lambda table: table.reset_index(drop=True),
    "by hand": lambda table: counts(*(daily(name, x) for name, x in table.items())),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("value", "rows"), [(1e30, slice(20, 21)), (-np.inf, slice(None))])
def test_a_value_too_large_is_its_own_regions_fault(route, value, rows):
    found, clean = (as_counts(ROUTES[route](x)) for x in (spoilt(value, rows=rows), GOOD))
    date = clean["By"].last[rows][0]
    for words in ("'By'", str(date), "is too large to be a count. Correct it"):
        assert words in fault_in(found["By"])
    assert found.select(["Ax", "Cz"]) == clean.select(["Ax", "Cz"])


def test_reading_warns_and_the_fault_follows_its_date_and_its_sums():
    with pytest.warns(ej.EpijaxWarning, match="'By' on 2020-03-21: '1e\\+30', in row 81"):
        found = ej.read(long(spoilt(1e30)))
    assert not found.select(end="2020-03-20")["By"].faults
    assert not found.as_of("2020-03-20")["By"].faults
    assert found.select(start="2020-04-01")["By"].faults
    assert "in its part 'By'" in fault_in(found.combine("Sum", ["Ax", "By"])["Sum"])


def test_one_count_above_the_population_is_a_fault_and_many_are_the_populations():
    found = ej.read(long(spoilt(5e6)), population=1e6).select()
    assert "2020-03-21: 5e+06 is too many for 1,000,000 people" in fault_in(found["By"])
    with pytest.raises(ej.InputError, match="The population of 'By', 20,"):
        ej.read(long(GOOD), population={"Ax": 1e6, "By": 20, "Cz": 1e6}).select()


def test_one_wild_total_does_not_hide_that_the_others_are_totals():
    found = ej.read(long(spoilt(1e12, GOOD.cumsum())))
    assert found["Ax"].total == GOOD["Ax"].sum()


@pytest.mark.parametrize("bad", [GOOD["By"] * np.nan, np.full(9, np.nan), ["a"], [1, 10**400]])
def test_an_unreadable_series_in_a_mapping_is_its_own_fault(bad):
    found = as_counts({"Ax": GOOD["Ax"], "By": bad})
    assert "'By'" in fault_in(found["By"])
    assert not found["Ax"].faults
    with pytest.raises(ej.InputError, match="'By'"):
        as_counts({"By": bad})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ej.read(long(spoilt("1O5"))), "'1O5' is not a number.* 'By' on 2020-03-21"),
        (lambda: ej.read(spoilt(1e30)["By"]), "'By' on 2020-03-21.* too large"),
        (lambda: ej.read_column(long(spoilt(1e30))), "too large.* 'By' on 2020-03-21"),
        (lambda: ej.read(long(GOOD), population={"Ax": 9e6, "By": -1}), "negative.* 'By'"),
        (
            lambda: ej.read(pd.concat([long(GOOD), long(spoilt(7.0))[80:81]])),
            "of 'By' on 2020-03-21",
        ),
        (lambda: as_counts({"Ax": GOOD["Ax"], "By": "deaths.csv"}), "Under 'By'"),
        (lambda: ej.numpyro_model(daily("By", spoilt(1e30)["By"])), "'By' on 2020-03-21"),
    ],
)
def test_what_must_stop_names_the_region(call, message):
    with pytest.raises(ej.InputError, match=message):
        call()


def test_a_nowcast_goes_on_without_it():
    table = ej.nowcast(as_counts(spoilt(1e30)), reporting_delay=ej.Lag.gamma(3, 2))
    assert set(table["region"]) == {"Ax", "Cz"}
    assert "By: No nowcast. The deaths of 'By' on 2020-03-21" in table.attrs["notes"]


def test_a_group_goes_on_without_it():
    (group,), alone = groups_of(as_counts(spoilt(1e30)))
    assert [one.name for one in (*group.members, *alone)] == ["Ax", "Cz", "By"]
    assert group.total.total == GOOD[["Ax", "Cz"]].sum().sum()
    assert "cannot be counts: 'By'" in group.total.notes[0]


@pytest.mark.slow
def test_a_fit_and_its_forecast_go_on_without_it(tmp_path):
    ej.fit(spoilt(1e30), ["Ax", "By"], curve="spline", workers=1, out=tmp_path)
    fit = ej.load(tmp_path)
    assert list(fit.summary()["status"]) == ["ok", "failed"]
    assert "The deaths of 'By' on 2020-03-21" in fit["By"].notes[0]
    table = ej.forecast(fit)
    assert set(table["location"]) == {"Ax"}
    assert "By: No forecast. The deaths of 'By' on 2020-03-21" in table.attrs["notes"]
