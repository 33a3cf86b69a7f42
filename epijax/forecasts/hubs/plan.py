"""What a hub asks of a forecast. It is settled before any fit, so that a refusal comes at once."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epijax.data import Counts
from epijax.data.kinds import Kind
from epijax.data.region import DAY, parse_day
from epijax.data.tables.signals import mentioned
from epijax.data.text import listing, quote, suggest
from epijax.errors import InputError
from epijax.forecasts.hubs.config import Hub, Round, Task, Values, read_hub
from epijax.forecasts.hubs.conventions import changes, horizon_of_last_week
from epijax.forecasts.hubs.locations import match_locations, populations
from epijax.forecasts.hubs.targets import (
    WEEKLY,
    factor_to,
    form_of,
    outputs_of,
    per_people,
    why_not,
)
from epijax.forecasts.members.seasons import YEAR_WEEKS
from epijax.forecasts.peaks import PEAKS, WEEK
from epijax.forecasts.weeks import MOST_WEEKS, last_day, last_saturday

_MODEL_ID = re.compile(r"[A-Za-z0-9_+]+-[A-Za-z0-9_+]+")
_END_COLUMNS = ("target_end_date", "target_date")
_WEEK = 7 * DAY


class Plan(NamedTuple):
    hub: Hub
    round: Round
    task: Task
    #: The file's place in the hub.
    path: Path
    #: The task ids that have one value in the whole file.
    fixed: dict[str, Any]
    #: By region.
    locations: dict[str, Any]
    #: The day that ends each horizon's week, and the task id that holds it, if one does.
    ends: dict[int, np.datetime64]
    end_column: str | None
    outputs: tuple[str, ...]
    #: The last day in the data on which one of the hub's weeks ends.
    origin: np.datetime64
    notes: tuple[str, ...]
    #: From the signal's unit to the target's.
    factor: float
    target: str
    form: str
    #: The data, led by the signal that gives the target.
    counts: Counts
    #: By region, where the target is a rate of the signal's counts or a category of its change.
    people: dict[str, float]
    #: The last week to end before the round's date, from which a change is.
    before: np.datetime64
    #: As in a `Request`.
    season: bool | tuple[np.datetime64, np.datetime64]

    @property
    def weeks(self) -> int:
        return max([1, *(int((end - self.origin) // _WEEK) for end in self.ends.values())])


def unmet(rule: str) -> InputError:
    return InputError(f"A rule of the hub cannot be met: {rule}")


def plans(folder: Path, counts: Counts, model_id: str | None, targets: Sequence[str]) -> list[Plan]:
    """One for each target, all of one file."""
    found = [plan(folder, counts, model_id, one) for one in [*dict.fromkeys(targets)] or [None]]  # type: ignore[list-item]
    for one in (one for one in found if one.path != found[0].path):
        raise unmet(
            f"the next rounds of {quote(found[0].target)} and {quote(one.target)} have the files "
            f"{found[0].path.name} and {one.path.name}. End their data in one week, or forecast "
            "them apart."
        )
    given: dict[tuple, str] = {}
    for one in found:
        key = one.counts.signals[0], one.form, one.factor, bool(one.people)
        if (twin := given.setdefault(key, one.target)) != one.target:
            raise unmet(
                f"{quote(twin)} and {quote(one.target)} would both be the {key[0]}. Add the "
                "other's --signal, as deaths, cases or admissions."
            )
    return found


def plan(folder: Path, counts: Counts, model_id: str | None, target: str | None) -> Plan:
    """For the first round after the data's last date."""
    if model_id is None or not _MODEL_ID.fullmatch(model_id):
        raise InputError(
            "A hub needs --model-id TEAM-MODEL: two names of letters, digits or underscores, "
            f"with one hyphen between them{f'; got {quote(model_id)}' if model_id else ''}."
        )
    hub, notes = read_hub(folder), list[str]()
    target = _target(hub, target, next(iter(counts.values())).kind)
    counts = _serving(counts, _tasks(hub)[target], target, notes)
    kind, last = next(iter(counts.values())).kind, last_day(counts.values())
    date, its_round, task = _next_round(hub, target, last)
    if fault := why_not(task, target, kind):
        raise unmet(f"{quote(target)} {fault}. Choose another --target.")
    form, like = form_of(task, target), _a_weeks_end(its_round, task)
    origin = last_saturday(last, like)
    if (factor := factor_to(target, task.targets[target], kind) or 1.0) != 1:
        notes.append(f"The hub's file has the values times {factor:g}, in the unit of its target.")
    if date - last > 2 * _WEEK:
        notes.append(f"The data ends on {last}, and the next round is not until {date}.")
    end_column = next((name for name in _END_COLUMNS if name in task.ids), None)
    opening = last_saturday(date, like) - horizon_of_last_week(its_round.column, like) * _WEEK
    ends = {} if form in PEAKS else _ends(task, target, date, opening, origin, end_column, notes)
    fixed = dict(task.targets[target].get("target_keys") or {})
    if its_round.column:
        fixed[its_round.column] = str(date)
    for name, values in task.ids.items():
        if name not in (*fixed, "horizon", "location", end_column) and values.allowed:
            if len(choices := values.required or values.optional) > 1:
                raise unmet(
                    f"it divides {quote(target)} by {quote(name)} ({listing(choices)}), and a "
                    "forecast is divided only by location and horizon."
                )
            fixed[name] = choices[0]
    formats = [name for name in ("csv", "parquet") if name in its_round.formats]
    if not formats:
        raise unmet(f"it takes {listing(its_round.formats, 'or')} files, not CSV or Parquet.")
    path = Path(hub.output_folder, model_id, f"{date}-{model_id}.{formats[0]}")
    outputs = tuple(name for name in outputs_of(form) if name in task.outputs)
    locations, people = _locations(hub, task, counts, notes), {}
    if not kind.is_level and per_people(task.targets[target]):
        people = _people(hub, counts, locations, target)
    season = form in PEAKS and _season(its_round, origin, notes)
    before, said = last_saturday(date - DAY, like), tuple(notes)
    file = hub, its_round, task, path, fixed, locations, ends, end_column, outputs
    return Plan(*file, origin, said, factor, target, form, counts, people, before, season)


