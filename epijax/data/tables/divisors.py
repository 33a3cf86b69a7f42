"""A column of tests, sites reporting or imports, on the spans of the values that go with it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from epijax.data.denominators import denominator_in
from epijax.data.faults import without
from epijax.data.interpretation import Reading
from epijax.data.kinds import COUNT
from epijax.data.region import DAY, Fault, RegionCounts
from epijax.data.tables import names
from epijax.data.tables.accumulation import looks_cumulative
from epijax.data.tables.dates import rhythm
from epijax.data.tables.history import latest
from epijax.data.tables.records import Records
from epijax.data.tables.spans import sum_parts
from epijax.data.tables.table import Column, Floats
from epijax.data.tables.zeros import omits_zeros
from epijax.data.text import plural, quote
from epijax.data.versions import Versions, merged
from epijax.errors import InputError

_APART = 10**6  # more days than any two dates differ by, so that a region and a date make one key


def with_columns(
    regions: list[RegionCounts], records: Records, name: str, cumulative: bool, decimal: str | None
) -> list[RegionCounts]:
    """The regions with every denominator in the table, and with their `per` and `imports`."""
    table, asked = records.table, records.per
    found = [e for e in table.columns if denominator_in(e.name) and e.holds == "numbers"]
    named = list(filter(None, [records.imports, asked]))
    found = [e for e in found if e.name not in {*named, *table.aside}]
    for column in [*found, *map(table.column, named)]:
        if column.name == name or not regions:
            continue
        try:
            values = _numbers(column, records, decimal, strict=column.name == asked)
        except InputError:
            if column.name == asked:
                raise
            continue
        own = replace(
            records,
            table=replace(table, columns=(), reading=Reading()),
            values={name: records.values[name], column.name: values},
            widths={},
        )
        now = latest(own)
        are_totals = _imports_are_totals if column.name == records.imports else _are_totals
        totals = are_totals(column.name, now.values[column.name], now, cumulative)
        if totals and column.name == records.imports:
            table.reading.notes.append(
                f"{quote(column.name)} is read as running totals. Its first has no dates and "
                "infects nobody, so begin an outbreak's file with a row of zeros."
            )
        regions = _on_spans(regions, now, column.name, totals, cumulative)
        if own.timeline.known is not None and not (totals or cumulative):
            regions = _with_arrivals(regions, own, column.name)
        if column.name == asked:
            regions = _checked(regions, records, now, column, totals)
        if column.name == records.imports:
            regions = [_with_imports(one, column.name) for one in regions]
    return regions


def _with_imports(one: RegionCounts, title: str) -> RegionCounts:
    for span in np.flatnonzero(one.columns[title] < 0)[:1]:
        raise InputError(
            f"In {quote(one.name)}, {quote(title)} comes to fewer than no imports on "
            f"{one.last[span]}. Correct it."
        )
    return replace(one, imports=title)


def _numbers(column: Column, records: Records, decimal: str | None, strict: bool) -> Floats:
    values, note, wrong = column.parsed(decimal, measured=names.says(column.name, names.DERIVED))
    if strict:
        records.table.reading.notes += filter(None, [note])
        for cause, rows in wrong.items():
            raise InputError(records.complaint(column.name, int(np.argmax(rows)), cause))
    return values


def _are_totals(title: str, values: Floats, now: Records, cumulative: bool) -> bool:
    """Tests that only grow look like running totals, so the heading or the signal must agree."""
    if now.additions or denominator_in(title) == "coverage" or names.says(title, names.INCIDENT):
        return names.says(title, names.CUMULATIVE)
    known = ~np.isnan(values)
    may = cumulative or (names.says(title, names.TOTAL) and not now.signal.published)
    looks = may and known.any() and looks_cumulative(values[known], now.part[known])[0]
    if looks and not cumulative:  # a total's changes must hold the counts beside them
        telling = (np.diff(now.part) == 0) & (now.lead[1:] > 0)
        looks = 2 * (np.diff(values) < now.lead[1:])[telling].sum() < max(telling.sum(), 1)
    return names.says(title, names.CUMULATIVE) or bool(looks)


def _imports_are_totals(title: str, values: Floats, now: Records, cumulative: bool) -> bool:
    """Imports may stay at one total for months, and need not hold the counts beside them."""
    if now.additions or names.says(title, names.INCIDENT):
        return names.says(title, names.CUMULATIVE)
    known, may = ~np.isnan(values), cumulative or names.says(title, names.TOTAL)
    looks = may and looks_cumulative(values[known], now.part[known])[0] is not False
    return names.says(title, names.CUMULATIVE) or looks


def _on_spans(
    regions: list[RegionCounts], now: Records, title: str, totals: bool, cumulative: bool
) -> list[RegionCounts]:
    values, reported = now.values[title], ~np.isnan(now.lead)
    if not (totals or cumulative):  # a site's tests go with its count, or not at all
        values = np.where(reported, values, np.nan)
    rows = sum_parts(now, values, totals)
    value = rows["value"].to_numpy()
    if not totals and len(rows) < len(values) and (gaps := reported & np.isnan(values)).any():
        value = np.where(sum_parts(now, gaps.astype(float), False)["value"] > 0, np.nan, value)
    dates = rows["last"].to_numpy("datetime64[D]")
    key = rows["region"].to_numpy() * _APART + dates.astype(np.int64)
    sizes = [len(one.last) for one in regions]
    base = np.repeat(_codes(regions, now), sizes) * _APART
    first, last = (
        base + np.concatenate([getattr(one, side) for one in regions]).astype(np.int64)
        for side in ("first", "last")
    )
    low, high, days = (
        np.searchsorted(key, first),
        np.searchsorted(key, last, "right"),
        last - first + 1,
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        if totals:
            apart = key[high - 1] - key[low - 1]
            each = (value[high - 1] - value[low - 1]) / apart
            each[(low == 0) | (apart > _APART / 2)] = np.nan
        else:
            sums, lacking = (
                np.r_[0, np.cumsum(e)] for e in (np.nan_to_num(value), np.isnan(value))
            )
            each = np.where(high - low == 1, value[high - 1], sums[high] - sums[low])
            each[(lacking[high] > lacking[low]) | (high == low)] = np.nan
            if cumulative:  # a gap in running totals makes a span longer than its rows
                days = np.minimum(days, (high - low) * rhythm(np.unique(dates)))
            each /= high - low if denominator_in(title) == "coverage" else days
    pieces = np.split(each, np.cumsum(sizes)[:-1])
    pairs = zip(regions, pieces, strict=True)
    return [replace(one, columns={**one.columns, title: piece}) for one, piece in pairs]


def _codes(regions: Sequence[RegionCounts], records: Records) -> list[int]:
    codes = {title: code for code, title in enumerate(records.places.names)}
    return [codes[one.name] for one in regions]


def _with_arrivals(regions: list[RegionCounts], own: Records, title: str) -> list[RegionCounts]:
    """With the days on which the column's values changed, so that `as_of` need not look ahead."""
    timeline = own.timeline
    rows = pd.DataFrame(
        {"region": own.places.codes, "part": own.part, "date": timeline.last}
        | {"known": timeline.known, "change": own.values[title]}
    )[~np.isnan(own.lead)].dropna(subset="change")
    if not own.additions:
        rows["change"] -= rows.groupby(["part", "date"])["change"].shift(fill_value=0)
    by_code, result = dict(list(rows[rows["change"] != 0].groupby("region"))), []
    for one, code in zip(regions, _codes(regions, own), strict=True):
        if code in by_code and one.versions:
            date, known = (by_code[code][e].to_numpy("datetime64[D]") for e in ("date", "known"))
            span, published = np.searchsorted(one.last, date), one.versions.published
            days = (
                1 if denominator_in(title) == "coverage" else (one.last - one.first)[span] / DAY + 1
            )
            known = np.where(np.isnat(known), published[-1], known)
            changes = Versions(
                one.last[span], known, by_code[code]["change"].to_numpy() / days, published
            )
            one = replace(one, arrivals={**one.arrivals, title: merged([changes])})
        result.append(one)
    return result


