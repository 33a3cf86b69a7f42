"""A region's row of the summary, completed from its paths."""

from typing import Any

from epijax.results import RegionFit
from epijax.results.today import Today, trend_of
from epijax.scenarios.one_region import RegionPaths


def notes_of(region: RegionFit, row: dict[str, Any]) -> list[str]:
    """The row's notes one by one: the region's, and after the serious any that the model adds."""
    added, serious = row["note"], len(region.serious_notes)
    for note in region.notes:
        added = added.replace(note, "", 1)
    return [*filter(None, [*region.notes[:serious], added.strip(), *region.notes[serious:]])]


def from_paths(row: dict[str, Any], paths: RegionPaths) -> dict[str, Any]:
    """The fields that must agree with the estimates."""
    day = paths.estimates.indexes["date"].get_loc(row["rt_date"])
    low, middle, high = paths.estimates.variables["rt"].values[day, ::2]
    growing, trusted = paths.chance_rt_above_one, row["trend"] != Today().trend
    return {
        "rt": middle,
        "rt_low": low,
        "rt_high": high,
        "growing": growing,
        "trend": trend_of(growing) if trusted else row["trend"],
        "warnings": ";".join(filter(None, [row["warnings"], *paths.warnings])),
    }
