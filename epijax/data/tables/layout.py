"""From a grid of cells to a table of named columns."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from epijax.data.files.grid import Grid, Mask
from epijax.data.interpretation import Reading
from epijax.data.tables.cells import fill_merged, split_ranges
from epijax.data.tables.header import (
    HEAD,
    check_later_headers,
    find_dates_across,
    find_header,
    find_tiers,
    read_labels,
)
from epijax.data.tables.margins import without_margin
from epijax.data.tables.options import Options
from epijax.data.tables.table import Absent, Column, Lexicon, Table, joined
from epijax.data.tables.wide import from_dates_across
from epijax.errors import InputError


def to_table(grid: Grid, options: Options, reading: Reading) -> Table:
    """The grid's data, with dates running down one column."""
    lexicon = Lexicon.of(grid.words)
    filled = np.count_nonzero(grid.ids, axis=1)
    used = np.flatnonzero(filled)
    if not len(used):
        raise Absent("The file is empty. Export or download it again.")
    header, across = _header(grid, lexicon, used, options)
    tiers: list[int] = []
    if header is not None and across is None and options.header_row is None:
        tiers = find_tiers(grid, lexicon, header, used)
    if header and not tiers:
        reading.options["header_row"] = header + grid.first_row
    top, header = (tiers[0], tiers[-1]) if tiers else (header, header)
    body = used if header is None else used[used > header]
    if not len(body) or (len(used) == 1 and lexicon.dated[grid.ids[used[0]]].sum() > 2):
        raise Absent("The file has a header and no rows of data. Export or download it again.")

    def skip(rows: NDArray[np.int64], reason: str) -> None:
        cells = [grid.words.take(ids) for ids in grid.ids[rows, :6].T]
        reading.skip(rows + grid.first_row, reason, joined(cells))

    skip(np.flatnonzero(filled[: used[-1]] == 0), "empty")
    above = used[used < (top or 0)]
    skip(above, "above the header")
    reading.title = " ".join(cell for row in above[:5] for cell in grid.row(row)[:5] if cell)
    labels = [""] * grid.ids.shape[1] if header is None else read_labels(grid, header, body, tiers)
    if len(body) > 3 and 1 < grid.lengths[body[-1]] < grid.lengths[body[:-1]].min():
        skip(body[-1:], "the last row, and shorter than all the others")
        body = body[:-1]

    rows = (body + grid.first_row).astype(np.int32)
    ids = grid.ids[body[0] : body[-1] + 1] if np.ptp(body) + 1 == len(body) else grid.ids[body]
    seen: Counter[str] = Counter()
    columns = []
    for position, label in enumerate(labels):
        seen[label] += 1
        name = label if label and seen[label] == 1 else f"{label or 'column'} {position + 1}"
        columns.append(Column(name, ids[:, position], lexicon, rows, bool(label), position + 1))
    needed = 0 if across is None else int(np.flatnonzero(across)[-1]) + 1
    columns = without_margin(columns, needed, options, reading)
    if across is not None:
        table = fill_merged(Table(tuple(columns), rows, reading), across=True)
        return from_dates_across(table, labels[: len(columns)], across[: len(columns)], options)
    reading.facts["layout"] = "dates down a column" + (", no header" if header is None else "")
    if header is not None:
        check_later_headers(grid, lexicon, header, body)
    table = Table(tuple(each for each in columns if each.named or each.ids.any()), rows, reading)
    return split_ranges(fill_merged(table, across=False))


def _header(
    grid: Grid, lexicon: Lexicon, used: NDArray[np.int64], options: Options
) -> tuple[int | None, Mask | None]:
    """Its row, if there is one, and its columns of dates, if they run across."""
    if options.header_row is None:
        found = find_dates_across(grid, lexicon, used[:HEAD], options)
        return found or (find_header(grid, lexicon, used[:HEAD], options), None)
    if options.header_row == 0:
        return None, None
    if (row := options.header_row - grid.first_row) not in used:
        raise InputError(f"Row {options.header_row} is empty. Name another --header-row.")
    found = find_dates_across(grid, lexicon, used[used >= row][:HEAD], options)
    return found if found and found[0] == row else (row, None)
