"""The mean and the standard deviation of the lags and of the generation interval, as inputs.

The changes are right to first order, so they serve derivatives and not grids. All lags move
together, and the infections move against them so that the fitted signals stay as they are: to
first order, that is what a new fit would give.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.lags import convolve
from epijax.model.rt import floored
from epijax.scenarios.one_draw.epidemic import Epidemic
from epijax.scenarios.one_draw.tabulated import whole_days
from epijax.scenarios.subject import Subject

# Weights on 0, 1 and 2 days that add one to the mean, or to the variance, and nothing else.
_LATER, _WIDER = np.array([-1.5, 2.0, -0.5]), np.array([0.5, -1.0, 0.5])


def names(subject: Subject) -> list[str]:
    return [f"{kind}_{moment}" for kind in subject.delays for moment in ("mean", "sd")]


def inputs(epidemic: Epidemic) -> dict[str, Array]:
    """Those of the main signal's lag and of the interval, in days."""
    subject, observer = epidemic.subject, epidemic.observer
    chances = {"lag": observer.lags.get(subject.main), "interval": observer.interval}
    values = [moment for kind in subject.delays for moment in _moments(chances[kind])]
    return dict(zip(names(subject), values, strict=True))


def _moments(chances: Any) -> list[Array]:
    days = jnp.arange(len(chances))
    return [chances @ days, jnp.sqrt(chances @ (days - chances @ days) ** 2)]


def retimed(epidemic: Epidemic, changed: Mapping[str, Any]) -> Epidemic:
    own, curve, observer = inputs(epidemic), epidemic.curve, epidemic.observer

    def change(kind: str) -> Float[Array, " 3"]:
        mean, sd = f"{kind}_mean", f"{kind}_sd"
        return (changed[mean] - own[mean]) * _LATER + (changed[sd] ** 2 - own[sd] ** 2) * _WIDER

    def moved(chances: Any, kind: str) -> Array:
        return jnp.pad(chances, (0, 2)) + jnp.convolve(chances, change(kind))

    if "lag_mean" in changed:
        observer = replace(observer, lags={n: moved(x, "lag") for n, x in observer.lags.items()})
        daily = floored(whole_days(curve.daily))
        factor = 1 - convolve(daily, change("lag")) / daily
        days = jnp.minimum(curve.nodes.astype(int), epidemic.ledger.last)
        curve = replace(curve, daily=curve.daily * factor[days])
    if "interval_mean" in changed:
        observer = replace(observer, interval=moved(observer.interval, "interval"))
    return replace(epidemic, curve=curve, observer=observer)
