"""Whether a user's closed form, `invert` and `rt`, describes the same model as its flows."""

from functools import reduce

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from epijax.compartments.base import CompartmentModel, as_arrays, with_fields
from epijax.compartments.dated import fatality, on_date, undated
from epijax.compartments.intervals import TOLERANCE
from epijax.compartments.linearised import Linearised
from epijax.compartments.structure import structure

#: Daily deaths, as a share, so few that any model is linear in them.
FEW = 1e-12


def needs_check(model: CompartmentModel) -> bool:
    """The built-in models are checked by their tests, and so at no cost in a run."""
    return model._closed_form and not type(undated(model)[0]).__module__.startswith("epijax.")


def disagreement(model: CompartmentModel) -> str:
    return (
        f"The `invert` or `rt` of {model.name} disagrees with its `flows`, so distrust Rt, β/γ, "
        "the compartments and the scenarios. Delete `invert`: the flows alone are enough."
    )


def agrees(model: CompartmentModel) -> Bool[ArrayLike, ""]:
    """On Rt, the stages and the fatality rate while few are infected, on the model's one date."""
    own, date = undated(model.as_inverted())
    if not (needs_check(model) and (stages := structure(own).stages)):
        return True
    # Steady, growing, and changing pace.
    powers = np.arange(1, model.order + 1)[:, None]
    ratios = jnp.asarray(np.array([0.0, 0.1, 0.02]) ** powers + np.array([0, 0, 0.3]) * 0.1**powers)
    nobody, rows = jnp.zeros(3), list(ratios)
    closed = own.invert(nobody, nobody + FEW, ratios)
    linear = own._linear(Linearised.invert, date, nobody, FEW, rows)
    pairs = [
        (own.rt(ratios), own._linear(Linearised.rt, date, rows)),
        (fatality(own), own._linear(Linearised.per_infection, date)["dead"]),
        *((closed[name], linear[name]) for name in stages),
    ]
    return ~jnp.stack([(abs(a - b) > TOLERANCE * abs(b)).any() for a, b in pairs]).any()


def disagrees_on(model: CompartmentModel, date: Float[ArrayLike, ""]) -> bool:
    """`agrees`, for the host: in float64, and with each distribution at its median."""
    if not needs_check(model):
        return False
    drawn = model.per_draw(1)
    medians = {name: np.reshape(getattr(drawn, name), ()) for name in model.parameters}
    with jax.enable_x64(True):
        return not _agrees_on(as_arrays(with_fields(model, medians)), jnp.asarray(date))


@eqx.filter_jit
def _agrees_on(model: CompartmentModel, date: Array) -> Bool[ArrayLike, ""]:
    return agrees(on_date(model, date))


def agrees_along(
    model: CompartmentModel,
    dead: Float[Array, " time"],
    daily: Float[Array, " time"],
    ratios: Float[Array, "order time"],
) -> Bool[Array, ""]:
    """Whether the inverted state moves as the flows would move it, at every time of a curve."""
    model, growth = model.as_inverted(), ratios[0]
    # A closed form holds for every curve, so any next derivative will do.
    following = jnp.concatenate([ratios[1:], growth * ratios[-1:]])
    slopes = daily, daily * growth, following - growth * ratios
    state, implied = jax.jvp(model.invert, (dead, daily, ratios), slopes)
    flows = model.flows(state, model.rt(ratios) / model.exposure(state))
    largest = reduce(jnp.maximum, map(jnp.abs, implied.values()))
    scales = dict.fromkeys(flows, largest) | {"dead": daily}
    wrong = [abs(flows[name] - implied[name]) > TOLERANCE * scales[name] for name in flows]
    return ~jnp.stack(wrong).any()
