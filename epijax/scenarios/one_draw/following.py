"""From one curve of deaths to one epidemic, where the model has no closed form. All pure JAX.

β/γ first shows in the derivative of daily deaths whose order is the model's. So the flows are
solved under the β/γ that gives that derivative the curve's value: feedback linearisation.
"""

from math import comb

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from epijax.compartments import CompartmentModel, Scenario, Trajectory, solve
from epijax.compartments.base import State, with_fields
from epijax.compartments.dated import Measure, daily_deaths, slope
from epijax.scenarios.one_draw.tabulated import interpolate

# Per day, how fast a relative error in deaths dies away. One step a day can still follow it.
_RECOVERY = 0.5
# Further than this from the curve on any day, the deaths were not followed.
_LARGEST_MISS = 0.01
_CORRECTIONS = 4


def _derivatives(order: int) -> list[Measure]:
    """Daily deaths and those of their derivatives that β/γ does not reach."""
    found: list[Measure] = [daily_deaths]
    while len(found) < order:
        found.append(slope(found[-1], 0.0))
    return found


class _Following(Scenario):
    #: The log of daily deaths, and then their ratios.
    table: Float[Array, "order+1 node"]
    last: Int[ArrayLike, ""]

    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[Array, ""]:
        log, *ratios = jax.vmap(lambda row: interpolate(row, self.last, t))(self.table)
        order, daily, zero = len(ratios), jnp.exp(log), jnp.zeros(())
        lower = _derivatives(order)
        top, gain = jax.jvp(lambda u: slope(lower[-1], u)(model, state), (zero,), (zero + 1,))
        found = [*(derivative(model, state) for derivative in lower), top]
        errors = [ratio - own / daily for ratio, own in zip([1.0, *ratios], found, strict=True)]
        # The error then obeys (d/dt + pole)^order = 0, and so shrinks beside the curve.
        pole = _RECOVERY - ratios[0]
        owed = sum(comb(order, k) * pole ** (order - k) * errors[k] for k in range(order + 1))
        return owed / (gain / daily)


def follow(
    model: CompartmentModel,
    dead: Float[Array, ""],
    daily: Float[Array, " node"],
    ratios: Float[Array, "order node"],
    times: Float[Array, " node"],
    substeps: Int[ArrayLike, ""],
) -> Trajectory:
    """The path by node that has these deaths, `dead` being their total at the first."""
    model, daily = model.as_inverted(), jnp.maximum(daily, jnp.finfo(daily.dtype).tiny)
    start = _first_state(model, dead, daily[0], ratios[:, 0])
    scenario = _Following(jnp.vstack([jnp.log(daily), ratios]), times[-1].astype(int))
    path = solve(model, start, scenario, times, substeps=substeps)
    followed = jnp.all(jnp.abs(path.daily_deaths / daily - 1) < _LARGEST_MISS)
    return with_fields(path, {"ok": path.ok & followed})


def _first_state(model: CompartmentModel, dead: Array, daily: Array, ratios: Array) -> State:
    """That of the linearised flows, corrected until the true flows give the first derivatives."""
    wanted, lower = jnp.concatenate([jnp.ones(1), ratios]), _derivatives(len(ratios))

    def correct(asked: Array, _: None) -> tuple[Array, State]:
        state = model.invert(dead, daily * asked[0], asked[1:] / asked[0])
        found = jnp.stack([derivative(model, state) for derivative in lower]) / daily
        return (asked + jnp.pad(wanted[:-1] - found, (0, 1)) * asked[0] / found[0]), state

    states = jax.lax.scan(correct, wanted, length=_CORRECTIONS)[1]
    return {name: shares[-1] for name, shares in states.items()}
