"""Active and closed cases by region, for the one method that does not start from deaths."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from epijax.data.counts import parse_day
from epijax.data.files.sources import load, source_name
from epijax.data.interpretation import Reading
from epijax.data.reader import read, read_column
from epijax.data.tables import names
from epijax.data.tables.layout import to_table
from epijax.data.tables.options import Options
from epijax.data.text import find, listing, quote, suggest
from epijax.errors import InputError

_PATTERNS = {
    "active": r"\b(active|currently (infected|positive))\b",
    "closed": r"\b(closed|resolved|removed)\b",
    "recovered": r"\brecover",
    "deaths": names.DEATHS.pattern,
    "confirmed": r"\b(confirmed|cases)\b",
}
_RECIPES = (
    ("active", "closed"),
    ("active", "confirmed"),
    ("confirmed", "closed"),
    ("active", "recovered", "deaths"),
    ("confirmed", "recovered", "deaths"),
)
# A table, and its column unless it has only one of values.
_Place = tuple[Any, str | None]
# A fall of this share of all closed cases in a day is a change in reporting, not a revision.
_LARGE_FALL = 0.1


@dataclass(frozen=True, eq=False)
class Cases:
    """Two tables with a row per date and a column per region; `closed` is a running total."""

    active: pd.DataFrame = field(repr=False)
    closed: pd.DataFrame = field(repr=False)
    population: Mapping[str, float] = field(default_factory=dict, repr=False)
    source: str = ""

    def __post_init__(self) -> None:
        for table in (self.active, self.closed):
            dates = getattr(table, "index", None)
            dated = isinstance(dates, pd.DatetimeIndex) and dates.is_unique and dates.tz is None
            if not (isinstance(table, pd.DataFrame) and dated):
                raise InputError(
                    "Give cases as tables with a row per date and a column per region."
                )
        for name, people in self.population.items():
            if not people > 0:
                raise InputError(f"The population of {quote(name)} must be positive, not {people}.")

    @property
    def regions(self) -> list[str]:
        return list(self.active.columns.union(self.closed.columns, sort=False))

    def select(self, regions: str | Iterable[str] | None = None, *, end: Any = None) -> "Cases":
        """Keep these regions, and the dates up to `end`."""
        chosen = self.regions if regions is None else []
        for name in [regions] if isinstance(regions, str) else regions or ():
            if (match := find(name, self.regions)) is None:
                raise InputError(f"There is no region {quote(name)}. {suggest(name, self.regions)}")
            chosen += [] if match in chosen else [match]
        last = parse_day(end, "end")
        active, closed = (
            table.sort_index().reindex(columns=chosen).loc[:last]
            for table in (self.active, self.closed)
        )
        if active.empty:
            raise InputError(f"There are no cases up to {last}. Choose a later end.")
        people = {name: self.population[name] for name in chosen if name in self.population}
        return replace(self, active=active, closed=closed, population=people)

    def daily(self, region: str) -> tuple[pd.DataFrame, list[str]]:
        """The region's active and closed cases on every day, and what to know about them."""
        both = pd.DataFrame({"active": self.active[region], "closed": self.closed[region]})
        table = both.dropna().astype(float).asfreq("D").rename_axis("date")
        notes = []
        if missing := int(table["active"].isna().sum()):
            notes.append(f"Days without a report, filled in along a straight line: {missing}.")
        table = table.interpolate()
        if negative := int((table["active"] < 0).sum()):
            notes.append(f"Days with a negative number of active cases: {negative}.")
        falls = -table["closed"].diff()
        if falls.max() > _LARGE_FALL * table["closed"].max():
            notes.append(
                f"Closed cases fall by {falls.max():,.0f} on {falls.idxmax():%Y-%m-%d}. If "
                "recoveries stopped being reported then, give an earlier --end."
            )
        return table, notes


