"""The columns of imported cases and of covariates, beside the main signal's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epijax.data.covariates import Covariate
from epijax.data.kinds import COUNT
from epijax.data.region import RegionCounts
from epijax.data.tables.dates import rhythm
from epijax.data.tables.history import latest
from epijax.data.tables.records import Records
from epijax.data.tables.table import Column, Floats
from epijax.data.text import fold, plural, quote
from epijax.errors import InputError

_TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_ORIGINS = _TRUTHS | {"1": 1, "imported": 1, "0": 0, "local": 0}


def with_imports(records: Records, asked: str | int, decimal: str | None) -> Records:
    """With `imports` set to the heading of a column of counts. A list's rows are parted by it."""
    table, column = records.table, records.table.column(asked, "--imports")
    if records.kind != COUNT:
        raise InputError(
            f"Imported cases are counts, and the signal is of the kind {records.kind}. Leave out "
            "--imports."
        )
    if records.listed:
        words = (text.strip().lower().removesuffix(".0") for text in column.texts)
        flags = np.array([_ORIGINS.get(word, -1) for word in words])[column.codes]
        _refuse(records, column, flags < 0, "does not say if it is imported. Write yes or no.")
        coded = Column.of(column.name, ["0", "1"], flags, table.rows)
        table = replace(table, columns=(*table.without([column]).columns, coded))
        local = {name: values * (1 - flags) for name, values in records.values.items()}
        return replace(records, table=table, values=local, imports=column.name)
    values = _numbers(records, column, decimal, "Write the number of imported cases.")
    gaps = np.isnan(values) & ~np.isnan(records.lead)
    _refuse(records, column, gaps, "is a gap in the imports. Fill it in, with 0 for none.")
    negative = (values < 0) & (not records.additions)
    _refuse(records, column, negative, "is negative, which imports cannot be. Correct it.")
    if unplaced := int(np.sum((values > 0) & np.isnan(records.lead))):
        table.reading.notes.append(
            f"{quote(column.name)} is not used in {plural(unplaced, 'row')} with no count."
        )
    return replace(records, imports=column.name)


def covariate_in(
    records: Records, asked: str, regions: list[RegionCounts], decimal: str | None
) -> dict[str, Covariate]:
    """By region. A value covers the days of its row's report, and a region's parts are averaged."""
    column = records.table.column(asked, "--covariate")
    values = _numbers(records, column, decimal, "Code the covariate, as 1 where in force and 0.")
    remedy = "Fill it in, with 0 where a measure is not in force."
    _refuse(records, column, np.isnan(values), f"is a gap in the covariate. {remedy}")
    now = latest(replace(records, values={asked: values}, widths={}, additions=False))
    slots = [records.part, records.timeline.last.astype(np.int64)]
    if (pd.Series(values).groupby(slots).nunique() > 1).any():
        records.table.reading.notes.append(
            f"{quote(column.name)} differs between versions. Its latest values are used, even "
            "with --as-of and in a backtest."
        )
    keys = [now.places.codes, now.timeline.last.astype(np.int64)]
    means, found, absent = pd.Series(now.lead).groupby(keys).mean(), {}, 0
    codes = {name: code for code, name in enumerate(records.places.names)}
    for one in regions:
        own = means[codes[one.name]]
        days = own.index.to_numpy()
        first, last = (np.r_[x.astype(np.int64), days[-1] + 1] for x in (one.first, one.last))
        opening = np.minimum(first[np.searchsorted(last[:-1], days)], days)
        found[one.name] = Covariate.of(np.maximum(opening, np.r_[opening[0], days[:-1] + 1]), own)
        absent += int(np.sum(np.diff(days) > 1.5 * rhythm(days.astype("datetime64[D]"))))
    if absent:
        records.table.reading.notes.append(
            f"{quote(column.name)} keeps its last value over dates that have no row "
            f"({plural(absent, 'time')})."
        )
    return found


def _numbers(records: Records, column: Column, decimal: str | None, remedy: str) -> Floats:
    if {fold(text) for text in column.texts} <= {*_TRUTHS, ""}:
        return np.array([_TRUTHS.get(fold(text), np.nan) for text in column.texts])[column.codes]
    text = ~(column.lexicon.numeric | column.lexicon.missing)[column.ids]
    _refuse(records, column, text, f"is not a number. {remedy}")
    values, note, wrong = column.parsed(decimal, measured=True)
    records.table.reading.notes += filter(None, [note])
    for cause, rows in wrong.items():
        _refuse(records, column, rows, cause)
    return values


def _refuse(records: Records, column: Column, rows: np.ndarray, cause: str) -> None:
    if rows.any():
        raise InputError(records.complaint(column.name, int(np.argmax(rows)), cause))
