"""Publishers' layouts, which are the files in `publishers/`. Each says what options would."""

import functools
import tomllib
from dataclasses import replace
from importlib import resources
from typing import Any

import numpy as np

from epijax.data.kinds import Kind
from epijax.data.tables import names
from epijax.data.tables.offers import Offer, choose_offer, column_like, like, offers_in
from epijax.data.tables.options import Options, as_list, claimed, conditions_of, keep_where
from epijax.data.tables.table import Column, Table
from epijax.data.text import listing

Layout = dict[str, Any]


@functools.cache
def layouts() -> list[Layout]:
    files = sorted((resources.files("epijax.data") / "publishers").iterdir(), key=str)
    texts = (file.read_text("utf-8") for file in files if file.name.endswith(".toml"))
    return [layout for text in texts for layout in tomllib.loads(text)["layout"]]


def layout_of(table: Table) -> Layout | None:
    """Of those whose headings the table has, the one that asks for most."""
    headings = [each.name for each in table.columns]
    fitting = (one for one in layouts() if all(like(each, headings) for each in one["headings"]))
    return max(fitting, key=lambda one: len(one["headings"]), default=None)


def as_published(table: Table, options: Options) -> tuple[Table, Options]:
    """The rows and columns to read, and the user's options with the layout's for the rest."""
    if (layout := layout_of(table)) is None or options.each_row:
        return table, options
    table.reading.facts["publisher"] = layout["name"]
    offer = choose_offer(offers_in(layout, table), layout, table, options.signal)
    if offer:
        kept = [*layout.get("keep", ()), *offer.entry.get("keep", ())]
        layout = layout | offer.entry | {"keep": kept}
        table, options = _with_signal(table, options, layout, offer)
    every, table = table, _totals(table, options, layout, offer)
    if table is not every:
        had, has = (_regions(each, options, layout, offer) for each in (every, table))
        if lost := sorted(had - has):
            table.reading.notes.append(
                f"Left out, with no rows of totals: {listing(lost, limit=3)}. To read other rows, "
                "give --where."
            )
    for note in layout.get("notes", ()):
        columns = {
            pattern: column_like(table, name) for name, pattern in note.get("when", {}).items()
        }
        if all(each and like(pattern, each.texts) for pattern, each in columns.items()):
            table.reading.notes.append(note["text"])
    options = replace(options, **_defaults(table, options, layout))
    return _without_ignored(table, options, layout), options


def _with_signal(
    table: Table, options: Options, layout: Layout, offer: Offer
) -> tuple[Table, Options]:
    asked = options.signal
    # What a signal is proportional to is a choice, which a user who names a column makes too.
    per = None if asked.column or asked.kind else column_like(table, layout.get("per"))
    values = column_like(table, layout.get("values"))
    signal = replace(
        asked,
        name=layout["names"][0] if asked.unnamed else asked.name,
        column=offer.source,
        kind=asked.kind or Kind.parse(layout.get("kind", "count")),
        per=asked.per or (per.name if per else None),
        unnamed=False,
        published=True,
        values=values.name if values else None,
    )
    return offer.added_to(table), replace(options, signal=signal)


def _totals(table: Table, options: Options, layout: Layout, offer: Offer | None) -> Table:
    """The rows for all ages and the like, where the signal has some and the user picks none."""
    picked = conditions_of(options.where)
    told = [table.get(name) for name in (*picked, options.region_column) if name is not None]
    told_of = {each.name for each in told if each}
    for heading, patterns in layout.get("where", {}).items():
        if (column := column_like(table, heading)) is None or column.name in told_of:
            continue
        texts = _texts(column, table, layout, offer)
        wanted = [text for pattern in patterns for text in like(pattern, texts)]
        if 0 < len(wanted) < len(texts):
            table, picked[column.name] = keep_where(table, {column.name: wanted}), wanted
            table.reading.options["where"] = [f"{k}={v}" for k in picked for v in picked[k]]
    return table


def _regions(table: Table, options: Options, layout: Layout, offer: Offer | None) -> set[str]:
    """Those that have the signal."""
    told = None if options.region_column is None else table.get(options.region_column)
    places = (each for each in table.columns if names.is_place(each.name))
    column = told or column_like(table, layout.get("region-column")) or next(places, None)
    return set(_texts(column, table, layout, offer)) if column else set()


def _texts(column: Column, table: Table, layout: Layout, offer: Offer | None) -> list[str]:
    """Those in the signal's rows."""
    own = np.unique(column.codes[offer.rows_in(table, layout)] if offer else column.codes)
    return [column.texts[code] for code in own]


def _defaults(table: Table, options: Options, layout: Layout) -> dict[str, Any]:
    """By keyword, what the layout says and the user does not."""
    taken = claimed(table, options)

    def free(key: str) -> str | None:
        column = column_like(table, layout.get(key))
        return column.name if column and column.name not in taken else None

    def is_used(key: str, given: str | int | None) -> bool:
        return given is None or table.get(given) is column_like(table, layout.get(key))

    said = {
        "date_column": free("date-column"),
        "region_column": free("region-column"),
        "week_calendar": layout.get("week-calendar"),
        "gaps": layout.get("gaps"),
    }
    # These are true only of the layout's own columns.
    if is_used("date-column", options.date_column):
        said["date_marks"] = layout.get("date-marks")
    if is_used("region-column", options.region_column):
        said["group_column"] = free("group-column")
    source = options.signal.column
    if "incident" in layout and source and not names.says(str(source), names.CUMULATIVE):
        said["cumulative"] = not layout["incident"]
    said = {k: v for k, v in said.items() if v is not None and getattr(options, k) is None}
    if parts := free("sum"):
        said["sum_over"] = [*as_list(options.sum_over), parts]
    table.reading.options |= {k: v for k, v in said.items() if k.endswith(("_column", "_over"))}
    return said


def _without_ignored(table: Table, options: Options, layout: Layout) -> Table:
    headings = [each.name for each in table.columns]
    ignored, kept = (
        {name for pattern in layout.get(key, ()) for name in like(pattern, headings)}
        for key in ("ignore", "keep")
    )
    kept |= {*claimed(table, options), *(e for e in headings if names.says(e, names.POPULATION))}
    asked = (options.signal.column, *conditions_of(options.where))
    kept |= {column.name for name in asked if name and (column := table.get(name))}
    return table.without(each for each in table.columns if each.name in ignored - kept)
