"""What the user says about a file, in place of what would be worked out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epijax.checks import check_whole
from epijax.data.files.delimited import SEPARATORS
from epijax.data.files.grid import Mask, as_text
from epijax.data.tables.signals import Signal
from epijax.data.tables.table import Table
from epijax.data.tables.zones import check_zone
from epijax.data.text import find, listing, plural, quote, suggest
from epijax.errors import InputError

Where = Mapping[str, Any] | str | Iterable[str]
_CHOICES = {
    "decimal": (".", ","),
    "week_calendar": ("iso", "mmwr"),
    "date_marks": ("start", "end"),
    "gaps": ("zero", "unobserved"),
    "separator": tuple(SEPARATORS),
}


class Selection(NamedTuple):
    """The regions and the dates that the user wants."""

    regions: tuple[str, ...] = ()
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None

    @property
    def flags(self) -> list[str]:
        given = {"--region": self.regions or None, "--start": self.start, "--end": self.end}
        return [flag for flag, value in given.items() if value is not None]

    def leaves_out(self, days: np.ndarray) -> Mask:
        start, end = (np.datetime64("NaT", "D") if e is None else e for e in (self.start, self.end))
        return (days < start) | (days > end)


@dataclass(frozen=True)
class Options:
    date_column: str | int | None = None
    region_column: str | int | None = None
    signal: Signal = Signal()  # noqa: RUF009 (it is frozen)
    cumulative: bool | None = None
    date_format: str | None = None
    sheet: str | int | None = None
    where: Where | None = None
    sum_over: str | Iterable[str] | None = None
    encoding: str | None = None
    decimal: str | None = None
    as_of_column: str | int | None = None
    report_date_column: str | int | None = None
    group_column: str | int | None = None
    each_row: bool = False
    year: int | None = None
    imports: str | int | None = None
    #: Those that are columns.
    covariates: tuple[str, ...] = ()
    week_calendar: str | None = None
    date_marks: str | None = None
    timezone: str | None = None
    gaps: str | None = None
    header_row: int | None = None
    separator: str | None = None
    #: No other rows are read.
    within: Selection = Selection()  # noqa: RUF009 (it is a tuple)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is None:
                continue
            value = {"\t": "tab", "\\t": "tab", " ": "space"}.get(str(given), str(given).lower())
            if value not in choices:
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"{flag} must be {listing(choices, 'or')}, not {given!r}.")
            object.__setattr__(self, name, value)
        if self.timezone is not None:
            check_zone(self.timezone)
        if self.header_row is not None:
            check_whole("--header-row", self.header_row, 0, 10**6)
        if self.cumulative not in (None, True, False):
            raise InputError(f"cumulative must be True, False or None, not {self.cumulative!r}.")
        if self.as_of_column is not None and self.report_date_column is not None:
            raise InputError(
                "Rows are either versions or additions. Give --as-of-column or "
                "--report-date-column, not both."
            )
        if self.cumulative and (self.each_row or self.report_date_column is not None):
            flag = "--each-row" if self.each_row else "--report-date-column"
            raise InputError(f"With {flag} the rows are added up. Leave out --cumulative.")
        if self.year is not None:
            check_whole("--year", self.year, 1500, 2198)

    @property
    def roles(self) -> dict[str, str | int]:
        """The columns that the user named, by flag."""
        given = {
            "--date-column": self.date_column,
            "--region-column": self.region_column,
            self.signal.flag: self.signal.column,
            "--per": self.signal.per,
            "--imports": self.imports,
            "--as-of-column": self.as_of_column,
            "--report-date-column": self.report_date_column,
            "--group-column": self.group_column,
        }
        return {flag: column for flag, column in given.items() if column is not None}

    @property
    def column_names(self) -> list[str]:
        given = *self.roles.values(), *self.covariates
        return [name for name in given if isinstance(name, str) and not name.isdecimal()]


def as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def claimed(table: Table, options: Options) -> dict[str, str]:
    """The flag that names each column, but for that of the counts. A column has one role."""
    flags: dict[str, str] = {}
    summed = [("--sum", name) for name in as_list(options.sum_over)]
    covariates = [("--covariate", name) for name in options.covariates]
    for flag, name in (*options.roles.items(), *summed, *covariates):
        column = table.get(name)
        if column is not None and flags.setdefault(column.name, flag) != flag:
            both = {flag, flags[column.name]}
            if both == {"--date-column", options.signal.flag} and column.holds == "dates":
                continue
            raise InputError(
                f"{flags[column.name]} and {flag} both name {quote(column.name)}. Change one."
            )
    return {name: flag for name, flag in flags.items() if flag != options.signal.flag}


def keep_where(table: Table, where: Where | None) -> Table:
    """The rows that meet every column's condition. Values for one column are alternatives."""
    for name, values in conditions_of(where).items():
        column = table.column(name, "--where")
        wanted = []
        for value in values:
            match = find(value, column.texts)
            if match is None:
                hint = suggest(value, column.texts[:10_000])
                raise InputError(f"No row has {quote(value)} in {quote(column.name)}. {hint}")
            wanted.append(column.texts.index(match))
        kept = np.isin(column.codes, wanted)
        others = plural(int((~kept).sum()), "other row")
        fact = f"{quote(column.name)} is {listing(values, 'or')} ({others})"
        facts = table.reading.facts
        facts["where"] = f"{facts['where']}; {fact}" if "where" in facts else fact
        table = table.take(kept)
    return table


def conditions_of(where: Where | None) -> dict[str, list[str]]:
    if isinstance(where, Mapping):
        return {name: [as_text(v) for v in as_list(value)] or [""] for name, value in where.items()}
    conditions: dict[str, list[str]] = {}
    for condition in as_list(where):
        name, equals, value = str(condition).partition("=")
        if not equals or not name.strip():
            raise InputError(f"--where needs the form COLUMN=VALUE, not {quote(condition)}.")
        conditions.setdefault(name.strip(), []).append(value.strip())
    return conditions
