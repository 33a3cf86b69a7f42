"""A fitted region as a netCDF-4 file with ArviZ's groups.

It is written through h5py: xarray's writers take ten times as long, with the GIL held.
"""

import io
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from epijax.fitting.given_lags import lag_from, lag_record
from epijax.observations.screened import Screened
from epijax.observations.spans import Span
from epijax.results.region_fit import RegionFit
from epijax.results.sampled import Sampled
from epijax.results.store.atomic import atomic
from epijax.results.store.records import module_from, module_record, region_from, region_record

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]

_AXES = {
    **dict.fromkeys(("mass", "scale", "shape", "onset"), ("component",)),
    **dict.fromkeys(("widening", "sigma"), ("regime",)),
    "coefficients": ("coefficient",),
    "transition": ("regime", "next_regime"),
    "weekday": ("day_of_week",),
}


def labels(sampled: Sampled) -> list[tuple[str, str]]:
    """For each signal, a name that netCDF allows, and the suffix of its variables and axes."""
    names: list[str] = []
    for one in sampled.observed:
        name = re.sub(r"\W", "_", one.signal, flags=re.ASCII)
        while name in names or name.startswith(("report", "_")) or name in ("chain", "draw"):
            name = f"signal_{name}"
        names.append(name)
    return [(name, f"_{name}" * bool(index)) for index, name in enumerate(names)]


def groups(sampled: Sampled) -> tuple[dict[str, Variables], dict[str, Any]]:
    """The arrays by ArviZ group, with their axes, and the record that reassembles them."""
    arrays = {"growth_today": sampled.growth_today}
    record: dict[str, Any] = {
        "curve": module_record(sampled.curve, arrays),
        "level": sampled.level,
        "start": str(sampled.observations.start),
        "lags": {name: lag_record(lag) for name, lag in sampled.lags.items()},
        "interval": sampled.interval and lag_record(sampled.interval),
        "signals": [],
    }
    observed: Variables = {}
    constant: Variables = {} if sampled.lent is None else {"lent": (("day",), sampled.lent)}
    for index, (one, (name, suffix)) in enumerate(
        zip(sampled.observed, labels(sampled), strict=True)
    ):
        report = (f"report{suffix}",)
        observed[name] = report, one.count
        first, last = one.bounds
        parts = {"first_day": first, "last_day": last, "slack": one.slack, "withheld": one.withheld}
        constant |= {key + suffix: (report, x) for key, x in parts.items() if x is not None}
        parts = {"owner": one.owner, "share": one.share, "spread": one.spread}
        parts["set_aside"] = sampled.set_aside[index] if sampled.set_aside else None
        constant |= {key + suffix: (("day",), x) for key, x in parts.items() if x is not None}
        record["signals"].append(
            {
                "signal": one.signal,
                "name": name,
                "suffix": suffix,
                "before": float(one.before),
                "aside": one.aside,
                "reporting": module_record(sampled.reportings[index], arrays, suffix),
            }
        )
    sizes: dict[str, int] = {}

    def labelled(name: str, array: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
        axes, shape = _AXES.get(name, ()), array.shape[2:]
        usual = len(axes) == len(shape) and all(
            sizes.setdefault(axis, size) == size for axis, size in zip(axes, shape, strict=True)
        )
        axes = axes if usual else tuple(f"{name}_dim_{i}" for i in range(len(shape)))
        return ("chain", "draw", *axes), array

    return {
        "posterior": {name: labelled(name, array) for name, array in arrays.items()},
        "sample_stats": {name: (("chain", "draw"), x) for name, x in sampled.statistics.items()},
        "observed_data": observed,
        "constant_data": constant,
    }, record


def write_region(path: Path, region: RegionFit, fingerprint: str) -> None:
    variables, record = groups(region._draws)
    # Built in memory, because HDF5 does not recover cleanly from a full disk.
    content = io.BytesIO()
    with h5py.File(content, "w", track_order=True) as file:
        file.attrs["fingerprint"] = fingerprint
        file.attrs["epijax"] = json.dumps({"region": region_record(region), "draws": record})
        for name, members in variables.items():
            _write_group(file.create_group(name, track_order=True), members)
    with atomic(path) as temporary:
        temporary.write_bytes(content.getbuffer())


def _write_group(group: h5py.Group, variables: Variables) -> None:
    scales = {}
    for name, (axes, array) in variables.items():
        # netCDF has no Booleans; this is how xarray marks the bytes that stand for them.
        boolean = array.dtype == bool
        dataset = group.create_dataset(name, data=array.astype("i1") if boolean else array)
        if boolean:
            dataset.attrs["dtype"] = "bool"
        for index, (axis, size) in enumerate(zip(axes, array.shape, strict=True)):
            if axis not in scales:
                scales[axis] = group.create_dataset(axis, data=np.arange(size))
                scales[axis].make_scale(axis)
            dataset.dims[index].attach_scale(scales[axis])


def stored_fingerprint(path: Path) -> str | None:
    """The data and settings that the file was fitted to; None if it is missing or damaged."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return file.attrs["fingerprint"]
    except (OSError, KeyError):
        return None


def read_region(path: Path) -> tuple[RegionFit, str]:
    """The region and its fingerprint."""
    with h5py.File(io.BytesIO(path.read_bytes()), "r") as file:
        stored, fingerprint = json.loads(file.attrs["epijax"]), file.attrs["fingerprint"]
        names = "posterior", "sample_stats", "observed_data", "constant_data"
        arrays, statistics, counts, constant = (_read_group(file[name]) for name in names)
    record = stored["draws"]
    signals = record.get("signals") or [_format_1_signal(record)]
    start, observed = np.datetime64(record["start"], "D"), []
    for one in signals:
        keys = "owner", "slack", "withheld", "share", "spread"
        given: dict[str, Any] = {key: constant.get(key + one["suffix"]) for key in keys}
        given |= {"before": one["before"], "signal": one["signal"], "count": counts[one["name"]]}
        observed.append(Screened(start, **given, aside=tuple(Span(*x) for x in one["aside"])))
    aside = [f"set_aside{one['suffix']}" for one in signals]
    sampled = Sampled(
        observed,
        module_from(record["curve"], arrays),
        tuple(module_from(one["reporting"], arrays) for one in signals),
        arrays["growth_today"],
        statistics,
        {name: lag_from(lag) for name, lag in record.get("lags", {}).items()},
        lag_from(record["interval"]) if record.get("interval") else None,
        record["level"],
        tuple(constant[name] for name in aside if name in constant),
        constant.get("lent"),
    )
    return replace(region_from(stored["region"]), _sampled=sampled), fingerprint


def _format_1_signal(record: dict[str, Any]) -> dict[str, Any]:
    fields = {"noise": record["noise"], "drift": None, "stretch": None, "shortfall": None}
    reporting = {"class": "epijax.Reporting", "fields": fields}
    names = {"signal": "deaths", "name": "deaths", "suffix": ""}
    return names | {"before": record["before"], "aside": [], "reporting": reporting}


def _read_group(group: h5py.Group) -> dict[str, np.ndarray]:
    return {
        name: dataset[()].astype(dataset.attrs.get("dtype", dataset.dtype), copy=False)
        for name, dataset in group.items()
        if not dataset.is_scale
    }
