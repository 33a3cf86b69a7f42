"""Which of a hub's locations each region is."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from epijax.data import Counts
from epijax.data.naming import key
from epijax.data.text import listing, quote
from epijax.errors import InputError

_TABLES = ("auxiliary-data/locations.csv", "locations.csv")


def match_locations(counts: Counts, allowed: Sequence[Any], hub: Path) -> dict[str, Any]:
    """By a region's code or name, as the hub writes it or as its table of locations names it."""
    known = _other_names(allowed, hub) | {_key(location): location for location in allowed}
    found: dict[str, Any] = {}
    for name in counts:
        keys = [_key(text) for text in (counts.codes.get(name), name) if text]
        location = next((known[key] for key in keys if key in known), None)
        if location is None:
            continue
        if twin := next((other for other in found if found[other] == location), None):
            raise InputError(
                f"{quote(twin)} and {quote(name)} are both the hub's location {quote(location)}. "
                "Keep one with --region."
            )
        found[name] = location
    if not found and len(counts) == len(allowed) == 1:
        return {counts.regions[0]: allowed[0]}
    if not found:
        raise InputError(
            f"None of the regions ({listing(counts)}) is among the hub's locations "
            f"({listing(allowed)}). Name the column of the hub's codes with --region-column."
        )
    return found


def _key(text: Any) -> str:
    return key(str(text).strip())


def populations(counts: Counts, locations: dict[str, Any], hub: Path) -> dict[str, float | None]:
    """By region: from the hub's own table, by which it scores; or else the region's."""
    table, people = _table(hub), {}
    if table is not None and {"location", "population"} <= set(table):
        numbers = pd.to_numeric(table["population"], errors="coerce")
        people = dict(zip(table["location"].map(_key), numbers.where(numbers > 0, 0), strict=True))
    return {n: people.get(_key(code)) or counts[n].population for n, code in locations.items()}


def _table(hub: Path) -> pd.DataFrame | None:
    path = next((hub / name for name in _TABLES if (hub / name).is_file()), None)
    try:
        return None if path is None else pd.read_csv(path, dtype=str, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Get a fresh copy of it.") from None


def _other_names(allowed: Sequence[Any], hub: Path) -> dict[str, Any]:
    if (table := _table(hub)) is None:
        return {}
    codes = {_key(location): location for location in allowed}
    keys = table.map(_key)
    column = "location" if "location" in keys else keys.isin(list(codes)).sum().idxmax()
    keys = keys[keys[column].isin(list(codes))]
    # Columns of numbers hold populations and thresholds, not names.
    names = keys.loc[:, [keys[name].str.contains(r"[^\W\d]").all() for name in keys]]
    pairs = pd.DataFrame(
        [pair for name in names for pair in zip(names[name], keys[column], strict=True)],
        columns=["name", "code"],
    ).drop_duplicates()
    return {name: codes[code] for name, code in pairs.drop_duplicates("name", keep=False).values}
