"""`epijax figures`: each region's fit, Rt and scenarios, as files for a paper."""

from typing import Any

from epijax.cli import model_options
from epijax.cli.fit_or_load import Obtain, with_fit
from epijax.cli.result_folders import Out, conclude, with_style


@with_fit
@with_style
@model_options.with_choice
def command(
    obtain: Obtain,
    out: Out,
    style: dict[str, Any],
    model: model_options.Choice,
    scenario: model_options.Scenarios = None,
    delay: model_options.OneDelay = 0,
    horizon: model_options.Horizon = 120,
) -> None:
    """Draw each region's fit, Rt and the panels of its scenarios, and tabulate the outcomes."""
    from epijax.report.folders.common_parts import add_fit
    from epijax.report.folders.regions import add_regions, figures_folder

    page = figures_folder(out, **style)
    scenarios = model_options.parse_scenarios(scenario)
    model_options.parse_delays([delay])
    fit, regions = obtain(page)
    options = {"model": model.of(fit), "delay": delay, "horizon": horizon}
    table = add_regions(page, fit, regions, scenarios, **options)
    add_fit(page, fit)
    conclude(page, table, simulated=fit.simulated)
