"""Reading format 1, which had deaths alone, and notes with no codes."""

from typing import Any

from epijax.results.region_fit import RegionFit
from epijax.results.settings import Settings
from epijax.results.store import format_2
from epijax.results.store.netcdf import File

_CODES = {
    "Not converged after": "unconverged",
    "distrust today's Rt": "recent_misfit",
    "its Rt is not reliable": "few_recent_counts",
    "did reports go on?": "reporting_stopped",
}


def region_from(record: dict[str, Any]) -> RegionFit:
    codes = [next((_CODES[x] for x in _CODES if x in note), "") for note in record["notes"]]
    return format_2.region_from(record | {"codes": codes}, verbatim=True)


def read_region(file: File, settings: Settings) -> RegionFit:
    draws = file.record["draws"]
    fields = {"noise": draws["noise"], "drift": None, "stretch": None, "shortfall": None}
    signal = {"signal": "deaths", "name": "deaths", "suffix": "", "before": draws["before"]}
    signals = [signal | {"aside": [], "reporting": {"fields": fields}}]
    region = region_from(file.record["region"])
    return format_2.with_draws(region, file, draws | {"signals": signals}, settings)
