"""History: past seasons of any surveillance system, by place and week, in any unit."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from epijax.data import Counts, RegionCounts, read
from epijax.data.denominators import denominator_in
from epijax.data.faults import fault_in
from epijax.data.files.sources import source_name
from epijax.data.region import DAY
from epijax.data.source import Source
from epijax.data.tables.options import Options
from epijax.data.text import plural
from epijax.errors import InputError
from epijax.forecasts.units import is_proportional
from epijax.forecasts.weeks import last_day, last_saturday, saturdays, weekly_counts

# One place must have this many weeks with a value: a season's, if its summer is left out.
_LEAST_WEEKS = 26


class Archive(NamedTuple):
    name: str
    #: NaN where a week has no value.
    weekly: Float[np.ndarray, "place week"]
    #: The last day of the last week.
    end: np.datetime64


def archives_of(history: Any) -> list[Archive]:
    """From a source that `read` takes, or from `Counts`; or from a list of those."""
    given = [] if history is None else history if isinstance(history, list | tuple) else [history]
    return [one if isinstance(one, Archive) else _archive(one) for one in given]


def ended_by(archives: Sequence[Archive], origin: np.datetime64) -> tuple[list[Archive], list[str]]:
    """With only the weeks that ended by `origin`, and a note on each that had more."""
    kept, notes = [], []
    for name, weekly, end in archives:
        later = max(-int((origin - end) // (7 * DAY)), 0)
        weekly = weekly[:, : max(weekly.shape[1] - later, 0)]
        if (weeks := np.isfinite(weekly).sum(axis=1).max()) < _LEAST_WEEKS:
            raise InputError(
                f"The history in {name} is too short: no place has more than "
                f"{plural(int(weeks), 'week')} up to {origin}, and a season takes {_LEAST_WEEKS}. "
                "Give daily or weekly values of earlier seasons."
            )
        kept.append(Archive(name, weekly, end - 7 * later * DAY))
        if later:
            notes.append(f"The history in {name} runs to {end}. None after {origin} is used.")
    return kept, notes


def _archive(source: Any) -> Archive:
    counts = source if isinstance(source, Counts) else _read(source)
    name = counts.source or "the table"
    for place, fault in ((place, fault_in(one)) for place, one in counts.items()):
        if fault:
            raise InputError(f"In the history in {name}, {place}: {fault}")
    places = [_over_its_denominator(one) for one in counts.values() if len(one.last)]
    end = last_saturday(last_day(places))
    weeks = max((end - min(one.first[0] for one in places)) // (7 * DAY), 0)
    ends = saturdays(end, np.arange(-weeks, 1))
    weekly = np.array([weekly_counts(one, ends) for one in places])
    # A week that a revision made negative tells nothing of its season.
    return Archive(name, np.where(weekly >= 0, weekly, np.nan), end)


def _read(given: Any) -> Counts:
    """As counts, which may be running totals; or else as values in any unit."""
    name, errors = source_name(given), []
    content = given.read() if hasattr(given, "read") else None

    def again() -> Any:
        stream: Any = io.StringIO if isinstance(content, str) else io.BytesIO
        return given if content is None else stream(content)

    for kind in None, "concentration":
        try:
            headings = Source(again(), Options()).headings
            per = [title for title in headings if denominator_in(title) == "testing"]
            # With a date and a place, a lone column of visits is the measure itself.
            told = per[0] if len(per) == 1 and len(headings) > 3 and not kind else None
            return read(again(), signals="history", kind=kind, per=told, warn=False)
        except InputError as error:
            errors.append(error.text.split(". ")[0].removesuffix("."))
    raise InputError(
        f"The history in {name} cannot be used. {errors[0]}. Give it a date, a place and one "
        "measure, and at most a column of all visits or tests besides."
    )


def _over_its_denominator(one: RegionCounts) -> RegionCounts:
    return (
        replace(one, deaths=one.count / one.columns[str(one.per)]) if is_proportional(one) else one
    )
