"""A region's scenarios as a table of outcomes, and the reasons for those that surprise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from epijax.data import RegionCounts
from epijax.report.charts import is_weekly
from epijax.report.scenario_names import scenario_name, timing
from epijax.report.situation.this_week import total_of
from epijax.report.ticks import spelled
from epijax.report.wording import about, known, number
from epijax.scenarios.one_region import RegionPaths


class ScenarioTable(NamedTuple):
    end: pd.Timestamp
    headings: list[str]
    #: Each scenario's name; and each outcome's median and 90% band, in words.
    rows: list[tuple[str, list[tuple[str, str]]]]
    surprises: list[str]


def scenario_table(paths: RegionPaths, counts: RegionCounts) -> ScenarioTable | None:
    """`counts` are the counted signal's."""
    shown = [one for one in paths.scenarios if (one.label, one.delay) in paths.outcomes]
    if not shown:
        return None
    signal, today = paths.subject.counted, paths.estimates.indexes["date"][-1]
    is_level = paths.subject.kind(signal).is_level
    weekly = is_weekly(counts) and not is_level
    # What came before the dates that were asked for is in no total on the page.
    earlier = 0 if is_level else counts.total - total_of(counts)
    since = f" since {spelled(counts.first[0].item())}" if earlier else ", the past included"
    period = "" if is_level else " a week" if weekly else " a day"
    headings = {
        "total": f"Days of {signal} to come" if is_level else f"Total {signal}{since}",
        "averted": "Against no change in transmission",
        "peak": f"Highest {signal}{period} to come",
        "peak_day": "Date of that peak",
        "peak_beds": "Most beds in use",
    }
    first = paths.outcomes[shown[0].label, shown[0].delay]
    headings = {name: text for name, text in headings.items() if name in first}

    def words(name: str, value: float) -> str:
        if name == "peak_day" and known(value):
            return spelled(today + pd.Timedelta(days=round(value)))
        # Rounding must not take a total below what has been reported.
        if name == "total":
            return number(value - earlier)
        value *= 7 if weekly and name == "peak" else 1
        return "under 1" if value < 1 and not is_level else about(value)

    def cell(name: str, bands: np.ndarray) -> tuple[str, str]:
        if name == "averted":
            return _against(*bands[::2].tolist())
        low, median, high = (words(name, value) for value in bands[::2].tolist())
        return median, f"{low} to {high}" * (low != high)

    rows = []
    for label, delay, _ in shown:
        acting = f", had everything come {timing(delay)}" if delay else ""
        cells = [cell(name, paths.outcomes[label, delay][name]) for name in headings]
        rows.append((scenario_name(label) + acting, cells))
    end = shown[0].paths.indexes["date"][-1]
    return ScenarioTable(end, [*headings.values()], rows, [*dict.fromkeys(_surprises(paths, end))])


def _against(*averted: float) -> tuple[str, str]:
    """From the low end, the median and the high end of what is averted."""
    low, median, high = np.rint(averted)
    if not (np.isfinite(median) and (low or high)):
        return "the same" if median == 0 else number(median), ""
    near, far = map(about, sorted([abs(low), abs(high)]))
    mixed = f"{about(high)} fewer to {about(-low)} more"
    side = "fewer" if median > 0 else "more"
    return f"{about(abs(median))} {side}", mixed if low * high < 0 else f"{near} to {far}"


def _surprises(paths: RegionPaths, end: pd.Timestamp) -> Iterator[str]:
    signal = paths.subject.counted
    totals = {pair: one["total"][2] for pair, one in paths.outcomes.items() if "total" in one}
    immunity = "susceptible" in paths.estimates
    for label, delay, path in paths.scenarios:
        if (total := totals.get((label, delay))) is None:
            continue
        name, averted = scenario_name(label), paths.outcomes[label, delay]["averted"][2]
        lever = label.startswith(("cut ", "vaccinate "))
        if np.sign(delay) * (totals[label, 0] - total) >= 1:
            yield (
                f"Why does acting {timing(delay)} give {'fewer' if delay > 0 else 'more'} {signal} "
                f"under “{name}”? Everything moves, and so does the scenario's own spread. The "
                f"later that comes, the less of it falls before {spelled(end)}, and the more "
                "people the first wave has made immune. It does not show that delay helps."
            )
        elif not delay and lever and averted <= -1:
            yield (
                f"Why are there more {signal} under “{name}”? It puts infections off, and leaves "
                "more people to be infected in a later wave."
            )
        elif not (delay or lever) and immunity and _falls_at_once(path):
            yield (
                f"Why is there no new wave under “{name}”? By the assumed rates, enough people "
                "are immune that each case infects less than one other."
            )


def _falls_at_once(path: xr.Dataset) -> bool:
    rt, free = (np.asarray(path.variables[name].values[1:, 2]) for name in ("rt", "transmission"))
    return bool(np.all(rt < 1) and np.all(free > 1))
