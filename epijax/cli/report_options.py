"""What `run` and `report` add to a fit's page: the weeks ahead, past seasons, changes and a map."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from epijax.cli.option_groups import option

if TYPE_CHECKING:
    from epijax.data import Counts
    from epijax.report.situation.maps import Shapes

_option = functools.partial(option, panel="Weekly report", show_default=False)

Weeks = Annotated[int | None, _option("--weeks", "N", "Add a forecast of this many weeks.")]
History = Annotated[
    list[Path] | None,
    _option("--history", "FILE", "Past seasons: a date, a place and one measure. Repeatable."),
]
Previous = Annotated[Path | None, _option("--previous", "DIR", "An earlier run, to compare with.")]
Map = Annotated[
    Path | None, _option("--map", "FILE", "GeoJSON of the regions, to draw the trends.")
]


def with_names(counts: "Counts", shapes: "Shapes") -> "Counts":
    """With the map's names for regions that have only codes. It refuses a map of other places."""
    from epijax.report.situation.inputs import names_in

    return replace(counts, labels={**counts.labels, **shapes.labels(names_in(counts))})


def scale_of(signal: str, is_level: bool, rates: Mapping[str, Any]) -> dict[str, float]:
    """The rate that says how many infections the signal stands for, if it is one given number."""
    name = "fatality_rate" if signal == "deaths" else "ascertainment"
    return {name: rates[name]} if isinstance(rates.get(name), float) and not is_level else {}
