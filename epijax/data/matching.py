"""Which signals the user asks for, and which source holds each."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from epijax.data.joining import with_denominator
from epijax.data.kinds import Kind
from epijax.data.source import Loaded, Source
from epijax.data.tables.drivers import with_imports
from epijax.data.tables.options import Options, as_list
from epijax.data.tables.records import Records
from epijax.data.tables.signals import KNOWN, Signal, mentioned
from epijax.data.text import listing, quote
from epijax.errors import InputError

Signals = Mapping[str, Any] | str | Iterable[str]
BySignal = Mapping[str, Any] | str | Kind | Iterable[str]
_NAME = re.compile(r"[^\W\d_][\w -]{0,39}(?<! )")
_SUFFIX = re.compile(r".+\.(csv|tsv|txt|xlsx?|ods|parquet|gz|bz2|xz|zip)", re.IGNORECASE)


class Found(NamedTuple):
    source: Source
    records: Records


def find_signals(
    given: Any,
    signals: Signals | None,
    deaths_column: str | int | None,
    options: Options,
    kind: BySignal | None,
    per: BySignal | None,
    loaded: Loaded,
) -> list[Found]:
    """Each signal's records, the main one first. A source that none is sought in gives its own."""
    columns = _requested(signals)
    if deaths_column is not None:
        if columns.get("deaths") not in (None, deaths_column):
            raise InputError(
                "--deaths-column and --signal both say where the deaths are. Give one."
            )
        columns["deaths"] = deaths_column
    own = {name: Source(at, options, loaded) for name, at in columns.items() if _is_table(at)}
    columns |= dict.fromkeys(own)
    if isinstance(given, Mapping):
        for name, place in given.items():
            own.setdefault(_checked(name), Source(place, options, loaded))
            columns.setdefault(_checked(name), None)
        given = None
    several = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
    shared = [Source(each, options, loaded, is_shared=True) for each in several]
    kinds, pers = _by_signal(kind, "--kind"), _by_signal(per, "--per")
    keyed = dict.fromkeys(name for name in (*kinds, *pers) if name)
    if not columns and len(shared) == 1:
        columns = keyed
    sought = [name for name in columns if name not in own]
    if not shared and (sought or not own):
        what = f"the {sought[0]}" if sought else "counts"
        raise InputError(f"There is no file to read {what} from. Name one.")

    def told(signal: Signal, main: bool) -> Signal:
        keys = [*[signal.name] * (not signal.unnamed), *[""] * main]
        kind, per = (next((said[k] for k in keys if k in said), None) for said in (kinds, pers))
        return replace(signal, kind=None if kind is None else Kind.parse(kind), per=per)

    found: list[Found] = []
    for name, column in columns.items():
        signal = told(Signal(name, column), main=not found and bool(sought or not shared))
        if name in own or len(shared) == 1:
            found.append(_from(own.get(name) or shared[0], signal))
        else:
            in_turn = shared[sought.index(name)] if len(sought) == len(shared) else None
            found.append(_among(shared, signal, in_turn))
    unused = [each for each in shared if all(each is not one.source for one in found)]
    rest: list[Found] = []
    for source in unused:
        main = not (sought or rest)
        records = source.own_records(told(Signal(unnamed=True), main))
        if records.signal.name in keyed:
            records = source.records(told(Signal(records.signal.name), main))
        rest.append(Found(source, records))
    found = found + rest if sought else rest + found
    read = [records.signal.name for _, records in found]
    for flag, said in (("--kind", kinds), ("--per", pers)):
        if unknown := [name for name in said if name and name not in read]:
            raise InputError(
                f"{flag} names {listing(unknown)}, and the signals are {listing(read)}. Name one "
                "of those, or add it with --signal."
            )
        if "" in said and said.get(read[0], said[""]) != said[""]:
            raise InputError(f"{flag} is given twice for the {read[0]}. Give it once.")
    found = [
        Found(one.source, with_denominator(one.records, [one.source, *shared])) for one in found
    ]
    if options.imports is not None:
        records = with_imports(found[0].records, options.imports, options.decimal)
        found[0] = found[0]._replace(records=records)
    _check_distinct(found)
    return found


