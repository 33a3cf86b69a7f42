"""Derivatives and grids of outcomes for a block of draws, each in one compiled call.

Results have the draws last, are NaN for a draw that cannot be used, and come with a flag for
each draw that finer steps might save.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from epijax.compilation import filter_compiled
from epijax.gradients import timing
from epijax.gradients.outcomes import Evaluated, Experiment
from epijax.scenarios.many_draws.draws import Draws
from epijax.scenarios.one_draw.epidemic import Epidemic

Result = tuple[dict[str, Float[Array, "*cell draw"]], Bool[Array, "*cell draw"]]


@filter_compiled
def of_outcomes(draws: Draws, experiment: Experiment, substeps: int) -> Result:
    """Each outcome, and its derivative and elasticity in each input."""

    def one(epidemic: Epidemic) -> Result:
        inputs = experiment.inputs(epidemic.model) | timing.inputs(epidemic)

        def outcomes(values: Array) -> tuple[Array, Evaluated]:
            changed = dict(zip(inputs, values, strict=True))
            result = experiment.evaluate(epidemic, substeps, changed)
            return result.outcomes, result

        at = jnp.array(list(inputs.values()), dtype=float)
        _, pull_back, result = jax.vjp(outcomes, at, has_aux=True)
        # A loop, as jacrev would put the few outcomes on the innermost axis in place of the draws.
        (slopes,) = jax.lax.map(pull_back, jnp.eye(len(experiment.outcomes)))
        known = result.usable & (result.replayed | jnp.array([name != "delay" for name in inputs]))
        value = jnp.where(result.usable, result.outcomes, jnp.nan)
        slopes = jnp.where(known, slopes, jnp.nan)
        elasticity = slopes * at / jnp.where(value == 0, jnp.inf, value)[:, None]
        return {"value": value, "derivative": slopes, "elasticity": elasticity}, result.inaccurate

    return draws.map(one)


@filter_compiled
def daily_gradient(draws: Draws, experiment: Experiment, substeps: int) -> Result:
    """The first outcome's derivative in β/γ on every day, in one reverse pass."""
    days = draws.ledger.padded_days + experiment.days_ahead

    def one(epidemic: Epidemic) -> Result:
        def outcome(added: Array) -> tuple[Array, Evaluated]:
            result = experiment.evaluate(epidemic, substeps, {}, added)
            return result.outcomes[0], result

        gradient, result = jax.grad(outcome, has_aux=True)(jnp.zeros(days))
        known = result.usable & (result.replayed | (jnp.arange(days) >= draws.ledger.last))
        return {"gradient": jnp.where(known, gradient, jnp.nan)}, result.inaccurate

    return draws.map(one)


@filter_compiled
def on_grid(
    draws: Draws, experiment: Experiment, substeps: int, points: dict[str, Float[Array, " point"]]
) -> Result:
    """Each outcome at each point."""

    def at(point: dict[str, Array]) -> Result:
        def one(epidemic: Epidemic) -> Result:
            result = experiment.evaluate(epidemic, substeps, point)
            return {"value": jnp.where(result.usable, result.outcomes, jnp.nan)}, result.inaccurate

        return draws.map(one)

    return jax.vmap(at)(points)