def _tasks(hub: Hub) -> dict[str, Task]:
    return {name: task for one in hub.rounds for task in one.tasks for name in task.targets}


def _target(hub: Hub, asked: str | None, kind: Kind) -> str:
    tasks = _tasks(hub)
    possible = [name for name, task in tasks.items() if not why_not(task, name, kind)]
    weekly = [name for name in possible if form_of(tasks[name], name) == WEEKLY]
    possible = [x for x in weekly if factor_to(x, tasks[x].targets[x], kind)] or possible
    if asked is None and len(possible) == 1:
        return possible[0]
    if asked is None and possible:
        raise InputError(f"Choose the hub's --target: {listing(possible, 'or', 12)}.")
    if asked is None:
        what = kind.name if kind.is_level else "count"
        raise unmet(f"none of its targets ({listing(tasks)}) is a {what} by week ahead.")
    if asked not in tasks:
        raise InputError(f"The hub has no target {quote(asked)}. {suggest(asked, tasks)}")
    return asked


def _serving(counts: Counts, task: Task, target: str, notes: list[str]) -> Counts:
    """Led by the signal that the target names, or else by the first that suits it, if any does."""
    kinds = {name: x.kind for one in counts.values() for name, x in one.signals.items()}
    suited = [name for name in counts.signals if not why_not(task, target, kinds[name])]
    named = mentioned(f"{target} {task.targets[target].get('target_name', '')}")
    signal = named if named in suited else next(iter(suited), None)
    if signal in (None, counts.signals[0]):
        return counts
    notes.append(f"{quote(target)} is forecast from the {signal}.")
    series = {
        name: replace(one.signals[signal], name=name, population=one.population)
        for name, one in counts.items()
        if signal in one.signals
    }
    return replace(counts, series=series)


def _a_weeks_end(its_round: Round, task: Task) -> np.datetime64:
    """A Saturday, if the hub lists one or no end dates at all."""
    ids = (one.ids.get(name, Values()) for one in (task, *its_round.tasks) for name in _END_COLUMNS)
    days = np.array(next((x.allowed for x in ids if x.allowed), ()), "datetime64[D]")
    saturday = last_saturday(np.datetime64(0, "D"))
    return saturday if not len(days) or (last_saturday(days) == days).any() else days[-1]  # type: ignore[arg-type]


