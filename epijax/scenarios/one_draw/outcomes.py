"""What one draw's scenario comes to: its total, its peak, and the beds that it needs."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.scenarios.one_draw.epidemic import Epidemic, Stretch
from epijax.scenarios.one_draw.inversion import Timing


def outcomes_of(
    epidemic: Epidemic, before: Stretch, after: Stretch, timing: Timing
) -> dict[str, Float[Array, ""]]:
    """Of the counted signal. Peaks are from the day on which the scenario begins."""
    subject, ledger = epidemic.subject, epidemic.ledger
    # The two stretches are searched apart, as joining them costs more than solving them.
    early, late = jnp.arange(len(before.curve)), timing.handover + jnp.arange(len(after.curve))
    spans = (before, early, early <= timing.until), (after, late, late > timing.until)

    def over(name: str, first: Any, last: Any, other: float = 0) -> list[Array]:
        return [
            jnp.where(own & (day >= first) & (day <= last), stretch.variables[name], other)
            for stretch, day, own in spans
        ]

    def highest(name: str) -> Array:
        return jnp.maximum(*(x.max() for x in over(name, timing.begin, timing.end)))

    daily, found = f"daily_{subject.counted}", {}
    if subject.has_total:
        total, end = f"cumulative_{subject.counted}", timing.end
        ends = before.variables[total][end], after.variables[total][end - timing.handover]
        found["total"] = jnp.where(end <= timing.until, *ends)
    elif not subject.is_unit_free:
        # A stock has no running total, but its days to come add up.
        found["total"] = jnp.add(*(x.sum() for x in over(daily, timing.begin + 1, timing.end)))
    peak, parts = highest(daily), over(daily, timing.begin, timing.end, -np.inf)
    days = (
        jnp.where(x < peak, timing.end, day) for x, day in zip(parts, (early, late), strict=True)
    )
    first = jnp.minimum(*((1.0 * x).min() for x in days))
    found |= {"peak": peak, "peak_day": first - timing.last}
    stocks = [f"daily_{name}" for name in subject.signals if subject.kind(name).name == "stock"]
    for name in ["beds"] * subject.beds or stocks[:1]:
        found["peak_beds"] = highest(name)
    if "peak_beds" not in found and ledger.scaled and "hospitalized" in after.variables:
        found["peak_beds"] = highest("hospitalized") * ledger.population
    return found
