"""Reading only the regions and dates that were asked for, where other rows cannot be read."""

from dataclasses import replace

import numpy as np

from epijax.data.files.grid import Mask
from epijax.data.naming import key
from epijax.data.region import DAY
from epijax.data.tables import names
from epijax.data.tables.dates import rhythm
from epijax.data.tables.options import Options
from epijax.data.tables.table import Absent, Table
from epijax.data.tables.timeline import Timeline, find_timeline
from epijax.errors import InputError


def dated_within(table: Table, options: Options) -> tuple[Table, Timeline]:
    """The rows of `options.within`, with their dates."""
    try:
        timeline = find_timeline(table, options)
    except InputError:
        if (kept := _in_regions(table, options)).all():
            raise
        table = table.take(kept)
        timeline = find_timeline(table, options)
    _, start, end = options.within
    if start is not None or end is not None:
        step = rhythm(np.unique(timeline.last[~np.isnat(timeline.last)]))
        opens = timeline.marks == "start" and (timeline.first == timeline.last).any()
        kept = ~options.within.leaves_out(timeline.last + opens * (step - 1) * DAY)
        table, timeline = table.take(kept), timeline.take(kept)
        if np.isnat(timeline.last).all():
            raise Absent("No row is of the dates asked for. Change --start or --end.")
    return of_regions(table, timeline, options)


def of_regions(table: Table, timeline: Timeline, options: Options) -> tuple[Table, Timeline]:
    if not options.within.regions or (kept := _in_regions(table, options)).all():
        return table, timeline
    dates = np.unique(timeline.last[~np.isnat(timeline.last)])
    return table.take(kept), replace(timeline.take(kept), elsewhere=dates)


def _in_regions(table: Table, options: Options) -> Mask:
    """The rows with a cell that names a region asked for; all, if one of those has no cell."""
    kept = np.full(len(table), not options.within.regions)
    labels = {
        each: [key(text) for text in each.texts]
        for each in table.columns
        if options.within.regions
        if each.holds == "text" or names.is_place(each.name) or names.says(each.name, names.CODE)
    }
    for region in options.within.regions:
        wanted = {key(region), key(region.split(", ")[0])}  # a county goes with its state
        own = [np.array([k in wanted for k in keys])[e.codes] for e, keys in labels.items()]
        if not np.any(own):
            return np.ones(len(table), bool)
        kept |= np.any(own, axis=0)
    return kept