def _requested(signals: Signals | None) -> dict[str, Any]:
    if isinstance(signals, Mapping):
        pairs = list(signals.items())
    else:
        pieces = (str(each).partition("=") for each in as_list(signals))
        pairs = [(name.strip(), column.strip() or None) for name, _, column in pieces]
    if signals is not None and not pairs:
        raise InputError("The list of signals is empty. Name some, or give None for the default.")
    columns = {_checked(name): column for name, column in pairs}
    if len(columns) < len(pairs):
        raise InputError("--signal names a signal twice. Give each a name of its own.")
    return columns


def _by_signal(given: BySignal | None, flag: str) -> dict[str, Any]:
    """What an option says of each signal. The main one, if it is not named, is under ""."""
    pairs = list(given.items()) if isinstance(given, Mapping) else []
    for each in () if isinstance(given, Mapping) else as_list(given):
        name, equals, rest = str(each).partition("=")
        # The sign in "mean:days=7" names no signal.
        pairs.append((name.strip(), rest.strip()) if equals and ":" not in name else ("", each))
    said = {name and _checked(name): value for name, value in pairs if value is not None}
    if len(said) < sum(value is not None for _, value in pairs):
        raise InputError(f"{flag} is given twice for one signal. Write each as SIGNAL=VALUE.")
    return said


def _checked(name: Any) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{quote(name)} cannot name a signal. Use up to 40 letters, digits, spaces, - and _, "
            "starting with a letter; --signal NAME=COLUMN reads a column under another name."
        )
    return name.lower() if name.lower() in KNOWN else name


def _is_table(place: Any) -> bool:
    """Whether what was given for a signal is a source, and not a column."""
    if isinstance(place, str):
        return bool(_SUFFIX.fullmatch(place)) or (os.sep in place and os.path.exists(place))  # noqa: PTH110 (Path's raises on a long name)
    return isinstance(place, os.PathLike | pd.DataFrame | pd.Series) or hasattr(place, "read")


def _from(source: Source, signal: Signal) -> Found:
    return Found(source, source.records(signal))


def _among(sources: list[Source], signal: Signal, in_turn: Source | None) -> Found:
    """The source that names the signal; failing that, the one whose turn it is."""
    unnamed, errors = [], []
    for source in sorted(sources, key=lambda each: mentioned(each.name) != signal.name):
        try:
            found = _from(source, signal)
        except InputError as error:
            errors.append(f"{source.name}: {error}")
            continue
        named, _ = source.evidence(found.records)
        if named == signal.name or (named is None and signal.column is not None and not in_turn):
            return found
        if named is None or signal.name not in KNOWN:
            unnamed.append(found)
    unnamed = [each for each in unnamed if each.source is in_turn] or unnamed
    if len(unnamed) == 1:
        return unnamed[0]
    raise InputError(
        f"It is not clear which of {listing(each.name for each in sources)} holds the "
        f"{signal.name}. Say so with --signal {signal.name}=FILE. {' '.join(errors)}".strip()
    )


def _check_distinct(found: list[Found]) -> None:
    names: dict[str, Source] = {}
    places: dict[Any, str] = {}
    for source, records in found:
        name, reading = records.signal.name, records.table.reading
        if (other := names.setdefault(name, source)) is not source:
            raise InputError(
                f"{other.name} and {source.name} both hold {name}. If they count different things, "
                "name each with --signal NAME=FILE; if not, join them into one file."
            )
        where = [reading.facts.get(fact) for fact in ("sheet", "rows", "dates")]
        place = (id(source), reading.title, *where, *records.titles.items())
        if (first := places.setdefault(place, name)) != name:
            raise InputError(
                f"The {first} and the {name} would be the same counts of {source.name}. Say where "
                f"each is, as in --signal {name}=COLUMN or --signal {name}=FILE."
            )