def read_cases(
    source: Any,
    *,
    population: Any = None,
    active: Any = None,
    closed: Any = None,
    confirmed: Any = None,
    recovered: Any = None,
    deaths: Any = None,
    **options: Any,
) -> Cases:
    """Read any two of active, closed and confirmed cases, from a path or a DataFrame.

    Closed cases may come as recovered and deaths. Each is found among the columns by its name,
    or is given as a column's name or as a table of its own. A `source` with dates across the top
    holds confirmed cases, so JHU's files are `read_cases(confirmed, recovered=..., deaths=...)`.
    All but active cases are running totals. `population` and the other options are those of `read`.
    """
    given = {
        "active": active,
        "closed": closed,
        "confirmed": confirmed,
        "recovered": recovered,
        "deaths": deaths,
    }
    places = _choose(source, given, options)
    tables = {role: _table(role, *place, options) for role, place in places.items()}
    if "recovered" in tables:
        tables["closed"] = tables["recovered"] + tables["deaths"]
    if "active" not in tables:
        tables["active"] = tables["confirmed"] - tables["closed"]
    if "closed" not in tables:
        tables["closed"] = tables["confirmed"] - tables["active"]
    file, column = list(places.values())[1]  # a running total, in every recipe
    signal = {list(places)[1]: column}
    totals = read(
        file, population=population, signals=signal, cumulative=True, warn=False, **options
    )
    people = {name: one.population for name, one in totals.items() if one.population}
    used = [
        f"{role} from {quote(column) if column else source_name(file)}"
        for role, (file, column) in places.items()
    ]
    return Cases(
        tables["active"], tables["closed"], people, f"{source_name(source)}: {', '.join(used)}"
    )


def _choose(source: Any, given: dict[str, Any], options: dict[str, Any]) -> dict[str, _Place]:
    """Where to read each series of the recipe that uses most of what was given."""
    columns = _columns(source, options)
    places = {
        role: _place(role, value, source, columns)
        for role, value in given.items()
        if value is not None
    }
    if not columns and "confirmed" not in places:
        places["confirmed"] = source, None
    candidates = _candidates(columns, places)
    possible = [roles for roles in _RECIPES if all(r in places or candidates[r] for r in roles)]
    if not possible:
        has = f"Its columns of numbers are {listing(columns, limit=12)}. " if columns else ""
        raise InputError(
            f"{source_name(source)} does not give active and closed cases. {has}Name two of "
            "--active, --closed and --confirmed; --recovered and --deaths may stand for --closed."
        )
    roles = max(possible, key=lambda roles: len(places.keys() & roles))
    for role in roles:
        if role not in places and len(candidates[role]) > 1:
            raise InputError(
                f"{listing(candidates[role])} may all be {role}. Choose with --{role}."
            )
    return {role: places.get(role) or (source, candidates[role][0]) for role in roles}


def _columns(source: Any, options: dict[str, Any]) -> list[str]:
    """The columns of numbers; none if the dates run across the top."""
    if not isinstance(source, pd.DataFrame | str | os.PathLike) or str(source) == "-":
        raise InputError("Cases are read more than once, so give a file's name, not a stream.")
    settings, reading = Options(**options), Reading()
    grids = load(source, settings.sheet, settings.encoding, reading, settings.separator)
    if len(grids) > 1:
        raise InputError(f"Choose one of the sheets {listing(grids)} with --sheet.")
    table = to_table(next(iter(grids.values())), settings, reading)
    return [] if table.value else [each.name for each in table.columns if each.holds == "numbers"]


def _place(role: str, given: Any, source: Any, columns: list[str]) -> _Place:
    """The table and the column that an argument names."""
    if isinstance(given, str) and (column := find(given, columns)):
        return source, column
    if isinstance(given, str) and not Path(given).exists():
        hint = suggest(given, columns) if columns else "Check the path."
        raise InputError(f"--{role} {quote(given)} is neither a column nor a file. {hint}")
    return given, None


def _candidates(columns: list[str], places: dict[str, _Place]) -> dict[str, list[str]]:
    """The columns that each role might mean. Counts per day and rates mean none."""
    found: dict[str, list[str]] = {role: [] for role in _PATTERNS}
    taken = {column for _, column in places.values()}
    for name in columns:
        if name not in taken and not names.says(name, names.INCIDENT, names.DERIVED):
            roles = (r for r, pattern in _PATTERNS.items() if re.search(pattern, names.words(name)))
            if role := next(roles, None):
                found[role].append(name)
    return found


def _table(role: str, file: Any, column: str | None, options: dict[str, Any]) -> pd.DataFrame:
    table = read_column(file, column, **options)
    changes = table.ffill().diff()
    if role != "active" and (changes < 0).sum().sum() > 0.4 * (changes.abs() > 0).sum().sum():
        raise InputError(
            f"The {role} numbers in {quote(column or source_name(file))} fall about as often as "
            f"they rise. Give running totals, with --{role}."
        )
    return table
