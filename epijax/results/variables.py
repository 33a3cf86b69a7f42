"""A region's draws and data as ArviZ's groups, which its stored file has too."""

import re
from typing import Any

import numpy as np

from epijax.results.sampled import Sampled
from epijax.results.store.description import described
from epijax.results.store.netcdf import Variables

_AXES = {
    **dict.fromkeys(("mass", "scale", "shape", "onset"), ("component",)),
    **dict.fromkeys(("widening", "sigma"), ("regime",)),
    "coefficients": ("coefficient",),
    "transition": ("regime", "next_regime"),
    "weekday": ("day_of_week",),
    **dict.fromkeys(("effects", "group_effects"), ("covariate",)),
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


def groups(
    sampled: Sampled, regime_axis: str = "regime"
) -> tuple[dict[str, Variables], dict[str, Any]]:
    """The arrays by ArviZ group, with their axes, and the record that says which is which."""
    arrays, free = {"growth_today": sampled.growth_today}, dict[str, np.ndarray]()

    def keep(name: str, array: np.ndarray, group: dict[str, np.ndarray] = arrays) -> str:
        name = re.sub(r"[^\w.]", "_", name, flags=re.ASCII)
        while name in group:
            name += "_"
        group[name] = array
        return name

    record: dict[str, Any] = {"curve": described(sampled.curve, keep), "signals": []}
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
        parts = {"owner": one.owner, "share": one.share, "spread": one.spread, "per": one.per}
        parts |= {f"column_{i}": values for i, values in enumerate(one.columns.values())}
        parts["set_aside"] = sampled.set_aside[index] if sampled.set_aside else None
        constant |= {key + suffix: (("day",), x) for key, x in parts.items() if x is not None}
        noise = described(sampled.noises[one.signal], lambda key, x, s=suffix: keep(key + s, x))  # type: ignore[misc]
        record["signals"].append({"name": name, "suffix": suffix, "noise": noise})
        for key, values in _interpreted(sampled, one.signal, suffix).items():
            keep(key, values)
    if sampled.model.covariates:
        keep("effects", sampled.effects)
    if sampled.group_effects is not None:
        keep("group_effects", sampled.group_effects)
    record["parameters"] = {name: keep(name, x, free) for name, x in sampled.parameters.items()}
    sizes: dict[str, int] = {}

    def labelled(name: str, array: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
        axes = tuple(regime_axis if axis == "regime" else axis for axis in _AXES.get(name, ()))
        shape = array.shape[2:]
        usual = len(axes) == len(shape) and all(
            sizes.setdefault(axis, size) == size for axis, size in zip(axes, shape, strict=True)
        )
        axes = axes if usual else tuple(f"{name}_dim_{i}" for i in range(len(shape)))
        return ("chain", "draw", *axes), array

    return {
        "posterior": {name: labelled(name, array) for name, array in arrays.items()},
        "unconstrained_posterior": {name: labelled(name, array) for name, array in free.items()},
        "sample_stats": {name: (("chain", "draw"), x) for name, x in sampled.statistics.items()},
        "observed_data": observed,
        "constant_data": constant,
    }, record


def _interpreted(sampled: Sampled, signal: str, suffix: str) -> dict[str, np.ndarray]:
    """The parameters of a signal's other parts, in their own units where they have any."""
    parameters, found = sampled.parameters, {}
    if (logs := parameters.get(f"{signal}.drift.coefficients")) is not None:
        drift: Any = sampled.model.signals[signal].drift
        found[f"coefficients{suffix}"] = logs + np.log(drift.ratio)
    if f"{signal}.completeness.error" in parameters:
        found[f"shortfall{suffix}"] = parameters[f"{signal}.completeness.error"]
    if sampled.is_plain:
        return found
    posterior = sampled.posterior
    if f"{signal}.lag.mean" in parameters:
        own = posterior.own(f"{signal}.lag", parameters)
        found[f"stretch{suffix}"] = posterior.parts[f"{signal}.lag"].log_factor(own)
    for label in (f"{signal}.{word}" for word in dict(posterior.steps)[signal]):
        found |= {f"{label}.{name}": x for name, x in posterior.own(label, parameters).items()}
    return found
