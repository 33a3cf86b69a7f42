"""One file or table, and the records of any signal in it."""

import copy
from dataclasses import replace
from typing import Any

from epijax.data.files.grid import Grid
from epijax.data.files.sources import load, source_name
from epijax.data.interpretation import Reading
from epijax.data.kinds import COUNT
from epijax.data.tables import names
from epijax.data.tables.layout import to_table
from epijax.data.tables.options import Options
from epijax.data.tables.recognition import name_for
from epijax.data.tables.records import Records
from epijax.data.tables.signals import KNOWN, OtherSignals, Signal, event, mentioned, signal_flags
from epijax.data.tables.steps import to_records
from epijax.data.tables.table import Absent, Table
from epijax.data.text import listing, quote
from epijax.errors import InputError

_MEASURES = (names.DEATHS, names.OTHER_MEASURES)
DEATHS_ASSUMED = (
    "Nothing says what is counted, so deaths were assumed. If they are not, name them, as in "
    "--signal cases."
)

#: The grids of each source that has been opened. A stream can be read only once.
Loaded = dict[Any, tuple[dict[str, Grid], Reading]]


class Source:
    """It is loaded once, however many signals are read from it.

    One that `is_shared` was not given for a single signal.
    """

    def __init__(
        self, given: Any, options: Options, loaded: Loaded | None = None, is_shared: bool = False
    ) -> None:
        self.given, self.options, self.name = given, options, source_name(given)
        self._loaded, self.is_shared = {} if loaded is None else loaded, is_shared

    def _load(self) -> tuple[dict[str, Grid], Reading]:
        key, told = self.given if isinstance(self.given, str) else id(self.given), self.options
        if key not in self._loaded:
            reading = Reading()
            grids = load(self.given, told.sheet, told.encoding, reading, told.separator)
            self._loaded[key] = grids, reading
        return self._loaded[key]

    @property
    def table(self) -> Table:
        """That of its first sheet."""
        return to_table(next(iter(self._load()[0].values())), self.options, Reading())

    def records(self, signal: Signal) -> Records:
        options, found = replace(self.options, signal=signal), {}
        grids, opened = self._load()
        for sheet, grid in grids.items():
            reading = copy.deepcopy(opened)
            if sheet:
                reading.facts["sheet"], reading.options["sheet"] = quote(sheet), sheet
            if len(grids) == 1:
                return to_records(grid, options, reading)
            found[sheet] = _attempt(grid, options, reading)
        return _choose_sheet(found, signal)

    def own_records(self, told: Signal) -> Records:
        """The deaths, if there are any; or else the one signal that there is.

        `told` has what the user says of it, which is not its name.
        """
        try:
            records = self.records(told)
        except OtherSignals as error:
            if len(error.offered) > 1:
                first, every = (signal_flags(error.offered[:n], error.choices) for n in (1, None))
                raise InputError(
                    f"{self.name} has {' and '.join(error.offered)}, and no deaths. Choose, as in "
                    f"{first}, or {every}; the first is the main one."
                ) from None
            if not error.offered:
                raise
            records = self.records(replace(told, name=error.offered[0], unnamed=False))
            return records if records.kind == COUNT else _renamed(records, error.offered[0])
        if records.signal.published:
            return records
        signal, witness = self.evidence(records)
        if records.kind != COUNT:
            return _renamed(records, signal)
        # Deaths are neither found by tests or visits, nor imported.
        if signal is None and (beside := told.per or self.options.imports):
            signal, witness = "cases", str(beside)
        title = next(iter(records.titles.values()))
        if signal is None and names.says(title, names.ILLNESS):
            signal, witness = "cases", title
        if signal is None and not witness:
            records.table.reading.notes.append(DEATHS_ASSUMED)
        if signal in (None, "deaths"):
            return records
        records.table.reading.notes.append(
            f"The counts are taken for {signal}, from {quote(witness)}; --signal renames them."
        )
        named = replace(told, name=signal, unnamed=False)
        return self.records(named) if records.listed else replace(records, signal=named)

    def evidence(self, records: Records) -> tuple[str | None, str]:
        """The signal, if any, that the nearest name to tell a measure points to; and that name."""
        reading, dates = records.table.reading, records.timeline.name
        for title in records.titles.values():
            if records.signal.published or records.signal.counted_by(title):
                return records.signal.name, title
            if records.kind != COUNT and name_for(title, records.kind) == records.signal.name:
                return records.signal.name, title
            if names.says(title, *_MEASURES):
                return mentioned(title), title
        if event(dates):
            return event(dates), dates
        for title in (reading.facts.get("sheet", "").strip("'"), reading.title, self.name):
            if names.says(title, *_MEASURES):
                return mentioned(title), title
        return None, ""


def _renamed(records: Records, hinted: str | None) -> Records:
    """Values that are not counts, named after their heading or, if that is vague, the hint."""
    name = name_for(next(iter(records.titles.values())), records.kind)
    name = hinted if hinted and name in ("rate", "values") else name
    return replace(records, signal=replace(records.signal, name=name, unnamed=False))


def _attempt(grid: Grid, options: Options, reading: Reading) -> Records | InputError:
    try:
        return to_records(grid, options, reading)
    except InputError as error:
        return error


def _choose_sheet(found: dict[str, Records | InputError], signal: Signal) -> Records:
    """The one sheet with the signal by date. A sheet that has it but is faulty still counts."""

    def about_signal(sheet: str) -> bool:
        result = found[sheet]
        titles = result.titles.values() if isinstance(result, Records) else [signal.name]
        return any(mentioned(t) == signal.name or signal.counted_by(t) for t in (sheet, *titles))

    dated = [sheet for sheet in found if not isinstance(found[sheet], Absent)]
    likely = [sheet for sheet in dated if about_signal(sheet)]
    likely = likely or [sheet for sheet in dated if not names.says(sheet, *_MEASURES)]
    if len(likely) > 1:
        raise InputError(
            f"The sheets {listing(likely)} may all hold {signal.name}. Choose one with --sheet."
        )
    if not likely:
        errors = {sheet: each for sheet, each in found.items() if isinstance(each, Absent)}
        reasons = " ".join(f"{quote(s)}: {e}" for s, e in list(errors.items())[:3])
        offered = [s for e in errors.values() if isinstance(e, OtherSignals) for s in e.offered]
        raise OtherSignals(
            f"None of the sheets {listing(found)} clearly holds {signal.name} by date. "
            f"Choose one with --sheet. {reasons}",
            [*offered, *map(mentioned, dated)],
        )
    if isinstance(result := found[likely[0]], InputError):
        raise InputError(f"Sheet {quote(likely[0])}: {result}")
    result.table.reading.offered += [s for s in map(mentioned, dated) if s in KNOWN]
    return result
