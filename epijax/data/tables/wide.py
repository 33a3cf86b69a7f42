"""Making a wide table long."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epijax.data.files.grid import Mask
from epijax.data.tables import names
from epijax.data.tables.dates import parse_dates
from epijax.data.tables.options import Options
from epijax.data.tables.signals import Signal, mentioned
from epijax.data.tables.table import Column, Table
from epijax.data.text import listing, quote
from epijax.errors import InputError


def melt(table: Table, cells: Sequence[Column], name: str, labels: Sequence[str]) -> Table:
    """Stack the columns `cells` into one, beside a new column `name` that holds their labels."""
    rows = np.repeat(table.rows, len(cells))
    stacked = set(cells)
    others = [
        replace(each, ids=np.repeat(each.ids, len(cells)), rows=rows)
        for each in table.columns
        if each not in stacked and not names.says(each.name, names.COORDINATE) and each.ids.any()
    ]
    taken = {each.name for each in others}
    name, value = (f"{new} (across)" if new in taken else new for new in (name, "value"))
    label = Column.of(name, labels, np.tile(np.arange(len(cells)), len(table)), rows)
    ids = np.column_stack([each.ids for each in cells]).ravel()
    return Table(
        (*others, label, Column(value, ids, cells[0].lexicon, rows)), rows, table.reading, value
    )


def from_dates_across(table: Table, labels: list[str], across: Mask, options: Options) -> Table:
    """The long form of a table whose columns `across` are headed by dates."""
    return _lengthen(*_dated_signal(table, labels, across, options.signal), options)


def _dated_signal(
    table: Table, labels: list[str], across: Mask, signal: Signal
) -> tuple[Table, list[str], Mask]:
    """Of headings like "cases 2020-03-16" and "deaths 2020-03-16", keep those of the signal."""
    words = [re.sub(r"[\W\d_]+", " ", label) for label in labels]
    wanted = across & np.array([signal.counted_by(word) for word in words])
    others = across & np.array([names.says(w, names.OTHER_MEASURES, names.DEATHS) for w in words])
    table.reading.offered += [mentioned(word) for word in np.array(words)[others]]
    if (wanted | others).any():
        table.reading.title = words[np.argmax(wanted if wanted.any() else others)].strip()
    if not wanted.any():
        return table, labels, across
    kept = np.flatnonzero(wanted | ~others)
    table = replace(table, columns=tuple(table.columns[position] for position in kept))
    return table, [labels[position] for position in kept], across[kept]


def _lengthen(table: Table, labels: list[str], across: Mask, options: Options) -> Table:
    positions = np.flatnonzero(across)
    between = [p for p in range(positions[0], len(labels)) if not across[p] and labels[p]]
    for position in between:
        if labels[position][0].isdecimal() and position < positions[-1]:
            raise InputError(
                f"The heading of column {position + 1}, {quote(labels[position])}, stands among "
                "dates and is not one. Correct it."
            )
    table.reading.facts["layout"] = "dates across the header"
    if between:
        unused = listing(labels[position] for position in between)
        table.reading.facts["layout"] += f"; not dates: {unused}"
    cells = [table.columns[position] for position in positions]
    lexicon = cells[0].lexicon
    has_number = np.any([lexicon.counted[each.ids] for each in cells], axis=0)
    repeats = np.all([each.lexicon.dated[each.ids] for each in cells[:3]], axis=0)
    parts = [part for each in table.columns[: positions[0]] for part in _unpack(each)]
    table = replace(table, columns=(*parts, *table.columns[positions[0] :]))
    table = table.skip(~has_number | repeats, "no numbers")
    cells = [table.columns[position + len(parts) - positions[0]] for position in positions]
    table = table.without(e for e in table.columns if e not in cells and _is_total(e, cells))
    corner = [label for label in labels[: positions[0]] if names.says(label, names.WEEK)]
    name = corner[0] if corner else "date"
    return _as_versions(melt(table, cells, name, [labels[p] for p in positions]), options)


def _is_total(column: Column, cells: list[Column]) -> bool:
    """Whether a column of numbers sums up its row, and so says nothing of what or where it is."""
    telling = names.says(column.name, names.POPULATION, names.CODE) or names.is_place(column.name)
    if column.holds != "numbers" or telling:
        return False
    if column.named or column.number > cells[-1].number:
        return column.number > cells[-1].number
    summed = np.nansum([each.numbers(None) for each in cells], axis=0)
    return bool(np.mean(column.numbers(None) == summed) > 0.5)


def _as_versions(table: Table, options: Options) -> Table:
    """With dates down the side too, and counts only up to each heading, a column is a version."""
    *others, heading, values = table.columns
    side = [each for each in others if each.holds == "dates" and len(each.words) > 2]
    if len(side) != 1:
        return table
    down, across = (parse_dates(each, options).last for each in (side[0], heading))
    given = values.lexicon.counted[values.ids]
    if (given & (across < down)).any() or not (across < down).any():
        return table
    table.reading.facts["layout"] = "dates down a column, and a column per version"
    versions = replace(table, columns=(*others, replace(heading, name="as of"), values), value=None)
    return versions.take(given | (across >= down))


def _unpack(column: Column) -> list[Column]:
    """Split a key like "sex,age,geo", in which statistical offices pack several columns."""
    parts = column.name.split("\\")[0].split(",")
    if len(parts) == 1 or any(text.count(",") != len(parts) - 1 for text in column.texts):
        return [column]
    values = zip(*(text.split(",") for text in column.texts), strict=True)
    pairs = zip(parts, values, strict=True)
    return [Column.of(name.strip(), words, column.codes, column.rows) for name, words in pairs]
