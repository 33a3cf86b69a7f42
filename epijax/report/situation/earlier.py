"""The dates before a run's start. They are not fitted, but are its past seasons."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epijax.data import Counts, RegionCounts
from epijax.data.faults import fault_in
from epijax.fitting.batch import prepared
from epijax.forecasts.archives import LEAST_WEEKS, Archive, by_week
from epijax.results.settings import Settings

_NAME = "the same file's earlier dates"
_MOST_WEEKS = 53 * 12


def reaching_back(uncut: Counts, counts: Counts, settings: Settings) -> dict[str, RegionCounts]:
    """The regions of `counts` that had earlier reports, all of them sound, with those."""
    whole = {name: uncut[name].between(None, counts.end) for name in counts}
    sound = {name: one for name, one in whole.items() if not fault_in(one)}
    if not any(len(one.last) > len(counts[name].last) for name, one in sound.items()):
        return {}
    return dict(prepared(replace(counts, series=sound), settings))


def record_of(longer: Mapping[str, RegionCounts]) -> dict[str, Any] | None:
    """Their weeks as plain data, which the run keeps. None if they could hold no season."""
    archive = by_week(_NAME, (replace(one, per=None) for one in longer.values()))
    if archive.weekly.shape[1] <= LEAST_WEEKS:
        return None
    rows = [" ".join(f"{x:.7g}" for x in row[-_MOST_WEEKS:]) for row in archive.weekly]
    weekly = {place: rows[row] for place, row in archive.places.items()}
    return {"end": str(archive.end), "form": archive.form, "weekly": weekly}


def archives_in(record: Mapping[str, Any] | None) -> list[Archive]:
    if not record:
        return []
    weekly = np.array([row.split() for row in record["weekly"].values()], float)
    places = {place: row for row, place in enumerate(record["weekly"])}
    return [Archive(_NAME, weekly, np.datetime64(record["end"]), (), places, record["form"])]
