"""Which column holds values that are not counts."""

from epijax.data.denominators import denominator_in
from epijax.data.kinds import COUNT, Kind
from epijax.data.tables import names
from epijax.data.tables.recognition import holds_fractions, kind_in, name_for
from epijax.data.tables.samples import LIMIT, LOAD, describes_sample
from epijax.data.tables.signals import KNOWN, Signal, recognised, says_all
from epijax.data.tables.strata import is_site
from epijax.data.tables.table import Column, Table
from epijax.data.text import listing
from epijax.errors import InputError


def column_of_kind(table: Table, numeric: list[Column], signal: Signal) -> Column | None:
    """The column whose heading states the signal's kind or, with none given, states any.

    Without one, the table is read as one of counts would be.
    """
    if signal.kind == COUNT:
        return None
    numeric = [
        each
        for each in numeric
        if not (denominator_in(each.name) or describes_sample(each.name) or is_site(each))
    ]
    stated = {each: kind for each in numeric if each.named and (kind := kind_in(each.name))}
    if signal.kind:
        found = [each for each, kind in stated.items() if _alike(kind, signal.kind)]
        found = _named(found, stated, signal) or found
        if not signal.unnamed and (own := [e for e in numeric if _is_called(e, signal)]):
            found = own
        elif not found and signal.kind.is_level:
            rest = [each for each in numeric if not recognised(each.name)]
            said = [each for each in rest if says_all(each.name, signal.kind.name)]
            found = said or (rest if len(rest) == 1 else [])
    else:
        found = _unasked(numeric, stated, signal)
    if len(found) > 1 and all(stated.get(e, COUNT).name == "concentration" for e in found):
        # Rain dilutes a concentration and not a load, but limits of detection are of the former.
        limits = any(names.says(each.name, LIMIT) for each in table.columns)
        found = [each for each in found if names.says(each.name, LOAD) != limits] or found
    if len(found) > 1:
        name = name_for(found[0].name, signal.kind or stated[found[0]])
        example = Signal(name if signal.unnamed else signal.name).choice(found[0].name)
        raise InputError(
            f"The columns {listing(each.name for each in found)} may each hold the values. "
            f"Choose one, as in {example}."
        )
    return next(iter(found), None)


def labels_of_kind(texts: list[str], signal: Signal) -> list[str]:
    """The labels of rows that may hold the signal. With no kind given, counts go first."""
    wanted = [text for text in texts if signal.counted_by(text)]
    stated = {text: kind for text in texts if (kind := kind_in(text))}
    if signal.kind:
        stated = {text: kind for text, kind in stated.items() if _alike(kind, signal.kind)}
    own = [text for text, kind in stated.items() if name_for(text, kind) == signal.name]
    if signal.kind and stated:
        return list(stated) if signal.unnamed else own or wanted
    if signal.name not in KNOWN:
        return own or wanted
    return [text for text in wanted if text not in stated] or wanted


def _unasked(numeric: list[Column], stated: dict[Column, Kind], signal: Signal) -> list[Column]:
    """With no kind given, a column of counts goes before any other."""
    others = [each for each in numeric if each not in stated]
    if not signal.unnamed:
        if any(_is_called(each, signal) or _counts(each, signal) for each in others):
            return []
        if own := _named(list(stated), stated, signal):
            return own
        vague = all(name_for(e.name, k) in ("share", "rate", "values") for e, k in stated.items())
        return list(stated) if not others and (vague or signal.name not in KNOWN) else []
    samples = [each for each, kind in stated.items() if kind.name == "concentration"]
    if samples and all(holds_fractions(e) for e in others if recognised(e.name)):
        return samples
    return [] if others else list(stated)


def _named(found: list[Column], stated: dict[Column, Kind], signal: Signal) -> list[Column]:
    if signal.unnamed:
        return []
    return [each for each in found if _is_called(each, signal)] or [
        each
        for each in found
        if says_all(each.name, signal.name) or name_for(each.name, stated[each]) == signal.name
    ]


def _is_called(column: Column, signal: Signal) -> bool:
    return names.words(column.name) == names.words(signal.name)


def _counts(column: Column, signal: Signal) -> bool:
    own = signal.name in KNOWN or says_all(column.name, signal.name)
    return own and signal.counted_by(column.name)


def _alike(stated: Kind, given: Kind) -> bool:
    rolling = {stated.name, given.name} <= {"mean", "sum"}
    return stated.name == given.name or rolling or bool(stated.whole and given.whole)
