"""One draw of a model, as its user sees it."""

import equinox as eqx
from jaxtyping import Array, Float

from epijax.curves import Curve
from epijax.errors import InputError
from epijax.parts import Parameters


class Draw(eqx.Module):
    """One value of every parameter, and what follows from them on each day of the window."""

    parameters: Parameters
    curve: Curve
    growth_rate: Float[Array, " day"]
    #: By signal: its complete count, before the weekdays' weights.
    expected: dict[str, Float[Array, " day"]]
    _rt: Float[Array, " day"] | None

    @property
    def rt(self) -> Float[Array, " day"]:
        if self._rt is None:
            raise InputError("Rt needs a generation interval. Give the model one.")
        return self._rt
