"""A reporting triangle: a row for each date, and a column for each delay."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from epijax.data.region import DAY
from epijax.data.tables import names
from epijax.data.tables.dates import rhythm
from epijax.data.tables.options import Options
from epijax.data.tables.table import Column, Table
from epijax.data.tables.timeline import Timeline
from epijax.data.text import plural, quote

_HEADING = re.compile(r"(?P<stem>\D*?)(?P<more>>=?|≥)?(?P<delay>\d{1,3})(?P<unit>\D*)")
_MORE = re.compile(r"\+|plus|more|over|later|\bg[te]\b")
_OPEN = -1  # the delay of a last column like ">80d"


def lengthen_triangle(table: Table, timeline: Timeline, options: Options) -> tuple[Table, Timeline]:
    """A row for each cell that has been reported, if the table is a triangle."""
    blocks = _blocks(table, timeline, options)
    if not blocks:
        return table, timeline
    first = next(iter(blocks.values()))
    delays = np.array(list(first))
    weekly = rhythm(np.unique(timeline.last)) == 7
    words = names.words(next(iter(first.values())).name).split()
    in_days = {"d", "day", "days"} & set(words) and words[0] != "d"
    unit = 7 if {"w", "wk", "week", "weeks"} & set(words) or (weekly and not in_days) else 1
    starts = weekly and timeline.marks == "start"
    ends = np.maximum(timeline.last, timeline.first + 6 * DAY) if starts else timeline.last
    known = ends[:, None] + delays * unit * DAY
    known[:, delays == _OPEN] = np.datetime64("NaT")

    lexicon = first[delays[0]].lexicon
    cells = {
        stem: np.column_stack([block[delay].ids for delay in delays])
        for stem, block in blocks.items()
    }
    given = np.any([(lexicon.counted | ~lexicon.missing)[ids] for ids in cells.values()], axis=0)
    zero = np.all([lexicon.zero[ids] for ids in cells.values()], axis=0)
    # Some tables hold zeros, and not blanks, where the day of the report is still to come.
    today = known[given & ~zero & ~np.isnat(known)].max(initial=ends.max())
    given &= ~(known > today) & ~(np.isnat(known) & zero)
    table.record(~given.any(axis=1), "no value")
    if empty := int((~given & (known <= today))[given.any(axis=1)].sum()):
        table.reading.notes.append(
            f"Nothing is added for {plural(empty, 'empty cell')} in the past."
        )

    last = first[delays[-1]].name
    table.reading.facts["layout"] = (
        f"a triangle, with a column per delay from {quote(first[delays[0]].name)} to {quote(last)}"
    )
    row, delay = np.nonzero(given)
    table = table.without(each for block in blocks.values() for each in block.values()).take(row)
    counts = [Column(stem, ids[row, delay], lexicon, table.rows) for stem, ids in cells.items()]
    timeline = replace(timeline.take(row), known=known[row, delay])
    return replace(table, columns=(*table.columns, *counts)), timeline


def _blocks(table: Table, timeline: Timeline, options: Options) -> dict[str, dict[int, Column]]:
    """For each thing counted, its columns by delay."""
    named = [table.get(name) for name in options.roles.values()]
    versioned = options.as_of_column is not None or options.report_date_column is not None
    if table.value is not None or options.each_row or versioned:
        return {}
    found: dict[str, dict[int, Column]] = defaultdict(dict)
    taken = timeline.used - {e.name for e in table.columns if e.holds != "dates"}
    for column in table.columns:
        heading = _HEADING.fullmatch(column.name) if column.named else None
        if heading and column.holds in ("numbers", "nothing") and column.name not in taken:
            words = f"{heading['stem']} {heading['unit']}".lower().replace("_", " ")
            more = heading["more"] or _MORE.search(words)
            stem = names.without(_MORE.sub(" ", words), names.DELAY).removesuffix(" or")
            found[stem or "value"][_OPEN if more else int(heading["delay"])] = column
    found = {
        stem: dict(sorted(block.items(), key=lambda item: (item[0] == _OPEN, item[0])))
        for stem, block in found.items()
    }
    blocks = {
        stem: block
        for stem, block in found.items()
        if _is_triangle(block, timeline) and not any(each in named for each in block.values())
    }
    delays = [list(block) for block in blocks.values()]
    return {stem: block for stem, block in blocks.items() if list(block) == delays[0]}


def _is_triangle(block: dict[int, Column], timeline: Timeline) -> bool:
    """Whether the numbers in some headings are delays: by their words, or by the empty corner."""
    delays = [delay for delay in block if delay != _OPEN]
    if len(delays) < 2 or delays[0] > 1 or (np.diff(delays) != 1).any():
        return False
    if names.says(block[delays[0]].name, names.DELAY):
        return True
    empty = [~block[delay].lexicon.counted[block[delay].ids] for delay in delays]
    latest = np.array([timeline.last[~each].max(initial=timeline.last.min()) for each in empty])
    return len(delays) > 2 and bool(np.mean(np.diff(latest) < 0 * DAY) > 0.7)
