"""Finding the header among titles and notes."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from epijax.data.files.grid import Grid, Mask
from epijax.data.tables import names
from epijax.data.tables.dates import is_day_number_run, strptime
from epijax.data.tables.options import Options
from epijax.data.tables.table import Lexicon
from epijax.data.text import fold
from epijax.errors import InputError

HEAD = 200  # rows in which the header is sought
_ROLES = (names.DATE, names.WEEK, names.YEAR, names.DEATHS, names.POPULATION)


def find_dates_across(
    grid: Grid, lexicon: Lexicon, head: NDArray[np.int64], options: Options
) -> tuple[int, Mask] | None:
    """The header row and its date columns, if dates run across the table."""
    dated, numeric = lexicon.dated[grid.ids[head]], lexicon.numeric[grid.ids[head]]
    for index, row in enumerate(head[: min(30, len(head) - 1)]):
        across = dated[index]
        if options.date_format and across.sum() < 2:
            across = np.array([bool(strptime(cell, options.date_format)) for cell in grid.row(row)])
        if across.sum() < 2 and not dated[index].any():
            cells = np.array(grid.row(row), object)[numeric[index]]
            if is_day_number_run(cells):
                across = numeric[index]
        if across.sum() < 2:
            continue
        # A second table under the same dates must not hide the first one's header.
        below = (head > row) & (grid.ids[head][:, across] != grid.ids[row, across]).any(axis=1)
        beats_any_column = across.sum() >= min(5, dated[below].sum(axis=0).max() + 1)
        if beats_any_column and numeric[below][:, across].sum() > 4 * dated[below][:, across].sum():
            repeats = len(set(grid.ids[row, across])) == 1
            if (
                not repeats
                and not (grid.ids[head[index + 1], across] == grid.ids[row, across]).all()
            ):
                return int(row), across
    return None


def find_header(
    grid: Grid, lexicon: Lexicon, head: NDArray[np.int64], options: Options
) -> int | None:
    """The row that reads most like the names of the columns below it."""
    ids = grid.ids[head]
    filled = np.count_nonzero(ids, axis=1)
    dated, numeric = (
        np.asarray(kind[ids].any(axis=1)) for kind in (lexicon.dated, lexicon.numeric)
    )
    width = np.median(filled[dated | numeric]) if (dated | numeric).any() else filled.max()
    given = {fold(name) for name in options.column_names}
    best, best_score = None, 0.0
    for index in np.flatnonzero(~dated):
        earlier = (dated | numeric)[:index] & (filled[:index] >= min(filled[index], width))
        if earlier.sum() > 20:
            break
        cells = [cell for cell in grid.row(head[index]) if 0 < len(cell) <= 80][:100]
        roles = sum(
            fold(cell) in given or names.says(cell, *_ROLES) or names.is_place(cell)
            for cell in cells
        )
        # An index saved by pandas or R has no name.
        size = filled[index] + (ids[index, 0] == 0 and not earlier.any())
        timed = any(names.says(cell, names.DATE, names.WEEK) for cell in cells)
        if numeric[index] and not timed and (index > 0 or ids[index, 0] != 0):
            continue
        if (earlier.any() and (roles < 2 or numeric[index])) or size < max(
            min(2, width), width / 2
        ):
            continue
        score = min(roles, 3) + 3 * min(size / width, 1)
        if score > best_score:
            best, best_score = int(head[index]), score
    return best


def find_tiers(grid: Grid, lexicon: Lexicon, header: int, used: NDArray[np.int64]) -> list[int]:
    """The rows of a header that takes several: none of them alone tells its columns apart."""

    def worded(row: int) -> bool:
        ids = grid.ids[row]
        return int(np.count_nonzero(ids)) > 1 and not (lexicon.dated | lexicon.numeric)[ids].any()

    filled = np.count_nonzero(grid.ids[used[used > header][:HEAD]], axis=0)
    needed = filled > filled.max(initial=0) / 2
    needed[0] = False  # an index has no name
    rows = [header]
    for step in (1, -1):
        row = header + step
        while len(rows) < 4 and 0 <= row < used[-1] and worded(row):
            if len(set(_stacked(grid, rows)[needed]) - {""}) == needed.sum():
                break
            rows = sorted([*rows, row])
            row += step
    return rows if len(rows) > 1 else []


def _stacked(grid: Grid, rows: list[int]) -> NDArray[np.object_]:
    """Each column's words from these rows. A merged cell reaches to the next one on its right."""
    tiers = []
    for row in rows:
        cells = grid.row(row)
        below = np.asarray(grid.ids[[other for other in rows if other > row]].any(axis=0))
        for position in range(1, len(cells)):
            if below[position] and below[position - 1] and not cells[position]:
                cells[position] = cells[position - 1]
        tiers.append(cells)
    return np.array([" ".join(filter(None, words)) for words in zip(*tiers, strict=True)], object)


def read_labels(grid: Grid, header: int, body: NDArray[np.int64], tiers: list[int]) -> list[str]:
    labels, width = grid.row(header), grid.lengths[tiers or [header]].max()
    overlong = body[grid.ids[body, width:].any(axis=1)]
    if len(overlong) == len(body) and (grid.lengths[body] == width + 1).all():
        first = grid.ids[body, 0]
        if len(set(first)) == len(first) and grid.row(body[0])[0] == "1":  # R's row names
            return ["", *labels[:-1]]
    # A separator within a value pushes the last cell into the next column, and no further.
    if len(overlong := overlong[grid.ids[overlong, width : width + 1].any(axis=1)]):
        raise InputError(
            f"Row {overlong[0] + grid.first_row} has {grid.lengths[overlong[0]]} fields, and the "
            f"header has {width}. Put quotation marks around any name or number that holds the "
            'separator, as in "1,234".'
        )
    if tiers:
        return list(_stacked(grid, tiers))
    if header == 0:
        return labels
    # Merged cells in the row above may tell columns of one name apart, or name those with none.
    above, repeated = grid.row(header - 1), Counter(labels)
    groups = sum(map(bool, above))
    group = ""
    for position, label in enumerate(labels):
        group = above[position] or group
        if groups > 1 and not label:
            labels[position] = above[position]
        elif groups > 1 and repeated[label] > 1:
            labels[position] = f"{group} {label}".strip()
    return labels


def check_later_headers(grid: Grid, lexicon: Lexicon, header: int, body: NDArray[np.int64]) -> None:
    """Files joined end to end must agree on the order of their columns."""
    first = grid.ids[header]
    position = int(np.argmax(first != 0))
    suspects = body[
        np.isin(grid.ids[body, position], first[(first != 0) & ~lexicon.numeric[first]])
    ]
    for row in suspects[:1000]:
        shared = set(grid.ids[row]) & set(first) - {0}
        if (
            len(shared) > 1
            and (grid.ids[row] != first).any()
            and lexicon.dated[grid.ids[row:]].any()
        ):
            raise InputError(
                f"Row {row + grid.first_row} begins a second table, whose columns differ from the "
                "first's. Save each table as a file of its own."
            )
