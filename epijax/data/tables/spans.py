"""From dated values to counts over spans of days."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epijax.data.kinds import COUNT
from epijax.data.region import DAY, RegionCounts
from epijax.data.tables.dates import Days, rhythm
from epijax.data.tables.records import Records
from epijax.data.tables.table import Floats
from epijax.data.tables.zeros import omits_zeros, with_zeros
from epijax.data.text import plural, quote
from epijax.errors import InputError

# A running total that opens no higher than this is the start of its epidemic, not a backlog.
_OPENING = 5
_CODES = (-99, -999, -9999, 999, 9999, 99999)  # how statistical packages mark a missing value


def to_regions(records: Records, name: str, cumulative: bool) -> list[RegionCounts]:
    # Between two totals that are shown lies one longer span, whose count is exact.
    values = records.shown(name) if cumulative else records.values[name]
    widths = None if cumulative else records.widths.get(name)
    records.table.record(np.isnan(values) & (records.timeline.known is None), "no value")
    rows = sum_parts(records, values, cumulative)
    if widths is not None:
        rows["width"] = sum_parts(records, widths, False)["value"]
    timeline, kind = records.timeline, records.kind
    dates = np.unique(rows["last"].to_numpy("datetime64[D]"))
    dates = dates if timeline.elsewhere is None else timeline.elsewhere
    common, listed = rhythm(dates), len(rows)
    rows = rows if cumulative else with_zeros(rows, records, values, dates, common)
    sparse = len(rows) > listed or (not cumulative and omits_zeros(records, values))
    # A sample, or a census of beds, is of its own day however long ago the last one was.
    of_its_day = kind.name in ("concentration", "stock") or kind.is_rolling
    regions, steps, gaps = [], set(), 0
    for code, own in _by_region(rows):
        first, last = own["first"], own["last"]
        step = common if sparse or len(last) < 4 else rhythm(last)
        if of_its_day:  # a sample that is collected overnight shares a date with the next
            step, first = 1, np.r_[first[:1], np.maximum(first[1:], last[:-1] + DAY)]
            first = last if kind.is_rolling else first
        else:
            first, last = _periods(first, last, step, timeline.marks, cumulative)
        title, value = records.places.names[code], own["value"]
        known = ~np.isnan(value)
        if cumulative:
            regions.append(_from_totals(title, first[known], last[known], value[known]))
            continue
        if (overlap := first[1:] <= last[:-1]).any():
            index = np.argmax(overlap)
            raise InputError(
                f"{quote(title)} has periods that overlap: {first[index]} to {last[index]}, and "
                f"{first[index + 1]} to {last[index + 1]}. Keep one kind of row with --where."
            )
        region = RegionCounts(title, first[known], last[known], value[known])
        if widths is not None and own["width"].any():
            region = replace(region, withheld=own["width"][known])
        regions.append(region)
        gaps += int(((region.first[1:] - region.last[:-1]) // DAY - 1).sum())
        steps.add(step if (own["first"] == own["last"]).all() else 1)
    _remark(records, values, steps, 0 if of_its_day else gaps)
    if name in records.widths and kind == COUNT:
        _remark_on_withheld(records, name, cumulative)
    return regions


def _by_region(rows: pd.DataFrame) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """Slices of arrays: for thousands of regions, a frame for each takes most of the time."""
    columns = {name: rows[name].to_numpy() for name in rows}
    columns |= {side: columns[side].astype("datetime64[D]") for side in ("first", "last")}
    edges = np.r_[np.flatnonzero(np.diff(columns["region"], prepend=-1)), len(rows)]
    for start, end in itertools.pairwise(edges):
        yield columns["region"][start], {name: each[start:end] for name, each in columns.items()}


def sum_parts(records: Records, values: Floats, cumulative: bool) -> pd.DataFrame:
    """A row per region and date, in that order: region, first, last and value."""
    timeline = records.timeline
    columns = {"region": records.places.codes, "first": timeline.first, "last": timeline.last}
    rows = pd.DataFrame({**columns, "value": values}, copy=False)
    one_part_each = np.array_equal(np.diff(records.part) != 0, np.diff(records.places.codes) != 0)
    if one_part_each and not records.listed:
        return rows
    if cumulative:  # summing changes lets a part that misses a date keep its last total
        known = rows["value"].notna()
        earlier = rows["value"][known].groupby(records.part[known]).shift(fill_value=0)
        rows["value"] = rows["value"] - earlier
    slots = rows.groupby(["region", "last"])
    summed = pd.concat(
        [slots["first"].min(), slots["value"].sum(min_count=1)], axis=1
    ).reset_index()
    if cumulative:
        summed["value"] = summed.groupby("region")["value"].cumsum()
        dates = summed.groupby("region").cumcount(ascending=False).to_numpy()[slots.ngroup()]
        due = pd.Series(dates[known] + 1).groupby(records.part[known]).max().sum()
        lacking, treatment = int(due - known.sum()), "keep their last total"
    else:
        lacking, treatment = int(np.isnan(values).sum()), "add nothing"
    if lacking and (cumulative or not records.by_site or omits_zeros(records, values)):
        records.table.reading.notes.append(
            f"Parts of a region {treatment} on dates when they have no value "
            f"({plural(lacking, 'time')})."
        )
    return summed


def _periods(
    first: Days, last: Days, step: int, marks: str | None, cumulative: bool
) -> tuple[Days, Days]:
    """The days that each report covers, where the file gives only one date for it."""
    if (first != last).any():
        return first, last
    if step == 30:
        dates, month = pd.DatetimeIndex(last), pd.DateOffset(months=1)
        if marks == "start" or (not marks and not cumulative and dates.is_month_start.all()):
            return first, (dates + month).to_numpy("datetime64[D]") - DAY
        return (dates + DAY - month).to_numpy("datetime64[D]"), last
    gaps = np.diff(last).astype(int)
    if marks == "start":
        return first, first + (np.minimum(np.r_[gaps, step], step) - 1) * DAY
    lengths = np.minimum(np.r_[step, gaps], step)
    if step == 1 and len(gaps) >= 3:  # daily reports that turn weekly
        runs = np.convolve(gaps == 7, np.ones(3), "valid") == 3
        lengths[1:][np.convolve(runs, np.ones(3)) > 0] = 7
    return last - (lengths - 1) * DAY, last


def _from_totals(name: str, first: Days, last: Days, totals: Floats) -> RegionCounts:
    first = np.r_[first[:1], last[:-1] + DAY]
    counts = np.diff(totals, prepend=0.0)
    if len(totals) < 2 or 0 <= totals[0] <= _OPENING:
        return RegionCounts(name, first, last, counts)
    return RegionCounts(
        name, first[1:], last[1:], counts[1:], float(totals[0]), before_date=last[0]
    )


def _remark_on_withheld(records: Records, name: str, cumulative: bool) -> None:
    widths, signal = records.widths[name], records.signal.name
    cells, column = plural(int((widths > 0).sum()), "cell"), records.table.column(name)
    index = int(np.argmax(widths > 0))
    low = records.values[name][index]
    example = f"{quote(column.text(index))} for {low:.0f} to {low + widths[index]:.0f}"
    least = np.nansum(records.values[name])
    use = (
        "Being running totals, they are passed over: the next total shown covers their days."
        if cumulative
        else "They are not missing: a fit uses them as counts within bounds. Totals show the "
        f"lower bound, so the {signal} number {least:,.0f} to {least + widths.sum():,.0f} in all."
    )
    records.table.reading.notes.append(f"Small counts are withheld in {cells} ({example}). {use}")


def _remark(records: Records, values: Floats, steps: set[int], gaps: int) -> None:
    reading, marks = records.table.reading, records.timeline.marks
    if 7 in steps or (marks and steps - {1}):
        reading.options["date_marks"] = marks or "end"
    if 7 in steps and not marks:
        reading.notes.append(
            "Each date was read as the last day of its week; if it is the first, give "
            "--date-marks start."
        )
    if gaps:
        reading.notes.append(
            f"No {records.noun} covers {plural(gaps, 'day')}: unobserved, not zero."
        )
    if not (np.nan_to_num(values).any() or records.widths or records.signal.column):
        reading.notes.append(
            f"Every {records.noun} of {records.signal.name} is 0. If they are in another column, "
            f"name it with {records.signal.flag}."
        )
    coded = np.isin(values, _CODES)
    if coded.any() and np.abs(values[coded]).max() > 5 * np.nanmax(values[~coded], initial=0):
        reading.notes.append(
            f"{values[coded][0]:.0f} was read as a {records.noun}; "
            "if it means no value, leave it empty."
        )
    guessed = records.kind == COUNT and records.signal.kind is None
    if guessed and (values[~np.isnan(values)] % 1 != 0).any():
        reading.notes.append(
            f"Some {records.signal.name} are not whole numbers: they may be averages or rates. "
            "If so, say which with --kind."
        )
