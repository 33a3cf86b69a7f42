"""Holding Rt at 1 until herd immunity (Atkeson, "On Using SIR Models", section 5)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from epijax.compartments.base import CompartmentModel, State
from epijax.compartments.scenarios import Scenario, require_numbers
from epijax.compartments.solver import solve

# Long enough for the exposed and hospital stages to settle at their steady flows.
_SETTLING_DAYS = 60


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

        At Rt = 1 the flows become constant, so the answer may lie any number of days ahead.
        """
        days = np.arange(_SETTLING_DAYS + 1.0)
        model = model.as_inverted()
        held = solve(model, state, _UnitRt(), days).state
        excess = self.level * held["susceptible"] - (1 - held["dead"])
        before = jnp.clip(jnp.sum(excess > 0) - 1, 0, _SETTLING_DAYS - 1)
        # The slope comes from the flows: a difference of shares near 1 would round it away.
        then = {name: shares[before] for name, shares in held.items()}
        flows = model.flows(then, 1 / model.exposure(then))
        fall = -(self.level * flows["susceptible"] + flows["dead"])
        return jnp.where(excess[0] > 0, before + excess[before] / fall, 0.0)


class _UnitRt(Scenario):
    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[ArrayLike, ""]:
        return 1 / model.exposure(state)
