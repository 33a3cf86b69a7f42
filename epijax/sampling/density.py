"""All that the sampler asks of a model."""

from typing import Any, Protocol

from jaxtyping import Array, Float


class Density(Protocol):
    """A pytree of arrays, so that one compiled graph serves every density of its shape."""

    @property
    def hierarchical(self) -> bool:
        """Whether z[0] scales the prior of the rest, a funnel that the sampler straightens."""

    def potential(self, z: Float[Array, " size"]) -> Float[Array, ""]:
        """Minus the log density."""

    def interpret(self, z: Float[Array, " size"]) -> tuple[Any, Float[Array, " quantity"]]:
        """What `z` stands for, and the quantities that must converge."""
