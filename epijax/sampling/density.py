"""All that the sampler asks of a model."""

from typing import Any, Protocol

from jaxtyping import Array, Float


class Density(Protocol):
    """A pytree of arrays, so that one compiled graph serves every density of its shape."""

    @property
    def funnel(self) -> str | None:
        """The name of the scale of a hierarchical prior, if there is one. It comes first in `z`."""

    def potential(self, z: Float[Array, " size"]) -> Float[Array, ""]:
        """Minus the log density."""

    def interpret(self, z: Float[Array, " size"]) -> tuple[Any, Float[Array, " quantity"]]:
        """What `z` stands for, and the quantities that must converge."""
