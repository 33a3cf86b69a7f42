"""What one draw's scenario comes to: its total, its peak, and the beds that it needs."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.scenarios.one_draw.epidemic import Epidemic, Stretch
from epijax.scenarios.one_draw.inversion import Timing, join


def outcomes_of(
    epidemic: Epidemic, before: Stretch, after: Stretch, timing: Timing
) -> dict[str, Float[Array, ""]]:
    """Of the counted signal. Peaks are from the day on which the scenario begins."""
    subject, ledger = epidemic.subject, epidemic.ledger
    day = jnp.arange(len(before.curve) + len(after.curve))
    simulated = (day >= timing.begin) & (day <= timing.end)

    def whole(name: str) -> Array:
        return join(before.variables[name], after.variables[name], timing.until, len(day))

    daily, found = jnp.where(simulated, whole(f"daily_{subject.counted}"), 0), {}
    if subject.has_total:
        found["total"] = whole(f"cumulative_{subject.counted}")[timing.end]
    elif not subject.is_unit_free:
        # A stock has no running total, but its days to come add up.
        found["total"] = daily.sum() - daily[timing.begin]
    found |= {"peak": daily.max(), "peak_day": 1.0 * (daily.argmax() - timing.last)}
    stocks = [f"daily_{name}" for name in subject.signals if subject.kind(name).name == "stock"]
    for name in ["beds"] * subject.beds or stocks[:1]:
        found["peak_beds"] = jnp.where(simulated, whole(name), 0).max()
    if "peak_beds" not in found and ledger.scaled and "hospitalized" in after.variables:
        found["peak_beds"] = (
            jnp.where(simulated, whole("hospitalized"), 0).max() * ledger.population
        )
    return found
