"""The kind of a column's values, and their numbers where they are not counts."""

import re
import shlex

import numpy as np

from epijax.data.files.grid import Mask, matches
from epijax.data.kinds import COUNT, Kind
from epijax.data.tables import names
from epijax.data.tables.dates import rhythm
from epijax.data.tables.numbers import UNDETECTED
from epijax.data.tables.options import Options
from epijax.data.tables.recognition import INCIDENCE, PERCENT, borne_out, holds_fractions, kind_in
from epijax.data.tables.samples import non_detects
from epijax.data.tables.signals import recognised
from epijax.data.tables.table import Column, Floats, Table, group
from epijax.data.tables.timeline import Timeline
from epijax.data.text import listing, quote
from epijax.errors import InputError

_UNIT = re.compile(r"\bunits?\b")


def settle_kind(table: Table, timeline: Timeline, titles: dict[str, str], options: Options) -> Kind:
    """The kind that the user gives; or one that the heading states and the values bear out."""
    signal = options.signal
    if len(titles) > 1 and not signal.is_counted:
        raise InputError(
            f"The columns {listing(titles)} may each hold the values. Choose with {signal.flag}."
        )
    if signal.kind or len(titles) > 1:
        return signal.kind or COUNT
    ((name, title),) = titles.items()
    column = table.column(name)
    stated = kind_in(title)
    if not stated and np.mean(matches(column.words, r".*\d ?%")) > 0.5:
        stated = kind_in(f"{title} %")
    if not stated and names.says(title, PERCENT):
        raise InputError(
            f"{quote(title)} is a percentage, which is no count. If it is one of each period's "
            f"visits or tests, give --kind percent; or name another column with {signal.flag}."
        )
    if not stated and names.says(title, INCIDENCE) and holds_fractions(column):
        stated = kind_in(f"{title} rate")
    above = table.reading.title  # it speaks for columns whose headings say nothing
    if not (stated or recognised(title)) and names.says(above, PERCENT):
        stated = Kind("percent") if holds_fractions(column) else None
    if stated is None or (options.cumulative is not None and not stated.is_level):
        return COUNT
    values = column.parsed(options.decimal, measured=stated.name not in ("stock", "sum")).values
    if stated.name == "rate" and (
        options.cumulative or _never_fall(table, timeline, title, values)
    ):
        if signal.column is None:
            raise InputError(
                f"{quote(title)} is a rate, and may be a running total. If it is one of each "
                f"period, give --kind {stated}; or name a column of counts with {signal.flag}."
            )
        table.reading.notes.append(
            f"{quote(title)} was read as counts. If it is each period's rate, give --kind {stated}."
        )
        return COUNT
    kind, caveat = borne_out(stated, title, values, daily=rhythm(np.unique(timeline.last)) == 1)
    if kind:
        label = quote(title) if title else "The series"
        table.reading.notes.append(f"{label} was read as the kind {kind}{caveat}; see --kind.")
    return kind or COUNT


def _never_fall(table: Table, timeline: Timeline, title: str, values: Floats) -> bool:
    """Whether rates may be running totals. Regions are not yet known, so texts part the rows."""
    given = ~np.isnan(values)
    texts = [each.codes for each in table.columns if each.holds == "text"]
    series = group(np.zeros(len(table), int), *texts)[given]
    order = np.lexsort((timeline.last[given], series))
    steps = np.diff(values[given][order])[np.diff(series[order]) == 0]
    rising = (steps < 0).sum() < 0.05 * (steps > 0).sum()
    return bool(rising) and not names.says(title, names.INCIDENT)


def measured_values(
    table: Table, column: Column, kind: Kind, decimal: str | None
) -> tuple[Floats, Floats, dict[str, Mask]]:
    """By row: the values, the limits of non-detects, and the cells that are wrong, by cause."""
    if re.search(r"\b(?:log|ln)\b", names.words(column.name)):
        raise InputError(
            f"{quote(column.name)} holds logarithms, by its heading. Give the values themselves, "
            "such as 10 to the power of each; or rename the column if they are."
        )
    for unit in (each for each in table.columns if names.says(each.name, _UNIT)):
        logged = matches(unit.words, r"(?:log|ln\b).*")
        if logged.any():
            linear = [shlex.quote(f"{unit.name}={t}") for t in np.array(unit.texts)[~logged]]
            raise InputError(
                f"{unit.locate(logged)} says that the value is a logarithm. Give the values "
                "themselves" + "".join(f", or keep --where {each}" for each in linear[:1]) + "."
            )
    # People in beds and sums of counts are whole, so for them 1.234 may be a thousand and more.
    whole = kind.name == "sum" or kind == Kind("stock")
    values, note, wrong = column.parsed(decimal, measured=not whole)
    table.reading.notes += filter(None, [note])
    if kind.name != "concentration":
        return values, np.zeros(len(values)), wrong
    marked = matches(column.words, UNDETECTED)[column.codes]
    wrong = {cause: rows & ~marked for cause, rows in wrong.items() if (rows & ~marked).any()}
    return (*non_detects(table, column, values, decimal), wrong)
