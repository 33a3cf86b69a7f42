"""Which reproduction number a curve has."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.compartments import CompartmentModel
from epijax.compartments.interval import IMPLIED_DAYS, implied_interval
from epijax.curves import Curve
from epijax.model.observer import Observer


def rt_by_day(
    curve: Curve,
    observer: Observer,
    compartments: CompartmentModel,
    days: Float[Array, " day"],
    wanted: Any = slice(None),
) -> Float[Array, "*day"]:
    """On those `wanted` of the `days`, which count up from 0.

    It is the renewal equation's, under the generation interval. With none it is that of the
    compartments: from the interval that they imply if the curve is infections, and else from the
    curve's derivatives.
    """
    if observer.interval is None:
        if not observer.lags:
            return compartments.rt(curve.ratios(days[wanted], compartments.order))
        observer = replace(observer, interval=implied_interval(compartments, IMPLIED_DAYS))
    return observer.rt(floored(curve.incidence(days)))[wanted]


def floored(incidence: Float[Array, "*time"]) -> Float[Array, "*time"]:
    """Above zero, for a log or a ratio: a curve's far tail underflows, and so does a β/γ of 0."""
    return jnp.maximum(incidence, jnp.finfo(incidence.dtype).tiny ** 0.25)
