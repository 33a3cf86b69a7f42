"""What follows from a model's flows where they are linear in its stages of infection.

With x the stages, x′ = A x + (β/γ) F x and daily deaths are c x. The next-generation matrix is
F (−A)⁻¹ (van den Driessche and Watmough, 2002). All of it is for one state on one date.
"""

from collections.abc import Callable, Sequence
from math import comb
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from epijax.compartments.structure import structure

if TYPE_CHECKING:
    from epijax.compartments.base import CompartmentModel, State

_SQUARINGS = 6
# After a steady fall as fast as the slowest stage empties, it would hold any number of people.
_STEEPEST_FALL = 0.75


def elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    """A function of single numbers, on each element of arguments whose leaves broadcast."""
    leaves, tree = jax.tree.flatten(arguments)
    leaves = jnp.broadcast_arrays(*(jnp.asarray(leaf, dtype=float) for leaf in leaves))
    for _ in leaves[0].shape:
        function = jax.vmap(function)
    return function(*jax.tree.unflatten(tree, leaves))


def pressure(model: "CompartmentModel", state: "State", date: Array) -> Float[Array, ""]:
    """Infections a day for each unit of β/γ, whichever compartments they come from."""
    # A difference of flows would lose the infections beside a far larger flow, such as vaccines.
    slopes = jax.jvp(lambda level: model._flows(state, level, date), (0 * date,), (1 + 0 * date,))
    return sum((slopes[1][name] for name in structure(model).stages), 0 * date)


class Linearised:
    """About `state` with its stages emptied, or else about a wholly susceptible population."""

    def __init__(
        self, model: "CompartmentModel", date: Array, state: "State | None" = None
    ) -> None:
        self.model, self.date, self.stages = model, date, structure(model).stages
        names, zero = model.compartments, jnp.zeros(())
        self.state = state or {name: zero + (name == "susceptible") for name in names}
        self.rows = np.array([names.index(name) for name in self.stages], dtype=int)

        def change(shares: Array, transmission: Array) -> Array:
            state = self.state | dict(zip(self.stages, shares, strict=True))
            flows = model._flows(state, transmission, date)
            return jnp.stack([flows[name] for name in names])

        def slopes(transmission: Array) -> Array:
            return jax.jacfwd(change)(jnp.zeros(len(self.stages)), transmission)

        #: Each compartment's flow for one person in each stage: without β/γ, and per unit of it.
        self.moving, self.infecting = jax.jvp(slopes, (zero,), (zero + 1,))
        self.dying = self.moving[names.index("dead")]
        #: The days spent in each stage by one person who is now in each.
        self.stays = _inverse(-self.moving[self.rows])
        #: Rt for each unit of β/γ, and the shares in which new infections enter the stages.
        self.reproduction, self.entry = _dominant(_times(self.infecting[self.rows], self.stays))

    def exposure(self) -> Float[Array, ""]:
        """Rt for each unit of β/γ, with whatever makes infections less than linear in the state."""
        linear = self._infections(jnp.array([self.state[name] for name in self.stages]))
        actual = pressure(self.model, self.state, self.date)
        return self.reproduction * jnp.where(linear == 0, 1, actual / _nonzero(linear))

    def per_infection(self) -> "State":
        """How each share differs in the end for one more infection."""
        stays = self.stays @ self.entry
        change = self.moving @ stays + self.infecting @ stays / self._infections(stays)
        found = dict(zip(self.model.compartments, change, strict=True))
        return found | dict.fromkeys(self.stages, jnp.zeros(()))

    def rt(self, ratios: Sequence[Array]) -> Float[Array, ""]:
        stages, infections = self._behind(ratios)
        return self.reproduction * infections / self._infections(stages)

    def invert(self, dead: Array, daily: Array, ratios: Sequence[Array]) -> "State":
        """As if infection alone had moved people so far."""
        stages, each = daily * self._behind(ratios)[0], self.per_infection()
        to_come = dict(zip(self.model.compartments, self.moving @ self.stays @ stages, strict=True))
        ever = (dead + to_come["dead"]) / each["dead"]
        others = [name for name in each if name not in (*self.stages, "susceptible", "dead")]
        # Those in a stage that leads to no death were infected too, however few have died.
        for name in others:
            needed = jnp.where(each[name] > 0, to_come[name] / _nonzero(each[name]), ever)
            ever = jnp.where(needed > ever, needed * (1 + 1e-6), ever)
        state = {name: self.state[name] + ever * each[name] - to_come[name] for name in each}
        state |= {name: jnp.where(state[name] < 0, 0, state[name]) for name in others}
        return state | dict(zip(self.stages, stages, strict=True)) | {"dead": dead}

    def _infections(self, stages: Float[Array, " stage"]) -> Float[Array, ""]:
        return jnp.sum(self.infecting[self.rows] * stages)

    def _behind(self, ratios: Sequence[Array]) -> tuple[Float[Array, " stage"], Float[Array, ""]]:
        """The stages and the daily infections behind one death a day.

        Infections are taken to have been exp(st) p(t), with s today's growth and p the polynomial
        that gives the ratios. For a chain of stages that is exact, whatever they were. A stage
        beside the chain remembers the past, and is exact under steady growth.
        """
        moving, jets = self.moving[self.rows], [1.0, *ratios]
        shift = jnp.maximum(ratios[0], _STEEPEST_FALL * jnp.diag(moving).max())
        resolvent = _inverse(shift * jnp.eye(len(moving)) - moving)
        # The stages for a unit of each derivative of p.
        responses = [resolvent @ self.entry]
        while len(responses) < len(jets):
            responses.append(-resolvent @ responses[-1])
        gains = [self.dying @ response for response in responses]
        found: list[Array] = []
        for k in reversed(range(len(jets))):
            wanted = sum(comb(k, m) * (-shift) ** (k - m) * jets[m] for m in range(k + 1))
            higher = sum(gain * p for gain, p in zip(gains[1:], found, strict=False))
            found.insert(0, (wanted - higher) / gains[0])
        return jnp.stack(found) @ jnp.stack(responses), found[0]


