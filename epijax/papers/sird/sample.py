"""The locations of the SIRD paper that have public files, and their deaths."""

import warnings
from dataclasses import replace

from epijax.data import Counts, RegionCounts
from epijax.errors import EpijaxWarning
from epijax.papers.study import COUNTIES, JHU, NYT, Study, lacking

_COUNTRIES = (
    *("Spain", "Italy", "United Kingdom", "France", "Sweden"),
    *("Germany", "Brazil", "Mexico", "Norway", "Ecuador"),
)
_STATES = (
    *("New York", "New Jersey", "Michigan", "District of Columbia", "Pennsylvania"),
    *("Mississippi", "Minnesota", "Iowa", "Washington", "Virginia", "California"),
    *("Connecticut", "Massachusetts", "Illinois", "Florida"),
)
_BOROUGHS = "New York, Kings, Queens, Bronx, Richmond"
#: Each one's state and counties. The paper names the counties of New York City and Boston alone.
CITIES = {
    "New York City": ("New York", _BOROUGHS),
    "New York City (plus)": ("New York", f"{_BOROUGHS}, Nassau, Rockland, Suffolk, Westchester"),
    "Detroit": ("Michigan", "Wayne"),
    "Boston": ("Massachusetts", "Suffolk, Middlesex"),
    "Philadelphia": ("Pennsylvania", "Philadelphia"),
    "Chicago": ("Illinois", "Cook"),
    "Miami": ("Florida", "Miami-Dade"),
    "Los Angeles": ("California", "Los Angeles, Orange"),
    "Atlanta": ("Georgia", "Fulton, DeKalb"),
    "SF Bay Area": (
        "California",
        "San Francisco, San Mateo, Santa Clara, Alameda, Contra Costa, Marin",
    ),
}


def counts_of(study: Study) -> Counts:
    world, states = study.read(JHU), study.read(NYT)
    china = study.read(JHU, region_column="Province/State", where={"Country/Region": "China"})
    found = _cities(study) | {name: states[name] for name in _STATES}
    found |= {name: world[name] for name in _COUNTRIES}
    country = replace(world["US"], name="United States")
    return Counts(found | {country.name: country, "Hubei": china["Hubei"]})


def _cities(study: Study) -> dict[str, RegionCounts]:
    if said := lacking(study.data, [COUNTIES]):
        study.page.say(said := f"The cities are left out. {said}")
        warnings.warn(said, EpijaxWarning, stacklevel=2)
        return {}
    counts = study.read(COUNTIES)
    for city, (state, counties) in CITIES.items():
        counts = counts.combine(city, [f"{name}, {state}, US" for name in counties.split(", ")])
    return {city: counts[city] for city in CITIES}
