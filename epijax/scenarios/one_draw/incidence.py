"""From one curve of infections to one epidemic, for any compartment model. All pure JAX.

The model's own flows are solved under the β/γ that gives these infections at every moment. In
SIR that is I′ = x − γI and β = x / (S I). Infections must be proportional to β/γ.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from epijax.compartments import CompartmentModel, Scenario, Trajectory, solve
from epijax.compartments.agreement import FEW, agrees
from epijax.compartments.base import State
from epijax.compartments.dated import fatality, on_date, pressure
from epijax.model.rt import floored
from epijax.scenarios.one_draw.inversion import Past, replayable
from epijax.scenarios.one_draw.tabulated import Tabulated, interpolate, whole_days


class _Forced(Scenario):
    log_incidence: Float[Array, " node"]
    last: Int[ArrayLike, ""]

    def transmission(
        self, t: Float[Array, ""], state: State, model: CompartmentModel
    ) -> Float[Array, ""]:
        return jnp.exp(interpolate(self.log_incidence, self.last, t)) / pressure(model, state)


def invert_incidence(
    curve: Tabulated,
    model: CompartmentModel,
    last: Int[ArrayLike, ""],
    population: Float[ArrayLike, ""],
    infected_before: Float[ArrayLike, ""],
    substeps: Int[ArrayLike, ""],
) -> Past:
    """The epidemic with this curve of infections. Its `growth_rate` is theirs."""
    agreed = agrees(model)
    model, incidence = on_date(model.as_inverted(), 0), floored(curve.daily / population)
    start = _first_state(model, incidence[0], curve.ratios[0, 0], infected_before / population)
    scenario = _Forced(jnp.log(incidence), jnp.asarray(last))
    path = solve(model, start, scenario, jnp.minimum(curve.nodes, last), substeps=substeps)
    by_node = path.state, path.daily_deaths, curve.ratios[0], path.rt, path.transmission
    state, *others = jax.tree.map(whole_days, by_node)
    by_day = Trajectory(state, *others, replayable(state) & path.ok & agreed)  # type: ignore[call-arg]
    return Past(by_day, path.transmission, path.ok, agreed)


def _first_state(model: CompartmentModel, incidence: Array, growth: Array, ever: Array) -> State:
    """As if the first day's growth had long held; or no growth, if the model cannot fall so fast.

    `ever` were infected so far, or else those now in the model's stages, if that is more.
    """

    def ratios(growth: Array) -> Array:
        return jnp.cumprod(jnp.full(model.order, growth))

    nobody = jnp.zeros(())
    # Twice as fast, since near the limit the stages hold any number of people.
    faster = model.invert(nobody, nobody + FEW, ratios(2 * growth))
    possible = (faster["infected"] > 0) & (model.rt(ratios(2 * growth)) > 0)
    steady = ratios(jnp.where(possible, growth, 0.0))
    few = model.invert(nobody, nobody + FEW, steady)
    daily = FEW * incidence * model.exposure(few) / (model.rt(steady) * pressure(model, few))
    staged = 1 - model.invert(nobody, daily, steady)["susceptible"]
    return model.invert(jnp.maximum(ever - staged, 0) * fatality(model), daily, steady)
