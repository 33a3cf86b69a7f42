"""Holidays, against the days that governments list."""

import numpy as np
import pytest

from epijax.errors import InputError
from epijax.observations.calendar import holidays_of


def days(country):
    return [str(day)[5:] for day in np.array(holidays_of(country, [2024]), "datetime64[D]")]


def test_a_country_has_the_holidays_of_most_of_its_parts():
    england = ["01-01", "03-29", "04-01", "05-06", "05-27", "08-26", "12-25", "12-26"]
    assert days("GB") == days("uk") == days("gb_eng") == england
    assert "08-26" not in days("GB-SCT")


@pytest.mark.parametrize("country", ["SE", "NO"])
def test_sundays_are_no_holidays(country):
    assert "03-31" in days(country)  # Easter
    assert "02-11" not in days(country)


def test_swedens_eves_are_days_off():
    assert {"06-21", "12-24", "12-31"} <= set(days("SE"))


@pytest.mark.parametrize("country", ["XX", "GB-XX", "", "utils"])
def test_an_unknown_place(country):
    with pytest.raises(InputError, match="No holidays are known"):
        holidays_of(country)