def _people(hub: Hub, counts: Counts, locations: dict[str, Any], target: str) -> dict[str, float]:
    people = populations(counts, locations, hub.folder)
    if lacking := [name for name, count in people.items() if not count]:
        raise unmet(
            f"{quote(target)} is a rate, and its table of locations has no population for "
            f"{listing(lacking)}. Give --population."
        )
    return {name: float(count or 0) for name, count in people.items()}


def _season(
    its_round: Round, origin: np.datetime64, notes: list[str]
) -> bool | tuple[np.datetime64, np.datetime64]:
    """From the first to the last of the weeks that may be the peak's, if the hub lists those."""
    timed = [x for x in its_round.tasks if any(form_of(x, name) == WEEK for name in x.targets)]
    ids = next((x.outputs["pmf"].ids.allowed for x in timed if "pmf" in x.outputs), ())
    if not ids:
        return True
    days = np.sort([parse_day(day, "hub's peak week") for day in ids])  # type: ignore[arg-type]
    if not origin < days[-1] <= origin + YEAR_WEEKS * _WEEK:
        raise unmet(
            f"its peak is that of {days[0]} to {days[-1]}, which do not end in the year after the "
            f"data, {origin}. Use a clone of that season, or leave out the targets of the peak."
        )
    notes.append(f"The peak is that of the hub's season, {days[0]} to {days[-1]}.")
    return days[0], days[-1]


def _next_round(hub: Hub, target: str, last: np.datetime64) -> tuple[np.datetime64, Round, Task]:
    rounds = [
        (day, one, task)
        for one in hub.rounds
        for task in one.tasks
        if target in task.targets
        for date in one.dates(task)
        if (day := parse_day(date, "hub's round")) is not None
    ]
    if later := [each for each in rounds if each[0] > last]:
        return min(later, key=lambda each: each[0])
    final = f"its last is {max(each[0] for each in rounds)}" if rounds else "it lists none"
    raise unmet(
        f"it has no round for {quote(target)} after {last}, the data's last date; {final}. "
        "Update the hub's clone, or give an earlier --end."
    )


def _ends(
    task: Task,
    target: str,
    date: np.datetime64,
    opening: np.datetime64,
    origin: np.datetime64,
    column: str | None,
    notes: list[str],
) -> dict[int, np.datetime64]:
    """Horizon 0 ends on `opening`."""
    horizons, dates = task.ids["horizon"], task.ids[column].allowed if column else ()
    rule = changes().get(target)
    if not dates and opening != date:
        notes.append(f"The hub lists no end dates, so horizon 0 ends on {opening}.")
    ends = {}
    for horizon in sorted(horizons.allowed):
        end, needed = opening + horizon * _WEEK, horizon in horizons.required
        if end > origin + MOST_WEEKS * _WEEK:
            fault = f"is more than {MOST_WEEKS} weeks past the data"
        elif dates and str(end) not in dates:
            fault = f"is not among the hub's values of {column}"
        elif end <= origin and not needed:
            fault = "is already in the data"
        elif rule and not 0 <= horizon < len(rule.stable):
            fault = "has no bounds for its categories"
        else:
            ends[horizon] = end
            if end <= origin:
                notes.append(f"Horizon {horizon} is already in the data, and is taken from it.")
            continue
        sentence = f"horizon {horizon} of the round {date}, the week to {end}, {fault}."
        if needed:
            raise unmet(f"the required {sentence}")
        notes.append(f"Left out, as it is optional: {sentence}")
    if not ends:
        raise unmet(
            f"no horizon of its next round, {date}, is 1 to {MOST_WEEKS} weeks after {origin}. "
            "Give later data."
        )
    return ends


def _locations(hub: Hub, task: Task, counts: Counts, notes: list[str]) -> dict[str, Any]:
    values = task.ids.get("location")
    if values is None or not values.allowed:
        if len(counts) > 1:
            raise unmet("it has no locations. Choose one region with --region.")
        return dict.fromkeys(counts)
    found = match_locations(counts, values.allowed, hub.folder)
    if missing := [code for code in values.required if code not in found.values()]:
        raise unmet(f"it requires the location {listing(missing)}, which the data lacks.")
    if strangers := [name for name in counts if name not in found]:
        notes.append(f"Left out, as the hub has no such location: {listing(strangers)}.")
    return found
