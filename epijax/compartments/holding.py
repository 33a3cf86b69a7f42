"""Holding Rt at 1 until herd immunity (Atkeson, "On Using SIR Models", section 5)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.compartments.base import CompartmentModel, State
from epijax.compartments.dated import on_date, slope
from epijax.compartments.scenarios import Scenario, require_numbers
from epijax.compartments.solver import solve

# Long enough for the exposed and hospital stages to settle at their steady flows.
_SETTLING_DAYS = 60
# Flows with no closed form may never settle: vaccines run out, immunity wanes, seasons turn.
_UNSETTLED_DAYS = 730


class HoldRt(Scenario):
    """β/γ rises just enough to keep Rt at 1, until it reaches its unmitigated `level`."""

    level: Float[ArrayLike, ""] = 2.5

    def __check_init__(self) -> None:
        require_numbers(self, level=0)

    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[ArrayLike, ""]:
        return self.level / jnp.maximum(self.level * model.exposure(state), 1)

    @property
    def label(self) -> str:
        return f"Rt held at 1, up to {float(self.level):g}"  # type: ignore[arg-type]

    def days_to_herd_immunity(self, model: CompartmentModel, state: State) -> Float[Array, ""]:
        """Days from `state` until Rt is below 1 even at `level`, if immunity lasts.

        At Rt = 1 the flows become constant, so the answer may lie any number of days ahead. It is
        infinite where they do not, and two years are not enough.
        """
        span = _SETTLING_DAYS if model._closed_form else _UNSETTLED_DAYS
        model, days = on_date(model.as_inverted(), 0), np.arange(span + 1.0)
        held = solve(model, state, _UnitRt(), days).state

        def above(model: CompartmentModel, state: State) -> Array:
            return (self.level * model.exposure(state) - 1) * (1 - state["dead"])

        def fall(day: ArrayLike) -> Array:
            # The slope comes from the flows: a difference of shares near 1 would round it away.
            now, then = on_date(model, day), {name: shares[day] for name, shares in held.items()}
            return -slope(above, 1 / now.exposure(then))(now, then)

        excess = above(on_date(model, days), held)
        before = jnp.clip(jnp.cumprod(excess > 0).sum() - 1, 0, span - 1)
        rest = excess[before] / fall(before)
        if not model._closed_form:
            steady = jnp.abs(fall(span // 2) - fall(before)) < 0.05 * fall(before)
            crossing = excess[before] / (excess[before] - excess[before + 1])
            rest = jnp.where(excess[before + 1] <= 0, crossing, jnp.where(steady, rest, jnp.inf))
        return jnp.where(excess[0] > 0, before + rest, 0.0)


class _UnitRt(Scenario):
    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[ArrayLike, ""]:
        return 1 / model.exposure(state)