def _checked(
    regions: list[RegionCounts], records: Records, now: Records, column: Column, totals: bool
) -> list[RegionCounts]:
    """The regions without the reports that their denominator cannot go with."""
    title, signal = column.name, records.signal.name
    bounded = denominator_in(title) == "testing" and records.kind == COUNT
    key = now.places.codes * _APART + now.timeline.last.astype(np.int64)
    every = records.places.codes * _APART + records.timeline.last.astype(np.int64)
    order = np.lexsort((~np.isnan(records.lead) & ~(column.numbers(".") > 0), every))
    ordered, result, unobserved = every[order], [], 0
    sparse = now.lists_reports or omits_zeros(now, now.lead)
    for one, code in zip(regions, _codes(regions, records), strict=True):
        per, days = one.columns[title], (one.last - one.first) / DAY + 1
        empty = ((per == 0) | (np.isnan(per) & sparse)) & (one.count == 0)
        if totals and len(per):  # nothing comes before the first total to take from it
            empty[0] |= not (key // _APART == code)[
                key < code * _APART + one.first[0].astype(int)
            ].any()
        over = bounded & (one.count > per * days * (1 + 1e-9))
        bad, faults = ~empty & (over | ~(per > 0)), []
        for span in np.flatnonzero(bad):
            row = order[
                np.searchsorted(ordered, code * _APART + one.last[span].astype(int), "right") - 1
            ]
            size = per[span] * (1 if denominator_in(title) == "coverage" else days[span])
            cause = (
                "has no value"
                if np.isnan(size)
                else f"{'changes by' if totals else 'is'} {size:.10g}"
            )
            cause += f", {'below' if per[span] > 0 else 'beside'} {one.count[span]:.10g} {signal}"
            remedy = f"Correct it, leave the {signal} empty there, or name another --per."
            faults.append(
                Fault(
                    one.last[span], f"in row {column.rows[row]}, {quote(title)} {cause}. {remedy}"
                )
            )
        unobserved += int(empty.sum())
        result.append(without(replace(one, per=title), empty | bad, faults))
    if unobserved:
        records.table.reading.notes.append(
            f"Unobserved, with 0 of 0 {quote(title)}"
            + " or no earlier total of it" * totals
            + f": {plural(unobserved, 'report')}."
        )
    return result
