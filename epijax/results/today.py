"""Today's Rt, and what to call its trend."""

import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from epijax.compartments import SIR, CompartmentModel
from epijax.compartments.base import as_arrays, is_distribution, with_fields
from epijax.compartments.interval import IMPLIED_DAYS, implied_interval
from epijax.compilation import compiled, filter_compiled
from epijax.curves import Curve
from epijax.lags import renewal_rt
from epijax.observations.screened import padded_days
from epijax.results.flags import UNTRUSTWORTHY, Flag
from epijax.results.sampled import Sampled, thin

_DRAWS = 1000
_CLEAR, _LIKELY = 0.9, 0.75


class Today(NamedTuple):
    low: float = math.nan
    rt: float = math.nan
    high: float = math.nan
    growing: float = math.nan
    trend: str = "not estimated"
    doubling_days: float = math.nan
    flags: tuple[Flag, ...] = ()


def trend_of(growing: float) -> str:
    word, chance = ("growing", growing) if growing > 0.5 else ("shrinking", 1 - growing)
    return word if chance > _CLEAR else f"likely {word}" if chance > _LIKELY else "unclear"


def today(
    sampled: Sampled | None, flags: tuple[Flag, ...], model: CompartmentModel | None
) -> Today:
    if sampled is None:
        return Today()
    rt = _rt(sampled, model or SIR())
    low, middle, high = np.quantile(rt, [0.05, 0.5, 0.95]).tolist()
    growing, growth = float(np.mean(rt > 1)), float(np.median(sampled.growth_today))
    trusted = not any(flag.code in UNTRUSTWORTHY for flag in flags)
    negative = (
        f"Rt is negative, which is impossible, in {np.mean(rt < 0):.0%} of draws: "
        f"{sampled.observations.signal} fall faster than the model's rates allow. Give the "
        "disease's own interval with --generation-interval or --disease, or check the last reports."
    )
    return Today(
        low,
        middle,
        high,
        growing,
        trend_of(growing) if trusted else Today().trend,
        math.log(2) / growth if growth else math.inf,
        (Flag("negative_rt", negative),) * bool(low < 0),
    )


@compiled
def _ratios(curves: Curve, day: Array) -> Float[Array, "order draw"]:
    return jax.vmap(lambda curve: curve.ratios(day), out_axes=1)(curves)


@compiled
def _renewal(curves: Curve, intervals: Array, days: Array, day: Array) -> Float[Array, " draw"]:
    return jax.vmap(lambda c, g: renewal_rt(c.incidence(days), g)[day])(curves, intervals)


@filter_compiled
def _implied(model: CompartmentModel, rates: dict[str, Array]) -> Float[Array, "draw day"]:
    return jax.vmap(lambda one: implied_interval(with_fields(model, one), IMPLIED_DAYS))(rates)


def _rt(sampled: Sampled, model: CompartmentModel) -> Float[np.ndarray, " draw"]:
    ratios, intervals = thin(sampled.growth_today, _DRAWS)[None], sampled.intervals(_DRAWS)
    count = ratios.shape[1]
    drawn = model.per_draw(count)
    if intervals is None and sampled.lags:
        rows = count if any(map(is_distribution, model.parameters.values())) else 1
        rates = {name: np.full(rows, getattr(drawn, name), float) for name in model.parameters}
        blank = as_arrays(with_fields(model, dict.fromkeys(rates, 1.0)))
        intervals = np.resize(_implied(blank, rates), (count, IMPLIED_DAYS))
    if intervals is not None:
        last = sampled.observations.days - 1
        days = np.minimum(np.arange(padded_days(last + 1), dtype=float), last)
        return _renewal(sampled.curves(_DRAWS), intervals, days, np.int64(sampled.today))
    if model.order > 1:
        ratios = _ratios(sampled.curves(_DRAWS), np.float64(sampled.today))[: model.order]
    return np.asarray(drawn.rt(ratios))
