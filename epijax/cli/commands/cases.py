"""`epijax cases`: the method of Buckman and others on a file of active and closed cases."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from epijax.cli import inputs
from epijax.cli.handouts import Out, conclude_regions
from epijax.cli.modelling import numbers
from epijax.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def _series(description: str, *flags: str) -> Any:
    return typer.Option(
        *flags, metavar="COLUMN|FILE", help=description, rich_help_panel="Input", show_default=False
    )


def command(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="Cases by date, or JHU's confirmed cases.", show_default=False
        ),
    ],
    out: Out,
    recovery_rate: Annotated[str, typer.Option(metavar="RATE", help="γ, per day.")] = "1/20",
    incubation_rate: Annotated[str, typer.Option(metavar="RATE", help="σ, per day.")] = "1/5.1",
    asymptomatic_share: Annotated[
        str, typer.Option(metavar="SHARE", help="Infections that never show symptoms.")
    ] = "0",
    convergence: Annotated[
        str,
        typer.Option(metavar="KAPPA|estimate", help="How fast θ goes to 1, or each region's own."),
    ] = "0.07",
    target: Annotated[
        float | None,
        typer.Option(help="β/γ at the end of the sample.", show_default="the last week's mean"),
    ] = None,
    threshold: Annotated[float, typer.Option(help="Active cases on day 0, without --start.")] = 25,
    horizon: Annotated[int, typer.Option(help="Days to project past the last date.")] = 730,
    origin: Annotated[
        list[str] | None,
        typer.Option(metavar="DATE", help="Also project from the data up to then. Repeatable."),
    ] = None,
    mobility: Annotated[
        str | None, typer.Option(metavar="FILE", help="A series to set against β/γ.")
    ] = None,
    mobility_column: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Its column. Repeatable, for their mean."),
    ] = None,
    active: Annotated[str | None, _series("Cases open on each date.")] = None,
    closed: Annotated[str | None, _series("Cases recovered or dead so far.")] = None,
    confirmed: Annotated[str | None, _series("All cases so far.")] = None,
    recovered: Annotated[str | None, _series("Recoveries so far.")] = None,
    deaths: Annotated[str | None, _series("Deaths so far.", "--deaths", "--deaths-column")] = None,
    region: inputs.Region = None,
    start: inputs.Start = None,
    end: inputs.End = None,
    population: inputs.Population = None,
    date_column: inputs.DateColumn = None,
    region_column: inputs.RegionColumn = None,
    date_format: inputs.DateFormat = None,
    sheet: inputs.Sheet = None,
    where: inputs.Where = None,
    sum_over: inputs.Sum = None,
    encoding: inputs.Encoding = None,
    decimal: inputs.Decimal = None,
) -> None:
    """Invert an SEIR model from active cases, fit its behavioural rule, and project."""
    from epijax.analysis.cases import fit_cases
    from epijax.compartments import CasesSEIR
    from epijax.data import read_cases
    from epijax.report.handouts.folder import Handout
    from epijax.report.handouts.stepwise import add_cases

    model = CasesSEIR(
        *numbers("--recovery-rate", [recovery_rate]),
        *numbers("--incubation-rate", [incubation_rate]),
        *numbers("--asymptomatic-share", [asymptomatic_share]),
    )
    speed = None if convergence == "estimate" else numbers("--convergence", [convergence])[0]
    page = Handout(out, "cases", "Transmission implied by active cases")
    cases = read_cases(
        file,
        population=population,
        active=active,
        closed=closed,
        confirmed=confirmed,
        recovered=recovered,
        deaths=deaths,
        date_column=date_column,
        region_column=region_column,
        date_format=date_format,
        sheet=sheet,
        where=where or None,
        sum_over=sum_over or None,
        encoding=encoding,
        decimal=decimal,
    )
    typer.echo(f"Read {cases.source}.", err=True)
    moves = _mobility(mobility, mobility_column or [])
    fit = fit_cases(
        cases,
        model,
        regions=region or None,
        start=start,
        end=end,
        threshold=threshold,
        target=target,
        convergence=speed,
        horizon=horizon,
        origins=origin or (),
    )
    page.say(
        f"After Buckman and others, on {cases.source}. Projections run {horizon} days past the "
        f"data, with convergence κ: {convergence}."
    )
    add_cases(page, fit, moves)
    conclude_regions(page, fit.summary, "transmission_target", "peak_date", "closed_ahead")


def _mobility(file: str | None, columns: list[str]) -> "pd.DataFrame | None":
    from epijax.data import read_column

    if file is None:
        if columns:
            raise InputError("--mobility-column describes a file: name it with --mobility.")
        return None
    try:
        tables = [read_column(file, column) for column in columns] or [read_column(file)]
    except InputError as error:
        message = str(error).replace("--deaths-column", "--mobility-column")
        raise InputError(
            f"--mobility: {message.replace('a count of deaths', 'mobility')}"
        ) from None
    return sum(tables[1:], tables[0]) / len(tables)
