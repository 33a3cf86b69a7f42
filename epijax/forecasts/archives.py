"""History: past seasons of any surveillance system, by place and week, in any unit."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from jaxtyping import Float

from epijax.data import Counts, RegionCounts, read
from epijax.data.denominators import denominator_in
from epijax.data.faults import FaultError, fault_in
from epijax.data.files.sources import source_name
from epijax.data.naming import key
from epijax.data.region import DAY
from epijax.data.source import Source
from epijax.data.tables.date_parts import is_date_part
from epijax.data.tables.names import is_place
from epijax.data.tables.options import Options
from epijax.data.tables.publishers import layout_of
from epijax.data.text import plural
from epijax.errors import InputError
from epijax.forecasts.members.history import LONGEST_REPORT
from epijax.forecasts.units import days_of, is_proportional
from epijax.forecasts.weeks import last_day, last_saturday, saturdays, weekly_counts

# One place must have this many weeks with a value: a season's, if its summer is left out.
LEAST_WEEKS = 26


class Archive(NamedTuple):
    name: str
    #: NaN where a week has no value.
    weekly: Float[np.ndarray, "place week"]
    #: The last day of the last week.
    end: np.datetime64
    #: The places, if they have versions.
    revised: tuple[RegionCounts, ...] = ()
    #: The row of each place, by the `key` of its name, label and code.
    places: Mapping[str, int] = {}
    #: What its values are, as `form_of` says.
    form: str = ""


def archives_of(history: Any) -> list[Archive]:
    """From a source that `read` takes, or from `Counts`; or from a list of those."""
    given = [] if history is None else history if isinstance(history, list | tuple) else [history]
    return [one if isinstance(one, Archive) else _archive(one) for one in given]


def ended_by(archives: Sequence[Archive], origin: np.datetime64) -> tuple[list[Archive], list[str]]:
    """With only the weeks that ended by `origin`, and a note on each that had more."""
    kept, notes = [], []
    for archive in archives:
        if archive.revised:
            archive = by_week(archive.name, (one.as_of(origin) for one in archive.revised))
        name, weekly, end, *_ = archive
        later = max(-int((origin - end) // (7 * DAY)), 0)
        weekly = weekly[:, : max(weekly.shape[1] - later, 0)]
        if (weeks := np.isfinite(weekly).sum(axis=1).max()) < LEAST_WEEKS:
            raise InputError(
                f"The history in {name} is too short: no place has more than "
                f"{plural(int(weeks), 'week')} up to {origin}, and a season takes {LEAST_WEEKS}. "
                "Give daily or weekly values of earlier seasons."
            )
        kept.append(Archive(name, weekly, end - 7 * later * DAY))
        if later:
            notes.append(f"The history in {name} runs to {end}. None after {origin} is used.")
    return kept, notes


def _archive(source: Any) -> Archive:
    name = (source.source or "the table") if isinstance(source, Counts) else source_name(source)
    counts = source if isinstance(source, Counts) else _read(source, name)
    for place, fault in ((place, fault_in(one)) for place, one in counts.items()):
        if fault:
            raise InputError(f"In the history in {name}, {place}: {fault}")
    revised = tuple(counts.values()) if any(one.versions for one in counts.values()) else ()
    archive, others = (
        by_week(name, counts.values()),
        [*counts.labels.items(), *counts.codes.items()],
    )
    rows = archive.places
    places = {key(other): rows[key(place)] for place, other in others if key(place) in rows}
    return archive._replace(revised=revised, places={**places, **rows})


def by_week(name: str, given: Iterable[RegionCounts]) -> Archive:
    short = (one._take(days_of(one) <= LONGEST_REPORT) for one in given)
    if not (places := [_over_its_denominator(one) for one in short if len(one.last)]):
        return Archive(name, np.zeros((1, 0)), np.datetime64(0, "D"))
    end = last_saturday(last_day(places))
    weeks = max((end - min(one.first[0] for one in places)) // (7 * DAY), 0)
    ends = saturdays(end, np.arange(-weeks, 1))
    weekly = np.array([weekly_counts(one, ends) for one in places])
    rows = {key(one.name): row for row, one in enumerate(places)}
    form = max(map(form_of, places), key=len)
    # A week that a revision made negative tells nothing of its season.
    return Archive(name, np.where(weekly >= 0, weekly, np.nan), end, (), rows, form)


def _read(given: Any, name: str) -> Counts:
    """As counts, which may be running totals; or else as values in any unit."""
    content = given.read() if hasattr(given, "read") else None

    def again() -> Any:
        stream: Any = io.StringIO if isinstance(content, str) else io.BytesIO
        return given if content is None else stream(content)

    try:
        table = Source(again(), Options()).table
        if (layout_of(table) or {}).get("signals"):
            return read(again(), warn=False)
        numbers = [x.name for x in table.columns if x.holds == "numbers" and not is_place(x.name)]
        numbers = [title for title in numbers if not is_date_part(table.column(title))]
        wholes = [x for x in numbers if denominator_in(x) == "testing" and len(numbers) == 2]
        per = wholes[0] if len(wholes) == 1 else None
        measures = [title for title in numbers if title != per]
        signals = {"history": measures[0] if len(measures) == 1 else None}
        try:
            return read(again(), signals=signals, per=per, warn=False)
        except InputError:
            if per:
                raise
            return read(again(), signals=signals, kind="concentration", warn=False)
    except FaultError as error:
        return cast(Counts, error.regions)
    except InputError as error:
        raise InputError(
            f"The history in {name} cannot be used. {error.text.split('. ')[0].removesuffix('.')}. "
            "Give it a date, a place and one measure, and at most all visits or tests besides."
        ) from None


def form_of(one: RegionCounts) -> str:
    """Fractions that were read as counts, such as a ratio, are of no known kind."""
    return "unknown" if not one.kind.is_level and (one.count % 1).any() else str(one.kind)


def _over_its_denominator(one: RegionCounts) -> RegionCounts:
    return (
        replace(one, deaths=one.count / one.columns[str(one.per)]) if is_proportional(one) else one
    )
