"""The input options that every command with a FILE shares."""

import functools
import os
import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli.option_groups import Command, option, option_group
from epijax.errors import InputError

if TYPE_CHECKING:
    from epijax.data import Counts

_FILE_HELP = "Reported counts: CSV, TSV, Excel or Parquet, or - for standard input."


_option = functools.partial(option, panel="Input", show_default=False)


FileOrDemo = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[FILE]",
        help=f"{_FILE_HELP} Several, if each holds a signal. Without any, the simulated demo.",
    ),
]
Region = Annotated[
    list[str] | None, _option("--region", "NAME", "Use only this region. Repeatable.")
]
Start = Annotated[str | None, _option("--start", "DATE", "First date to use, as 2020-03-01.")]
End = Annotated[str | None, _option("--end", "DATE", "Last date to use.")]
Population = Annotated[
    str | None,
    _option("--population", "NUMBER|FILE", "People, or a file of them by region, or a column."),
]
DateColumn = Annotated[str | None, _option("--date-column", "COLUMN", "The column of dates.")]
RegionColumn = Annotated[
    str | None,
    _option("--region-column", "COLUMN", "The column of regions. Their parts are summed."),
]
DeathsColumn = Annotated[str | None, _option("--deaths-column", "COLUMN", "The column of deaths.")]
Cumulative = Annotated[
    bool | None,
    _option("--cumulative/--incident", None, "Counts are running totals, or counts per period."),
]
DateFormat = Annotated[
    str | None, _option("--date-format", "FORMAT", "How dates are written, as %d/%m/%Y.")
]
Sheet = Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.")]
Where = Annotated[
    list[str] | None,
    _option("--where", "COLUMN=VALUE", "Keep only the rows with this value. Repeatable."),
]
Sum = Annotated[
    list[str] | None,
    _option("--sum", "COLUMN", "Add up the rows that differ in this column. Repeatable."),
]
Encoding = Annotated[str | None, _option("--encoding", "NAME", "Of a text file, as cp1250.")]
Decimal = Annotated[str | None, _option("--decimal", ".|,", "The decimal mark.")]
Signal = Annotated[
    list[str] | None,
    _option(
        "--signal",
        "NAME[=COLUMN]",
        "What to read, such as cases, and its column or file. Repeatable; the first is main.",
    ),
]
AsOfColumn = Annotated[
    str | None,
    _option("--as-of-column", "COLUMN", "Rows are versions: the count as known on this day."),
]
ReportDateColumn = Annotated[
    str | None,
    _option("--report-date-column", "COLUMN", "Rows are additions: what arrived on this day."),
]
AsOf = Annotated[str | None, _option("--as-of", "DATE", "Use only what was known on that day.")]
GroupColumn = Annotated[str | None, _option("--group-column", "COLUMN", "Each region's group.")]
EachRow = Annotated[bool, _option("--each-row", None, "A line list: each row is one event.")]
Year = Annotated[int | None, _option("--year", "YEAR", "Of the first date, if dates have none.")]
Kind = Annotated[
    list[str] | None,
    _option(
        "--kind",
        "[SIGNAL=]KIND",
        "count, share, percent, rate:per=100000, concentration, stock, mean:days=7 or sum:days=7. "
        "Repeatable.",
    ),
]
Per = Annotated[
    list[str] | None,
    _option(
        "--per",
        "[SIGNAL=]COLUMN",
        "What a signal is proportional to: tests, visits, hospitals reporting. Repeatable.",
    ),
]
Imports = Annotated[
    str | None, _option("--imports", "COLUMN", "Cases infected elsewhere. The signal has the rest.")
]
Covariate = Annotated[
    list[str] | None,
    _option("--covariate", "COLUMN|NAME=DATE[..DATE]", "What may act on Rt. Repeatable."),
]
WeekCalendar = Annotated[
    str | None,
    _option("--week-calendar", "iso|mmwr", "Numbered weeks start on Monday, or on Sunday."),
]
DateMarks = Annotated[
    str | None, _option("--date-marks", "start|end", "Which day of its week or month a date is.")
]
Timezone = Annotated[
    str | None, _option("--timezone", "ZONE", "Where time stamps get their dates: Europe/London.")
]
Gaps = Annotated[
    str | None, _option("--gaps", "zero|unobserved", "The count on a date that has no row.")
]
HeaderRow = Annotated[int | None, _option("--header-row", "ROW", "From 1; 0 for no header.")]
Separator = Annotated[
    str | None, _option("--separator", "MARK", "Of a text file: , ; | tab or space.")
]
Combine = Annotated[
    list[str] | None,
    _option("--combine", "'NAME=A + B - C'", "Make a region from others. Repeatable."),
]


