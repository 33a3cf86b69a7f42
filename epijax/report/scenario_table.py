"""A region's scenarios as a table of outcomes, and the reasons for those that surprise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from epijax.report.scenario_names import scenario_name, timing
from epijax.report.ticks import spelled
from epijax.report.wording import about, known, number
from epijax.scenarios.one_region import RegionPaths


class ScenarioTable(NamedTuple):
    end: pd.Timestamp
    headings: list[str]
    #: Each scenario's name; and each outcome's median and 90% band, in words.
    rows: list[tuple[str, list[tuple[str, str]]]]
    surprises: list[str]


def scenario_table(paths: RegionPaths, weekly: bool) -> ScenarioTable | None:
    """`weekly` is whether the counted signal is reported by the week."""
    shown = [one for one in paths.scenarios if (one.label, one.delay) in paths.outcomes]
    if not shown:
        return None
    signal, today = paths.subject.counted, paths.estimates.indexes["date"][-1]
    is_level = paths.subject.kind(signal).is_level
    weekly &= not is_level
    headings = {
        "total": f"Days of {signal} to come" if is_level else f"Total {signal}, the past included",
        "averted": "Against no change",
        "peak": f"Highest {signal}" + " a week" * weekly + " a day" * (not weekly and not is_level),
        "peak_day": "Date of that peak",
        "peak_beds": "Most beds in use",
    }
    first = paths.outcomes[shown[0].label, shown[0].delay]
    headings = {name: text for name, text in headings.items() if name in first}

    def words(name: str, value: float) -> str:
        if not known(value):
            return number(value)
        if name == "peak_day":
            return spelled(today + pd.Timedelta(days=round(value)))
        if name == "averted":
            return (
                f"{about(abs(value))} {'fewer' if value > 0 else 'more'}" if value else "the same"
            )
        # Rounding must not take a total below what has been reported.
        return (
            number(value)
            if name == "total"
            else about(value * (7 if weekly and name == "peak" else 1))
        )

    rows = []
    for one in shown:
        cells = []
        for name in headings:
            low, median, high = (words(name, float(x)) for x in paths.outcomes[one[:2]][name][::2])
            cells.append((median, f"{low} to {high}" * (low != high)))
        acting = f", had everything come {timing(one.delay)}" if one.delay else ""
        rows.append((scenario_name(one.label) + acting, cells))
    end = shown[0].paths.indexes["date"][-1]
    return ScenarioTable(end, [*headings.values()], rows, [*dict.fromkeys(_surprises(paths, end))])


def _surprises(paths: RegionPaths, end: pd.Timestamp) -> Iterator[str]:
    signal = paths.subject.counted
    totals = {pair: one["total"][2] for pair, one in paths.outcomes.items() if "total" in one}
    immunity = "susceptible" in paths.estimates
    for label, delay, path in paths.scenarios:
        if (total := totals.get((label, delay))) is None:
            continue
        name, averted = scenario_name(label), paths.outcomes[label, delay]["averted"][2]
        if delay * (total - totals[label, 0]) < 0:
            yield (
                f"Why does acting {timing(delay)} give {'fewer' if delay > 0 else 'more'} {signal} "
                f"under “{name}”? Everything moves, and so does the scenario's own spread. The "
                f"later that comes, the less of it falls before {spelled(end)}, and the more "
                "people the first wave has made immune. It does not show that delay helps."
            )
        elif not delay and label.startswith(("cut", "vaccinate")) and averted < 0:
            yield (
                f"Why are there more {signal} under “{name}”? It puts infections off, and leaves "
                "more people to be infected in a later wave."
            )
        elif not delay and immunity and _falls_at_once(path):
            yield (
                f"Why is there no new wave under “{name}”? By the assumed rates, enough people "
                "are immune that each case infects less than one other."
            )


def _falls_at_once(path: object) -> bool:
    rt, free = (np.asarray(path.variables[name].values[1:, 2]) for name in ("rt", "transmission"))  # type: ignore[attr-defined]
    return bool(np.all(rt < 1) and np.all(free > 1))
