"""From a file or a table to `Counts`."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epijax.data.assembly import assemble
from epijax.data.counts import Counts
from epijax.data.covariates import Covariates, requested
from epijax.data.description import description
from epijax.data.faults import TOO_LARGE, fault_notes, require_some_sound
from epijax.data.kinds import COUNT
from epijax.data.matching import BySignal, Signals, find_signals
from epijax.data.region import parse_day
from epijax.data.source import DEATHS_ASSUMED, Loaded, Source
from epijax.data.tables.headings import AS_REGIONS
from epijax.data.tables.history import latest
from epijax.data.tables.options import Options, Selection, Where, as_list
from epijax.data.tables.signals import Signal, distinct, signal_flags
from epijax.data.tables.spans import sum_parts
from epijax.data.text import listing, plural
from epijax.errors import EpijaxWarning, InputError

_NOT_OF_THE_FILE = (
    *("signals", "deaths_column", "kind", "per", "population", "as_of", "covariates"),
    *("regions", "start", "end"),
)


def read(
    source: Any,
    *,
    population: Any = None,
    date_column: str | int | None = None,
    region_column: str | int | None = None,
    deaths_column: str | int | None = None,
    cumulative: bool | None = None,
    date_format: str | None = None,
    sheet: str | int | None = None,
    where: Where | None = None,
    sum_over: str | Iterable[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    warn: bool = True,
    signals: Signals | None = None,
    as_of_column: str | int | None = None,
    report_date_column: str | int | None = None,
    as_of: Any = None,
    group_column: str | int | None = None,
    each_row: bool = False,
    year: int | None = None,
    kind: BySignal | None = None,
    per: BySignal | None = None,
    imports: str | int | None = None,
    covariates: Covariates | None = None,
    week_calendar: str | None = None,
    date_marks: str | None = None,
    timezone: str | None = None,
    gaps: str | None = None,
    header_row: int | None = None,
    separator: str | None = None,
    regions: str | Iterable[str] | None = None,
    start: Any = None,
    end: Any = None,
) -> Counts:
    """Read reported counts from a path, "-", an open file, a DataFrame or a Series.

    Signals that are in several sources come as a list of them, or as a mapping by signal.

    The layout is worked out, and every option only overrides that. Where the input is open to
    two readings, an `InputError` names them and the option that settles it. The result's
    `reading.options` has the keywords that repeat the reading.

    Args:
        population: a number, a column's name, a mapping by region, or a file or DataFrame of
            `region,population` or in the form of JHU's lookup table.
        date_column, region_column, deaths_column, sheet: a name, or a number from 1.
        cumulative: whether counts are running totals, or counts per period.
        date_format: as for `strptime`, such as "%d/%m/%Y".
        where: the rows to keep, as `{"sex": "all"}` or `["sex=all"]`.
        sum_over: columns whose groups of rows are parts, to be added up.
        encoding, decimal: of a text file, such as "cp1250" and ",".
        warn: whether to warn of assumptions and skipped rows. `Counts.notes` and
            `Counts.reading` have them either way.
        signals: what to read, the main one first: `["cases", "deaths"]`, or with each one's
            column, label or file, `{"admissions": "value"}`. By default the deaths or, where
            there are none, the one signal that is recognised.
        as_of_column: rows are versions, each with the count as known on that column's day.
        report_date_column: rows are additions, each with what arrived on that column's day.
        as_of: use only what was known on this day.
        group_column: each region's group; by default, the next larger place that is named.
        each_row: each row is one event, as in a line list.
        year: that of the first date, where dates are written without one.
        kind: how values are read, such as "share", "concentration", "stock" or "mean:days=7".
            A text is the main signal's; others take `["beds=stock"]` or `{"beds": "stock"}`.
        per: the column that a signal is proportional to, such as "tests"; given as `kind` is.
        imports: the column of cases that were infected elsewhere. The main signal has the rest.
        covariates: what may act on Rt: columns, or dated steps such as "masks=2020-07-24" and
            "holiday=2020-10-24..2020-11-01".
        week_calendar: of numbered weeks: "iso", from Monday, or "mmwr", from Sunday.
        date_marks: whether a date is the "start" or the "end" of its week or month.
        timezone: where time stamps get their dates, such as "Europe/London".
        gaps: whether a date with no row has a count of "zero", or is "unobserved".
        header_row: its number, from 1; 0 if there is no header.
        separator: of a text file: ",", ";", "|", "tab" or "space".
        regions, start, end: as for `Counts.select`. Other rows cannot stop the reading.
    """
    given = dict(locals())
    del given["source"], given["warn"]
    given["regions"] = regions = None if regions is None else as_list(regions)
    counts = read_unselected(source, **given)
    if any(each is not None for each in (regions, start, end)):
        counts = selected(counts, regions, start, end)
    require_some_sound(counts)
    if warn:
        _warn(counts, (DEATHS_ASSUMED,) * isinstance(source, pd.Series))
    return counts if signals is not None else with_hint(counts)


def read_given(table: pd.DataFrame | pd.Series) -> Counts:
    """`read`, for what is given in place of `Counts`.

    That it holds deaths, with a column for each region, is then the convention and no surprise.
    """
    counts = read_unselected(table)
    require_some_sound(counts)
    _warn(counts, (DEATHS_ASSUMED, AS_REGIONS))
    return with_hint(counts)


def _warn(counts: Counts, expected: tuple[str, ...]) -> None:
    remarks = [note for note in counts.notes if not note.endswith(expected)]
    if skipped := counts.reading.skipped_count:
        remarks.append(f"{plural(skipped, 'row')} skipped: see `.reading.skipped`.")
    if remarks:
        warnings.warn(f"{counts.source}: {' '.join(remarks)}", EpijaxWarning, stacklevel=3)


def read_unselected(source: Any, **given: Any) -> Counts:
    """From `read`'s keywords, every region and date; or those asked for, if others are unreadable.

    All are tried first, as earlier counts and the other regions say much about the ones kept.
    """
    rest = dict(given)
    signals, deaths, kind, per, population, as_of, covariates, regions, start, end = (
        rest.pop(name, None) for name in _NOT_OF_THE_FILE
    )
    drivers, day, loaded = requested(covariates), parse_day(as_of, "as-of date"), Loaded()
    columns = tuple(name for name, dated in drivers.items() if dated is None)
    options = Options(**rest, covariates=columns)
    names = tuple(map(str, as_list(regions)))
    within = Selection(names, parse_day(start, "start"), parse_day(end, "end"))

    def attempt(options: Options) -> Counts:
        with _within_memory():
            found = find_signals(source, signals, deaths, options, kind, per, loaded)
            counts = assemble(found, options, population, drivers)
        told = {name: value for name, value in given.items() if name != "each_row" or value}
        counts.reading.options = description(found, told)
        return counts

    try:
        counts = attempt(options)
    except InputError as error:
        if not (within.flags and loaded):
            raise
        counts = attempt(replace(options, within=within))
        note = (
            f"The rows outside {' and '.join(within.flags)} are in no total, as the whole file "
            f"cannot be read: {error.text.split('. ')[0].removesuffix('.')}."
        )
        counts = replace(counts, notes=(*counts.notes, note))
    return counts if day is None else _as_of(counts, day)


def selected(counts: Counts, regions: Iterable[str] | None, start: Any, end: Any) -> Counts:
    """`Counts.select`, with no note on the faults that it leaves out."""
    cut, stale = counts.select(regions, start=start, end=end), fault_notes(counts.values())
    notes = [note for note in counts.notes if note not in stale]
    return replace(cut, notes=(*notes, *fault_notes(cut.values())))


def read_column(source: Any, column: str | int | None = None, **options: Any) -> pd.DataFrame:
    """Any column of numbers, such as cases or mobility: a row per date and a column per region.

    Values are as written, NaN where there is none, with a region's parts summed. A wide table
    needs no `column`. The options are those of `read` that describe the file.
    """
    return read_values(source, Signal(column=column), Options(**options))


def read_values(source: Any, signal: Signal, options: Options) -> pd.DataFrame:
    """`read_column`, with messages in the words of `signal`."""
    with _within_memory():
        records = latest(every := Source(source, options).records(replace(signal, kind=COUNT)))
    if len(records.values) > 1:
        raise InputError(f"Name the column to read: {listing(records.values, 'or')}.")
    name = next(iter(records.values))
    for row in np.flatnonzero(every.too_large(name)).tolist():
        raise InputError(every.complaint(name, row, TOO_LARGE))
    rows = sum_parts(records, records.shown(name), cumulative=False)
    table = rows.pivot(index="last", columns="region", values="value")
    table.columns = pd.Index([records.places.names[code] for code in table], name="region")
    return table.rename_axis("date")


def _as_of(counts: Counts, day: Any) -> Counts:
    then = counts.as_of(day)
    if versions := [one.versions for one in then.values() if one.versions]:
        # What was said of the last days was said of the whole file.
        notes = [note for note in counts.notes if " incomplete: " not in note]
        stands = np.concatenate([each.published for each in versions]).max()
        rows = np.concatenate([each.known[each.change != 0] for each in versions])
        if stands < day:
            notes.append(f"The last version by {day} is of {stands}: the data stand as of then.")
        elif versions[0].listed_to and len(rows) and rows.max() < day:
            notes.append(f"No row was reported after {rows.max()}: nothing arrived up to {day}.")
        return replace(then, notes=tuple(notes))
    note = (
        f"The file has no versions, so --as-of only ends it on {day}: values may have been revised "
        "since."
    )
    return replace(then, notes=(*counts.notes, note))


def with_hint(counts: Counts) -> Counts:
    others = [each for each in distinct(counts.reading.offered) if each not in counts.signals]
    if not others or counts.signals != ["deaths"]:
        return counts
    flags = f"{signal_flags(others, counts.reading.choices)} --signal deaths"
    hint = (
        f"The file also has {' and '.join(others)}, which would sharpen Rt: give {flags}, and "
        "--disease for their lags."
    )
    return replace(counts, notes=(*counts.notes, hint))


@contextmanager
def _within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            "The input is too large for the memory that is free. "
            "Keep only the regions, dates and columns that you need."
        ) from None