def _nonzero(value: Array) -> Array:
    return jnp.where(value == 0, 1, value)


def _times(left: Array, right: Array) -> Array:
    """Under vmap this fuses, where a product of small matrices would be a call for each."""
    return jnp.sum(left[:, :, None] * right, axis=1)


def _inverse(matrix: Float[Array, "stage stage"]) -> Float[Array, "stage stage"]:
    """By Gauss and Jordan. A matrix of rates of leaving needs no pivots."""
    size = len(matrix)

    def eliminate(both: Array, pivot: Array) -> tuple[Array, None]:
        row, column = jnp.sum(pivot[:, None] * both, 0), jnp.sum(both[:, :size] * pivot, 1)
        row /= jnp.sum(pivot * column)
        return jnp.where(pivot[:, None], row, both - column[:, None] * row), None

    both = jnp.concatenate([matrix, jnp.eye(size)], axis=1)
    return jax.lax.scan(eliminate, both, np.eye(size, dtype=bool))[0][:, size:]


def _dominant(matrix: Float[Array, "stage stage"]) -> tuple[Array, Float[Array, " stage"]]:
    """The largest eigenvalue of a matrix of one sign, and its vector, which sums to 1."""
    # The diagonal stops two groups that infect only each other from taking turns.
    power = matrix / _nonzero(matrix.sum()) + jnp.eye(len(matrix)) / (4 * max(len(matrix), 1))

    def square(_: int, power: Array) -> Array:
        power = _times(power, power)
        return power / power.sum()

    vector = jax.lax.fori_loop(0, _SQUARINGS, square, power).sum(axis=1)
    return jnp.sum(matrix * vector), vector
