"""Whether and how a signal can give a hub's target. Hubs give their units in free text."""

import re
from collections.abc import Mapping
from typing import Any

from epijax.data.kinds import Kind
from epijax.data.text import listing, quote
from epijax.forecasts.hubs.config import Task, Values
from epijax.forecasts.hubs.conventions import changes
from epijax.forecasts.peaks import PEAKS, SIZE, WEEK

_PEOPLE = re.compile(r"\bper (\d[\d,]*)(k\b)?")
# The first that matches a target's units is its kind.
_KINDS = {
    "concentration": r"\b(concentration|copies|gc)\b",
    "percent": r"\bpercent\w*|%",
    "share": r"\b(proportion|share|fraction)\b",
    "rate": r"\b(rate|per \d+k?)\b",
}
_NEW_EVENTS = re.compile(r"\b(inc|inciden\w+|new|admissions?)\b")


WEEKLY, CHANGE = "weekly", "change"


def form_of(task: Task, target: str) -> str:
    """A week's value, a category of change, or one of the `PEAKS`."""
    about = task.targets[target]
    if "peak" in target.lower() and not about.get("is_step_ahead", True):
        return WEEK if about.get("target_type") == "date" else SIZE
    return CHANGE if target in changes() and "pmf" in task.outputs else WEEKLY


def outputs_of(form: str) -> tuple[str, ...]:
    return ("pmf",) if form in (CHANGE, WEEK) else ("quantile", "median", "mean", "sample")


def per_people(about: Mapping[str, Any]) -> float | None:
    """The number of people of which a rate is."""
    people = _PEOPLE.search(str(about.get("target_units", "")).lower())
    return people and float(people[1].replace(",", "")) * (1000 if people[2] else 1)


def factor_to(target: str, about: Mapping[str, Any], kind: Kind) -> float | None:
    """From the signal's unit to the target's, or None if one does not give the other."""
    units = str(about.get("target_units", "")).lower()
    wanted = next((name for name, words in _KINDS.items() if re.search(words, units)), "count")
    if kind.whole and (whole := Kind(wanted).whole):
        return whole / kind.whole
    if kind.per and wanted == "rate" and (people := per_people(about)):
        return people / kind.per
    if kind.name == "stock":
        is_new = _NEW_EVENTS.search(f"{target} {about.get('target_name', '')}".lower())
        return 1.0 if wanted == "count" and not is_new else None
    return 1.0 if wanted == (kind.name if kind.is_level else "count") else None


def why_not(task: Task, target: str, kind: Kind) -> str:
    """What keeps a signal of this kind from giving the target; it follows the target's name."""
    about, form = task.targets[target], form_of(task, target)
    if form not in PEAKS:
        if not about.get("is_step_ahead", True) or not task.ids.get("horizon", Values()).allowed:
            return "has no horizons and is no peak, and a forecast is of each week ahead"
        if about.get("time_unit", "week") != "week":
            return f"is by the {about['time_unit']}, and a forecast is by the week"
    from_counts = not kind.is_level and per_people(about)
    if not from_counts and (form == CHANGE or factor_to(target, about, kind) is None):
        units = quote("count" if form == CHANGE else about.get("target_units") or "count")
        ours = f"this forecast is of a {kind.name}" if kind.is_level else "a forecast is of counts"
        wanted = "new events" if kind.name == "stock" and units == quote("count") else units
        return f"is in units of {wanted}, and {ours}"
    if re.search(r"\bcum(ulative)?\b", f"{target} {about.get('target_name', '')}".lower()):
        return "is a running total, and a forecast is of each week's own count"
    needed = [name for name, output in task.outputs.items() if output.required] or task.outputs
    strange = [name for name in needed if name not in outputs_of(form)]
    if strange and (task.outputs[strange[0]].required or len(strange) == len(needed)):
        known = f"categories are known for {listing(changes())} alone"
        ours = known if "pmf" in strange else f"a forecast of it has {listing(outputs_of(form))}"
        return f"needs the output type {listing(strange)}, and {ours}"
    return ""
