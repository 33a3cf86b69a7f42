"""The step that takes complete counts to those reported so far."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from epijax.model.step import Columns, Step
from epijax.parts import Parameters, Shapes, Window


class Completeness(Step):
    """One error of the nowcast, in its standard deviations, moves all the incomplete days."""

    def parameter_shapes(self, window: Window) -> Shapes:
        return {"error": ()}

    def __call__(
        self, parameters: Parameters, values: Float[Array, " day"], columns: Columns
    ) -> Float[Array, " day"]:
        error = jnp.exp(parameters["error"] * columns["completeness_sd"])
        return values * error * columns["completeness"]
