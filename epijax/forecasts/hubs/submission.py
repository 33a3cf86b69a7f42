"""The rows of a submission, checked against the hub's rules and typed as the hub types them."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from jaxtyping import Float

from epijax.data import RegionCounts
from epijax.data.region import DAY
from epijax.data.text import listing, quote
from epijax.forecasts.hubs.conventions import chances_of, changes
from epijax.forecasts.hubs.plan import Plan, unmet
from epijax.forecasts.hubs.rules import broken_rules, columns_of
from epijax.forecasts.hubs.targets import CHANGE, per_people
from epijax.forecasts.outlooks import PATHS, Outlook, quantiles_of
from epijax.forecasts.peaks import PEAKS, WEEK
from epijax.forecasts.weeks import reported_draws, saturdays, weekly_counts

_USUAL_SAMPLES = 100


def submission(forecasts: Iterable[tuple[Plan, Iterable[Outlook]]]) -> tuple[pa.Table, list[str]]:
    """The table to write and notes on it, or an error that names every rule it would break."""
    parts, notes, index = list[pd.DataFrame](), [], 0
    for plan, outlooks in forecasts:
        own = (one for one in outlooks if one.region in plan.locations and one.paths is not None)
        made = [one for one in own if one.peak or plan.form not in PEAKS]
        if plan.form == CHANGE and plan.before <= plan.origin:
            before = np.array([plan.before])
            if late := [x.region for x in made if np.isnan(weekly_counts(x.counts, before)[0])]:
                made = [one for one in made if one.region not in late]
                notes.append(
                    f"Left out of {quote(plan.target)}, with no report of the week to "
                    f"{plan.before}: {listing(late)}."
                )
        if not made:
            raise unmet(f"no region has a forecast of {quote(plan.target)}. Nothing was written.")
        # Samples are numbered in blocks, of which no two targets share one.
        blocks = int(_blocks(plan)[-1]) + 1 if "sample" in plan.outputs else 0
        apart = not blocks or _apart(plan, "location")
        for place, one in enumerate(made):
            parts += _rows(plan, one, index + place * blocks * apart)
        index += blocks * (len(made) if apart else 1)
        if len(made) > 1 and not apart:
            notes.append("The hub joins locations in a sample, but their paths are drawn apart.")
        if any(one.beds is not None for one in made):
            notes.append("Beds in use are not in the hub's file. For their table, leave out --hub.")
    table = pd.concat(parts, ignore_index=True).reindex(columns=columns_of(plan.round))
    if faults := broken_rules(table, plan.round):
        raise unmet(" Also, ".join(faults) + " Nothing was written.")
    return pa.table({name: _typed(plan, table[name]) for name in table}), [*dict.fromkeys(notes)]


def _rows(plan: Plan, outlook: Outlook, index: int) -> Iterator[pd.DataFrame]:
    paths, people = _drawn(plan, outlook), plan.people.get(outlook.region)
    if people and plan.form not in (CHANGE, WEEK):
        paths = paths * (per_people(plan.task.targets[plan.target]) or 1) / people
    for kind in plan.outputs:
        output = plan.task.outputs[kind]
        ids: Any = None
        if kind == "pmf":
            values, ids = _chances(plan, outlook, paths)
        elif kind == "quantile":
            levels = sorted(map(float, output.ids.allowed))
            values, ids = quantiles_of(paths, levels), np.tile(levels, paths.shape[1])
        elif kind == "sample":
            values, ids = _samples(plan, paths, index)
        elif kind == "median":
            values = quantiles_of(paths, [0.5])
        elif outlook.counts.kind.is_unit_free or people:
            values = paths.mean(axis=0)[:, None]
        else:
            values = paths.mean(axis=0)[:, None].round(2 * (output.value["type"] != "integer"))
        weeks: dict[str | None, list] = {"horizon": list(plan.ends)}
        weeks[plan.end_column] = list(map(str, plan.ends.values()))
        yield pd.DataFrame(
            {
                **plan.fixed,
                **{
                    name: pd.Series(np.repeat(each, values.shape[1]), dtype=object)
                    for name, each in weeks.items()
                    if name and each
                },
                "location": plan.locations[outlook.region],
                "output_type": kind,
                "output_type_id": pd.Series(ids, range(values.size), object),
                "value": values.ravel(),
            }
        )


def _drawn(plan: Plan, outlook: Outlook) -> Float[np.ndarray, "draw horizon"]:
    if outlook.peak and plan.form in PEAKS:
        peak = outlook.peak.week if plan.form == WEEK else outlook.peak.size * plan.factor
        return peak[:, None]
    paths = np.stack([_week(plan, outlook, end) for end in plan.ends.values()], axis=1)
    if plan.form == CHANGE:
        return paths - _week(plan, outlook, plan.before)[:, None]
    return paths * plan.factor


def _chances(
    plan: Plan, outlook: Outlook, drawn: Float[np.ndarray, "draw horizon"]
) -> tuple[Float[np.ndarray, "horizon category"], list[str]]:
    if plan.form == CHANGE:
        rule, people = changes()[plan.target], plan.people[outlook.region]
        values = [rule.chances(x, people, h) for x, h in zip(drawn.T, plan.ends, strict=True)]
        return np.array(values), rule.categories * len(values)
    assert outlook.peak is not None
    weeks = outlook.peak.weeks
    chances = chances_of(drawn[:, 0].astype(int) - weeks[0], len(weeks))
    return chances[None], list(map(str, saturdays(plan.origin, weeks)))


def _week(plan: Plan, outlook: Outlook, end: np.datetime64) -> Float[np.ndarray, " draw"]:
    assert outlook.paths is not None
    if end > plan.origin:
        return outlook.paths[:, (end - plan.origin) // (7 * DAY) - 1]
    return _past_week(outlook.counts, end)


def _past_week(counts: RegionCounts, end: np.datetime64) -> Float[np.ndarray, " draw"]:
    draws = reported_draws(counts, end, PATHS, np.random.default_rng(0))
    if np.isnan(draws).any():
        raise unmet(f"it requires the week to {end}, which {quote(counts.name)} has not reported.")
    return np.maximum(draws if counts.kind.is_unit_free else np.rint(draws), 0)


def _apart(plan: Plan, name: str) -> bool:
    """Whether the hub wants samples of their own for each value of this task id."""
    return name in (plan.task.outputs["sample"].samples.get("compound_taskid_set") or ["location"])


def _blocks(plan: Plan) -> np.ndarray:
    """Of one location's samples, by horizon."""
    weekly = _apart(plan, "horizon") or _apart(plan, plan.end_column or "")
    return np.arange(max(len(plan.ends), 1)) * weekly


