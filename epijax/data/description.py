"""A reading's description: the keywords of `read` that repeat it, with little left to guess."""

from typing import Any

from epijax.data.kinds import COUNT
from epijax.data.matching import Found
from epijax.data.tables.measures import ROW_PER_EVENT
from epijax.data.tables.records import Records


def describe_signal(records: Records, column: str, cumulative: bool) -> None:
    """Add where the signal is, and how its values are read, to what the steps have settled."""
    signal, options, table = records.signal, records.table.reading.options, records.table
    source = signal.column
    if source is None and column == ROW_PER_EVENT:
        options["each_row"] = True
    elif source is None and table.column(column).number and not table.value:
        source = column
    options["signals"] = [signal.name if source is None else f"{signal.name}={source}"]
    is_told = signal.kind is not None and not signal.published
    options["kind"] = [f"{signal.name}={records.kind}"] * (records.kind != COUNT or is_told)
    options["per"] = [f"{signal.name}={signal.per}"] * (signal.per is not None)
    if records.kind == COUNT and not (records.listed or records.triangle or records.additions):
        options["cumulative"] = cumulative


def description(found: list[Found], given: dict[str, Any]) -> dict[str, Any]:
    """What the user gave, and what was settled alike for every signal: options hold for all."""
    each = [records.table.reading.options for _, records in found]
    settled = {k: v for k, v in each[0].items() if all(own.get(k) == v for own in each)}
    told = {key: value for key, value in given.items() if not _is_blank(value)}
    # These hold what the user gave, and more.
    fuller: dict[str, Any] = {key: settled[key] for key in ("where", "sum_over") if key in settled}
    by_signal = {k: [x for own in each for x in own[k]] for k in ("signals", "kind", "per")}
    if len({one.source for one in found}) == 1 and found[0].source.is_shared:
        fuller |= by_signal | {"deaths_column": None}
    whole = {k: v for k, v in settled.items() if k not in by_signal} | told | fuller
    return {k: whole[k] for k in (*by_signal, *whole) if not _is_blank(whole.get(k))}


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, list | tuple) and not value)
