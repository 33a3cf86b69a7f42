"""The signals that a publisher's layout finds in a table, and the one that the user means."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epijax.data.files.grid import Mask, as_text
from epijax.data.kinds import Kind
from epijax.data.tables.signals import KNOWN, Signal
from epijax.data.tables.table import Column, Table
from epijax.data.text import find, fold, listing, quote
from epijax.errors import InputError


class Offer(NamedTuple):
    """One of a layout's `signals`, with the heading or the rows' label that it has here."""

    entry: dict[str, Any]
    source: str
    #: The columns whose sum it is.
    parts: tuple[Column, ...] = ()

    @property
    def kind(self) -> Kind:
        return Kind.parse(self.entry.get("kind", "count"))

    def rows_in(self, table: Table, layout: Mapping[str, Any]) -> Mask:
        label = column_like(table, layout.get("label"))
        if label is None or self.source not in label.texts:
            return np.ones(len(table), bool)
        return label.codes == label.texts.index(self.source)

    def added_to(self, table: Table) -> Table:
        if len(self.parts) < 2:
            return table
        parts = [each.parsed(None) for each in self.parts]
        for column, part in zip(self.parts, parts, strict=True):
            for cause, rows in part.wrong.items():
                raise InputError(f"{column.cell(np.argmax(rows))} {cause}")
        values = np.array([part.values for part in parts])
        total = np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
        distinct, codes = np.unique(total, return_inverse=True)
        column = Column.of(self.source, list(map(as_text, distinct)), codes, table.rows)
        return replace(table, columns=(*table.columns, column))


def like(pattern: str, texts: Iterable[str]) -> list[str]:
    """The texts that fit the first alternative of "a|b*" that any fits, in letters and digits."""
    squashed = {text: _squashed(text) for text in texts}
    for alternative in pattern.split("|"):
        form = re.compile(".*".join(map(_squashed, alternative.split("*"))))
        if found := [text for text, bare in squashed.items() if form.fullmatch(bare)]:
            return found
    return []


@functools.lru_cache(maxsize=4096)
def _squashed(text: str) -> str:
    return fold(text).replace(" ", "")


def column_like(table: Table, pattern: str | None) -> Column | None:
    return next(iter(_columns_like(table, pattern)), None) if pattern else None


def _columns_like(table: Table, pattern: str) -> list[Column]:
    """Those that hold anything."""
    headings = [each.name for each in table.columns]
    for alternative in pattern.split("|"):
        found = (table.columns[headings.index(name)] for name in like(alternative, headings))
        if filled := [each for each in found if each.holds != "nothing"]:
            return filled
    return []


def offers_in(layout: Mapping[str, Any], table: Table) -> list[Offer]:
    """In the layout's order. A column or a label goes to the first signal that it fits."""
    label, offers = column_like(table, layout.get("label")), dict[str, Offer]()
    for entry in layout.get("signals", ()):
        if column_like(table, entry.get("unless")):
            continue
        if "add" in entry:
            parts = tuple(filter(None, (column_like(table, each) for each in entry["add"])))
            found = [Offer(entry, " + ".join(each.name for each in parts), parts)] * bool(parts)
        elif "rows" in entry:
            found = [Offer(entry, e) for e in like(entry["rows"], label.texts if label else ())]
        else:
            found = [Offer(entry, each.name) for each in _columns_like(table, entry["column"])]
        for offer in found:
            offers.setdefault(offer.source, offer)
    return list(offers.values())


def choose_offer(
    offers: list[Offer], layout: Mapping[str, Any], table: Table, signal: Signal
) -> Offer | None:
    """None if the user means something else, which is then sought as in any table."""
    if signal.column is not None:
        column = table.get(signal.column)
        if column is None or column is not column_like(table, layout.get("values")):
            named = find(column.name if column else str(signal.column), (e.source for e in offers))
            return next((each for each in offers if each.source == named), None)
    fitting = offers
    if signal.kind:
        fitting = [each for each in offers if each.kind.name == signal.kind.name]
    if signal.unnamed and fitting:
        name = fitting[0].entry["names"][0]
    else:
        name, fitting = signal.name.lower(), fitting or offers
    found = [each for each in fitting if name in each.entry["names"] and not signal.unnamed]
    found = found or [each for each in fitting if name == each.entry["names"][0]]
    if not found or (signal.unnamed and signal.kind and found[0].kind.name != signal.kind.name):
        is_free = signal.column is not None or (signal.name not in KNOWN and not signal.unnamed)
        return offers[0] if is_free and len(offers) == 1 else None
    chosen, *rivals = (each for each in found if each.kind == found[0].kind)
    if rivals:
        called = Signal(name if signal.unnamed else signal.name, option=signal.option)
        raise InputError(
            f"{listing(each.source for each in (chosen, *rivals))} may each be the {called.name}. "
            f"Choose one, as in {called.choice(chosen.source)}."
        )
    others = [each for each in offers if each is not chosen and each.kind == chosen.kind]
    for name, source in ((each.entry["names"][0], each.source) for each in others):
        if name in KNOWN:
            table.reading.offered.append(name)
            table.reading.choices.setdefault(name, source)
    if signal.unnamed and others and chosen.entry["names"][0] != "deaths":
        other = Signal(others[0].entry["names"][0]).choice(others[0].source)
        table.reading.notes.append(
            f"{quote(chosen.source)} was read. The file also has "
            f"{listing(each.source for each in others)}: choose as in {other}."
        )
    return chosen
