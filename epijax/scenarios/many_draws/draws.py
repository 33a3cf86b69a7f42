"""A region's posterior draws in the few shapes that are compiled."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from epijax.checks import check_whole
from epijax.compartments import CompartmentModel
from epijax.compartments.base import as_arrays, with_fields
from epijax.compilation import filter_compiled
from epijax.compilation.calls import Procedure, filtered, run_here
from epijax.compilation.memory import release_memory
from epijax.curves import Curve
from epijax.model.observer import Observer
from epijax.results import RegionFit
from epijax.scenarios.one_draw.epidemic import Epidemic
from epijax.scenarios.one_draw.ledger import Ledger, ledger_of
from epijax.scenarios.one_draw.tabulated import Tabulated, tabulate

# Past this many days a chunk has fewer draws, to bound memory. The 90% band is a mean over chunks,
# and the least narrows it by about 1%.
_CHUNK, _LONG_PAST, _LEAST_CHUNK = 1000, 2368, 250
# The fit's padded windows and a week's delay, so that few shapes of curve meet each length.
_PAST_LENGTHS = (176, 316, 456, 816, 1184)
#: Each is tried in turn, while more than this share of solves fail for want of accuracy.
SUBSTEPS, FEW_FAILED = (1, 3, 9), 0.01


class Draws(eqx.Module):
    """Curves, observers and rates with draws on their last axis, and what all the draws share."""

    curve: Tabulated
    observer: Observer
    rates: dict[str, Float[ArrayLike, " draw"]]
    model: CompartmentModel
    ledger: Ledger

    def map(self, function: Callable[..., Any], *batched: Any) -> Any:
        """`function(epidemic, *batched)` for each draw, under vmap.

        Draws are the last axis of `batched` and of the result, so a day's draws lie together.
        """

        def one(curve: Tabulated, observer: Observer, rates: dict[str, Array], others: Any) -> Any:
            model = with_fields(self.model, rates)
            return function(Epidemic(curve, observer, model, self.ledger), *others)

        return jax.vmap(one, -1, -1)(self.curve, self.observer, self.rates, batched)

    def take(self, rows: Int[np.ndarray, " draw"]) -> "Draws":
        drawn = self.curve, self.observer, self.rates
        curve, observer, rates = jax.tree.map(lambda x: x[..., rows], drawn)
        return Draws(curve, observer, rates, self.model, self.ledger)


@dataclasses.dataclass(frozen=True)
class Chunk:
    """Draws, of which the first `count` are real and the rest repeat them."""

    draws: Draws
    count: int


def chunks(
    region: RegionFit, model: CompartmentModel, draws: int | None, delay: float = 0
) -> Iterator[Chunk]:
    return map(run_here, tabulating(region, model, draws, delay))


def tabulating(
    region: RegionFit, model: CompartmentModel, draws: int | None, delay: float = 0
) -> Iterator[Procedure[Chunk]]:
    """At most `draws` draws in chunks of one shape, padded for a replay `delay` days late.

    Chunk i of n holds draws i, i + n, ..., so that each is a fair sample of all the chains.
    """
    if draws is not None:
        check_whole("draws", draws, 1)
    curves = region._draws.curves(draws)
    observers = Observer({}, {}, None) if region._draws.is_plain else region.observers(draws)
    total = len(next(filter(eqx.is_array, jax.tree.leaves(curves))))
    drawn = curves, observers, rates_per_draw(model, total)
    days = padded_past(region, delay)
    most = max(_CHUNK // math.ceil(days / _LONG_PAST), _LEAST_CHUNK)
    ledger, number = ledger_of(region, model, days), math.ceil(total / most)

    def chunk(first: int) -> Procedure[Chunk]:
        if days > _LONG_PAST:
            release_memory()
        real = np.arange(first, total, number)
        rows = np.resize(real, math.ceil(total / number))
        curve, observer, rates = _rows(drawn, rows)
        table = yield filtered(_tables, curve, model.order, days, ledger.last)
        observer = jax.tree.map(lambda leaf: np.moveaxis(leaf, 0, -1), observer)
        return Chunk(Draws(table, observer, rates, placeholder(model), ledger), len(real))

    return map(chunk, range(number))


def _rows(tree: Any, rows: Int[np.ndarray, " draw"]) -> Any:
    return jax.tree.map(lambda leaf: leaf[rows] if eqx.is_array(leaf) else leaf, tree)


@filter_compiled
def _tables(curves: Curve, order: int, days: int, last: Int[ArrayLike, ""]) -> Tabulated:
    return eqx.filter_vmap(lambda curve: tabulate(curve, order, days, last), out_axes=-1)(curves)


def rates_per_draw(model: CompartmentModel, draws: int) -> dict[str, Float[Any, " draw"]]:
    """Every parameter once for each draw, so that certain and uncertain rates compile alike."""
    drawn = model.per_draw(draws)
    return {name: np.full(draws, getattr(drawn, name), dtype=float) for name in model.parameters}


def placeholder(model: CompartmentModel) -> CompartmentModel:
    """The model as a jit argument, whose parameters each draw will replace."""
    return as_arrays(with_fields(model, dict.fromkeys(model.parameters, 1.0)))


def in_blocks(
    function: Callable[..., Procedure[Any]], chunk: Chunk, size: int, *args: Any
) -> Procedure[Any]:
    """`function` on `size` draws at a time, to bound memory. Draws are its results' last axis."""
    blocks, results = np.array_split(np.arange(chunk.count), math.ceil(chunk.count / size)), []
    for rows in blocks:
        block = chunk.draws.take(np.resize(rows, len(blocks[0])))
        results.append((yield from function(block, *args)))

    def join(*parts: Array) -> np.ndarray:
        real = zip(parts, blocks, strict=True)
        return np.concatenate([part[..., : len(rows)] for part, rows in real], axis=-1)

    return jax.tree.map(join, *results)


def padded_past(region: RegionFit, delay: float) -> int:
    """A padded length for the region's days, replayed `delay` days late."""
    days, longest = len(region.dates) + math.ceil(max(delay, 0)) + 1, _PAST_LENGTHS[-1]
    return next((n for n in _PAST_LENGTHS if n >= days), longest * math.ceil(days / longest))


def days_ahead(horizon: int, delay: float) -> int:
    """A padded length for the scenario's part of a path."""
    return 64 * math.ceil((horizon + 1 + math.ceil(max(-delay, 0))) / 64)


def refined(run: Callable[[int], tuple[Any, float]]) -> Any:
    """The result of `run(substeps)`, with finer steps for as long as that saves failed solves.

    `run` also returns the share of its solves that failed for want of accuracy.
    """
    for substeps in SUBSTEPS:
        result, failed = run(substeps)
        if failed <= FEW_FAILED:
            break
    return result
