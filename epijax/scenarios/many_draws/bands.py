"""Quantiles over posterior draws, and results stacked over regions."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from epijax.compilation.calls import Procedure
from epijax.errors import EpijaxWarning, InputError, worded
from epijax.fitting.backends.devices import Devices, each_result
from epijax.results import Fit, RegionFit
from epijax.results.fit import require_fit
from epijax.results.levels import QUANTILES as QUANTILES, column_name as column_name
from epijax.scenarios.subject import Subject

# Bands from a smaller share of the draws would describe those few, not the posterior.
LEAST_USABLE_SHARE = 0.1
# Fewer odd draws than this hardly move a band.
_NOTED_SHARE = 0.01
_NOTES_IN_WARNING = 4

Result = tuple[xr.Dataset | None, Iterable[str]]


def quantiles(
    draws: Float[Any, "*cell draw"], levels: Sequence[float] = QUANTILES
) -> tuple[Any, Any]:
    """As `np.nanquantile` on the last axis, and how many draws each cell has.

    One sort, which releases the GIL, is several times faster than NumPy's or XLA's quantiles.
    """
    traced = isinstance(draws, jax.core.Tracer)
    xp, ordered = (jnp, jnp.sort(draws)) if traced else (np, np.sort(draws))
    counts = xp.full((*ordered.shape[:-1], 1), ordered.shape[-1])
    if traced or np.isnan(ordered[..., -1]).any():
        counts -= xp.isnan(ordered).sum(axis=-1, keepdims=True)
        position = xp.maximum(counts - 1, 0) * np.array(levels)
        pick: Callable = xp.take_along_axis
    else:
        position, pick = (ordered.shape[-1] - 1) * np.array(levels), np.take
    low, high = (
        pick(ordered, rounded(position).astype(int), -1).astype(float)
        for rounded in (xp.floor, xp.ceil)
    )
    with np.errstate(invalid="ignore"):
        return xp.where(low == high, low, low + (high - low) * (position % 1)), counts


def reduced(draws: Float[Any, "*cell draw"], levels: Sequence[float] | None) -> Any:
    """Each cell's quantiles and then its number of draws; or, with no levels, the draws."""
    if levels is None:
        return draws
    bands, counts = quantiles(draws, levels)
    return bands.__array_namespace__().concatenate([bands, counts], axis=-1)


class Bands:
    """Collects named arrays a chunk of draws at a time. NaN marks a draw that is left out.

    Unless the draws are kept, only the running mean of the chunks' quantiles is, so memory does
    not grow with their number. With chunks of 1,000 that moves a level by under 0.001.
    """

    def __init__(self, keep_draws: bool = False, levels: Sequence[float] = QUANTILES) -> None:
        self._keep_draws, self._levels = keep_draws, levels
        self.dimension = "draw" if keep_draws else "quantile"
        self._kept: dict[str, list[np.ndarray]] = {}
        self._sums: dict[str, tuple[Any, Any, int]] = {}

    def add(self, chunk: Mapping[str, Float[np.ndarray, "*cell draw"]]) -> None:
        for name, draws in chunk.items():
            levels = None if self._keep_draws else self._levels
            self.add_reduced({name: reduced(draws, levels)}, draws.shape[-1])

    def add_reduced(self, chunk: Mapping[str, np.ndarray], draws: int) -> None:
        """What `reduced` made of this many draws."""
        for name, values in chunk.items():
            if self._keep_draws:
                self._kept.setdefault(name, []).append(values[..., :draws])
                continue
            bands, counts = values[..., :-1], values[..., -1:]
            total, usable, seen = self._sums.get(name, (0.0, 0, 0))
            total = total + np.where(counts > 0, bands, 0.0) * counts
            self._sums[name] = total, usable + counts, seen + draws

    def arrays(self) -> dict[str, np.ndarray]:
        """Each variable with quantiles, or draws, on its last axis."""
        if self._keep_draws:
            return {name: _interleave(chunks) for name, chunks in self._kept.items()}
        return {
            name: total / np.where(usable >= LEAST_USABLE_SHARE * seen, usable, np.nan)
            for name, (total, usable, seen) in self._sums.items()
        }

    def labels(self, size: int) -> np.ndarray:
        return np.arange(size) if self._keep_draws else np.array(self._levels)

    def dataset(self, dims: Mapping[str, Iterable[str]] | None = None, **coords: Any) -> xr.Dataset:
        """The variables on all of `coords`, or on those that `dims` names for them."""
        arrays, last = self.arrays(), self.dimension
        labels = self.labels(next(iter(arrays.values())).shape[-1])
        variables = {
            name: ((*(dims or {}).get(name, coords), last), values)
            for name, values in arrays.items()
        }
        return xr.Dataset(variables, coords={**coords, last: labels})


