"""Equal steps within each interval: every draw under `vmap` takes the same ones."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.compartments.base import CompartmentModel, State
from epijax.compartments.intervals import Intervals, flows, relative
from epijax.compartments.scenarios import Scenario

# Slow to import, and a cached graph does not need it.
if TYPE_CHECKING:
    import diffrax


def on_fixed_grid(
    model: CompartmentModel,
    state: State,
    scenario: Scenario,
    intervals: Intervals,
    substeps: Any,
    solver: "diffrax.AbstractSolver | None",
) -> tuple[State, Float[Array, ""]]:
    """The state at each interval's end, and the sum of the steps' estimated relative errors.

    An embedded estimate is a lower-order method's, and overstates the true error.
    """
    import diffrax

    from epijax.compartments.stepper import UnrolledTsit5

    stepper = solver or UnrolledTsit5()
    # Under jit, the seven stages of a step share one trace.
    traced_once = jax.jit(lambda t, y, span: flows(t, y, (model, scenario, span)), inline=True)
    term = diffrax.ODETerm(traced_once)

    def advance(carry: tuple[State, Any, Array], given: tuple) -> tuple[Any, State]:
        span, padding = given
        length = (span.end - span.start) / substeps
        # Reverse-mode derivatives need a count that is fixed.
        steps = jnp.where(padding, 0, substeps) if isinstance(substeps, jax.Array) else substeps

        def step(count: Array, carry: tuple[State, Any, Array]) -> tuple[State, Any, Array]:
            (before, memory, error), t = carry, span.start + count * length
            at = term, t, t + length, before, span
            # β/γ may jump where an interval starts, so a slope kept from before is of no use.
            after, estimate, _, memory, _ = stepper.step(*at, memory, count == 0)
            if estimate is None:
                better, doubt, *_ = UnrolledTsit5().step(*at, None, True)
                estimate = {k: abs(after[k] - better[k]) + abs(doubt[k]) for k in after}
            return after, memory, error + relative(estimate, after)

        carry = jax.lax.fori_loop(0, steps, step, carry)
        return carry, carry[0]

    first = jax.tree.map(lambda leaf: leaf[0], intervals)
    memory = stepper.init(term, first.start, first.end, state, first)
    # The opening interval is empty and takes no step, so a state that is not finite must show here.
    start = state, memory, relative(dict.fromkeys(state, 0.0), state)
    # The first empty interval at the end is no padding: its length may have a derivative.
    padding = jnp.append(True, intervals.start[:-1] == intervals.end[-1])
    (*_, error), states = jax.lax.scan(jax.checkpoint(advance), start, (intervals, padding))
    return states, error