def _samples(
    plan: Plan, paths: Float[np.ndarray, "draw horizon"], index: int
) -> tuple[Float[np.ndarray, "horizon sample"], np.ndarray]:
    rules = plan.task.outputs["sample"].samples
    count = min(max(_USUAL_SAMPLES, rules["min_samples_per_task"]), rules["max_samples_per_task"])
    if count > len(paths):
        raise unmet(f"it requires {count:,} samples, and a forecast has {len(paths):,}.")
    block = index + _blocks(plan)
    return paths[:count].T, (count * block[:, None] + np.arange(1, count + 1)).ravel()


def _typed(plan: Plan, column: pd.Series) -> pa.Array:
    """One type for each column across the hub's files, or its Parquet cannot be read as a whole."""
    if column.name == "value":
        return pa.array(column).cast(plan.hub.value_type)
    if column.name == "output_type_id":
        kind = plan.hub.id_type
    else:
        tasks = [task for one in plan.hub.rounds for task in one.tasks if column.name in task.ids]
        kind = _type_of([value for task in tasks for value in task.ids[column.name].allowed])
    return pa.array(column.map(str, na_action="ignore"), pa.string(), from_pandas=True).cast(kind)


def _type_of(values: list[Any]) -> pa.DataType:
    if values and all(isinstance(value, int | float) for value in values):
        return pa.int32() if all(isinstance(value, int) for value in values) else pa.float64()
    dates = values and all(re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)) for value in values)
    return pa.date32() if dates else pa.string()