def _interleave(chunks: list[np.ndarray]) -> np.ndarray:
    """Chunk i holds draws i, i + n, i + 2n, ...: put them back in order."""
    draws = np.empty((*chunks[0].shape[:-1], sum(chunk.shape[-1] for chunk in chunks)))
    for index, chunk in enumerate(chunks):
        draws[..., index :: len(chunks)] = chunk
    return draws


def worth_a_note(count: int, draws: int) -> bool:
    return count >= _NOTED_SHARE * draws


def share_of_draws(count: int, draws: int) -> str:
    if count == draws:
        return "all draws"
    return f"{count:,} of {draws:,} draws ({100 * count / draws:.3g}%)"


def left_out(
    what: str,
    count: int,
    draws: int,
    why: str = "the inversion is inadmissible or the solve failed",
) -> str:
    """The note on draws that could not be used."""
    if draws - count < LEAST_USABLE_SHARE * draws:
        return f"No bands for {what}: in {share_of_draws(count, draws)} {why}."
    return f"The bands for {what} leave out {share_of_draws(count, draws)}, where {why}."


def over_regions(
    fit: Fit,
    regions: str | Iterable[str] | None,
    compute: Callable[[RegionFit], Result | Procedure[Result]],
    **attrs: Any,
) -> xr.Dataset:
    """Stack each region's result, and warn once of its notes and of its fit's serious ones."""
    require_fit(fit)
    names = [regions] if isinstance(regions, str) else fit.regions if regions is None else regions
    results, notes, reasons = {}, [], []
    for region, (result, said) in _computed(compute, map(fit.__getitem__, dict.fromkeys(names))):
        reasons += [f"{region.name}: {note}" for note in said]
        notes += [f"{region.name}: {note}" for note in (*region.serious_notes, *said)]
        if result is not None:
            results[region.name] = result
    if not results:
        raise InputError("\n".join(["No region has a result.", *reasons[:_NOTES_IN_WARNING]]))
    shown = "\n".join(notes[:_NOTES_IN_WARNING])
    if len(notes) > _NOTES_IN_WARNING:
        shown += f'\nThe result\'s attrs["notes"] has {len(notes) - _NOTES_IN_WARNING} more.'
    if notes:
        warnings.warn(shown, EpijaxWarning, stacklevel=3)
    extras = {name for one in results.values() for name in one.coords if name not in one.dims}
    stacked = xr.concat(
        [one.reset_coords() for one in results.values()],
        pd.Index(list(results), name="region", dtype=object),
        data_vars="all",
        join="outer",
    )
    # netCDF has no booleans.
    attrs |= {"simulated": int(fit.simulated), "notes": worded("\n".join(notes))}
    attrs |= Subject.of(fit[next(iter(results))]).attrs()
    return stacked.set_coords(extras).assign_attrs(attrs)


def _computed(
    compute: Callable[[RegionFit], Any], regions: Iterable[RegionFit]
) -> Iterable[tuple[RegionFit, Result]]:
    """Where `compute` makes procedures, an accelerator takes a chunk of regions at a time."""
    if not inspect.isgeneratorfunction(compute):
        return ((one, compute(one) if one.fitted else _unfitted(one)) for one in regions)

    def procedure(one: RegionFit) -> Procedure[tuple[RegionFit, Result]]:
        return one, (yield from compute(one)) if one.fitted else _unfitted(one)

    return each_result(map(procedure, regions), Devices.for_paths())


def _unfitted(region: RegionFit) -> Result:
    return None, [f"Skipped, as it has no fitted curve (status {region.status})."]
