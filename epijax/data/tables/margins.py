"""What a user has written or worked out beside a table."""

import numpy as np

from epijax.data.interpretation import Reading
from epijax.data.tables.options import Options
from epijax.data.tables.signals import recognised
from epijax.data.tables.table import Column
from epijax.data.text import fold, plural, quote


def without_margin(
    columns: list[Column], needed: int, options: Options, reading: Reading
) -> list[Column]:
    """The table's own columns, of which the first `needed` are known to be.

    A margin has few cells, and has no headings or lies beyond an empty column.
    """
    filled = np.array([np.count_nonzero(each.ids) / len(each.ids) for each in columns])
    named = np.array([each.named for each in columns])
    given = {fold(str(name)) for name in (*options.roles.values(), *options.covariates)}
    wanted = [bool(given & {fold(e.name), str(e.number)} or recognised(e.name)) for e in columns]
    beyond = np.cumsum((filled == 0) & ~named & (np.cumsum(filled) > 0)) > 0
    if named.any():
        own = np.where(beyond, named & (filled >= 0.5), named | (filled >= 0.5))
    else:
        own = ~beyond | (filled >= 0.5)
    width = max(needed, int(np.flatnonzero(own | wanted).max(initial=0)) + 1)
    if margin := [each for each in columns[width:] if each.ids.any()]:
        if not any(each.holds == "numbers" or each.named for each in columns[1:width]):
            return columns  # the values must be among these
        cells, first = sum(np.count_nonzero(each.ids) for each in margin), margin[0]
        row = int(np.argmax(first.ids != 0))
        reading.notes.append(
            f"Not used: {plural(int(cells), 'cell')} beside the table, such as "
            f"{quote(first.text(row), 40)} in row {first.rows[row]}, column {first.number}."
        )
    return columns[:width]
