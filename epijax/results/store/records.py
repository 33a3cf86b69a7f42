"""Results as plain data and named arrays, and back. Nothing stored is ever executed."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import numpy as np

from epijax.curves import Curve
from epijax.data import RegionCounts
from epijax.data.versions import Completeness
from epijax.errors import InputError
from epijax.model.signal import Reporting
from epijax.noise import Noise
from epijax.results.flags import Flag, code_of
from epijax.results.region_fit import POOLED, RegionFit

_FACTS = ("status", "curve_name", "components", "rhat", "ess", "divergences")


def region_record(region: RegionFit) -> dict[str, Any]:
    """All of a region but its draws. Days are counted from 1970-01-01."""
    facts = {name: getattr(region, name) for name in (_FACTS if region.fitted else ["status"])}
    if region.borrowed is not None:
        facts |= {name: getattr(region, name) for name in POOLED}
    return facts | {
        "notes": [flag.text for flag in region._flags],
        "codes": [flag.code for flag in region._flags],
        "counts": _counts_record(region.counts),
    }


def _counts_record(counts: RegionCounts) -> dict[str, Any]:
    dated, done = counts.before_date is not None, counts.completeness
    return {
        "name": counts.name,
        "first": _days(counts.first),
        "last": _days(counts.last),
        "deaths": counts.count.tolist(),
        "before": float(counts.before),
        "before_date": _days(counts.before_date) if dated else None,
        "population": None if counts.population is None else float(counts.population),
        "notes": list(counts.notes),
        "signal": counts.signal,
        "others": list(map(_counts_record, counts.others)),
        "withheld": None if counts.withheld is None else counts.withheld.tolist(),
        "group": counts.group,
        "completeness": done and [done.share.tolist(), done.spread.tolist()],
    }


def _days(dates: Any) -> Any:
    return dates.astype("datetime64[D]").astype(int).tolist()


def region_from(record: dict[str, Any]) -> RegionFit:
    facts = {name: record[name] for name in (*_FACTS, *POOLED) if name in record}
    codes = record.get("codes", map(code_of, record["notes"]))
    flags = tuple(
        Flag(*pair, "codes" not in record) for pair in zip(codes, record["notes"], strict=True)
    )
    return RegionFit(_counts_from(record["counts"]), _flags=flags, **facts)


def _counts_from(stored: dict[str, Any]) -> RegionCounts:
    date, withheld, done = map(stored.get, ("before_date", "withheld", "completeness"))
    return RegionCounts(
        stored["name"],
        np.array(stored["first"], "datetime64[D]"),
        np.array(stored["last"], "datetime64[D]"),
        np.array(stored["deaths"], float),
        before=stored["before"],
        population=stored["population"],
        notes=tuple(stored["notes"]),
        before_date=None if date is None else np.datetime64(date, "D"),
        signal=stored.get("signal", "deaths"),
        others=tuple(map(_counts_from, stored.get("others", ()))),
        withheld=None if withheld is None else np.array(withheld, float),
        group=stored.get("group"),
        completeness=done and Completeness(*np.array(done, float)),
    )


def module_record(
    module: eqx.Module, arrays: dict[str, np.ndarray], suffix: str = ""
) -> dict[str, Any]:
    """Describe a curve or a reporting, and add its arrays to `arrays` under their fields' names."""

    def describe(name: str, value: Any) -> Any:
        if isinstance(value, eqx.Module):
            return module_record(value, arrays, suffix)
        if isinstance(value, np.ndarray):
            name += suffix
            while name in arrays:
                name += "_"
            arrays[name] = value
            return {"array": name}
        if isinstance(value, tuple | list):
            return [describe(f"{name}_{i}", item) for i, item in enumerate(value)]
        if value is None or isinstance(value, str | int | float):
            return value
        raise InputError(
            f"{type(module).__name__}.{name} cannot be stored: a curve's fields must be arrays, "
            "numbers, text, curves or tuples of those."
        )

    fields = {f.name: describe(f.name, getattr(module, f.name)) for f in dataclasses.fields(module)}
    return {"class": _class_name(type(module)), "fields": fields}


def module_from(record: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(record, list):
        return tuple(module_from(item, arrays) for item in record)
    if not isinstance(record, dict):
        return record
    if "array" in record:
        return arrays[record["array"]]
    classes = (Reporting, *_descendants(Curve), *_descendants(Noise))
    known = {_class_name(cls): cls for cls in classes}
    if record["class"] not in known:
        raise InputError(
            f"This run was fitted with a curve class of your own, {record['class']}. Define or "
            "import that class before loading the run."
        )
    module: Any = object.__new__(known[record["class"]])
    for name, value in record["fields"].items():
        object.__setattr__(module, name, module_from(value, arrays))
    return module


def _class_name(cls: type) -> str:
    # No module path, so that a class can move without orphaning what was stored.
    return f"epijax.{cls.__name__}" if cls.__module__.startswith("epijax.") else cls.__name__


def _descendants(cls: type) -> Iterator[type]:
    children: list[type] = cls.__subclasses__()
    for child in children:
        yield child
        yield from _descendants(child)
