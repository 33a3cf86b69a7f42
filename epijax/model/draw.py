"""What a model's pure functions give."""

import equinox as eqx
from jaxtyping import Array, Bool, Float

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


class Best(Draw):
    """The mode."""

    #: False if the search did not end at one. The derivatives are then not to be trusted.
    ok: Bool[Array, ""]


class Draws(Draw):
    """Posterior draws: all that a `Draw` has, after two leading axes of chain and draw."""

    #: The worst over the curve, its growth, Rt and the other parts' parameters.
    rhat: Float[Array, ""]
    ess: Float[Array, ""]
    diverging: Bool[Array, "chain draw"]
    #: Whether these pass the tests that give a fit the status `ok`.
    ok: Bool[Array, ""]