def _file(file: FileOrDemo = None) -> None:
    """The argument that names the input."""


def selection(
    region: Region = None,
    start: Start = None,
    end: End = None,
    population: Population = None,
    date_column: DateColumn = None,
    region_column: RegionColumn = None,
    deaths_column: DeathsColumn = None,
    cumulative: Cumulative = None,
    date_format: DateFormat = None,
    sheet: Sheet = None,
    where: Where = None,
    sum_over: Sum = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    combine: Combine = None,
    signal: Signal = None,
    as_of_column: AsOfColumn = None,
    report_date_column: ReportDateColumn = None,
    as_of: AsOf = None,
    group_column: GroupColumn = None,
    each_row: EachRow = False,
    year: Year = None,
    kind: Kind = None,
    per: Per = None,
    imports: Imports = None,
    covariate: Covariate = None,
    week_calendar: WeekCalendar = None,
    date_marks: DateMarks = None,
    timezone: Timezone = None,
    gaps: Gaps = None,
    header_row: HeaderRow = None,
    separator: Separator = None,
) -> None:
    """The options that say how to read it, and what of it to use."""


def load_counts(
    file: str | list[str] | None = None,
    *,
    region: list[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    combine: list[str] | None = None,
    signal: list[str] | None = None,
    quiet: bool = False,
    demo_signals: tuple[str, ...] | None = None,
    named: Callable[["Counts"], "Counts"] | None = None,
    **options: Any,
) -> "Counts":
    """Read and select, and say on standard error what was understood."""
    # Arrow's own allocator reserves a gigabyte of addresses, which counts against `ulimit -v`.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from epijax.data import demo
    from epijax.data.describe import brief
    from epijax.data.faults import require_some_sound
    from epijax.data.reader import read_unselected, selected, with_hint

    options = {name: value for name, value in options.items() if value not in (None, [])}
    if not options.get("each_row"):
        options.pop("each_row", None)
    if file or any("=" in each for each in signal or ()):
        options |= {"signals": signal or None, "covariates": options.pop("covariate", None)}
        wanted = None if combine else region  # a combination needs its parts
        counts = read_unselected(file or None, **options, regions=wanted, start=start, end=end)
        counts = counts if signal else with_hint(counts)
    elif options:
        flag = f"--{next(iter(options)).removesuffix('_over').replace('_', '-')}"
        raise InputError(f"{flag} describes a FILE, and none was given. Name one, or drop {flag}.")
    else:
        counts = demo(signals=signal or demo_signals)
    for recipe in combine or ():
        counts = _combined(counts, recipe)
    counts = named(counts) if named else counts
    all_faulty = all(one.faults for one in counts.values())
    counts = selected(counts, region or None, start, end)
    if all_faulty:  # the dates asked for may have left the faults out
        require_some_sound(counts)
    if not quiet:
        print(brief(counts), file=sys.stderr)
    return counts


def with_reader(**fixed: Any) -> Callable[[Command], Command]:
    """As `with_counts`, but the command's `read` is a function that it calls when it is ready."""
    build = functools.partial(functools.partial, load_counts, **fixed)
    return option_group("read", _file, selection, build=build)


def with_counts(**fixed: Any) -> Callable[[Command], Command]:
    """Give a command FILE and the input options in place of its `counts`."""
    return option_group("counts", _file, selection, build=functools.partial(load_counts, **fixed))


def _combined(counts: "Counts", recipe: str) -> "Counts":
    name, _, formula = recipe.partition("=")
    if not name.strip() or not formula.strip():
        raise InputError(f"--combine needs the form 'NAME=A + B - C', not {recipe!r}.")
    # Only a sign between spaces separates, as names have hyphens of their own.
    pieces = ["+", *re.split(r"\s+([+-])\s+", formula.strip())]
    terms = list(zip(pieces[::2], pieces[1::2], strict=True))
    add, subtract = ([term for sign, term in terms if sign == wanted] for wanted in "+-")
    return counts.combine(name.strip(), add, subtract)
