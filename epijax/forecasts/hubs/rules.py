"""Checking a submission's rows against a round's rules, whatever made them."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epijax.data.text import listing, quote
from epijax.forecasts.hubs.config import Output, Round, Task

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")


def columns_of(its_round: Round) -> list[str]:
    ids = dict.fromkeys(name for task in its_round.tasks for name in task.ids)
    return [*ids, *OUTPUT_COLUMNS]


def broken_rules(table: pd.DataFrame, its_round: Round) -> list[str]:
    """A sentence for each. Dates are text, and a task id that does not apply is missing."""
    columns = columns_of(its_round)
    if sorted(table) != sorted(columns):
        return [f"the columns must be {listing(columns, limit=20)}."]
    faults, ids = [], columns[:-3]
    if table.duplicated(columns[:-1]).any():
        faults.append("no two rows may be for the same thing.")
    if its_round.column and table[its_round.column].nunique() != 1:
        faults.append(f"a file must hold one {its_round.column}.")
    unclaimed = np.ones(len(table), bool)
    for task in its_round.tasks:
        fits = table["output_type"].isin(list(task.outputs)).to_numpy(copy=True)
        for name in ids:
            allowed = task.ids[name].allowed if name in task.ids else ()
            fits &= table[name].isin(allowed) if allowed else table[name].isna()
        unclaimed &= ~fits
        faults += _task_faults(table[fits], task, its_round.column)
    if unclaimed.any():
        row = table[unclaimed].iloc[0][[*ids, "output_type"]]
        faults.append(f"every row must belong to a task, and this does not: {row.to_dict()}.")
    return faults


def _task_faults(rows: pd.DataFrame, task: Task, round_column: str | None) -> Iterator[str]:
    ids = [name for name, values in task.ids.items() if values.allowed]
    needed = {n: task.ids[n].required for n in ids if n != round_column and task.ids[n].required}
    # A task is optional as a whole if one of its ids has no required value.
    optional = set(ids) - {*needed, round_column, "target_end_date", "target_date"}
    if rows.empty and (optional or not any(one.required for one in task.outputs.values())):
        return
    present = set(rows[list(needed)].itertuples(index=False, name=None))
    for wanted in itertools.product(*needed.values()) if needed else ():
        if wanted not in present:
            yield f"it requires rows for {dict(zip(needed, wanted, strict=True))}."
            break
    units = len(rows[ids].drop_duplicates())
    for kind, output in task.outputs.items():
        own = rows[rows["output_type"] == kind]
        if output.required and len(own[ids].drop_duplicates()) < units:
            yield f"it requires the output type {quote(kind)} for all that is forecast."
        if own.empty:
            continue
        yield from _value_faults(own["value"].to_numpy(float), kind, output)
        if kind == "quantile":
            yield from _quantile_faults(own, ids, output)
        elif kind == "pmf":
            yield from _pmf_faults(own, ids, output)
        elif kind == "sample":
            yield from _sample_faults(own, ids, output)


def _value_faults(values: np.ndarray, kind: str, output: Output) -> Iterator[str]:
    low, high = output.value.get("minimum", -np.inf), output.value.get("maximum", np.inf)
    if not np.isfinite(values).all():
        yield f"every {kind} must have a value."
    elif values.min() < low or values.max() > high:
        span = f"{values.min():,.10g} to {values.max():,.10g}"
        yield f"a {kind} must lie from {low} to {high}, and these run from {span}."
    elif output.value["type"] == "integer" and (values % 1).any():
        yield f"a {kind} must be a whole number."


def _quantile_faults(rows: pd.DataFrame, ids: list[str], output: Output) -> Iterator[str]:
    rows = rows.astype({"output_type_id": float}).sort_values("output_type_id")
    levels, groups = rows["output_type_id"], rows.groupby(ids)
    if not levels.isin(np.array(output.ids.allowed, float)).all():
        yield f"quantile levels must be among {listing(output.ids.allowed)}."
    given = levels.isin(np.array(output.ids.required, float)).groupby(groups.ngroup()).sum()
    if (given < len(output.ids.required)).any():
        yield f"it requires all {len(output.ids.required)} quantile levels of each forecast."
    if (groups["value"].diff() < 0).any():
        yield "quantiles must not fall as the level rises."


def _pmf_faults(rows: pd.DataFrame, ids: list[str], output: Output) -> Iterator[str]:
    categories, groups = rows["output_type_id"], rows.groupby(ids)
    if not categories.isin(output.ids.allowed).all():
        yield f"categories must be among {listing(output.ids.allowed)}."
    given = categories.isin(output.ids.required).groupby(groups.ngroup()).sum()
    if (given < len(output.ids.required)).any():
        yield f"it requires all {len(output.ids.required)} categories of each forecast."
    if not np.allclose(groups["value"].sum(), 1, rtol=0, atol=1e-9):
        yield "the chances of a forecast must sum to 1."


def _sample_faults(rows: pd.DataFrame, ids: list[str], output: Output) -> Iterator[str]:
    rules = output.samples
    least, most = rules["min_samples_per_task"], rules["max_samples_per_task"]
    if not rows.groupby(ids).size().between(least, most).all():
        yield f"each forecast must have {least} to {most} samples."
    longest = rules.get("max_length", np.inf)
    if rows["output_type_id"].astype(str).str.len().max() > longest:
        yield f"a sample's id may have at most {longest} characters."
    samples = rows.groupby("output_type_id")
    compound = [name for name in rules.get("compound_taskid_set") or () if name in ids]
    if (samples[compound].nunique() > 1).any(axis=None):
        yield f"a sample must keep to one value of {listing(compound)}."
    if samples.size().nunique() > 1:
        yield "every sample must cover as many forecasts as the others."
