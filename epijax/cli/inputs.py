"""The input options that every command with a FILE shares."""

import functools
import inspect
import os
import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.errors import InputError

if TYPE_CHECKING:
    from epijax.data import Counts

_FILE_HELP = "Reported deaths: CSV, TSV, Excel or Parquet, or - for standard input."


def _option(flags: str, metavar: str | None, description: str) -> Any:
    return typer.Option(
        flags, metavar=metavar, help=description, rich_help_panel="Input", show_default=False
    )


FileOrDemo = Annotated[
    str | None,
    typer.Argument(metavar="[FILE]", help=f"{_FILE_HELP} Without it, the simulated demo."),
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
    _option("--cumulative/--incident", None, "Deaths are running totals, or counts per period."),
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
Combine = Annotated[
    list[str] | None,
    _option("--combine", "'NAME=A + B - C'", "Make a region from others. Repeatable."),
]


def load_counts(
    file: FileOrDemo = None,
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
    *,
    quiet: bool = False,
) -> "Counts":
    """Read and select, and say on standard error what was understood."""
    # Arrow's own allocator reserves a gigabyte of addresses, which counts against `ulimit -v`.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from epijax.data import demo, read
    from epijax.data.describe import brief

    options: dict[str, Any] = {
        "population": population,
        "date_column": date_column,
        "region_column": region_column,
        "deaths_column": deaths_column,
        "cumulative": cumulative,
        "date_format": date_format,
        "sheet": sheet,
        "where": where or None,
        "sum_over": sum_over or None,
        "encoding": encoding,
        "decimal": decimal,
    }
    if file is not None:
        counts = read(file, **options, warn=False)
    elif given := [name for name, value in options.items() if value is not None]:
        flag = f"--{given[0].removesuffix('_over').replace('_', '-')}"
        raise InputError(f"{flag} describes a FILE, and none was given. Name one, or drop {flag}.")
    else:
        counts = demo()
    for recipe in combine or ():
        counts = _combined(counts, recipe)
    counts = counts.select(region, start=start, end=end)
    if not quiet:
        print(brief(counts), file=sys.stderr)
    return counts


def with_counts(*, quiet: bool = False) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command FILE and the input options in place of its first parameter, the `Counts`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        file, *options, _ = inspect.signature(load_counts).parameters.values()
        _, *own = inspect.signature(command).parameters.values()
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (file, *own, *options)]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            inputs = {each.name: arguments.pop(each.name) for each in (file, *options)}
            command(load_counts(**inputs, quiet=quiet), **arguments)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapper

    return decorate


def _combined(counts: "Counts", recipe: str) -> "Counts":
    name, _, formula = recipe.partition("=")
    if not name.strip() or not formula.strip():
        raise InputError(f"--combine needs the form 'NAME=A + B - C', not {recipe!r}.")
    # Only a sign between spaces separates, as names have hyphens of their own.
    pieces = ["+", *re.split(r"\s+([+-])\s+", formula.strip())]
    terms = list(zip(pieces[::2], pieces[1::2], strict=True))
    add, subtract = ([term for sign, term in terms if sign == wanted] for wanted in "+-")
    return counts.combine(name.strip(), add, subtract)
