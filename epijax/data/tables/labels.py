"""Which rows hold a signal, where a label says what each row counts."""

import shlex
from dataclasses import replace

import numpy as np

from epijax.data.files.grid import Mask, matches
from epijax.data.kinds import COUNT
from epijax.data.tables import names
from epijax.data.tables.kind_columns import labels_of_kind
from epijax.data.tables.nesting import is_code
from epijax.data.tables.options import Options, claimed
from epijax.data.tables.places import ONLY_REGION
from epijax.data.tables.recognition import kind_in
from epijax.data.tables.signals import KINDS, OtherSignals, distinct, recognised
from epijax.data.tables.strata import AGES, SEXES
from epijax.data.tables.table import Column, Table, firsts, group
from epijax.data.text import find, listing, quote
from epijax.errors import InputError

_MEASURES = (names.DEATHS, names.OTHER_MEASURES, names.DERIVED, names.POPULATION)


def labelled_rows(
    table: Table, values: Column, options: Options, insist: bool, among_measures: bool
) -> tuple[Table, Mask, str]:
    """The signal's rows, which those were, and their label if they have one.

    If we `insist`, labels that name only other measures are an error. With `among_measures`,
    only a column whose labels are mostly measures is heeded.
    """
    signal, flags, found = options.signal, claimed(table, options), ""
    for label in filter(_may_label, table.columns):
        measures = [text for text in label.texts if names.says(text, *_MEASURES)]
        of_measures = 2 * len(measures) >= len(label.texts)
        if signal.column is None:
            wanted = labels_of_kind(label.texts, signal)
        else:
            wanted = [match for match in [find(str(signal.column), label.texts)] if match]
        if flags.get(label.name) == "--region-column":
            _check_regions(label, wanted, signal.name)
        heeded = of_measures or not among_measures or signal.column is not None
        if flags.get(label.name) or not heeded:
            continue
        offered = distinct(map(recognised, label.texts)) if of_measures or wanted else []
        table.reading.offered += offered
        if len(wanted) > 1:
            raise InputError(
                f"The rows {listing(wanted)} all count {signal.name}. Choose one, as in "
                f"--where {shlex.quote(f'{label.name}={wanted[0]}')}."
            )
        if wanted:
            return (*_keep(table, label, wanted[0], values, options), wanted[0])
        if insist and offered and signal.column is None:
            raise OtherSignals(
                f"No row counts {signal.name}: {quote(label.name)} has {listing(label.texts)}. "
                f"Choose with --signal {offered[0]}.",
                offered,
            )
        text = label.texts[0]  # a lone label describes the values, as a heading would
        if len(label.texts) == 1 and (
            names.says(text, *_MEASURES[:2], names.ILLNESS) or (kind_in(text) or COUNT).whole
        ):
            found = text
    if signal.column is not None:
        table.column(signal.column, signal.flag)
    return table, np.ones(len(table), bool), found


def _may_label(column: Column) -> bool:
    generic = names.says(column.name, names.FILLER) or names.words(column.name) == "name"
    of_places = names.is_place(column.name) and not generic
    return column.holds == "text" and len(column.words) <= 200 and not of_places


def _check_regions(label: Column, wanted: list[str], signal: str) -> None:
    """Refuse as regions the labels of a column in which one says only what is counted."""
    general = (*_MEASURES, *KINDS, names.FILLER, names.EVERYTHING)
    if bare := [text for text in wanted if len(names.without(text, *general).split()) < 2]:
        plain = not names.without(bare[0], *general) or names.says(bare[0], names.EVERYTHING)
        if plain and len(wanted) < len(label.texts):
            raise InputError(
                f"No row with {signal} has a region in {quote(label.name)}, which says what is "
                f"counted, as in {quote(bare[0])}. Change --region-column, or leave it out."
            )


def _keep(
    table: Table, label: Column, text: str, values: Column, options: Options
) -> tuple[Table, Mask]:
    """The rows of one label and, in an office's table, the rows of areas that add up to it."""
    kept = label.codes == label.texts.index(text)
    table.reading.facts["rows"] = f"{quote(label.name)} is {quote(text)}"
    unexplained = ~kept & ~np.array([names.says(t, *_MEASURES) for t in label.texts])[label.codes]
    result = table.without([label])
    chosen = None if options.region_column is None else table.get(options.region_column)
    if chosen and not chosen.ids[kept].any():
        kept = kept | (unexplained & (chosen.ids != 0))
    elif not chosen and unexplained.any() and options.signal.column is None:
        result, kept = _with_areas(table, label, kept, unexplained, values) or (result, kept)
    left = np.flatnonzero(unexplained & ~kept)
    once = np.zeros(len(table), bool)
    once[left[firsts(group(table.rows[left]))]] = True  # a wide table's row has many cells
    table.record(once, f"not labelled {quote(text)}")
    return result.take(kept), kept


def _with_areas(
    table: Table, label: Column, total: Mask, rest: Mask, values: Column
) -> tuple[Table, Mask] | None:
    stubs = [
        e for e in table.columns if e.holds == "text" and (e is label or not e.ids[total].any())
    ]
    worded = [each for each in stubs if each is label or not is_code(each)]
    area = label.ids
    for stub in worded:  # the innermost label of a row is its own
        area = np.where((stub.ids != 0) & (stub is not label), stub.ids, area)
    places = replace(label, name="region", ids=area, number=0)
    rest = rest & (area != 0) & ~matches(places.words, f"{AGES}|{SEXES}|persons")[places.codes]
    rest &= ~np.array([names.says(t, *_MEASURES, names.AGE) for t in places.texts])[places.codes]
    numbers = np.nan_to_num(values.numbers(None))
    whole = numbers[total].sum()
    if len(set(area[rest])) < 2 or not 0.8 * whole <= numbers[rest].sum() <= 1.02 * whole:
        return None
    if any(e.holds == "text" and len(e.words) > 1 for e in table.columns if e not in stubs):
        return None
    codes = np.where(total, len(places.texts), places.codes)
    regions = Column.of("area", [*places.texts, ONLY_REGION], codes, table.rows)
    table.reading.facts["rows"] += ", and the areas that add up to it"
    return replace(table, columns=(regions, *table.without(stubs).columns)), total | rest
